"""Measures effort as the running RMS of EMG and the running mean of force.

A *tick* is a step of about 50 ms. A *mean* is the mean square of EMG or the mean of force, and a *level* is the
RMS of EMG or the mean of force.
"""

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

_KEPT_S = 240  # for so long each single tick is kept
_TREND_BATCH_TICKS = 400  # so many ticks gather before they are added to the whole run's trend


@dataclass(frozen=True, slots=True)
class Reading:
    """One channel's effort now: as a `value` in the channel's unit, and above rest in % MVC and in newtons.

    None means no fresh or usable data, or that no calibration gives that unit.
    """

    channel: Channel
    stream: str
    value: float | None
    percent: float | None
    newtons: float | None


@dataclass(frozen=True)
class Ticks:
    """One stream's effort in steps of `tick_s`: the mean square of EMG, and the mean of force."""

    stream: str
    scales: tuple[Scale, ...]
    """The channels with their calibrations, in the order of the columns."""
    tick_s: float
    end: int
    """How many ticks there have been."""
    means: Floats
    """(ticks, channels), the newest ones. They are NaN where a channel was missing."""
    saturated: Bools
    """Which of the means are too low, because the EMG was flat or heavily clipped."""

    def ignoring_saturation(self) -> "Ticks":
        """Return a copy in which flat or clipped EMG counts as measured, for a use in which a lower bound will do."""
        return replace(self, saturated=np.broadcast_to(False, self.means.shape))

    def only(self, columns: Sequence[int], first: int) -> "Ticks":
        """Return a copy with only the channels in these `columns`, and only the 50 ms steps from number `first` on.

        Steps keep their numbers, which count from the stream's start.
        """
        rows = slice(max(0, first - self.end + len(self.means)), None)
        scales = tuple(self.scales[column] for column in columns)
        return replace(self, scales=scales, means=self.means[rows, columns], saturated=self.saturated[rows, columns])

    def levels(self, start: int, stop: int, smoothing_s: float) -> Floats:
        """Return the RMS or mean force over the `smoothing_s` that end with each tick from `start` up to `stop`.

        A tick is a step of about 50 ms, numbered from the stream's start.

        The result is (ticks, channels). It is NaN where any of that time is missing, saturated or not kept.
        """
        width = max(1, round(smoothing_s / self.tick_s))
        count = max(1, stop - start)

        # Gather all the means that the windows cover. `first_row` is negative if they begin before those kept.
        oldest_tick = self.end - len(self.means)
        first_row = start - width + 1 - oldest_tick
        means = np.full((count + width - 1, len(self.scales)), np.nan)
        rows = slice(max(0, first_row), max(0, first_row + len(means)))
        known = np.where(self.saturated[rows], np.nan, self.means[rows])
        means[max(0, -first_row) :][: len(known)] = known

        # Each window is added up on its own. A running sum would carry a NaN, or its rounding, into later windows.
        total = means[:count]
        for shift in range(1, width):
            total = total + means[shift : shift + count]
        return _as_levels(total / width, self.scales)[: max(0, stop - start)]


def _as_levels(means: Floats, scales: Sequence[Scale]) -> Floats:
    """Turn the EMG columns of `means` (steps, channels) from mean square into RMS in place, and return the array."""
    is_emg = np.array([scale.channel.kind == "emg" for scale in scales], bool)
    np.sqrt(means, out=means, where=is_emg)
    return means


def _finite_or_none(value: float) -> float | None:
    """Return the value, or None if it is NaN or infinite."""
    return value if math.isfinite(value) else None


