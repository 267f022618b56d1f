"""Runs the protocol's task: its cues, and the gate on segments."""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from rtcoh.basics.arrays import Bools, Ints
from rtcoh.diagnostics.finding import Finding
from rtcoh.diagnostics.transit import legacy
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.tables.conditions import markers_of
from rtcoh.segments.contraction import Contractions, reach_s
from rtcoh.segments.cutting import Segment
from rtcoh.segments.effort import Efforts, TrialEffort
from rtcoh.segments.fatigue import MuscleFatigue
from rtcoh.segments.markers import Texts, matches
from rtcoh.segments.schedule import Cue, Schedule
from rtcoh.segments.starts import Part, SegmentStarts
from rtcoh.signals.effort.calibration import MOST_PERCENT, far_above_mvc
from rtcoh.signals.effort.fatigue import MedianFrequency
from rtcoh.signals.state import StreamState
from rtcoh.streams import CUE_STREAM, NOTE_STREAM, Marker, start_time_s

_MARKER_PATIENCE_S = 1.5
_SHOWN_TRIALS = 40
_LISTED_SPANS = 1000


@dataclass(frozen=True)
class Progress:
    """How the task is going."""

    cue: Cue
    feedback: tuple[str, ...]
    """The channels that the subject controls."""
    in_target: float | None
    """The share of the analysed time in which all of those were in the target."""
    rejected: tuple[int, ...]
    median_hz: Mapping[str, MedianFrequency]
    latest: tuple[TrialEffort, ...]
    """The newest trial first."""


def lookahead_s(protocol: Protocol) -> float:
    """How long after its end a segment can be judged."""
    gate = protocol.gate
    return max(reach_s(gate) + 0.1 if gate.contraction else 0.0, _MARKER_PATIENCE_S * (protocol.task.kind == "markers"))


