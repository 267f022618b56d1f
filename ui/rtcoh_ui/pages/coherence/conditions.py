"""The conditions side by side as they fill, and the bands."""

from collections.abc import Callable
from itertools import cycle
from typing import NamedTuple

import numpy as np

from rtcoh.analyses.coherence.pair import PairResult
from rtcoh.basics.json_values import as_json
from rtcoh.live.view import View
from rtcoh.protocol.model import Protocol
from rtcoh.report.sections.coherence.condition_tables import BAND_HEADINGS, band_cells, difference_found, surest_first
from rtcoh.report.text import words
from rtcoh.report.text.rows import Rows
from rtcoh.results.document import Document
from rtcoh_ui.widgets.basic import Label, not_none
from rtcoh_ui.widgets.plots import calm_top
from rtcoh_ui.widgets.slow import SlowPanel
from rtcoh_ui.widgets.tables import fill, small_table
from rtcoh_ui.widgets.theme import Theme

_TOLD_CONTRASTS = 2
_LEGENDS = 6


def bands_table(view: View, pair: int) -> Rows:
    bands = not_none(view.snapshot.coherence).pairs[pair].bands
    return Rows("Bands", BAND_HEADINGS, [band_cells(as_json(band)) for band in bands])


class _Shown(NamedTuple):
    """One pair in each condition, and its contrasts once the run is over."""

    each: dict[str, PairResult]
    contrasts: list[Document]


class ConditionsPanel(SlowPanel[_Shown]):
    """The chosen pair's spectrum in each condition, over a table of their bands."""

    def __init__(self, theme: Theme, protocol: Protocol) -> None:
        super().__init__(theme, "Frequency (Hz)", "Coherence")
        self._alpha, self._top = protocol.band.alpha, 1.0
        for edges_hz in protocol.band.edges_hz:
            self.shade(*edges_hz)
        colours = theme.blue, theme.orange, theme.green, theme.purple, theme.red, theme.text, theme.dim
        self.curves = {
            name: (self.curve(colour, name[:14] * (at < _LEGENDS), width=1.0), self.curve(colour, dashed=True))
            for at, (name, colour) in enumerate(zip(protocol.condition_names, cycle(colours)))
        }
        self.finding, self.table = Label(wrap=True), small_table()
        self.column.insertWidget(0, self.finding)
        self.table.setFixedHeight(30 + 22 * min(4, len(self.curves) * len(protocol.band.edges_hz)))
        self.column.addWidget(self.table)
        self.plot.setXRange(0, protocol.spectrum.high_hz, padding=0.01)

    def job(self, view: View, pair: int) -> Callable[[], _Shown]:
        conditions, names = not_none(view.snapshot.coherence).conditions, view.snapshot.pairs[pair]
        return lambda: _Shown(
            {each.name: each.pairs[pair] for each in conditions.each if each.name in self.curves},
            [as_json(each) for each in conditions.contrasts if (each.x, each.y) == names],
        )

    def present(self, result: _Shown) -> str:
        needed, rows = 0.0, []
        for name, pair in result.each.items():
            self.curves[name][0].setData(pair.frequencies, pair.coherence)
            self.curves[name][1].setData(pair.frequencies[[0, -1]], np.full(2, pair.limit or np.nan))
            needed = float(np.fmax.reduce(pair.coherence, initial=needed))
            for band, mean, limit, _, _, outcome in (band_cells(as_json(each)) for each in pair.bands):
                rows.append([name, f"{pair.good_s:.0f}", band, mean, limit, outcome])
        self._top = calm_top(self._top, needed or 1.0)
        self.plot.setYRange(0, self._top, padding=0.05)
        fill(self.table, Rows("", ["Condition", "Good (s)", "Band", "Mean", "Limit", "Outcome"], rows))
        told = [
            f"{words.band(each)}, {each['b']} against {each['a']}: {difference_found(each, self._alpha)}."
            for each in surest_first(result.contrasts)[:_TOLD_CONTRASTS]
        ]
        self.finding.say("\n".join(told) or "Conditions are tested when the run is over.", "" if told else "dim")
        return ""
