"""How the subject does in each trial: effort, time in the target, steadiness and tracking."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from rtcoh.basics.arrays import Bools, Floats
from rtcoh.basics.text import listing
from rtcoh.errors import InputError
from rtcoh.protocol.model import Protocol
from rtcoh.segments.cutting import Segment
from rtcoh.segments.schedule import Trial
from rtcoh.segments.starts import Part
from rtcoh.signals.effort.line_noise import TICK_S
from rtcoh.signals.state import StreamState

_IN_TARGET_SHARE = 0.9
_UNITS = {"percent": "% MVC", "newton": "N"}


@dataclass(frozen=True)
class Moments:
    """Sums of 1, a, a², v, v² and a v, over the values v of an effort and the aims a of its target."""

    sums: Floats = field(default_factory=partial(np.zeros, 6))

    def plus(self, aims: Floats, values: Floats) -> "Moments":
        with np.errstate(all="ignore"):
            more = np.array([len(aims), aims.sum(), aims @ aims, values.sum(), values @ values, aims @ values])
        return Moments(self.sums + more) if np.isfinite(more).all() else self

    @property
    def mean(self) -> float | None:
        return float(self.sums[3] / self.sums[0]) if self.sums[0] else None

    @property
    def error(self) -> float | None:
        """The RMS of the effort less the aim."""
        count, _, aim_square, _, square, product = self.sums.tolist()
        return math.sqrt(max(0.0, square - 2 * product + aim_square) / count) if count else None

    @property
    def cv(self) -> float | None:
        """SD over mean, without the part that follows a moving target. None at rest, where it means nothing."""
        if not self.sums[0]:
            return None
        _, aim, aim_square, mean, square, product = (self.sums / self.sums[0]).tolist()
        moving = aim_square - aim**2 > 1e-9 * aim_square
        variance = square - mean**2 - ((product - aim * mean) ** 2 / (aim_square - aim**2) if moving else 0.0)
        sd = math.sqrt(max(0.0, variance))
        return sd / abs(mean) if abs(mean) > sd else None


@dataclass(frozen=True)
class TrialEffort:
    """The effort over one part of a trial so far. `unit` is the target's, if the channel is calibrated."""

    part: Part
    trial: Trial
    start_s: float
    stop_s: float
    channel: str | None = None
    unit: str = ""
    calibrated: bool = False
    effort: Moments = field(default_factory=Moments)
    force: Moments = field(default_factory=Moments)
    inside: float = 0.0
    judged: float = 0.0
    """These two are in segments."""

    @property
    def in_target(self) -> float | None:
        return self.inside / self.judged if self.judged else None

    @property
    def tracking_error(self) -> float | None:
        return self.effort.error if self.calibrated else None


