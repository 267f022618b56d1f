"""Coherence in its places on the scalp."""

import numpy as np

from rtcoh.live.view import View
from rtcoh_ui.widgets.basic import not_none
from rtcoh_ui.widgets.scalp import Disc, ScalpPage


class ScalpPanel(ScalpPage):
    """Each electrode's band mean with the chosen pair's muscle."""

    def redraw(self, view: View, pair: int) -> None:
        pairs, state, theme = view.snapshot.pairs, not_none(view.snapshot.coherence), self._theme
        muscle, means = pairs[pair][1], np.nan_to_num(state.whole_run.band_mean)
        own = [(at, x, state.outcomes.word(at)) for at, (x, y) in enumerate(pairs) if y == muscle]
        top = max([0.02, *(means[at] for at, x, _ in own if x in self._places)])
        self.show_discs(
            f"Band mean with {muscle}, 0 to {top:.3f}. Ringed: coherent. Orange: suspect.",
            [
                Disc(x, theme.orange if word == "suspect" else theme.blue, means[at] / top, word == "coherent")
                for at, x, word in own
            ],
        )
