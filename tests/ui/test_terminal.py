"""The live view and the log of a run in the terminal."""

import threading
from dataclasses import replace
from types import SimpleNamespace

import pytest

from rtcoh import Session
from rtcoh.diagnostics.catalogue.live import FAILURE_IN_SESSION
from rtcoh.diagnostics.finding import merged
from rtcoh.phrases import as_phrase
from rtcoh_ui.cli import terminal
from rtcoh_ui.cli.terminal import watch
from tests.rigs import Counting


class Dead(Counting):
    def __init__(self, name):
        self.streams = (replace(Counting.streams[0], name=name),)

    def read(self):
        return []


def test_a_piped_log_names_each_of_two_sources_that_fall_silent(capsys):
    with Session([Dead("amp1"), Dead("amp2")]) as session:
        stop = threading.Event()
        threading.Timer(4, stop.set).start()
        watch(session, stop)
    log = capsys.readouterr().err
    assert [log.count(f"No data from '{name}'") for name in ("amp1", "amp2")] == [1, 1]


def test_the_log_prints_each_failure_once_however_its_counts_grow(capsys):
    def failure(reason):
        return FAILURE_IN_SESSION.warn(reason=as_phrase(reason))

    device = failure("The device has gone.")
    turns = [
        [device],
        [device, failure("Cannot write: 10 samples wait.")],
        [device, failure("Cannot write: 20 samples wait.")],
    ]

    class Failing:
        def wait(self, _):
            return not turns

        def view(self):
            return SimpleNamespace(findings=merged(turns.pop(0)))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(terminal, "_LOG_EVERY_S", 1e9)
        terminal._log(Failing(), threading.Event())
    log = capsys.readouterr().err
    assert (log.count("The device has gone."), log.count("Cannot write")) == (1, 1)
