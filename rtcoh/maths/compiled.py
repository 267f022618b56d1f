"""The loops over all pairs and all samples that numba compiles. Reach them through `rtcoh.maths.kernels`.

Importing this module compiles them, or loads them from numba's cache. Each writes its result into an argument.
In the signatures, ``f8`` is float64, ``i8`` int64 and ``b1`` Boolean, and ``::1`` marks a contiguous axis.
"""

import numba
import numpy as np

from rtcoh.basics.arrays import Array, Bools, Floats


@numba.njit("void(f8[:, :, ::1], f8[:, :, ::1], f8[:, :, ::1])", nogil=True, cache=True)
def add_products(total: Floats, left: Floats, right: Floats) -> None:
    """Add the matrix product ``left @ right`` to `total` at each frequency, for an inner length of 4.

    That length is the real and imaginary parts of the two segments that enter and leave a sliding window.

    Parameters
    ----------
    total : ndarray, shape (frequencies, rows, columns)
        Changed in place.
    left : ndarray, shape (frequencies, rows, 4)
    right : ndarray, shape (frequencies, 4, columns)
    """
    for frequency in range(total.shape[0]):
        right_0 = right[frequency, 0]
        right_1 = right[frequency, 1]
        right_2 = right[frequency, 2]
        right_3 = right[frequency, 3]
        for row in range(total.shape[1]):
            a = left[frequency, row, 0]
            b = left[frequency, row, 1]
            c = left[frequency, row, 2]
            d = left[frequency, row, 3]
            out = total[frequency, row]
            for column in range(len(out)):
                out[column] += a * right_0[column] + b * right_1[column] + c * right_2[column] + d * right_3[column]


@numba.njit("void(f8[:, :, ::1], f8[:, :, ::1], f8[:, ::1], f8[:, ::1])", nogil=True, cache=True)
def scaled_squares(result: Floats, cross: Floats, for_x: Floats, for_y: Floats) -> None:
    """Write |cross|² times the scales of both channels into `result`, capped at 1.

    With the reciprocals of the auto-spectra as scales, this is the coherence.

    Parameters
    ----------
    result : ndarray, shape (frequencies, x channels, y channels)
        Overwritten.
    cross : ndarray, shape (frequencies, x channels, 2 × y channels)
        The cross-spectra, with real and imaginary parts in turn.
    for_x : ndarray, shape (frequencies, x channels)
    for_y : ndarray, shape (frequencies, y channels)
        The scales.
    """
    for frequency in range(result.shape[0]):
        y_scales = for_y[frequency]
        for row in range(result.shape[1]):
            x_scale = for_x[frequency, row]
            parts = cross[frequency, row]
            out = result[frequency, row]
            for column in range(len(out)):
                value = (parts[2 * column] ** 2 + parts[2 * column + 1] ** 2) * (x_scale * y_scales[column])
                out[column] = 1.0 if value > 1.0 else value  # a NaN stays one


@numba.njit(
    [f"void({dtype}[::1], i8, i8, i8, f8, b1[:, ::1])" for dtype in ("f4", "f8")],
    nogil=True,
    cache=True,
    fastmath={"reassoc"},
)
def screen_rows(values: Array, stride: int, count: int, fewest: int, share: float, flags: Bools) -> None:
    """Flag the channels that may have a filled drop-out: those with a smooth run, and those with a zero.

    Parameters
    ----------
    values : ndarray
        The memory of a block (channels, samples), as `rtcoh.basics.arrays.flat_view` gives it.
    stride : int
        How far apart the channels lie in `values`.
    count : int
        The samples of each channel.
    fewest : int
        A smooth run has so many small bends in a row. A bend is the size of a second difference.
    share : float
        A bend is small if it is at most this share of the channel's mean bend.
    flags : ndarray of bool, shape (2, channels)
        Overwritten with which channels have a smooth run, and which a zero.
    """
    bends = np.empty(count - 2, values.dtype)
    for row in range(flags.shape[1]):
        samples = values[row * stride : row * stride + count]
        second = samples[1:]
        third = samples[2:]
        total = samples[0] - samples[0]  # a zero of the samples' own dtype
        zeros = 0
        # Each loop is kept simple, so that the compiler can vectorise it.
        for index in range(count - 2):
            bends[index] = abs(np.subtract(third[index], second[index]) - np.subtract(second[index], samples[index]))
        for index in range(count - 2):
            total += bends[index]
        for index in range(count):
            zeros += samples[index] == 0
        limit = share * total / (count - 2)

        # Look backwards from where a run could end. A large bend rules out every run that would hold it.
        end = fewest - 1
        smooth = False
        while end < count - 2 and not smooth:
            small = 0
            while small < fewest and bends[end - small] <= limit:
                small += 1
            smooth = small == fewest
            end += fewest - small
        flags[0, row] = smooth
        flags[1, row] = zeros > 0


@numba.njit("void(f8[::1], i8, i8, i8, f8[:, ::1])", nogil=True, cache=True, fastmath=True)
def swings(values: Floats, stride: int, count: int, cell: int, result: Floats) -> None:
    """Write the peak-to-peak range of each short cell of each channel into `result`.

    A cell includes the sample after it, so that a jump between two cells shows. The last cell takes the remainder.

    Parameters
    ----------
    values : ndarray
        The memory of a finite block (channels, samples), as `rtcoh.basics.arrays.flat_view` gives it.
    stride : int
        How far apart the channels lie in `values`.
    count : int
        The samples of each channel.
    cell : int
        The samples of each cell.
    result : ndarray, shape (channels, cells)
        Overwritten.
    """
    for row in range(result.shape[0]):
        for number in range(result.shape[1]):
            stop = count if number == result.shape[1] - 1 else (number + 1) * cell + 1
            samples = values[row * stride + number * cell : row * stride + stop]
            low = high = samples[0]
            for index in range(len(samples)):
                low = min(low, samples[index])
                high = max(high, samples[index])
            result[row, number] = high - low
