"""The panel beside the traces in the review window: the outcome, the spectra, the trials and the warnings."""

from collections.abc import Mapping
from dataclasses import replace

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QTableWidget, QTableWidgetItem

from rtcoh.diagnostics.catalogue.files import DECISIONS
from rtcoh.report.text import words
from rtcoh.report.text.contrasts import by_p_value, contrast_outcome
from rtcoh.report.text.rows import Rows
from rtcoh.results.result import Result
from rtcoh_ui.widgets.basic import Label, Signal, column, not_none
from rtcoh_ui.widgets.page import Panel
from rtcoh_ui.widgets.plots import SpectraPlot
from rtcoh_ui.widgets.quality import FindingsPanel
from rtcoh_ui.widgets.tables import fill_table, small_table
from rtcoh_ui.widgets.theme import Theme

# The columns of the table of trials that the user can change.
TRIAL = 0
NOTE = 4

_MOST_CONTRASTS = 2


class ResultPanel(Panel):
    """Shows one pair's result, and lets the user reject, restore or annotate trials.

    A trial is rejected by taking its tick off.
    """

    rejected = Signal(list)
    """Sends the numbers of all the trials that are now to be rejected."""
    noted = Signal(int, str)
    """Sends a trial's number and the note that was written on it."""
    wanted = Signal(float)
    """Sends the start of the trial that was clicked, in seconds."""

    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self._result: Result | None = None
        self.verdict = Label(size=1.25, wrap=True)
        self.numbers = Label(tone="dim", wrap=True)
        self.spectra = SpectraPlot(theme)
        self.findings = FindingsPanel(theme)

        self.trials = small_table()
        self.trials.setEditTriggers(QTableWidget.EditTrigger.DoubleClicked)
        self.trials.setToolTip("Take a tick off to reject the trial. Double-click to write a note.")
        self.trials.itemChanged.connect(self._send_edit)
        self.trials.cellClicked.connect(lambda row, _: self.wanted.emit(not_none(self._result).trials[row].start_s))

        layout = column(self.verdict, self.numbers, self.spectra, self.trials, self.findings)
        for widget, stretch in ((self.spectra, 5), (self.trials, 3), (self.findings, 3)):
            layout.setStretchFactor(widget, stretch)
        self.setLayout(layout)

    def wait(self, text: str, tone: str = "dim") -> None:
        """Show `text` in place of the result, so that no outdated number stays on screen. It does not block.

        `tone` is the text's colour: "dim", "good", "warn" or "bad".
        """
        self.verdict.show_text(text, tone)
        self.numbers.setText("")
        self.spectra.show_spectra({})
        self.trials.setEnabled(False)

    def show_result(self, result: Result, index: int, notes: Mapping[int | None, str]) -> None:
        """Show the pair at `index` in `result`, and the trials with their `notes`, which are by trial number."""
        self._result = result
        pair = result.pairs[index]
        names = pair.x, pair.y
        alpha = result.protocol.band.alpha
        outcome = words.outcome(pair.band.outcome, pair.band.because)
        self.verdict.show_text(f"{words.pair_name(names)}: {outcome}", words.OUTCOME_TONES.get(pair.band.outcome, ""))

        lines = [f"{words.band_mean_and_limit(pair.band, alpha)}; {pair.good_s:.0f} s of good data."]
        contrasts = by_p_value(contrast for contrast in result.contrasts if (contrast.x, contrast.y) == names)
        for contrast in contrasts[:_MOST_CONTRASTS]:
            lines.append(f"{contrast.b} against {contrast.a}: {contrast_outcome(contrast, alpha)}.")
        self.numbers.setText("\n".join(lines))

        by_condition = {condition.name: condition.pairs[index] for condition in result.conditions}
        self.spectra.show_spectra(by_condition or {"whole run": pair})
        # The window shows the decisions themselves. Every other warning applies to the result, even if it has passed.
        findings = [finding for finding in result.warnings if finding.diagnostic != DECISIONS]
        self.findings.show_findings(tuple(replace(finding, active=True) for finding in findings))
        self._show_trials(result, index, notes)

    def _show_trials(self, result: Result, pair: int, notes: Mapping[int | None, str]) -> None:
        """Fill the table of trials for the pair with the index `pair`, with a tick at each one that is included.

        `notes` are the user's, by trial number.
        """
        trials = result.trials
        rows = []
        for trial in trials:
            # With many pairs, a trial keeps only their average.
            good_s = trial.pairs[pair].good_s if trial.pairs else trial.good_s
            mean = trial.pairs[pair].mean if trial.pairs else trial.band_mean
            condition = trial.condition or words.UNKNOWN
            note = notes.get(trial.trial, "")
            rows.append([f"Trial {trial.trial}", condition, f"{good_s:.0f}", words.number(mean), note])
        mean_heading = "Band mean" if any(trial.pairs for trial in trials) else "All pairs' mean"

        self.trials.blockSignals(True)  # filling the table is no edit by the user
        fill_table(self.trials, Rows("", ["Included", "Condition", "Good data (s)", mean_heading, "Note"], rows))
        for row, trial in enumerate(trials):
            for fixed_column in range(TRIAL + 1, NOTE):
                not_none(self.trials.item(row, fixed_column)).setFlags(Qt.ItemFlag.ItemIsEnabled)
            tick = not_none(self.trials.item(row, TRIAL))
            tick.setFlags(Qt.ItemFlag.ItemIsEnabled | Qt.ItemFlag.ItemIsUserCheckable)
            tick.setCheckState(Qt.CheckState.Unchecked if trial.rejected else Qt.CheckState.Checked)
        self.trials.blockSignals(False)
        self.trials.setEnabled(True)

    def _send_edit(self, item: QTableWidgetItem) -> None:
        """Emit the note that the user wrote in this cell, or the rejected trials after its tick was toggled."""
        result = not_none(self._result)
        trial = result.trials[item.row()].trial
        if item.column() == NOTE:
            self.noted.emit(trial, item.text().strip())
        else:
            self.rejected.emit(sorted(set(result.task.rejected) ^ {trial}))
