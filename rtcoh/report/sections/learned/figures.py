"""The scalp patterns of the spatial filters."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from rtcoh.analyses.learned.result import LEARNED, LearnedResult, ScalpPattern
from rtcoh.report.figures.head import places_on_head
from rtcoh.report.figures.panels import BLUE, draw_scalp
from rtcoh.report.figures.plate import MOST_PLATES, Plate
from rtcoh.report.sections.section import ReportedRun
from rtcoh.report.text import words

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CAPTION = (
    "How the output of each muscle's spatial filter projects to the electrodes. A source in the wall of a sulcus gives "
    "two patches of opposite sign. Unless the pair is coherent, its pattern shows noise or an artefact."
)


def pattern_plates(run: ReportedRun) -> Iterator[Plate]:
    """Yield the figure of the scalp pattern of each muscle's spatial filter, if any has been fitted."""
    learned = run.result.parts.of(LearnedResult)
    if learned is None:
        return
    indexes = {frozenset(names): index for index, names in enumerate(run.result.coherence.pair_names)}
    panels = []
    for pattern in learned.patterns[:MOST_PLATES]:
        if np.isfinite(pattern.pattern).all():
            pair = run.result.pairs[indexes[frozenset((LEARNED, pattern.muscle))]]
            panels.append(partial(_draw_pattern, channels=learned.channels, pattern=pattern, outcome=pair.band.outcome))
    if panels:
        yield Plate("Patterns of the spatial filters", _CAPTION, panels, height=2.1)


def _draw_pattern(axes: Axes, channels: Sequence[str], pattern: ScalpPattern, outcome: str | None) -> None:
    """Draw how one muscle's spatial filter projects to the `channels`: on a head, or as bars without 10-20 labels.

    `outcome` is that of the filter's coherence with the muscle, for the title.
    """
    if places_on_head(channels):
        values = dict(zip(channels, pattern.pattern.tolist(), strict=True))
        draw_scalp(axes, values, colour_map="RdBu_r", value_range=(-1, 1), label="Relative amplitude")
    else:
        axes.bar(range(1, len(channels) + 1), pattern.pattern, color=BLUE)
        axes.set(xlabel="Channel, in the order of the file", ylabel="Relative amplitude")
    axes.set_title(f"{pattern.muscle}: {words.outcome(outcome)}")
