"""The pages of decomposed units: their raster with the force, and one unit's pulse train and action potentials."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PyQt6.QtWidgets import QFileDialog, QProgressBar

from rtcoh.analyses.decomposition.result import DecompositionResult, SurfaceUnit
from rtcoh.basics.arrays import Floats
from rtcoh.live.view import View
from rtcoh.report.sections.decomposition.figures import potentials_curve
from rtcoh.report.sections.decomposition.text import decomposition_state
from rtcoh.report.text import words
from rtcoh.results.saving import save_discharges
from rtcoh.results.snapshot import Snapshot
from rtcoh_ui.widgets.basic import Choice, Label, ask, button, call_showing_errors, column, not_none, row
from rtcoh_ui.widgets.page import Page, PageContext, Tab
from rtcoh_ui.widgets.plots import Plot

_RASTER_S = 8.0
_PULSE_TRAIN_S = 3
_SMOOTHING_S = 0.2


def decomposition_pages(look: PageContext) -> Iterator[Tab]:
    """Yield the pages of a decomposition, if the run has one."""
    if look.snapshot.parts.of(DecompositionResult):
        yield Tab("Signals", "Raster", RasterPanel(look), in_front=True)
        yield Tab("Signals", "One unit", UnitPanel(look))


class _DecompositionPage(Page):
    """A page that is drawn for each new second of discharges."""

    def shown_part(self, view: View) -> object:
        """Return the decomposition's present result, a change of which calls for a redraw."""
        return view.snapshot.parts.of(DecompositionResult)


def _recent_effort(snapshot: Snapshot) -> tuple[str, Floats, Floats]:
    """Return a channel's name, and the times (s) and smoothed values of its effort over the last 16 s.

    It is a force channel if there is one, and else by preference one that the subject sees.
    """
    meters = [(ticks, index, scale.channel) for ticks in snapshot.ticks for index, scale in enumerate(ticks.scales)]
    feedback = snapshot.progress.feedback
    ticks, index, channel = min(meters, key=lambda meter: (meter[2].kind != "force", meter[2].name not in feedback))
    # Twice the raster's length, because the discharges are known only up to an earlier time.
    steps = np.arange(-round(2 * _RASTER_S / ticks.tick_s), 0)
    values = ticks.only([index], 0).levels(ticks.end + int(steps[0]), ticks.end, _SMOOTHING_S)[:, 0]
    times_s = snapshot.time_s + ticks.tick_s * steps - _SMOOTHING_S / 2
    return channel.name, times_s, values


def _strokes(decomposition: DecompositionResult, from_s: float, fallen: bool) -> tuple[Floats, Floats]:
    """Return a raster of the discharges after `from_s`, as the x (s) and y (unit's index) of each stroke's two ends.

    It has the motor units whose quality has dropped if `fallen`, and else the others.
    """
    discharges = []
    for line, (unit, surface) in enumerate(zip(decomposition.units, decomposition.surface, strict=True)):
        if surface.fallen == fallen:
            discharges += [(time_s, line) for time_s in unit.times_s[unit.times_s > from_s].tolist()]
    times_s, lines = np.reshape(discharges, (-1, 2)).T
    return times_s.repeat(2), (lines[:, None] + [-0.35, 0.35]).ravel()


class RasterPanel(_DecompositionPage):
    """A page with a line for each unit and a stroke for each discharge. A unit turns red when its quality falls."""

    def __init__(self, look: PageContext) -> None:
        super().__init__()
        theme = look.theme
        self._operator = look.operator
        self.plot = Plot(theme, "Time (s)", "")
        self.strokes = self.plot.add_curve(theme.blue, width=1.0)
        self._fallen_strokes = self.plot.add_curve(theme.red, width=1.0)
        self.force = self.plot.add_curve(theme.orange)
        self._legend = self.plot.add_legend("", theme.orange)

        self.state = Label(tone="dim", wrap=True)
        self.bar = QProgressBar()
        self.bar.setTextVisible(False)
        self.again = button("Learn again", self._ask_to_learn_again)
        self.save = button("Save discharges…", self._save_discharges)

        top_row = row(self.state, self.again, self.save)
        top_row.setStretch(0, 1)
        layout = column(top_row, self.bar, self.plot)
        layout.setStretch(2, 1)
        self.setLayout(layout)

    def _ask_to_learn_again(self) -> None:
        """Learn the units anew, once the user has confirmed it."""
        question = "The new units will not be those of earlier runs, whatever their names."
        ask(
            self,
            question,
            {"Learn again": lambda: call_showing_errors(self, self._operator.learn_units_again), "Cancel": None},
        )

    def _save_discharges(self) -> None:
        """Ask for a file, and write to it the discharges of the run that has just ended, or else of the session."""
        operator = self._operator
        name, _ = QFileDialog.getSaveFileName(self, "Save the discharges", "", "Tables (*.csv)")
        if name:
            result = operator.outcome.result if operator.outcome else operator.session.result()
            call_showing_errors(self, lambda: save_discharges(result.discharges, Path(name).with_suffix(".csv")))

    def redraw(self, view: View, pair: int) -> None:
        """Draw the last seconds of discharges in `view`, with the effort above them. `pair` plays no part."""
        decomposition = not_none(view.snapshot.parts.of(DecompositionResult))
        units = decomposition.units
        self.state.setText(decomposition_state(decomposition))
        self.bar.setVisible(decomposition.stage != "following")
        self.bar.setValue(round(100 * decomposition.progress))
        self.save.setEnabled(bool(units))

        end_s = decomposition.until_s if units else view.snapshot.time_s
        start_s = end_s - _RASTER_S
        self.strokes.setData(*_strokes(decomposition, start_s, fallen=False), connect="pairs")
        self._fallen_strokes.setData(*_strokes(decomposition, start_s, fallen=True), connect="pairs")

        # The effort lies above the top line, and its peak is a fifth as high as all the lines together.
        lines = max(1, len(units))
        name, times_s, values = _recent_effort(view.snapshot)
        peak = float(np.fmax.reduce(values, initial=1e-30))
        self.force.setData(times_s, lines - 0.5 + 0.2 * lines * values / peak)
        self._legend.setText(f"━ {name}")

        self.plot.plot.getAxis("left").setTicks([[(line, unit.name) for line, unit in enumerate(units)]])
        self.plot.plot.setRange(xRange=(start_s, end_s), yRange=(-0.5, 1.22 * lines - 0.5), padding=0.01)


