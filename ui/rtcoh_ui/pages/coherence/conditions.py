"""The pages that set the conditions side by side as their data come in, and the bands."""

from collections.abc import Callable
from itertools import cycle
from typing import NamedTuple

import numpy as np

from rtcoh.analyses.coherence.conditions import Contrast
from rtcoh.analyses.coherence.pair import PairResult
from rtcoh.live.view import View
from rtcoh.protocol.model import Protocol
from rtcoh.report.sections.coherence.tables import band_cells, band_headings
from rtcoh.report.text import words
from rtcoh.report.text.answers import band_outcome
from rtcoh.report.text.contrasts import by_p_value, contrast_outcome
from rtcoh.report.text.rows import Rows
from rtcoh_ui.widgets.basic import Label, not_none
from rtcoh_ui.widgets.plots import steady_axis_top
from rtcoh_ui.widgets.slow import SlowPanel
from rtcoh_ui.widgets.tables import ROW_HEIGHT, fill_table, small_table
from rtcoh_ui.widgets.theme import Theme

_MOST_CONTRASTS = 2
_MOST_LEGENDS = 6
_MOST_VISIBLE_ROWS = 4
_HEADER_HEIGHT = 30


def bands_table(view: View, pair: int) -> Rows:
    """Return a table with a row for each band of the pair with the index `pair` in `view`."""
    bands = not_none(view.snapshot.coherence).pairs[pair].bands
    headings = band_headings(words.short_limit(view.snapshot.protocol.band.alpha))
    return Rows("Bands", headings, [band_cells(band) for band in bands])


class _PairByCondition(NamedTuple):
    """One pair's result in each condition, and its contrasts once the run is over."""

    results: dict[str, PairResult]
    contrasts: list[Contrast]


class ConditionsPanel(SlowPanel[_PairByCondition]):
    """A page with the chosen pair's spectrum in each condition, above a table of their bands.

    Attributes
    ----------
    curves : dict
        By condition, the curves of its coherence and of its confidence limit.
    """

    def __init__(self, theme: Theme, protocol: Protocol) -> None:
        super().__init__(theme, "Frequency (Hz)", "Coherence")
        self._alpha = protocol.band.alpha
        self._top = 1.0
        for edges_hz in protocol.band.edges_hz:
            self.shade(*edges_hz)
        self.plot.setXRange(0, protocol.spectrum.high_hz, padding=0.01)

        colours = theme.blue, theme.orange, theme.green, theme.purple, theme.red, theme.text, theme.dim
        self.curves = {}
        for index, (name, colour) in enumerate(zip(protocol.condition_names, cycle(colours))):
            legend = name[:14] if index < _MOST_LEGENDS else None
            self.curves[name] = self.add_curve(colour, legend, width=1.0), self.add_curve(colour, dashed=True)

        self.finding = Label(wrap=True)
        self.column.insertWidget(0, self.finding)
        self.table = small_table()
        rows = len(self.curves) * len(protocol.band.edges_hz)
        self.table.setFixedHeight(_HEADER_HEIGHT + ROW_HEIGHT * min(_MOST_VISIBLE_ROWS, rows))
        self.column.addWidget(self.table)

    def make_job(self, view: View, pair: int) -> Callable[[], _PairByCondition]:
        """Return the function that works out the pair with the index `pair` in each condition of `view`."""
        conditions = not_none(view.snapshot.coherence).conditions
        names = view.snapshot.pairs[pair]

        def work_out() -> _PairByCondition:
            known = [condition for condition in conditions.each if condition.name in self.curves]
            results = {condition.name: condition.pairs[pair] for condition in known}
            contrasts = [contrast for contrast in conditions.contrasts if (contrast.x, contrast.y) == names]
            return _PairByCondition(results, contrasts)

        return work_out

    def draw_result(self, result: _PairByCondition) -> str:
        """Show a pair's spectrum and bands in each condition, and the two contrasts of least p. Return "" as legend."""
        highest = 0.0
        rows = []
        for name, pair in result.results.items():
            curve, limit = self.curves[name]
            curve.setData(pair.frequencies, pair.coherence)
            limit.setData(pair.frequencies[[0, -1]], np.full(2, pair.limit or np.nan))
            highest = float(np.fmax.reduce(pair.coherence, initial=highest))
            for band in pair.bands:
                numbers = words.number(band.mean), words.number(band.limit)
                rows.append([name, f"{pair.good_s:.0f}", words.band(band.low, band.high), *numbers, band_outcome(band)])
        self._top = steady_axis_top(self._top, highest or 1.0)
        self.plot.setYRange(0, self._top, padding=0.05)
        headings = ["Condition", "Good data (s)", "Band", "Mean", words.short_limit(self._alpha), "Outcome"]
        fill_table(self.table, Rows("", headings, rows))

        lines = []
        for contrast in by_p_value(result.contrasts)[:_MOST_CONTRASTS]:
            about = f"{words.band(contrast.low, contrast.high)}, {contrast.b} against {contrast.a}"
            lines.append(f"{about}: {contrast_outcome(contrast, self._alpha)}.")
        if lines:
            self.finding.show_text("\n".join(lines), "")
        else:
            self.finding.show_text("Conditions are tested when the run is over.", "dim")
        return ""