class EffortMeter:
    """Measures the RMS or the force of one stream's channels. A reading lags by half the smoothing.

    Every effort in rtcoh comes from here. Line noise is no part of it, and that of flat or clipped EMG is unknown.
    `raw` is the stream's ring buffer of raw samples, which holds `channels` and is `capacity` samples long.

    Attributes
    ----------
    scales : tuple of Scale
        The channels that are measured, with their calibrations: first EMG, and then force.
    tick_length : int
        The samples in a tick.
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
        self._stream = stream
        self._rate_hz = rate_hz
        self.tick_length = tick_length(rate_hz)

        emg_rows = [row for row, channel in enumerate(channels) if channel.kind == "emg"]
        force_rows = [row for row, channel in enumerate(channels) if channel.kind == "force"]
        self._emg_rows = as_rows(emg_rows)
        self._force_rows = as_rows(force_rows)
        self._muscles = len(emg_rows)
        self._forces = len(force_rows)
        self.scales = tuple(scales[channels[row].name] for row in emg_rows + force_rows)
        self._factors = [
            (_finite_or_none(scale.factor("percent")), _finite_or_none(scale.factor("newton"))) for scale in self.scales
        ]

        self._raw = raw
        # The first tick needs one before it, so this ring is one tick of silence ahead of the raw one.
        self._filtered = Ring(self._muscles, capacity + self.tick_length)
        self._filtered.write(np.zeros((self._muscles, self.tick_length)))
        self._line_noise = LineNoise(self._muscles, rate_hz)
        self._saturation = Saturation(self.scales[: self._muscles])
        self.calibration_check = CalibrationCheck(self.scales)

        self._tick_count = 0
        self._means = History(round(_KEPT_S / TICK_S), (len(self.scales),), np.float64)
        self._saturated = History(round(_KEPT_S / TICK_S), (len(self.scales),), bool)
        self._unknown_until = np.full(len(self.scales), -np.inf)  # the index after each channel's last unusable tick
        self._trend = Trend(len(self.scales))

    def add_emg(self, filtered: Floats) -> None:
        """Take the next samples of the EMG channels: filtered, but not rectified."""
        self._filtered.write(filtered)

    def follow(self) -> None:
        """Measure and store the EMG's mean square and the mean force in each 50 ms that new samples have completed.

        Call it after `add_emg`, once the raw ring buffer has the same samples.
        """
        count = self._raw.written // self.tick_length - self._tick_count
        if not (self.scales and count):
            return
        start = self._tick_count * self.tick_length
        means = np.empty((count, len(self.scales)))
        saturated = np.zeros(means.shape, bool)
        if self._forces:
            means[:, self._muscles :] = self._mean_force(start, count, self.tick_length).T
        if self._muscles:
            raw = self._raw.read(start, count * self.tick_length, self._emg_rows)
            saturated[:, : self._muscles] = self._saturation.follow(raw.reshape(-1, count, self.tick_length))
            means[:, : self._muscles] = self._line_noise.follow(self._emg_ticks(start, count))
        for tick, column in zip(*np.nonzero(saturated | np.isnan(means)), strict=True):
            self._unknown_until[column] = start + (tick + 1) * self.tick_length

        self.calibration_check.add(means)
        self._means.extend(means)
        self._saturated.extend(saturated)
        self._tick_count += count
        if self._tick_count - self._trend.ticks > _TREND_BATCH_TICKS:
            self._extend_trend()

    def _extend_trend(self) -> None:
        """Add the newest 50 ms steps of effort to the coarse record of the whole run, with NaN where saturated."""
        new = self.ticks().only(range(len(self.scales)), self._trend.ticks)
        self._trend.add(np.where(new.saturated, np.nan, new.means))

    def whole_run_levels(self) -> tuple[Floats, Floats]:
        """Return the middles of coarse steps over the whole run, and the RMS or mean force in them.

        The middles count received samples. The values are (steps, channels), in the channels' units.
        """
        self._extend_trend()
        levels = _as_levels(self._trend.means(), self.scales)
        return (np.arange(len(levels)) + 0.5) * self._trend.width * self.tick_length, levels

    def ticks(self) -> Ticks:
        """Return the last four minutes of EMG mean square and mean force in 50 ms steps, for any thread to read."""
        return Ticks(
            stream=self._stream,
            scales=self.scales,
            tick_s=self.tick_length / self._rate_hz,
            end=self._tick_count,
            means=self._means.newest(),
            saturated=self._saturated.newest(),
        )

    def read(self, smoothing_s: float, stale: bool) -> list[Reading]:
        """Return each channel's RMS or mean force over the newest `smoothing_s`: in its unit, % MVC and newtons.

        If the stream is `stale`, so that it has no fresh samples, all values are None.
        """
        count = max(1, round(smoothing_s * self._rate_hz))
        fresh = self.scales and not stale and self._raw.written >= count
        means = self._newest_means(count).tolist() if fresh else [math.nan] * len(self.scales)
        readings = []
        for scale, (to_percent, to_newtons), mean in zip(self.scales, self._factors, means, strict=True):
            if not math.isfinite(mean):
                readings.append(Reading(scale.channel, self._stream, None, None, None))
                continue
            level = math.sqrt(mean) if scale.channel.kind == "emg" else mean
            effort = scale.above_rest(level)
            percent = to_percent and effort * to_percent  # None without a calibration
            newtons = to_newtons and effort * to_newtons
            readings.append(Reading(scale.channel, self._stream, level, percent, newtons))
        return readings

    def _newest_means(self, count: int) -> Floats:
        """Return by channel the mean square of EMG, and then the mean of force, over the newest `count` samples."""
        means = np.empty(len(self.scales))
        if self._muscles:
            means[: self._muscles] = self._newest_emg_mean_squares(count)
        if self._forces:
            means[self._muscles :] = self._mean_force(self._raw.written - count, 1, count)[:, 0]
        return means

    def _newest_emg_mean_squares(self, count: int) -> Floats:
        """Return each muscle's mean square over the newest `count` samples without line noise, or NaN if unknown."""
        end = self._raw.written
        emg = self._filtered.read(self._filtered.written - count, count)
        with np.errstate(all="ignore"):
            mean_squares = np.vecdot(emg, emg) / count
        if self._line_noise.present:
            ticks = min(max(1, round(count / self.tick_length)), self._tick_count)
            newest_ticks = self._emg_ticks(end - ticks * self.tick_length, ticks)
            mean_squares = self._line_noise.corrected(mean_squares, newest_ticks)
        # The samples after the last whole tick have not been checked, so that tick speaks for them.
        unknown = self._unknown_until > min(end - count, (self._tick_count - 1) * self.tick_length)
        return np.where(unknown[: self._muscles], np.nan, mean_squares)

    def _emg_ticks(self, start: int, count: int) -> Floats:
        """Return filtered EMG as (ticks, channels, samples): one tick before the sample `start`, and `count` more."""
        return as_ticks(self._filtered.read(start, (count + 1) * self.tick_length), self.tick_length)

    def _mean_force(self, start: int, steps: int, length: int) -> Floats:
        """Return (channels, steps): the mean raw force in steps of `length` samples, from the sample `start` on."""
        with np.errstate(all="ignore"):
            force = np.array(self._raw.read(start, steps * length, self._force_rows), np.float64)
            return np.asarray(force.reshape(-1, steps, length).sum(axis=2) / length)
