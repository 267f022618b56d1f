"""The table of a grid's montages."""

from collections.abc import Iterator, Sequence

from rtcoh.report.text.rows import Rows, band_of
from rtcoh.report.text.words import number
from rtcoh.results.document import Document


def grid_tables(document: Document, pairs: Sequence[Document]) -> Iterator[Rows]:
    grid = document.get("grid", {"montages": (), "cortical": ()})
    headings = ["Montage", "Components removed", band_of(document), "Limit", "Peak", "Against BIP (%)"]
    for each in (grid, *grid.get("conditions", ())):
        montages = [
            [
                m["name"],
                number(m["components"], "d"),
                number(m["band_mean"]),
                number(m["limit"]),
                number(m["peak"]),
                number(m["change_percent"], "+.0f"),
            ]
            for m in each["montages"]
        ]
        where = (
            f" at {each['name']}" if "name" in each else " in all conditions together" * bool(grid.get("conditions"))
        )
        yield Rows(f"Montages{where}, against {', '.join(grid['cortical'])}", headings, montages)
