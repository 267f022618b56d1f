"""The simulator gives the signals, the coherence and the artefacts that its options promise."""

import json

import numpy as np
import pytest
from scipy import signal

from rtcoh import InputError, analyse
from rtcoh.source.opening import open_source
from tests.support import FIXTURES, codes, samples_of


def simulated(options, stream=None):
    """Return the samples (channels, samples) of `stream` in the scenario "cmc" with `options`, as in a URL."""
    return samples_of(open_source(f"sim:cmc?{options}"), stream)[0].astype(float)


def test_the_seed_decides_everything():
    """A longer run begins with the same samples, and another seed gives others."""
    np.testing.assert_array_equal(simulated("duration=2&seed=4"), simulated("duration=3&seed=4")[:, :4000])
    assert not np.array_equal(simulated("duration=2&seed=4"), simulated("duration=2&seed=5"))


@pytest.mark.parametrize(("coupling", "rate"), [(0, 1000), (0.15, 1000), (0.3, 5000), (0.5, 2048)])
def test_coupling_is_the_peak_coherence(coupling, rate):
    """The analysis finds the coupling, and with a strong one the delays, at any sampling rate."""
    result = analyse(f"sim:cmc?coupling={coupling}&rate={rate}&duration=240&eeg=1")
    peak = np.mean([pair.coherence[19:22] for pair in result.pairs])
    assert peak == pytest.approx(coupling, abs=0.035 if coupling else 0.006)
    if coupling >= 0.3:
        assert [pair.delay_ms for pair in result.pairs] == pytest.approx([18, 22, 4], abs=2.5)


def test_the_spectra_look_like_eeg_and_emg():
    """The EEG has a 1/f background and a beta peak, and the EMG a usual median frequency."""
    frequencies, power = signal.welch(simulated("duration=60"), 2000, nperseg=2000)
    # The rows are C3, Cz, C4, FDI, APB and Force. The bins are 1 Hz wide.
    above_beta = (frequencies >= 35) & (frequencies <= 200)
    background_slope = np.polyfit(np.log(frequencies[above_beta]), np.log(power[2, above_beta]), 1)[0]
    assert background_slope == pytest.approx(-1, abs=0.15)
    beta_peak_hz = 15 + power[0, 15:40].argmax()
    assert 18 <= beta_peak_hz <= 24
    emg_median_hz = frequencies[np.searchsorted(np.cumsum(power[3]), power[3].sum() / 2)]
    assert 70 < emg_median_hz < 150


def test_rest_mvc_and_hold_have_their_levels():
    """EMG and force both reach the % MVC of each phase."""
    data = samples_of(open_source("sim:mvc?duration=50&wander=0"))[0]
    for (start_s, stop_s), percent in {(1, 5): 0.5, (6, 8): 100, (28, 50): 15}.items():
        part = data[:, 2000 * start_s : 2000 * stop_s]
        emg_percent = part[3].std() / 8  # of 800 µV
        force_percent = part[5].mean() / 0.4  # of 40 N
        assert [emg_percent, force_percent] == pytest.approx([percent] * 2, rel=0.08, abs=0.6)


def test_artefacts_add_to_the_same_subject():
    """Each artefact changes the clean signals only in its own way."""
    base = "duration=6&eeg=4"  # the rows are C3, Cz, C4, Fp1, FDI, APB and Force
    clean = simulated(base)
    line_noise = np.abs(np.fft.rfft((simulated(f"{base}&mains=60") - clean)[4]))
    assert line_noise.argmax() == 6 * 60  # six bins to the hertz
    np.testing.assert_allclose(simulated(f"{base}&crosstalk=0.3")[5], clean[5] + 0.3 * clean[4], atol=1e-3)
    np.testing.assert_array_equal(simulated(f"{base}&clip_uv=150")[4], clean[4].clip(-150, 150))
    blink = (simulated(f"{base}&blinks=10") - clean).max(axis=1)
    assert blink[3] > 200 > 50 > blink[0] > 0
    lossy = analyse(f"sim:cmc?{base}&losses=10").streams[0]
    assert lossy.lost_samples == 12_000 - lossy.samples >= 100
    drifting = analyse("sim:cmc?duration=20&drift_ppm=200").streams
    assert [stream.measured_rate for stream in drifting] == pytest.approx([2000, 2000.4], abs=1e-3)


def test_bad_options_are_named():
    """A misspelt option gets a suggestion, and an endless simulation cannot be analysed offline."""
    with pytest.raises(InputError, match="Did you mean 'coupling'"):
        open_source("sim:cmc?copling=0.2")
    with pytest.raises(InputError, match="never ends"):
        analyse("sim:cmc")


@pytest.mark.parametrize("name", ["cmc", "null", "two_devices"])
def test_the_fixtures_give_their_true_values(name):
    """The stored simulations give the coherence and the gaps that are stored beside them."""
    truth = json.loads((FIXTURES / f"{name}.json").read_text())
    result = analyse(FIXTURES / f"{name}.xdf")
    pair = result.pair("C3", "FDI")
    assert pair.coherence[18:23].mean() == pytest.approx(truth["peak_coherence"], abs=0.1)
    assert (pair.band.decided_at_s is not None) == bool(truth["peak_coherence"])
    assert ("gap" in codes(result)) == bool(truth["settings"]["losses"])
