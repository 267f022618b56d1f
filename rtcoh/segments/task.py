"""Run the protocol's task: give its cues, and decide which segments count."""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from rtcoh.basics.arrays import Bools, Ints
from rtcoh.diagnostics.catalogue.task import CONDITION_NEVER_MARKED, CUE
from rtcoh.diagnostics.finding import Finding
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.tables.conditions import markers_of
from rtcoh.segments.contraction import Contractions, reach_s
from rtcoh.segments.cutting import Segment
from rtcoh.segments.effort import Efforts, TrialEffort
from rtcoh.segments.fatigue import MuscleFatigue
from rtcoh.segments.markers import MarkerCounts, matches
from rtcoh.segments.schedule import Cue, Schedule, Trial
from rtcoh.segments.starts import Part, SegmentStarts
from rtcoh.signals.effort.calibration import MOST_PERCENT, mvc_exceeded_warning
from rtcoh.signals.effort.fatigue import MedianFrequency
from rtcoh.signals.state import StreamState
from rtcoh.streams import CUE_STREAM, NOTE_STREAM, Marker, start_time_s

_MARKER_PATIENCE_S = 1.5
_SHOWN_TRIALS = 40
_LISTED_SPANS = 1000


@dataclass(frozen=True)
class Progress:
    """How the task is going, for the screens.

    Attributes
    ----------
    cue : Cue
        What the subject should do now.
    feedback : tuple of str
        The channels that the subject controls.
    in_target : float or None
        The share of the analysed time in which all of those were on target.
    rejected : tuple of int
        The numbers of the rejected trials.
    median_hz : mapping
        The median frequency, by muscle.
    latest : tuple of TrialEffort
        The effort in the latest trials, the newest first.
    """

    cue: Cue
    feedback: tuple[str, ...]
    in_target: float | None
    rejected: tuple[int, ...]
    median_hz: Mapping[str, MedianFrequency]
    latest: tuple[TrialEffort, ...]


def lookahead_s(protocol: Protocol) -> float:
    """Return how many seconds of data must follow a segment, for the contraction gate and for late markers."""
    for_contractions_s = reach_s(protocol.gate) + 0.1 if protocol.gate.contraction else 0.0
    for_late_markers_s = _MARKER_PATIENCE_S if protocol.task.kind == "markers" else 0.0
    return max(for_contractions_s, for_late_markers_s)


