"""Reports, saved files and the terminal's answers, as the command line makes them."""

import base64
import csv
import json
import re
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from defusedxml import ElementTree
from scipy import io

from rtcoh import Chunk, analyse
from rtcoh.commands import RejectTrial
from rtcoh.report.html.methods import run_methods
from rtcoh.source.opening import open_recording
from rtcoh_ui.cli.main import cli
from tests.support import FIXTURES, ROOT, coupled, protocol, rtcoh, run_engine, stream_of

HOSTILE = ["<script>alert(1)</script>", "=1+1 $x^$"]


def run(*arguments):
    return CliRunner().invoke(cli, list(map(str, arguments)))


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.links = set(), "", []
        self.feed(Path(path).read_text(encoding="utf-8"))
        self.pictures = [ElementTree.fromstring(base64.b64decode(link.partition(",")[2])) for link in self.links]

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_names_stay_text_in_every_output():
    np.savetxt("in.csv", coupled(2, 20_000).T, "%.4f", ",", header="a,b", comments="")
    names = json.dumps(HOSTILE[0]), json.dumps(HOSTILE[1])
    Path("p.toml").write_text(
        "[channels]\nemg = ['*']\nrename = {{ a = {0}, b = {1} }}\n[bench]\nsubject = {0}".format(*names)
    )
    outputs = "--report", "r.html", "--figures", "figures", "--out", "r.csv", "--out", "r.mat", "--out", "r.json"
    assert run("analyse", "in.csv", "--rate", 1000, "--protocol", "p.toml", *outputs).exit_code == 0
    assert run("pool", "r.json", "--report", "pool.html").exit_code == 0
    for page in map(Page, ("r.html", "pool.html")):
        assert "script" not in page.tags
        assert all(link.startswith("data:") for link in page.links)
        for name in HOSTILE:
            assert name in page.text
            assert name in [element.text for element in page.pictures[-1].iter()]
    names = {path.name for path in Path("figures").iterdir()}
    assert {f"sub-script-alert-1-script_run-01_in_01-The-run.{suffix}" for suffix in ("pdf", "svg")} <= names

    (pair,) = json.loads(Path("r.json").read_text())["pairs"]
    rows = list(csv.DictReader(Path("r.csv").read_text().splitlines()))
    assert (rows[0]["x"], rows[0]["y"]) == (HOSTILE[0], f"'{HOSTILE[1]}")
    assert [float(row["coherence"]) for row in rows] == pair["coherence"]
    matlab = io.loadmat("r.mat", simplify_cells=True)["pairs"]
    assert (matlab["x"], matlab["coherence"].tolist()) == (HOSTILE[0], pair["coherence"])


def test_only_earlier_results_are_replaced():
    Path("raw.csv").write_text("time,a\n")
    refused = run("analyse", FIXTURES / "cmc.xdf", "--out", "raw.csv")
    assert (refused.exit_code, Path("raw.csv").read_text()) == (2, "time,a\n")
    assert [run("analyse", FIXTURES / "cmc.xdf", "--out", "r.csv").exit_code for _ in range(2)] == [0, 0]


def test_the_methods_follow_the_settings():
    settings = protocol(
        segments={"taper": "multitaper", "length_s": 2}, emg={"rectify": "hilbert"}, gate={"artefacts": True}
    )
    text = run_methods(analyse("sim:cmc?rate=500&duration=20", settings))
    for part in ("500 Hz", "low-pass 225 Hz", "Hilbert", "2 s long", "3 Slepian", "any clipping"):
        assert part in text
    assert "Granger" not in text


@pytest.mark.parametrize(
    "arguments",
    [
        ("analyse", "sim:grid?rate=1024&eeg=2&duration=30", "--protocol", "grid.toml"),
        ("units", "sim:units?duration=15", "--sort", "Needle"),
        ("analyse", "sim:cmc?duration=1"),
    ],
)
def test_every_kind_of_result_has_a_report(arguments):
    Path("grid.toml").write_text("[grid]\nchannels = ['*']\nmontages = ['mPCA', 'BIP']")
    result = run(*arguments, "--report", "r.html", "--out", "r.csv", "--out", "r.mat")
    assert result.exit_code == 0, result.output
    assert re.search("Change from BIP|CIS|too little data", Page("r.html").text)


def test_a_bad_file_is_reported_and_stops_nothing():
    Path("bad.xdf").write_text("nothing")
    done = rtcoh("pool", "bad.xdf", FIXTURES / "cmc.xdf", "missing.json", "--json", "--jobs", 2)
    document = json.loads(done.stdout)
    assert done.returncode == 1
    assert [each["file"] for each in document["failed"]] == ["bad.xdf", "missing.json"]
    assert document["pairs"][0]["segments"] == 89
    assert document["pairs"][0]["band"]["decided_at_s"] is None
    (warning,) = document["warnings"]
    assert warning["code"] == "failure"
    assert all(f"{name}: " in warning["message"] for name in ("bad.xdf", "missing.json"))
    expected = analyse(FIXTURES / "cmc.xdf").pairs[0].coherence
    assert document["pairs"][0]["coherence"] == pytest.approx(expected)


