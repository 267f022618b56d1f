"""The two passes over all pairs, compiled by numba. Importing this compiles them, or loads them from its cache."""

import numba

from rtcoh.basics.arrays import Floats


@numba.njit("void(f8[:, :, ::1], f8[:, :, ::1], f8[:, :, ::1])", nogil=True, cache=True)
def add_products(total: Floats, left: Floats, right: Floats) -> None:
    """total += left @ right, for an inner length of 4."""
    for f in range(total.shape[0]):
        r0, r1, r2, r3 = right[f, 0], right[f, 1], right[f, 2], right[f, 3]
        for row in range(total.shape[1]):
            a, b, c, d, out = left[f, row, 0], left[f, row, 1], left[f, row, 2], left[f, row, 3], total[f, row]
            for at in range(len(out)):
                out[at] += a * r0[at] + b * r1[at] + c * r2[at] + d * r3[at]


@numba.njit("void(f8[:, :, ::1], f8[:, :, ::1], f8[:, ::1], f8[:, ::1])", nogil=True, cache=True)
def scaled_squares(result: Floats, cross: Floats, for_x: Floats, for_y: Floats) -> None:
    """result = |cross|² x y, where `cross` holds real and imaginary parts in turn."""
    for f in range(result.shape[0]):
        y = for_y[f]
        for row in range(result.shape[1]):
            x, parts, out = for_x[f, row], cross[f, row], result[f, row]
            for at in range(len(out)):
                out[at] = (parts[2 * at] ** 2 + parts[2 * at + 1] ** 2) * (x * y[at])
