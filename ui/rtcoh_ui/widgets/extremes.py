"""Draws signals as their least and greatest value in each pixel column."""

from collections.abc import Sequence

import numpy as np
from PyQt6.QtCore import QRectF
from PyQt6.QtGui import QColor, QImage, QPainter

from rtcoh.basics.arrays import Array


def draw_extremes(
    painter: QPainter, box: QRectF, upper: Array, lower: Array, colours: Sequence[str], rows: int
) -> None:
    """Lanes of `rows` pixels, one above the other, with one column per value (lanes, columns).

    `upper` and `lower` run from -1 at a lane's top to 1 at its bottom. NumPy fills this image many times faster
    than Qt strokes the same lines.
    """
    ends = (rows - 1) / 2 + (rows - 5) / 2 * np.clip([upper, lower], -1, 1)
    top, bottom = ends.copy()
    # Each column reaches its neighbour, so that a steep line has no holes.
    np.copyto(top[:, 1:], ends[1, :, :-1], where=ends[1, :, :-1] < top[:, 1:])
    np.copyto(bottom[:, 1:], ends[0, :, :-1], where=ends[0, :, :-1] > bottom[:, 1:])
    first, last = np.fmin(top, rows).astype(np.int16), np.fmax(bottom + 0.5, -1).astype(np.int16)
    y = np.arange(rows, dtype=np.int16)[:, None]
    pixels = ((y >= first[:, None]) & (y <= last[:, None])).view(np.uint8)
    pixels *= np.arange(1, len(colours) + 1, dtype=np.uint8)[:, None, None]
    image = QImage(pixels.data, first.shape[1], rows * len(colours), first.shape[1], QImage.Format.Format_Indexed8)
    image.setColorTable([0, *(QColor(colour).rgba() for colour in colours)])
    painter.drawImage(box, image)


def column_extremes(extremes: Array, buckets: int, columns: int) -> Array:
    """From (buckets, 2, channels) to (2, channels, columns), the newest on the right; NaN where there is none."""
    padded = np.full((buckets, *extremes.shape[1:]), np.nan, np.float32)
    padded[buckets - min(buckets, len(extremes)) :] = extremes[-buckets:]
    starts = np.arange(columns) * buckets // columns
    lasts = np.maximum(np.append(starts[1:], buckets) - 1, starts)
    found = padded[starts]
    for step in range(1, int((lasts - starts).max()) + 1):
        other = padded[np.minimum(starts + step, lasts)]
        found[:, 0], found[:, 1] = np.fmin(found[:, 0], other[:, 0]), np.fmax(found[:, 1], other[:, 1])
    return np.ascontiguousarray(found.transpose(1, 2, 0))
