"""Draws signals as their least and greatest value in each pixel column, so that no peak is lost."""

from collections.abc import Sequence

import numpy as np
from PyQt6.QtCore import QRectF
from PyQt6.QtGui import QColor, QImage, QPainter

from rtcoh.basics.arrays import Array


def draw_extremes(
    painter: QPainter, box: QRectF, upper: Array, lower: Array, colours: Sequence[str], rows: int
) -> None:
    """Draw signals in lanes, one above the other, as a vertical stroke in each pixel column.

    NumPy fills this image many times faster than Qt strokes the same lines.

    Parameters
    ----------
    painter : QPainter
    box : QRectF
        The image of all lanes is stretched to fill it.
    upper, lower : array, shape (lanes, columns)
        The ends of each stroke, from -1 at its lane's top to 1 at the bottom. NaN draws nothing.
    colours : sequence of str
        One for each lane.
    rows : int
        A lane's height in pixels.
    """
    # In pixel rows, with a margin of two above and below.
    own_top, own_bottom = (rows - 1) / 2 + (rows - 5) / 2 * np.clip([upper, lower], -1, 1)

    # Each column reaches its left neighbour, so that a steep line has no holes.
    top = own_top.copy()
    bottom = own_bottom.copy()
    np.copyto(top[:, 1:], own_bottom[:, :-1], where=own_bottom[:, :-1] < top[:, 1:])
    np.copyto(bottom[:, 1:], own_top[:, :-1], where=own_top[:, :-1] > bottom[:, 1:])

    # `fmin` and `fmax` turn NaN into a stroke that ends before it begins.
    first_row = np.fmin(top, rows).astype(np.int16)
    last_row = np.fmax(bottom + 0.5, -1).astype(np.int16)
    row_numbers = np.arange(rows, dtype=np.int16)[:, None]
    in_stroke = (row_numbers >= first_row[:, None]) & (row_numbers <= last_row[:, None])  # (lanes, rows, columns)

    # A pixel is an index into the colour table: 0 is transparent, and the lanes count from 1.
    pixels = in_stroke.view(np.uint8)
    pixels *= np.arange(1, len(colours) + 1, dtype=np.uint8)[:, None, None]
    width = first_row.shape[1]
    image = QImage(pixels.data, width, rows * len(colours), width, QImage.Format.Format_Indexed8)
    image.setColorTable([0, *(QColor(colour).rgba() for colour in colours)])
    painter.drawImage(box, image)


def column_extremes(extremes: Array, buckets: int, columns: int) -> Array:
    """Return the least and the greatest value in each pixel column, from those in short buckets of time.

    Parameters
    ----------
    extremes : array, shape (any, 2, channels)
        Each bucket's least and greatest value, oldest first.
    buckets : int
        How many of the newest buckets the picture spans.
    columns : int
        The picture's width in pixels.

    Returns
    -------
    array, shape (2, channels, columns)
        The newest is on the right. NaN where there are no data.
    """
    padded = np.full((buckets, *extremes.shape[1:]), np.nan, np.float32)
    padded[buckets - min(buckets, len(extremes)) :] = extremes[-buckets:]
    first_buckets = np.arange(columns) * buckets // columns
    last_buckets = np.maximum(np.append(first_buckets[1:], buckets) - 1, first_buckets)

    # A column has only a few buckets, so each pass takes in one more bucket for all columns at once.
    reduced = padded[first_buckets]
    for offset in range(1, int((last_buckets - first_buckets).max()) + 1):
        following = padded[np.minimum(first_buckets + offset, last_buckets)]
        reduced[:, 0] = np.fmin(reduced[:, 0], following[:, 0])
        reduced[:, 1] = np.fmax(reduced[:, 1], following[:, 1])
    return np.ascontiguousarray(reduced.transpose(1, 2, 0))
