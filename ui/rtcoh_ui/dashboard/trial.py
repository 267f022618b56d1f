"""How the trial is going, and what to do next."""

from PyQt6.QtWidgets import QFormLayout

from rtcoh.live.run import Run
from rtcoh.live.view import View
from rtcoh.report.text import words
from rtcoh.signals.effort.fatigue import MedianFrequency
from rtcoh_ui.widgets.basic import Label
from rtcoh_ui.widgets.page import Panel
from rtcoh_ui.widgets.terms import TERMS


def next_step(view: View) -> str:
    snapshot = view.snapshot
    if view.saved:
        return "Record starts the next run."
    if view.activity != "monitoring" or view.cue.phase != "free":
        return ""
    shown = [reading for reading in snapshot.effort if reading.channel.name in snapshot.progress.feedback]
    if any(reading.value is not None and reading.percent is None and reading.newtons is None for reading in shown):
        return "Check the signals, then press Calibrate."
    return "Open the subject's screen, then press Record." if shown else "Check the signals, then press Record."


class TrialPanel(Panel):
    """The state of the run, in words."""

    def __init__(self) -> None:
        super().__init__()
        self.state, self.hint = Label(size=1.1, wrap=True), Label(tone="dim", wrap=True)
        self.good, self.in_target, self.median, self.rejected = Label(), Label(), Label(), Label(wrap=True)
        self._form = form = QFormLayout(self)
        form.setVerticalSpacing(4)
        form.addRow(self.state)
        for title, label in (
            ("Good data", self.good),
            ("In target", self.in_target),
            ("Median freq.", self.median),
            ("Rejected trials", self.rejected),
        ):
            form.addRow(name := Label(title, "dim"), label)
            name.setToolTip(TERMS[title])
        form.addRow(self.hint)
        self.setMinimumHeight(170)
        self.run: Run | None = None

    def draw(self, view: View, pair: int) -> None:
        progress, state = view.snapshot.progress, view.snapshot.coherence
        self.state.setText(words.task_state(view.cue) or ("Stopped" if view.saved else view.activity.capitalize()))
        if view.saved and self.run:
            self.good.say(
                self.run.good_time(pair), "warn" if any(each.code == "incomplete" for each in view.findings) else ""
            )
        else:
            self.good.say(f"{state.whole_run.limits.good_s[pair]:.0f} s" if state else "–")
        self.in_target.setText("–" if progress.in_target is None else f"{100 * progress.in_target:.0f} %")
        hz = next(iter(progress.median_hz.values()), MedianFrequency())
        self.median.setText(
            f"{hz.end:.0f} Hz ({100 * (hz.end / hz.start - 1):+z.0f} %)" if hz.start and hz.end else "–"
        )
        self.rejected.say(", ".join(map(str, progress.rejected)) or "none", "warn" if progress.rejected else "")
        self.hint.setText(next_step(view))
