"""The panel that says how the run is going, and what to do next."""

from PyQt6.QtWidgets import QFormLayout

from rtcoh.diagnostics.catalogue.live import INCOMPLETE
from rtcoh.live.run import Run
from rtcoh.live.view import View
from rtcoh.report.text import words
from rtcoh.signals.effort.fatigue import MedianFrequency
from rtcoh.signals.effort.meter import Reading
from rtcoh_ui.widgets.basic import Label
from rtcoh_ui.widgets.page import Panel
from rtcoh_ui.widgets.terms import TERMS


def next_step_hint(view: View) -> str:
    """Return a sentence on what the operator should do next, or "" while a task or a calibration runs."""
    if view.saved:
        return "Record starts the next run."
    if view.activity != "monitoring" or view.cue.phase != "free":
        return ""
    snapshot = view.snapshot
    shown = [reading for reading in snapshot.effort if reading.channel.name in snapshot.progress.feedback]
    if not shown:
        return "Check the signals, then press Record."
    if any(map(_is_uncalibrated, shown)):
        return "Check the signals, then press Calibrate."
    return "Open the subject's screen, then press Record."


def _is_uncalibrated(reading: Reading) -> bool:
    """Return whether a channel has a present effort, but none in % MVC or in newtons."""
    return reading.value is not None and reading.percent is None and reading.newtons is None


def _median_text(median_hz: MedianFrequency) -> str:
    """Return the EMG's latest median frequency with its change since the start, such as "92 Hz (-4 %)"."""
    if not (median_hz.start and median_hz.end):
        return "–"
    change_percent = 100 * (median_hz.end / median_hz.start - 1)
    return f"{median_hz.end:.0f} Hz ({change_percent:+z.0f} %)"


class TrialPanel(Panel):
    """The task's state, the good data so far, the time in target, fatigue and the rejected trials.

    Attributes
    ----------
    run : Run or None
        The last finished run, which the dashboard sets. It knows how much good data was planned.
    """

    def __init__(self) -> None:
        super().__init__()
        self.run: Run | None = None
        self.state = Label(size=1.1, wrap=True)
        self.good = Label()
        self.in_target = Label()
        self.median = Label()
        self.rejected = Label(wrap=True)
        self.hint = Label(tone="dim", wrap=True)

        form = QFormLayout(self)
        form.setVerticalSpacing(4)
        form.addRow(self.state)
        for title, value_label in (
            ("Good data", self.good),
            ("In target", self.in_target),
            ("Median freq.", self.median),
            ("Rejected trials", self.rejected),
        ):
            title_label = Label(title, "dim")
            title_label.setToolTip(TERMS[title])
            form.addRow(title_label, value_label)
        form.addRow(self.hint)
        self.setMinimumHeight(170)

    def draw(self, view: View, pair: int) -> None:
        """Update all lines from `view`. The good data are those of the chosen `pair`."""
        progress = view.snapshot.progress
        activity = "Stopped" if view.saved else view.activity.capitalize()
        self.state.setText(words.task_state(view.cue) or activity)
        self._show_good_data(view, pair)
        self.in_target.setText("–" if progress.in_target is None else f"{100 * progress.in_target:.0f} %")
        first_muscle_hz = next(iter(progress.median_hz.values()), MedianFrequency())
        self.median.setText(_median_text(first_muscle_hz))
        if progress.rejected:
            self.rejected.show_text(", ".join(map(str, progress.rejected)), "warn")
        else:
            self.rejected.show_text("none")
        self.hint.setText(next_step_hint(view))

    def _show_good_data(self, view: View, pair: int) -> None:
        """Show a pair's seconds of good data: so far, or for a saved run against those that were planned."""
        coherence = view.snapshot.coherence
        if view.saved and self.run:
            is_incomplete = any(finding.diagnostic == INCOMPLETE for finding in view.findings)
            self.good.show_text(self.run.good_time(pair), "warn" if is_incomplete else "")
        elif coherence:
            self.good.show_text(f"{coherence.whole_run.limits.good_s[pair]:.0f} s")
        else:
            self.good.show_text("–")
