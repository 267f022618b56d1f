"""Rest and MVC, found in a recording or measured by the guide."""

import numpy as np
import pytest

from rtcoh import Chunk, Engine, InputError
from rtcoh.live.guide import CalibrationGuide
from rtcoh.offline.calibration import calibrate, calibration_from
from rtcoh.source.in_memory import from_arrays
from rtcoh.source.opening import open_source
from tests.support import (
    protocol,
    rtcoh_json,
    samples_of,
    stream_of,
)


def test_calibration_finds_the_two_efforts_of_the_real_recording(recordings):
    found = rtcoh_json("calibrate", recordings / "tremor_mvc_ext.smr", "--emg", "Flex", "--emg", "Ext")
    spans = [value for effort in found["efforts"] for value in (effort["start_s"], effort["stop_s"])]
    assert spans == pytest.approx([4, 7, 61.5, 64.5], abs=0.8)
    assert found["mvc"]["Ext"] > 20 * found["rest"]["Ext"]


def test_a_simulated_15_percent_reads_15_with_the_noise_taken_out():
    """The added noise is as large as the effort, and would make it read 21 %."""
    samples = samples_of(open_source("sim:mvc?duration=60&wander=0&eeg=0&emg=1"))[0]
    noise = np.random.default_rng(0).normal(0, 120 / np.sqrt(430 / 1000), samples.shape[1])
    np.savetxt(
        "mvc.csv",
        np.c_[np.arange(len(noise)) / 2000, samples[0] + noise, samples[1] + 3],
        "%.4f",
        ",",
        header="time,FDI,Force",
        comments="",
    )
    assert len(calibrate(open_source("mvc.csv"), protocol()).attempts) == 3
    engine = Engine(
        open_source("mvc.csv").streams, protocol(effort=calibration_from("mvc.csv", protocol()) | {"smoothing_s": 2})
    )
    readings = []
    for packet in open_source("mvc.csv").packets():
        for start in range(0, len(packet) if isinstance(packet, Chunk) else 0, 4000):
            engine.feed(packet.cut(start, start + 4000))
            readings.append([reading.percent for reading in engine.snapshot().effort])
    assert np.mean(readings[-12:], axis=0) == pytest.approx([15, 15], abs=2)


def test_the_guide_flags_weak_and_clipped_efforts_and_lets_them_be_repeated():
    engine, guide, rng = Engine([stream_of(["FDI"])]), CalibrationGuide(), np.random.default_rng(0)

    def step(attempt, strength, rail=np.inf):
        guide.begin(attempt, engine.snapshot(), ["FDI"])
        while guide.busy:
            pushing = guide.update(engine.snapshot()).phase == "push"
            engine.feed_array(np.clip(rng.normal(0, strength if pushing else 1, (1, 100)), -rail, rail))

    def faults():
        return [guide.calibration.fault(attempt, "FDI") for attempt in guide.calibration.attempts]

    with pytest.raises(InputError, match="rest first"):
        step(0, 100)
    for arguments in ((None, 0), (0, 100), (1, 60), (2, 100, 150)):
        step(*arguments)
    assert faults() == [None, "weak", "clipped"]
    for arguments in ((1, 100), (2, 1), (None, 0)):
        step(*arguments)
    assert faults() == [None, None, "no effort"]
    assert guide.calibration.mvc()["FDI"] == pytest.approx(97, abs=6)
    assert not guide.calibration.was_active_at_rest("FDI", np.nan)


def test_an_effort_counts_for_its_own_muscles_and_a_rest_must_be_one():
    engine, guide, rng = Engine([stream_of(["TA", "SOL", "VL"])]), CalibrationGuide(), np.random.default_rng(0)
    for attempt, channels, pushed in ((None, [], 0), (0, ["TA"], [990, 58, 50]), (0, ["SOL"], [75, 615, 50])):
        guide.begin(attempt, engine.snapshot(), channels)
        while guide.busy:
            sizes = pushed if guide.update(engine.snapshot()).phase == "push" else [2, 90, 2]
            engine.feed_array(rng.normal(0, sizes, (100, 3)).T)
    assert guide.settings()["mvc"] == pytest.approx({"TA": 990, "SOL": 615}, rel=0.1)
    assert guide.settings()["rest"].keys() == {"TA", "SOL"}
    assert [guide.calibration.was_active_at_rest(name, np.nan) for name in ("TA", "SOL")] == [False, True]


def test_each_muscles_own_movement_is_found_in_a_file():
    sizes = np.full((2, 20_000), 4.0)
    sizes[:, 5000:8000], sizes[:, 12_000:15_000] = [[1000], [54]], [[90], [600]]
    signals = sizes * np.random.default_rng(0).standard_normal(sizes.shape)
    found = calibrate(from_arrays(signals, 1000, ["TA", "SOL"]), protocol())
    assert found.mvc() == pytest.approx({"TA": 930, "SOL": 560}, rel=0.1)
