"""The tables of motor units."""

from collections.abc import Iterator, Sequence

from rtcoh.face.results import Document
from rtcoh_ui.tables.rows import Rows, name_of
from rtcoh_ui.words import number


def units_tables(document: Document, pairs: Sequence[Document]) -> Iterator[Rows]:
    units = [
        [
            unit["name"],
            str(unit["discharges"]),
            str(unit["dropped"]),
            number(unit["mean_rate_hz"], ".1f"),
            number(unit["rate_cv"], ".2f"),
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
    yield Rows("Units", ["Unit", "Discharges", "Dropped", "Rate (Hz)", "CV of the rate"], units)
    yield Rows("Synchrony", ["Pair", "CIS (1/s)", "Peak", "Active together (s)"], synchrony)
