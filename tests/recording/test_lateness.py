"""A recording gives the same result however late its samples and cues arrived."""

from pathlib import Path

import numpy as np
import pytest

from rtcoh import Chunk, Marker, Stream, analyse
from rtcoh.recording.writer import write_recording
from rtcoh.source.opening import open_source
from rtcoh.streams import Link, start_time_s
from tests.support import assert_same_numbers, coupled, protocol, samples_of, stream_of

RATES_HZ = {"eeg": 250, "emg": 1000}
STREAMS = [stream_of(["C3"], 250, "eeg"), stream_of(["FDI", "APB"], 1000, "emg"), Stream("cues", 0)]
CUED = protocol(task={"kind": "markers", "start_marker": "go", "on_s": 4})


def measured(seconds):
    """Packets of half a second, and a cue every ten."""
    signals = coupled(3, 1000 * seconds)
    packets = [Marker("cues", "go", 101 + at) for at in range(0, seconds - 5, 10)]
    for name, samples in (("eeg", signals[:1, ::4]), ("emg", signals[1:])):
        times_s, step = 100 + np.arange(samples.shape[1]) / RATES_HZ[name], RATES_HZ[name] // 2
        packets += [Chunk(name, samples[:, a : a + step], times_s[a : a + step]) for a in range(0, len(times_s), step)]
    return sorted(packets, key=start_time_s)


def as_arrived(packets, stalls):
    """`stalls` are (stream, from, to). A device is given up after a second, as in a session."""

    def arrival_s(packet):
        time_s = start_time_s(packet)
        return max([time_s, *(to for name, since, to in stalls if name == packet.stream and since <= time_s < to)])

    timed = [(arrival_s(packet), packet) for packet in packets]
    for name, since, to in stalls:
        if name in RATES_HZ:
            timed += [(since + 1, Link(name, up=False)), (to - 0.001, Link(name, up=True))]
    return [packet for _, packet in sorted(timed, key=lambda each: each[0])]


def result_of(name, packets, settings):
    write_recording(Path(name), STREAMS, settings, packets)
    return analyse(name).to_dict()["pairs"]


@pytest.mark.parametrize("seed", range(6))
def test_random_stalls_change_neither_the_samples_nor_the_result(seed):
    rng, packets, settings = np.random.default_rng(seed), measured(40), CUED if seed % 2 else protocol()
    stalls = []
    for name in ("eeg", "emg", "cues"):
        edges_s = 100 + np.cumsum(rng.uniform(1.5, 12, 4))
        stalls += [(name, *edges_s[:2]), (name, *edges_s[2:])]
    punctual = result_of("punctual.xdf", packets, settings)
    assert punctual[0]["segments"] > 20
    assert_same_numbers(result_of("late.xdf", as_arrived(packets, stalls), settings), punctual)
    for name in RATES_HZ:
        np.testing.assert_array_equal(*(samples_of(open_source(f), name)[0] for f in ("late.xdf", "punctual.xdf")))


def test_a_stall_longer_than_the_engine_can_wait_loses_nothing():
    packets = measured(160)
    late = result_of("late.xdf", as_arrived(packets, [("eeg", 105, 255)]), protocol())
    assert_same_numbers(late, result_of("punctual.xdf", packets, protocol()))


def test_a_long_outage_costs_the_other_pairs_nothing():
    packets = [each for each in measured(160) if each.stream != "eeg" or not 105 <= start_time_s(each) < 255]
    pairs = result_of("outage.xdf", as_arrived(packets, [("eeg", 105, 255)]), protocol())
    segments = {(pair["x"], pair["y"]): pair["segments"] for pair in pairs}
    assert segments["FDI", "APB"] == 318
    assert 14 <= segments["C3", "FDI"] <= 18
