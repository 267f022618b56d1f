"""The API, used and misused as a scientist would."""

import pickle

import numpy as np
import pytest

import rtcoh
from rtcoh import analyse
from rtcoh.source.opening import open_source
from tests.support import FIXTURES, coupled, samples_of, stream_of

NAMES = ["C3", "FDI"]


def test_every_public_name_loads():
    assert [getattr(rtcoh, name).__name__ for name in rtcoh.__all__] == rtcoh.__all__


def test_an_mne_raw_equals_its_arrays_and_bad_stretches_are_left_out():
    import mne

    samples, _ = samples_of(open_source("sim:cmc?duration=10&eeg=1"))
    raw = mne.io.RawArray(samples[:3], mne.create_info(["x", "y", "z"], 2000, ["eeg", "emg", "emg"]), verbose="error")
    from_arrays = analyse(samples[:3], rate_hz=2000, names=["x", "y", "z"], eeg="x", emg=["y", "z"])
    assert analyse(raw).to_dict()["pairs"] == from_arrays.to_dict()["pairs"]
    raw.annotations.append(4.1, 0.1, "BAD_blink")
    assert analyse(raw).pairs[0].left_out == 2


def test_masked_samples_are_left_out_like_nans():
    data = coupled(2, 20_000)
    masked = np.ma.array(data.copy(), mask=np.tile(abs(np.arange(20_000) - 9000) < 2000, (2, 1)))
    data[masked.mask] = np.nan
    engine = rtcoh.Engine([stream_of(NAMES)])
    engine.feed_array(masked)
    expected = analyse(data, names=NAMES, rate_hz=1000).to_dict()["pairs"]
    assert expected[0]["left_out"] > 8
    assert analyse(masked, names=NAMES, rate_hz=1000).to_dict()["pairs"] == expected
    assert analyse(dict(zip(NAMES, masked, strict=True)), rate_hz=1000).to_dict()["pairs"] == expected
    assert engine.finish().to_dict()["pairs"] == expected


def test_a_result_survives_pickling_and_prints_its_numbers():
    result = analyse(FIXTURES / "two_devices.xdf")
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()
    assert f"C3 × FDI: 62 segments, band mean {result.pairs[0].band.mean:.3f}" in repr(result)


def test_a_number_as_a_mark_is_recorded_as_text():
    with rtcoh.Session("sim:cmc", record="run.xdf", duration_s=1) as session:
        session.mark(5)
        session.wait(30)
    assert session.failures == []
    assert "5" in [packet.text for packet in open_source("run.xdf").packets() if isinstance(packet, rtcoh.Marker)]


def stopped():
    (session := rtcoh.Session("sim:cmc")).stop()
    return session


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: rtcoh.Engine([stream_of(NAMES)]).feed(np.zeros((2, 9))), "use feed_array"),
        (lambda: rtcoh.Engine([stream_of(NAMES)]).feed(rtcoh.Chunk("amp", [[1, 2], [3, 4]], [0])), "one timestamp"),
        (lambda: rtcoh.Stream("amp", 1000, NAMES), "rtcoh.Channel"),
        (lambda: analyse(["a.xdf", "b.xdf"]), "one file's path"),
        (lambda: analyse(np.zeros((2, 9)), rate_hz=1000), "names="),
        (lambda: analyse(np.zeros((2, 9)), rate_hz="1000"), "should be a number"),
        (lambda: analyse("sim:cmc", pairs=NAMES), "list of pairs"),
        (lambda: analyse("sim:cmc", rejected=2), "list of trial numbers"),
        (lambda: analyse("sim:cmc", start_s=-5, stop_s=1), "cannot be negative"),
        (lambda: analyse({"C3": np.zeros(9)}, rate_hz=1000), "needs two channels"),
        (lambda: rtcoh.Session("sim:cmc").wait(), "has not started"),
        (lambda: stopped().start(), "has stopped"),
        (lambda: stopped().mark("late"), "would be lost"),
    ],
)
def test_a_mistake_is_named(mistake, message):
    with pytest.raises(rtcoh.InputError, match=message):
        mistake()
