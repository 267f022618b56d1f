"""Measures the rest level and the maximal voluntary contraction (MVC) from effort ticks, and judges each attempt."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from rtcoh.basics.arrays import Floats, robust_sd
from rtcoh.diagnostics.catalogue.signals import CALIBRATION_EXCEEDED
from rtcoh.diagnostics.finding import Finding
from rtcoh.protocol.tables.effort import CalibrationSettings, with_units
from rtcoh.signals.effort.meter import Ticks
from rtcoh.signals.effort.scale import Scale

SMOOTHING_S = 0.5
"""MVC is the best RMS or mean force over this long."""
CONTRACTION_SMOOTHING_S = 0.1
"""The rest level and its SD are measured over this long, as is a contraction that is compared with them."""

MOST_PERCENT = 130.0
"""An effort beyond this % MVC shows that the MVC is wrong."""

# What makes an attempt an effort at all, and a weak one.
_LEAST_EMG_OVER_REST = 3.0
_LEAST_FORCE_SDS = 10.0
_WEAK_SHARE = 0.8  # of the best attempt

# What makes a rest no rest.
_RESTLESS_SHARE = 0.1  # its level, as a share of the MVC
_UNSTEADY_SHARE = 0.5  # its SD, as a share of its level

# How rest and attempts are found in a recording without cues.
_REST_S = 2.0
_SHORTEST_EFFORT_S = 0.5
_LONGEST_DIP_S = 1.0  # a longer dip parts two attempts
_OWN_MOVEMENT_RATIO = 1.5  # a muscle that does so much more at other times has a movement of its own


@dataclass(frozen=True)
class Attempt:
    """One maximal effort. `peaks` are by channel and above the rest level. `clipped` names channels that clipped."""

    start_s: float
    stop_s: float
    peaks: Mapping[str, float]
    clipped: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Calibration:
    """The rest level and the maximal efforts of a subject.

    `rest` holds a Scale with the rest level for each channel that has one.
    """

    rest: Mapping[str, Scale] = field(default_factory=dict)
    attempts: tuple[Attempt, ...] = ()

    def mvc(self) -> dict[str, float]:
        """Return by channel the MVC: its best peak above rest in any attempt, in the channel's unit.

        A channel that never rose clearly above rest is left out. A force may pull either way, and keeps its sign.
        """
        best = {}
        for name in self.rest:
            peaks = [attempt.peaks[name] for attempt in self.attempts if name in attempt.peaks]
            clear_peaks = [peak for peak in peaks if self._is_clearly_above_rest(name, peak)]
            if clear_peaks:
                best[name] = max(clear_peaks, key=abs)
        return best

    def _is_clearly_above_rest(self, name: str, peak: float) -> bool:
        """Return whether a peak of the named channel is too large to be noise."""
        scale = self.rest[name]
        if scale.channel.kind == "emg":
            return abs(peak) > _LEAST_EMG_OVER_REST * scale.rest
        return abs(peak) > _LEAST_FORCE_SDS * scale.rest_sd

    def fault(self, attempt: Attempt, name: str) -> str | None:
        """Return why an `attempt` should be repeated for the channel `name`, or None if it is good.

        The reasons are "clipped", "no data", "no effort" and "weak".
        """
        if name in attempt.clipped:
            return "clipped"
        if name not in attempt.peaks or name not in self.rest:
            return "no data"
        if not self._is_clearly_above_rest(name, attempt.peaks[name]):
            return "no effort"
        if abs(attempt.peaks[name]) < _WEAK_SHARE * abs(self.mvc()[name]):
            return "weak"
        return None

    def was_active_at_rest(self, name: str, earlier_mvc: float) -> bool:
        """Return whether the muscle `name` was active while its rest level was measured.

        That activity would be taken off every later effort. `earlier_mvc` stands in while there is no new MVC.
        """
        scale = self.rest[name]
        unsteady = scale.rest_sd > _UNSTEADY_SHARE * scale.rest
        too_high = scale.rest > _RESTLESS_SHARE * self.mvc().get(name, earlier_mvc)
        return scale.channel.kind == "emg" and (unsteady or too_high)

    def settings(self) -> CalibrationSettings:
        """Return the keys "mvc", "rest" and "rest_sd" of a protocol's [effort] and their units, each by channel."""
        values = {
            "mvc": self.mvc(),
            "rest": {name: scale.rest for name, scale in self.rest.items()},
            "rest_sd": {name: scale.rest_sd for name, scale in self.rest.items()},
        }
        return with_units(values, {name: scale.channel.unit for name, scale in self.rest.items()})


def mvc_exceeded_warning(name: str, percent: float) -> Finding:
    """Return the warning that the channel `name` reached `percent` of its MVC, which must therefore be too low."""
    return CALIBRATION_EXCEEDED.warn([name], percent=percent)


def _known_levels(ticks: Ticks, start_s: float, stop_s: float, smoothing_s: float) -> list[tuple[Scale, Floats]]:
    """Return each channel's calibration with its finite values of RMS or mean force from `start_s` to `stop_s`.

    Each value is taken over `smoothing_s` that lie within that interval. Clipped EMG is measured too, and its attempt
    is flagged elsewhere.
    """
    start = round((start_s + smoothing_s) / ticks.tick_s)
    levels = ticks.ignoring_saturation().levels(start, round(stop_s / ticks.tick_s), smoothing_s)
    return [(scale, column[np.isfinite(column)]) for scale, column in zip(ticks.scales, levels.T, strict=True)]


