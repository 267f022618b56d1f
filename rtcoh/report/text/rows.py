"""A table of text, and the two tables that belong to no analysis: a run's trials and its streams."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from rtcoh.report.text import words
from rtcoh.report.text.words import UNKNOWN, number, percent
from rtcoh.results.trials import TrialRow
from rtcoh.signals.clock.summary import StreamSummary


class Rows(NamedTuple):
    """A table whose cells are finished text. Each row has a cell for each heading."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]


def non_empty(tables: Iterable[Rows]) -> list[Rows]:
    """Return those of the tables that have a row."""
    return [table for table in tables if table.rows]


def trials_table(trials: Sequence[TrialRow]) -> Rows:
    """Return a table with a row for each trial, without the columns in which no trial has a value."""
    columns = {
        "Trial": [f"{row.trial} rejected" if row.rejected else str(row.trial) for row in trials],
        "Condition": [row.condition or UNKNOWN for row in trials],
        "Good data (s)": [f"{row.good_s:.0f}" for row in trials],
        "Effort": [_effort(row) for row in trials],
        "In target": [percent(row.in_target) for row in trials],
        "RMS error": [number(row.tracking_error, ".2f") for row in trials],
        "CV": [percent(row.cv, ".1f") for row in trials],
        "Force CV": [percent(row.force_cv, ".1f") for row in trials],
        "Band mean": [number(row.band_mean) for row in trials],
    }
    columns = {heading: cells for heading, cells in columns.items() if set(cells) != {UNKNOWN}}
    return Rows("Trials", list(columns), list(zip(*columns.values(), strict=True)))


def _effort(trial: TrialRow) -> str:
    """Return a trial's mean effort with its unit, or a dash."""
    effort = number(trial.effort, ".3g")
    return UNKNOWN if effort == UNKNOWN else f"{effort} {trial.unit}"


def streams_table(streams: Sequence[StreamSummary]) -> Rows:
    """Return a table of each stream's size, its stated and measured sampling rates, and its synchronisation."""
    rows = [
        [
            stream.name,
            str(len(stream.channels)),
            f"{stream.rate:.7g}",
            number(stream.measured_rate, ".2f"),
            f"{stream.duration_s:.1f}",
            str(stream.samples),
            str(stream.lost_samples),
            words.alignment(stream.alignment, stream.alignment_error_ms),
        ]
        for stream in streams
    ]
    headings = ["Stream", "Channels", "Sampling rate (Hz)", "Measured", "Length (s)", "Samples", "Lost", "Clock"]
    return Rows("Streams", headings, rows)
