"""Nothing is lost: kills, failing disks, stalls and faults."""

import os
import re
import threading
import time
from pathlib import Path

import numpy as np
import pytest

from rtcoh import Engine, RunError, Session, analyse
from rtcoh.commands import (
    ChangeFeedback,
)
from rtcoh.recording import places, recorder
from rtcoh.recording.file import RecordingFile
from rtcoh.recording.writer import XdfEncoder
from rtcoh.source.opening import open_source
from tests.killing import seconds_lost
from tests.rigs import FILE_FAULTS, Counting, Disk, for_seconds
from tests.support import assert_same_numbers, codes, protocol, samples_of, wait_until

posix_only = pytest.mark.skipif(os.name == "nt", reason="needs POSIX")


def said(session):
    return " ".join(finding.message for finding in session.view().findings)


def numbers_in(path):
    return samples_of(open_source(path))[0][0].tolist()


@pytest.mark.parametrize("after_s", np.random.default_rng(0).uniform(0, 2.5, 4).round(3).tolist())
def test_a_kill_loses_half_a_second_at_most(after_s):
    assert seconds_lost(Path("run.xdf"), after_s) <= 0.5


@pytest.mark.parametrize("way_out", ["space is freed", "another folder", "the spare folder", "the end"])
def test_a_full_disk_is_an_alarm_and_loses_nothing(way_out):
    source, spare = Counting(), {"spare_folder": "elsewhere"} if way_out == "the spare folder" else {}
    with Session(source, protocol(bench=spare), record="run.xdf") as session:
        disk = Disk(session)
        for_seconds(session, 2.5)
        if spare:
            disk.room = 0
        else:
            disk.fill(session)
            assert "No space left on device" in session.failures[0]
            assert numbers_in("run.xdf") == list(range(len(numbers_in("run.xdf"))))
            assert Path("run.xdf").stat().st_size == disk.recording.size
        if way_out == "space is freed":
            disk.room = np.inf
        elif way_out == "another folder":
            session.move_recording("elsewhere")
        for_seconds(session, 0.5)
        wait_until(lambda: way_out == "the end" or not session.failures)
    path = session.view().recording.path
    assert path.parent.name == {"space is freed": "", "the end": "rescued"}.get(way_out, "elsewhere")
    assert (numbers_in(path), session.failures) == (list(range(source.sent)), [])
    assert_same_numbers(session.result().to_dict()["pairs"], analyse(path).to_dict()["pairs"])


def test_a_moved_recording_is_called_whole_only_while_it_is():
    with Session(Counting(), record="run.xdf") as session:
        for_seconds(session, 0.5)
        session.move_recording("elsewhere")
        wait_until(lambda: "holds all of it" in said(session))
        Disk(session).fill(session)
        assert "holds only what could be written" in said(session)


def test_after_a_disk_that_cannot_be_read_the_two_files_hold_everything():
    with Session(source := Counting(), record="run.xdf") as session:
        disk = Disk(session)
        for_seconds(session, 2.5)
        disk.readable = False
        disk.fill(session)
        session.move_recording("elsewhere")
    first, second = numbers_in("run.xdf"), numbers_in("elsewhere/run.xdf")
    assert 0 < second[0] <= first[-1] + 1
    assert second == list(range(second[0], source.sent))


@posix_only
@pytest.mark.parametrize("when", ["during the run", "at its end"])
@pytest.mark.parametrize("fault", FILE_FAULTS)
def test_a_file_that_is_taken_away_is_noticed_and_the_recording_saved_whole(fault, when, monkeypatch):
    monkeypatch.setattr(recorder, "_SYNC_EVERY_S", 0.1 if when == "during the run" else 60)
    Path("stick").mkdir()
    with Session(source := Counting(), record="stick/run.xdf") as session:
        for_seconds(session, 0.35)
        FILE_FAULTS[fault](Path("stick/run.xdf"))
        wait_until(lambda: when == "at its end" or session.view().recording.path.parent.name == "rescued")
    rescued = Path("home/rescued/run.xdf").absolute()
    assert numbers_in(rescued) == list(range(source.sent))
    assert session.failures == []
    assert f"moved to {rescued}, which holds all of it. Do not rely on stick/run.xdf." in said(session)


