"""Detects drop-outs that a device or a program has filled in: with zeros, the last value, or a straight line.

A *step* is the difference between two neighbouring samples, and a *bend* that between two neighbouring steps.
A held value has no steps, and a straight line has no bends.
"""

from collections.abc import Iterator

import numpy as np

from rtcoh.basics.arrays import Array, Bools, Floats, flat_view
from rtcoh.maths import kernels

_SHORTEST_RUN = 6
"""The fewest small bends in a row that can be a drop-out. They span eight samples."""
_SMOOTH_SHARE = 1 / 8
"""A bend under this share of the channel's mean bend is small."""

# A flat run is compared with so many samples on each side of it.
_NEAR_SAMPLES = 3
_FAR_SAMPLES = 48
_RARELY_FLAT = 0.3  # the largest share of those samples that may be flat too
_ABRUPT_SHARE = 0.3  # the near steps must have this share of the far ones' size
_LEAST_SURPRISE = 26.0  # −ln of the probability of the run in such a signal

_STRAY_STEPS = 8
"""A zero is stray if all other samples lie more than so many mean steps to one side of it."""


def has_filled_dropout(block: Array) -> Bools:
    """Return which rows of raw samples (channels, samples) have a drop-out that was filled in.

    That is an interval which is level or straight as the signal around it never is, or a zero far from the signal.
    """
    filled = np.zeros(len(block), bool)
    has_smooth_run, has_zero = _screen(block)
    for row in np.flatnonzero(has_smooth_run):
        steps = np.diff(block[row])
        filled[row] = _is_filled(block[row], np.abs(steps), np.abs(np.diff(steps)))
    for row in np.flatnonzero(has_zero & ~filled):
        filled[row] = _has_stray_zeros(block[row].astype(np.float64))
    return filled


def _screen(block: Array) -> Bools:
    """Return (2, channels): which channels have six small second differences in a row, and which a sample of 0.

    This quick look rules out a filled drop-out in most channels.
    """
    compiled = kernels.loaded()
    if compiled and len(block) and block.shape[1] > _SHORTEST_RUN + 2:
        flags = np.empty((2, len(block)), bool)
        compiled.screen_rows(*flat_view(block), block.shape[1], _SHORTEST_RUN, _SMOOTH_SHARE, flags)
        return flags
    with np.errstate(all="ignore"):
        steps = block[:, 1:] - block[:, :-1]
        bends = np.subtract(steps[:, 1:], steps[:, :-1])
        np.abs(bends, out=bends)
        small = bends <= _SMOOTH_SHARE * bends.mean(axis=1, keepdims=True)
    two_in_a_row = small[:, 1:] & small[:, :-1]
    six_in_a_row = two_in_a_row[:, 4:] & two_in_a_row[:, 2:-2] & two_in_a_row[:, :-4]
    return np.array([six_in_a_row.any(axis=1), (block == 0).any(axis=1)])


def _has_stray_zeros(values: Floats) -> bool:
    """Return whether a channel has zeros, however few, although its offset keeps the signal far from 0."""
    others = values[values != 0]
    if 2 * len(others) < len(values):
        return False
    distance_from_zero = max(others.min(), -others.max())  # negative if the signal crosses 0
    return bool(distance_from_zero > _STRAY_STEPS * np.abs(np.diff(others)).mean() > 0)


def _is_filled(values: Array, steps: Floats, bends: Floats) -> bool:
    """Return whether one channel's `values` have a level or straight run that is too improbable to be signal.

    `steps` and `bends` are their absolute first and second differences.
    """
    if not steps.any():  # a wholly flat channel has its own warning
        return False
    low = float(values.min())
    high = float(values.max())
    # A line is straight but for the rounding of a converter, of a text's digits, or of 32-bit numbers.
    rounding = 1.01 * float(steps[steps > 0].min()) + 4 * float(np.spacing(np.float32(max(-low, high))))
    for flat in (steps == 0, bends <= rounding):
        for middle in _improbable_runs(flat, steps):
            # A level run at the channel's extreme is clipping, unless it lies at 0.
            if steps[middle] or not values[middle] or low < values[middle] < high:
                return True
    return False


def _improbable_runs(flat: Bools, steps: Floats) -> Iterator[int]:
    """Yield the middle index of each run of `flat` that is too long and too abrupt for the signal around it.

    `flat` marks where the first difference, or else the second, vanishes. `steps` are the absolute first differences.
    """
    starts, stops = np.flatnonzero(np.diff(flat, prepend=False, append=False)).reshape(-1, 2).T
    long_enough = stops - starts >= _SHORTEST_RUN
    for start, stop in zip(starts[long_enough].tolist(), stops[long_enough].tolist(), strict=True):
        next_step = stop + len(steps) - len(flat)  # there is one more step than there are bends
        # Each side is read outwards from the run. One that the block's end cuts too short is ignored.
        before = flat[:start][::-1][:_FAR_SAMPLES], steps[:start][::-1][:_FAR_SAMPLES]
        after = flat[stop:][:_FAR_SAMPLES], steps[next_step:][:_FAR_SAMPLES]
        sides = [(flats, sizes) for flats, sizes in (before, after) if len(sizes) >= _FAR_SAMPLES // 2]
        if not sides:
            continue
        flat_probability = max((flats.sum() + 0.5) / len(flats) for flats, _ in sides)
        surprise = (start - stop) * np.log(flat_probability)
        # A signal that dies away by itself is already faint just beside the run.
        near_step = sum(float(sizes[:_NEAR_SAMPLES].mean()) for _, sizes in sides)
        far_step = sum(float(sizes.mean()) for _, sizes in sides)
        if flat_probability < _RARELY_FLAT and surprise > _LEAST_SURPRISE and near_step > _ABRUPT_SHARE * far_step:
            yield (start + stop) // 2