def test_a_centile_reaches_the_terminal_the_json_and_the_file():
    Path("p.toml").write_text("[spectrum]\nhigh_hz = 35")
    options = "analyse", FIXTURES / "cmc.xdf", "--protocol", "p.toml", "--norms", ROOT / "tests/formats/norms-1.json"
    printed = json.loads(run(*options, "--json", "--out", "r.json").stdout)["pairs"][0]["norms"]
    assert printed == json.loads(Path("r.json").read_text())["pairs"][0]["norms"]
    assert f"centile {printed['centile']:.0f} among 6 controls" in run(*options).stdout


def test_many_channels_get_a_sentence_for_each_muscle_and_the_rest_folds_away():
    source = "sim:cmc?eeg=32&emg=3&rate=500&duration=30&coupling=0.4&losses=4&mains=50"
    done = run("analyse", source, "--report", "r.html")
    html, said = Path("r.html").read_text("utf-8"), done.stdout.splitlines()
    assert len(said) < 14
    for line, muscle in zip(said[2:5], ("FDI", "APB", "ADM"), strict=True):
        assert line.startswith(f"C3 × {muscle}, 15–30 Hz: coherent. Mean 0.")
        assert f"corrected for 99 pairs. Best of {muscle}'s 32 cortical pairs" in line
    order = [
        "The answer",
        "Can it be trusted?",
        "The run",
        "Raw signals",
        "On the scalp",
        "Methods",
        "Welch PD",
        "Protocol<",
    ]
    assert (places := [html.index(f">{text}", html.index("<h2>")) for text in order]) == sorted(places)
    assert re.search(r"<details>\s*<summary>Coherence \(99 rows", html)
    assert len(run("analyse", source, "--verbose").stdout.splitlines()) > 40


def test_the_overview_has_the_signals_at_their_own_times():
    rng, times_s = np.random.default_rng(0), np.arange(20_000) / 1000
    samples = rng.standard_normal((2, 20_000)) * np.where(times_s < 12, 10, 30)
    stream = stream_of(["FDI", "APB"])
    chunk = Chunk("amp", samples, times_s)
    overview = run_engine([stream], [chunk.cut(0, 3000), chunk.cut(5000)]).overview
    raw, effort = overview.raw[0], overview.efforts[0]
    assert len(raw.values) == 3000
    assert raw.values == pytest.approx(samples[0, np.rint(1000 * raw.times_s).astype(int)])
    assert effort.times_s[np.argmax(effort.values > 18)] == pytest.approx(12.1, abs=0.15)
    assert overview.gaps_s == (pytest.approx((3, 5)),)


def test_printed_json_can_be_pooled_or_says_why_not():
    Path("few").mkdir()
    Path("few/a.json").write_text(run("analyse", FIXTURES / "cmc.xdf", "--json").stdout, encoding="utf-16")
    (pair, *_) = json.loads(run("pool", "few", "--json").stdout)["pairs"]
    assert pair["coherence"] == pytest.approx(analyse(FIXTURES / "cmc.xdf").pairs[0].coherence)
    Path("many.json").write_text(run("analyse", "sim:cmc?eeg=40&rate=500&duration=5", "--json").stdout, "utf-8")
    assert "--out FILE.json" in run("pool", "many.json").output


def test_the_terminal_and_the_report_give_each_warning_its_severity():
    done = run("analyse", "sim:cmc?rate=500&duration=12", "--condition", "a=0-6", "--reject", 1, "--report", "r.html")
    for text in (done.stdout, Page("r.html").text):
        assert "Warning (bandwidth):" in text
        assert "Note (rejected):" in text


def test_printing_a_result_does_not_wait_for_matplotlib():
    script = "import sys, rtcoh_ui.cli.outputs; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_a_bare_command_says_what_to_try():
    assert (run().exit_code, "rtcoh demo" in run().stdout) == (0, True)


def test_raw_traces_are_not_those_of_a_rejected_trial():
    settings = protocol(task={"kind": "timed", "on_s": 10, "repeats": 3, "countdown_s": 0})
    recording = open_recording("sim:cmc?rate=500&duration=30", None)
    for rejected in (1, 2, 3):
        packets = [*recording.packets(), RejectTrial(rejected)]
        times_s = run_engine(recording.streams, packets, settings).overview.raw[0].times_s
        assert rejected not in 1 + times_s // 10


def test_neighbours_on_a_real_grid_are_suspect_and_fit_on_a_small_screen(recordings, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    said = run("analyse", recordings / "otb_testfile.mat").stdout
    assert "2016 pairs: 2016 suspect" in said
    assert "--decompose" in said
    assert sum(-(-len(line) // 80) for line in said.splitlines()) < 24
