"""The pages with the chosen pair's coherence: over frequency, and over time."""

import math

import numpy as np
import pyqtgraph as pg

from rtcoh.analyses.coherence.pair import PairResult
from rtcoh.analyses.coherence.result import CoherenceState
from rtcoh.groups.norms import Norms
from rtcoh.live.view import View
from rtcoh.protocol.model import Protocol
from rtcoh.report.text import words
from rtcoh.results.snapshot import Snapshot
from rtcoh_ui.widgets.basic import Label, not_none
from rtcoh_ui.widgets.plots import PlotPanel, steady_axis_top
from rtcoh_ui.widgets.terms import TERMS
from rtcoh_ui.widgets.theme import Theme, tint
from rtcoh_ui.widgets.wording import for_window

_SHORTEST_AXIS_S = 60.0
_AXIS_STEP_S = 30
_EARLY_WINDOWS = 15
_UNRECORDED_ACTIVITIES = ("monitoring", "calibrating")


class SpectrumPanel(PlotPanel):
    """A page with the coherence spectra of the sliding window and of the whole run, under the pair's outcome."""

    def __init__(self, theme: Theme, protocol: Protocol, norms: Norms | None) -> None:
        super().__init__(theme, "Frequency (Hz)", "Coherence")
        self._norms = norms
        self._top = 1.0
        self.verdict = Label(size=1.25, wrap=True)
        self.numbers = Label(tone="dim", wrap=True)
        self.column.insertWidget(0, self.verdict)
        self.column.insertWidget(1, self.numbers)

        # The confidence interval is upright strokes: Qt draws them many times faster than it fills the same area.
        self._interval = pg.PlotCurveItem(pen=pg.mkPen(tint(theme.blue, 0.35)), connect="pairs")
        self.plot.addItem(self._interval)
        self.shade(protocol.band.low_hz, protocol.band.high_hz)
        self.window_curve = self.add_curve(theme.purple, f"last {protocol.segments.window_s:g} s", width=1.0)
        self.run_curve = self.add_curve(theme.blue, "whole run")
        self._limits = self.add_curve(theme.purple, dashed=True), self.add_curve(theme.blue, dashed=True)
        self.plot.setXRange(0, protocol.spectrum.high_hz, padding=0.01)

        limit_legend = Label(f"╌ {words.confidence_limit(protocol.band.alpha)}", "dim")
        self.legends.addWidget(limit_legend)
        for label in (limit_legend, self.numbers):
            label.setToolTip(TERMS["Confidence limit"])

    def redraw(self, view: View, pair: int) -> None:
        """Draw the spectra of the pair with the index `pair` in `view`, and say its outcome and numbers."""
        snapshot = view.snapshot
        state = not_none(snapshot.coherence)
        result = state.pairs[pair]
        self._draw_spectra(state, pair)
        ends = np.column_stack((result.coherence_low, result.coherence_high))
        self._interval.setData(state.frequencies_hz.repeat(2), np.nan_to_num(ends).ravel())

        verdict = f"{words.pair_name(snapshot.pairs[pair])}: {words.live_outcome(state, pair)}"
        if view.activity in _UNRECORDED_ACTIVITIES:
            self.verdict.show_text(f"Preview of {verdict}", "dim")
        else:
            self.verdict.show_text(verdict, words.OUTCOME_TONES.get(result.band.outcome, ""))

        numbers = f"{words.band_mean_and_limit(result.band, snapshot.protocol.band.alpha)}; {result.segments} segments"
        if self._norms:
            numbers += f"; {words.centile(self._norms.centile_of(result, snapshot.protocol))}"
        # The second line is there even when it is empty, so that the plot does not jump.
        self.numbers.setText(f"{numbers}\n{_remark(result, snapshot)}")

    def _draw_spectra(self, state: CoherenceState, pair: int) -> None:
        """Draw the sliding window's and the whole run's coherence with their limits, and fit the axis to them."""
        frequencies_hz = state.frequencies_hz
        estimates = state.window, state.whole_run
        curves = self.window_curve, self.run_curve
        highest = 0.0
        for estimate, curve, limit_curve in zip(estimates, curves, self._limits, strict=True):
            limit = estimate.limits.bin[pair]
            curve.setData(frequencies_hz, estimate.coherence[pair])
            limit_curve.setData(frequencies_hz[[0, -1]], np.full(2, limit))
            highest = np.fmax.reduce(estimate.coherence[pair], initial=np.fmax(highest, limit))
        self._top = steady_axis_top(self._top, highest or 1.0)
        self.plot.setYRange(0, self._top, padding=0.05)


def _remark(result: PairResult, snapshot: Snapshot) -> str:
    """Return a sentence to go under a pair's outcome, or "".

    It is the first that applies of: the remedy for a doubt, the smallest detectable coherence, the data that are
    needed, and the correction for several pairs.
    """
    band = result.band
    if band.because:
        return for_window(words.remedies(band.because[:1]))
    if band.outcome == "not_found":
        return f"Smallest detectable true coherence: {words.number(band.family_detectable)} (80 % power)."
    if band.outcome == "undecided" and band.needed_s and band.needed_s > result.good_s:
        expected = snapshot.protocol.band.expected
        return f"Not significant yet. A coherence of {expected:g} needs about {band.needed_s:.0f} s of good data."
    if len(snapshot.pairs) > 1:
        return f"The outcome is stricter: it is corrected for {len(snapshot.pairs)} pairs."
    return ""


class HistoryPanel(PlotPanel):
    """A page with the sliding window's band mean and its confidence limit over time."""

    def __init__(self, theme: Theme, protocol: Protocol) -> None:
        super().__init__(theme, "Time (s)", "Band mean")
        band = protocol.band
        legend = f"{words.band(band.low_hz, band.high_hz)}, last {protocol.segments.window_s:g} s"
        self.mean_curve = self.add_curve(theme.purple, legend)
        self._limit = self.add_curve(theme.dim, words.confidence_limit(band.alpha), dashed=True)
        self._top = 0.2

    def redraw(self, view: View, pair: int) -> None:
        """Draw the sliding window's mean coherence in the band and its confidence limit over time, for one pair.

        `pair` is its index in `view`.
        """
        state = not_none(view.snapshot.coherence)
        times_s = state.history_s
        history = state.history[:, :, pair]  # (times, mean and limit)
        # The first windows hold few segments, so their bias is large, and would squeeze all later values.
        settled = history[_EARLY_WINDOWS:] if len(history) > _EARLY_WINDOWS else history
        self._top = steady_axis_top(self._top, float(np.fmax.reduce(settled, axis=None, initial=0.0)) or 0.2)
        self.plot.setYRange(0, self._top, padding=0.05)
        for curve, values in zip((self.mean_curve, self._limit), history.T, strict=True):
            curve.setData(times_s, np.where(values <= self._top, values, np.nan))

        first_s, last_s = times_s[[0, -1]] if len(times_s) else (0.0, 0.0)
        start_s = first_s // _AXIS_STEP_S * _AXIS_STEP_S
        stop_s = max(_SHORTEST_AXIS_S, math.ceil(last_s / _AXIS_STEP_S) * _AXIS_STEP_S)
        self.plot.setXRange(start_s, stop_s, padding=0.02)
