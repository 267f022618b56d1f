"""Writes a recording as CSV or TSV."""

import csv
from pathlib import Path

import numpy as np

from rtcoh.basics.text import spreadsheet_text
from rtcoh.diagnostics.finding import Finding
from rtcoh.offline.export.merged_samples import MergedSamples

_EXACT_FORMATS = {"float32": "%.9g", "float64": "%r"}
"""By type, the format that keeps every digit. The other types are integers."""


def write_csv(samples: MergedSamples, path: Path) -> list[Finding]:
    """Write `samples` to `path` with every digit, and return the warnings, of which this format has none.

    The columns are the time, the channels and any markers. A missing value is an empty cell, and a row with no sample
    and no marker is skipped.
    """
    separator = "\t" if path.suffix.lower() == ".tsv" else ","
    markers = _markers_by_sample(samples)
    names = [f"{channel.name} ({channel.unit})" if channel.unit else channel.name for channel in samples.channels]
    headings = ["time_s", *map(spreadsheet_text, names)]
    row_format = separator.join(["%.9f", *(_EXACT_FORMATS.get(dtype, "%.0f") for dtype in samples.dtypes)])
    if markers:
        headings.append("marker")
        row_format += separator
    with path.open("x", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter=separator, lineterminator="\n")
        writer.writerow(headings)
        for start, block in samples.blocks():
            has_sample = np.asarray(~np.isnan(block).all(axis=0)).tolist()
            for number, (row, is_present) in enumerate(zip(block.T.tolist(), has_sample, strict=True), start):
                if is_present or number in markers:
                    # One format string is the quickest for the numbers. The writer quotes the marker and ends the line.
                    file.write((row_format % (number / samples.rate_hz, *row)).replace("nan", ""))
                    writer.writerow([spreadsheet_text(markers[number])] if markers.get(number) else [])
    return []


def _markers_by_sample(samples: MergedSamples) -> dict[int, str]:
    """Return the markers' texts by the number of the nearest sample. Those that share a sample are joined."""
    texts: dict[int, str] = {}
    for time_s, text in samples.markers:
        number = min(round(time_s * samples.rate_hz), samples.count - 1)
        texts[number] = f"{texts[number]}; {text}" if number in texts else text
    return texts
