"""Two people never share a name, and two recordings never share decisions."""

import json
import shutil
from pathlib import Path

import mne
import numpy as np
import pytest

from rtcoh import Chunk, InputError
from rtcoh.live.visit import Visit
from rtcoh.offline.export.formats import export_recording
from rtcoh.recording.places import is_calibration, next_path
from rtcoh.recording.writer import write_recording
from rtcoh.results.long_table import run_labels
from rtcoh.source.companions import companions_of
from rtcoh.source.decisions import Decisions, Note, decisions_path_of
from rtcoh.source.opening import open_source
from tests.support import protocol, stream_of

IDS = ["П01", "Д01", "01", "P-07", "P07", "p07", "Müller", "Muller", "李", "王", "a" * 60 + "1", "a" * 60 + "2", "?"]
DECIDED = Decisions({"band": {"low_hz": 8.0}}, (Note("coughed", 1),))


def record(path=None, **bench):
    chosen = protocol(bench=bench)
    path = Path(path or next_path(chosen.bench))
    chunk = Chunk("amp", np.ones((2, 100), np.float32), np.arange(100) / 1000)
    write_recording(path, [stream_of(["C3", "C4"], timing="exact")], chosen, [chunk])
    return path


@pytest.mark.parametrize("field", ["subject", "visit", "task"])
def test_each_id_has_its_own_file_names_and_keeps_them(field):
    first = [record(**{field: each}).name for each in IDS]
    assert len({name.casefold() for name in first}) == len(IDS)
    assert all(name.isascii() and name.endswith("_run-01.xdf") for name in first)
    again = [next_path(protocol(bench={field: each}).bench).name for each in IDS]
    assert again == [name.replace("run-01", "run-02") for name in first]


def test_a_subject_of_an_earlier_release_keeps_the_name():
    record("sub-01_task-hold_run-01.xdf", subject="П01")
    assert record(subject="П01").name == "sub-01_task-hold_run-02.xdf"
    assert not record(subject="01").name.startswith("sub-01_")
    assert not is_calibration(record(task="calibration?"))


@pytest.mark.parametrize("mistyped", ["p07", "P-07"])
def test_a_corrected_subject_is_not_taken_for_another(mistyped):
    visit = Visit(protocol(bench={"subject": mistyped}), files=(record(subject=mistyped),))
    assert visit.rename_files(protocol(bench={"subject": "P07"})).files[0].name == "sub-P07_task-hold_run-01.xdf"
    assert record(subject="P07").name == "sub-P07_task-hold_run-02.xdf"


def test_bids_has_a_folder_for_each_subject_and_gives_the_whole_id_back():
    recording = open_source(record("a.xdf"))
    for run, subject in enumerate([*IDS, *IDS], 1):
        chosen = protocol(bench={"subject": subject, "run": run})
        (path,), _ = export_recording(recording, Path("study"), chosen, lambda *_: None, bids=True)
        assert run_labels(path)["subject"] == subject
    assert len({folder.name.casefold() for folder in Path("study").glob("sub-*")}) == len(IDS)


def write_brainvision(stem, samples):
    Path(f"{stem}.vhdr").write_text(f"[Common Infos]\nDataFile={stem}.eeg\nMarkerFile={stem}.vmrk\n")
    Path(f"{stem}.vmrk").write_text(f"[Common Infos]\nDataFile={stem}.eeg\n")
    Path(f"{stem}.eeg").write_bytes(samples)
    return Path(f"{stem}.vhdr")


def test_decisions_follow_their_recording_through_renaming():
    DECIDED.save_beside(write_brainvision("a", b"one"))
    for suffix in (".vhdr", ".vmrk", ".eeg", ".vhdr.decisions.json"):
        shutil.move(f"a{suffix}", f"moved{suffix}")
    assert Decisions.load_beside(Path("moved.vhdr")) == Decisions.load_beside(Path("moved.eeg")) == DECIDED
    shutil.copy("moved.vhdr.decisions.json", "mended.vhdr.decisions.json")
    assert Decisions.load_beside(write_brainvision("mended", b"one")) == DECIDED


@pytest.mark.parametrize(
    ("main", "changed", "size"),
    [("a.vhdr", "a.eeg", 9), ("a.vmrk", "a.eeg", 9), ("a.set", "a.fdt", 9), ("a.edf", "a.edf", 17 << 20)],
)
def test_decisions_are_refused_for_other_samples_of_the_same_size(main, changed, size):
    write_brainvision("a", b"")
    Path(main).touch()
    Path(changed).write_bytes(bytes(size))
    DECIDED.save_beside(Path(main))
    Path(changed).write_bytes(bytes(size - 1) + b"\x01")
    with pytest.raises(InputError, match="another recording"):
        Decisions.load_beside(Path(main))


def test_the_parts_of_a_split_fif_file_are_one_recording():
    raw = mne.io.RawArray(np.zeros((2, 300_000)), mne.create_info(2, 1000.0), verbose="error")
    first, *later = raw.save("a_raw.fif", split_size="2MB", verbose="error")
    assert [path.name for path in companions_of(first)] == [path.name for path in later] != []
    assert companions_of(later[-1]) == []


@pytest.mark.parametrize(
    "change",
    [
        {"rate_hz": [1]},
        {"rate_hz": 10**400},
        {"version": "2"},
        {"notes": [{"text": 1}]},
        {"changes": {"name": {}}},
        {"changes": {"band": {"low_hz": json.loads("[" * 50 + "]" * 50)}}},
        {"notes": [{"text": " " * (16 << 20)}]},
    ],
    ids=lambda change: next(iter(change)),
)
def test_odd_decisions_get_a_message(change):
    path = record("a.xdf")
    DECIDED.save_beside(path)
    decisions_path_of(path).write_text(json.dumps(json.loads(decisions_path_of(path).read_bytes()) | change))
    with pytest.raises(InputError, match="decisions"):
        Decisions.load_beside(path).applied_to(None)
