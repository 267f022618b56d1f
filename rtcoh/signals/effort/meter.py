"""Running EMG RMS and mean force."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rtcoh.basics.arrays import Bools, Floats, as_rows
from rtcoh.signals.buffer.history import History
from rtcoh.signals.buffer.ring import Ring
from rtcoh.signals.effort.line_noise import TICK_S, LineNoise, as_ticks, tick_length
from rtcoh.signals.effort.plausibility import CalibrationCheck
from rtcoh.signals.effort.saturation import Saturation
from rtcoh.signals.effort.scale import Scale
from rtcoh.signals.effort.trend import Trend
from rtcoh.streams import Channel

_KEPT_S = 240
_TREND_TICKS = 400


@dataclass(frozen=True, slots=True)
class Reading:
    """One channel's effort now.

    `value` is in the channel's unit. None means no fresh or usable data, or that no calibration gives that unit.
    """

    channel: Channel
    stream: str
    value: float | None
    percent: float | None
    newtons: float | None


@dataclass(frozen=True)
class Ticks:
    """One stream's effort in short steps: the mean square of EMG, and the mean of force."""

    stream: str
    scales: tuple[Scale, ...]
    tick_s: float
    end: int
    """How many ticks there have been."""
    means: Floats
    """(ticks, channels), the newest ones. They are NaN where a channel was missing."""
    saturated: Bools
    """Which of the means are too low, because the EMG was flat or heavily clipped."""

    def with_saturated(self) -> "Ticks":
        """Return the ticks with the saturated ones counted, for a use in which a lower bound will do."""
        return replace(self, saturated=np.broadcast_to(False, self.means.shape))

    def only(self, columns: Sequence[int], first: int) -> "Ticks":
        """Some channels, from the tick `first` on."""
        kept = slice(max(0, first - self.end + len(self.means)), None)
        scales = tuple(self.scales[at] for at in columns)
        return replace(self, scales=scales, means=self.means[kept, columns], saturated=self.saturated[kept, columns])

    def levels(self, start: int, stop: int, smoothing_s: float) -> Floats:
        """(ticks, channels): RMS or mean force over the `smoothing_s` that end with each tick; NaN if unknown."""
        width = max(1, round(smoothing_s / self.tick_s))
        first = start - width + 1 - (self.end - len(self.means))
        means = np.full((max(1, stop - start) + width - 1, len(self.scales)), np.nan)
        rows = slice(max(0, first), max(0, first + len(means)))
        kept = np.where(self.saturated[rows], np.nan, self.means[rows])
        means[max(0, -first) :][: len(kept)] = kept
        count = len(means) - width + 1
        levels = sum((means[at : at + count] for at in range(1, width)), means[:count]) / width
        emg = [scale.channel.kind == "emg" for scale in self.scales]
        np.sqrt(levels, out=levels, where=np.array(emg, bool))
        return np.asarray(levels[: max(0, stop - start)])


