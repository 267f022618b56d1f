"""The guided calibration: rest, then three maximal efforts."""

from concurrent.futures import Future

from PyQt6.QtGui import QColor
from PyQt6.QtWidgets import QDialog, QFileDialog, QTableWidget, QTableWidgetItem, QWidget

from rtcoh.face.basics import InputError
from rtcoh.face.live import ATTEMPTS, Guide, Operator, View
from rtcoh.face.offline import calibration_from
from rtcoh_ui import words
from rtcoh_ui.background import in_background
from rtcoh_ui.subject.gauges import heading
from rtcoh_ui.theme import Theme
from rtcoh_ui.widgets import Label, button, column, plain_table, row

_CURES = {
    "clipped": "clipped. Lower the gain, then measure the rest and all efforts again",
    "weak": "was much weaker than the best one. Repeat it after a pause",
    "no effort": "hardly rose above rest. Check the electrode, and repeat it",
    "no data": "has no data. Repeat it",
}


class CalibrationDialog(QDialog):
    """The window of the guided calibration."""

    def __init__(self, operator: Operator, theme: Theme, parent: QWidget) -> None:
        super().__init__(parent)
        self._operator, self._theme = operator, theme
        self._guide = operator.guide = Guide()
        self._shown: object = None
        self.setWindowTitle("rtcoh – calibration")
        self.resize(760, 400)
        snapshot = operator.session.view().snapshot
        self._feedback = snapshot.progress.feedback
        self._channels = sorted((r.channel for r in snapshot.effort), key=lambda c: c.name not in self._feedback)
        self.cue, self.advice = Label(size=1.6), Label(wrap=True)
        self.steps = [button("Measure rest", lambda: self._begin(None))]
        self.steps += [button(f"Effort {n + 1}", lambda n=n: self._begin(n)) for n in range(ATTEMPTS)]  # type: ignore[misc]
        self.table = plain_table(
            len(self._channels), ["Channel", "Rest", *(f"Effort {n + 1}" for n in range(ATTEMPTS)), "MVC"]
        )
        self.table.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.use = button("Use this calibration", lambda: self._apply(self._guide.calibration.settings()))
        layout = column(
            self.cue,
            self.advice,
            row(*self.steps, None),
            self.table,
            Label("A new calibration restarts the coherence on screen. An MVC can also be typed in Set-up.", "dim"),
            row(button("From a recording…", self._from_file), None, button("Cancel", self.reject), self.use),
        )
        layout.setContentsMargins(18, 16, 18, 16)
        layout.setSpacing(10)
        self.setLayout(layout)
        self.finished.connect(lambda: setattr(operator, "guide", None))
        self.draw(operator.view())

    def _begin(self, attempt: int | None) -> None:
        self._guide.begin(attempt, self._operator.session.view().snapshot)
        self.draw(self._operator.view())

    def draw(self, view: View) -> None:
        guide, left_s = self._guide, view.cue.remaining_s
        counting = f"   {left_s:.0f}" if left_s is not None and view.cue.phase != "ready" else ""
        self.cue.setText(heading(view.cue) + counting if guide.busy else "Calibration")
        if (state := (guide.busy, guide.calibration)) == self._shown:
            return
        self._shown, calibration, attempts = state, guide.calibration, guide.attempts
        mvc, advice = calibration.mvc(), []
        for at, channel in enumerate(self._channels):
            name, unit = channel.name, channel.unit
            cells = [
                (name, False),
                (words.amount(calibration.rest[name].rest, unit) if name in calibration.rest else "", False),
            ]
            for number in range(ATTEMPTS):
                attempt = attempts.get(number)
                fault = attempt and calibration.fault(attempt, name)
                peak = words.amount(attempt.peaks[name], unit) if attempt and name in attempt.peaks else ""
                cells.append((f"{peak} {fault or ''}".strip(), bool(fault)))
                advice += (
                    [f"Effort {number + 1} of {name} {_CURES[fault]}."] if fault and name in self._feedback else []
                )
            for place, (text, flagged) in enumerate(
                [*cells, (words.amount(mvc[name], unit) if name in mvc else "", False)]
            ):
                item = QTableWidgetItem(text)
                item.setForeground(QColor(self._theme.orange if flagged else self._theme.text))
                self.table.setItem(at, place, item)

        done = [bool(calibration.rest), *(number in attempts for number in range(ATTEMPTS))]
        following = done.index(False) if False in done else len(done)
        for number, step in enumerate([*self.steps, self.use]):
            step.setEnabled(not guide.busy and (number == 0 or (bool(mvc) if step is self.use else done[0])))
            step.setDefault(number == following)
        hints = [
            "Ask the subject to relax completely, then press Measure rest.",
            *["After a countdown the subject pushes as hard as they can for 3 s. Let them recover between efforts."]
            * ATTEMPTS,
            "The best effort counts. Press any step to repeat it.",
        ]
        self.advice.say(" ".join(advice[:2]) or hints[following], "warn" if advice else "dim")

    def _from_file(self) -> None:
        def done(future: Future[dict[str, dict[str, float]]]) -> None:
            if error := future.exception():
                self.advice.say(str(error), "bad")
            else:
                self._apply(future.result())

        if path := QFileDialog.getOpenFileName(self, "A recording with a calibration or with maximal efforts")[0]:
            self.advice.say("Reading…", "dim")
            in_background(self, lambda: calibration_from(path, self._operator.session.protocol), done)

    def _apply(self, settings: dict[str, dict[str, float]]) -> None:
        present = {channel.name for channel in self._channels}
        usable = {
            key: {name: value for name, value in values.items() if name in present} for key, values in settings.items()
        }
        try:
            if not usable["mvc"]:
                raise InputError("That calibration is for other channels.")
            self._operator.change_protocol(self._operator.session.protocol.changed(effort=usable))
        except InputError as error:
            self.advice.say(str(error), "bad")
        else:
            self.accept()
