"""The table of a run's trials."""

from collections.abc import Iterator, Sequence

from rtcoh.report.text.rows import Rows
from rtcoh.report.text.words import number
from rtcoh.results.document import Document


def _percent(share: float | None, form: str = ".0f") -> str:
    return "–" if share is None else f"{100 * share:{form}} %"


def trials_table(trials: Sequence[Document]) -> Rows:
    """Without the columns that no trial has a value for."""
    columns = {
        "Trial": [f"{each['trial']}{' rejected' * each['rejected']}" for each in trials],
        "Condition": [each["condition"] or "–" for each in trials],
        "Good (s)": [f"{each['good_s']:.0f}" for each in trials],
        "Effort": ["–" if e["effort"] is None else f"{e['effort']:z.3g} {e['unit']}" for e in trials],
        "In target": [_percent(each["in_target"]) for each in trials],
        "RMS error": [number(each["tracking_error"], ".2f") for each in trials],
        "CV": [_percent(each["cv"], ".1f") for each in trials],
        "Force CV": [_percent(each["force_cv"], ".1f") for each in trials],
        "Band mean": [number(each["band_mean"]) for each in trials],
    }
    columns = {heading: cells for heading, cells in columns.items() if {*cells} != {"–"}}
    return Rows("Trials", list(columns), list(zip(*columns.values(), strict=True)))


def trial_tables(document: Document, pairs: Sequence[Document]) -> Iterator[Rows]:
    if document["protocol"]["task"]["kind"] != "none" or document.get("conditions"):
        yield trials_table(document.get("trials", ()))
