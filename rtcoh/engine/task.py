"""Runs the protocol's task: its cues, and the gate on segments."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rtcoh.arrays import Bools, Ints
from rtcoh.effort.fatigue import MedianFrequency
from rtcoh.engine.effort import MuscleFatigue, TimeInTarget
from rtcoh.engine.lane import Lane
from rtcoh.engine.segments import Segment
from rtcoh.errors import Finding
from rtcoh.protocol.model import Protocol
from rtcoh.streams import CUE_STREAM, NOTE_STREAM, Marker, start_time_s
from rtcoh.text import listing, printable
from rtcoh.trials.contraction import Contractions, reach_s
from rtcoh.trials.schedule import Cue, Schedule
from rtcoh.trials.slots import Slots

_MARKER_PATIENCE_S = 1.5
_LISTED_TEXTS = 200


@dataclass(frozen=True)
class Progress:
    cue: Cue
    feedback: tuple[str, ...]
    """The channels that the subject controls."""
    in_target: float | None
    """The share of the analysed time in which all of those were in the target."""
    rejected: tuple[int, ...]
    median_hz: Mapping[str, MedianFrequency]


def lookahead_s(protocol: Protocol) -> float:
    """How long after its end a segment can be judged."""
    gate = protocol.gate
    return max(reach_s(gate) + 0.1 if gate.contraction else 0.0, _MARKER_PATIENCE_S * (protocol.task.kind == "markers"))


class TaskRunner:
    def __init__(
        self,
        protocol: Protocol,
        lanes: Sequence[Lane],
        reference: Lane,
        feedback: tuple[str, ...],
        first: int,
        origin_s: float,
    ) -> None:
        self._protocol, self._lanes, self._reference, self._origin_s = protocol, lanes, reference, origin_s
        self._feedback = feedback
        self._schedule = Schedule(protocol)
        self.slots = Slots(self._schedule, protocol, reference.stream.rate_hz, first, origin_s)
        self._contractions = {lane: Contractions(protocol.gate) for lane in lanes}
        self._in_target, self._fatigue = TimeInTarget(protocol, lanes, feedback), MuscleFatigue(lanes, feedback)
        self._is_muscle = np.array([lane.channels[row].kind == "emg" for lane in lanes for row in lane.paired], bool)
        self._collected: Ints = np.zeros(len(self._is_muscle), np.int64)
        self._unplaced: list[Marker] = []
        self._heard: Counter[str] = Counter()
        self._announced = 2 * self._schedule.begun(origin_s) if origin_s else 0  # starts and stops
        self._ended_s: float | None = None
        self.rejected = frozenset(protocol.task.rejected)

    def hear(self, marker: Marker) -> None:
        if self._protocol.task.kind == "markers" and marker.stream not in (CUE_STREAM, NOTE_STREAM):
            self._unplaced.append(marker)
            if marker.text in self._heard or len(self._heard) < _LISTED_TEXTS:
                self._heard[marker.text] += 1

    def findings(self) -> list[Finding]:
        """Once the run is over."""
        task = self._protocol.task
        if task.kind != "markers" or self._schedule.trial(1):
            return []
        heard = listing((f"'{printable(text)[:40]}' ({count})" for text, count in self._heard.most_common()), 20)
        return [Finding("cue", f"No marker matches the cue '{task.start_marker}'. The markers that came: {heard}.")]

    def follow(self, now_s: float) -> list[Marker]:
        """Bring the task up to date. Returns the cues that have become due."""
        timeline, rate_hz = self._reference.timeline, self._reference.stream.rate_hz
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
            target = f" {trial.target.low:g}-{trial.target.high:g} {trial.target.unit}" if word == "hold" else ""
            cues.append(
                Marker(CUE_STREAM, f"{word} {trial.number}{target}", line.time_of((time_s - self._origin_s) * rate_hz))
            )
            self._announced += 1
        return cues

    def admit(self, segment: Segment) -> tuple[Bools, bool]:
        """Which of the paired channels' good segments count, and whether any may."""
        end_s = (segment.start + segment.length - 1) / self._reference.stream.rate_hz
        in_target = self._in_target.add(segment, self._schedule.cue_at(self._origin_s + end_s))
        open_gate = in_target or not self._protocol.gate.target
        good = segment.good & open_gate & np.concatenate([self._allowed(lane, segment) for lane in self._lanes])
        if most := self._protocol.task.most_segments:
            good &= ~self._is_muscle | (self._collected < most)
        self._fatigue.add(segment, good)
        return good, open_gate

    def _allowed(self, lane: Lane, segment: Segment) -> Bools:
        """The lane's paired channels that have no drop-out, and pass the gates on artefacts and contractions."""
        gate, allowed = self._protocol.gate, np.ones(len(lane.paired), bool)
        if (place := segment.places.get(lane)) and lane.paired:
            artefacts, raw = lane.checks.artefacts, lane.window(lane.raw, *place)
            lane.check_reference(*place)
            if (filled := lane.checks.filled(raw)).any():
                allowed &= ~lane.spread(filled)
            if gate.artefacts:
                clipped, slow = artefacts.any_clipped(raw), lane.read_raw(*place)
                allowed &= ~lane.spread(clipped) & ~artefacts.any_slow_waves(slow, lane.paired)
            elif gate.pulses and (clipped := lane.checks.heavily_clipped(raw)).any():
                allowed &= ~lane.spread(clipped)
            if gate.contraction and lane.meter.scales:
                within = np.ones(len(lane.channels), bool)
                ticks = lane.meter.ticks(), *lane.ticks_of(*place)
                within[artefacts.emg] = self._contractions[lane].within(*ticks)[: artefacts.emg.sum()]
                allowed &= within[lane.paired]
        return allowed

    def count(self, used: Bools, end_s: float) -> None:
        """Note the channels whose segment went into some pair."""
        self._collected += used[: len(self._collected)]
        most = self._protocol.task.most_segments
        if most and self._is_muscle.any() and (self._collected[self._is_muscle] >= most).all():
            self.end(end_s)

    def end(self, time_s: float) -> None:
        self.slots.closed, self._ended_s = True, time_s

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
                cue, remaining_s=min(cue.remaining_s, lacking * self.slots.hop / self._reference.stream.rate_hz)
            )
        return cue

    def progress(self, now_s: float) -> Progress:
        rejected = tuple(sorted(self.rejected))
        return Progress(self.cue(now_s), self._feedback, self._in_target.share, rejected, self._fatigue.median_hz())
