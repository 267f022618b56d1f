"""No person, column or file is lost on the way into a pool."""

import json
import os
import shutil
from pathlib import Path

import pytest

import rtcoh
from rtcoh import InputError
from rtcoh.groups.folders import records_in
from rtcoh.groups.inputs import find_entries
from rtcoh.groups.norms import Norms
from rtcoh.results.long_table import COLUMNS, run_labels
from rtcoh.version import __version__

SAMPLES = Path(__file__).parents[1] / "formats"
DEEP = "[" * 100_000 + "]" * 100_000


def store_result(name, **changes):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(json.dumps(json.loads((SAMPLES / "result-1.json").read_bytes()) | changes))


def said(result):
    return " ".join(warning.message for warning in result.warnings)


@pytest.mark.parametrize(
    ("name", "stated", "subject"),
    [
        ("sub-01_task-hold_run-01.xdf", "П01", "П01"),  # as an earlier release named it
        ("sub-unnamed_task-hold_run-01.xdf", "李", "李"),
        ("sub-unnamed_task-hold_run-01.xdf", "", None),
        ("sub-04_task-hold_run-01.xdf", "03", "04"),  # renamed
        ("sub-P-01.mat?variable=x", "", "P-01"),
        ("sub-Mu\u0308ller_run-1.csv", "", "Müller"),
        ("sub-1.2-run-3.fif.gz", "", "1.2"),
        ("sub-07/emg/a.edf", "", "07"),
    ],
)
def test_the_subject_is_the_whole_id(name, stated, subject):
    assert run_labels(Path(name), rtcoh.load_protocol().changed(bench={"subject": stated})).get("subject") == subject


def test_ids_that_look_alike_stay_two_and_are_named():
    store_result("sub-P07.json")
    store_result("sub-p-07.json")
    result = rtcoh.pool(".")
    assert [row["subject"] for row in result.rows] == ["P07", "p-07"]
    assert "P07, p-07 count as different subjects" in said(result)
    assert result.to_dict()["rtcoh_version"] == __version__


def test_every_column_of_a_table_keeps_its_values():
    store_result("a.json")
    store_result("b.json")
    lines = ["file,sex,group,Outcome,table_outcome,score,Score,", "a.json,f,,better,,1,2,3", "b.json,m,g,worse,t,4,5,6"]
    Path("t.csv").write_text("\n".join(lines))
    result = rtcoh.compare("t.csv", by="sex")
    first, second = ({key: row[key] for key in row if key not in (*COLUMNS, "rtcoh_version")} for row in result.rows)
    assert first == {"sex": "f", "table_table_outcome": "better", "score": "1", "score#2": "2", "column_8": "3"}
    assert (second["group"], second["table_table_outcome"], second["table_outcome"]) == ("g", "worse", "t")
    assert "'outcome' of t.csv is 'table_table_outcome'" in said(result)
    assert "more than one column 'Score'" in said(result)


def test_every_file_of_a_folder_is_used_or_named():
    store_result("d/a.json", source="a.xdf")
    unused = [
        "c.txt",
        "e.npz",
        ".hidden.xdf",
        "gone.xdf.decisions.json",
        "lone.eeg",
        "sub-1_task-calibration_run-1.xdf",
    ]
    belonging = ["a.xdf", "b.eeg", "b.vmrk", "b.vhdr.decisions.json", "sub-1_task-a_events.tsv", ".DS_Store"]
    for name in (*unused, *belonging, "a.edf", "b.vhdr"):
        Path("d", name).touch()
    Path("d/t.csv").write_text("file,subject\n")
    assert [entry.path.name for entry in find_entries(["d"])] == ["a.edf", "a.json", "b.vhdr"]
    result = rtcoh.pool("d")
    assert {Path(each["file"]).name for each in result.to_dict()["left_out"]} == {*unused, "t.csv"}
    assert all(name in said(result) for name in unused)
    assert Path("d/c.txt") not in find_entries(["d", "d/c.txt"])[0].unused


@pytest.mark.parametrize(
    ("name", "use"),
    [("a.json", rtcoh.pool), ("a.json", lambda name: Norms(Path(name))), ("a.csv", rtcoh.pool)],
    ids=["result", "norms", "table"],
)
def test_a_side_file_that_is_too_large_or_too_deep_is_refused(name, use):
    with Path(name).open("wb") as file:
        file.write(b"file,subject\n" * 100)
        file.truncate(257 << 20)
    with pytest.raises(InputError, match="too large"):
        use(name)
    Path(name).write_text(DEEP if name.endswith(".json") else f"file\n{DEEP}")
    with pytest.raises(InputError, match=r"too deeply|Line 2"):
        use(name)


@pytest.mark.parametrize("change", [{"x": 1}, {"cis": "a"}, {"halves": [{}]}, {"real": [1]}, {"band": None}])
def test_a_wrong_type_in_a_result_is_named_as_damage(change):
    (pair,) = json.loads((SAMPLES / "result-1.json").read_bytes())["pairs"]
    store_result("a.json", pairs=[pair | change])
    with pytest.raises(InputError, match="damaged result file"):
        rtcoh.pool("a.json")


def test_a_wrong_type_in_norms_is_named_as_damage():
    path = Path(shutil.copy(SAMPLES / "norms-1.json", "n.json"))
    path.write_text(json.dumps(json.loads(path.read_bytes()) | {"protocol": []}))
    with pytest.raises(InputError, match="damaged norms file, at 'protocol'"):
        Norms(path)


def test_a_recording_is_named_where_the_result_in_its_place_may_not_be_its_own():
    for name, source in {"own": "own.xdf", "foreign": "other.xdf", "redone": "redone.xdf"}.items():
        store_result(f"d/{name}.json", source=source)
        Path(f"d/{name}.xdf").write_bytes(b"XDF:")
        os.utime(f"d/{name}.xdf", (0, Path(f"d/{name}.json").stat().st_mtime + (60 if name == "redone" else -60)))
    records, unused = records_in(Path("d"))
    assert [path.suffix for path in records] == [".json"] * 3
    assert [path.name for path in unused] == ["foreign.xdf", "redone.xdf"]


def test_a_number_after_an_underscore_belongs_to_the_subject():
    names = ["sub-P_01", "sub-P_02_task-hold", "sub-03_1", "sub-ab_pre"]
    subjects = [run_labels(Path(f"{name}.csv"))["subject"] for name in names]
    assert subjects == ["P_01", "P_02", "03", "ab"]
