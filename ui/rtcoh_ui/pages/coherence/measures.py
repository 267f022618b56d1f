"""The pages of the chosen pair's further measures: phase, cumulant density, imaginary coherency and Granger."""

from collections.abc import Callable

import numpy as np
import pyqtgraph as pg

from rtcoh.analyses.coherence.pair import PairResult
from rtcoh.basics.arrays import Floats
from rtcoh.live.view import View
from rtcoh.maths.spectra.slow_sums import MOST_PAIRS_IN_FULL
from rtcoh.protocol.model import Protocol
from rtcoh.report.text import words
from rtcoh_ui.widgets.basic import not_none
from rtcoh_ui.widgets.plots import PlotPanel, steady_axis_top
from rtcoh_ui.widgets.slow import SlowPanel
from rtcoh_ui.widgets.theme import Theme, tint

_NO_CUMULANT = f"Not yet. It is kept for up to {MOST_PAIRS_IN_FULL} pairs."
_DIFFERING_Z = 2
"""The halves of a run are said to differ where the size of their split-half Z is above this."""


def _largest_size(*arrays: Floats) -> float:
    """Return the largest absolute value in the arrays, ignoring NaN, and at least 0.001."""
    return float(np.fmax.reduce(np.abs(np.concatenate(arrays)), initial=1e-3))


class PhasePanel(PlotPanel):
    """A page with the chosen pair's phase spectrum over the whole run, and the delay that its slope gives."""

    def __init__(self, theme: Theme, protocol: Protocol) -> None:
        super().__init__(theme, "Frequency (Hz)", "Phase (rad)")
        self.shade(protocol.band.low_hz, protocol.band.high_hz)
        self.points = pg.ScatterPlotItem(size=5, pen=None, brush=theme.blue)
        self._error_bars = pg.PlotCurveItem(pen=pg.mkPen(tint(theme.blue, 0.6)), connect="pairs")
        self.plot.addItem(self._error_bars)
        self.plot.addItem(self.points)
        self.plot.setRange(xRange=(0, protocol.spectrum.high_hz), yRange=(-3.6, 3.6), padding=0.01)
        self.text = self.add_legend("", theme.text)

    def redraw(self, view: View, pair: int) -> None:
        """Draw the phase of the pair with the index `pair` in `view`, at the bins with significant coherence."""
        result = not_none(view.snapshot.coherence).pairs[pair]
        significant = np.isfinite(result.phase)
        frequencies_hz = result.frequencies[significant]
        phase = result.phase[significant]
        half_width = result.phase_reach[significant]
        self.points.setData(frequencies_hz, phase)
        ends = np.column_stack((phase - half_width, phase + half_width))
        self._error_bars.setData(frequencies_hz.repeat(2), ends.ravel())
        delay = words.delay(result.delay_ms, result.delay_reach_ms, result.delay_doubt)
        self.text.setText(f"Delay of {result.y} after {result.x} (ms): {delay}")


class MeasurePanel(SlowPanel[PairResult]):
    """A page for one of the chosen pair's slower measures, which are worked out in the background."""

    def make_job(self, view: View, pair: int) -> Callable[[], PairResult]:
        """Return a function that computes the slower measures of the pair with the index `pair`, and gives its result.

        They are the cumulant density, partial coherence, surrogate limits and Granger causality.
        """
        result = not_none(view.snapshot.coherence).pairs[pair]

        def work_out() -> PairResult:
            _ = result.extras  # the first use works them out, and the result keeps them
            return result

        return work_out


class CumulantPanel(MeasurePanel):
    """A page with the cumulant density between its confidence limits."""

    def __init__(self, theme: Theme, protocol: Protocol) -> None:
        super().__init__(theme, "Lag (ms)", "Cumulant density")
        self.values = self.add_curve(theme.blue, width=1.0)
        self._upper_limit = self.add_curve(theme.dim, f"{words.short_limit(protocol.band.alpha)}s", dashed=True)
        self._lower_limit = self.add_curve(theme.dim, dashed=True)
        longest_lag_ms = 1000 * protocol.measures.cumulant_s
        self.plot.setXRange(-longest_lag_ms, longest_lag_ms, padding=0.02)

    def draw_result(self, result: PairResult) -> str:
        """Draw the cumulant density, and return a legend on whether the run's two halves agree in their coherence."""
        cumulant = result.extras.cumulant
        if cumulant is None:
            return _NO_CUMULANT
        self.values.setData(cumulant.lags_ms, cumulant.values)
        self._upper_limit.setData(cumulant.lags_ms, cumulant.limit)
        self._lower_limit.setData(cumulant.lags_ms, -cumulant.limit)
        top = _largest_size(cumulant.values, cumulant.limit)
        self.plot.setYRange(-top, top)

        z = result.extras.split_half_z
        if z is None:
            return ""
        return f"The run's halves {'differ' if abs(z) > _DIFFERING_Z else 'agree'} (Z {z:z.1f})"


