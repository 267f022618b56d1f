"""Measure how the subject does in each trial: effort, time on target, steadiness and tracking."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from rtcoh.basics.arrays import Bools, Floats
from rtcoh.basics.text import listing
from rtcoh.errors import InputError
from rtcoh.phrases import phrase
from rtcoh.protocol.model import Protocol
from rtcoh.segments.cutting import Segment
from rtcoh.segments.schedule import Trial
from rtcoh.segments.starts import Part
from rtcoh.signals.effort.line_noise import TICK_S
from rtcoh.signals.effort.scale import Scale
from rtcoh.signals.state import StreamState

_IN_TARGET_SHARE = 0.9
_UNITS = {"percent": "% MVC", "newton": "N"}


@dataclass(frozen=True)
class Moments:
    """Running sums over the values v of an effort and the aims a of its target: of 1, a, a², v, v² and a v."""

    sums: Floats = field(default_factory=partial(np.zeros, 6))

    def plus(self, aims: Floats, values: Floats) -> "Moments":
        """Return new sums with these efforts, `values`, and the target's middle at their times, `aims`, added.

        If any is not finite, none is added.
        """
        with np.errstate(all="ignore"):
            more = np.array([len(aims), aims.sum(), aims @ aims, values.sum(), values @ values, aims @ values])
        return Moments(self.sums + more) if np.isfinite(more).all() else self

    @property
    def mean(self) -> float | None:
        """The mean effort, or None if there is no value."""
        return float(self.sums[3] / self.sums[0]) if self.sums[0] else None

    @property
    def error(self) -> float | None:
        """The RMS of the difference between the effort and the target's middle, or None if there is no value."""
        count, _, aim_square, _, square, product = self.sums.tolist()
        return math.sqrt(max(0.0, square - 2 * product + aim_square) / count) if count else None

    @property
    def cv(self) -> float | None:
        """The effort's coefficient of variation, without the part that follows a moving target.

        It is None at rest, where the SD exceeds the mean and their ratio means nothing.
        """
        if not self.sums[0]:
            return None
        _, aim, aim_square, mean, square, product = (self.sums / self.sums[0]).tolist()
        variance = square - mean**2
        aim_variance = aim_square - aim**2
        if aim_variance > 1e-9 * aim_square:  # the target moves: subtract what a regression on it explains
            variance -= (product - aim * mean) ** 2 / aim_variance
        sd = math.sqrt(max(0.0, variance))
        return sd / abs(mean) if abs(mean) > sd else None


@dataclass(frozen=True)
class TrialEffort:
    """The subject's effort over one part of a trial, so far.

    Attributes
    ----------
    part, trial
        Which part of which trial it is.
    start_s, stop_s : float
        The time that its segments cover.
    channel : str or None
        The first feedback channel.
    unit : str
        The target's unit if that channel is `calibrated`, else the channel's own.
    effort, force : Moments
        Of that channel, and of the first force.
    inside, judged : float
        The time on target, and the time in which that could be told, both in segments.
    """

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

    @property
    def in_target(self) -> float | None:
        """The share of the time that the effort was on target, or None if that cannot be told."""
        return self.inside / self.judged if self.judged else None

    @property
    def tracking_error(self) -> float | None:
        """The RMS distance of the effort from the target's middle, in % MVC or N, or None without a calibration."""
        return self.effort.error if self.calibrated else None


class _MeteredChannel(NamedTuple):
    """A channel whose effort is measured: its stream, and its column in that stream's meter."""

    state: StreamState
    column: int

    @property
    def scale(self) -> Scale:
        """The channel with its calibration."""
        return self.state.meter.scales[self.column]

    @property
    def is_force(self) -> bool:
        """Whether it is a force, and no EMG."""
        return self.scale.channel.kind == "force"


