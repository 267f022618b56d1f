"""Going over a recording afterwards. Each decision is kept at once, and the result is the one that `analyse` gives."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path

from rtcoh.errors import InputError
from rtcoh.offline.analysis import analyse
from rtcoh.protocol.files import as_cued, differences
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.tables.conditions import markers_of, stretches_of
from rtcoh.results.result import Result
from rtcoh.source.contract import Recording
from rtcoh.source.decisions import Decisions, Note
from rtcoh.source.opening import open_source

Stretch = tuple[float, float]


class Review:
    """One recording, and the decisions about it."""

    def __init__(self, path: Path, rate_hz: float | str | None = None) -> None:
        self.path, recording = path, open_source(path, rate_hz)
        assert isinstance(recording, Recording)
        self.recording, self.decisions = recording, Decisions.of(path)
        self._before: list[Decisions] = []
        if rate_hz not in (None, self.decisions.rate_hz):
            self._keep(replace(self.decisions, rate_hz=rate_hz))
            self._before.clear()

    @property
    def protocol(self) -> Protocol:
        return self.decisions.laid_over(self.recording.protocol)

    def result(self, progress: Callable[[float], None] | None = None) -> Result:
        return analyse(self.path, progress=progress)

    def change(self, protocol: Protocol) -> None:
        """A rejection and a note stay with their stretch, whatever number that now has."""
        numbers = self._new_numbers(protocol)
        notes = [replace(each, trial=numbers(each.trial)) if each.trial else each for each in self.decisions.notes]
        changes = differences(self.recording.protocol or Protocol(), protocol)
        changed = replace(self.decisions, changes=changes, notes=tuple(notes))
        if (rejected := self.decisions.rejected) is not None:  # an empty list overrules the recording's own
            changed = changed.changed("task", rejected=sorted(filter(None, map(numbers, rejected))))
        self._keep(changed)

    def _new_numbers(self, protocol: Protocol) -> Callable[[int], int | None]:
        old, new = map(_trials, (self.protocol, as_cued(protocol, self.recording.protocol)[0]))
        if isinstance(old, list) and isinstance(new, list):
            return {number: new.index(each) + 1 for number, each in enumerate(old, 1) if each in new}.get
        if old != new and (self.decisions.rejected or any(each.trial for each in self.decisions.notes)):
            raise InputError("This would cut the run into other trials. First restore them, and clear their notes.")
        return lambda number: number

    def reject(self, trials: Iterable[int]) -> None:
        """From now on, exactly these."""
        self._keep(self.decisions.changed("task", rejected=sorted(trials)))

    def exclude(self, stretch: Stretch) -> None:
        self.change(self.protocol.changed(gate={"exclude": [*self.protocol.gate.exclude, _rounded(stretch)]}))

    def name(self, stretch: Stretch, condition: str) -> None:
        """Adds the stretch to a condition."""
        protocol = self.protocol
        if protocol.condition_names and not protocol.conditions:
            raise InputError("This run's conditions are the steps of its task. Stretches would take their place.")
        own = protocol.conditions.get(condition, ())
        self.change(
            protocol.changed(conditions={condition: [*(() if isinstance(own, str) else own), _rounded(stretch)]})
        )

    def take_back(self, stretch: Stretch) -> None:
        """The exclusions and the conditions' stretches that this one touches."""

        def others(stretches: Iterable[Stretch]) -> tuple[Stretch, ...]:
            return tuple(each for each in stretches if each[1] <= stretch[0] or each[0] >= stretch[1])

        protocol = self.protocol
        left = {name: each if isinstance(each, str) else others(each) for name, each in protocol.conditions.items()}
        protocol = protocol.model_copy(update={"conditions": {name: each for name, each in left.items() if each}})
        self.change(protocol.changed(gate={"exclude": others(protocol.gate.exclude)}))

    def annotate(self, trial: int, text: str) -> None:
        """In place of the trial's last note."""
        notes = [each for each in self.decisions.notes if each.trial != trial] + [Note(text, trial)] * bool(text)
        self._keep(replace(self.decisions, notes=tuple(notes)))

    def undo(self) -> None:
        if self._before:
            self._before[-1].keep(self.path)
            self.decisions = self._before.pop()

    def _keep(self, decisions: Decisions) -> None:
        if Decisions.of(self.path) != self.decisions:
            self.decisions = Decisions.of(self.path)
            raise InputError("Another window has decided something about this file meanwhile. Look, and try again.")
        decisions.keep(self.path)
        self._before.append(self.decisions)
        self.decisions = Decisions.of(self.path)


def _trials(protocol: Protocol) -> object:
    """What their numbers depend on: a list of stretches, or else the task's cues."""
    task = protocol.task
    if task.kind == "none":
        return [each[:2] for each in stretches_of(protocol.conditions)] or [(0.0, math.inf)]
    if task.kind == "markers":
        return task.start_marker, task.stop_marker, {*markers_of(protocol.conditions).values()}
    return task.countdown_s, task.on_s, task.off_s, task.trials


def _rounded(stretch: Stretch) -> Stretch:
    return round(max(0.0, min(stretch)), 3), round(max(stretch), 3)
