"""The page with the scalp map of coherence."""

import numpy as np

from rtcoh.live.view import View
from rtcoh_ui.widgets.basic import not_none
from rtcoh_ui.widgets.scalp import Disc, ScalpPage

_LEAST_TOP = 0.02
"""The band mean that gets the full colour, unless some electrode has a higher one."""


class ScalpPanel(ScalpPage):
    """A page with each electrode's band mean with the chosen pair's muscle."""

    def redraw(self, view: View, pair: int) -> None:
        """Draw a disc for each electrode that `view` pairs with the muscle of the pair with the index `pair`."""
        pairs = view.snapshot.pairs
        state = not_none(view.snapshot.coherence)
        muscle = pairs[pair][1]
        means = np.nan_to_num(state.whole_run.band_mean)
        indexes = {x: index for index, (x, y) in enumerate(pairs) if y == muscle and x in self._places}
        top = max([_LEAST_TOP, *(means[index] for index in indexes.values())])

        discs = []
        for electrode, index in indexes.items():
            outcome = state.outcomes.word(index)
            colour = self._theme.orange if outcome == "suspect" else self._theme.blue
            discs.append(Disc(electrode, colour, means[index] / top, ringed=outcome == "coherent"))
        self.show_discs(f"Band mean with {muscle}, 0 to {top:.3f}. Ringed: coherent. Orange: suspect.", discs)