class TaskRunner:
    """Gives the task's cues, lets through the segments that count, and follows how the subject does.

    Times that its methods take are seconds of the common clock since the engine's first sample.

    Parameters
    ----------
    protocol : Protocol
    states, reference : StreamState
        The streams that are cut into segments, and the one whose samples are the common clock.
    feedback : tuple of str
        The channels that the subject controls.
    first, origin_s
        As for `SegmentStarts`.

    Attributes
    ----------
    starts : SegmentStarts
        Where the segments are to be cut.
    rejected : frozenset of int
        The numbers of the trials that are excluded.
    """

    def __init__(
        self,
        protocol: Protocol,
        states: Sequence[StreamState],
        reference: StreamState,
        feedback: tuple[str, ...],
        first: int,
        origin_s: float,
    ) -> None:
        self._protocol = protocol
        self._states = states
        self._reference = reference
        self._rate_hz = reference.stream.rate_hz
        self._feedback = feedback
        self._origin_s = origin_s
        self._schedule = Schedule(protocol)
        self.starts = SegmentStarts(self._schedule, protocol, self._rate_hz, first, origin_s)
        self.rejected = frozenset(protocol.task.rejected)
        self._contractions = {state: Contractions(protocol.gate) for state in states}
        self._efforts = Efforts(protocol, states, feedback)
        self._fatigue = MuscleFatigue(states, feedback)

        # These three go by the paired channels of all streams in turn.
        paired = [state.channels[row] for state in states for row in state.paired]
        self._is_muscle = np.array([channel.kind == "emg" for channel in paired], bool)
        self._used_segments: Ints = np.zeros(len(paired), np.int64)
        self._unused_s: dict[int, deque[tuple[float, float]]] = {}

        self._waiting_markers: list[Marker] = []  # until the common clock is known
        self._marker_texts = MarkerCounts()
        self._has_had_segment = False
        self._cues_given = 2 * self._schedule.begun(origin_s) if origin_s else 0  # each trial has a start and a stop
        self._ended_s: float | None = None

    def add_marker(self, marker: Marker) -> None:
        """Queue a source's marker for `advance_to`, if markers start the task's trials. Cues and notes are ignored."""
        if self._protocol.task.kind == "markers" and marker.stream not in (CUE_STREAM, NOTE_STREAM):
            self._waiting_markers.append(marker)
            self._marker_texts.add(marker.text)

    def set_paused(self, paused: bool, asked_s: float, now_s: float) -> None:
        """Pause the task if `paused` is true, else resume it.

        That happens at `asked_s`, the time of the recording that the operator saw, or at `now_s` if that is later.
        """
        # An excerpt gets the earlier commands before its first sample, and their own times then hold.
        time_s = max(asked_s, self._origin_s + now_s) if now_s else asked_s
        if paused:
            self._schedule.pause(time_s)
        else:
            self._schedule.resume(time_s)
        if not now_s:
            self.starts.rewind()

    def findings(self) -> list[Finding]:
        """Return the warnings on a finished run's markers, and on an effort that is implausible for its MVC."""
        task = self._protocol.task
        findings = list(self._schedule.findings())
        markers = str(self._marker_texts)
        patterns = markers_of(self._protocol.conditions)
        for condition, pattern in patterns.items():
            if not any(matches(text, pattern) for text in self._marker_texts):
                findings.append(CONDITION_NEVER_MARKED.warn(pattern=pattern, condition=condition, markers=markers))
        if task.kind == "markers" and not patterns and not self._schedule.trial(1):
            findings.append(CUE.warn(pattern=task.start_marker, markers=markers))
        for part in self._efforts.parts.values():
            mean = part.effort.mean or 0.0
            if part.unit == "% MVC" and mean > MOST_PERCENT:
                findings.append(mvc_exceeded_warning(part.channel or "", mean))
                break
        return findings

    def advance_to(self, now_s: float) -> list[Marker]:
        """Apply the queued markers, and return a new marker for each trial's start or end that is due by `now_s`."""
        timeline = self._reference.timeline
        if not self._has_had_segment and timeline.first_s is not None:
            firsts_s = (state.timeline.first_s for state in self._states)
            self._schedule.lead_s = timeline.first_s - min(first_s for first_s in firsts_s if first_s is not None)
        if self._protocol.task.kind == "none":
            return []
        line = timeline.line_at(math.inf)
        if line is None:
            return []

        for marker in self._waiting_markers:
            time_s = self._origin_s + line.number_at(start_time_s(marker)) / self._rate_hz
            self._schedule.add_marker(marker.text, time_s)
        self._waiting_markers = []

        cues = []
        while self._ended_s is None and (trial := self._schedule.trial(self._cues_given // 2 + 1)):
            is_start = self._cues_given % 2 == 0
            due_s = (trial.start_s if is_start else trial.stop_s) - self._origin_s
            if due_s > now_s:
                break
            text = self._start_text(trial) if is_start else f"rest {trial.number}"
            cues.append(Marker(CUE_STREAM, text, line.time_of(due_s * self._rate_hz)))
            self._cues_given += 1
        return cues

    def _start_text(self, trial: Trial) -> str:
        """Return the text of the marker that starts a trial, such as "hold 2 10-20 percent"."""
        text = f"hold {trial.number} {trial.target.low:g}-{trial.target.high:g} {trial.target.unit}"
        if trial.course:
            text += f"; {trial.course}"
        if self._protocol.task.steps and trial.condition:
            text += f"; {trial.condition}"
        return text

    def admit(self, segment: Segment) -> tuple[Bools, bool]:
        """Decide which channels of a segment may be analysed, and add it to the measures of effort and fatigue.

        Returns
        -------
        good : ndarray of bool
            Which of the paired channels count in it.
        gate_open : bool
            False if none may, because its time is excluded or the subject was off target.
        """
        self._has_had_segment = True
        start_s = self._origin_s + segment.start / self._rate_hz
        stop_s = self._origin_s + (segment.start + segment.length) / self._rate_hz
        if self._schedule.is_excluded(start_s, stop_s):
            return np.zeros_like(segment.good), False
        holding = self._schedule.cue_at(stop_s - 1 / self._rate_hz).phase in ("free", "hold")
        trial = self._schedule.trial(segment.trial) if holding else None
        on_target = trial is not None and self._efforts.add(segment, trial, start_s, stop_s)
        gate_open = on_target or not self._protocol.gate.target
        passed = np.concatenate([self._passing_channels(state, segment) for state in self._states])
        good = segment.good & gate_open & passed
        most = self._protocol.task.most_segments
        if most:  # a muscle that has its segments takes no more
            good &= ~self._is_muscle | (self._used_segments < most)
        self._fatigue.add(segment, good)
        return good, gate_open

    def _passing_channels(self, state: StreamState, segment: Segment) -> Bools:
        """Return which of a stream's analysed channels are usable in a segment.

        They have no filled drop-out. Where the protocol's [gate] asks for it, they also have no artefact, and a muscle
        is contracting.
        """
        passing = np.ones(len(state.paired), bool)
        place = segment.places.get(state)
        if not place or not state.paired:
            return passing
        gate = self._protocol.gate
        artefacts = state.checks.artefacts
        raw = state.window(state.raw, *place)
        state.check_reference(*place)

        # What spoils a channel spoils those too that have it as a reference.
        filled = state.checks.filled(raw)
        if filled.any():
            passing &= ~state.affected_paired(filled)
        if gate.artefacts:
            clipped = artefacts.any_clipped(raw)
            slow_waves = artefacts.any_slow_waves(state.read_raw(*place).astype(np.float64), state.paired)
            passing &= ~state.affected_paired(clipped) & ~slow_waves
        elif gate.pulses:
            clipped = state.checks.heavily_clipped(raw)
            if clipped.any():
                passing &= ~state.affected_paired(clipped)

        if gate.contraction and state.meter.scales:
            ticks = state.meter.ticks().ignoring_saturation()
            contracted = np.ones(len(state.channels), bool)
            # The meter has the EMG channels first, and then the forces.
            by_column = self._contractions[state].within(ticks, *state.tick_range(*place))
            contracted[artefacts.emg] = by_column[: artefacts.emg.sum()]
            passing &= contracted[state.paired]
        return passing

    def count_used(self, used: Bools, end_s: float) -> None:
        """Count the segment that ends at `end_s` for the channels that are `used` in some pair, by a flag for each.

        For the others it becomes an excluded interval. The task ends once every muscle has `task.most_segments`.
        """
        paired_used = used[: len(self._used_segments)]  # the rows that analyses add follow these
        if not used.all():
            stop_s = self._origin_s + self._schedule.lead_s + end_s
            for row in np.flatnonzero(~paired_used).tolist():
                intervals = self._unused_s.setdefault(row, deque(maxlen=_LISTED_SPANS))
                start_s = stop_s - self.starts.length / self._rate_hz
                if intervals and intervals[-1][1] >= start_s - 1e-6:  # it continues the last interval
                    start_s = intervals.pop()[0]
                intervals.append((start_s, stop_s))
        self._used_segments += paired_used
        most = self._protocol.task.most_segments
        if most and self._is_muscle.any() and (self._used_segments[self._is_muscle] >= most).all():
            self.end(end_s)

    def excluded_intervals(self) -> dict[str, tuple[tuple[float, float], ...]]:
        """Return, by channel, the intervals in seconds whose segments went into no pair."""
        names = [state.channels[row].name for state in self._states for row in state.paired]
        return {names[row]: tuple(intervals) for row, intervals in self._unused_s.items()}

    def end(self, time_s: float) -> None:
        """End the task at this time, ahead of its schedule. No more segments are cut."""
        self.starts.closed = True
        self._ended_s = time_s

    def cue(self, now_s: float) -> Cue:
        """Return what the subject should do at this time, and for how much longer."""
        if self._ended_s is not None:
            return replace(self._schedule.cue_at(self._origin_s + self._ended_s), phase="done", remaining_s=None)
        cue = self._schedule.cue_at(self._origin_s + now_s)
        if cue.phase != "hold" or not cue.remaining_s:
            return cue
        # A task that ends once it has its segments may need less than the rest of the trial.
        # With a gate on the subject's effort, nobody can tell how long those will take.
        gate = self._protocol.gate
        most = self._protocol.task.most_segments
        if most and self._is_muscle.any() and not (gate.target or gate.contraction):
            lacking = most - int(self._used_segments[self._is_muscle].min())
            return replace(cue, remaining_s=min(cue.remaining_s, lacking * self.starts.hop / self._rate_hz))
        return cue

    def progress(self, now_s: float) -> Progress:
        """Return the present cue, the share of time on target, the latest trials' efforts and fatigue, for display."""
        return Progress(
            cue=self.cue(now_s),
            feedback=self._feedback,
            in_target=self._efforts.in_target,
            rejected=tuple(sorted(self.rejected)),
            median_hz=self._fatigue.median_hz(),
            latest=tuple(islice(reversed(self._efforts.parts.values()), _SHOWN_TRIALS)),
        )

    def efforts(self, trials: int) -> tuple[TrialEffort, ...]:
        """Return the subject's effort in each trial so far, in order, and in each condition where a trial has several.

        Any of the first `trials` that has had no segment gets an empty record.
        """
        efforts = list(self._efforts.parts.values())
        if self._protocol.condition_names and not self._protocol.gate.cue:  # then the time between conditions has parts
            efforts = [effort for effort in efforts if effort.part.condition]
        numbers = range(1, trials + 1)
        if self._protocol.task.kind == "timed":  # a pause may have cut a trial short since it began
            current = {number: self._schedule.trial(number) for number in numbers}
            efforts = [replace(effort, trial=current.get(effort.part.trial) or effort.trial) for effort in efforts]
        for number in set(numbers).difference(effort.part.trial for effort in efforts):
            trial = self._schedule.trial(number)
            if trial:
                efforts.append(TrialEffort(Part(number, 0, trial.condition), trial, trial.start_s, trial.start_s))
        return tuple(sorted(efforts, key=lambda effort: (effort.part.trial, effort.part.place)))
