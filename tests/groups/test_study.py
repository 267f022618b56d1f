import csv
import json
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import stats

import rtcoh
from rtcoh_ui.cli.main import cli
from tests.chance.conditions import paired_rate

HALVES = {"weak": "0-10", "=strong": "10-20"}
OPTIONS = "--rate 500 --pair C3 C4 --jobs 1 --band beta --band alpha --condition weak=0-10 --condition strong=10-20"


def write(name, *coherences, seed):
    x, noise = np.random.default_rng(seed).standard_normal((2, 5000 * len(coherences)))
    true = np.repeat(coherences, 5000)
    Path(name).parent.mkdir(exist_ok=True)
    np.savetxt(name, np.c_[x, np.sqrt(true) * x + np.sqrt(1 - true) * noise], "%.4f", ",", header="C3,C4", comments="")


def test_one_command_takes_a_folder_to_the_long_table_and_the_paired_test():
    for n, name in enumerate(["sub-1_run-1", "sub-1_run-2", "sub-2", "sub-3", "sub-4"]):
        write(f"study/{name}.csv", 0.05, 0.4, seed=n)
    for _ in range(2):  # the table of the first time is no recording
        run = CliRunner().invoke(cli, f"compare study {OPTIONS} --table study/long.csv --report r.html --json")
        assert run.exit_code == 0, run.output
    with Path("study/long.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 5 * 2 * 2
    assert [rows[4][key] for key in ("subject", "run", "condition", "pair", "band")] == [
        "1",
        "2",
        "weak",
        "C3 x C4",
        "15-30 Hz",
    ]
    weak, strong = (
        [
            np.mean(
                [float(r["above_chance"]) for r in rows if (r["subject"], r["condition"], r["low"]) == (s, c, "15.0")]
            )
            for s in "1234"
        ]
        for c in ("weak", "strong")
    )
    expected, (beta, alpha) = stats.ttest_rel(strong, weak), json.loads(run.stdout)["contrasts"]
    assert (beta["subjects"], beta["t"], beta["p"]) == pytest.approx((4, expected.statistic, expected.pvalue))
    assert beta["interval"] == pytest.approx(expected.confidence_interval())
    assert beta["difference"] == pytest.approx(0.35, abs=0.06)
    assert min(beta["family_p"], alpha["family_p"]) == pytest.approx(2 * min(beta["p"], alpha["p"]))
    assert "paired t-tests across subjects" in Path("r.html").read_text("utf-8")


def test_files_that_are_one_condition_each_and_the_python_api():
    lines = ["file,subject,condition,age"]
    for n in range(6):
        write(f"{n}.csv", (0.05, 0.4)[n % 2], seed=n)
        lines.append(f"{n}.csv,s{n // 2},{('weak', 'strong')[n % 2]},{20 + n // 2}")
    Path("t.csv").write_text("\n".join(lines))
    result = rtcoh.compare("t.csv", pairs=[("C3", "C4")], rate_hz=500)
    (contrast,), frame = result.contrasts, result.to_dataframe()
    means = frame.groupby("condition").above_chance.mean()
    assert (contrast["subjects"], contrast["difference"]) == pytest.approx((3, means["strong"] - means["weak"]))
    assert frame.age.tolist() == ["20", "20", "21", "21", "22", "22"]
    assert [each["pairs"][0]["groups"][0]["records"] for each in result.to_dict()["conditions"]] == [3, 3]


def test_a_pool_says_what_it_lacks():
    write("a.csv", 0.1, 0.1, seed=0)
    write("b.csv", 0.1, seed=1)
    result = rtcoh.pool(["a.csv", "b.csv", "c.csv"], pairs=[("C3", "C4")], rate_hz=500, conditions=HALVES)
    said = " ".join(each.message for each in result.warnings)
    assert "b.csv: no result for the condition '=strong'" in said
    assert "A paired test needs 3 subjects" in said
    assert "c.csv" in said
    with pytest.raises(TypeError, match="condition"):
        rtcoh.pool("a.csv", condition=HALVES)


def test_paired_tests_are_seldom_false_for_unequal_lengths():
    assert paired_rate(100, 6, (10, 100), (0.1, 0.1)) <= 0.1
