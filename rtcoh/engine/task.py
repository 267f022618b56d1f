"""Runs the protocol's task: cues, the gate on segments, and how well the subject is doing."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rtcoh.arrays import Bools, Ints, as_rows
from rtcoh.effort.fatigue import Fatigue, median_frequencies
from rtcoh.effort.meter import TICK_S
from rtcoh.engine.lane import Lane
from rtcoh.engine.segments import Segment
from rtcoh.errors import InputError, listing
from rtcoh.protocol.model import Protocol
from rtcoh.streams import CUE_STREAM, NOTE_STREAM, Marker, start_time_s
from rtcoh.trials.contraction import Contractions, reach_s
from rtcoh.trials.schedule import Cue, Schedule, Target
from rtcoh.trials.slots import Slots

_IN_TARGET_SHARE = 0.9
_MARKER_PATIENCE_S = 1.5
_MOST_MUSCLES_FOR_FATIGUE = 16


@dataclass(frozen=True)
class Progress:
    cue: Cue
    feedback: tuple[str, ...]
    """The channels that the subject controls."""
    in_target: float | None
    """The share of the analysed time in which all of those were in the target."""
    rejected: tuple[int, ...]
    median_hz: Mapping[str, tuple[float | None, float | None]]
    """By muscle: its median frequency at first and of late."""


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
        muscles = [c.name for lane in lanes for c in lane.channels if c.kind == "emg"]
        shown = sorted(muscles, key=lambda name: name not in feedback)[:_MOST_MUSCLES_FOR_FATIGUE]
        self._fatigue = {name: Fatigue() for name in shown}
        self._is_muscle = np.array([lane.channels[row].kind == "emg" for lane in lanes for row in lane.paired], bool)
        self._collected: Ints = np.zeros(len(self._is_muscle), np.int64)
        self._ticks = np.zeros(2)  # in target, and all
        self._covered = self._fatigue_from = 0
        self._unplaced: list[Marker] = []
        self._announced = 2 * self._schedule.begun(origin_s) if origin_s else 0  # starts and stops
        self._ended_s: float | None = None
        self.rejected = frozenset(protocol.task.rejected)
        self._check_units()

    def _check_units(self) -> None:
        task = self._protocol.task
        unit = task.level_unit if task.levels else "percent"
        scales = [scale for lane in self._lanes for scale in lane.meter.scales if scale.channel.name in self._feedback]
        lacking = [scale.channel.name for scale in scales if math.isnan(scale.factor(unit))]
        self._has_target = bool(scales) and not lacking
        if self._protocol.gate.target and not self._has_target:
            cure = "Calibrate first, or give --mvc" if unit == "percent" else "Set effort.newtons_per_unit"
            raise InputError(f"gate.target needs a calibrated feedback channel, and {listing(lacking)} is not. {cure}.")

    def hear(self, marker: Marker) -> None:
        if self._protocol.task.kind == "markers" and marker.stream not in (CUE_STREAM, NOTE_STREAM):
            self._unplaced.append(marker)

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

    def admit(self, segment: Segment, good: Bools) -> tuple[Bools, bool]:
        """Which of the paired channels' good segments count, and whether any may."""
        gate = self._protocol.gate
        parts: list[Bools] = []
        for lane in self._lanes:
            allowed = np.ones(len(lane.channels), bool)
            if (place := segment.places.get(lane)) and lane.paired:
                if gate.artefacts:
                    allowed &= ~lane.checks.artefacts.any_in(lane.raw.read(*place))
                if gate.contraction and lane.meter.scales:
                    emg = lane.checks.artefacts.emg
                    allowed[emg] &= self._contractions[lane].within(lane.meter.ticks(), *lane.ticks_of(*place))[
                        : emg.sum()
                    ]
            parts.append(allowed[lane.paired])
        on_target = self._score(segment)
        good = good & np.concatenate(parts)
        good &= on_target or not gate.target
        if most := self._protocol.task.most_segments:
            good &= ~self._is_muscle | (self._collected < most)
        self._note_fatigue(segment, good)
        return good, on_target or not gate.target

    def count(self, used: Bools, end_s: float) -> None:
        """Note the channels whose segment went into some pair."""
        self._collected += used[: len(self._collected)]
        most = self._protocol.task.most_segments
        if most and self._is_muscle.any() and (self._collected[self._is_muscle] >= most).all():
            self.end(end_s)

    def end(self, time_s: float) -> None:
        self.slots.closed, self._ended_s = True, time_s

    def _score(self, segment: Segment) -> bool:
        """Add the segment's new part to the time in target. Returns whether it was in the target throughout."""
        end = segment.start + self.slots.length
        new_share, self._covered = min(1.0, (end - self._covered) / self.slots.length), end
        cue = self._schedule.cue_at(self._origin_s + (end - 1) / self._reference.stream.rate_hz)
        if not self._has_target or cue.target is None or cue.phase not in ("free", "hold"):
            return False
        inside = self._inside(segment, cue.target)
        if inside is None:
            return False
        self._ticks += new_share * inside[-max(1, round(new_share * len(inside))) :].mean(), new_share
        return bool(inside.mean() >= _IN_TARGET_SHARE)

    def _inside(self, segment: Segment, target: Target) -> Bools | None:
        rows: list[Bools] = []
        for lane in self._lanes:
            columns = [at for at, scale in enumerate(lane.meter.scales) if scale.channel.name in self._feedback]
            if columns and lane not in segment.places:
                return None
            if columns:
                start, stop = lane.ticks_of(*segment.places[lane])
                smoothing_s = self._protocol.effort.smoothing_s
                ticks = lane.meter.ticks().only(columns, start - round(2 * smoothing_s / TICK_S) - 1)
                for scale, level in zip(ticks.scales, ticks.levels(start, stop, smoothing_s).T, strict=True):
                    value = scale.in_unit(level, target.unit)
                    settling = np.arange(start, stop) * TICK_S < smoothing_s
                    rows.append(((value >= target.low) & (value <= target.high))[~settling])
        count = min(map(len, rows))
        return np.all([row[len(row) - count :] for row in rows], axis=0) if count else None

    def _note_fatigue(self, segment: Segment, good: Bools) -> None:
        if segment.start < self._fatigue_from:
            return
        self._fatigue_from = segment.start + self.slots.length
        names = (lane.channels[row].name for lane in self._lanes for row in lane.paired)
        left_out = {name for name, counts in zip(names, good.tolist(), strict=True) if not counts}
        for lane, place in segment.places.items():
            rows = [row for row, c in enumerate(lane.channels) if c.name in self._fatigue and c.name not in left_out]
            if rows and lane.stream.rate_hz > 100:
                medians_hz = median_frequencies(lane.raw.read(*place, as_rows(rows)), lane.stream.rate_hz)
                for row, median_hz in zip(rows, medians_hz.tolist(), strict=True):
                    if math.isfinite(median_hz):
                        self._fatigue[lane.channels[row].name].add(median_hz)

    def cue(self, now_s: float) -> Cue:
        cue = self._schedule.cue_at(self._origin_s + (now_s if self._ended_s is None else self._ended_s))
        return cue if self._ended_s is None else Cue("done", trial=cue.trial, trials=cue.trials)

    def progress(self, now_s: float) -> Progress:
        return Progress(
            self.cue(now_s),
            self._feedback,
            float(self._ticks[0] / self._ticks[1]) if self._ticks[1] else None,
            tuple(sorted(self.rejected)),
            {name: fatigue.first_and_latest_hz() for name, fatigue in self._fatigue.items()},
        )
