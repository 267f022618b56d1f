"""The chosen pair's coherence: over frequency, and over time."""

import math

import numpy as np
import pyqtgraph as pg

from rtcoh.groups.norms import Norms
from rtcoh.live.view import View
from rtcoh.protocol.model import Protocol
from rtcoh.report.text import words
from rtcoh_ui.widgets.basic import Label
from rtcoh_ui.widgets.plots import PlotPanel, calm_top
from rtcoh_ui.widgets.terms import TERMS
from rtcoh_ui.widgets.theme import Theme, tint
from rtcoh_ui.widgets.wording import for_window

_SHORTEST_AXIS_S = 60.0
_YOUNG_SEGMENTS = 15
_UNSAVED = ("monitoring", "calibrating")


class SpectrumPanel(PlotPanel):
    """Coherence over frequency, with the outcome."""

    def __init__(self, theme: Theme, protocol: Protocol, norms: Norms | None) -> None:
        super().__init__(theme, "Frequency (Hz)", "Coherence")
        self._norms = norms
        # Upright strokes: Qt draws them many times faster than it fills the same area.
        self._interval = pg.PlotCurveItem(pen=pg.mkPen(tint(theme.blue, 0.35)), connect="pairs")
        self.plot.addItem(self._interval)
        self.verdict, self.numbers = Label(size=1.25, wrap=True), Label(tone="dim", wrap=True)
        self.column.insertWidget(0, self.verdict)
        self.column.insertWidget(1, self.numbers)
        self.shade(protocol.band.low_hz, protocol.band.high_hz)
        self.window_curve = self.curve(theme.purple, f"last {protocol.segments.window_s:g} s", width=1.0)
        self.run_curve = self.curve(theme.blue, "whole run")
        self._limits = self.curve(theme.purple, dashed=True), self.curve(theme.blue, dashed=True)
        self.legends.addWidget(chance := Label("╌ chance, at one frequency", "dim"))
        for label in (chance, self.numbers):
            label.setToolTip(TERMS["chance"])
        self.plot.setXRange(0, protocol.spectrum.high_hz, padding=0.01)
        self._top = 1.0

    def redraw(self, view: View, pair: int) -> None:
        state, band = view.snapshot.coherence, view.snapshot.protocol.band
        assert state is not None
        frequencies_hz, trial = state.frequencies_hz, state.whole_run
        needed = 0.0
        for estimate, curve, limit in zip(
            (state.window, trial), (self.window_curve, self.run_curve), self._limits, strict=True
        ):
            curve.setData(frequencies_hz, estimate.coherence[pair])
            limit.setData(frequencies_hz[[0, -1]], np.full(2, estimate.limits.bin[pair]))
            needed = np.fmax.reduce(estimate.coherence[pair], initial=np.fmax(needed, estimate.limits.bin[pair]))
        self._top = calm_top(self._top, needed or 1.0)
        self.plot.setYRange(0, self._top, padding=0.05)

        result = state.pairs[pair]
        ends = np.column_stack((result.coherence_low, result.coherence_high))
        self._interval.setData(frequencies_hz.repeat(2), np.nan_to_num(ends).ravel())
        found, names = result.band, view.snapshot.pairs[pair]
        verdict, preview = f"{words.pair_name(names)}: {words.live_outcome(state, pair)}", view.activity in _UNSAVED
        self.verdict.say("Preview of " * preview + verdict, "dim" if preview else words.TONES.get(found.outcome, ""))
        lines = [f"{words.band_against_chance(found)}; {result.segments} segments"]
        if self._norms:
            centile = self._norms.centile(
                names, found.mean, result.effective_segments, view.snapshot.protocol, bool(found.because)
            )
            lines[0] += f"; {words.centile(centile)}"
        if found.because:
            lines.append(for_window(words.cures(found.because[:1])))
        elif found.outcome == "not_found":
            lines.append(f"None was found. One of {words.number(found.family_detectable)} or more would have been.")
        elif found.outcome == "undecided" and found.needed_s and found.needed_s > result.good_s:
            lines.append(
                f"Not shown yet. A weak one ({band.expected:g}) would need about {found.needed_s:.0f} s of good data."
            )
        elif (count := len(view.snapshot.pairs)) > 1:
            lines.append(f"The outcome is stricter: it allows for all {count} pairs.")
        self.numbers.setText("\n".join([*lines, ""][:2]))


class HistoryPanel(PlotPanel):
    """The sliding band mean over time."""

    def __init__(self, theme: Theme, protocol: Protocol) -> None:
        super().__init__(theme, "Time (s)", "Band mean")
        band = protocol.band
        self.mean_curve = self.curve(
            theme.purple, f"{band.low_hz:g}–{band.high_hz:g} Hz, last {protocol.segments.window_s:g} s"
        )
        self._limit = self.curve(theme.dim, "chance", dashed=True)
        self._top = 0.2

    def redraw(self, view: View, pair: int) -> None:
        state = view.snapshot.coherence
        assert state is not None
        times_s, values = state.history_s, state.history[:, :, pair]
        # The first few values are large by chance alone, and would squeeze all later ones.
        scaled_by = values[_YOUNG_SEGMENTS:] if len(values) > _YOUNG_SEGMENTS else values
        self._top = calm_top(self._top, float(np.fmax.reduce(scaled_by, axis=None, initial=0.0)) or 0.2)
        self.plot.setYRange(0, self._top, padding=0.05)
        for curve, each in zip((self.mean_curve, self._limit), values.T, strict=True):
            curve.setData(times_s, np.where(each <= self._top, each, np.nan))
        first_s, last_s = (times_s[0], times_s[-1]) if len(times_s) else (0.0, 0.0)
        self.plot.setXRange(first_s // 30 * 30, max(_SHORTEST_AXIS_S, math.ceil(last_s / 30) * 30), padding=0.02)
