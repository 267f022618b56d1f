from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.weightstats import DescrStatsW

from rtcoh import InputError, analyse, load_protocol
from rtcoh.groups.batch import load_records
from rtcoh.groups.comparison import compare_records, pool_records
from rtcoh.groups.inputs import Entry, find_entries
from rtcoh.groups.norms import Norms, build_norms
from rtcoh.groups.records import record_of
from rtcoh.results.saving import save_document
from tests.chance.groups import analyse_or_die, group_false_alarms, subject, unequal_false_alarms
from tests.support import protocol


def parts(records):
    spectra = [record.pairs["a", "b"] for record in records]
    return [
        np.array([getattr(s, key) for s in spectra])
        for key in ("effective_segments", "coherency", "power_x", "power_y")
    ]


def test_pooling_equals_the_formulas():
    rng = np.random.default_rng(0)
    records = [subject(rng, 0.05 * n, 40 + 20 * n, 1 + n, str(n)) for n in range(5)]
    counts, r, xx, yy = parts(records)
    found = {
        method: pool_records(records, method=method).to_dict()["pairs"][0]
        for method in ("coherency", "spectra", "mean")
    }
    assert found["coherency"]["coherence"] == pytest.approx(abs(counts @ r / counts.sum()) ** 2)
    summed = abs(counts @ (r * np.sqrt(xx * yy))) ** 2 / ((counts @ xx) * (counts @ yy))
    assert found["spectra"]["coherence"] == pytest.approx(summed)
    assert found["mean"]["coherence"] == pytest.approx((abs(r) ** 2).mean(0))
    pooled, z = found["coherency"], np.arctanh(abs(r))
    assert pooled["limit"] == pytest.approx(1 - 0.05 ** (1 / (counts.sum() - 1)))
    assert pooled["incidence"] == pytest.approx((abs(r) ** 2 > 1 - 0.05 ** (1 / (counts[:, None] - 1))).mean(0))
    assert pooled["incidence_limit"] == stats.binom.ppf(0.95, 5, 0.05) / 5
    assert pooled["chi_square"]["values"] == pytest.approx(2 * counts @ (z - np.average(z, 0, counts)) ** 2)
    assert pooled["chi_square"]["limit"] == pytest.approx(stats.chi2.ppf(0.95, 4))


