"""The runs of the visit."""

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
from rtcoh.report.text import words
from rtcoh.report.text.rows import Rows
from rtcoh_ui.widgets.background import in_background
from rtcoh_ui.widgets.basic import button, column, row
from rtcoh_ui.widgets.page import Page
from rtcoh_ui.widgets.plots import Overlay
from rtcoh_ui.widgets.tables import fill, small_table
from rtcoh_ui.widgets.theme import Theme
from rtcoh_ui.widgets.wording import for_window


def repeat_text(run: Run | None) -> str:
    spoilt = run.spoilt if run else []
    return f"Repeat trial{'s' * (len(spoilt) > 1)} {listing(map(str, spoilt), 3)}" * bool(spoilt)


class RunsPanel(Page):
    """A list over their spectra. Nothing is analysed anew while a run is being recorded."""

    def __init__(
        self, theme: Theme, operator: Operator, review: Callable[[Path], None], repeat: Callable[[Run], None]
    ) -> None:
        super().__init__()
        self._operator, self._busy = operator, False
        self.runs: dict[Path, Run | str] = {}
        self.spectra, self.table = Overlay(theme), small_table()
        self.table.setSelectionBehavior(QTableWidget.SelectionBehavior.SelectRows)
        self.table.setSelectionMode(QTableWidget.SelectionMode.SingleSelection)
        self.table.setFixedHeight(100)
        self.review = button("Review…", lambda: review(self._chosen()))
        self.review.setToolTip("See the whole run, and reject, restore or annotate its trials")
        self.repeat = button("", lambda: repeat(operator.run(self._chosen(), analyse)))
        self.table.itemSelectionChanged.connect(self._offer)
        self.table.doubleClicked.connect(lambda: self.review.click())
        self.setLayout(layout := column(self.spectra, self.table, row(self.review, self.repeat, None)))
        layout.setContentsMargins(4, 0, 4, 4)
        layout.setSpacing(2)
        self._offer()

    def subject(self, view: View) -> object:
        return None if self._busy or self._operator.session.recording else self._operator.visit

    def draw(self, view: View, pair: int) -> bool:
        self.setEnabled(not self._operator.session.recording)
        return super().draw(view, pair)

    def redraw(self, view: View, pair: int) -> None:
        def of(path: Path) -> Run | str:
            try:
                return self._operator.run(path, analyse)
            except Exception as error:  # one run must not hide the others
                return for_window(explain(error))

        def done(future: Future[dict[Path, Run | str]]) -> None:
            self._busy, self.runs = False, future.result()
            self._show(view.snapshot.pairs[pair] if view.snapshot.pairs else None)

        self._busy, paths = True, self._operator.runs
        in_background(self, lambda: {path: of(path) for path in paths}, done)

    def _show(self, names: tuple[str, str] | None) -> None:
        rows, spectra = [], {}
        for path, run in self.runs.items():
            title = path.stem.rpartition("_task-")[2].replace("_run-", " ")
            if isinstance(run, str) or names not in run.result.coherence.pair_names:
                rows.append([title, "", "", run if isinstance(run, str) else "no such pair"])
                continue
            at = run.result.coherence.pair_names.index(names)
            spectra[title] = pair = run.result.pairs[at]
            outcome = words.outcome(pair.band.outcome, pair.band.because)
            warned = sum(each.code not in ("decisions", "rejected") for each in run.warnings)
            outcome += f", {warned} warning{'s' * (warned > 1)}" * bool(warned)
            rows.append([title, listing((c.name for c in run.result.conditions), 3), run.good_time(at), outcome])
        fill(self.table, Rows("", ["Run", "Conditions", "Good data", "Outcome"], rows))
        self.spectra.show_spectra(spectra)
        self._offer()

    @property
    def selected(self) -> Path | None:
        """Only while the user can see it."""
        return self._chosen() if self.runs and not self.visibleRegion().isEmpty() else None

    def _chosen(self) -> Path:
        """The last, unless another is selected."""
        return list(self.runs)[min(self.table.currentRow(), len(self.runs) - 1)]

    def _offer(self) -> None:
        run = self.runs[self._chosen()] if self.runs else None
        self.review.setEnabled(run is not None)
        self.repeat.setText(repeat_text(run if isinstance(run, Run) else None))
        self.repeat.setVisible(bool(self.repeat.text()))
