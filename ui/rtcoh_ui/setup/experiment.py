"""The set-up's first page: the task, the target, the notch filter and the recordings' names."""

from pathlib import Path
from typing import Any, NamedTuple

from PyQt6.QtGui import QWheelEvent
from PyQt6.QtWidgets import QCheckBox, QDoubleSpinBox, QFileDialog, QFormLayout, QLayout, QLineEdit, QSpinBox, QWidget

from rtcoh.errors import InputError
from rtcoh.protocol.descriptions import describe
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.tables.bench import Bench
from rtcoh.protocol.tables.task import Task
from rtcoh.recording.places import next_run
from rtcoh_ui.widgets.basic import Choice, Label, button, not_none, row

# The form's kinds of task. The first three, and STEPS, are all "timed" in a protocol.
HOLD = "Steady hold"
REPEATS = "Cued repetitions"
LEVELS = "Target levels"
OUTSIDE = "Outside cues"
FREE = "Until stopped"
TASKS = (HOLD, REPEATS, LEVELS, OUTSIDE, FREE)
STEPS = "The protocol's steps"  # offered only by a protocol that has steps, which the form cannot edit

_REPEATED_TASKS = (REPEATS, LEVELS, STEPS)
_UNTIMED_KINDS = {FREE: "none", OUTSIDE: "markers"}


class _Timing(NamedTuple):
    """The length of a trial and of the rest after it, and how often both are repeated."""

    on_s: float
    off_s: float
    repeats: int


_LONG_HOLD = _Timing(120, 0, 1)
_USUAL_TIMINGS = {REPEATS: _Timing(4, 2, 30), LEVELS: _Timing(30, 12, 1), OUTSIDE: _Timing(4, 0, 1)}

# The entries of the drop-down lists, with their values in a protocol
_SHAPES = {"Steady": "hold", "Ramp": "ramp", "Trapezoid": "trapezoid", "Sine": "sine"}
_NOTCHES_HZ = {"Off": 0.0, "50 Hz": 50.0, "60 Hz": 60.0}
_LEVEL_UNITS = {"% MVC": "percent", "N": "newton"}
_ALL_DATA = "Everything in a trial"
_ON_TARGET = describe("gate.target").label
_IN_CONTRACTIONS = describe("gate.contraction").label

# Keys of the task that restrict what is analysed. This page has no field for them, so it says when they are set.
_RESTRICTIONS = {
    "skip_s": "not the first {:g} s of a trial",
    "segments_per_trial": "only {} segments of each trial",
    "most_segments": "only {} segments in all",
    "stop_when_decided": "only until some pair is coherent",
}
_DAY_S = 86_400


class _DecimalBox(QDoubleSpinBox):
    """A field for a number from 0 to `most` with one decimal, which the mouse wheel cannot change by accident."""

    def __init__(self, most: float) -> None:
        super().__init__()
        self.setRange(0, most)
        self.setDecimals(1)

    def wheelEvent(self, e: QWheelEvent | None) -> None:
        """Pass the wheel on, so that it scrolls what lies around the field."""
        not_none(e).ignore()


def _count_box() -> QSpinBox:
    """Return a field for a whole number from 1 up."""
    box = QSpinBox()
    box.setRange(1, 100_000)
    return box


def _label(text: str, tooltip: str) -> Label:
    """Return a field's label with a tooltip."""
    label = Label(text)
    label.setToolTip(tooltip)
    return label


def _setting_label(key: str) -> Label:
    """Return the label of the protocol's setting `key`, such as "task.on_s", with its help as the tooltip."""
    description = describe(key)
    return _label(description.label, description.help)


def _task_entry(task: Task) -> str:
    """Return the entry of the form's list of tasks that describes a protocol's task."""
    if task.kind == "none":
        return FREE
    if task.kind == "markers":
        return OUTSIDE
    if task.steps:
        return STEPS
    if task.levels:
        return LEVELS
    return REPEATS if task.repeats > 1 else HOLD


