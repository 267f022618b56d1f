"""Small runs of the Monte Carlo. The bounds are about three standard errors of these runs."""

import numpy as np
import pytest
from scipy import signal

from rtcoh import analyse
from tests.chance.limits import false_alarms, granger_false_alarms, watched_false_alarms
from tests.chance.power import coverage, delays, seconds_to_verdict
from tests.support import protocol


@pytest.mark.parametrize(
    ("kind", "taper", "overlap", "rejected"),
    [
        ("gaussian", "hann", 0.75, False),
        ("gaussian", "none", 0.5, True),
        ("emg", "hamming", 0, False),
        ("emg", "multitaper", 0.5, True),
    ],
)
def test_each_limit_fires_one_time_in_twenty(kind, taper, overlap, rejected):
    rates = false_alarms(kind, {"taper": taper, "overlap": overlap}, rejected, 2, 32, 1)
    for name in ("bin", "imaginary", "cumulant", "partial", "shuffle", "phase"):
        assert 0.04 <= rates[name] <= 0.06, name
    assert 0.035 <= rates["band"] <= 0.065


def test_grangers_limits_fire_one_time_in_twenty():
    assert 0.035 <= granger_false_alarms("gaussian", 2)["bin"] <= 0.065


def test_the_watched_verdict_keeps_its_promise_and_finds_a_weak_peak():
    assert 0 < watched_false_alarms("gaussian", 1, 24)["pair"] <= 0.05
    assert np.median(seconds_to_verdict(9)) <= 16


def test_delays_come_back_through_the_default_filters():
    assert np.nanmean(delays(8)[:, :, 0], axis=0) == pytest.approx([18, 4], abs=1)


def test_intervals_cover_the_truth():
    shares = coverage(20)
    assert 0.93 <= shares["coherence"] <= 0.97
    assert 0.93 <= shares["phase"] <= 0.97
    assert 0.9 <= shares["delay"] < 1


def test_the_detectable_coherence_is_found_four_times_in_five():
    x, noise = np.random.default_rng(1).standard_normal((2, 200, 30 * 250))
    names, pairs = [f"{axis}{n}" for axis in "xy" for n in range(200)], [(f"x{n}", f"y{n}") for n in range(200)]

    def run(coherence, **tables):
        data = np.concatenate((x, x * np.sqrt(coherence / (1 - coherence)) + noise))
        return analyse(data, protocol(**tables), names=names, rate_hz=250, eeg="*", pairs=pairs).pairs

    weakest = run(0)[0].band.detectable
    found = run(weakest, band={"expected": weakest})
    assert np.mean([pair.band.mean > pair.band.limit for pair in found]) == pytest.approx(0.8, abs=0.09)
    assert found[0].band.needed_s == pytest.approx(30)


def two(x, y, more=None, **tables):
    data = {"x": x, "y": y, **(more or {})}
    return analyse(data, protocol(**tables), rate_hz=500, eeg="*", pairs=[("x", "y")]).pairs[0]


def test_the_cumulant_is_the_cross_correlation_and_peaks_at_the_delay():
    x, noise = np.random.default_rng(0).standard_normal((2, 30_000))
    y = np.roll(x, 9) + noise
    cumulant = two(x, y, segments={"taper": "none", "overlap": 0}).extras.cumulant
    direct = [np.corrcoef(np.roll(x, round(lag / 2)), y)[0, 1] for lag in cumulant.lags_ms]
    assert cumulant.lags_ms[cumulant.values.argmax()] == pytest.approx(18)
    assert cumulant.values == pytest.approx(direct, abs=0.025)


def test_partial_coherence_takes_a_common_source_out_and_mixing_has_no_imaginary_part():
    z, a, b = np.random.default_rng(0).standard_normal((3, 30_000))
    pair = two(z + a, z + b, {"z": z}, measures={"partial": "z"})
    spectrum = lambda u, v: signal.csd(u, v, 500, nperseg=500)[1][1:101]  # noqa: E731
    rest = lambda u, v: spectrum(u, v) - spectrum(u, z) * spectrum(z, v) / spectrum(z, z)  # noqa: E731
    direct = abs(rest(z + a, z + b)) ** 2 / (rest(z + a, z + a) * rest(z + b, z + b)).real
    assert pair.extras.partial.coherence == pytest.approx(direct, abs=1e-9)
    assert pair.band.mean > 0.2 > 0.02 > pair.extras.partial.band_mean
    assert np.mean(abs(pair.coherency.imag) > pair.imaginary_limit) < 0.1


def test_multitaper_equals_a_direct_computation():
    x, noise = np.random.default_rng(0).standard_normal((2, 5000))
    tapers = signal.windows.dpss(500, 2, 3)
    fx, fy = (np.fft.rfft(signal.detrend(v.reshape(10, 1, 500), type="constant") * tapers) for v in (x, x + noise))
    direct = abs((fx.conj() * fy).sum((0, 1))) ** 2 / ((abs(fx) ** 2).sum((0, 1)) * (abs(fy) ** 2).sum((0, 1)))
    assert two(x, x + noise, segments={"taper": "multitaper", "overlap": 0}).coherence == pytest.approx(direct[1:101])


def test_the_split_half_z_is_standard_normal_and_sees_a_change():
    rng, z = np.random.default_rng(0), []
    names, pairs = [f"{axis}{n}" for axis in "xy" for n in range(64)], [(f"x{n}", f"y{n}") for n in range(64)]
    for _ in range(6):
        x, noise = rng.standard_normal((2, 64, 15_000))
        result = analyse(np.concatenate((x, x + noise)), names=names, rate_hz=250, eeg="*", pairs=pairs)
        z += [pair.extras.split_half_z for pair in result.pairs]
    assert (np.mean(z), np.std(z)) == pytest.approx((0, 1), abs=0.15)
    assert two(x[0], x[0] * (np.arange(15_000) > 7500) + noise[0]).extras.split_half_z > 5