@pytest.mark.parametrize("size", [1000, 5_000_000])
def test_a_file_that_another_program_writes_over_has_its_loss_counted(size, monkeypatch):
    monkeypatch.setattr(recorder, "_SYNC_EVERY_S", 0.1)
    with Session(source := Counting(), record="run.xdf") as session:
        for_seconds(session, 1.2)
        Path("run.xdf").write_bytes(bytes(size))
        wait_until(lambda: session.view().recording.path.parent.name == "rescued")
    counted = int(re.search(r"Up to (\d+) samples", said(session))[1])
    assert counted > 0
    assert numbers_in("home/rescued/run.xdf") == list(range(counted, source.sent))


def test_a_change_of_the_working_folder_is_not_taken_for_a_lost_file():
    Path("other").mkdir()
    with Session(Counting(), record="run.xdf") as session:
        os.chdir("other")
    assert "moved" not in said(session)


def test_a_fault_in_the_writer_is_counted_and_leaves_no_thread_behind(monkeypatch, caught_faults):
    with Session(source := Counting(), record="run.xdf") as session:
        for_seconds(session, 0.3)
        monkeypatch.setattr(XdfEncoder, "take", lambda _: 1 / 0)
        wait_until(lambda: not any(thread.name == "rtcoh-recorder" for thread in threading.enumerate()))
    assert f"{source.sent - len(numbers_in('run.xdf'))} samples are not saved" in session.failures[0]
    assert "ZeroDivisionError" in caught_faults()


def test_an_event_that_cannot_be_stored_costs_no_sample(caught_faults):
    with Session(source := Counting(), record="run.xdf") as session:
        session.command(ChangeFeedback(sound=object()))
        for_seconds(session, 0.3)
    assert numbers_in("run.xdf") == list(range(source.sent))
    assert "1 events are missing" in said(session)
    assert "TypeError" in caught_faults()


def test_a_writer_stalled_for_five_seconds_loses_nothing_and_holds_up_nothing(monkeypatch):
    append, stalls = RecordingFile.append, [5]

    def stalling(self, data):
        if self.size and stalls:
            began_s = session.view().snapshot.time_s
            time.sleep(stalls[0])
            stalls.clear()
            analysed.append(session.view().snapshot.time_s - began_s)
        append(self, data)

    analysed = []
    monkeypatch.setattr(RecordingFile, "append", stalling)
    with Session(source := Counting(), record="run.xdf") as session:
        wait_until(lambda: analysed)
    assert analysed[0] > 3
    assert numbers_in("run.xdf") == list(range(source.sent))


def test_an_exception_in_the_analysis_leaves_the_recording_running(monkeypatch, caught_faults):
    with Session(source := Counting(), record="run.xdf") as session:
        for_seconds(session, 0.3)
        monkeypatch.setattr(Engine, "feed", lambda *_: 1 / 0)
        wait_until(lambda: any(finding.code == "analysis" for finding in session.view().findings))
        assert not session.wait(0)
        sent = source.sent
        wait_until(lambda: source.sent > sent + 2000)
    with pytest.raises(RunError, match="ZeroDivisionError"):
        session.result()
    assert "ZeroDivisionError" in caught_faults()
    assert numbers_in("run.xdf") == list(range(source.sent))


def test_data_are_synced_while_the_recording_runs(monkeypatch):
    sizes, sync = [], os.fsync
    monkeypatch.setattr(os, "fsync", lambda descriptor: (sizes.append(os.fstat(descriptor).st_size), sync(descriptor)))
    with Session(Counting(), record="run.xdf"):
        wait_until(lambda: len({size for size in sizes if size > 100_000}) >= 2)
    assert sizes[-1] == Path("run.xdf").stat().st_size


def test_short_space_is_warned_of_at_the_start(monkeypatch):
    monkeypatch.setattr(places, "free_bytes", lambda _: 20_000_000)
    with Session(Counting(), record="run.xdf") as session:
        assert [finding.message for finding in session.view().findings if finding.code == "disk"] == [
            f"{Path.cwd()} has room for only 1.0 min of recording. Free some space, or record to another folder."
        ]
    assert "truncated" not in codes(analyse("run.xdf"))
