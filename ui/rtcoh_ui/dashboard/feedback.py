"""The menu that sets what the subject sees. None of it changes a result."""

from typing import Any

from PyQt6.QtGui import QActionGroup
from PyQt6.QtWidgets import QMenu

from rtcoh.commands import (
    ChangeFeedback,
)
from rtcoh.live.session import Session
from rtcoh_ui.subject.window import SubjectWindow
from rtcoh_ui.widgets.basic import not_none

_SMOOTHINGS_S = (0.05, 0.1, 0.2, 0.4, 0.8, 1.5)


def fill_feedback_menu(menu: QMenu, session: Session, subject: SubjectWindow) -> None:
    """Each choice goes into the recording too."""
    menu.clear()
    signals = {"Effort": "effort", "Raw EMG": "raw"}
    if session.protocol.feedback.signal == "coherence":
        signals["Band coherence"] = "coherence"
    snapshot = session.view().snapshot
    smoothing_s = snapshot.smoothing_s
    in_newtons = any(r.newtons is not None and r.channel.name in snapshot.progress.feedback for r in snapshot.effort)
    groups: dict[str, dict[str, object]] = {
        "signal": dict(signals),
        "style": {"As a bar": "bar", "As a trace": "trace"},
        "unit": {"In % MVC": "percent", "Force in newtons": "newton"},
        "smoothing_s": {f"Smoothed over {each:g} s": each for each in sorted({*_SMOOTHINGS_S, smoothing_s})},
        "sound": {"With sound": True, "Silent": False},
    }

    def choose(key: str, value: Any) -> None:
        if key != "smoothing_s":
            subject.feedback = subject.feedback.model_copy(update={key: value})
        session.command(ChangeFeedback(**{key: value}))

    for key, choices in groups.items():
        group = QActionGroup(menu)
        for text, value in choices.items():
            action = not_none(group.addAction(text))
            action.setCheckable(True)
            action.setEnabled(value != "newton" or in_newtons)
            action.setChecked(getattr(subject.feedback, key, smoothing_s) == value)
            action.triggered.connect(lambda _, key=key, value=value: choose(key, value))
        menu.addActions(group.actions())
        menu.addSeparator()
