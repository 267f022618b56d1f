"""The band means of many pairs in one figure: on the scalp where the channels have places there, else as a matrix."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from rtcoh.protocol.selection import Pair
from rtcoh.report.figures.head import places_on_head
from rtcoh.report.figures.panels import ORANGE, draw_scalp
from rtcoh.report.figures.plate import MOST_PLATES, Plate
from rtcoh.report.text import words

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from rtcoh.report.text.answers import AnyBand

_FEWEST_PAIRS = 7
"""Fewer pairs need no map, because each of them has its spectrum shown."""
_FEWEST_ELECTRODES = 8
_MOST_LABELS = 24
_MARKS = {"coherent": "black", "suspect": ORANGE}


def map_plates(bands: Mapping[Pair, AnyBand]) -> Iterator[Plate]:
    """Yield figures of the mean coherence in one band, given each pair's result in it.

    Muscles with enough scalp electrodes get a map of the head, and the other pairs a matrix. Under seven pairs give
    neither.
    """
    if len(bands) < _FEWEST_PAIRS:
        return
    any_band = next(iter(bands.values()))
    band_name = words.band(any_band.low, any_band.high)

    by_muscle = _scalp_maps(bands)
    mapped = dict(list(by_muscle.items())[:MOST_PLATES])
    if mapped:
        top = _scale_top(band for electrodes in by_muscle.values() for band in electrodes.values())
        caption = "Band means, seen from above. A black ring is coherent, and an orange one suspect."
        if len(mapped) < len(by_muscle):
            caption += f" These are the strongest of {len(by_muscle)} muscles."
        panels = [partial(_draw_on_scalp, muscle=muscle, bands=own, top=top) for muscle, own in mapped.items()]
        yield Plate(f"On the scalp, {band_name}", caption, panels, height=2.0)

    rest = {(x, y): band for (x, y), band in bands.items() if x not in mapped.get(y, ())}
    if len(rest) >= _FEWEST_PAIRS:
        if len({x for x, _ in rest}) > len({y for _, y in rest}):  # the long side goes across
            rest = {(y, x): band for (x, y), band in rest.items()}
        title = f"Further pairs, {band_name}" if mapped else f"All pairs, {band_name}"
        caption = "Band means. A black dot is coherent, and an orange one suspect."
        height = min(5.5, 1.3 + 0.15 * len({x for x, _ in rest}))
        yield Plate(title, caption, [partial(_draw_matrix, bands=rest)], across=1, height=height)


def _scalp_maps(bands: Mapping[Pair, AnyBand]) -> dict[str, dict[str, AnyBand]]:
    """Return the band results by muscle and then by scalp electrode, for muscles with enough electrodes for a map.

    The muscle with the highest mean coherence comes first.
    """
    on_head = places_on_head(list({x for x, _ in bands}))
    by_muscle: dict[str, dict[str, AnyBand]] = {}
    for (electrode, muscle), band in bands.items():
        if electrode in on_head:
            by_muscle.setdefault(muscle, {})[electrode] = band
    muscles = [muscle for muscle, electrodes in by_muscle.items() if len(electrodes) >= _FEWEST_ELECTRODES]
    muscles.sort(key=lambda muscle: -max(band.mean or 0 for band in by_muscle[muscle].values()))
    return {muscle: by_muscle[muscle] for muscle in muscles}


def _scale_top(bands: Iterable[AnyBand]) -> float:
    """Return the top of a colour scale for these bands' mean coherence.

    It is the highest mean, but at least twice the confidence limit, so that noise stays pale.
    """
    tops = [max(band.mean, 2 * (band.limit or 0)) for band in bands if band.mean is not None]
    return max([0.01, *tops])


def _draw_on_scalp(axes: Axes, muscle: str, bands: Mapping[str, AnyBand], top: float) -> None:
    """Draw on a head each electrode's mean band coherence with one `muscle`, and ring the significant ones.

    `bands` are by electrode, and `top` is the coherence at the top of the colour scale.
    """
    means = {electrode: band.mean for electrode, band in bands.items()}
    rings = {electrode: _MARKS[band.outcome] for electrode, band in bands.items() if band.outcome in _MARKS}
    draw_scalp(axes, means, colour_map="Blues", value_range=(0, top), label="Coherence", rings=rings)
    axes.set_title(muscle)


def _draw_matrix(axes: Axes, bands: Mapping[Pair, AnyBand]) -> None:
    """Draw a cell for each pair's band mean, with its x as the row, and put a dot on the significant ones."""
    rows = {name: index for index, name in enumerate(dict.fromkeys(x for x, _ in bands))}
    columns = {name: index for index, name in enumerate(dict.fromkeys(y for _, y in bands))}
    means = np.full((len(rows), len(columns)), np.nan)
    for (x, y), band in bands.items():
        if band.mean is not None:
            means[rows[x], columns[y]] = band.mean
    image = axes.imshow(means, "Blues", vmin=0, vmax=_scale_top(bands.values()), interpolation="none", aspect="auto")
    axes.figure.colorbar(image, ax=axes, label="Coherence", shrink=0.8)

    dot_size = min(4.0, 90 / max(means.shape))
    for outcome, colour in _MARKS.items():
        cells = [(columns[y], rows[x]) for (x, y), band in bands.items() if band.outcome == outcome]
        axes.plot(*np.reshape(cells, (-1, 2)).T, "o", color=colour, markersize=dot_size, mew=0, rasterized=True)

    for axis, names in ((axes.yaxis, list(rows)), (axes.xaxis, list(columns))):
        step = math.ceil(len(names) / _MOST_LABELS)
        # Long names mostly differ at their ends.
        axis.set_ticks(range(0, len(names), step), [name[-20:] for name in names[::step]], size=6)
    axes.tick_params("x", rotation=90)
