"""The chosen pair's other measures over the whole run: phase, cumulant, mixing and direction."""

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
from rtcoh_ui.widgets.plots import PlotPanel, calm_top
from rtcoh_ui.widgets.slow import SlowPanel
from rtcoh_ui.widgets.theme import Theme, tint

_TOO_MANY = f"Not yet. It is kept for up to {MOST_PAIRS_IN_FULL} pairs."


def _largest(*values: Floats) -> float:
    return float(np.fmax.reduce(np.abs(np.concatenate(values)), initial=1e-3))


class PhasePanel(PlotPanel):
    """The phase and the delay."""

    def __init__(self, theme: Theme, protocol: Protocol) -> None:
        super().__init__(theme, "Frequency (Hz)", "Phase (rad)")
        self.shade(protocol.band.low_hz, protocol.band.high_hz)
        self.points = pg.ScatterPlotItem(size=5, pen=None, brush=theme.blue)
        self._bars = pg.PlotCurveItem(pen=pg.mkPen(tint(theme.blue, 0.6)), connect="pairs")
        self.plot.addItem(self._bars)
        self.plot.addItem(self.points)
        self.plot.setRange(xRange=(0, protocol.spectrum.high_hz), yRange=(-3.6, 3.6), padding=0.01)
        self.text = self.legend("", theme.text)

    def redraw(self, view: View, pair: int) -> None:
        assert view.snapshot.coherence is not None
        result = view.snapshot.coherence.pairs[pair]
        hz, phase, reach = (
            each[np.isfinite(result.phase)] for each in (result.frequencies, result.phase, result.phase_reach)
        )
        self.points.setData(hz, phase)
        self._bars.setData(hz.repeat(2), np.column_stack((phase - reach, phase + reach)).ravel())
        delay = words.delay(result.delay_ms, result.delay_reach_ms, result.delay_doubt)
        self.text.setText(f"Delay of {result.y} after {result.x} (ms): {delay}")


class MeasurePanel(SlowPanel[PairResult]):
    """A page for one of the chosen pair's slower measures."""

    def job(self, view: View, pair: int) -> Callable[[], PairResult]:
        result = not_none(view.snapshot.coherence).pairs[pair]
        return lambda: (result, result.extras)[0]


class CumulantPanel(MeasurePanel):
    """The cumulant density."""

    def __init__(self, theme: Theme, protocol: Protocol) -> None:
        super().__init__(theme, "Lag (ms)", "Cumulant")
        self.values = self.curve(theme.blue, width=1.0)
        self._limits = self.curve(theme.dim, "limits", dashed=True), self.curve(theme.dim, dashed=True)
        self.plot.setXRange(-1000 * protocol.measures.cumulant_s, 1000 * protocol.measures.cumulant_s, padding=0.02)

    def present(self, result: PairResult) -> str:
        if (cumulant := result.extras.cumulant) is None:
            return _TOO_MANY
        self.values.setData(cumulant.lags_ms, cumulant.values)
        for curve, sign in zip(self._limits, (1, -1), strict=True):
            curve.setData(cumulant.lags_ms, sign * cumulant.limit)
        self.plot.setYRange(-(top := _largest(cumulant.values, cumulant.limit)), top)
        return (
            ""
            if (z := result.extras.split_half_z) is None
            else f"The run's halves {'differ' if abs(z) > 2 else 'agree'} (Z {z:z.1f})"
        )


class MixingPanel(MeasurePanel):
    """What is left when shared sources are ruled out, or the limit comes from the data themselves."""

    def __init__(self, theme: Theme, protocol: Protocol) -> None:
        super().__init__(theme, "Frequency (Hz)", "Coherence")
        measures = protocol.measures
        self.shade(protocol.band.low_hz, protocol.band.high_hz)
        self.imaginary = self.curve(theme.purple, "lagged part alone"), self.curve(theme.purple, dashed=True)
        self.partial = self.curve(theme.green, measures.partial and "partial"), self.curve(theme.green, dashed=True)
        surrogates = None if measures.surrogates == "none" else f"{measures.surrogates} limit"
        self.surrogates = (
            self.curve(theme.blue, surrogates and "all", width=1.0),
            self.curve(theme.blue, surrogates, True),
        )
        self.plot.setXRange(0, protocol.spectrum.high_hz, padding=0.01)
        self._top = 1.0

    def present(self, result: PairResult) -> str:
        if result.imaginary_limit is None:
            return "Not yet"
        extras, flat = result.extras, np.ones(len(result.frequencies))
        lines = [(self.imaginary, result.coherency.imag**2, flat * result.imaginary_limit**2)]
        if extras.partial:
            lines.append((self.partial, extras.partial.coherence, flat * extras.partial.limit))
        if extras.surrogates:
            lines.append((self.surrogates, result.coherence, extras.surrogates.limit))
        for curves, *values in lines:
            for curve, each in zip(curves, values, strict=True):
                curve.setData(result.frequencies, each)
        self._top = calm_top(self._top, _largest(*(each for _, *values in lines for each in values)))
        self.plot.setYRange(0, self._top, padding=0.05)
        return ""


class GrangerPanel(MeasurePanel):
    """Granger causality both ways."""

    def __init__(self, theme: Theme, protocol: Protocol) -> None:
        super().__init__(theme, "Frequency (Hz)", "Granger")
        self.shade(protocol.band.low_hz, protocol.band.high_hz)
        self._flows = [
            (self.curve(c), self.curve(c, dashed=True), self.legend("", c)) for c in (theme.blue, theme.orange)
        ]
        self.plot.setXRange(0, protocol.spectrum.high_hz, padding=0.01)

    def present(self, result: PairResult) -> str:
        found, pair = result.extras.granger, (result.x, result.y)
        if found is None or isinstance(found, str):
            return found or "Not yet"
        flows = {"x to y": found.x_to_y, "y to x": found.y_to_x}
        for (curve, limit, legend), (way, flow) in zip(self._flows, flows.items(), strict=True):
            curve.setData(result.frequencies, flow.values)
            limit.setData(result.frequencies, flow.limit)
            legend.setText(f"━ {words.direction(way, pair)}")
        self.plot.setYRange(0, _largest(*(each for flow in flows.values() for each in (flow.values, flow.limit))))
        return f"In the band: {words.direction(found.direction, pair)}"
