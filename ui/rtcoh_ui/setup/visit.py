"""Whose visit this is: the line that always says so, and the questions that keep subjects apart."""

import time
from collections.abc import Callable

from PyQt6.QtWidgets import QWidget

from rtcoh.basics.text import listing
from rtcoh.live.operator import Operator
from rtcoh.live.view import View
from rtcoh.live.visit import Visit
from rtcoh.protocol.files import differences
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.tables.bench import Bench
from rtcoh.report.text import words
from rtcoh_ui.widgets.basic import ask, ask_text, attempt


def who(protocol: Protocol) -> str:
    bench = protocol.bench
    return (f"subject {bench.subject}" if bench.subject else "an unnamed subject") + f", visit {bench.visit}" * bool(
        bench.visit
    )


def visit_line(operator: Operator, view: View) -> str:
    if replayed := operator.session.replayed:
        return f"Replay of {replayed.name}"
    visit, effort = operator.visit, view.snapshot.effort
    times = visit.calibrated_at.values()
    calibration = "MVC as given" if any(reading.percent is not None for reading in effort) else "Not calibrated"
    calibration = f"Calibrated {words.age(time.time() - min(times))}" if times else calibration
    subject = who(visit.protocol) if visit.protocol.bench.subject else "no subject"
    return f"{subject[0].upper()}{subject[1:]}   ·   {calibration}   ·   Next: {operator.next_path().name}"


def holds_a_visit(protocol: Protocol) -> str:
    """The question about a protocol that holds a subject or an MVC, or else nothing."""
    held = [f"the name of {who(protocol)}"] * bool(protocol.bench.subject) + ["an MVC"] * bool(protocol.effort.mvc)
    return (
        f"This protocol holds {' and '.join(held)}. Is that the person in the chair, with the same electrodes?"
        * bool(held)
    )


def offer_to_resume(parent: QWidget, operator: Operator) -> None:
    protocol, last = operator.session.protocol, Visit.last()
    if last and not protocol.effort.mvc and protocol.bench.subject in ("", last.protocol.bench.subject):
        times = last.calibrated_at.values()
        calibrated = f", calibrated {words.age(time.time() - min(times, default=0))}" * bool(times)
        question = f"The last visit was that of {who(last.protocol)}{calibrated}. Is that person still in the chair?"
        now, then = (each.for_study().changed(bench=Bench()) for each in (protocol, last.protocol))
        if other := differences(now, then):
            question += f"\n\nResuming also brings back its own settings for: {listing(other, 20)}."
        ask(
            parent,
            question,
            {"Resume that visit": lambda: attempt(parent, lambda: operator.resume(last)), "Start a new visit": None},
        )


def apply_protocol(parent: QWidget, operator: Operator, protocol: Protocol, then: Callable[[], None]) -> None:
    """Asks whether another name is another person, where that decides anything."""

    def apply(corrects_name: bool | None) -> None:
        attempt(parent, lambda: operator.change_protocol(protocol, corrects_name))
        then()

    old = operator.session.protocol
    if who(old) == who(protocol) or not (operator.visit.files or old.effort.mvc):
        apply(None)
        return
    answers = {"Only the name was wrong": lambda: apply(True), "A new subject or visit": lambda: apply(False)}
    question = (
        f"So far this was {who(old)}. Does {who(protocol)} correct that? "
        "Then the calibration stays, and the files are renamed."
    )
    ask(parent, question, {**answers, "Cancel": None})


def next_subject(parent: QWidget, operator: Operator) -> None:
    def begin(name: str) -> None:
        old = operator.session.protocol
        operator.resume(Visit(old.for_study().changed(bench={"subject": name, "visit": old.bench.visit})))

    ask_text(parent, "The next subject's code, such as 08. They will need a calibration of their own.", begin)
