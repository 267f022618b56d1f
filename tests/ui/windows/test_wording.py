"""The library's messages in a window: controls go by their labels, and the user's own text stays as it is."""

import re
from pathlib import Path

import pytest
from PyQt6.QtGui import QAction
from PyQt6.QtWidgets import QCheckBox, QComboBox, QInputDialog, QLabel, QMessageBox, QWidget

from rtcoh.diagnostics.catalogue import CATALOGUE
from rtcoh.errors import InputError
from rtcoh.offline.review import Review
from rtcoh.phrases import OPTIONS, phrase
from rtcoh_ui.review.window import ReviewWindow, open_review
from rtcoh_ui.setup.dialog import SetupDialog
from rtcoh_ui.setup.sources import RATE_QUESTION, SourceDialog
from rtcoh_ui.widgets import wording
from rtcoh_ui.widgets.basic import call_showing_errors
from rtcoh_ui.widgets.quality import FindingsPanel
from rtcoh_ui.widgets.theme import DARK
from tests.support import FIXTURES, protocol, stream_of
from tests.ui.windows.driving import click


def labels_in(window):
    """Return every text by which a window names a control or an entry of a list."""
    texts = {widget.text() for kind in (QLabel, QCheckBox, QAction) for widget in window.findChildren(kind)}
    return texts | {box.itemText(index) for box in window.findChildren(QComboBox) for index in range(box.count())}


def quoted_in(text):
    return set(re.findall("“(.*?)”", text))


def test_a_path_stays_as_it_is_and_a_remedy_names_the_label(qtbot):
    def fail():
        raise InputError(phrase("{file} has no {{--cue}}. Use {setting:emg.high_pass_hz}.", file="low_hz.edf"))

    qtbot.addWidget(window := QWidget())
    call_showing_errors(window, fail)
    assert window.findChild(QMessageBox).text() == "low_hz.edf has no {--cue}. Use “EMG high-pass (Hz)” in Set-up."


def test_a_missing_file_is_named_as_it_was_typed(qtbot):
    qtbot.addWidget(dialog := SourceDialog(None, ["low_hz.edf"]))
    dialog.show()
    qtbot.waitUntil(dialog.search.isEnabled, timeout=30_000)
    click(dialog.next)
    qtbot.waitUntil(dialog.next.isEnabled, timeout=30_000)
    assert "low_hz.edf" in dialog.message.text()


def test_warnings_name_labels_and_have_the_colour_of_their_severity(qtbot):
    def finding(code, **state):
        variant = CATALOGUE[code].variant("In {file}.", "Use {option:pair} or {setting:gate.cue=false}.")
        return variant.warn(file="low_hz.edf", **state)

    qtbot.addWidget(panel := FindingsPanel(DARK))
    panel.show_findings((finding("disk", active=False), finding("silent"), finding("incomplete"), finding("preview")))
    items = [panel.item(index) for index in range(panel.count())]
    text = "In low_hz.edf. Use “Pairs” in Set-up or “Only within trials” unticked in Set-up."
    assert [item.text() for item in items] == [f"✕ {text}", f"▲ {text}", f"• {text}", f"Earlier: {text}"]
    assert [item.foreground().color().name() for item in items] == [DARK.red, DARK.orange, DARK.dim, DARK.dim]


def test_the_set_up_has_every_control_that_a_message_can_name(qtbot):
    qtbot.addWidget(dialog := SetupDialog([stream_of(["C3", "FDI"])], protocol()))
    table = dialog.channels.table
    labels = labels_in(dialog) | {table.horizontalHeaderItem(index).text() for index in range(table.columnCount())}
    keys = [key for key in (*wording._IN_SET_UP, *wording._SHARED_FIELDS) if "." in key]
    controls = [*OPTIONS.values(), *map(wording.Setting, keys), *wording._LIST_ENTRIES]
    texts = [text for text in map(wording.in_window, controls) if text.endswith("in Set-up")]
    assert len(texts) > len(keys)
    assert quoted_in(" ".join(texts)) - labels == set()


def test_the_review_window_has_every_control_that_a_message_can_name(qtbot):
    qtbot.addWidget(window := ReviewWindow(Review(FIXTURES / "cmc.xdf"), DARK))
    qtbot.waitUntil(lambda: window.result is not None, timeout=60_000)
    texts = [option.window for option in OPTIONS.values() if option.window.endswith("in Review")]
    assert quoted_in(" ".join(texts)) - labels_in(window) == set()


@pytest.mark.parametrize("code", CATALOGUE)
def test_no_remedy_names_a_flag_or_an_argument_in_a_window(code):
    template = CATALOGUE[code].remedy
    controls = phrase("".join(re.findall(r"\{(?:option|setting):.*?\}", template)))
    assert not re.search(r"--\w|\w=", wording.for_window(controls))


def test_review_asks_for_the_sampling_rate_of_a_file_that_states_none(qtbot):
    Path("plain.csv").write_text("C3,FDI\n" + "".join(f"{n * 7 % 11},{n * 5 % 13}\n" for n in range(3000)))
    qtbot.addWidget(parent := QWidget())
    windows = []
    open_review(Path("plain.csv"), DARK, parent, windows.append)
    qtbot.waitUntil(lambda: parent.findChild(QInputDialog) is not None, timeout=30_000)
    question = parent.findChild(QInputDialog)
    assert question.labelText() == RATE_QUESTION
    assert all(label in RATE_QUESTION for label in quoted_in(OPTIONS["rate"].window))
    question.setTextValue("500")
    question.accept()
    qtbot.waitUntil(lambda: bool(windows) and windows[0].result is not None, timeout=60_000)
    assert windows[0].review.recording.streams[0].rate_hz == 500
    windows[0].close()
