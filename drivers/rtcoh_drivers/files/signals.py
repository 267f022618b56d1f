"""What the readers share to build streams: joining signals, finding gaps by a sample counter, and scales.

A signal is one or more channels with one sampling rate and the same gaps, whose stream has no final name yet.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from rtcoh.basics.arrays import Array
from rtcoh.basics.text import numbered_if_repeated
from rtcoh.source.regular import Reader, RegularStream, SampleInterval
from rtcoh.streams import MICROVOLTS_IN, Channel, Stream

_COUNTER_MODULUS = 1 << 16
"""A 16-bit counter wraps here. The steps of a wider one come out the same, unless a gap is longer than this."""


def make_signal(channels: Iterable[Channel], rate_hz: float, intervals: Sequence[SampleInterval]) -> RegularStream:
    """Return `channels`, whose samples are in the gapless `intervals`, as a signal for `group_into_streams`.

    `rate_hz` is rounded to 12 digits, so that a rate that was computed from a period loses its rounding error.
    """
    channels = tuple(channels)
    name = channels[0].name if channels else ""
    return RegularStream(Stream(name, float(f"{rate_hz:.12g}"), channels, clock="file"), intervals)


def group_into_streams(name: str, signals: Iterable[RegularStream], rate_in_name: bool = False) -> list[RegularStream]:
    """Return one stream for each set of `signals` that were sampled together. Empty signals are dropped.

    A lone stream is called `name`. If there are several, or with `rate_in_name`, the sampling rate follows that.
    """
    groups: list[list[RegularStream]] = []
    for signal in signals:
        if not any(interval.count for interval in signal.intervals):
            continue
        for group in groups:
            if _sampled_together(group[0], signal):
                group.append(signal)
                break
        else:
            groups.append([signal])
    if len(groups) == 1 and not rate_in_name:
        names = [name]
    else:
        names = numbered_if_repeated([f"{name} {group[0].stream.rate_hz:g} Hz" for group in groups])
    return [_merge_signals(stream_name, group) for stream_name, group in zip(names, groups, strict=True)]


def _sampled_together(one: RegularStream, other: RegularStream) -> bool:
    """Return whether two signals have the same sampling rate, and begin, pause and end at the same samples.

    One converter takes the channels in turn. So they may start under a sample apart, and one may have a sample more.
    """
    rate_hz = one.stream.rate_hz
    if rate_hz != other.stream.rate_hz or len(one.intervals) != len(other.intervals):
        return False
    return all(
        abs(a.start_s - b.start_s) < 0.999 / rate_hz
        and abs(a.count - b.count) <= 1
        and (a.times_s is b.times_s or np.array_equal(np.asarray(a.times_s), np.asarray(b.times_s)))
        for a, b in zip(one.intervals, other.intervals, strict=True)
    )


def _merge_signals(name: str, signals: list[RegularStream]) -> RegularStream:
    """Return signals that were sampled together as one stream. Each channel keeps its lag behind the first as skew.

    The stream is called `name`. The lag is added to the channel's `skew_s`.
    """
    first = signals[0]
    first_start_s = first.intervals[0].start_s
    channels = []
    for signal in signals:
        start_s = signal.intervals[0].start_s
        for channel in signal.stream.channels:
            channels.append(replace(channel, skew_s=channel.skew_s + start_s - first_start_s))
    intervals = []
    for simultaneous in zip(*(signal.intervals for signal in signals), strict=True):
        count = min(interval.count for interval in simultaneous)
        intervals.append(replace(simultaneous[0], count=count, read=partial(_read_stacked, simultaneous)))
    return RegularStream(replace(first.stream, name=name, channels=tuple(channels)), intervals)


def _read_stacked(intervals: Sequence[SampleInterval], start: int, stop: int) -> Array:
    """Read the same samples from each of the `intervals`, and return them as one array (channels, samples)."""
    with np.errstate(all="ignore"):  # a signalling NaN, or a scale that is garbage
        return np.vstack([interval.read(start, stop) for interval in intervals], dtype=np.float64)


def shift_reader(read: Reader, first: int) -> Reader:
    """Return a reader whose sample 0 is sample number `first` of `read`."""
    return lambda start, stop: read(first + start, first + stop)


def split_by_counter(count: int, read: Reader, rate_hz: float, counters: Iterable[Array]) -> list[SampleInterval]:
    """Split samples into gapless intervals, wherever the device's sample counter jumps.

    Parameters
    ----------
    count : int
        How many samples there are.
    read : Reader
        Gives them.
    rate_hz : float
    counters : iterable of ndarray, each of shape (count,)
        Channels that may be the counter. The first that rises by one same step on over 90 % of the samples is used.
        If none does, the samples stay in one piece.
    """
    for counter in counters:
        with np.errstate(invalid="ignore"):
            steps = np.mod(np.diff(np.asarray(counter).astype(np.int64)), _COUNTER_MODULUS)
        usual_step = int(np.median(steps)) if len(steps) else 0
        is_usual = steps == usual_step
        if usual_step and is_usual.mean() > 0.9:
            # Any other step is a gap of at least one sample.
            periods = np.where(is_usual, 1, np.maximum(steps // usual_step, 2))
            sample_numbers = np.append(0, np.cumsum(periods))
            edges = [0, *(np.flatnonzero(~is_usual) + 1).tolist(), count]
            return [
                SampleInterval(stop - start, shift_reader(read, start), sample_numbers[start] / rate_hz)
                for start, stop in pairwise(edges)
            ]
    return [SampleInterval(count, read)]


def int16_rails(gain: float, offset: float) -> tuple[float, float]:
    """Return the lowest and the highest value of a 16-bit channel that is scaled by `gain` and then `offset`."""
    low, high = sorted(float(gain * count + offset) for count in (-32768, 32767))
    return low, high


def unit_factor(unit: str, target: str) -> float:
    """Return the factor that converts `unit` to `target`, or NaN if they differ and are not both voltages."""
    if unit == target:
        return 1.0
    return MICROVOLTS_IN.get(unit, np.nan) / MICROVOLTS_IN.get(target, np.nan)