class Efforts:
    """Follows the feedback channels, and the first force, through the trials."""

    def __init__(self, protocol: Protocol, states: Sequence[StreamState], feedback: tuple[str, ...]) -> None:
        self._smoothing_s = protocol.effort.smoothing_s
        places = {s.channel.name: (state, at) for state in states for at, s in enumerate(state.meter.scales)}
        self._feedback = [places[name] for name in feedback]
        forces = [(state, at) for state, at in (*self._feedback, *places.values()) if _is_force(state, at)]
        self._force = next(iter(forces), None)
        self._inside = self._total = 0.0  # in segments
        self._covered = 0
        self.parts: dict[Part, TrialEffort] = {}
        unit = protocol.task.level_unit if protocol.task.has_levels else "percent"
        scales = [state.meter.scales[at] for state, at in self._feedback]
        lacking = [scale.channel.name for scale in scales if math.isnan(scale.factor(unit))]
        if protocol.gate.target and (lacking or not scales):
            cure = "Calibrate first, or give --mvc" if unit == "percent" else "Set effort.newtons_per_unit"
            raise InputError(f"gate.target needs a calibrated feedback channel, and {listing(lacking)} is not. {cure}.")

    @property
    def in_target(self) -> float | None:
        """The share of the analysed time with all feedback channels in the target."""
        return self._inside / self._total if self._total else None

    def add(self, segment: Segment, trial: Trial, start_s: float, stop_s: float) -> bool:
        """Count the part of the segment that is new. Returns whether it was in the target throughout."""
        end = segment.start + segment.length
        new_share, self._covered = min(1.0, (end - self._covered) / segment.length), end
        so_far = self.parts.get(segment.part) or self._begin(segment.part, trial, start_s)
        moments, inside = {}, self._ticks_inside(segment, trial, start_s)
        for key, place in (("effort", next(iter(self._feedback), None)), ("force", self._force)):
            if place and place[0] in segment.places:
                times_s, values = self._course(segment, *place, start_s)
                scale, new = place[0].meter.scales[place[1]], slice(len(values) - round(new_share * len(values)), None)
                factor = scale.factor(trial.target.unit) if so_far.calibrated and key == "effort" else 1.0
                moments[key] = getattr(so_far, key).plus(trial.aim(times_s[new]), factor * values[new])
        if inside is not None:
            gained = new_share * float(inside[-max(1, round(new_share * len(inside))) :].mean())
            self._inside, self._total = self._inside + gained, self._total + new_share
            so_far = replace(so_far, inside=so_far.inside + gained, judged=so_far.judged + new_share)
        self.parts[segment.part] = replace(so_far, stop_s=stop_s, **moments)
        return inside is not None and bool(inside.mean() >= _IN_TARGET_SHARE)

    def _begin(self, part: Part, trial: Trial, start_s: float) -> TrialEffort:
        if not self._feedback:
            return TrialEffort(part, trial, start_s, start_s)
        scale = self._feedback[0][0].meter.scales[self._feedback[0][1]]
        calibrated = math.isfinite(scale.factor(trial.target.unit))
        unit = _UNITS[trial.target.unit] if calibrated else scale.channel.unit
        return TrialEffort(part, trial, start_s, start_s, scale.channel.name, unit, calibrated)

    def _course(self, segment: Segment, state: StreamState, at: int, start_s: float) -> tuple[Floats, Floats]:
        """Times, and the effort above rest: a force's own samples, or the RMS as the subject saw it."""
        scale = state.meter.scales[at]
        if not _is_force(state, at):
            return self._smoothed(segment, state, at, start_s)
        index, count = segment.places[state]
        row = state.channels.index(scale.channel)
        samples = np.asarray(state.raw.read(index, count, slice(row, row + 1))[0], np.float64)
        return start_s + np.arange(count) / state.stream.rate_hz, scale.above_rest(samples)

    def _smoothed(self, segment: Segment, state: StreamState, at: int, start_s: float) -> tuple[Floats, Floats]:
        """Each level belongs to the middle of the time that it is smoothed over."""
        index, count = segment.places[state]
        start, stop = state.ticks_of(index, count)
        ticks = state.meter.ticks().only([at], start - round(2 * self._smoothing_s / TICK_S) - 1)
        numbers = np.arange(start, stop)
        times_s = start_s + (numbers + 1) * ticks.tick_s - index / state.stream.rate_hz - self._smoothing_s / 2
        settled = numbers * TICK_S >= self._smoothing_s
        return times_s[settled], ticks.scales[0].above_rest(ticks.levels(start, stop, self._smoothing_s)[settled, 0])

    def _ticks_inside(self, segment: Segment, trial: Trial, start_s: float) -> Bools | None:
        rows: list[Bools] = []
        for state, at in self._feedback:
            factor = state.meter.scales[at].factor(trial.target.unit)
            if state not in segment.places or math.isnan(factor):
                return None
            times_s, values = self._smoothed(segment, state, at, start_s)
            rows.append(np.abs(factor * values - trial.aim(times_s)) <= trial.target.reach)
        count = min(map(len, rows), default=0)
        return np.all([row[len(row) - count :] for row in rows], axis=0) if count else None


def _is_force(state: StreamState, at: int) -> bool:
    return state.meter.scales[at].channel.kind == "force"