class UnitPanel(_DecompositionPage):
    """A page with what one unit is judged by: tall, even pulses, and a potential that travels along the grid."""

    def __init__(self, look: PageContext) -> None:
        super().__init__()
        theme = look.theme
        self._operator = look.operator
        self._train_plot = Plot(theme, "Last seconds", "Pulse train")
        self._threshold = self._train_plot.add_curve(theme.dim, dashed=True)
        self.pulses = self._train_plot.add_curve(theme.blue, width=1.0)
        self._grid_plot = Plot(theme, "Column", "Row")
        self.potentials = self._grid_plot.add_curve(theme.orange, width=1.0)
        for plot in (self._train_plot, self._grid_plot):
            plot.plot.setMinimumSize(120, 80)

        self.unit = Choice()
        self.unit.setSizeAdjustPolicy(Choice.SizeAdjustPolicy.AdjustToContents)
        self.unit.activated.connect(self.invalidate)
        self.facts = Label(tone="dim", wrap=True)
        self.drop = button("Drop this unit", self._ask_to_drop)

        layout = column(row(self.unit, None, self.drop), self.facts, row(self._train_plot, self._grid_plot))
        layout.setStretch(2, 1)
        self.setLayout(layout)

    def _ask_to_drop(self) -> None:
        """Exclude the chosen unit, once the user has confirmed it."""
        name = self.unit.currentText()
        question = f"Exclude {name} from now on? Coherence between groups of units then begins anew."
        ask(
            self,
            question,
            {"Drop": lambda: call_showing_errors(self, lambda: self._operator.drop_unit(name)), "Cancel": None},
        )

    def redraw(self, view: View, pair: int) -> None:
        """Show the quality, pulse train and action potentials of the chosen unit in `view`. `pair` plays no part."""
        decomposition = not_none(view.snapshot.parts.of(DecompositionResult))
        names = [unit.name for unit in decomposition.units]
        self._offer_units(names)
        if not names:
            self.facts.show_text(decomposition_state(decomposition), "dim")
            return
        unit = decomposition.units[self.unit.currentIndex()]
        surface = decomposition.surface[self.unit.currentIndex()]
        self.facts.show_text(
            f"Silhouette {surface.silhouette:.2f}, now {words.number(surface.silhouette_now, '.2f')}. "
            f"Pulse-to-noise ratio {surface.pnr_db:.0f} dB. {words.number(unit.mean_rate_hz, '.1f')} Hz, "
            f"CV of the intervals {words.number(100 * unit.interval_cv, '.0f')} %.",
            "warn" if surface.fallen else "dim",
        )
        self._draw_unit(decomposition, surface)

    def _offer_units(self, names: list[str]) -> None:
        """List these units for the user to choose from, and keep the chosen one if it is still among them."""
        if names != [self.unit.itemText(index) for index in range(self.unit.count())]:
            chosen = self.unit.currentText()
            self.unit.clear()
            self.unit.addItems(names)
            self.unit.setCurrentText(chosen)
        self.drop.setEnabled(bool(names))

    def _draw_unit(self, decomposition: DecompositionResult, unit: SurfaceUnit) -> None:
        """Draw a unit's latest pulse train with its threshold, and its action potentials across its grid."""
        self.pulses.setData(np.arange(-len(unit.pulses), 0) / decomposition.rate_hz, unit.pulses)
        self._threshold.setData([-_PULSE_TRAIN_S, 0], [unit.threshold] * 2)
        self._train_plot.plot.setRange(xRange=(-_PULSE_TRAIN_S, 0), yRange=(0, 2), padding=0.02)

        places = next(grid.places for grid in decomposition.grids if grid.name == unit.grid)
        rows, columns = places.shape
        self.potentials.setData(*potentials_curve(unit.potentials, places))
        plot = self._grid_plot.plot
        plot.getAxis("left").setTicks([[(-number, str(number)) for number in range(1, rows + 1)]])
        plot.setRange(xRange=(0.5, columns + 0.5), yRange=(-rows - 0.9, -0.1), padding=0)
