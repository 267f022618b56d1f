"""Many pairs in one figure: on the scalp where the channels have places there, else as a matrix."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from rtcoh.report.figures.head import places_on_head
from rtcoh.report.figures.panels import ORANGE, scalp
from rtcoh.report.figures.plate import MOST_PLATES, Plate
from rtcoh.report.text import words
from rtcoh.results.document import Document

_FEWEST_PAIRS, _FEWEST_ELECTRODES, _MOST_LABELS = 7, 8, 24
_RINGS = {"coherent": "black", "suspect": ORANGE}


def map_plates(document: Document) -> Iterator[Plate]:
    pairs = [pair for pair in document["pairs"] if "groups" not in pair]
    for place in range(len(pairs[0].get("bands", [0])) if len(pairs) >= _FEWEST_PAIRS else 0):
        bands = {(pair["x"], pair["y"]): pair.get("bands", [pair["band"]])[place] for pair in pairs}
        name = words.band(next(iter(bands.values())))
        by_muscle: dict[str, dict[str, Document]] = {}
        on_head = places_on_head([*{x for x, _ in bands}])
        for (x, y), band in bands.items():
            if x in on_head:
                by_muscle.setdefault(y, {})[x] = band
        muscles = [y for y, own in by_muscle.items() if len(own) >= _FEWEST_ELECTRODES]
        if muscles:
            muscles.sort(key=lambda y: -max(band["mean"] or 0 for band in by_muscle[y].values()))
            top = _top([band for y in muscles for band in by_muscle[y].values()])
            caption = "Band means, seen from above. A black ring is coherent, and an orange one suspect."
            caption += f" These are the strongest of {len(muscles)} muscles." * (len(muscles) > MOST_PLATES)
            drawings = [partial(_on_scalp, muscle=y, bands=by_muscle[y], top=top) for y in muscles[:MOST_PLATES]]
            yield Plate(f"On the scalp, {name}", caption, drawings, height=2.0)
        rest = {(x, y): band for (x, y), band in bands.items() if not (x in on_head and y in muscles[:MOST_PLATES])}
        if len(rest) >= _FEWEST_PAIRS:
            caption = "Band means. A black dot is coherent, and an orange one suspect."
            if len({x for x, _ in rest}) > len({y for _, y in rest}):  # the long side goes across
                rest = {(y, x): band for (x, y), band in rest.items()}
            height = min(5.5, 1.3 + 0.15 * len({x for x, _ in rest}))
            yield Plate(
                f"{'Further' if muscles else 'All'} pairs, {name}", caption, [partial(_matrix, bands=rest)], 1, height
            )


def _top(bands: Sequence[Document]) -> float:
    """Chance alone must not fill the scale."""
    return max(0.01, *(max(band["mean"] or 0, 2 * (band["limit"] or 0) * (band["mean"] is not None)) for band in bands))


def _on_scalp(axes: Axes, muscle: str, bands: dict[str, Document], top: float) -> None:
    rings = {x: _RINGS[band["outcome"]] for x, band in bands.items() if band.get("outcome") in _RINGS}
    scalp(axes, {x: band["mean"] for x, band in bands.items()}, "Blues", (0, top), "Coherence", rings)
    axes.set_title(muscle)


def _matrix(axes: Axes, bands: dict[tuple[str, str], Document]) -> None:
    rows, columns = ({name: at for at, name in enumerate(dict.fromkeys(side))} for side in zip(*bands, strict=True))
    means = np.full((len(rows), len(columns)), np.nan)
    for (x, y), band in bands.items():
        means[rows[x], columns[y]] = np.nan if band["mean"] is None else band["mean"]
    image = axes.imshow(means, "Blues", vmin=0, vmax=_top([*bands.values()]), interpolation="none", aspect="auto")
    axes.figure.colorbar(image, ax=axes, label="Coherence", shrink=0.8)
    for word, colour in _RINGS.items():
        marked = [(columns[y], rows[x]) for (x, y), band in bands.items() if band.get("outcome") == word]
        size = min(4.0, 90 / max(means.shape))
        axes.plot(*np.reshape(marked, (-1, 2)).T, "o", color=colour, markersize=size, mew=0, rasterized=True)
    for axis, names in ((axes.yaxis, [*rows]), (axes.xaxis, [*columns])):
        step = -(-len(names) // _MOST_LABELS)
        axis.set_ticks(range(0, len(names), step), [name[-20:] for name in names[::step]], size=6)
    axes.tick_params("x", rotation=90)
