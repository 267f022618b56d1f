"""The dialog of the guided calibration: rest, then three maximal efforts for each movement."""

import math
from concurrent.futures import Future
from functools import partial
from typing import NamedTuple

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QColor
from PyQt6.QtWidgets import QDialog, QFileDialog, QLayout, QTableWidget, QTableWidgetItem, QWidget

from rtcoh.basics.log import explain
from rtcoh.errors import InputError
from rtcoh.live.guide import ATTEMPTS
from rtcoh.live.operator import Operator
from rtcoh.live.view import View
from rtcoh.offline.calibration import calibration_from
from rtcoh.protocol.tables.effort import CalibrationSettings
from rtcoh.report.text import words
from rtcoh.streams import Channel
from rtcoh_ui.subject.captions import cue_heading
from rtcoh_ui.widgets.background import in_background
from rtcoh_ui.widgets.basic import (
    Label,
    ask,
    button,
    check_state,
    lay_out_dialog,
    not_none,
    plain_table,
    resize_within_screen,
    row,
)
from rtcoh_ui.widgets.terms import TERMS
from rtcoh_ui.widgets.theme import Theme

# For each flaw of an effort, the end of the sentence "Effort 2 of FDI ..."
_REMEDIES = {
    "clipped": "clipped. Lower the gain, then measure the rest and all efforts again",
    "weak": "was much weaker than the best one. Repeat it after a pause",
    "no effort": "hardly rose above rest. Check the electrode, and repeat it",
    "no data": "has no data. Repeat it",
}
_REST_HINT = "Ask the subject to relax completely, then press Measure rest."
_EFFORT_HINT = "Tick the muscles of this movement. After a countdown the subject pushes as hard as they can for 3 s."
_DONE_HINT = "The best effort counts. For another movement, tick its muscles instead, and do the efforts again."
_LARGEST_MVC_RATIO = 1.5  # a new MVC that differs from the old one by more than this factor is questioned
_MOST_ADVICE = 2  # sentences at a time


class _Cell(NamedTuple):
    """A cell of the calibration's table: its text, and any advice that its value calls for."""

    text: str = ""
    advice: str = ""


