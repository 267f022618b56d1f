"""One finished run: how much of it is good, and which trials should be done again."""

from dataclasses import dataclass
from pathlib import Path

from rtcoh.diagnostics.catalogue.live import INCOMPLETE
from rtcoh.diagnostics.finding import Finding
from rtcoh.errors import InputError
from rtcoh.protocol.model import Protocol
from rtcoh.results.result import Result

_ENOUGH_SHARE = 0.75
"""A run or a trial with less than this share of its planned good time should be repeated."""
_MOST_CHECKED_PAIRS = 64


@dataclass(frozen=True)
class Run:
    """A recording of the visit, and its result."""

    path: Path
    result: Result

    @property
    def planned_s(self) -> float | None:
        """The seconds of data that the run would give the analysis if nothing were excluded.

        It is None where that depends on the subject, on outside cues or on named conditions.
        """
        protocol = self.result.protocol
        task = protocol.task
        if task.kind == "markers" or task.stop_when_decided or protocol.gate.contraction or protocol.conditions:
            return None
        if task.kind == "none":
            return max((stream.samples + stream.lost_samples) / stream.rate for stream in self.result.streams)
        planned_s = task.trials * _usable_s(protocol, task.on_s)
        if task.most_segments:
            segments = protocol.segments
            return min(planned_s, task.most_segments * segments.length_s * (1 - segments.overlap))
        return planned_s

    def good_time(self, pair: int) -> str:
        """Return how much data of the pair with this index was analysed, as "5 of 20 s", or "5 s" without a plan."""
        good_s = self.result.pairs[pair].good_s if pair < len(self.result.pairs) else 0.0
        planned_s = self.planned_s
        if planned_s is None:
            return f"{good_s:.0f} s"
        return f"{good_s:.0f} of {planned_s:.0f} s"

    @property
    def warnings(self) -> tuple[Finding, ...]:
        """The result's warnings, preceded by one if under three quarters of a pair's planned data were analysed."""
        pairs = self.result.pairs[:_MOST_CHECKED_PAIRS]
        planned_s = self.planned_s if pairs else None
        if planned_s is None:
            return self.result.warnings
        worst = min(pairs, key=lambda pair: pair.good_s)
        if worst.good_s < _ENOUGH_SHARE * planned_s:
            incomplete = INCOMPLETE.warn(x=worst.x, y=worst.y, good_s=worst.good_s, planned_s=planned_s)
            return (incomplete, *self.result.warnings)
        return self.result.warnings

    @property
    def spoilt_trials(self) -> list[int]:
        """The numbers of a timed task's trials that were rejected, or of which a pair lost over a quarter."""
        protocol = self.result.protocol
        if protocol.task.kind != "timed" or protocol.conditions or protocol.gate.contraction or not self.result.pairs:
            return []
        least_s = {}
        for effort in self.result.efforts:
            usable_s = _usable_s(protocol, effort.trial.stop_s - effort.trial.start_s)
            # Whole segments leave up to one's length of a trial unused.
            least_s[effort.trial.number] = _ENOUGH_SHARE * usable_s - protocol.segments.length_s / 2
        spoilt = set()
        for row in self.result.trials:
            good_s = min((pair.good_s for pair in row.pairs), default=row.good_s)
            if row.rejected or good_s < least_s[row.trial]:
                spoilt.add(row.trial)
        return sorted(spoilt)

    def repetition(self, present: Protocol) -> Protocol:
        """Return the `present` protocol with a task that repeats only this run's rejected or largely lost trials.

        The subject and the calibration are thus the present ones. Raises InputError if there is no such trial.
        """
        task = self.result.protocol.task
        spoilt = self.spoilt_trials
        if not spoilt:
            raise InputError(f"No trial of {self.path.name} is spoilt or rejected.")
        # A trial's condition is the name of its step. Trials without one are all alike.
        names = [effort.trial.condition for effort in self.result.efforts if effort.trial.number in spoilt]
        steps = [next(step for step in task.all_steps if step.name == name) for name in names if name]
        changes: dict[str, object]
        if steps:
            changes = {"steps": steps, "levels": [], "repeats": 1}
        else:
            changes = {"repeats": len(spoilt), "levels": task.levels[:1]}
        return present.changed(task=task).changed(task=changes | {"order": "fixed", "rejected": []})


def _usable_s(protocol: Protocol, length_s: float) -> float:
    """Return how many seconds of a trial of `length_s` can be analysed.

    The protocol may skip the start of each trial, and may limit its number of segments.
    """
    task = protocol.task
    segments = protocol.segments
    most_s = segments.length_s * (1 + (task.segments_per_trial - 1) * (1 - segments.overlap))
    return min(length_s - task.skip_s, most_s if task.segments_per_trial else length_s)
