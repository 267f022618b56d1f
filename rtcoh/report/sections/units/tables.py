"""The tables of motor units."""

from collections.abc import Iterator, Sequence

from rtcoh.report.text import words
from rtcoh.report.text.rows import Rows, name_of, outcome_of
from rtcoh.report.text.words import number
from rtcoh.results.document import Document


def group_name(group: Document) -> str:
    where = f"within {group['x']}" if group["x"] == group["y"] else name_of(group)
    return where + (f" at {group['condition']}" if group["condition"] else "")


def groups_table(groups: Sequence[Document]) -> Rows:
    rows = [
        [
            group_name(group),
            f"{group['units']} + {group['units']}",
            words.band(band),
            number(band["mean"]),
            number(band["limit"]),
            outcome_of({"band": band}),
        ]
        for group in groups
        for band in group["bands"]
    ]
    return Rows("Coherence between groups of units", ["Groups", "Units", "Band", "Mean", "Limit", "Outcome"], rows)


def units_tables(document: Document, pairs: Sequence[Document]) -> Iterator[Rows]:
    units = [
        [
            unit["name"],
            str(unit["discharges"]),
            str(unit["dropped"]),
            number(unit["mean_rate_hz"], ".1f"),
            number(unit["rate_cv"], ".2f"),
            *([f"{unit['silhouette']:.2f}", f"{unit['pnr_db']:.0f}"] if "silhouette" in unit else []),
        ]
        for unit in document.get("units", ())
    ]
    synchrony = [
        [
            name_of(pair),
            number(pair["cis"], ".2f"),
            "{} to {} ms".format(*pair["peak_ms"]) if pair["peak_found"] else "none; 11 ms used",
            f"{pair['together_s']:.0f}",
        ]
        for pair in pairs
        if "peak_ms" in pair
    ]
    quality = ["Silhouette", "Pulse to noise (dB)"] * ("decomposition" in document)
    yield Rows("Units", ["Unit", "Discharges", "Dropped", "Rate (Hz)", "CV of the rate", *quality], units)
    yield groups_table(document.get("unit_groups", ()))
    yield Rows("Synchrony", ["Pair", "CIS (1/s)", "Peak", "Active together (s)"], synchrony)
