"""The guided calibration: rest, then three maximal efforts for each movement."""

import math
from collections.abc import Iterator
from concurrent.futures import Future

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QColor
from PyQt6.QtWidgets import QDialog, QFileDialog, QTableWidget, QTableWidgetItem, QWidget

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
from rtcoh_ui.widgets.basic import Label, ask, button, column, fit, not_none, plain_table, row
from rtcoh_ui.widgets.terms import TERMS
from rtcoh_ui.widgets.theme import Theme

_CURES = {
    "clipped": "clipped. Lower the gain, then measure the rest and all efforts again",
    "weak": "was much weaker than the best one. Repeat it after a pause",
    "no effort": "hardly rose above rest. Check the electrode, and repeat it",
    "no data": "has no data. Repeat it",
}
_LIKE_BEFORE = 1.5
Cell = tuple[str, str]
"""A text, and any advice that it calls for."""


class CalibrationDialog(QDialog):
    """The window of the guided calibration."""

    def __init__(self, operator: Operator, theme: Theme, parent: QWidget) -> None:
        super().__init__(parent)
        self._operator, self._theme, self._guide = operator, theme, operator.begin_calibration()
        self._shown: object = None
        self.setWindowTitle("rtcoh – calibration")
        fit(self, 780, 400)
        snapshot = operator.session.view().snapshot
        self._channels = sorted(
            (r.channel for r in snapshot.effort), key=lambda c: c.name not in snapshot.progress.feedback
        )
        self._before = {scale.channel.name: scale.mvc for ticks in snapshot.ticks for scale in ticks.scales}
        self.cue, self.advice = Label(size=1.6), Label(wrap=True)
        self.steps = [button("Measure rest", lambda: self._begin(None))]
        self.steps += [button(f"Effort {n + 1}", lambda n=n: self._begin(n)) for n in range(ATTEMPTS)]  # type: ignore[misc]
        efforts = (f"Effort {n + 1}" for n in range(ATTEMPTS))
        self.table = plain_table(len(self._channels), ["This movement", "Rest", *efforts, "New MVC", "MVC so far"])
        self.table.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.table.setToolTip(TERMS["MVC"])
        first = next((c for c in self._channels if math.isnan(self._before[c.name])), self._channels[0])
        for at, channel in enumerate(self._channels):
            self.table.setItem(at, 0, item := QTableWidgetItem(channel.name))
            item.setCheckState(Qt.CheckState.Checked if channel is first else Qt.CheckState.Unchecked)
        self.use = button("Use this calibration", lambda: self._apply(self._guide.settings()))
        layout = column(
            self.cue,
            self.advice,
            row(*self.steps, None),
            self.table,
            Label("Efforts count for the ticked channels alone. The others keep the MVC that they have.", "dim"),
            row(button("From a recording…", self._from_file), None, button("Cancel", self.reject), self.use),
        )
        layout.setContentsMargins(18, 16, 18, 16)
        layout.setSpacing(10)
        self.setLayout(layout)
        self.finished.connect(lambda: operator.end_calibration(None))
        self.draw(operator.view())

    def _ticked(self) -> list[str]:
        items = (not_none(self.table.item(at, 0)) for at in range(len(self._channels)))
        return [item.text() for item in items if item.checkState() == Qt.CheckState.Checked]

    def _begin(self, attempt: int | None) -> None:
        self._operator.measure(attempt, self._ticked())
        self.draw(self._operator.view())

    def reject(self) -> None:
        if self._guide.attempts:
            ask(self, "The efforts have not been used yet.", {"Discard them": lambda: self.done(0), "Go back": None})
        else:
            super().reject()

    def _cells(self, channel: Channel) -> Iterator[Cell]:
        calibration, name, before = self._guide.calibration, channel.name, self._before[channel.name]
        rest, mvc = calibration.rest.get(name), calibration.mvc().get(name)
        restless = rest is not None and calibration.is_no_rest(name, before)
        text = words.amount(rest.rest, channel.unit) if rest else ""
        yield text + " no rest" * restless, f"{name} was not at rest. Measure the rest again." * restless
        for number in range(ATTEMPTS):
            if (attempt := self._guide.attempts.get(number)) and name in attempt.peaks:
                fault = calibration.fault(attempt, name)
                advice = f"Effort {number + 1} of {name} {_CURES[fault]}." if fault else ""
                yield f"{words.amount(attempt.peaks[name], channel.unit)} {fault or ''}".strip(), advice
            else:
                yield "", ""
        unlike = mvc is not None and abs(math.log(abs(mvc / before))) > math.log(_LIKE_BEFORE)
        advice = f"The new MVC of {name} is far from the one so far. Was this its own movement?"
        yield words.amount(mvc, channel.unit) if mvc else "", advice * unlike
        yield "" if math.isnan(before) else words.amount(before, channel.unit), ""

    def draw(self, view: View) -> None:
        guide, left_s, ticked = self._guide, view.cue.remaining_s, self._ticked()
        counting = f"   {left_s:.0f}" if left_s is not None and view.cue.phase != "ready" else ""
        self.cue.setText(cue_heading(view.cue) + counting if guide.busy else "Calibration")
        if (state := (guide.busy, guide.calibration, ticked)) == self._shown:
            return
        self._shown, calibration, advice = state, guide.calibration, []
        mvc = calibration.mvc()
        for at, channel in enumerate(self._channels):
            for place, (text, cure) in enumerate(self._cells(channel), 1):
                self.table.setItem(at, place, item := QTableWidgetItem(text))
                item.setForeground(QColor(self._theme.orange if cure else self._theme.text))
                advice += [cure] * bool(cure and (channel.name in ticked or channel.name in mvc))
        given = [
            number in guide.attempts and guide.attempts[number].peaks.keys() >= {*ticked} for number in range(ATTEMPTS)
        ]
        done = [bool(calibration.rest), *given]
        following = done.index(False) if False in done else len(done)
        for number, step in enumerate([*self.steps, self.use]):
            step.setEnabled(
                not guide.busy and (number == 0 or (bool(mvc) if step is self.use else done[0] and bool(ticked)))
            )
            step.setDefault(number == following)
        hints = [
            "Ask the subject to relax completely, then press Measure rest.",
            *["Tick the muscles of this movement. After a countdown the subject pushes as hard as they can for 3 s."]
            * ATTEMPTS,
            "The best effort counts. For another movement, tick its muscles instead, and do the efforts again.",
        ]
        self.advice.say(" ".join(advice[:2]) or hints[following], "warn" if advice else "dim")

    def _from_file(self) -> None:
        def done(future: Future[CalibrationSettings]) -> None:
            if error := future.exception():
                self.advice.say(explain(error), "bad")
            else:
                self._apply(
                    {key: {n: v for n, v in each.items() if n in ticked} for key, each in future.result().items()}
                )

        ticked = self._ticked()
        if path := QFileDialog.getOpenFileName(self, "A recording with a calibration or with maximal efforts")[0]:
            self.advice.say("Reading…", "dim")
            in_background(self, lambda: calibration_from(path, self._operator.session.protocol), done)

    def _apply(self, settings: CalibrationSettings) -> None:
        try:
            if not settings["mvc"]:
                raise InputError("That calibration has no MVC for the ticked channels.")
            self._operator.end_calibration(settings)
        except InputError as error:
            self.advice.say(str(error), "bad")
        else:
            self.accept()
