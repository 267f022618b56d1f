"""The table of a grid's montages."""

from collections.abc import Iterator, Sequence

from rtcoh.face.results import Document
from rtcoh_ui.tables.rows import Rows, band_of
from rtcoh_ui.words import number


def grid_tables(document: Document, pairs: Sequence[Document]) -> Iterator[Rows]:
    grid = document.get("grid", {"montages": (), "cortical": ()})
    montages = [
        [
            m["name"],
            number(m["components"], "d"),
            number(m["band_mean"]),
            number(m["limit"]),
            number(m["peak"]),
            number(m["change_percent"], "+.0f"),
        ]
        for m in grid["montages"]
    ]
    headings = ["Montage", "Components removed", band_of(document), "Limit", "Peak", "Against BIP (%)"]
    yield Rows(f"Montages, against {', '.join(grid['cortical'])}", headings, montages)