class TaskRunner:
    """Gives the cues, and lets through the segments that count."""

    def __init__(
        self,
        protocol: Protocol,
        states: Sequence[StreamState],
        reference: StreamState,
        feedback: tuple[str, ...],
        first: int,
        origin_s: float,
    ) -> None:
        self._protocol, self._states, self._reference, self._origin_s = protocol, states, reference, origin_s
        self._feedback = feedback
        self._schedule = Schedule(protocol)
        self.starts = SegmentStarts(self._schedule, protocol, reference.stream.rate_hz, first, origin_s)
        self._contractions = {state: Contractions(protocol.gate) for state in states}
        self._efforts, self._fatigue = Efforts(protocol, states, feedback), MuscleFatigue(states, feedback)
        self._is_muscle = np.array(
            [state.channels[row].kind == "emg" for state in states for row in state.paired], bool
        )
        self._collected: Ints = np.zeros(len(self._is_muscle), np.int64)
        self._left_out: dict[int, deque[tuple[float, float]]] = {}
        self._unplaced: list[Marker] = []
        self._heard = Texts()
        self._began = False
        self._announced = 2 * self._schedule.begun(origin_s) if origin_s else 0  # starts and stops
        self._ended_s: float | None = None
        self.rejected = frozenset(protocol.task.rejected)

    def hear(self, marker: Marker) -> None:
        if self._protocol.task.kind == "markers" and marker.stream not in (CUE_STREAM, NOTE_STREAM):
            self._unplaced.append(marker)
            self._heard.add(marker.text)

    def hold_on(self, paused: bool, asked_s: float, now_s: float) -> None:
        """`asked_s` is the time that the operator saw. An excerpt gets the command before its first sample."""
        time_s = max(asked_s, self._origin_s + now_s) if now_s else asked_s
        (self._schedule.pause if paused else self._schedule.resume)(time_s)
        if not now_s:
            self.starts.rewind()

    def findings(self) -> list[Finding]:
        """Once the run is over."""
        task = self._protocol.task
        findings, came = [*self._schedule.findings()], f"The markers that came: {self._heard}."
        patterns = markers_of(self._protocol.conditions)
        for name, pattern in patterns.items():
            if not any(matches(text, pattern) for text in self._heard):
                findings.append(
                    legacy("conditions", f"No marker matches '{pattern}' of the condition '{name}'. {came}")
                )
        if task.kind == "markers" and not patterns and not self._schedule.trial(1):
            findings.append(legacy("cue", f"No marker matches the cue '{task.start_marker}'. {came}"))
        for each in self._efforts.parts.values():
            if each.unit == "% MVC" and (each.effort.mean or 0.0) > MOST_PERCENT:
                return [*findings, far_above_mvc(each.channel or "", each.effort.mean or 0.0)]
        return findings

    def follow(self, now_s: float) -> list[Marker]:
        """Bring the task up to date. Returns the cues that have become due."""
        timeline, rate_hz = self._reference.timeline, self._reference.stream.rate_hz
        if not self._began and timeline.first_s is not None:
            firsts_s = (state.timeline.first_s for state in self._states)
            self._schedule.lead_s = timeline.first_s - min(each for each in firsts_s if each is not None)
        if self._protocol.task.kind == "none" or (line := timeline.line_at(math.inf)) is None:
            return []
        for marker in self._unplaced:
            self._schedule.hear(marker.text, self._origin_s + line.number_at(start_time_s(marker)) / rate_hz)
        self._unplaced = []
        cues = []
        while self._ended_s is None and (trial := self._schedule.trial(self._announced // 2 + 1)):
            time_s, word = (trial.stop_s, "rest") if self._announced % 2 else (trial.start_s, "hold")
            if time_s - self._origin_s > now_s:
                break
            target = ""
            if word == "hold":
                target = f" {trial.target.low:g}-{trial.target.high:g} {trial.target.unit}"
                named = self._protocol.task.steps and trial.condition
                target += "".join(f"; {each}" for each in (trial.course, named) if each)
            cues.append(
                Marker(CUE_STREAM, f"{word} {trial.number}{target}", line.time_of((time_s - self._origin_s) * rate_hz))
            )
            self._announced += 1
        return cues

    def admit(self, segment: Segment) -> tuple[Bools, bool]:
        """Which of the paired channels' good segments count, and whether any may."""
        rate_hz, self._began = self._reference.stream.rate_hz, True
        start_s, stop_s = (self._origin_s + (segment.start + each) / rate_hz for each in (0, segment.length))
        if self._schedule.is_excluded(start_s, stop_s):
            return np.zeros_like(segment.good), False
        holding = self._schedule.cue_at(stop_s - 1 / rate_hz).phase in ("free", "hold")
        trial = self._schedule.trial(segment.trial) if holding else None
        in_target = trial is not None and self._efforts.add(segment, trial, start_s, stop_s)
        gate_open = in_target or not self._protocol.gate.target
        good = segment.good & gate_open & np.concatenate([self._allowed(state, segment) for state in self._states])
        if most := self._protocol.task.most_segments:
            good &= ~self._is_muscle | (self._collected < most)
        self._fatigue.add(segment, good)
        return good, gate_open

    def _allowed(self, state: StreamState, segment: Segment) -> Bools:
        """The stream's paired channels that have no drop-out, and pass the gates on artefacts and contractions."""
        gate, allowed = self._protocol.gate, np.ones(len(state.paired), bool)
        if (place := segment.places.get(state)) and state.paired:
            artefacts, raw = state.checks.artefacts, state.window(state.raw, *place)
            state.check_reference(*place)
            if (filled := state.checks.filled(raw)).any():
                allowed &= ~state.spread(filled)
            if gate.artefacts:
                clipped, slow = artefacts.any_clipped(raw), state.read_raw(*place).astype(np.float64)
                allowed &= ~state.spread(clipped) & ~artefacts.any_slow_waves(slow, state.paired)
            elif gate.pulses and (clipped := state.checks.heavily_clipped(raw)).any():
                allowed &= ~state.spread(clipped)
            if gate.contraction and state.meter.scales:
                within = np.ones(len(state.channels), bool)
                ticks = state.meter.ticks().with_saturated(), *state.ticks_of(*place)
                within[artefacts.emg] = self._contractions[state].within(*ticks)[: artefacts.emg.sum()]
                allowed &= within[state.paired]
        return allowed

    def count(self, used: Bools, end_s: float) -> None:
        """Note the channels whose segment went into some pair, and when the others' did not."""
        if not used.all():
            stop_s = self._origin_s + self._schedule.lead_s + end_s
            start_s = stop_s - self.starts.length / self._reference.stream.rate_hz
            for row in np.flatnonzero(~used[: len(self._collected)]).tolist():
                spans = self._left_out.setdefault(row, deque(maxlen=_LISTED_SPANS))
                spans.append((spans.pop()[0] if spans and spans[-1][1] >= start_s - 1e-6 else start_s, stop_s))
        self._collected += used[: len(self._collected)]
        most = self._protocol.task.most_segments
        if most and self._is_muscle.any() and (self._collected[self._is_muscle] >= most).all():
            self.end(end_s)

    def left_out(self) -> dict[str, tuple[tuple[float, float], ...]]:
        names = [state.channels[row].name for state in self._states for row in state.paired]
        return {names[row]: tuple(spans) for row, spans in self._left_out.items()}

    def end(self, time_s: float) -> None:
        self.starts.closed, self._ended_s = True, time_s

    def cue(self, now_s: float) -> Cue:
        cue = self._schedule.cue_at(self._origin_s + (now_s if self._ended_s is None else self._ended_s))
        if self._ended_s is not None:
            return replace(cue, phase="done", remaining_s=None)
        gate, most = self._protocol.gate, self._protocol.task.most_segments
        if (
            most
            and cue.phase == "hold"
            and cue.remaining_s
            and self._is_muscle.any()
            and not (gate.target or gate.contraction)
        ):
            lacking = most - int(self._collected[self._is_muscle].min())  # the task ends once it has them
            return replace(
                cue, remaining_s=min(cue.remaining_s, lacking * self.starts.hop / self._reference.stream.rate_hz)
            )
        return cue

    def progress(self, now_s: float) -> Progress:
        rejected, latest = tuple(sorted(self.rejected)), islice(reversed(self._efforts.parts.values()), _SHOWN_TRIALS)
        median_hz = self._fatigue.median_hz()
        return Progress(self.cue(now_s), self._feedback, self._efforts.in_target, rejected, median_hz, tuple(latest))

    def efforts(self, trials: int) -> tuple[TrialEffort, ...]:
        """Of the first trials, also of those that gave no segment."""
        between = bool(self._protocol.condition_names) and not self._protocol.gate.cue
        found = [each for each in self._efforts.parts.values() if each.part.condition or not between]
        if self._protocol.task.kind == "timed":  # a pause may have cut a trial short since it began
            now = {number: self._schedule.trial(number) for number in range(1, trials + 1)}
            found = [replace(each, trial=now.get(each.part.trial) or each.trial) for each in found]
        for number in {*range(1, trials + 1)}.difference(each.part.trial for each in found):
            if trial := self._schedule.trial(number):
                found.append(TrialEffort(Part(number, 0, trial.condition), trial, trial.start_s, trial.start_s))
        return tuple(sorted(found, key=lambda each: (each.part.trial, each.part.place)))