class Efforts:
    """Follows the feedback channels, and the first force, through the trials.

    Attributes
    ----------
    parts : dict
        The effort in each part of a trial that has had a segment, in order of time.
    """

    def __init__(self, protocol: Protocol, states: Sequence[StreamState], feedback: tuple[str, ...]) -> None:
        self._smoothing_s = protocol.effort.smoothing_s
        metered = {
            scale.channel.name: _MeteredChannel(state, column)
            for state in states
            for column, scale in enumerate(state.meter.scales)
        }
        self._feedback = [metered[name] for name in feedback]
        self._force = next((channel for channel in (*self._feedback, *metered.values()) if channel.is_force), None)
        self._inside = 0.0  # in segments
        self._judged = 0.0
        self._covered = 0  # the sample up to which time has been counted, since segments overlap
        self.parts: dict[Part, TrialEffort] = {}
        if protocol.gate.target:
            self._check_calibrated(protocol)

    def _check_calibrated(self, protocol: Protocol) -> None:
        """Raise `InputError` unless there are feedback channels, and all can be given in the target's unit."""
        unit = protocol.task.level_unit if protocol.task.has_levels else "percent"
        lacking = [channel.scale.channel.name for channel in self._feedback if math.isnan(channel.scale.factor(unit))]
        if self._feedback and not lacking:
            return
        cause = phrase(
            "{setting:gate.target} needs a calibrated feedback channel, and {lacking} is not. ",
            lacking=listing(lacking),
        )
        if unit == "percent":
            raise InputError(cause + phrase("Calibrate first, or give {option:mvc}."))
        raise InputError(cause + phrase("Set {setting:effort.newtons_per_unit}."))

    @property
    def in_target(self) -> float | None:
        """The share of the analysed time with all feedback channels on target, or None if that cannot be told."""
        return self._inside / self._judged if self._judged else None

    def add(self, segment: Segment, trial: Trial, start_s: float, stop_s: float) -> bool:
        """Add a `segment`'s effort to its `trial`, and return whether nine tenths of the segment are on target.

        Only what does not overlap the segment before is added. `start_s` and `stop_s` are the segment's times. The
        answer is False too if it cannot be told, as without a calibration.
        """
        end = segment.start + segment.length
        new_share = min(1.0, (end - self._covered) / segment.length)
        self._covered = end
        so_far = self.parts.get(segment.part) or self._begin_part(segment.part, trial, start_s)
        on_target = self._ticks_on_target(segment, trial, start_s)

        effort = so_far.effort
        if self._feedback and self._feedback[0].state in segment.places:
            times_s, values = self._new_values(segment, self._feedback[0], start_s, new_share)
            factor = self._feedback[0].scale.factor(trial.target.unit) if so_far.calibrated else 1.0
            effort = effort.plus(trial.aim(times_s), factor * values)
        force = so_far.force
        if self._force and self._force.state in segment.places:
            times_s, values = self._new_values(segment, self._force, start_s, new_share)
            force = force.plus(trial.aim(times_s), values)

        if on_target is not None:
            new_ticks = max(1, round(new_share * len(on_target)))
            gained = new_share * float(on_target[-new_ticks:].mean())
            self._inside += gained
            self._judged += new_share
            so_far = replace(so_far, inside=so_far.inside + gained, judged=so_far.judged + new_share)
        self.parts[segment.part] = replace(so_far, stop_s=stop_s, effort=effort, force=force)
        return on_target is not None and bool(on_target.mean() >= _IN_TARGET_SHARE)

    def _begin_part(self, part: Part, trial: Trial, start_s: float) -> TrialEffort:
        """Return an empty record of the effort in one `part` of a trial, whose first segment begins at `start_s`.

        A trial has several parts only where its condition changes.
        """
        empty = TrialEffort(part, trial, start_s, start_s)
        if not self._feedback:
            return empty
        scale = self._feedback[0].scale
        calibrated = math.isfinite(scale.factor(trial.target.unit))
        unit = _UNITS[trial.target.unit] if calibrated else scale.channel.unit
        return replace(empty, channel=scale.channel.name, unit=unit, calibrated=calibrated)

    def _new_values(
        self, segment: Segment, channel: _MeteredChannel, start_s: float, new_share: float
    ) -> tuple[Floats, Floats]:
        """Return the times and the effort above rest, in the channel's unit, in the last `new_share` of a segment.

        For a force these are its own samples, and for EMG the RMS as the subject saw it. The segment begins at
        `start_s`.
        """
        if channel.is_force:
            state = channel.state
            index, count = segment.places[state]
            row = state.channels.index(channel.scale.channel)
            samples = np.asarray(state.raw.read(index, count, slice(row, row + 1))[0], np.float64)
            times_s = start_s + np.arange(count) / state.stream.rate_hz
            values = channel.scale.above_rest(samples)
        else:
            times_s, values = self._smoothed_effort(segment, channel, start_s)
        first_new = len(values) - round(new_share * len(values))
        return times_s[first_new:], values[first_new:]

    def _smoothed_effort(self, segment: Segment, channel: _MeteredChannel, start_s: float) -> tuple[Floats, Floats]:
        """Return the times and the smoothed RMS or force above rest, every 50 ms of a segment from `start_s`.

        The values are in the channel's unit.
        """
        state = channel.state
        index, count = segment.places[state]
        start, stop = state.tick_range(index, count)
        ticks = state.meter.ticks().only([channel.column], start - round(2 * self._smoothing_s / TICK_S) - 1)
        numbers = np.arange(start, stop)
        # Each level belongs to the middle of the time that it is smoothed over.
        times_s = start_s + (numbers + 1) * ticks.tick_s - index / state.stream.rate_hz - self._smoothing_s / 2
        settled = numbers * TICK_S >= self._smoothing_s  # at the stream's start, the smoothing has too little
        levels = ticks.levels(start, stop, self._smoothing_s)[settled, 0]
        return times_s[settled], ticks.scales[0].above_rest(levels)

    def _ticks_on_target(self, segment: Segment, trial: Trial, start_s: float) -> Bools | None:
        """Return, for each 50 ms of a segment, whether all feedback channels were on target. None if unknown."""
        by_channel: list[Bools] = []
        for channel in self._feedback:
            factor = channel.scale.factor(trial.target.unit)
            if channel.state not in segment.places or math.isnan(factor):
                return None
            times_s, values = self._smoothed_effort(segment, channel, start_s)
            by_channel.append(np.abs(factor * values - trial.aim(times_s)) <= trial.target.reach)
        count = min(map(len, by_channel), default=0)
        if not count:
            return None
        # Streams can differ by a tick, so their ends are lined up.
        return np.asarray(np.all([ticks[len(ticks) - count :] for ticks in by_channel], axis=0))
