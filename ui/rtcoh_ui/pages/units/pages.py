"""The chosen pair of motor units: templates, intervals and synchrony."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from rtcoh.analyses.units.synchrony import INTERVAL_BIN_MS, LAGS_MS, UnitsResult
from rtcoh.basics.json_values import as_json
from rtcoh.live.view import View
from rtcoh.report.sections.units.tables import group_name, groups_table
from rtcoh.report.text import words
from rtcoh_ui.widgets.basic import column, not_none, row
from rtcoh_ui.widgets.page import Look, Page, Tab
from rtcoh_ui.widgets.plots import Overlay, Plot
from rtcoh_ui.widgets.tables import fill, small_table
from rtcoh_ui.widgets.theme import Theme


def units_pages(look: Look) -> Iterator[Tab]:
    if look.snapshot.parts.of(UnitsResult):
        yield Tab("Signals", "Units", UnitsPanel(look.theme, bool(look.snapshot.protocol.units.sort)), in_front=True)
    if (found := look.snapshot.parts.of(UnitsResult)) and (found.groups or look.snapshot.protocol.decomposition.grids):
        yield Tab("Coherence", "Groups", GroupsPanel(look.theme), in_front=not look.snapshot.pairs)


class GroupsPanel(Page):
    """Coherence between groups of units. Its outcome comes at the run's end."""

    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self.plot, self.table = Overlay(theme), small_table()
        self.setLayout(layout := column(self.plot, self.table))
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setStretch(0, 3)
        layout.setStretch(1, 1)

    def subject(self, view: View) -> object:
        return view.snapshot.parts.of(UnitsResult)

    def redraw(self, view: View, pair: int) -> None:
        groups = [each for each in not_none(view.snapshot.parts.of(UnitsResult)).groups if not each.condition]
        self.plot.show_spectra({group_name(vars(each)): each for each in groups})
        fill(self.table, groups_table(as_json(groups)))


class UnitsPanel(Page):
    """Two units' templates, intervals and correlogram."""

    def __init__(self, theme: Theme, sorting: bool) -> None:
        super().__init__()
        shapes, intervals = Plot(theme, "Time (ms)", "Template"), Plot(theme, "Interval (ms)", "Count")
        lags, colours = Plot(theme, "Lag (ms)", "Discharges"), (theme.blue, theme.orange)
        self.templates, self.intervals = ([plot.curve(c) for c in colours] for plot in (shapes, intervals))
        self._names = [(shapes if sorting and at == 0 else intervals).legend("", c) for at, c in enumerate(colours)]
        self.text = lags.legend("", theme.text)
        self.correlogram, self._cusum = lags.curve(theme.blue, width=1.0), lags.curve(theme.purple, "cusum")
        self._chance = lags.curve(theme.dim, dashed=True)
        self.setLayout(layout := column(row(shapes, intervals), lags))
        layout.setContentsMargins(0, 0, 0, 0)
        shapes.setVisible(sorting)
        for panel in (shapes, intervals, lags):
            panel.plot.enableAutoRange()
            panel.plot.setMinimumSize(120, 80)

    def subject(self, view: View) -> object:
        return view.snapshot.parts.of(UnitsResult)

    def redraw(self, view: View, pair: int) -> None:
        found = not_none(view.snapshot.parts.of(UnitsResult))
        by_name = {unit.name: unit for unit in found.units}
        chosen = [name for name in (view.snapshot.pairs[pair] if view.snapshot.pairs else ()) if name in by_name]
        names = list(dict.fromkeys([*chosen, *by_name]))[:2]
        nothing: Any = [], []
        for name, template, intervals, label in zip(names, self.templates, self.intervals, self._names, strict=False):
            unit = by_name[name]
            template.setData(*(nothing if unit.template is None else (unit.template_ms, unit.template)))
            intervals.setData(INTERVAL_BIN_MS * (np.arange(len(unit.intervals)) + 0.5), unit.intervals)
            rate, spread = words.number(unit.mean_rate_hz, ".1f"), words.number(unit.rate_cv, ".2f")
            label.setText(f"━ {name}: {rate} Hz, CV {spread}")
        if len(names) == 2 and (together := found.synchrony_of(*names)):
            self.correlogram.setData(LAGS_MS, together.correlogram)
            self._cusum.setData(LAGS_MS, together.cusum)
            self._chance.setData(LAGS_MS[[0, -1]], np.full(2, together.chance))
            peak = f"peak {together.peak_width_ms} ms wide" if together.peak_found else "no clear peak"
            self.text.setText(f"CIS {words.number(together.cis, '.2f')} per second, {peak}")
