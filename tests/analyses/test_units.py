import numpy as np
import pytest
from scipy import signal

from rtcoh import InputError, analyse, load_protocol
from rtcoh.analyses.units.synchrony import UnitsResult
from rtcoh_drivers.files.trains import DischargeTrains
from tests.chance.units import cis_found, sorted_simulation, sorting_agreement
from tests.support import rtcoh, rtcoh_json


def trains(seed=0):
    rng = np.random.default_rng(seed)
    return {name: np.round(np.cumsum(0.03 + rng.gamma(9, 0.008, 900)), 4) for name in ("a", "b")}


def test_rates_correlogram_and_coherence_equal_direct_computations():
    found = trains()
    result = analyse(DischargeTrains("t", found), "johnston2005")
    (a, b), unit = found.values(), result.parts.of(UnitsResult).units[0]
    assert (unit.discharges, unit.mean_rate_hz) == (900, pytest.approx(np.mean(1 / np.diff(a))))
    assert unit.rate_cv == pytest.approx(np.std(1 / np.diff(a), ddof=1) / unit.mean_rate_hz)
    assert unit.interval_cv == pytest.approx(np.diff(a).std(ddof=1) / np.diff(a).mean())
    direct = np.histogram(1000 * (b[:, None] - a), np.arange(-100.5, 101))[0]
    assert (
        abs(np.cumsum(result.parts.of(UnitsResult).synchrony_of("a", "b").correlogram - direct)).max() <= 5
    )  # ties at a bin's edge
    length = result.pairs[0].segments * 256
    x, y = (np.bincount(np.rint(t * 10_000).astype(int) // 50, minlength=length)[:length] * 1.0 for t in (a, b))
    expected = signal.coherence(x, y, 200, window="boxcar", nperseg=256, noverlap=0)[1][1:65]
    assert result.pairs[0].coherence == pytest.approx(expected, abs=1e-9)
    highest = [expected[bins].max() for bins in (slice(6), slice(6, 12), slice(12, 25))]
    peaks = [each["above_limit"] for each in result.pairs[0].extras.band_peaks]
    assert peaks == pytest.approx(np.maximum(np.array(highest) - result.pairs[0].limit, 0))


def test_cis_follows_the_added_discharges():
    means = [np.mean(list(cis_found(sync, range(3), 100))) for sync in (0, 0.3, 0.8)]
    assert means == sorted(means)
    assert means == pytest.approx(0.85 * np.array([0, 0.3, 0.8]), abs=0.17)  # the peak's tails are cut off


def test_template_matching_finds_95_percent_at_a_peak_of_ten_noise_sds():
    assert np.min(sorted_simulation(snr=10, seed=0)) >= 0.95


def test_sorting_agrees_with_spike2_on_the_large_unit_and_doubts_the_small_one(recordings):
    """Spike2 stamps the start of its window, 5 ms before the peak."""
    settings = load_protocol("johnston2005").changed(units={"sort": "DIA SMU", "names": ["MU1", "MU2"]})
    result = analyse(recordings / "motor_units.smr", settings)
    small, large = sorting_agreement(result, ["MU1", "MU2"], lag_ms=5)
    assert min(large) >= 0.9
    assert small[0] > 0.6
    assert [warning.channels for warning in result.warnings] == [("unit2",)]


def test_the_units_of_real_files_load(recordings):
    units = rtcoh_json("units", recordings / "otb_testfile.mat")["units"]
    assert [unit["discharges"] + unit["dropped"] for unit in units] == [137, 154, 197, 293, 292]
    assert [unit["name"] for unit in rtcoh_json("units", recordings / "motor_units.smr")["units"]] == ["MU1", "MU2"]


def test_both_kinds_of_table_give_the_same(tmp_path):
    found = trains()
    (tmp_path / "long.csv").write_text("unit,time\n" + "".join(f"{u},{t}\n" for u in found for t in found[u]))
    np.savetxt("wide.csv", np.transpose(list(found.values())), "%.4f", ",", header="a,b", comments="")
    long, wide = rtcoh_json("units", "long.csv"), rtcoh_json("units", "wide.csv")
    assert long["pairs"] == wide["pairs"]
    assert abs(long["pairs"][0]["cis"]) < 0.3
    assert "CIS" in rtcoh("units", "long.csv").stdout


def test_discharges_pair_with_a_channel_and_add_up(tmp_path):
    found = trains()
    force = signal.lfilter([1], [1, -0.9], np.bincount((found["a"] * 1000).astype(int), minlength=95_000))
    np.savetxt("f.csv", np.c_[np.arange(len(force)) / 1000, force], "%.4f", ",", header="time,Force", comments="")
    np.savetxt("u.csv", np.transpose(list(found.values())), "%.4f", ",", header="a,b", comments="")
    (tmp_path / "p.toml").write_text('[units]\nsums = { both = ["a", "b"] }')
    pairs = [part for name in ("a", "b", "both") for part in ("--pair", name, "Force")]
    own, other, both = rtcoh_json("units", "f.csv", "--discharges", "u.csv", "--protocol", "p.toml", *pairs)["pairs"]
    assert own["band"]["mean"] > 0.9 > both["band"]["mean"] > 0.3 > other["band"]["mean"]


def test_milliseconds_are_not_taken_for_seconds(tmp_path):
    (tmp_path / "ms.csv").write_text("unit,time\n" + "".join(f"a,{100 * n}\n" for n in range(50)))
    with pytest.raises(InputError, match="milliseconds"):
        analyse(tmp_path / "ms.csv")


def test_rests_neither_dilute_the_cis_nor_make_coherence():
    found = trains()
    found["b"][::10] = found["a"][np.searchsorted(found["a"], found["b"][::10]) - 1]
    found["b"].sort()
    holds = {name: np.sort(times + 4 * (times // 8)) for name, times in found.items()}
    steady, broken = (
        analyse(DischargeTrains("t", each), "johnston2005").parts.of(UnitsResult) for each in (found, holds)
    )
    assert broken.synchrony_of("a", "b").cis == pytest.approx(steady.synchrony_of("a", "b").cis, rel=0.1)
    independent = [{name: times + 4 * (times // 8) for name, times in trains(seed).items()} for seed in range(6)]
    pairs = [analyse(DischargeTrains("t", each), "johnston2005").pairs[0] for each in independent]
    assert np.mean([pair.band.mean * pair.segments for pair in pairs]) < 1.25