class EffortMeter:
    """Measures the RMS or the force of one stream's channels. A reading lags by half the smoothing.

    Every effort in rtcoh comes from here. Line noise is no part of it, and that of flat or clipped EMG is unknown.
    """

    def __init__(
        self,
        stream: str,
        channels: Sequence[Channel],
        scales: Mapping[str, Scale],
        rate_hz: float,
        raw: Ring,
        capacity: int,
    ) -> None:
        emg, force = ([row for row, c in enumerate(channels) if c.kind == kind] for kind in ("emg", "force"))
        self.scales = tuple(scales[channels[row].name] for row in emg + force)
        self._emg, self._force = as_rows(emg), as_rows(force)
        self._muscles = len(emg)
        self._forces = len(force)
        self._stream, self._rate_hz = stream, rate_hz
        self.tick = tick_length(rate_hz)
        self._raw = raw
        # The first tick needs one before it, so this ring is one tick of silence ahead of the raw one.
        self._filtered = Ring(len(emg), capacity + self.tick)
        self._filtered.write(np.zeros((len(emg), self.tick)))
        self._line_noise = LineNoise(len(emg), rate_hz)
        self._saturation = Saturation(self.scales[: len(emg)])
        factors = ((scale.factor("percent"), scale.factor("newton")) for scale in self.scales)
        self._factors = [[each if math.isfinite(each) else None for each in both] for both in factors]
        self._ticks = 0
        self._history = History(round(_KEPT_S / TICK_S), (len(self.scales),), np.float64)
        self._saturated = History(round(_KEPT_S / TICK_S), (len(self.scales),), bool)
        self._unknown_until = np.full(len(self.scales), -np.inf)  # the end of the last such tick, in samples
        self._trend = Trend(len(self.scales))
        self.calibration_check = CalibrationCheck(self.scales)

    def add_emg(self, filtered: Floats) -> None:
        """Take the next samples of the EMG channels: filtered, but not rectified."""
        self._filtered.write(filtered)

    def follow(self) -> None:
        """Measure the ticks that have become whole."""
        count = self._raw.written // self.tick - self._ticks
        if not (self.scales and count):
            return
        start = self._ticks * self.tick
        means = np.empty((count, len(self.scales)))
        saturated = np.zeros(means.shape, bool)
        if self._forces:
            means[:, self._muscles :] = self._mean_force(start, count, self.tick).T
        if self._muscles:
            raw = self._raw.read(start, count * self.tick, self._emg).reshape(-1, count, self.tick)
            saturated[:, : self._muscles] = self._saturation.follow(raw)
            means[:, : self._muscles] = self._line_noise.follow(self._emg_ticks(start, count))
        for tick, column in zip(*np.nonzero(saturated | np.isnan(means)), strict=True):
            self._unknown_until[column] = start + (tick + 1) * self.tick
        self.calibration_check.add(means)
        self._history.extend(means)
        self._saturated.extend(saturated)
        self._ticks += count
        if self._ticks - self._trend.ticks > _TREND_TICKS:
            self._extend_trend()

    def _extend_trend(self) -> None:
        new = self.ticks().only(range(len(self.scales)), self._trend.ticks)
        self._trend.add(np.where(new.saturated, np.nan, new.means))

    def course(self) -> tuple[Floats, Floats]:
        """Of the whole run: the indexes of the steps' middles, and (steps, channels) of RMS or force."""
        self._extend_trend()
        levels = self._trend.means()
        np.sqrt(levels, out=levels, where=np.array([scale.channel.kind == "emg" for scale in self.scales], bool))
        return (np.arange(len(levels)) + 0.5) * self._trend.width * self.tick, levels

    def ticks(self) -> Ticks:
        tick_s = self.tick / self._rate_hz
        return Ticks(self._stream, self.scales, tick_s, self._ticks, self._history.newest(), self._saturated.newest())

    def read(self, smoothing_s: float, stale: bool) -> list[Reading]:
        """Return each channel's effort over the newest `smoothing_s`, or none if the stream is `stale`."""
        count = max(1, round(smoothing_s * self._rate_hz))
        fresh = self.scales and not stale and self._raw.written >= count
        means = self._newest_means(count).tolist() if fresh else [math.nan] * len(self.scales)
        readings = []
        for scale, (percent, newtons), mean in zip(self.scales, self._factors, means, strict=True):
            if math.isfinite(mean):
                above = scale.above_rest(level := math.sqrt(mean) if scale.channel.kind == "emg" else mean)
                readings.append(
                    Reading(
                        scale.channel, self._stream, level, percent and above * percent, newtons and above * newtons
                    )
                )
            else:
                readings.append(Reading(scale.channel, self._stream, None, None, None))
        return readings

    def _newest_means(self, count: int) -> Floats:
        """Return the mean square of EMG and the mean of force over the newest samples, without waiting for a tick."""
        means = np.empty(len(self.scales))
        if self._muscles:
            means[: self._muscles] = self._newest_emg(count)
        if self._forces:
            means[self._muscles :] = self._mean_force(self._raw.written - count, 1, count)[:, 0]
        return means

    def _newest_emg(self, count: int) -> Floats:
        end = self._raw.written
        emg = self._filtered.read(self._filtered.written - count, count)
        with np.errstate(all="ignore"):
            squares = np.vecdot(emg, emg) / count
        if self._line_noise.present:
            ticks = min(max(1, round(count / self.tick)), self._ticks)
            squares = self._line_noise.corrected(squares, self._emg_ticks(end - ticks * self.tick, ticks))
        # The samples after the last whole tick have not been checked, so that tick speaks for them.
        unknown = self._unknown_until > min(end - count, (self._ticks - 1) * self.tick)
        return np.where(unknown[: self._muscles], np.nan, squares)

    def _emg_ticks(self, start: int, count: int) -> Floats:
        """Return `count` ticks from the sample `start` on, after the one before them."""
        return as_ticks(self._filtered.read(start, (count + 1) * self.tick), self.tick)

    def _mean_force(self, start: int, steps: int, length: int) -> Floats:
        with np.errstate(all="ignore"):
            force = np.array(self._raw.read(start, steps * length, self._force), np.float64)
            return np.asarray(force.reshape(-1, steps, length).sum(axis=2) / length)
