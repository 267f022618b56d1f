"""Rest and MVC from effort ticks: what counts as the best attempt, and as a bad one."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from rtcoh.basics.arrays import Floats, robust_sd
from rtcoh.diagnostics.finding import Finding
from rtcoh.diagnostics.transit import legacy
from rtcoh.protocol.tables.effort import CalibrationSettings, with_units
from rtcoh.signals.effort.meter import Ticks
from rtcoh.signals.effort.scale import Scale

SMOOTHING_S = 0.5
"""MVC is the best RMS or mean force over this long."""
CONTRACTION_SMOOTHING_S = 0.1

MOST_PERCENT = 130.0
"""An effort beyond this shows that the MVC is wrong."""

_WEAK_SHARE = 0.8
_OWN_MOVEMENT = 1.5
_RESTLESS_SHARE = 0.1
_UNSTEADY_SHARE = 0.5
_LEAST_EMG_OVER_REST = 3.0
_LEAST_FORCE_SDS = 10.0
_REST_S = 2.0
_SHORTEST_EFFORT_S = 0.5
_LONGEST_DIP_S = 1.0


@dataclass(frozen=True)
class Attempt:
    """One maximal effort. `peaks` are by channel, without the rest level."""

    start_s: float
    stop_s: float
    peaks: Mapping[str, float]
    clipped: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Calibration:
    """The rest level and the maximal efforts.

    `rest` holds a Scale with the rest level for each channel that has one.
    """

    rest: Mapping[str, Scale] = field(default_factory=dict)
    attempts: tuple[Attempt, ...] = ()

    def mvc(self) -> dict[str, float]:
        """The best peak of each channel that rose clearly above rest. A force may pull either way."""
        best = {}
        for name in self.rest:
            if peaks := [a.peaks[name] for a in self.attempts if name in a.peaks and self._clear(name, a.peaks[name])]:
                best[name] = max(peaks, key=abs)
        return best

    def _clear(self, name: str, peak: float) -> bool:
        scale = self.rest[name]
        least = _LEAST_EMG_OVER_REST * scale.rest if scale.channel.kind == "emg" else _LEAST_FORCE_SDS * scale.rest_sd
        return abs(peak) > least

    def fault(self, attempt: Attempt, name: str) -> str | None:
        """Why an attempt should be repeated, if it should."""
        if name in attempt.clipped:
            return "clipped"
        if name not in attempt.peaks or name not in self.rest:
            return "no data"
        if not self._clear(name, attempt.peaks[name]):
            return "no effort"
        return "weak" if abs(attempt.peaks[name]) < _WEAK_SHARE * abs(self.mvc()[name]) else None

    def is_no_rest(self, name: str, earlier_mvc: float) -> bool:
        """Whether a muscle worked while it should rest. That would be taken off every later effort."""
        scale, mvc = self.rest[name], self.mvc().get(name, earlier_mvc)
        unsteady = scale.rest_sd > _UNSTEADY_SHARE * scale.rest
        return scale.channel.kind == "emg" and (unsteady or scale.rest > _RESTLESS_SHARE * mvc)

    def settings(self) -> CalibrationSettings:
        """Return the calibration with its units, for a protocol's effort table."""
        values = {
            "mvc": self.mvc(),
            "rest": {name: scale.rest for name, scale in self.rest.items()},
            "rest_sd": {name: scale.rest_sd for name, scale in self.rest.items()},
        }
        return with_units(values, {name: scale.channel.unit for name, scale in self.rest.items()})


def far_above_mvc(name: str, percent: float) -> Finding:
    message = (
        f"{name} reached {percent:.0f} % of its MVC, so that is too low, and so is its target. Calibrate it again."
    )
    return legacy("calibration", message, (name,))


def _levels(ticks: Ticks, start_s: float, stop_s: float, smoothing_s: float) -> Floats:
    """Return the levels from samples within the interval. A clipped effort is measured, and its attempt is flagged."""
    start = round((start_s + smoothing_s) / ticks.tick_s)
    return ticks.with_saturated().levels(start, round(stop_s / ticks.tick_s), smoothing_s)