class CalibrationDialog(QDialog):
    """Leads the operator through a calibration, with a table of each channel's rest, efforts and MVC.

    Making it begins the calibration, and closing it ends it. The dashboard calls `draw` with each frame.

    Attributes
    ----------
    steps : list of QPushButton
        The button that measures the rest, and then one for each effort.
    """

    def __init__(self, operator: Operator, theme: Theme, parent: QWidget) -> None:
        super().__init__(parent)
        self._operator = operator
        self._theme = theme
        self._guide = operator.begin_calibration()
        self._shown_state: object = None
        snapshot = operator.session.view().snapshot
        channels = [reading.channel for reading in snapshot.effort]
        # The channels that the subject sees come first.
        self._channels = sorted(channels, key=lambda channel: channel.name not in snapshot.progress.feedback)
        self._old_mvc = {scale.channel.name: scale.mvc for ticks in snapshot.ticks for scale in ticks.scales}

        self.setWindowTitle("rtcoh – calibration")
        resize_within_screen(self, 780, 400)
        self.cue = Label(size=1.6)
        self.advice = Label(wrap=True)
        self.steps = [button("Measure rest", partial(self._measure, None))]
        for attempt in range(ATTEMPTS):
            self.steps.append(button(f"Effort {attempt + 1}", partial(self._measure, attempt)))
        self.table = self._make_table()
        self.use = button("Use this calibration", lambda: self._apply(self._guide.settings()))
        parts: list[QWidget | QLayout] = [
            self.cue,
            self.advice,
            row(*self.steps, None),
            self.table,
            Label("Efforts count for the ticked channels alone. The others keep the MVC that they have.", "dim"),
            row(button("From a recording…", self._load_from_recording), None, button("Cancel", self.reject), self.use),
        ]
        lay_out_dialog(self, parts)
        self.finished.connect(lambda: operator.end_calibration(None))
        self.draw(operator.view())

    def _make_table(self) -> QTableWidget:
        """Return the table with a row for each channel. The first channel that has no MVC yet is ticked."""
        efforts = [f"Effort {attempt + 1}" for attempt in range(ATTEMPTS)]
        table = plain_table(len(self._channels), ["This movement", "Rest", *efforts, "New MVC", "MVC so far"])
        table.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        table.setToolTip(TERMS["MVC"])
        uncalibrated = [channel for channel in self._channels if math.isnan(self._old_mvc[channel.name])]
        ticked = (uncalibrated or self._channels)[0]
        for index, channel in enumerate(self._channels):
            item = QTableWidgetItem(channel.name)
            item.setCheckState(check_state(channel is ticked))
            table.setItem(index, 0, item)
        return table

    def _ticked_names(self) -> list[str]:
        """Return the names of the channels that the next effort counts for."""
        items = [not_none(self.table.item(index, 0)) for index in range(len(self._channels))]
        return [item.text() for item in items if item.checkState() == Qt.CheckState.Checked]

    def _measure(self, attempt: int | None) -> None:
        """Begin to measure an effort, counted from 0, or with None the rest."""
        self._operator.begin_calibration_step(attempt, self._ticked_names())
        self.draw(self._operator.view())

    def reject(self) -> None:
        """Close without a new calibration, but ask first if efforts have been measured."""
        if self._guide.attempts:
            ask(self, "The efforts have not been used yet.", {"Discard them": lambda: self.done(0), "Go back": None})
        else:
            super().reject()

    def draw(self, view: View) -> None:
        """Show the subject's cue, and update the table, the buttons and the advice if anything has changed."""
        self.cue.setText(self._heading(view))
        ticked = self._ticked_names()
        state = (self._guide.busy, self._guide.calibration, ticked)
        if state == self._shown_state:
            return
        self._shown_state = state

        advice = self._fill_table(ticked)
        next_step = self._next_step(ticked)
        self._enable_buttons(ticked, next_step)
        if advice:
            self.advice.show_text(" ".join(advice[:_MOST_ADVICE]), "warn")
        elif next_step == 0:
            self.advice.show_text(_REST_HINT, "dim")
        else:
            self.advice.show_text(_EFFORT_HINT if next_step <= ATTEMPTS else _DONE_HINT, "dim")

    def _heading(self, view: View) -> str:
        """Return the subject's cue with the seconds that are left, or the dialog's title between the steps."""
        cue = view.cue
        if not self._guide.busy:
            return "Calibration"
        if cue.remaining_s is None or cue.phase == "ready":  # that phase's heading counts down by itself
            return cue_heading(cue)
        return f"{cue_heading(cue)}   {cue.remaining_s:.0f}"

    def _fill_table(self, ticked: list[str]) -> list[str]:
        """Write all measurements into the table, and return advice on channels that are `ticked` or have a new MVC."""
        new_mvc = self._guide.calibration.mvc()
        advice = []
        for index, channel in enumerate(self._channels):
            cells = [
                self._rest_cell(channel),
                *(self._effort_cell(channel, attempt) for attempt in range(ATTEMPTS)),
                self._new_mvc_cell(channel, new_mvc.get(channel.name)),
                self._old_mvc_cell(channel),
            ]
            for column, cell in enumerate(cells, start=1):
                item = QTableWidgetItem(cell.text)
                item.setForeground(QColor(self._theme.orange if cell.advice else self._theme.text))
                self.table.setItem(index, column, item)
            if channel.name in ticked or channel.name in new_mvc:
                advice += [cell.advice for cell in cells if cell.advice]
        return advice

    def _rest_cell(self, channel: Channel) -> _Cell:
        """Return a channel's level at rest, with advice if its muscle was active."""
        calibration = self._guide.calibration
        measured = calibration.rest.get(channel.name)
        if measured is None:
            return _Cell()
        text = words.amount(measured.rest, channel.unit)
        if calibration.was_active_at_rest(channel.name, self._old_mvc[channel.name]):
            return _Cell(f"{text} no rest", f"{channel.name} was not at rest. Measure the rest again.")
        return _Cell(text)

    def _effort_cell(self, channel: Channel, number: int) -> _Cell:
        """Return a channel's peak in one effort, counted from 0, with advice if that should be repeated."""
        attempt = self._guide.attempts.get(number)
        if attempt is None or channel.name not in attempt.peaks:
            return _Cell()
        text = words.amount(attempt.peaks[channel.name], channel.unit)
        flaw = self._guide.calibration.fault(attempt, channel.name)
        if flaw:
            return _Cell(f"{text} {flaw}", f"Effort {number + 1} of {channel.name} {_REMEDIES[flaw]}.")
        return _Cell(text)

    def _new_mvc_cell(self, channel: Channel, mvc: float | None) -> _Cell:
        """Return a channel's new MVC, with advice if it is far from the one that the channel had."""
        if not mvc:
            return _Cell()
        text = words.amount(mvc, channel.unit)
        ratio = abs(mvc / self._old_mvc[channel.name])  # NaN without an old MVC, and so never too far
        if abs(math.log(ratio)) > math.log(_LARGEST_MVC_RATIO):
            return _Cell(text, f"The new MVC of {channel.name} is far from the one so far. Was this its own movement?")
        return _Cell(text)

    def _old_mvc_cell(self, channel: Channel) -> _Cell:
        """Return the MVC that a channel had before this calibration."""
        mvc = self._old_mvc[channel.name]
        return _Cell() if math.isnan(mvc) else _Cell(words.amount(mvc, channel.unit))

    def _next_step(self, ticked: list[str]) -> int:
        """Return what the `ticked` channels need next: 0 for the rest, 1 to 3 for that maximal effort, 4 if nothing."""
        if not self._guide.calibration.rest:
            return 0
        for number in range(ATTEMPTS):
            attempt = self._guide.attempts.get(number)
            if attempt is None or not attempt.peaks.keys() >= set(ticked):
                return 1 + number
        return 1 + ATTEMPTS

    def _enable_buttons(self, ticked: list[str], next_step: int) -> None:
        """Enable the buttons that can be used for the `ticked` channels, and let Enter press that of `next_step`.

        That is 0 for the rest, 1 to 3 for a maximal effort, and 4 for using the calibration.
        """
        calibration = self._guide.calibration
        is_idle = not self._guide.busy
        rest_button, *effort_buttons = self.steps
        rest_button.setEnabled(is_idle)
        for effort_button in effort_buttons:
            effort_button.setEnabled(is_idle and bool(calibration.rest) and bool(ticked))
        self.use.setEnabled(is_idle and bool(calibration.mvc()))
        for index, step_button in enumerate([*self.steps, self.use]):
            step_button.setDefault(index == next_step)

    def _load_from_recording(self) -> None:
        """Ask for a recording, and take the calibration of the ticked channels from it."""
        ticked = self._ticked_names()

        def apply_to_ticked(future: Future[CalibrationSettings]) -> None:
            error = future.exception()
            if error:
                self.advice.show_text(explain(error), "bad")
                return
            settings = {}
            for key, by_channel in future.result().items():
                settings[key] = {name: value for name, value in by_channel.items() if name in ticked}
            self._apply(settings)

        path, _ = QFileDialog.getOpenFileName(self, "A recording with a calibration or with maximal efforts")
        if path:
            self.advice.show_text("Reading…", "dim")
            in_background(self, lambda: calibration_from(path, self._operator.session.protocol), apply_to_ticked)

    def _apply(self, settings: CalibrationSettings) -> None:
        """Put a calibration into the session's protocol and close, or else say why that cannot be done."""
        if not settings["mvc"]:
            self.advice.show_text("That calibration has no MVC for the ticked channels.", "bad")
            return
        try:
            self._operator.end_calibration(settings)
        except InputError as error:
            self.advice.show_text(error.text, "bad")
        else:
            self.accept()
