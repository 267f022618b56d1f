"""The tables of one recording."""

from collections.abc import Callable, Iterable, Sequence

from rtcoh.report.sections.coherence.tables import coherence_tables
from rtcoh.report.sections.grid.tables import grid_tables
from rtcoh.report.sections.locked.tables import locked_tables
from rtcoh.report.sections.units.tables import units_tables
from rtcoh.report.text import words
from rtcoh.report.text.rows import Rows, filled
from rtcoh.report.text.trials import trial_tables
from rtcoh.report.text.words import number
from rtcoh.results.document import Document

TABLES: list[Callable[[Document, Sequence[Document]], Iterable[Rows]]] = [
    units_tables,
    coherence_tables,
    grid_tables,
    locked_tables,
    trial_tables,
]


def result_tables(document: Document, pairs: Sequence[Document]) -> list[Rows]:
    """Of a result's document, and those of its pairs that are to be shown."""
    return filled(*(table for tables in TABLES for table in tables(document, pairs)))


def streams_table(streams: Sequence[Document]) -> Rows:
    rows = [
        [
            stream["name"],
            str(len(stream["channels"])),
            f"{stream['rate']:.7g}",
            number(stream["measured_rate"], ".2f"),
            f"{(stream['samples'] + stream['lost_samples']) / stream['rate']:.1f}",
            str(stream["samples"]),
            str(stream["lost_samples"]),
            words.alignment(stream["alignment"], stream["alignment_error_ms"]),
        ]
        for stream in streams
    ]
    return Rows(
        "Streams", ["Stream", "Channels", "Rate (Hz)", "Measured", "Length (s)", "Samples", "Lost", "Clock"], rows
    )
