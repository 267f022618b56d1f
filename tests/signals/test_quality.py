import numpy as np
import pytest
from scipy import signal
from scipy.io import loadmat

from rtcoh import Channel, Engine, Stream, analyse
from rtcoh.source.opening import open_source
from tests.support import codes, coupled, protocol, samples_of, stream_of

FAULTS = {
    "flat": ("flat=1", "FDI"),
    "clipping": ("clip_uv=280", "FDI"),
    "mains": ("mains=60", "C3"),
    "blink": ("blinks=10", "Fp1"),
    "movement": ("movements=10", "FDI"),
    "ecg": ("ecg_uv=400", "FDI"),
    "crosstalk": ("crosstalk=0.4", "APB"),
    "gap": ("losses=5", None),
}


def first_flagged(source, code):
    """When the snapshot first shows it, and what else it has shown by the end."""
    recording = open_source(source)
    engine, first = Engine(recording.streams), None
    for packet in recording.packets():
        engine.feed(packet)
        snapshot = engine.snapshot()
        if first is None and (found := [f for f in snapshot.findings if f.code == code and f.active]):
            first = snapshot.time_s, found[0]
    return *first, codes(engine.finish())


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("onset_s", [0, 20.3])
@pytest.mark.parametrize("code", FAULTS)
def test_each_fault_is_flagged_soon_and_as_itself(code, onset_s, seed):
    option, channel = FAULTS[code]
    source = f"sim:cmc?eeg=4&seed={seed}&faults_from={onset_s}&duration={onset_s + 16}&{option}"
    time_s, finding, all_codes = first_flagged(source, code)
    assert onset_s < time_s <= onset_s + (15 if code == "crosstalk" else 5)
    assert channel is None or channel in finding.channels
    assert all_codes - {"short"} == {code}


def test_a_wrong_rate_is_flagged_soon():
    assert first_flagged("sim:cmc?duration=8&drift_ppm=24000&jitter_ms=2", "rate")[0] <= 5


@pytest.mark.parametrize("source", ["sim:cmc?eeg=8&emg=4", "sim:cmc?coupling=0.5&rate=1000&seed=3", "sim:mvc?seed=4"])
def test_ten_clean_minutes_raise_nothing(source):
    assert analyse(f"{source}&duration=600").warnings == ()


def test_a_notch_answers_the_mains_warning():
    notch = {"notch_hz": 50}
    result = analyse("sim:null?mains=50&duration=20", protocol(eeg=notch, emg=notch))
    assert result.warnings == ()
    assert result.pair("FDI", "APB").coherence[:100].mean() < 0.05


def test_a_coarse_converter_is_no_clipping_but_its_rail_is():
    counts = np.round(samples_of(open_source("sim:cmc?duration=10&eeg=0"))[0][:2] / 150)
    assert codes(analyse(counts, rate_hz=2000, names=["FDI", "APB"])) == set()
    engine = Engine([Stream("amp", 2000, (Channel("FDI", rails=(-2, 2)), Channel("APB", rails=(-99, 99))))])
    engine.feed_array(np.array([counts[0].clip(-2, 2), counts[1]]))
    assert [(warning.code, warning.channels) for warning in engine.finish().warnings] == [("clipping", ("FDI",))]


def test_crosstalk_in_real_recordings(recordings):
    grid = loadmat(recordings / "otb_testfile.mat")["Data"]
    grid = (grid[0, 0] if grid.dtype == object else grid)[7 * 2048 : 26 * 2048].T
    assert "crosstalk" in codes(analyse({"EMG3": grid[2], "EMG60": grid[59]}, rate_hz=2048))
    assert "crosstalk" not in codes(analyse({"EMG3": grid[2] - grid[3], "EMG60": grid[59] - grid[60]}, rate_hz=2048))
    # Before rectification, these two forearm muscles have a coherence of 0.05 above chance at 65-195 Hz.
    (pair,) = analyse(recordings / "tremor_kinetic.smr", emg=["Flex", "Ext"]).pairs
    assert (pair.band.outcome, pair.band.because, pair.left_out) == ("suspect", ("crosstalk", "tremor"), 0)


def test_raw_power_is_that_of_the_last_three_seconds():
    data, engine = coupled(2, 10_000), Engine([stream_of(["C3", "FDI"])])
    engine.feed_array(data)
    frequencies_hz, density = engine.snapshot().power[0].spectrum("FDI")
    expected = signal.welch(data[1, -3000:], 1000, nperseg=1000, noverlap=0)
    np.testing.assert_allclose([frequencies_hz[:-1], density[:-1]], np.array(expected)[:, 1:-1], rtol=1e-4)
