"""Whose visit this is: the status line that always says so, and the questions that keep subjects apart."""

import time
from collections.abc import Callable

from PyQt6.QtWidgets import QWidget

from rtcoh.basics.text import listing
from rtcoh.live.operator import Operator
from rtcoh.live.view import View
from rtcoh.live.visit import Visit
from rtcoh.protocol.combining import differences
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.tables.bench import Bench
from rtcoh.report.text import words
from rtcoh_ui.widgets.basic import ask, ask_text, call_showing_errors

_MOST_DIFFERENCES = 20  # that a question lists


def _subject_and_visit(protocol: Protocol) -> str:
    """Return whose protocol this is, for use within a sentence, such as "subject 07, visit 2"."""
    bench = protocol.bench
    subject = f"subject {bench.subject}" if bench.subject else "an unnamed subject"
    return f"{subject}, visit {bench.visit}" if bench.visit else subject


def _calibration_age(visit: Visit) -> str:
    """Return how long ago the oldest of a visit's calibrations was, in words, or "" if it has measured none."""
    if not visit.calibrated_at:
        return ""
    return words.age(time.time() - min(visit.calibrated_at.values()))


def visit_line(operator: Operator, view: View) -> str:
    """Return the status bar's line on the visit of `operator`: the subject, the calibration and the next file.

    `view` tells whether there is an MVC that was not measured in this visit. A replay gives only its file's name.
    """
    replayed = operator.session.replayed
    if replayed:
        return f"Replay of {replayed.name}"

    visit = operator.visit
    subject = _subject_and_visit(visit.protocol) if visit.protocol.bench.subject else "no subject"
    subject = subject[0].upper() + subject[1:]  # `capitalize` would change the subject's ID
    age = _calibration_age(visit)
    if age:
        calibration = f"Calibrated {age}"
    elif any(reading.percent is not None for reading in view.snapshot.effort):
        calibration = "MVC as given"
    else:
        calibration = "Not calibrated"
    return "   ·   ".join([subject, calibration, f"Next: {operator.next_path().name}"])


def same_subject_question(protocol: Protocol) -> str:
    """Return the question whether a protocol's subject and MVC belong to the person here, or "" if it has neither."""
    held = []
    if protocol.bench.subject:
        held.append(f"the name of {_subject_and_visit(protocol)}")
    if protocol.effort.mvc:
        held.append("an MVC")
    if not held:
        return ""
    return f"This protocol holds {' and '.join(held)}. Is that the person in the chair, with the same electrodes?"


def offer_to_resume(parent: QWidget, operator: Operator) -> None:
    """Ask, in a box over `parent`, whether `operator` should resume the last visit, as after a crash.

    Nothing is asked without a recent visit, or if the session has an MVC or names another subject.
    """
    protocol = operator.session.protocol
    last = Visit.load_last()
    if not last or protocol.effort.mvc or protocol.bench.subject not in ("", last.protocol.bench.subject):
        return

    whose = _subject_and_visit(last.protocol)
    age = _calibration_age(last)
    if age:
        whose += f", calibrated {age}"
    question = f"The last visit was that of {whose}. Is that person still in the chair?"
    present_settings = protocol.for_study().changed(bench=Bench())
    last_settings = last.protocol.for_study().changed(bench=Bench())
    differing = differences(present_settings, last_settings)
    if differing:
        question += f"\n\nResuming also brings back its own settings for: {listing(differing, _MOST_DIFFERENCES)}."
    answers = {
        "Resume that visit": lambda: call_showing_errors(parent, lambda: operator.resume(last)),
        "Start a new visit": None,
    }
    ask(parent, question, answers)


def apply_protocol(parent: QWidget, operator: Operator, protocol: Protocol, then: Callable[[], None]) -> None:
    """Give `operator` an edited `protocol`, and call `then` unless the user cancels.

    If the subject or visit has another name, and there are files or an MVC already, a box over `parent` first asks
    whether that corrects the name or begins a new visit.
    """

    def apply(corrects_name: bool | None) -> None:
        call_showing_errors(parent, lambda: operator.change_protocol(protocol, corrects_name))
        then()

    old = operator.session.protocol
    old_name = _subject_and_visit(old)
    new_name = _subject_and_visit(protocol)
    if old_name == new_name or not (operator.visit.files or old.effort.mvc):
        apply(corrects_name=None)
        return
    question = (
        f"So far this was {old_name}. Does {new_name} correct that? "
        "Then the calibration stays, and the files are renamed."
    )
    answers = {
        "Only the name was wrong": lambda: apply(corrects_name=True),
        "A new subject or visit": lambda: apply(corrects_name=False),
        "Cancel": None,
    }
    ask(parent, question, answers)


def ask_for_next_subject(parent: QWidget, operator: Operator) -> None:
    """Ask for a subject's ID in a dialog over `parent`, and have `operator` begin a visit with the same protocol."""

    def begin_visit(subject: str) -> None:
        old = operator.session.protocol
        protocol = old.for_study().changed(bench={"subject": subject, "visit": old.bench.visit})
        operator.resume(Visit(protocol))

    ask_text(parent, "The next subject's ID, such as 08. They will need a calibration of their own.", begin_visit)
