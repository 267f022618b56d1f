"""Through BrainFlow's own library: its synthetic and playback boards."""

from types import SimpleNamespace

import numpy as np
import pytest
from brainflow.board_shim import BoardShim

from rtcoh import InputError, Session
from rtcoh.source.opening import open_source
from rtcoh_drivers.brainflow import wall_clock
from rtcoh_drivers.brainflow.board import board_id, find
from rtcoh_drivers.brainflow.rows import PackageCounter, RowReader
from tests.support import protocol, samples_of

EMG = protocol(channels={"emg": ["EXG1", "EXG2"]})


def test_the_synthetic_board_with_its_sines_markers_and_release():
    source = open_source("brainflow:synthetic?config=a;b&presets=all")
    with Session(source, EMG, record="run.xdf", duration_s=2) as session:
        source._shim.insert_marker(7.5)
        with pytest.raises(InputError, match="open already"):
            open_source("brainflow:-1")
        assert session.wait(30)
    samples, _ = samples_of(open_source("run.xdf"))
    peaks_hz = (
        np.abs(np.fft.rfft(samples[2:6] - samples[2:6].mean(axis=1, keepdims=True))).argmax(axis=1)
        * 250
        / samples.shape[1]
    )
    assert peaks_hz == pytest.approx([15, 20, 25, 30], abs=0.6)
    assert [marker.text for marker in session.view().snapshot.markers] == ["7.5"]
    assert [stream.name for stream in session.result().streams] == ["synthetic", "synthetic auxiliary"]
    open_source("brainflow:-1").stop()  # so it was released


def test_a_refused_set_up_releases_the_board_too():
    with pytest.raises(InputError, match=r"type of these channels is unknown: EXG1"):
        Session("brainflow:SYNTHETIC_BOARD")
    open_source("brainflow:synthetic").stop()


def test_playback_gives_every_sample_and_counts_the_lost_ones():
    numbers = np.delete(np.arange(600), [100, *range(250, 262)])
    rows = np.zeros((len(numbers), 24))
    rows[:, 0], rows[:, 22] = numbers % 256, 1.7e9 + numbers / 250
    rows[:, 1:9] = np.random.default_rng(0).normal(0, 50, (len(numbers), 8)).round(3)
    np.savetxt("cyton.csv", rows, "%.6f", "\t")
    with Session("brainflow:playback?file=cyton.csv&master_board=cyton", EMG, record="run.xdf") as session:
        assert session.wait(30)
    recording = open_source("run.xdf")
    np.testing.assert_array_equal(samples_of(recording)[0][:8], rows[:, 1:9].T)
    assert [packet.lost for packet in recording.packets() if getattr(packet, "lost", 0)] == [1, 12]


@pytest.mark.parametrize(
    ("board", "numbers", "lost"),
    [
        (0, [254, 255, 0, 3], 2),
        (2, [252, 254, 0, 2, 8], 2),
        (1, [0, 1, 1, 2, 2, 4, 4], 2),
        (1, [199, 199, 200, 200, 101, 101], 0),
        (46, [98, 98, 99, 99, 0, 0, 3, 3], 4),
        (4, [199, 200, 0, 2], 1),
        (8, [*range(200), 205, 206, 0, 1], 5),
        (8, [0, 5, 10, 15] * 60, 0),
    ],
)
def test_each_boards_package_counter(board, numbers, lost):
    counter = PackageCounter(board)
    assert sum(counter.losses(part).sum() for part in np.array_split(np.array(numbers, float), 3)) == lost


@pytest.mark.parametrize(("packet", "modulus"), [(12, 65_536), (33, 256)])
@pytest.mark.parametrize("pieces", [1, 47])
def test_a_counter_that_repeats_through_a_packet_shows_lost_packets(packet, modulus, pieces):
    numbers = np.delete(np.arange(modulus - 30, modulus + 30), [20, 29, 30, 50]).repeat(packet) % modulus
    counter = PackageCounter(38)
    assert sum(counter.losses(part).sum() for part in np.array_split(numbers[5:] * 1.0, pieces)) == 4 * packet


def test_boards_that_do_not_give_microvolts():
    ant, gforce = (RowReader("b", n, BoardShim.get_board_descr(n), 1000).stream.channels for n in (24, 16))
    assert (ant[0].unit, gforce[0].unit, [each.name for each in ant if each.trigger]) == ("V", "counts", ["Trigger"])


def test_a_serial_cyton_above_the_rate_of_its_link_is_refused(monkeypatch):
    for method in ("prepare_session", "config_board"):
        monkeypatch.setattr(BoardShim, method, lambda *_: None)
    monkeypatch.setattr(BoardShim, "get_board_sampling_rate", lambda *_: 1000)
    with pytest.raises(InputError, match="349 samples a second"):
        open_source("brainflow:cyton?serial_port=none&config=~4")


def test_every_board_can_be_described():
    boards = [board_id(text.split(":")[1].split("?")[0]) for text, _ in find(0)]
    assert len(boards) > 50
    for board in boards:
        description = BoardShim.get_board_descr(board)
        reader = RowReader("board", board, description, description["sampling_rate"])
        (chunk,) = reader.packets(np.zeros((description["num_rows"], 3)))
        assert chunk.samples.shape == (len(reader.stream.channels), 3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cytn", "Did you mean 'cyton'"),
        ("cyton", r"INVALID_ARGUMENTS_ERROR.*serial_port"),
        ("cyton?serial_port=nowhere", "UNABLE_TO_OPEN_PORT_ERROR"),
        ("playback?file=x", "master_board"),
        ("synthetic?serial=1", "Did you mean 'serial_port'"),
    ],
)
def test_a_wrong_set_up_is_named(text, message):
    with pytest.raises(InputError, match=message):
        open_source(f"brainflow:{text}")


def test_a_wall_clock_that_ticks_coarsely_gives_a_steady_offset(monkeypatch):
    """As on Windows before Python 3.13."""
    now, ahead_s = [0.0], [1000.0]

    def perf_counter():
        now[0] += 1e-5
        return now[0]

    clocks = SimpleNamespace(
        perf_counter=perf_counter,
        time=lambda: (perf_counter() + ahead_s[0]) // 0.015625 * 0.015625,
        get_clock_info=lambda _: SimpleNamespace(resolution=0.015625),
    )
    monkeypatch.setattr(wall_clock, "time", clocks)
    wall = wall_clock.WallClock()
    for ahead_s[0] in (1000.0, 1003.0):
        (offset_s,) = {wall.to_host_s() for _ in range(5000)}
        assert offset_s == pytest.approx(-ahead_s[0], abs=1e-4)
