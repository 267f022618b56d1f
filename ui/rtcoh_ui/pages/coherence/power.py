"""The page with the power spectra of the raw signals."""

import numpy as np

from rtcoh.live.view import View
from rtcoh.protocol.model import Protocol
from rtcoh_ui.widgets.plots import PlotPanel
from rtcoh_ui.widgets.theme import Theme


class PowerPanel(PlotPanel):
    """A page with the power spectra of the chosen pair's raw signals, or of the feedback channels without a pair."""

    def __init__(self, theme: Theme, protocol: Protocol) -> None:
        super().__init__(theme, "Frequency (Hz)", "Power (dB)")
        self.shade(protocol.band.low_hz, protocol.band.high_hz)
        colours = theme.blue, theme.orange
        self.curves = [self.add_curve(colour, width=1.0) for colour in colours]
        self._legends = [self.add_legend("", colour) for colour in colours]

    def shown_part(self, view: View) -> object:
        """Return the first stream's power spectra, a change of which calls for a redraw, or None without any."""
        return next((power for power in view.snapshot.power if power.names), None)

    def redraw(self, view: View, pair: int) -> None:
        """Draw the power of both channels of the pair with the index `pair` in `view`."""
        snapshot = view.snapshot
        units = {channel.name: channel.unit for stream in snapshot.streams for channel in stream.channels}
        names = snapshot.pairs[pair] if snapshot.pairs else snapshot.progress.feedback
        levels_db = np.empty(0)
        top_hz = 1.0
        for name, curve, legend in zip(names, self.curves, self._legends, strict=False):
            power = next((stream for stream in snapshot.power if name in stream.names), None)
            if power is None:
                curve.setData([], [])
                legend.setText(f"{name} has no raw signal")
                continue
            frequencies_hz, density = power.spectrum(name)
            decibels = 10 * np.log10(np.where(density > 0, density, np.nan))
            curve.setData(frequencies_hz, decibels)
            legend.setText(f"━ {name}, re 1 {units[name] or 'unit'}²/Hz")
            levels_db = np.concatenate((levels_db, decibels[np.isfinite(decibels)]))
            top_hz = frequencies_hz.max(initial=top_hz)

        if not len(levels_db):
            levels_db = np.zeros(1)
        # The axis moves in steps of 10 dB, and ignores the few lowest bins, such as those of a notch.
        bottom_db = np.floor(np.quantile(levels_db, 0.02) / 10) * 10
        top_db = np.floor(levels_db.max() / 10 + 1) * 10
        self.plot.setXRange(0, top_hz, padding=0.02)
        self.plot.setYRange(bottom_db, top_db, padding=0.03)
