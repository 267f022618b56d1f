"""Decomposed units: their raster with the force, and one unit's pulse train and action potentials."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PyQt6.QtWidgets import QFileDialog, QProgressBar

from rtcoh.analyses.decomposition.result import DecompositionResult
from rtcoh.basics.arrays import Floats
from rtcoh.live.view import View
from rtcoh.report.sections.decomposition.shapes import on_the_grid
from rtcoh.report.sections.decomposition.tables import decomposition_state
from rtcoh.report.text import words
from rtcoh.results.saving import save_discharges
from rtcoh.results.snapshot import Snapshot
from rtcoh_ui.widgets.basic import Choice, Label, ask, attempt, button, column, not_none, row
from rtcoh_ui.widgets.page import Look, Page, Tab
from rtcoh_ui.widgets.plots import Plot

_SHOWN_S = 8.0


def decomposition_pages(look: Look) -> Iterator[Tab]:
    if look.snapshot.parts.of(DecompositionResult):
        yield Tab("Signals", "Raster", RasterPanel(look), in_front=True)
        yield Tab("Signals", "One unit", UnitPanel(look))


class _Decomposed(Page):
    """A page that is drawn for each new second of discharges."""

    def subject(self, view: View) -> object:
        return view.snapshot.parts.of(DecompositionResult)


def _effort(snapshot: Snapshot) -> tuple[str, Floats, Floats]:
    """The force, or else what the subject is shown: its name, times and values."""
    found = [(each, at, scale.channel) for each in snapshot.ticks for at, scale in enumerate(each.scales)]
    ticks, at, channel = min(found, key=lambda f: (f[2].kind != "force", f[2].name not in snapshot.progress.feedback))
    steps = np.arange(-round(2 * _SHOWN_S / ticks.tick_s), 0)
    values = ticks.only([at], 0).levels(ticks.end + int(steps[0]), ticks.end, 0.2)[:, 0]
    return channel.name, snapshot.time_s + ticks.tick_s * steps - 0.1, values


class RasterPanel(_Decomposed):
    """A line for each unit, with a stroke for each discharge."""

    def __init__(self, look: Look) -> None:
        super().__init__()
        self._operator, self.plot = look.operator, Plot(look.theme, "Time (s)", "")
        self.strokes, self._fallen = (self.plot.curve(c, width=1.0) for c in (look.theme.blue, look.theme.red))
        self.force, self._legend = self.plot.curve(look.theme.orange), self.plot.legend("", look.theme.orange)
        self.state, self.bar = Label(tone="dim", wrap=True), QProgressBar()
        self.bar.setTextVisible(False)
        self.again, self.save = button("Learn again", self._again), button("Save discharges…", self._save)
        self.setLayout(layout := column(row(self.state, self.again, self.save), self.bar, self.plot))
        not_none(layout.itemAt(0)).layout().setStretch(0, 1)  # type: ignore[union-attr]
        layout.setStretch(2, 1)

    def _again(self) -> None:
        question = "The new units will not be those of earlier runs, whatever their names."
        ask(self, question, {"Learn again": lambda: attempt(self, self._operator.learn_units_again), "Cancel": None})

    def _save(self) -> None:
        operator = self._operator
        if name := QFileDialog.getSaveFileName(self, "Save the discharges", "", "Tables (*.csv)")[0]:
            result = operator.outcome.result if operator.outcome else operator.session.result()
            attempt(self, lambda: save_discharges(result.discharges, Path(name).with_suffix(".csv")))

    def redraw(self, view: View, pair: int) -> None:
        found = not_none(view.snapshot.parts.of(DecompositionResult))
        self.state.setText(decomposition_state(found))
        self.bar.setVisible(found.stage != "following")
        self.bar.setValue(round(100 * found.progress))
        self.save.setEnabled(bool(found.units))
        end_s, count = found.until_s if found.units else view.snapshot.time_s, max(1, len(found.units))
        for curve, fallen in ((self.strokes, False), (self._fallen, True)):
            strokes = [
                (time_s, at)
                for at, (unit, surface) in enumerate(zip(found.units, found.surface, strict=True))
                for time_s in unit.times_s[unit.times_s > end_s - _SHOWN_S].tolist()
                if surface.fallen == fallen
            ]
            times_s, lines = np.reshape(strokes, (-1, 2)).T
            curve.setData(times_s.repeat(2), (lines[:, None] + [-0.35, 0.35]).ravel(), connect="pairs")
        name, times_s, values = _effort(view.snapshot)
        top = float(np.fmax.reduce(values, initial=1e-30))
        self.force.setData(times_s, count - 0.5 + 0.2 * count * values / top)
        self._legend.setText(f"━ {name}")
        self.plot.plot.getAxis("left").setTicks([[(at, unit.name) for at, unit in enumerate(found.units)]])
        self.plot.plot.setRange(xRange=(end_s - _SHOWN_S, end_s), yRange=(-0.5, 1.22 * count - 0.5), padding=0.01)


class UnitPanel(_Decomposed):
    """What a unit is judged by: tall, even pulses, and a potential that travels along the grid."""

    def __init__(self, look: Look) -> None:
        super().__init__()
        self._operator, theme = look.operator, look.theme
        train, grid = Plot(theme, "Last seconds", "Pulse train"), Plot(theme, "Column", "Row")
        self._plots, self._threshold = (train, grid), train.curve(theme.dim, dashed=True)
        self.pulses, self.potentials = train.curve(theme.blue, width=1.0), grid.curve(theme.orange, width=1.0)
        self.unit, self.facts, self.drop = Choice(), Label(tone="dim", wrap=True), button("Drop this unit", self._drop)
        self.unit.setSizeAdjustPolicy(Choice.SizeAdjustPolicy.AdjustToContents)
        self.unit.activated.connect(self.forget)
        self.setLayout(layout := column(row(self.unit, None, self.drop), self.facts, row(train, grid)))
        layout.setStretch(2, 1)
        for plot in self._plots:
            plot.plot.setMinimumSize(120, 80)

    def _drop(self) -> None:
        name = self.unit.currentText()
        question = f"Leave {name} out from now on? Coherence between groups of units then begins anew."
        ask(self, question, {"Drop": lambda: attempt(self, lambda: self._operator.drop_unit(name)), "Cancel": None})

    def redraw(self, view: View, pair: int) -> None:
        found = not_none(view.snapshot.parts.of(DecompositionResult))
        names, chosen = [unit.name for unit in found.units], self.unit.currentText()
        if names != [*map(self.unit.itemText, range(self.unit.count()))]:
            self.unit.clear()
            self.unit.addItems(names)
            self.unit.setCurrentText(chosen)
        self.drop.setEnabled(bool(names))
        if not names:
            self.facts.say(decomposition_state(found), "dim")
            return
        unit, surface = found.units[self.unit.currentIndex()], found.surface[self.unit.currentIndex()]
        self.facts.say(
            f"Silhouette {surface.silhouette:.2f}, now {words.number(surface.silhouette_now, '.2f')}. "
            f"Pulses {surface.pnr_db:.0f} dB over the noise. {words.number(unit.mean_rate_hz, '.1f')} Hz, "
            f"intervals vary by {words.number(100 * unit.interval_cv, '.0f')} %.",
            "warn" if surface.fallen else "dim",
        )
        self.pulses.setData(np.arange(-len(surface.pulses), 0) / found.rate_hz, surface.pulses)
        self._threshold.setData([-3, 0], [surface.threshold] * 2)
        places = next(grid.places for grid in found.grids if grid.name == surface.grid)
        self.potentials.setData(*on_the_grid(surface.potentials, places))
        train, grid = (each.plot for each in self._plots)
        train.setRange(xRange=(-3, 0), yRange=(0, 2), padding=0.02)
        grid.getAxis("left").setTicks([[(-n, str(n)) for n in range(1, len(places) + 1)]])
        grid.setRange(xRange=(0.5, places.shape[1] + 0.5), yRange=(-len(places) - 0.9, -0.1), padding=0)
