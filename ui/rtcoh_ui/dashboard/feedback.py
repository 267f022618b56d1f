"""The menu that sets what the subject sees and hears. None of it changes a result."""

from dataclasses import asdict

from PyQt6.QtGui import QActionGroup
from PyQt6.QtWidgets import QMenu

from rtcoh.commands import ChangeFeedback
from rtcoh.live.session import Session
from rtcoh.protocol.tables.feedback import Feedback
from rtcoh_ui.subject.window import SubjectWindow
from rtcoh_ui.widgets.basic import not_none

_SMOOTHINGS_S = (0.05, 0.1, 0.2, 0.4, 0.8, 1.5)
_IN_NEWTONS = ChangeFeedback(unit="newton")


def fill_feedback_menu(menu: QMenu, session: Session, subject: SubjectWindow) -> None:
    """Fill `menu` with the choices of feedback, and tick the present ones.

    A choice changes the `subject` window. It is also sent to `session` as a command, so that the recording keeps it.
    """
    snapshot = session.view().snapshot
    shown = [reading for reading in snapshot.effort if reading.channel.name in snapshot.progress.feedback]
    has_newtons = any(reading.newtons is not None for reading in shown)
    present = _present_choices(subject.feedback, snapshot.smoothing_s)

    def choose(change: ChangeFeedback) -> None:
        subject.feedback = _changed_feedback(subject.feedback, change)
        session.command(change)

    menu.clear()
    for choices in _choice_groups(session.protocol.feedback, snapshot.smoothing_s):
        group = QActionGroup(menu)
        for text, change in choices.items():
            action = not_none(group.addAction(text))
            action.setCheckable(True)
            action.setChecked(change in present)
            action.setEnabled(has_newtons or change != _IN_NEWTONS)
            action.triggered.connect(lambda _, change=change: choose(change))
        menu.addActions(group.actions())
        menu.addSeparator()


def _choice_groups(planned: Feedback, smoothing_s: float) -> list[dict[str, ChangeFeedback]]:
    """Return the feedback menu's groups of exclusive choices, each a dict from an entry's text to its command.

    Coherence is offered only if `planned`, the protocol's feedback, has it. The present `smoothing_s` is always
    offered.
    """
    signals = {"Effort": ChangeFeedback(signal="effort"), "Raw EMG": ChangeFeedback(signal="raw")}
    if planned.signal == "coherence":
        signals["Band coherence"] = ChangeFeedback(signal="coherence")
    smoothings_s = sorted({*_SMOOTHINGS_S, smoothing_s})
    return [
        signals,
        {"As a bar": ChangeFeedback(style="bar"), "As a trace": ChangeFeedback(style="trace")},
        {"In % MVC": ChangeFeedback(unit="percent"), "Force in newtons": _IN_NEWTONS},
        {f"Smoothed over {seconds:g} s": ChangeFeedback(smoothing_s=seconds) for seconds in smoothings_s},
        {"With sound": ChangeFeedback(sound=True), "Silent": ChangeFeedback(sound=False)},
    ]


def _present_choices(feedback: Feedback, smoothing_s: float) -> list[ChangeFeedback]:
    """Return the commands that stand for the present feedback settings, so that the menu can tick their entries."""
    return [
        ChangeFeedback(signal=feedback.signal),
        ChangeFeedback(style=feedback.style),
        ChangeFeedback(unit=feedback.unit),
        ChangeFeedback(smoothing_s=smoothing_s),
        ChangeFeedback(sound=feedback.sound),
    ]


def _changed_feedback(feedback: Feedback, change: ChangeFeedback) -> Feedback:
    """Return the feedback settings after a command. The smoothing is not among them, as the engine applies it."""
    chosen = {key: value for key, value in asdict(change).items() if value is not None}
    chosen.pop("smoothing_s", None)
    return feedback.model_copy(update=chosen)
