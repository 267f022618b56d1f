"""Going over a recording afterwards. Each decision is kept at once, and the result is the one that `analyse` gives."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path

from rtcoh.errors import InputError
from rtcoh.offline.analysis import analyse
from rtcoh.protocol.combining import as_cued, differences
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.tables.conditions import intervals_of, markers_of
from rtcoh.results.result import Result
from rtcoh.source.contract import Recording
from rtcoh.source.decisions import Decisions, Note
from rtcoh.source.opening import open_source

IntervalS = tuple[float, float]
"""Two times in seconds from the recording's first sample."""


class Review:
    """The recording at `path`, and the decisions about it, which are kept in a file beside it.

    A `rate_hz` that is given for a file without a sampling rate is kept as a decision too.
    """

    def __init__(self, path: Path, rate_hz: float | str | None = None) -> None:
        recording = open_source(path, rate_hz)
        assert isinstance(recording, Recording)
        self.path = path
        self.recording = recording
        self.decisions = Decisions.load_beside(path)
        self._undo_stack: list[Decisions] = []
        if rate_hz not in (None, self.decisions.rate_hz):
            self._save(replace(self.decisions, rate_hz=rate_hz))
            self._undo_stack.clear()  # without its rate, the file could not be read

    @property
    def protocol(self) -> Protocol:
        """The recording's own protocol, with the exclusions, rejections and other changes that were decided since."""
        return self.decisions.applied_to(self.recording.protocol)

    def result(self, progress: Callable[[float], None] | None = None) -> Result:
        """Analyse the recording with the exclusions and other decisions saved beside it.

        `progress` is called with the seconds read so far.
        """
        return analyse(self.path, progress=progress)

    def change_protocol(self, protocol: Protocol) -> None:
        """Save beside the recording that it is analysed with this `protocol` from now on.

        If the trials get other numbers, each rejection and note stays with its interval of time. Raises `InputError` if
        the run would be cut into other trials while some are rejected or have notes.
        """
        new_number = self._renumbering(protocol)
        notes = [replace(note, trial=new_number(note.trial)) if note.trial else note for note in self.decisions.notes]
        changes = differences(self.recording.protocol or Protocol(), protocol)
        decisions = replace(self.decisions, changes=changes, notes=tuple(notes))
        if self.decisions.rejected is not None:  # an empty list is kept too: it overrules the recording's own
            renumbered = [new_number(trial) for trial in self.decisions.rejected]
            decisions = decisions.changed("task", rejected=sorted(trial for trial in renumbered if trial))
        self._save(decisions)

    def _renumbering(self, protocol: Protocol) -> Callable[[int], int | None]:
        """Return a function from a trial's present number to its number under `protocol`, or to None if it is gone.

        Raises `InputError` if the trials would be cut otherwise while some are rejected or have notes.
        """
        cued, _ = as_cued(protocol, self.recording.protocol)
        old = _trial_layout(self.protocol)
        new = _trial_layout(cued)
        if isinstance(old, list) and isinstance(new, list):
            numbers = {number: new.index(interval) + 1 for number, interval in enumerate(old, 1) if interval in new}
            return numbers.get
        if old != new and (self.decisions.rejected or any(note.trial for note in self.decisions.notes)):
            raise InputError("This would cut the run into other trials. First restore them, and clear their notes.")
        return lambda number: number

    def reject(self, trials: Iterable[int]) -> None:
        """Reject exactly these trials, counted from 1, and restore all others."""
        self._save(self.decisions.changed("task", rejected=sorted(trials)))

    def exclude(self, interval: IntervalS) -> None:
        """Exclude an `interval`, in seconds from the first sample, from the analysis, and save that at once."""
        self.change_protocol(self.protocol.changed(gate={"exclude": [*self.protocol.gate.exclude, _tidy(interval)]}))

    def add_to_condition(self, interval: IntervalS, condition: str) -> None:
        """Add an `interval` to the `condition` of this name, which is made if it is new."""
        protocol = self.protocol
        if protocol.condition_names and not protocol.conditions:
            raise InputError("This run's conditions are the steps of its task. Intervals would take their place.")
        present = protocol.conditions.get(condition, ())
        kept = () if isinstance(present, str) else present  # a condition is a marker or intervals, never both
        self.change_protocol(protocol.changed(conditions={condition: [*kept, _tidy(interval)]}))

    def remove_overlapping(self, interval: IntervalS) -> None:
        """Remove each exclusion, and each interval of a condition, that overlaps this interval."""
        start_s, stop_s = interval

        def not_overlapping(intervals: Iterable[IntervalS]) -> tuple[IntervalS, ...]:
            return tuple(other for other in intervals if other[1] <= start_s or other[0] >= stop_s)

        conditions = {}
        for name, definition in self.protocol.conditions.items():
            remaining = definition if isinstance(definition, str) else not_overlapping(definition)
            if remaining:
                conditions[name] = remaining
        protocol = self.protocol.model_copy(update={"conditions": conditions})  # `changed` can only add conditions
        self.change_protocol(protocol.changed(gate={"exclude": not_overlapping(protocol.gate.exclude)}))

    def annotate(self, trial: int, text: str) -> None:
        """Replace the note on a `trial` with `text`. An empty text removes it."""
        notes = [note for note in self.decisions.notes if note.trial != trial]
        if text:
            notes.append(Note(text, trial))
        self._save(replace(self.decisions, notes=tuple(notes)))

    def undo(self) -> None:
        """Take back the last decision of this review, if there is one."""
        if self._undo_stack:
            self._undo_stack[-1].save_beside(self.path)  # if writing fails, the step can still be undone
            self.decisions = self._undo_stack.pop()

    def _save(self, decisions: Decisions) -> None:
        """Write these decisions beside the recording. Raise `InputError` if another window has written meanwhile."""
        on_disk = Decisions.load_beside(self.path)
        if on_disk != self.decisions:
            self.decisions = on_disk
            raise InputError("Another window has decided something about this file meanwhile. Look, and try again.")
        decisions.save_beside(self.path)
        self._undo_stack.append(self.decisions)
        self.decisions = Decisions.load_beside(
            self.path
        )  # as the file gives them back, so that the next comparison is fair


def _trial_layout(protocol: Protocol) -> object:
    """Return what decides how a run is cut into trials, so that two protocols can be compared by it.

    Without a task, that is a list of the conditions' (start, stop) in seconds, or of one for the whole run. With a
    task, it is a tuple of its markers or of its timing.
    """
    task = protocol.task
    if task.kind == "none":
        return [named[:2] for named in intervals_of(protocol.conditions)] or [(0.0, math.inf)]
    if task.kind == "markers":
        return task.start_marker, task.stop_marker, set(markers_of(protocol.conditions).values())
    return task.countdown_s, task.on_s, task.off_s, task.trials


def _tidy(interval: IntervalS) -> IntervalS:
    """Return an interval with its ends in order, not before 0, and rounded to milliseconds."""
    return round(max(0.0, min(interval)), 3), round(max(interval), 3)
