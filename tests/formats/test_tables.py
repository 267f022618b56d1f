"""Scripts read columns by their place, and a stored result must say which version made it."""

import csv
import json
import pickle
from contextlib import chdir
from pathlib import Path

import pytest
from scipy.io import loadmat

import rtcoh
from rtcoh.groups.results.summaries import summary_from_dict
from rtcoh.report.figures.plate import Plate
from rtcoh.report.html import page
from rtcoh.results.document import read_document, version_of
from rtcoh.results.saving import check_discharges_target
from tests.formats import tables
from tests.formats.tables import run

HERE = Path(__file__).parent


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("tables")


@pytest.fixture(scope="module")
def columns(folder):
    """The headings of each kind of table. The files stay in `folder`."""
    with chdir(folder), pytest.MonkeyPatch.context() as patch:
        patch.setenv("RTCOH_HOME", str(folder / "home"))
        return tables.today()


def versions_in(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return [row["rtcoh_version"] for row in csv.DictReader(file)]


def test_every_table_begins_with_its_promised_columns(columns):
    promise = tables.promised()
    assert not tables.moved(promise, columns), "Scripts rely on their order. New columns go at the end."
    assert promise == columns, "To promise the new ones too, run: python -m tests.formats.tables"


def test_a_column_may_be_added_only_at_the_end():
    promise = {"table": ["a", "b"]}
    assert not tables.moved(promise, {"table": ["a", "b", "c"]})
    for present in ({"table": ["a", "c", "b"]}, {"table": ["b", "a"]}, {"table": ["a"]}, {}):
        assert tables.moved(promise, present) == ["table"]


def test_the_columns_of_the_first_release_are_all_there_in_their_order(columns):
    """The second release put new ones between them, so only their order among themselves holds."""
    for name, text in json.loads((HERE / "tables-first.json").read_text("utf-8")).items():
        first = text.split(", ")
        assert [column for column in columns[name] if column in first] == first, name


def test_every_table_of_results_states_the_version(columns, folder):
    for name, headings in columns.items():
        if name.startswith(("bids/", "samples.")):
            continue
        assert "rtcoh_version" in headings, name
        if name.endswith(".csv"):
            assert set(versions_in(folder / name)) == {rtcoh.__version__}, name


@pytest.mark.usefixtures("columns")
def test_documents_and_recordings_state_the_version(folder):
    result = rtcoh.analyse(folder / "0.xdf")
    assert result.to_dict()["rtcoh_version"] == rtcoh.__version__
    assert f"<version>{rtcoh.__version__}</version>".encode() in (folder / "0.xdf").read_bytes()
    assert json.loads((folder / "0.json").read_text())["rtcoh_version"] == rtcoh.__version__
    run(f"analyse '{folder / '0.xdf'}' --out a.mat")
    assert loadmat("a.mat", simplify_cells=True)["rtcoh_version"] == rtcoh.__version__


def test_a_report_and_its_figures_state_the_version_that_made_the_numbers(monkeypatch):
    monkeypatch.setattr(page, "group_plates", lambda summary: [Plate("One", "", [lambda axes: axes.set_axis_off()])])
    summary = summary_from_dict(read_document(HERE / "pool-1.json", "pool"))
    page.write_group_report(summary, Path("report.html"), Path("figures"))
    assert '<meta name="rtcoh_version" content="0.1.0">' in Path("report.html").read_text("utf-8")
    assert {path.suffix for path in Path("figures").iterdir() if b"rtcoh 0.1.0" in path.read_bytes()} == {
        ".svg",
        ".pdf",
    }


def test_an_earlier_result_keeps_its_own_version():
    stored = json.loads((HERE / "result-1.json").read_text())
    printed = {key: value for key, value in stored.items() if key not in ("format", "version", "rtcoh", "source")}
    Path("printed.json").write_text(json.dumps(printed))
    assert version_of(read_document(Path("printed.json"), "result")) == "0.1.0"
    assert [row["rtcoh_version"] for row in rtcoh.pool(HERE / "result-1.json").rows] == ["0.1.0"]


def test_a_pickle_keeps_the_version():
    result = rtcoh.analyse("sim:cmc?duration=2&rate=500&eeg=1&emg=1")
    assert pickle.loads(pickle.dumps(result)).rtcoh_version == rtcoh.__version__
    earlier = rtcoh.Result.from_dict(json.loads((HERE / "result-1.json").read_text()))
    assert pickle.loads(pickle.dumps(earlier)).to_dict()["rtcoh_version"] == "0.1.0"


@pytest.mark.usefixtures("columns")
def test_discharges_are_read_back_and_replaced_with_the_version_or_without(folder):
    lines = (folder / "discharges.csv").read_text().splitlines()
    Path("new.csv").write_bytes((folder / "discharges.csv").read_bytes())
    Path("old.csv").write_bytes("".join(line.rpartition(",")[0] + "\n" for line in lines).encode())
    found = {}
    for name in ("new.csv", "old.csv"):
        check_discharges_target(Path(name))
        found[name] = {unit: list(times) for unit, times in rtcoh.analyse(name, "johnston2005").discharges.items()}
    assert found["new.csv"] == found["old.csv"]
    assert set(found["new.csv"]) == {line.partition(",")[0] for line in lines[1:]}