class ImaginaryPanel(MeasurePanel):
    """A page with the measures that guard against crosstalk and common sources.

    They are the squared imaginary coherency and, if the protocol asks for them, the partial coherence and the limit
    from surrogates. `imaginary`, `partial` and `surrogates` each hold two curves: the values and their limit.
    """

    def __init__(self, theme: Theme, protocol: Protocol) -> None:
        super().__init__(theme, "Frequency (Hz)", "Coherence")
        measures = protocol.measures
        self._top = 1.0
        self.shade(protocol.band.low_hz, protocol.band.high_hz)
        self.plot.setXRange(0, protocol.spectrum.high_hz, padding=0.01)

        self.imaginary = self.add_curve(theme.purple, "imaginary part²"), self.add_curve(theme.purple, dashed=True)
        partial_legend = "partial" if measures.partial else None
        self.partial = self.add_curve(theme.green, partial_legend), self.add_curve(theme.green, dashed=True)
        has_surrogates = measures.surrogates != "none"
        self.surrogates = (
            self.add_curve(theme.blue, "coherence" if has_surrogates else None, width=1.0),
            self.add_curve(theme.blue, f"{measures.surrogates} limit" if has_surrogates else None, dashed=True),
        )

    def draw_result(self, result: PairResult) -> str:
        """Draw the squared imaginary coherency, and any partial coherence and surrogate test, with their limits.

        Return the legend: "Not yet" while there is nothing to draw, and else "".
        """
        if result.imaginary_limit is None:
            return "Not yet"
        extras = result.extras
        ones = np.ones(len(result.frequencies))
        measures = [(self.imaginary, result.coherency.imag**2, ones * result.imaginary_limit**2)]
        if extras.partial:
            measures.append((self.partial, extras.partial.coherence, ones * extras.partial.limit))
        if extras.surrogates:
            measures.append((self.surrogates, result.coherence, extras.surrogates.limit))

        highest = 0.0
        for (curve, limit_curve), values, limit in measures:
            curve.setData(result.frequencies, values)
            limit_curve.setData(result.frequencies, limit)
            highest = max(highest, _largest_size(values, limit))
        self._top = steady_axis_top(self._top, highest)
        self.plot.setYRange(0, self._top, padding=0.05)
        return ""


class GrangerPanel(MeasurePanel):
    """A page with the spectral Granger causality in both directions."""

    def __init__(self, theme: Theme, protocol: Protocol) -> None:
        super().__init__(theme, "Frequency (Hz)", "Granger causality")
        self.shade(protocol.band.low_hz, protocol.band.high_hz)
        self._directions = [
            (self.add_curve(colour), self.add_curve(colour, dashed=True), self.add_legend("", colour))
            for colour in (theme.blue, theme.orange)
        ]
        self.plot.setXRange(0, protocol.spectrum.high_hz, padding=0.01)

    def draw_result(self, result: PairResult) -> str:
        """Draw both directions with their limits, and return which is significant in the band, or why none is drawn."""
        granger = result.extras.granger
        if granger is None or isinstance(granger, str):
            return granger or "Not yet"
        pair = result.x, result.y
        flows = {"x to y": granger.x_to_y, "y to x": granger.y_to_x}
        for (curve, limit, legend), (way, flow) in zip(self._directions, flows.items(), strict=True):
            curve.setData(result.frequencies, flow.values)
            limit.setData(result.frequencies, flow.limit)
            legend.setText(f"━ {words.direction(way, pair)}")
        self.plot.setYRange(0, max(_largest_size(flow.values, flow.limit) for flow in flows.values()))
        return f"In the band: {words.direction(granger.direction, pair)}"
