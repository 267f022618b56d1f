"""The result beside the traces: the outcome, the spectra, the trials and the warnings."""

from collections.abc import Mapping
from dataclasses import replace

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QTableWidget, QTableWidgetItem

from rtcoh.basics.json_values import as_json
from rtcoh.report.sections.coherence.condition_tables import difference_found, surest_first
from rtcoh.report.text import words
from rtcoh.report.text.rows import Rows
from rtcoh.results.result import Result
from rtcoh_ui.widgets.basic import Label, Signal, column, not_none
from rtcoh_ui.widgets.page import Panel
from rtcoh_ui.widgets.plots import Overlay
from rtcoh_ui.widgets.quality import FindingsPanel
from rtcoh_ui.widgets.tables import fill, small_table
from rtcoh_ui.widgets.theme import Theme

TRIAL, NOTE = 0, 4


class ResultPanel(Panel):
    """A trial is rejected by taking its tick off."""

    rejected = Signal(list)
    noted = Signal(int, str)
    wanted = Signal(float)

    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self.verdict, self.numbers = Label(size=1.25, wrap=True), Label(tone="dim", wrap=True)
        self.spectra, self.trials, self.findings = Overlay(theme), small_table(), FindingsPanel(theme)
        self.trials.setEditTriggers(QTableWidget.EditTrigger.DoubleClicked)
        self.trials.setToolTip("Take a tick off to reject the trial. Double-click to write a note.")
        self._result: Result | None = None
        self.setLayout(layout := column(self.verdict, self.numbers, self.spectra, self.trials, self.findings))
        for place, stretch in ((2, 5), (3, 3), (4, 3)):
            layout.setStretch(place, stretch)
        self.trials.itemChanged.connect(self._edited)
        self.trials.cellClicked.connect(lambda at, _: self.wanted.emit(not_none(self._result).trials[at].start_s))

    def wait(self, text: str, tone: str = "dim") -> None:
        """No number stays on screen that no longer holds."""
        self.verdict.say(text, tone)
        self.numbers.setText("")
        self.spectra.show_spectra({})
        self.trials.setEnabled(False)

    def show_result(self, result: Result, at: int, notes: Mapping[int | None, str]) -> None:
        self._result, pair = result, result.pairs[at]
        self.verdict.say(
            f"{pair.x} × {pair.y}: {words.outcome(pair.band.outcome, pair.band.because)}",
            words.TONES.get(pair.band.outcome, ""),
        )
        lines = [f"{words.band_against_chance(pair.band)}; {pair.good_s:.0f} s of good data."]
        contrasts = [as_json(each) for each in result.contrasts if (each.x, each.y) == (pair.x, pair.y)]
        alpha = result.protocol.band.alpha
        lines += [f"{c['b']} against {c['a']}: {difference_found(c, alpha)}." for c in surest_first(contrasts)[:2]]
        self.numbers.setText("\n".join(lines))
        apart = {each.name: each.pairs[at] for each in result.conditions}
        self.spectra.show_spectra(apart or {"whole run": pair})
        self.findings.show_findings(
            tuple(replace(each, active=True) for each in result.warnings if each.code != "decisions")
        )
        self._show_trials(result, at, notes)

    def _show_trials(self, result: Result, pair: int, notes: Mapping[int | None, str]) -> None:
        trials, rows, own = result.trials, [], any(each.pairs for each in result.trials)
        for t in trials:
            good_s, mean = (t.pairs[pair].good_s, t.pairs[pair].mean) if t.pairs else (t.good_s, t.band_mean)
            rows.append(
                [f"Trial {t.trial}", t.condition or "–", f"{good_s:.0f}", words.number(mean), notes.get(t.trial, "")]
            )
        self.trials.blockSignals(True)
        fill(
            self.trials,
            Rows("", ["Counts", "Condition", "Good (s)", "Band mean" if own else "All pairs' mean", "Note"], rows),
        )
        for at, trial in enumerate(trials):
            for place in range(NOTE):
                checkable = Qt.ItemFlag.ItemIsUserCheckable if place == TRIAL else Qt.ItemFlag.NoItemFlags
                not_none(self.trials.item(at, place)).setFlags(Qt.ItemFlag.ItemIsEnabled | checkable)
            not_none(self.trials.item(at, TRIAL)).setCheckState(
                Qt.CheckState.Unchecked if trial.rejected else Qt.CheckState.Checked
            )
        self.trials.blockSignals(False)
        self.trials.setEnabled(True)

    def _edited(self, item: QTableWidgetItem) -> None:
        result = not_none(self._result)
        trial = result.trials[item.row()].trial
        if item.column() == NOTE:
            self.noted.emit(trial, item.text().strip())
        else:
            self.rejected.emit(sorted({*result.task.rejected} ^ {trial}))