def measure_rest(ticks: Ticks, start_s: float, stop_s: float) -> dict[str, Scale]:
    """Return by channel its calibration with the resting RMS or force and its SD, from `start_s` to `stop_s`.

    `ticks` is a stream's effort in steps of 50 ms. Both values come from medians, so that one twitch does not raise the
    baseline. A channel with too few data is left out.
    """
    scales = {}
    for scale, levels in _known_levels(ticks, start_s, stop_s, CONTRACTION_SMOOTHING_S):
        if len(levels) > 2:
            rest = float(np.median(levels))
            scales[scale.channel.name] = replace(scale, rest=rest, rest_sd=float(robust_sd(levels - rest)))
    return scales


def measure_peaks(ticks: Ticks, rest: Mapping[str, Scale], start_s: float, stop_s: float) -> dict[str, float]:
    """Return by channel the largest RMS or mean force above rest over half a second, from `start_s` to `stop_s`.

    `ticks` is a stream's effort in steps of 50 ms, and `rest` is from `measure_rest`. The peaks are in the channels'
    units, and a force keeps its sign. A channel with no rest level or no data is left out.
    """
    peaks = {}
    for scale, levels in _known_levels(ticks, start_s, stop_s, SMOOTHING_S):
        name = scale.channel.name
        if name in rest and len(levels):
            efforts = rest[name].above_rest(levels)
            peaks[name] = float(efforts[np.abs(efforts).argmax()])
    return peaks


class _EffortRange(NamedTuple):
    """How clearly one channel tells rest from effort in a recording."""

    ratio: float
    """Its highest level over its lowest. It is 0 for a force."""
    name: str
    quietest_end_s: float
    """When its quietest interval ends."""
    ticks: Ticks


def find_calibration(streams: Sequence[Ticks], clipped_s: Mapping[str, Iterable[float]]) -> Calibration:
    """Find the rest and the maximal efforts in a whole recording that has no cues.

    The muscle with the widest range of levels times both: rest is its quietest interval. Another muscle that does
    far more at other times has a movement of its own, whose efforts count too.

    `streams` are the effort ticks of each stream. `clipped_s` has, by channel, the end of each second that clipped.
    """
    streams = [ticks.ignoring_saturation() for ticks in streams]
    ranges = _effort_ranges(streams)
    if not ranges:
        return Calibration()
    rest_end_s = ranges[0].quietest_end_s
    rest: dict[str, Scale] = {}
    for ticks in streams:
        rest |= measure_rest(ticks, rest_end_s - _REST_S, rest_end_s)

    attempts: list[Attempt] = []
    for rank, leader in enumerate(ranges):
        if leader.name not in rest or (rank > 0 and leader.ratio < _LEAST_EMG_OVER_REST):
            continue
        best_so_far = max((attempt.peaks.get(leader.name, 0.0) for attempt in attempts), default=0.0)
        for start_s, stop_s in _effort_intervals_s(leader.ticks, rest[leader.name], _OWN_MOVEMENT_RATIO * best_so_far):
            peaks: dict[str, float] = {}
            for ticks in streams:
                peaks |= measure_peaks(ticks, rest, start_s - SMOOTHING_S, stop_s + SMOOTHING_S)
            clipped = frozenset(
                name for name, ends_s in clipped_s.items() if any(start_s < end_s < stop_s + 1 for end_s in ends_s)
            )
            attempts.append(Attempt(start_s, stop_s, peaks, clipped))
    return Calibration(rest, tuple(sorted(attempts, key=lambda attempt: attempt.start_s)))


def _effort_ranges(streams: Sequence[Ticks]) -> list[_EffortRange]:
    """Return each usable channel's ratio of highest to lowest RMS and its quietest time, the largest ratio first.

    The RMS is taken over 2 s. A force gets the ratio 0.
    """
    ranges = []
    for ticks in streams:
        for scale, levels in zip(ticks.scales, ticks.levels(0, ticks.end, _REST_S).T, strict=True):
            is_emg = scale.channel.kind == "emg"
            if np.isfinite(levels).any() and (not is_emg or np.nanmin(levels) > 0):
                ratio = np.nanmax(levels) / np.nanmin(levels) if is_emg else 0.0
                quietest_end_s = (int(np.nanargmin(levels)) + 1) * ticks.tick_s
                ranges.append(_EffortRange(ratio, scale.channel.name, quietest_end_s, ticks))
    return sorted(ranges, key=lambda effort_range: -effort_range.ratio)


def _effort_intervals_s(ticks: Ticks, scale: Scale, least: float) -> list[tuple[float, float]]:
    """Return the start and stop of each interval in which a channel's effort passes `least` and half its maximum.

    `scale` is the channel with its rest level. The effort and `least` are above rest, in the channel's unit.
    """
    column = [other.channel.name for other in ticks.scales].index(scale.channel.name)
    efforts = np.nan_to_num(scale.above_rest(ticks.levels(0, ticks.end, SMOOTHING_S)[:, column]))
    strong = np.flatnonzero(efforts > max(least, efforts.max() / 2))
    strong_s = (strong + 1) * ticks.tick_s - SMOOTHING_S / 2  # the middle of each smoothing window
    bouts_s = np.split(strong_s, np.flatnonzero(np.diff(strong_s) > _LONGEST_DIP_S) + 1)
    return [(float(bout[0]), float(bout[-1])) for bout in bouts_s if len(bout) * ticks.tick_s >= _SHORTEST_EFFORT_S]
