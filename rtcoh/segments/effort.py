"""How the subject does over the segments: time in the target, and fatigue."""

import math
from collections.abc import Sequence

import numpy as np

from rtcoh.basics.arrays import Bools
from rtcoh.basics.text import listing
from rtcoh.errors import InputError
from rtcoh.protocol.model import Protocol
from rtcoh.segments.cutting import Segment
from rtcoh.segments.schedule import Cue, Target
from rtcoh.signals.conditioning.conditioner import LARGEST_VALUE
from rtcoh.signals.effort.fatigue import Fatigue, MedianFrequency
from rtcoh.signals.effort.meter import TICK_S
from rtcoh.signals.state import StreamState

_IN_TARGET_SHARE = 0.9
_MOST_MUSCLES = 16
_LOWEST_RATE_HZ = 100


class TimeInTarget:
    """Counts how long the feedback channels stay in the target."""

    def __init__(self, protocol: Protocol, states: Sequence[StreamState], feedback: tuple[str, ...]) -> None:
        self._smoothing_s = protocol.effort.smoothing_s
        columns = {
            state: [at for at, s in enumerate(state.meter.scales) if s.channel.name in feedback] for state in states
        }
        self._columns = {state: each for state, each in columns.items() if each}
        self._inside = self._total = 0.0  # in segments
        self._covered = 0
        unit = protocol.task.level_unit if protocol.task.levels else "percent"
        scales = [state.meter.scales[at] for state, each in columns.items() for at in each]
        lacking = [scale.channel.name for scale in scales if math.isnan(scale.factor(unit))]
        self._calibrated = bool(scales) and not lacking
        if protocol.gate.target and not self._calibrated:
            cure = "Calibrate first, or give --mvc" if unit == "percent" else "Set effort.newtons_per_unit"
            raise InputError(f"gate.target needs a calibrated feedback channel, and {listing(lacking)} is not. {cure}.")

    @property
    def share(self) -> float | None:
        """Of the analysed time, with all feedback channels in the target."""
        return self._inside / self._total if self._total else None

    def add(self, segment: Segment, cue: Cue) -> bool:
        """Count the part of the segment that is new. Returns whether it was in the target throughout."""
        end = segment.start + segment.length
        new_share, self._covered = min(1.0, (end - self._covered) / segment.length), end
        if not self._calibrated or cue.target is None or cue.phase not in ("free", "hold"):
            return False
        inside = self._ticks_inside(segment, cue.target)
        if inside is None:
            return False
        self._inside += new_share * float(inside[-max(1, round(new_share * len(inside))) :].mean())
        self._total += new_share
        return bool(inside.mean() >= _IN_TARGET_SHARE)

    def _ticks_inside(self, segment: Segment, target: Target) -> Bools | None:
        rows: list[Bools] = []
        for state, columns in self._columns.items():
            if state not in segment.places:
                return None
            start, stop = state.ticks_of(*segment.places[state])
            ticks = state.meter.ticks().only(columns, start - round(2 * self._smoothing_s / TICK_S) - 1)
            settled = np.arange(start, stop) * TICK_S >= self._smoothing_s
            for scale, level in zip(ticks.scales, ticks.levels(start, stop, self._smoothing_s).T, strict=True):
                value = scale.in_unit(level[settled], target.unit)
                rows.append((value >= target.low) & (value <= target.high))
        count = min(map(len, rows))
        return np.all([row[len(row) - count :] for row in rows], axis=0) if count else None


class MuscleFatigue:
    """Follows a few muscles, those of the feedback first, on disjoint segments."""

    def __init__(self, states: Sequence[StreamState], feedback: tuple[str, ...]) -> None:
        muscles = [(state, row) for state in states for row, c in enumerate(state.channels) if c.kind == "emg"]
        chosen = sorted(muscles, key=lambda each: each[0].channels[each[1]].name not in feedback)[:_MOST_MUSCLES]
        self._muscles = {state.channels[row].name: (state, row, Fatigue(state.stream.rate_hz)) for state, row in chosen}
        self._paired = [state.channels[row].name for state in states for row in state.paired]
        self._free_from = 0
        self._median_hz: dict[str, MedianFrequency] | None = None

    def add(self, segment: Segment, good: Bools) -> None:
        if segment.start < self._free_from:
            return
        self._free_from, self._median_hz = segment.start + segment.length, None
        left_out = {self._paired[at] for at in np.flatnonzero(~good)}
        for name, (state, row, fatigue) in self._muscles.items():
            if name not in left_out and state in segment.places and state.stream.rate_hz > _LOWEST_RATE_HZ:
                (raw,) = state.raw.read(*segment.places[state], slice(row, row + 1))
                if -LARGEST_VALUE < raw.min() < raw.max() < LARGEST_VALUE:
                    fatigue.add(raw.copy())

    def median_hz(self) -> dict[str, MedianFrequency]:
        if self._median_hz is None:
            self._median_hz = {name: fatigue.median_hz() for name, (_, _, fatigue) in self._muscles.items()}
        return self._median_hz