class ExperimentForm(QWidget):
    """The form for the task and the recordings' names. It shows only the rows that the chosen kind of task uses.

    Without `names_files`, as for a finished recording, the rows for the recordings' names are hidden.
    """

    def __init__(self, names_files: bool = True) -> None:
        super().__init__()
        # What `show_protocol` last put into the form
        self._shown_task = Protocol().task
        self._shown_entry = ""
        self._shown_tables: dict[str, dict[str, Any]] = {}
        self._offered_run = 1

        self.form = QFormLayout(self)
        self.form.setContentsMargins(0, 6, 0, 0)
        self._add_task_rows()
        self._add_analysis_rows()
        first_recording_row = self.form.rowCount()
        self._add_recording_rows()
        for index in range(first_recording_row, self.form.rowCount()):
            self.form.setRowVisible(index, names_files)

        self.task.currentTextChanged.connect(self._show_rows_for)
        self.task.textActivated.connect(self._suggest_timing)  # only on the user's choice
        for field in (self.subject, self.visit, self.label, self.folder):
            field.textChanged.connect(self._offer_next_run)

    def _add_task_rows(self) -> None:
        """Make the fields for the kind of task, its timing and its target."""
        self.task = Choice(TASKS)
        self.on = _DecimalBox(_DAY_S)
        self.off = _DecimalBox(_DAY_S)
        self.repeats = _count_box()
        self.levels = QLineEdit()
        self.levels.setPlaceholderText("10 20 30")
        self.level_unit = Choice(_LEVEL_UNITS, describe("task.level_unit").help)
        self._levels_row = row(self.levels, self.level_unit)
        self.marker = QLineEdit()
        self.low = _DecimalBox(100)
        self.high = _DecimalBox(100)
        self._target_row = row(self.low, Label("to"), self.high, None)
        self.shape = Choice(_SHAPES)

        # The help of `task.kind` explains the protocol's words, which this list does not use.
        self.form.addRow(
            _label(describe("task.kind").label, "What the subject does, and who gives the cues."), self.task
        )
        fields: dict[str, QWidget | QLayout] = {
            "task.on_s": self.on,
            "task.off_s": self.off,
            "task.repeats": self.repeats,
            "task.levels": self._levels_row,
            "task.start_marker": self.marker,
            "effort.target_percent": self._target_row,
            "task.shape": self.shape,
        }
        for key, field in fields.items():
            self.form.addRow(_setting_label(key), field)

    def _add_analysis_rows(self) -> None:
        """Make the fields for which data are analysed, and for the notch filter of both EEG and EMG."""
        self.gate = Choice((_ALL_DATA, _ON_TARGET, _IN_CONTRACTIONS))
        self.limits = Label(tone="warn", wrap=True)
        self.artefacts = QCheckBox(describe("gate.artefacts").label)
        self.artefacts.setToolTip(describe("gate.artefacts").help)
        self.notch = Choice(_NOTCHES_HZ)
        self.form.addRow(_label("Analyse", "Which segments of a trial count towards the coherence."), self.gate)
        self.form.addRow("", self.limits)
        self.form.addRow("", self.artefacts)
        self.form.addRow(_label("Notch filter", "Removes line noise and its harmonics from EEG and EMG."), self.notch)

    def _add_recording_rows(self) -> None:
        """Make the fields from which the recordings get their names and their folder."""
        self.subject = QLineEdit()
        self.visit = QLineEdit()
        self.label = QLineEdit()
        self.label.setPlaceholderText("hold")
        self.run = _count_box()
        self.folder = QLineEdit()
        self.folder.setPlaceholderText(str(Path.cwd()))
        task_name = _label("Task name", describe("bench.task").help)
        self.form.addRow(Label("Recording", size=1.15))
        self.form.addRow(_setting_label("bench.subject"), row(self.subject, _setting_label("bench.visit"), self.visit))
        self.form.addRow(task_name, row(self.label, _setting_label("bench.run"), self.run))
        self.form.addRow(_setting_label("bench.folder"), row(self.folder, button("…", self._choose_folder)))

    # The user's edits

    def _offer_next_run(self) -> None:
        """Offer the first free run number for the names in the form, unless the user has chosen a number."""
        if self.run.value() != self._offered_run:
            return
        bench = Bench(
            subject=self.subject.text(), visit=self.visit.text(), task=self.label.text(), folder=self.folder.text()
        )
        self._offered_run = next_run(bench)
        self.run.setValue(self._offered_run)

    def _choose_folder(self) -> None:
        """Ask for the recordings' folder, and put it into its field."""
        folder = QFileDialog.getExistingDirectory(self, "Folder for recordings", self.folder.text())
        if folder:
            self.folder.setText(folder)

    def _suggest_timing(self, entry: str) -> None:
        """Fill in the usual trial length, rest and repeats for the task `entry` of the drop-down list.

        The entry for the protocol's own sequence of steps gets that protocol's timing.
        """
        if entry == STEPS:
            self._show_timing(self._shown_task)
        else:
            self._show_timing(_USUAL_TIMINGS.get(entry, _LONG_HOLD))

    def _show_timing(self, timing: _Timing | Task) -> None:
        """Fill in the trial's length, the rest and the repeats."""
        self.on.setValue(timing.on_s)
        self.off.setValue(timing.off_s)
        self.repeats.setValue(timing.repeats)

    def _show_rows_for(self, entry: str) -> None:
        """Show the rows that the task `entry` of the drop-down list uses.

        While it is the protocol's own task, a line also names its limits on what is analysed, such as a skipped start.
        """
        restrictions = []
        for key, template in _RESTRICTIONS.items():
            value = getattr(self._shown_task, key)
            if value:
                restrictions.append(template.format(value))
        self.limits.setText(f"But {', and '.join(restrictions)}.")

        form = self.form
        form.setRowVisible(self.limits, bool(restrictions) and entry == self._shown_entry)
        form.setRowVisible(self.on, entry != FREE)
        form.setRowVisible(self.shape, entry != FREE)
        form.setRowVisible(self.off, entry in _REPEATED_TASKS)
        form.setRowVisible(self.repeats, entry in _REPEATED_TASKS)
        form.setRowVisible(self._levels_row, entry == LEVELS)
        form.setRowVisible(self.marker, entry == OUTSIDE)
        form.setRowVisible(self._target_row, entry not in (LEVELS, STEPS))

    # From a protocol to the form

    def show_protocol(self, protocol: Protocol) -> None:
        """Fill in a protocol's task, target and notch filter, and its choice of which data are analysed."""
        task = protocol.task
        self._shown_task = task
        self._shown_entry = _task_entry(task)
        self.task.removeItem(len(TASKS))  # the steps of the protocol before
        if task.steps:
            self.task.addItem(STEPS)
        self.task.setCurrentText(self._shown_entry)
        self._show_rows_for(self.task.currentText())

        self._show_timing(task)
        self.levels.setText(" ".join(f"{level:g}" for level in task.levels))
        self.level_unit.setCurrentIndex(list(_LEVEL_UNITS.values()).index(task.level_unit))
        self.marker.setText(task.start_marker)
        self.low.setValue(protocol.effort.target_percent[0])
        self.high.setValue(protocol.effort.target_percent[1])
        self.shape.setCurrentIndex(list(_SHAPES.values()).index(task.shape))

        if protocol.gate.contraction:
            self.gate.setCurrentText(_IN_CONTRACTIONS)
        else:
            self.gate.setCurrentText(_ON_TARGET if protocol.gate.target else _ALL_DATA)
        self.artefacts.setChecked(protocol.gate.artefacts)
        self.notch.setCurrentText(f"{protocol.emg.notch_hz:g} Hz" if protocol.emg.notch_hz else "Off")
        self._shown_tables = self._all_tables()

    def show_bench(self, protocol: Protocol) -> None:
        """Fill in a protocol's subject, visit, task name and folder, and offer the first free run number."""
        bench = protocol.bench
        self.subject.setText(bench.subject)
        self.visit.setText(bench.visit)
        self.label.setText(bench.task)
        self.folder.setText(bench.folder)
        self._offered_run = next_run(bench)
        self.run.setValue(self._offered_run)

    # From the form to a protocol

    def tables(self) -> dict[str, Any]:
        """Return the changed settings by protocol section and key, for `Protocol.changed`.

        The fields round what they show, so one that is unchanged must not overwrite the protocol. The section "bench",
        which names the recordings, is always given. Another kind of task is given whole, and drops the old one's limits
        on what is analysed, such as a skipped start.
        """
        in_form = self._all_tables()
        changed = {}
        for name, table in in_form.items():
            shown = self._shown_tables.get(name, {})
            changed[name] = {key: value for key, value in table.items() if value != shown.get(key)}
        changed["bench"] = in_form["bench"]
        if self.task.currentText() != self._shown_entry:
            unrestricted = {key: getattr(Protocol().task, key) for key in _RESTRICTIONS}
            changed["task"] = in_form["task"] | unrestricted
        return changed

    def _all_tables(self) -> dict[str, dict[str, Any]]:
        """Return all settings in the form, by protocol section and then by key."""
        gate = self.gate.currentText()
        notch = {"notch_hz": _NOTCHES_HZ[self.notch.currentText()]}
        return {
            "task": self._task_table(),
            "gate": {
                "target": gate == _ON_TARGET,
                "contraction": gate == _IN_CONTRACTIONS,
                "artefacts": self.artefacts.isChecked(),
            },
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

    def _task_table(self) -> dict[str, Any]:
        """Return the task in the form, as keys of a protocol. Hidden levels and repeats do not count."""
        entry = self.task.currentText()
        levels = self._typed_levels() if entry == LEVELS else []
        steps = self._shown_task.steps if entry in (STEPS, OUTSIDE) else ()
        return {
            "kind": _UNTIMED_KINDS.get(entry, "timed"),
            "on_s": self.on.value() or 1.0,
            "off_s": self.off.value(),
            "repeats": self.repeats.value() if entry in _REPEATED_TASKS else 1,
            "levels": levels,
            "steps": steps,
            "shape": _SHAPES[self.shape.currentText()],
            "level_unit": _LEVEL_UNITS[self.level_unit.currentText()] if levels or steps else "percent",
            "start_marker": self.marker.text() or "*",
        }

    def _typed_levels(self) -> list[float]:
        """Return the target levels in their field, or raise `InputError` unless it holds one or more numbers."""
        try:
            levels = [float(word.rstrip(",;")) for word in self.levels.text().split()]
        except ValueError:
            levels = []
        if not levels:
            raise InputError("Type the levels as numbers with spaces between them, such as 10 20 30.")
        return levels