def test_comparisons_equal_the_formulas():
    rng = np.random.default_rng(0)
    ages = rng.uniform(20, 80, 6).repeat(2)
    records = [
        subject(
            rng,
            0.1 + 0.1 * (n % 2),
            40 + 10 * (n // 2),
            1,
            str(n),
            subject=str(n // 2),
            visit=f"v{9 + n % 2}",
            age=str(age),
        )
        for n, age in enumerate(ages)
    ]
    (found,) = compare_records([record.entry for record in records], records, against="age").to_dict()["pairs"]
    counts, r, _, _ = parts(records)
    first, second = (np.arctanh(abs(counts[at::2] @ r[at::2] / counts[at::2].sum())) for at in (0, 1))
    total, limit = counts[::2].sum(), 1.959964 / np.sqrt(counts[::2].sum())
    assert found["chi_square"]["values"] == pytest.approx(total * (first - second) ** 2)
    assert found["chi_square"]["limit"] == pytest.approx(3.84, abs=0.005)
    assert found["differences"][0]["z"] == pytest.approx(first - second)
    outside = np.sign(first - second) * np.maximum(abs(first - second) - limit, 0)
    assert found["differences"][0]["areas"][0]["area"] == pytest.approx(outside[14:30].sum())

    u = (counts[:, None] * abs(r[:, 14:30]) ** 2 - 1) / (counts[:, None] - 1)
    u += u * (1 - u) / counts[:, None]
    p, n = (u[::2] + u[1::2]) / 2, counts[::2, None]
    p = p.clip(0) * p.sum(1, keepdims=True) / p.clip(0).sum(1, keepdims=True)
    z = (u[1::2] - u[::2]).sum(1) / np.sqrt(2 * (2 * p * (1 - p) ** 2 / n + (1 - p) ** 2 / n / (n - 1)).sum(1))
    assert [each["z"] for each in found["visits"]["subjects"]] == pytest.approx(z)
    assert found["visits"]["composite_z"] == pytest.approx(z.sum() / np.sqrt(6))
    assert found["visits"]["variance_p"] == pytest.approx(1 - 2 * abs(stats.chi2.sf(5 * z.var(ddof=1), 5) - 0.5))

    means, ages, counts = u.reshape(6, -1).mean(1), ages[::2], counts[::2]
    assert found["covariate"]["spearman"] == pytest.approx(stats.spearmanr(ages, means).statistic)
    exact = stats.permutation_test((ages,), lambda x: stats.spearmanr(x, means).statistic, permutation_type="pairings")
    assert found["covariate"]["spearman_p"] >= exact.pvalue - 0.04  # the lengths differ, so a second test must agree
    weighted = DescrStatsW(np.c_[ages, np.arctanh(np.sqrt(means + (1 - means) / np.median(counts)))], counts).corrcoef[
        0, 1
    ]
    assert found["covariate"]["pearson"] == pytest.approx(weighted)


@pytest.mark.parametrize("coherence", [0, 0.2])
def test_no_statistic_fires_too_often(coherence):
    for name, share in group_false_alarms(250, coherence).items():
        once_a_run = name.endswith(("band", "p"))  # three standard errors of 250 runs are 4 %
        assert share <= (0.092 if once_a_run else 0.06), name


@pytest.mark.parametrize("coherence", [0, 0.1])
def test_length_is_not_taken_for_coherence(coherence):
    assert max(unequal_false_alarms(120, coherence).values()) <= 0.11  # three standard errors over 5 %


def test_a_true_difference_shows_whatever_the_lengths():
    rng = np.random.default_rng(0)
    records = [subject(rng, 0.05 * (n % 2), (30, 120)[n % 2], name=str(n), group="ab"[n % 2]) for n in range(16)]
    (found,) = compare_records([record.entry for record in records], records).to_dict()["pairs"]
    assert found["band_p"] < 0.01
    assert [group["band"]["outcome"] for group in found["groups"]] == ["not_found", "coherent"]


def test_summed_spectra_allow_for_one_record_that_is_far_larger():
    rng, over = np.random.default_rng(0), []
    for _ in range(30):
        records = [subject(rng, name=str(n)) for n in range(10)]
        large = records[0].pairs["a", "b"]
        records[0].pairs["a", "b"] = replace(large, power_x=25 * large.power_x, power_y=25 * large.power_y)
        (pooled,) = pool_records(records, method="spectra").to_dict()["pairs"]
        over.append(np.array(pooled["coherence"]) > pooled["limit"])
    assert np.mean(over) == pytest.approx(0.05, abs=0.015)


def test_crosstalk_that_adds_up_over_records_makes_the_pool_suspect():
    results = [analyse(f"sim:null?eeg=0&rate=1000&crosstalk=0.15&duration=20&seed={seed}") for seed in range(12)]
    document = pool_records([record_of(Entry(Path(str(n)), ""), each) for n, each in enumerate(results)]).to_dict()
    assert sum(result.outcome == "not_found" for result in results) > 6
    assert (document["pairs"][0]["band"]["outcome"], document["pairs"][0]["band"]["because"]) == (
        "suspect",
        ["crosstalk"],
    )


@pytest.mark.parametrize(
    ("name", "method"), [("farmer2007", "coherency"), ("jaiser2016", "mean"), ("johnston2005", "spectra")]
)
def test_records_are_pooled_as_their_paper_does(name, method):
    record = subject(np.random.default_rng(0))
    record = replace(record, protocol=record.protocol.changed(groups=load_protocol(name).groups))
    assert (pool_records([record]).method, pool_records([record], method="mean").method) == (method, "mean")


def test_peaks_are_regressed_on_cis():
    rng, bands = np.random.default_rng(0), {"peak_bands": [[5, 10]]}
    records = [subject(rng, 0.03 * n, name=str(n)) for n in range(8)]
    records = [
        replace(
            r, pairs={("a", "b"): replace(r.pairs["a", "b"], cis=n / 8)}, protocol=r.protocol.changed(measures=bands)
        )
        for n, r in enumerate(records)
    ]
    (found,) = compare_records([record.entry for record in records], records, against="cis").to_dict()["covariate"][
        "peak_bands"
    ]
    peaks = (abs(parts(records)[1][:, 4:9]) ** 2).max(axis=1) - (1 - 0.05 ** (1 / 59))
    assert found["slope"] == pytest.approx(np.polyfit(np.arange(8) / 8, peaks.clip(0), 1)[0])


def test_the_pooled_delay_and_cumulant_hold_whichever_way_a_pair_is_named():
    records = []
    for seed in range(6):
        x, noise = np.random.default_rng(seed).standard_normal((2, 20_000))
        pair = ("a", "b") if seed % 2 == 0 else ("b", "a")
        result = analyse({"a": x, "b": np.roll(x, 6) + 2 * noise}, rate_hz=500, eeg="*", pairs=[pair])
        records.append(record_of(Entry(Path(str(seed)), ""), result))
    (pooled,) = pool_records(records).to_dict()["pairs"]
    lags, values, limit = (np.array(each) for each in pooled["cumulant"].values())
    assert pooled["records"] == 6
    assert pooled["delay_ms"] == pytest.approx(12, abs=pooled["delay_reach_ms"] * 1.5)
    assert lags[values.argmax()] == pytest.approx(12)
    assert np.mean(abs(values) > limit) == pytest.approx(0.06, abs=0.04)


def test_records_that_do_not_fit_are_named():
    rng = np.random.default_rng(0)
    odd, other, short, *rest = (subject(rng, name=name) for name in ("odd", "other", "short", "1", "2"))
    spectra = odd.pairs["a", "b"]
    odd = replace(odd, pairs={("a", "b"): replace(spectra, frequencies=2 * spectra.frequencies)})
    other, short = replace(other, pairs={("a", "c"): spectra}), replace(short, pairs={("a", "b"): None})
    document = pool_records([odd, other, short, *rest], [("A", "b")]).to_dict()
    assert document["pairs"][0]["records"] == 2
    reasons = {each["file"]: each["reason"] for each in document["left_out"]}
    assert "another resolution" in reasons["odd"]
    assert (reasons["other"], reasons["short"]) == ("a × b: no such pair.", "a × b: too few segments.")


def test_centiles_of_new_controls_are_evenly_spread(tmp_path):
    rng = np.random.default_rng(0)
    controls = [subject(rng, np.exp(rng.normal(-3, 0.6)), name=str(n)) for n in range(400)]
    save_document(build_norms(controls[:92]).to_dict(anonymous=True), tmp_path / "norms.json")
    norms, settings = Norms(tmp_path / "norms.json"), controls[0].protocol
    means = [record.pairs["a", "b"].coherence[14:30].mean() for record in controls[92:]]
    centiles = [norms.centile_of_mean(("b", "a"), mean, 60, settings).centile for mean in means]
    assert np.percentile(centiles, [10, 50, 90]) == pytest.approx([10, 50, 90], abs=9)
    assert norms.centile_of_mean(("a", "b"), 1.0, 60, settings).centile == pytest.approx(100)
    assert "provisional" in norms.centile_of_mean(("a", "b"), 0.1, 20, settings).note
    short = [subject(rng, np.exp(rng.normal(-3, 0.6)), 15).pairs["a", "b"].coherence[14:30].mean() for _ in range(200)]
    centiles = np.array([norms.centile_of_mean(("a", "b"), mean, 15, settings).centile for mean in short])
    assert np.median(centiles) == pytest.approx(50, abs=9)
    assert np.mean(abs(centiles - 50) > 45) < 0.1
    assert norms.centile_of_mean(("a", "b"), 0.1, 60, protocol()).centile is None


def test_a_file_given_twice_is_refused():
    with pytest.raises(InputError, match="given twice"):
        find_entries(["a.xdf", "./a.xdf"])


def test_a_worker_that_dies_costs_only_its_own_file():
    entries = [Entry(Path(name), "") for name in ("1", "fatal", "2", "3")]
    records = list(load_records(entries, analyse_or_die, jobs=2))
    assert [record.entry for record in records] == entries
    assert [record.failure is None for record in records] == [True, False, True, True]


def test_other_settings_are_left_out_and_a_copy_is_noted():
    rng = np.random.default_rng(0)
    raw, first, second = (subject(rng, name=name) for name in ("raw", "1", "2"))
    raw = replace(raw, protocol=raw.protocol.changed(emg={"rectify": "none"}))
    document = pool_records([raw, first, second, replace(first, entry=Entry(Path("copy"), ""))]).to_dict()
    assert document["left_out"] == [{"file": "raw", "reason": "a × b: other settings of emg.rectify."}]
    assert document["protocol"]["emg"]["rectify"] == "full"
    assert "the same data" in document["warnings"][0]["message"]


def test_a_table_from_a_spreadsheet(tmp_path):
    rows = ["sep=;", "File name;Subject;Visit", "a.xdf;1;pre", "b.xdf;2;post", "c.xdf;1;post", "d.xdf;2;pre"]
    (tmp_path / "t.csv").write_text("\r\n".join(rows), encoding="utf-16")
    entries, rng = find_entries(["t.csv"]), np.random.default_rng(0)
    records = [replace(subject(rng, 0.3 * (e.columns["visit"] == "post")), entry=e) for e in entries]
    visits = compare_records(entries, records).to_dict()["pairs"][0]["visits"]
    assert (visits["first"], visits["second"]) == ("pre", "post")
    assert min(each["z"] for each in visits["subjects"]) > 5


def test_two_simulated_cohorts_differ_near_20_hz_as_in_farmers_figures():
    def record(group, coupling, seed):
        result = analyse(f"sim:farmer2007?coupling={coupling}&seed={seed}&duration=30", "farmer2007")
        return record_of(Entry(Path(str(seed)), group), result)

    records = [record("young", 0, seed) if seed < 12 else record("adult", 0.15, seed) for seed in range(23)]
    (pair,) = compare_records([record.entry for record in records], records).to_dict()["pairs"]
    young, adult = pair["groups"]
    assert pair["frequencies"][np.argmax(pair["chi_square"]["values"])] == pytest.approx(20, abs=2)
    assert (young["records"], adult["records"]) == (12, 11)
    assert max(adult["incidence"][14:30]) > 0.6 > max(young["incidence"][14:30])
    assert max(adult["cumulant"]["values"]) > 2 * max(young["cumulant"]["values"])


def test_a_folder_gives_its_recordings_without_hidden_files_or_outputs():
    for name, text in {"a.xdf": "", "._a.xdf": "", "raw.csv": "time,a", "out.csv": "x,y,frequency_hz,limit"}.items():
        Path(name).write_text(text)
    assert [entry.path.name for entry in find_entries(["."])] == ["a.xdf", "raw.csv"]
