"""One finished run: how much of it is good, and which trials should be done again."""

from dataclasses import dataclass
from pathlib import Path

from rtcoh.diagnostics.finding import Finding
from rtcoh.diagnostics.transit import legacy
from rtcoh.errors import InputError
from rtcoh.protocol.model import Protocol
from rtcoh.results.result import Result

_WHOLE_SHARE = 0.75


@dataclass(frozen=True)
class Run:
    """A recording of the visit, and its result."""

    path: Path
    result: Result

    @property
    def planned_s(self) -> float | None:
        """The good time that a faultless run has. None where that is up to the subject or to outside cues."""
        protocol, task = self.result.protocol, self.result.protocol.task
        if task.kind == "markers" or task.stop_when_decided or protocol.gate.contraction or protocol.conditions:
            return None
        if task.kind == "none":
            return max((each.samples + each.lost_samples) / each.rate for each in self.result.streams)
        planned_s, segments = task.trials * _usable_s(protocol, task.on_s), protocol.segments
        return min(planned_s, task.most_segments * segments.length_s * (1 - segments.overlap) or planned_s)

    def good_time(self, pair: int) -> str:
        """Such as "5 of 20 s"."""
        good_s = self.result.pairs[pair].good_s if pair < len(self.result.pairs) else 0.0
        return f"{good_s:.0f} s" if (planned_s := self.planned_s) is None else f"{good_s:.0f} of {planned_s:.0f} s"

    @property
    def warnings(self) -> tuple[Finding, ...]:
        pairs, found = self.result.pairs[:64], self.result.warnings
        if not pairs or (planned_s := self.planned_s) is None:
            return found
        worst = min(range(len(pairs)), key=lambda at: pairs[at].good_s)
        message = f"{pairs[worst].x} × {pairs[worst].y} has good data for only {self.good_time(worst)}."
        return (legacy("incomplete", message), *found) if pairs[worst].good_s < _WHOLE_SHARE * planned_s else found

    @property
    def spoilt(self) -> list[int]:
        """The trials of a timed task that were rejected, or in which a pair lost over a quarter of its time."""
        protocol = self.result.protocol
        if protocol.task.kind != "timed" or protocol.conditions or protocol.gate.contraction or not self.result.pairs:
            return []
        lengths_s = {each.trial.number: each.trial.stop_s - each.trial.start_s for each in self.result.efforts}
        # Whole segments leave up to one's length of a trial unused.
        least_s = {
            n: _WHOLE_SHARE * _usable_s(protocol, s) - protocol.segments.length_s / 2 for n, s in lengths_s.items()
        }
        return sorted(
            {
                row.trial
                for row in self.result.trials
                if row.rejected or min((pair.good_s for pair in row.pairs), default=row.good_s) < least_s[row.trial]
            }
        )

    def repetition(self, present: Protocol) -> Protocol:
        """For a run of the spoilt trials alone, with the present subject and calibration."""
        task, spoilt = self.result.protocol.task, self.spoilt
        if not spoilt:
            raise InputError(f"No trial of {self.path.name} is spoilt or rejected.")
        names = [each.trial.condition for each in self.result.efforts if each.trial.number in spoilt]
        steps = [next(step for step in task.all_steps if step.name == name) for name in names if name]
        again = (
            {"steps": steps, "levels": [], "repeats": 1}
            if steps
            else {"repeats": len(spoilt), "levels": task.levels[:1]}
        )
        return present.changed(task=task).changed(task=again | {"order": "fixed", "rejected": []})


def _usable_s(protocol: Protocol, length_s: float) -> float:
    task, segments = protocol.task, protocol.segments
    most_s = segments.length_s * (1 + (task.segments_per_trial - 1) * (1 - segments.overlap))
    return min(length_s - task.skip_s, most_s if task.segments_per_trial else length_s)
