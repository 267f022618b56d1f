"""The page with coherence over time and frequency."""

from collections import deque
from typing import Self

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QRectF

from rtcoh.analyses.coherence.result import CoherenceState
from rtcoh.basics.arrays import Array
from rtcoh.live.view import View
from rtcoh.protocol.model import Protocol
from rtcoh_ui.widgets.plots import PlotPanel, steady_axis_top
from rtcoh_ui.widgets.theme import Theme

_SHOWN_S = 120.0
_MOST_KEPT_PAIRS = 300
_IMAGE_COLUMNS = 240
_SCALING_COLUMNS = 20
"""So many of the newest columns set the colour scale."""


class SpectrogramPanel(PlotPanel):
    """A page with how far the sliding window's coherence has been above its confidence limit.

    The page gathers its own history. With very many pairs it keeps only the chosen one, and starts anew for another.
    """

    def __init__(self, theme: Theme, protocol: Protocol) -> None:
        super().__init__(theme, "Time (s)", "Frequency (Hz)")
        self.image = pg.ImageItem()
        self.image.setColorMap(pg.ColorMap([0.0, 0.6, 1.0], [theme.panel, theme.blue, theme.text]))
        self.plot.addItem(self.image)
        self.plot.setYRange(0, protocol.spectrum.high_hz, padding=0.04)
        self._legend = self.add_legend("", theme.dim)
        self._columns: deque[tuple[float, Array]] = deque()  # a time, and (pairs, frequencies)
        self._kept_pair: int | None = None  # None while all pairs are kept
        self._top = 0.2

    def continue_from(self, old: Self) -> None:
        """Take over the history that the same page has gathered in another theme."""
        self._columns = old._columns
        self._kept_pair = old._kept_pair

    def draw(self, view: View, pair: int) -> bool:
        """Add the newest spectrum of `view` to the history, even while hidden, and return whether the page was redrawn.

        `pair` is the index of the pair to show.
        """
        state = view.snapshot.coherence
        if state is not None and len(state.history_s):
            self._gather(state, None if len(view.snapshot.pairs) <= _MOST_KEPT_PAIRS else pair)
        elif state is not None:
            self._columns.clear()
        return super().draw(view, pair)

    def _gather(self, state: CoherenceState, kept_pair: int | None) -> None:
        """Add to the history by how much the sliding window's coherence exceeds its confidence limit, if that is new.

        Only the pair with the index `kept_pair` is kept, or with None all. Spectra that are too old, or of another run
        or pair, are dropped.
        """
        time_s = float(state.history_s[-1])
        if kept_pair != self._kept_pair or (self._columns and time_s < self._columns[-1][0]):
            self._columns.clear()
        self._kept_pair = kept_pair
        if not self._columns or time_s > self._columns[-1][0]:
            rows = slice(None) if kept_pair is None else slice(kept_pair, kept_pair + 1)
            excess = state.window.coherence[rows] - state.window.limits.bin[rows, None]
            self._columns.append((time_s, np.fmax(excess, 0).astype(np.float32)))
        while self._columns[0][0] < time_s - _SHOWN_S:
            self._columns.popleft()

    def redraw(self, view: View, pair: int) -> None:
        """Draw, over time and frequency, how far the pair with the index `pair` has been above its confidence limit."""
        state = view.snapshot.coherence
        if state is None or not self._columns:
            self.image.clear()
            return
        row = pair if self._kept_pair is None else 0
        times_s = np.array([time_s for time_s, _ in self._columns])
        values = np.array([excess[row] for _, excess in self._columns])
        self._top = steady_axis_top(self._top, float(values[-_SCALING_COLUMNS:].max()) or 0.2)

        # The columns came at uneven times, and an image needs even ones. Each takes the next column that there is.
        start_s = times_s[0] - 0.5
        stop_s = times_s[-1]
        nearest = np.searchsorted(times_s, np.linspace(start_s, stop_s, _IMAGE_COLUMNS))
        self.image.setImage(values[np.minimum(nearest, len(values) - 1)], levels=(0, self._top))

        low_hz, high_hz = state.frequencies_hz[[0, -1]]
        bin_hz = (high_hz - low_hz) / max(1, len(state.frequencies_hz) - 1)
        self.image.setRect(QRectF(start_s, low_hz - bin_hz / 2, stop_s - start_s, high_hz - low_hz + bin_hz))
        self.plot.setXRange(max(0.0, stop_s - _SHOWN_S), max(60.0, stop_s), padding=0.02)
        self._legend.setText(f"Coherence above its confidence limit, from 0 to {self._top:g}")
