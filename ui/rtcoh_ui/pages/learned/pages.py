"""The page with the scalp pattern of a muscle's spatial filter."""

from collections.abc import Iterator

import numpy as np

from rtcoh.analyses.learned.result import LEARNED, LearnedResult
from rtcoh.live.view import View
from rtcoh.report.figures.head import places_on_head
from rtcoh_ui.widgets.basic import not_none
from rtcoh_ui.widgets.page import PageContext, Tab
from rtcoh_ui.widgets.scalp import Disc, ScalpPage

_REMARKS = {"coherent": "Orange and blue are opposite signs.", "suspect": "It may be that of an artefact."}
"""What is said of a pattern, by the outcome of its pair."""


def learned_pages(look: PageContext) -> Iterator[Tab]:
    """Yield the page of the spatial filters, if the run has them and their channels have places on the scalp."""
    learned = look.snapshot.parts.of(LearnedResult)
    if learned and places_on_head(learned.channels):
        yield Tab("Signals", "Spatial filter", PatternPanel(look.theme, learned.channels))


class PatternPanel(ScalpPage):
    """A page with the pattern of the spatial filter for the chosen pair's muscle."""

    def redraw(self, view: View, pair: int) -> None:
        """Draw the scalp pattern of the spatial filter for the muscle of the pair with the index `pair`.

        If that muscle has none, the first filter's is drawn.
        """
        snapshot = view.snapshot
        learned = not_none(snapshot.parts.of(LearnedResult))
        of_chosen_pair = (pattern for pattern in learned.patterns if pattern.muscle in snapshot.pairs[pair])
        pattern = next(of_chosen_pair, learned.patterns[0])

        index = next(index for index, names in enumerate(snapshot.pairs) if set(names) == {LEARNED, pattern.muscle})
        remark = _REMARKS.get(not_none(snapshot.coherence).outcomes.word(index), "It may be noise.")

        values = zip(learned.channels, np.nan_to_num(pattern.pattern).tolist(), strict=True)
        theme = self._theme
        discs = [Disc(name, theme.orange if value > 0 else theme.blue, abs(value)) for name, value in values]
        self.show_discs(f"Pattern of the filter for {pattern.muscle}. {remark}", discs)
