"""The pages of motor units: a pair's templates, intervals and synchrony, and the coherence between groups."""

from collections.abc import Iterator

import numpy as np

from rtcoh.analyses.units.synchrony import INTERVAL_BIN_MS, LAGS_MS, Synchrony, UnitsResult
from rtcoh.live.view import View
from rtcoh.report.sections.units.text import unit_group_name, unit_groups_table
from rtcoh.report.text import words
from rtcoh_ui.widgets.basic import column, not_none, row
from rtcoh_ui.widgets.page import Page, PageContext, Tab
from rtcoh_ui.widgets.plots import Plot, SpectraPlot
from rtcoh_ui.widgets.tables import fill_table, small_table
from rtcoh_ui.widgets.theme import Theme


def units_pages(look: PageContext) -> Iterator[Tab]:
    """Yield the pages of motor units, if the run has any or is to decompose some."""
    snapshot = look.snapshot
    units = snapshot.parts.of(UnitsResult)
    if units is None:
        return
    yield Tab("Signals", "Units", UnitsPanel(look.theme, sorting=bool(snapshot.protocol.units.sort)), in_front=True)
    if units.groups or snapshot.protocol.decomposition.grids:
        yield Tab("Coherence", "Unit groups", GroupsPanel(look.theme), in_front=not snapshot.pairs)


class GroupsPanel(Page):
    """A page with the coherence between groups of units. Its outcome comes at the run's end."""

    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self.plot = SpectraPlot(theme)
        self.table = small_table()
        layout = column(self.plot, self.table)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setStretch(0, 3)
        layout.setStretch(1, 1)
        self.setLayout(layout)

    def shown_part(self, view: View) -> object:
        """Return the motor units' present result, a change of which calls for a redraw."""
        return view.snapshot.parts.of(UnitsResult)

    def redraw(self, view: View, pair: int) -> None:
        """Show the run's coherence between groups of motor units, as spectra and a table. `pair` plays no part."""
        groups = [group for group in not_none(view.snapshot.parts.of(UnitsResult)).groups if not group.condition]
        self.plot.show_spectra({unit_group_name(group): group for group in groups})
        fill_table(self.table, unit_groups_table(groups, words.short_limit(view.snapshot.protocol.band.alpha)))


class UnitsPanel(Page):
    """A page with two units' interval histograms and cross-correlogram, and their templates if they are sorted."""

    def __init__(self, theme: Theme, sorting: bool) -> None:
        super().__init__()
        colours = theme.blue, theme.orange
        template_plot = Plot(theme, "Time (ms)", "Template")
        self.templates = [template_plot.add_curve(colour) for colour in colours]
        interval_plot = Plot(theme, "Interval (ms)", "Count")
        self.intervals = [interval_plot.add_curve(colour) for colour in colours]
        # Where two plots share the row, each has room for one legend.
        first_legend = (template_plot if sorting else interval_plot).add_legend("", theme.blue)
        self._legends = [first_legend, interval_plot.add_legend("", theme.orange)]

        lag_plot = Plot(theme, "Lag (ms)", "Discharges")
        self.text = lag_plot.add_legend("", theme.text)
        self.correlogram = lag_plot.add_curve(theme.blue, width=1.0)
        self._cusum = lag_plot.add_curve(theme.purple, "cusum")
        self._baseline = lag_plot.add_curve(theme.dim, dashed=True)

        layout = column(row(template_plot, interval_plot), lag_plot)
        layout.setContentsMargins(0, 0, 0, 0)
        self.setLayout(layout)
        template_plot.setVisible(sorting)
        for plot in (template_plot, interval_plot, lag_plot):
            plot.plot.enableAutoRange()
            plot.plot.setMinimumSize(120, 80)

    def shown_part(self, view: View) -> object:
        """Return the motor units' present result, a change of which calls for a redraw."""
        return view.snapshot.parts.of(UnitsResult)

    def redraw(self, view: View, pair: int) -> None:
        """Show the templates, interval histograms and cross-correlogram of two motor units.

        They are those in the pair with the index `pair`. If that has fewer than two, the first units of `view` fill in.
        """
        result = not_none(view.snapshot.parts.of(UnitsResult))
        units = {unit.name: unit for unit in result.units}
        chosen_pair = view.snapshot.pairs[pair] if view.snapshot.pairs else ()
        chosen = [name for name in chosen_pair if name in units]
        names = list(dict.fromkeys([*chosen, *units]))[:2]

        for index, name in enumerate(names):
            unit = units[name]
            if unit.template is None:
                self.templates[index].setData([], [])
            else:
                self.templates[index].setData(unit.template_ms, unit.template)
            centres_ms = INTERVAL_BIN_MS * (np.arange(len(unit.intervals)) + 0.5)
            self.intervals[index].setData(centres_ms, unit.intervals)
            rate = words.number(unit.mean_rate_hz, ".1f")
            self._legends[index].setText(f"━ {name}: {rate} Hz, CV {words.number(unit.rate_cv, '.2f')}")

        synchrony = result.synchrony_of(*names) if len(names) == 2 else None
        if synchrony:
            self._draw_synchrony(synchrony)

    def _draw_synchrony(self, synchrony: Synchrony) -> None:
        """Draw the cross-correlogram with its baseline and cusum, and say the common input strength."""
        self.correlogram.setData(LAGS_MS, synchrony.correlogram)
        self._cusum.setData(LAGS_MS, synchrony.cusum)
        self._baseline.setData(LAGS_MS[[0, -1]], np.full(2, synchrony.chance))
        peak = f"peak {synchrony.peak_width_ms} ms wide" if synchrony.peak_found else "no clear peak"
        self.text.setText(f"CIS {words.number(synchrony.cis, '.2f')} per second, {peak}")
