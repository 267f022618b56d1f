"""Power spectra, and coherence over time and frequency."""

from collections import deque
from typing import Self

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QRectF

from rtcoh.basics.arrays import Array
from rtcoh.live.view import View
from rtcoh.protocol.model import Protocol
from rtcoh_ui.widgets.plots import PlotPanel, calm_top
from rtcoh_ui.widgets.theme import Theme

_SPECTROGRAM_S = 120.0
_ALL_PAIRS_UP_TO = 300


class PowerPanel(PlotPanel):
    """The power of the chosen pair's raw signals."""

    def __init__(self, theme: Theme, protocol: Protocol) -> None:
        super().__init__(theme, "Frequency (Hz)", "Power (dB)")
        self.shade(protocol.band.low_hz, protocol.band.high_hz)
        colours = theme.blue, theme.orange
        self.curves = [self.curve(colour, width=1.0) for colour in colours]
        self._legends = [self.legend("", colour) for colour in colours]

    def subject(self, view: View) -> object:
        return next((power for power in view.snapshot.power if power.names), None)

    def redraw(self, view: View, pair: int) -> None:
        snapshot = view.snapshot
        units = {channel.name: channel.unit for stream in snapshot.streams for channel in stream.channels}
        levels, top_hz = [np.zeros(1)], 1.0
        names = snapshot.pairs[pair] if snapshot.pairs else snapshot.progress.feedback
        for name, curve, legend in zip(names, self.curves, self._legends, strict=False):
            if (power := next((each for each in snapshot.power if name in each.names), None)) is None:
                curve.setData([], [])
                legend.setText(f"{name} has no raw signal")
                continue
            frequencies_hz, density = power.spectrum(name)
            decibels = 10 * np.log10(np.where(density > 0, density, np.nan))
            curve.setData(frequencies_hz, decibels)
            legend.setText(f"━ {name}, re 1 {units[name] or 'unit'}²/Hz")
            levels.append(decibels[np.isfinite(decibels)])
            top_hz = frequencies_hz.max(initial=top_hz)
        seen = np.concatenate(levels[1:]) if sum(map(len, levels)) > 1 else levels[0]
        self.plot.setXRange(0, top_hz, padding=0.02)
        self.plot.setYRange(
            np.floor(np.quantile(seen, 0.02) / 10) * 10, np.floor(seen.max() / 10 + 1) * 10, padding=0.03
        )


class SpectrogramPanel(PlotPanel):
    """The sliding window's coherence above its limit. With very many pairs, it starts anew for each one chosen."""

    def __init__(self, theme: Theme, protocol: Protocol) -> None:
        super().__init__(theme, "Time (s)", "Frequency (Hz)")
        self.image = pg.ImageItem()
        self.image.setColorMap(pg.ColorMap([0.0, 0.6, 1.0], [theme.panel, theme.blue, theme.text]))
        self.plot.addItem(self.image)
        self.plot.setYRange(0, protocol.spectrum.high_hz, padding=0.04)
        self._legend = self.legend("", theme.dim)
        self._columns: deque[tuple[float, Array]] = deque()
        self._kept_pair: int | None = None
        self._top = 0.2

    def continue_from(self, old: Self) -> None:
        self._columns, self._kept_pair = old._columns, old._kept_pair

    def draw(self, view: View, pair: int) -> bool:
        state = view.snapshot.coherence
        if state is not None and len(state.history_s):
            time_s, kept = float(state.history_s[-1]), None if len(view.snapshot.pairs) <= _ALL_PAIRS_UP_TO else pair
            if kept != self._kept_pair or (self._columns and time_s < self._columns[-1][0]):
                self._columns.clear()
            self._kept_pair = kept
            if not self._columns or time_s > self._columns[-1][0]:
                rows = slice(None) if kept is None else slice(kept, kept + 1)
                above = state.window.coherence[rows] - state.window.limits.bin[rows, None]
                self._columns.append((time_s, np.fmax(above, 0).astype(np.float32)))
            while self._columns[0][0] < time_s - _SPECTROGRAM_S:
                self._columns.popleft()
        elif state is not None:
            self._columns.clear()
        return super().draw(view, pair)

    def redraw(self, view: View, pair: int) -> None:
        state = view.snapshot.coherence
        if state is None or not self._columns:
            self.image.clear()
            return
        times_s = np.array([time_s for time_s, _ in self._columns])
        values = np.array([each[pair if self._kept_pair is None else 0] for _, each in self._columns])
        start_s, stop_s = times_s[0] - 0.5, times_s[-1]
        even = np.searchsorted(times_s, np.linspace(start_s, stop_s, 240))
        self._top = calm_top(self._top, float(values[-20:].max()) or 0.2)
        self.image.setImage(values[np.minimum(even, len(values) - 1)], levels=(0, self._top))
        low_hz, high_hz = state.frequencies_hz[[0, -1]]
        half_bin_hz = (high_hz - low_hz) / max(1, len(state.frequencies_hz) - 1) / 2
        self.image.setRect(QRectF(start_s, low_hz - half_bin_hz, stop_s - start_s, high_hz - low_hz + 2 * half_bin_hz))
        self.plot.setXRange(max(0.0, stop_s - _SPECTROGRAM_S), max(60.0, stop_s), padding=0.02)
        self._legend.setText(f"Coherence above its limit, from 0 to {self._top:g}")
