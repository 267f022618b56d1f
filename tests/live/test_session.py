import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import pyxdf

from rtcoh import Channel, Chunk, InputError, Session, Source, Stream, analyse
from rtcoh.source.opening import open_source
from rtcoh.source.replay import Replay
from tests.support import assert_same_numbers, protocol, samples_of, wait_until

TWO_DEVICES = "sim:cmc?eeg_rate=500&drift_ppm=200&jitter_ms=1&losses=6&duration=20"


@pytest.mark.parametrize("source", ["sim:cmc?duration=20", TWO_DEVICES])
@pytest.mark.parametrize("speed", [0, 15])
def test_a_live_run_equals_the_analysis_of_its_recording(source, speed):
    with Session(source, protocol(band={"low_hz": 12}), record="run.xdf", speed=speed) as session:
        assert session.wait(60)
    live = session.result().to_dict()
    assert live["pairs"][0]["segments"] > 25
    assert_same_numbers(live, analyse("run.xdf").to_dict())

    original = open_source(source)
    loaded, _ = pyxdf.load_xdf("run.xdf", dejitter_timestamps=False, synchronize_clocks=False)
    loaded = {stream["info"]["name"][0]: stream for stream in loaded}
    for stream in original.streams[:-1]:
        samples, times = samples_of(original, stream.name)
        assert loaded[stream.name]["time_series"].T.tobytes() == samples.tobytes()
        assert loaded[stream.name]["time_stamps"].tobytes() == times.tobytes()
    assert loaded["sim-task"]["time_series"] == [["hold"]]


def test_a_recording_started_midway_has_the_result_that_was_shown():
    with Session("sim:cmc?eeg_rate=500&jitter_ms=1", speed=10) as session:
        wait_until(lambda: session.view().snapshot.time_s > 2)
        session.start_recording("part.xdf")
        wait_until(lambda: session.view().recording.bytes_written > 400_000)
        shown = session.stop_recording()
        assert session.running
    assert shown.pairs[0].segments > 5
    assert_same_numbers(shown.to_dict(), analyse("part.xdf").to_dict())


def test_duration_start_and_stop_cut_at_the_sample():
    with Session("sim:cmc", duration_s=3.25, speed=0) as session:
        assert session.wait(30)
    assert session.result().streams[0].samples == 6500
    assert analyse("sim:cmc", start_s=1.5, stop_s=4).streams[0].samples == 5000
    with pytest.raises(InputError, match="ends before the start"):
        analyse("sim:cmc?duration=2", start_s=5)


def test_replay_follows_its_clock():
    now = [100.0]
    replay = Replay(open_source(TWO_DEVICES.replace("&losses=6", "")), speed=2, clock=lambda: now[0])
    replay.start()
    counts = {"sim-emg": 0, "sim-eeg": 0}
    for _ in range(150):
        now[0] += 0.02
        for packet in replay.read():
            if isinstance(packet, Chunk):
                counts[packet.stream] += len(packet)
    assert counts == {"sim-emg": pytest.approx(12_000, abs=20), "sim-eeg": pytest.approx(3000, abs=5)}


def test_an_existing_file_is_never_overwritten():
    Path("run.xdf").write_text("precious")
    with pytest.raises(InputError, match="never overwrites"):
        Session("sim:cmc", record="run.xdf").start()
    assert Path("run.xdf").read_text() == "precious"


class Breaking(Source):
    live = False
    streams = (Stream("amp", 1000, (Channel("FDI"), Channel("APB"))),)
    stopped = sent = False

    def start(self):
        pass

    def read(self):
        if self.sent:
            raise OSError("the cable")
        self.sent = True
        return [Chunk("amp", np.random.default_rng(0).random((2, 5000)), time.perf_counter() + np.arange(5000) / 1000)]

    def stop(self):
        self.stopped = True


def test_a_source_that_breaks_leaves_its_data_and_a_reason():
    source = Breaking()
    with Session(source, record="run.xdf") as session:
        assert session.wait(30)
    assert source.stopped
    assert "the cable" in session.failures[0]
    assert session.result().streams[0].samples == analyse("run.xdf").streams[0].samples == 5000


def test_a_result_can_be_asked_for_before_during_and_after_a_run():
    session = Session("sim:cmc", protocol(segments={"window_s": 4}), speed=10)
    assert session.result().pairs[0].segments == 0
    with session:
        wait_until(lambda: session.result().pairs[0].segments > 10)
        assert session.running
        assert session.result(sliding=True).pairs[0].segments == 7
        assert [reading.channel.name for reading in session.effort] == ["FDI", "APB", "Force"]
    assert session.result().to_dict() == session.result().to_dict()
    assert session.result(sliding=True).pairs[0].segments == 7


def test_asking_from_another_thread_disturbs_neither_start_nor_stop():
    session, over = Session("sim:cmc?duration=8", speed=0), threading.Event()

    def ask():
        while not over.is_set():
            session.result()

    with ThreadPoolExecutor() as threads:
        asking = threads.submit(ask)
        with session:
            session.wait(30)
        over.set()
        asking.result()
    assert session.result().pairs[0].segments == 15
