"""From the signals that a file stores one by one to streams, and from a counter to gaps."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from rtcoh.basics.arrays import Array
from rtcoh.basics.text import distinct
from rtcoh.source.regular import Reader, Regular, Stretch
from rtcoh.streams import Channel, Stream

_COUNTER_WRAPS = 1 << 16


def signal(channels: Iterable[Channel], rate_hz: float, stretches: Sequence[Stretch]) -> Regular:
    """Channels that are still to be put into a stream. A rate from a period loses its rounding error."""
    own = tuple(channels)
    return Regular(Stream(own[0].name if own else "", float(f"{rate_hz:.12g}"), own, clock="file"), stretches)


def into_streams(name: str, signals: Iterable[Regular], always_rate: bool = False) -> list[Regular]:
    """Those that were sampled together share a stream. Its name has the rate where there are several."""
    groups: list[list[Regular]] = []
    for each in signals:
        if any(stretch.count for stretch in each.stretches):
            group = next((group for group in groups if _together(group[0], each)), None)
            groups.append([each]) if group is None else group.append(each)
    alone = len(groups) == 1 and not always_rate
    names = distinct([name if alone else f"{name} {group[0].stream.rate_hz:g} Hz" for group in groups])
    return [_side_by_side(*both) for both in zip(names, groups, strict=True)]


def _together(one: Regular, other: Regular) -> bool:
    """One converter takes the channels in turn, so they start less than a sample apart."""
    rate_hz = one.stream.rate_hz
    if (rate_hz, len(one.stretches)) != (other.stream.rate_hz, len(other.stretches)):
        return False
    return all(
        abs(a.start_s - b.start_s) < 0.999 / rate_hz
        and abs(a.count - b.count) <= 1
        and (a.times_s is b.times_s or np.array_equal(np.asarray(a.times_s), np.asarray(b.times_s)))
        for a, b in zip(one.stretches, other.stretches, strict=True)
    )


def _side_by_side(name: str, group: list[Regular]) -> Regular:
    first = group[0]
    channels = [
        replace(channel, skew_s=channel.skew_s + each.stretches[0].start_s - first.stretches[0].start_s)
        for each in group
        for channel in each.stream.channels
    ]
    stretches = [
        replace(own[0], count=min(each.count for each in own), read=partial(_stacked, own))
        for own in zip(*(each.stretches for each in group), strict=True)
    ]
    return Regular(replace(first.stream, name=name, channels=tuple(channels)), stretches)


def _stacked(stretches: Sequence[Stretch], start: int, stop: int) -> Array:
    with np.errstate(all="ignore"):  # a signalling NaN, or a scale that is garbage
        return np.vstack([stretch.read(start, stop) for stretch in stretches], dtype=np.float64)


def shifted(read: Reader, first: int) -> Reader:
    return lambda start, stop: read(first + start, first + stop)


def by_counter(count: int, read: Reader, rate_hz: float, counters: Iterable[Array]) -> list[Stretch]:
    """The samples, parted wherever the first of these channels that really counts them jumps."""
    for counter in counters:
        with np.errstate(invalid="ignore"):
            steps = np.mod(np.diff(np.asarray(counter).astype(np.int64)), _COUNTER_WRAPS)
        if len(steps) and (step := int(np.median(steps))) and (steps == step).mean() > 0.9:
            numbers = np.append(0, np.cumsum(np.where(steps == step, 1, np.maximum(steps // step, 2))))
            edges = [0, *(np.flatnonzero(steps != step) + 1).tolist(), count]
            return [Stretch(stop - at, shifted(read, at), numbers[at] / rate_hz) for at, stop in pairwise(edges)]
    return [Stretch(count, read)]
