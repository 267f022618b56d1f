"""A table, and the cells that several have."""

from collections.abc import Sequence
from typing import NamedTuple

from rtcoh.report.text import words
from rtcoh.results.document import Document


class Rows(NamedTuple):
    """A table in words."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]


def name_of(pair: Document) -> str:
    return words.pair_name((pair["x"], pair["y"]))


def band_of(document: Document) -> str:
    return "{low_hz:g}–{high_hz:g} Hz".format(**document["protocol"]["band"])


def highest(values: Sequence[float | None], frequencies: Sequence[float], form: str = ".2f") -> str:
    known = [(value, hz) for value, hz in zip(values, frequencies, strict=True) if value is not None]
    return f"{max(known)[0]:{form}} at {max(known)[1]:.3g} Hz" if known else "–"


def delay_of(pair: Document) -> str:
    doubt = None if pair["delay_trusted"] else pair.get("delay_doubt", "the devices' latencies are unknown")
    return words.delay(pair["delay_ms"], pair["delay_reach_ms"], doubt)


def outcome_of(pair: Document) -> str:
    """A stored pool may have none."""
    band = pair["band"]
    if band["mean"] is None:
        return "undecided: too little data"
    return words.outcome(band.get("outcome", "–"), band.get("because", ()), band.get("family_decided_at_s"))


def filled(*tables: Rows) -> list[Rows]:
    return [table for table in tables if table.rows]