def measure_rest(ticks: Ticks, start_s: float, stop_s: float) -> dict[str, Scale]:
    """Medians, so that one twitch does not raise the baseline."""
    found = {}
    for scale, levels in zip(ticks.scales, _levels(ticks, start_s, stop_s, CONTRACTION_SMOOTHING_S).T, strict=True):
        if len(levels := levels[np.isfinite(levels)]) > 2:
            rest = float(np.median(levels))
            found[scale.channel.name] = replace(scale, rest=rest, rest_sd=float(robust_sd(levels - rest)))
    return found


def measure_peaks(ticks: Ticks, rest: Mapping[str, Scale], start_s: float, stop_s: float) -> dict[str, float]:
    peaks = {}
    for scale, levels in zip(ticks.scales, _levels(ticks, start_s, stop_s, SMOOTHING_S).T, strict=True):
        if scale.channel.name in rest and len(levels := levels[np.isfinite(levels)]):
            efforts = rest[scale.channel.name].above_rest(levels)
            peaks[scale.channel.name] = float(efforts[np.abs(efforts).argmax()])
    return peaks


def find_calibration(streams: Sequence[Ticks], clipped_s: Mapping[str, Iterable[float]]) -> Calibration:
    """From a whole recording without cues: rest is its quietest stretch, and the clearest muscle times the efforts.

    A muscle that does far more at other times has a movement of its own, whose efforts count too.
    """
    streams = [ticks.with_saturated() for ticks in streams]
    contrasts = []
    for ticks in streams:
        for scale, levels in zip(ticks.scales, ticks.levels(0, ticks.end, _REST_S).T, strict=True):
            if np.isfinite(levels).any() and (scale.channel.kind != "emg" or np.nanmin(levels) > 0):
                contrast = np.nanmax(levels) / np.nanmin(levels) if scale.channel.kind == "emg" else 0.0
                contrasts.append((contrast, scale.channel.name, (np.nanargmin(levels) + 1) * ticks.tick_s, ticks))
    if not contrasts:
        return Calibration()
    contrasts.sort(key=lambda entry: -entry[0])
    quiet_s = contrasts[0][2]
    rest = {name: scale for each in streams for name, scale in measure_rest(each, quiet_s - _REST_S, quiet_s).items()}
    attempts: list[Attempt] = []
    for place, (contrast, leader, _, ticks) in enumerate(contrasts):
        if leader not in rest or (place and contrast < _LEAST_EMG_OVER_REST):
            continue
        so_far = max((each.peaks.get(leader, 0.0) for each in attempts), default=0.0)
        for start_s, stop_s in _efforts_s(ticks, rest[leader], _OWN_MOVEMENT * so_far):
            around = start_s - SMOOTHING_S, stop_s + SMOOTHING_S
            peaks = {name: peak for each in streams for name, peak in measure_peaks(each, rest, *around).items()}
            clipped = (name for name, times in clipped_s.items() if any(start_s < t < stop_s + 1 for t in times))
            attempts.append(Attempt(start_s, stop_s, peaks, frozenset(clipped)))
    return Calibration(rest, tuple(sorted(attempts, key=lambda each: each.start_s)))


def _efforts_s(ticks: Ticks, scale: Scale, least: float) -> list[tuple[float, float]]:
    column = [each.channel.name for each in ticks.scales].index(scale.channel.name)
    efforts = np.nan_to_num(scale.above_rest(ticks.levels(0, ticks.end, SMOOTHING_S)[:, column]))
    strong_s = (np.flatnonzero(efforts > max(least, efforts.max() / 2)) + 1) * ticks.tick_s - SMOOTHING_S / 2
    runs_s = np.split(strong_s, np.flatnonzero(np.diff(strong_s) > _LONGEST_DIP_S) + 1)
    return [(float(each[0]), float(each[-1])) for each in runs_s if len(each) * ticks.tick_s >= _SHORTEST_EFFORT_S]
