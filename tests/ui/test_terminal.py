"""The live view and the log of a run in the terminal."""

import threading
from dataclasses import replace

from rtcoh import Session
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
