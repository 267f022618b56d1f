"""The chosen pair's coherence: over frequency, and over time."""

import math

import numpy as np

from rtcoh.live.session import View
from rtcoh.protocol.model import Protocol
from rtcoh_ui import words
from rtcoh_ui.dashboard.plots import PlotPanel, calm_top
from rtcoh_ui.theme import Theme
from rtcoh_ui.widgets import Label

_SHORTEST_AXIS_S = 60.0
_YOUNG_SEGMENTS = 15


class SpectrumPanel(PlotPanel):
    def __init__(self, theme: Theme, protocol: Protocol) -> None:
        super().__init__(theme, "Frequency (Hz)", "Coherence")
        self.verdict, self.numbers = Label(size=1.25, wrap=True), Label(tone="dim", wrap=True)
        self.column.insertWidget(0, self.verdict)
        self.column.insertWidget(1, self.numbers)
        self.shade(protocol.band.low_hz, protocol.band.high_hz)
        self.window_curve = self.curve(theme.purple, f"last {protocol.segments.window_s:g} s", width=1.0)
        self.trial_curve = self.curve(theme.blue, "whole trial")
        self._limits = self.curve(theme.purple, dashed=True), self.curve(theme.blue, dashed=True)
        self.legends.addWidget(Label(f"╌ {100 * (1 - protocol.band.alpha):g} % limits", "dim"))
        self.plot.setXRange(0, protocol.spectrum.high_hz, padding=0.01)
        self._top = 1.0

    def redraw(self, view: View, pair: int) -> None:
        state, band = view.snapshot.coherence, view.snapshot.protocol.band
        assert state is not None
        frequencies_hz, trial = state.frequencies_hz, state.trial
        needed = 0.0
        for estimate, curve, limit in zip(
            (state.window, trial), (self.window_curve, self.trial_curve), self._limits, strict=True
        ):
            curve.setData(frequencies_hz, estimate.coherence[pair])
            limit.setData(frequencies_hz[[0, -1]], np.full(2, estimate.limits.bin[pair]))
            needed = np.fmax.reduce(estimate.coherence[pair], initial=np.fmax(needed, estimate.limits.bin[pair]))
        self._top = calm_top(self._top, needed or 1.0)
        self.plot.setYRange(0, self._top, padding=0.03)

        decided = not math.isnan(state.verdict.decided_at_s[pair])
        self.verdict.say(
            f"{words.pair_name(view.snapshot.pairs[pair])}: {words.live_verdict(state, pair)}",
            "good" if decided else "",
        )
        self.numbers.setText(
            f"{band.low_hz:g}–{band.high_hz:g} Hz mean {words.number(trial.band_mean[pair])}, "
            f"limit {words.number(trial.limits.band[pair])}, {trial.limits.segments[pair]} segments"
        )


class HistoryPanel(PlotPanel):
    def __init__(self, theme: Theme, protocol: Protocol) -> None:
        super().__init__(theme, "Time (s)", "Band mean")
        band = protocol.band
        self.mean_curve = self.curve(
            theme.purple, f"{band.low_hz:g}–{band.high_hz:g} Hz, last {protocol.segments.window_s:g} s"
        )
        self._limit = self.curve(theme.dim, "limit", dashed=True)
        self._top = 0.2

    def redraw(self, view: View, pair: int) -> None:
        state = view.snapshot.coherence
        assert state is not None
        times_s, values = state.history_s, state.history[:, :, pair]
        self.mean_curve.setData(times_s, values[:, 0])
        self._limit.setData(times_s, values[:, 1])
        # The first few values are large by chance alone, and would squeeze all later ones.
        scaled_by = values[_YOUNG_SEGMENTS:] if len(values) > _YOUNG_SEGMENTS else values
        self._top = calm_top(self._top, float(np.fmax.reduce(scaled_by, axis=None, initial=0.0)) or 0.2)
        self.plot.setYRange(0, self._top, padding=0.03)
        first_s, last_s = (times_s[0], times_s[-1]) if len(times_s) else (0.0, 0.0)
        self.plot.setXRange(first_s // 30 * 30, max(_SHORTEST_AXIS_S, math.ceil(last_s / 30) * 30), padding=0.02)
