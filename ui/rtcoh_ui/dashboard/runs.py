"""The page that lists the runs of the visit."""

from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path

from PyQt6.QtWidgets import QTableWidget

from rtcoh.basics.log import explain
from rtcoh.basics.text import listing
from rtcoh.live.operator import Operator
from rtcoh.live.run import Run
from rtcoh.live.view import View
from rtcoh.offline.analysis import analyse
from rtcoh.protocol.selection import Pair
from rtcoh.report.text import words
from rtcoh.report.text.rows import Rows
from rtcoh_ui.widgets.background import in_background
from rtcoh_ui.widgets.basic import button, column, row
from rtcoh_ui.widgets.page import Page
from rtcoh_ui.widgets.plots import SpectraPlot
from rtcoh_ui.widgets.tables import fill_table, small_table
from rtcoh_ui.widgets.theme import Theme
from rtcoh_ui.widgets.wording import for_window


def repeat_button_text(run: Run | None) -> str:
    """Return the label of the button that repeats a run's rejected or largely lost trials, or "" if there are none."""
    spoilt = run.spoilt_trials if run else []
    if not spoilt:
        return ""
    return f"Repeat {'trials' if len(spoilt) > 1 else 'trial'} {listing(map(str, spoilt), 3)}"


def _run_cells(run: Run, pair: int) -> list[str]:
    """Return three table cells: a run's conditions, and the analysed seconds and the outcome of the pair `pair`.

    `pair` is an index into the run's pairs. The outcome is followed by the number of warnings, if any.
    """
    band = run.result.pairs[pair].band
    outcome = words.outcome(band.outcome, band.because)
    warnings = sum(finding.severity != "note" for finding in run.warnings)
    if warnings:
        outcome += f", {words.counted(warnings, 'warning')}"
    conditions = listing((condition.name for condition in run.result.conditions), 3)
    return [conditions, run.good_time(pair), outcome]


class RunsPanel(Page):
    """A page with the chosen pair's spectrum in each run, above a list of the runs.

    Nothing is analysed anew while a run is being recorded.

    Attributes
    ----------
    runs : dict
        By the path of each recording, its run, or the reason why it could not be analysed.
    """

    def __init__(
        self, theme: Theme, operator: Operator, review: Callable[[Path], None], repeat: Callable[[Run], None]
    ) -> None:
        super().__init__()
        self._operator = operator
        self._busy = False
        self.runs: dict[Path, Run | str] = {}
        self.spectra = SpectraPlot(theme)

        self.review = button("Review…", lambda: review(self._chosen_path()))
        self.review.setToolTip("See the whole run, and reject, restore or annotate its trials")
        self.repeat = button("", lambda: repeat(operator.run(self._chosen_path(), analyse)))

        self.table = small_table()
        self.table.setSelectionBehavior(QTableWidget.SelectionBehavior.SelectRows)
        self.table.setSelectionMode(QTableWidget.SelectionMode.SingleSelection)
        self.table.setFixedHeight(100)
        self.table.itemSelectionChanged.connect(self._update_buttons)
        self.table.doubleClicked.connect(lambda: self.review.click())

        layout = column(self.spectra, self.table, row(self.review, self.repeat, None))
        layout.setContentsMargins(4, 0, 4, 4)
        layout.setSpacing(2)
        self.setLayout(layout)
        self._update_buttons()

    @property
    def selected(self) -> Path | None:
        """The recording that the user chose, or else the last. None unless the list can be seen."""
        return self._chosen_path() if self.runs and not self.visibleRegion().isEmpty() else None

    def shown_part(self, view: View) -> object:
        """Return the visit, a change of which calls for a redraw, or None while runs are being analysed or recorded."""
        return None if self._busy or self._operator.session.recording else self._operator.visit

    def draw(self, view: View, pair: int) -> bool:
        """Disable the page during a recording, and return whether it is redrawn for a new visit or pair index."""
        self.setEnabled(not self._operator.session.recording)
        return super().draw(view, pair)

    def redraw(self, view: View, pair: int) -> None:
        """Analyse the visit's runs in the background, and then show the pair with the index `pair` in `view`."""
        paths = self._operator.runs

        def done(future: Future[dict[Path, Run | str]]) -> None:
            self.runs = future.result()
            self._busy = False
            self._show_runs(view.snapshot.pairs[pair] if view.snapshot.pairs else None)

        self._busy = True
        in_background(self, lambda: {path: self._run_or_error(path) for path in paths}, done)

    def _run_or_error(self, path: Path) -> Run | str:
        """Return the analysed run of a recording, or the reason why it cannot be analysed."""
        try:
            return self._operator.run(path, analyse)
        except Exception as error:  # one run must not hide the others
            return for_window(explain(error))

    def _show_runs(self, names: Pair | None) -> None:
        """Fill the list and the plot with each run's result for the pair of channels `names` (None without pairs)."""
        rows = []
        spectra = {}
        for path, run in self.runs.items():
            title = path.stem.rpartition("_task-")[2].replace("_run-", " ")  # such as "hold 02"
            if isinstance(run, str):
                rows.append([title, "", "", run])
            elif names not in run.result.coherence.pair_names:
                rows.append([title, "", "", "no such pair"])
            else:
                index = run.result.coherence.pair_names.index(names)
                spectra[title] = run.result.pairs[index]
                rows.append([title, *_run_cells(run, index)])
        fill_table(self.table, Rows("", ["Run", "Conditions", "Good data", "Outcome"], rows))
        self.spectra.show_spectra(spectra)
        self._update_buttons()

    def _chosen_path(self) -> Path:
        """Return the path of the selected run, or of the last one if none is selected."""
        # Without a selection the current row is -1.
        return list(self.runs)[min(self.table.currentRow(), len(self.runs) - 1)]

    def _update_buttons(self) -> None:
        """Offer to review the chosen run, and to repeat its rejected or largely lost trials if it has any."""
        run = self.runs[self._chosen_path()] if self.runs else None
        self.review.setEnabled(run is not None)
        self.repeat.setText(repeat_button_text(run if isinstance(run, Run) else None))
        self.repeat.setVisible(bool(self.repeat.text()))
