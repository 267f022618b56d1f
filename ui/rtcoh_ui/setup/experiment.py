"""The task, the target, the notch and the recording's name, as a form."""

from pathlib import Path
from typing import Any

from PyQt6.QtGui import QWheelEvent
from PyQt6.QtWidgets import QCheckBox, QDoubleSpinBox, QFileDialog, QFormLayout, QLineEdit, QSpinBox, QWidget

from rtcoh.errors import InputError
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.tables.bench import Bench
from rtcoh.recording.places import next_run
from rtcoh_ui.widgets.basic import Choice, Label, button, not_none, row

HOLD, REPEATS, LEVELS, OUTSIDE, FREE = TASKS = (
    "Steady hold",
    "Cued repetitions",
    "Target levels",
    "Outside cues",
    "Until stopped",
)
STEPS = "The protocol's steps"
_SHAPES = {"Steady": "hold", "Ramp": "ramp", "Trapezoid": "trapezoid", "Sine": "sine"}
_NOTCHES = {"Off": 0.0, "50 Hz": 50.0, "60 Hz": 60.0}
_GATES = {
    "Everything in a trial": (False, False),
    "Only while in the target": (True, False),
    "Only contractions": (False, True),
}
_LIMITS = {
    "skip_s": "not the first {:g} s of a trial",
    "segments_per_trial": "only {} segments of each trial",
    "most_segments": "only {} segments in all",
    "stop_when_decided": "only until some pair is coherent",
}
_LEVEL_UNITS = {"% MVC": "percent", "N": "newton"}


class _Spin(QDoubleSpinBox):
    """The wheel never changes it."""

    def wheelEvent(self, e: QWheelEvent | None) -> None:
        not_none(e).ignore()


def _spin(suffix: str, most: float) -> QDoubleSpinBox:
    box = _Spin()
    box.setRange(0, most)
    box.setDecimals(1)
    box.setSuffix(suffix)
    return box


def _counter() -> QSpinBox:
    box = QSpinBox()
    box.setRange(1, 100_000)
    return box


