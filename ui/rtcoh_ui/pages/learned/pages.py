"""Where on the scalp the learned signal shows."""

from collections.abc import Iterator

import numpy as np

from rtcoh.analyses.learned.analysis import LEARNED, LearnedResult
from rtcoh.live.view import View
from rtcoh.report.figures.head import places_on_head
from rtcoh_ui.widgets.basic import not_none
from rtcoh_ui.widgets.page import Look, Tab
from rtcoh_ui.widgets.scalp import Disc, ScalpPage


def learned_pages(look: Look) -> Iterator[Tab]:
    if (found := look.snapshot.parts.of(LearnedResult)) and places_on_head(found.channels):
        yield Tab("Signals", "Learned", PatternPanel(look.theme, found.channels))


class PatternPanel(ScalpPage):
    """The pattern for the chosen pair's muscle."""

    def redraw(self, view: View, pair: int) -> None:
        found, pairs, theme = not_none(view.snapshot.parts.of(LearnedResult)), view.snapshot.pairs, self._theme
        own = next((each for each in found.patterns if each.muscle in pairs[pair]), found.patterns[0])
        place = next(at for at, both in enumerate(pairs) if {*both} == {LEARNED, own.muscle})
        meanings = {"coherent": "Orange and blue are opposite signs.", "suspect": "It may be that of a fault."}
        meaning = meanings.get(not_none(view.snapshot.coherence).outcomes.word(place), "It may be chance.")
        values = zip(found.channels, np.nan_to_num(own.pattern).tolist(), strict=True)
        discs = [Disc(name, theme.orange if value > 0 else theme.blue, abs(value)) for name, value in values]
        self.show_discs(f"Pattern learned for {own.muscle}. {meaning}", discs)