class ExperimentForm(QWidget):
    """The form for the task."""

    def __init__(self) -> None:
        super().__init__()
        self.task, self.gate, self.notch, self.level_unit = map(Choice, (TASKS, _GATES, _NOTCHES, _LEVEL_UNITS))
        self.shape = Choice(_SHAPES)
        self.limits, self.visit = Label(tone="warn", wrap=True), QLineEdit()
        self.on, self.off, self.low, self.high = (
            _spin(" s", 86_400),
            _spin(" s", 86_400),
            _spin(" %", 100),
            _spin(" % MVC", 100),
        )
        self.repeats, self.run = _counter(), _counter()
        self.levels, self.marker, self.subject, self.label, self.folder = (QLineEdit() for _ in range(5))
        self.levels.setPlaceholderText("10 20 30")
        self.label.setPlaceholderText("hold")
        self.folder.setPlaceholderText(str(Path.cwd()))
        self.artefacts = QCheckBox("Leave out blinks and movement too")
        self._target_row, self._levels_row = (
            row(self.low, Label("to"), self.high, None),
            row(self.levels, self.level_unit),
        )
        self.form = form = QFormLayout(self)
        form.setContentsMargins(0, 6, 0, 0)
        for label, field in (
            ("Task", self.task),
            ("Trial length", self.on),
            ("Rest between", self.off),
            ("Repetitions", self.repeats),
            ("Levels", self._levels_row),
            ("Cue marker", self.marker),
            ("Target", self._target_row),
            ("Target shape", self.shape),
            ("Analyse", self.gate),
            ("", self.limits),
            ("", self.artefacts),
            ("Mains notch", self.notch),
        ):
            form.addRow(label, field)
        self.recording_rows = range(form.rowCount(), form.rowCount() + 4)
        form.addRow(Label("Recording", size=1.15))
        form.addRow("Subject", row(self.subject, Label("Visit"), self.visit))
        form.addRow("Task name", row(self.label, Label("Run"), self.run))
        form.addRow("Folder", row(self.folder, button("…", self._choose_folder)))
        self.task.currentTextChanged.connect(self._show_rows)
        self.task.textActivated.connect(self._suggest)
        self._offered_run, self._task, self._kind = 1, Protocol().task, ""
        self._shown: dict[str, Any] = {}
        for edit in (self.subject, self.visit, self.label, self.folder):
            edit.textChanged.connect(self._offer_run)

    def _offer_run(self) -> None:
        """A number that the user has chosen stays."""
        if self.run.value() == self._offered_run:
            bench = Bench(
                subject=self.subject.text(), visit=self.visit.text(), task=self.label.text(), folder=self.folder.text()
            )
            self._offered_run = next_run(bench)
            self.run.setValue(self._offered_run)

    def _choose_folder(self) -> None:
        if folder := QFileDialog.getExistingDirectory(self, "Folder for recordings", self.folder.text()):
            self.folder.setText(folder)

    def _suggest(self, task: str) -> None:
        own = self._task.on_s, self._task.off_s, self._task.repeats
        on_s, off_s, repeats = {REPEATS: (4, 2, 30), LEVELS: (30, 12, 1), OUTSIDE: (4, 0, 1), STEPS: own}.get(
            task, (120, 0, 1)
        )
        self.on.setValue(on_s)
        self.off.setValue(off_s)
        self.repeats.setValue(repeats)

    def _show_rows(self, task: str) -> None:
        limits = [text.format(value) for key, text in _LIMITS.items() if (value := getattr(self._task, key))]
        self.limits.setText(f"But {', and '.join(limits)}.")
        for field, shown in (
            (self.limits, bool(limits) and task == self._kind),
            (self.on, task != FREE),
            (self.shape, task != FREE),
            (self.off, task in (REPEATS, LEVELS, STEPS)),
            (self.repeats, task in (REPEATS, LEVELS, STEPS)),
            (self._levels_row, task == LEVELS),
            (self.marker, task == OUTSIDE),
            (self._target_row, task not in (LEVELS, STEPS)),
        ):
            self.form.setRowVisible(field, shown)

    def show_protocol(self, protocol: Protocol) -> None:
        task, gate = protocol.task, protocol.gate
        self._task = task
        self.task.removeItem(len(TASKS))
        self.task.addItems([STEPS] * bool(task.steps))
        self.shape.setCurrentIndex(list(_SHAPES.values()).index(task.shape))
        timed = STEPS if task.steps else LEVELS if task.levels else REPEATS if task.repeats > 1 else HOLD
        self._kind = {"none": FREE, "markers": OUTSIDE, "timed": timed}[task.kind]
        self.task.setCurrentText(self._kind)
        self._show_rows(self.task.currentText())
        for box, value in zip(
            (self.on, self.off, self.low, self.high),
            (task.on_s, task.off_s, *protocol.effort.target_percent),
            strict=True,
        ):
            box.setValue(value)
        self.repeats.setValue(task.repeats)
        self.levels.setText(" ".join(f"{level:g}" for level in task.levels))
        self.marker.setText(task.start_marker)
        self.level_unit.setCurrentIndex(list(_LEVEL_UNITS.values()).index(task.level_unit))
        self.gate.setCurrentIndex(2 if gate.contraction else int(gate.target))
        self.notch.setCurrentText(f"{protocol.emg.notch_hz:g} Hz" if protocol.emg.notch_hz else "Off")
        self.artefacts.setChecked(gate.artefacts)
        self._shown = self._all_tables()

    def show_bench(self, protocol: Protocol) -> None:
        bench = protocol.bench
        for edit, text in (
            (self.subject, bench.subject),
            (self.visit, bench.visit),
            (self.label, bench.task),
            (self.folder, bench.folder),
        ):
            edit.setText(text)
        self._offered_run = next_run(bench)
        self.run.setValue(self._offered_run)

    def tables(self) -> dict[str, Any]:
        """For `Protocol.changed`: what the user has changed. Another kind of task drops the limits of the old one."""
        tables = {
            name: {key: v for key, v in table.items() if name == "bench" or v != self._shown.get(name, {}).get(key)}
            for name, table in self._all_tables().items()
        }
        if self.task.currentText() != self._kind:
            tables["task"] = self._all_tables()["task"] | {key: getattr(Protocol().task, key) for key in _LIMITS}
        return tables

    def _all_tables(self) -> dict[str, Any]:
        task = self.task.currentText()
        try:
            levels = [float(word.rstrip(",;")) for word in self.levels.text().split()] if task == LEVELS else []
        except ValueError:
            levels = []
        if task == LEVELS and not levels:
            raise InputError("Type the levels as numbers with spaces between them, such as 10 20 30.")
        steps = self._task.steps if task in (STEPS, OUTSIDE) else ()
        target, contraction = _GATES[self.gate.currentText()]
        notch = {"notch_hz": _NOTCHES[self.notch.currentText()]}
        return {
            "task": {
                "kind": {FREE: "none", OUTSIDE: "markers"}.get(task, "timed"),
                "on_s": self.on.value() or 1.0,
                "off_s": self.off.value(),
                "repeats": self.repeats.value() if task in (REPEATS, LEVELS, STEPS) else 1,
                "levels": levels,
                "steps": steps,
                "shape": _SHAPES[self.shape.currentText()],
                "level_unit": _LEVEL_UNITS[self.level_unit.currentText()] if levels or steps else "percent",
                "start_marker": self.marker.text() or "*",
            },
            "gate": {"target": target, "contraction": contraction, "artefacts": self.artefacts.isChecked()},
            "effort": {"target_percent": [self.low.value(), self.high.value()]},
            "eeg": notch,
            "emg": notch,
            "bench": {
                "subject": self.subject.text().strip(),
                "visit": self.visit.text().strip(),
                "task": self.label.text(),
                "run": self.run.value(),
                "folder": self.folder.text(),
            },
        }
