"""The long table for R, JASP or pandas: a row for each run, condition, pair and band."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from rtcoh.errors import InputError
from rtcoh.maths.measures.change import unbiased
from rtcoh.results.document import Document, version_of

if TYPE_CHECKING:
    from pandas import DataFrame

_VALUES = ("limit", "family_limit", "peak", "peak_hz", "area")
COLUMNS = (
    *("subject", "visit", "run", "condition", "pair", "x", "y", "band", "low", "high", "mean", "above_chance"),
    *(*_VALUES, "segments", "effective_segments", "good_s", "outcome", "because", "file"),
)
_IN_NAMES = {"subject": "sub", "visit": "ses", "run": "run"}


def labels_of(path: Path, document: Document) -> dict[str, str]:
    """Subject, visit and run, from a name such as sub-01_ses-2_run-3 or its folders. Else the protocol's subject."""
    found = {key: document["protocol"].get("bench", {}).get(key, "") for key in ("subject", "visit")}
    for column, key in _IN_NAMES.items():
        if named := re.findall(rf"(?<![A-Za-z0-9]){key}-([A-Za-z0-9]+)", "/".join(path.parts[-4:])):
            found[column] = named[-1]
    return {column: text for column, text in found.items() if text}


def bands_of(pair: Document) -> list[Document]:
    """A stored result may have `band` alone, and the band's worth only as that of the pair."""
    worth = {key: pair.get(key) for key in ("effective_segments", "bin_correlation")}
    return [worth | band for band in pair.get("bands", [pair["band"]])]


def rows_of(document: Document, labels: Mapping[str, str] | None = None) -> list[Document]:
    """A run with conditions has no row for all of them together, which would count its data twice.

    `labels` are what a participants table says of the run. Its further columns go last.
    """
    source = document.get("source", "")
    given = {"file": source} | labels_of(Path(source), document) | {k: v for k, v in (labels or {}).items() if v}
    rows = []
    for condition in document.get("conditions") or [{"name": given.get("condition"), "pairs": document["pairs"]}]:
        for pair in condition["pairs"]:
            for band in bands_of(pair):
                row = {
                    "condition": condition["name"],
                    "pair": f"{pair['x']} x {pair['y']}",
                    "band": "{low:g}-{high:g} Hz".format(**band),
                    "rtcoh_version": version_of(document),
                    "above_chance": _above_chance(pair, band),
                    "because": " ".join(band.get("because", ())),
                    **{key: pair.get(key) for key in ("x", "y", "segments", "good_s")},
                    **{
                        key: band.get(key) for key in ("low", "high", "mean", *_VALUES, "effective_segments", "outcome")
                    },
                }
                rows.append(dict.fromkeys(COLUMNS) | given | row)
    return rows


def _above_chance(pair: Document, band: Document) -> float | None:
    if band["mean"] is None:
        return None
    hz = np.array(pair["frequencies"])
    near = 0.1 * (hz[1] - hz[0]) if len(hz) > 1 else np.inf  # as the layout has it
    values = np.array(pair["coherence"], float)[(hz >= band["low"] - near) & (hz <= band["high"] + near)]
    return float(unbiased(values, band["effective_segments"]).mean())


def headings_of(rows: Sequence[Document]) -> list[str]:
    headings = dict.fromkeys([*COLUMNS, *(key for row in rows for key in row)])
    headings.pop("rtcoh_version", None)  # it came after the participants table's columns had their places
    return [*headings, "rtcoh_version"]


def as_dataframe(rows: Sequence[Document]) -> "DataFrame":
    try:
        import pandas
    except ImportError:
        raise InputError("A data frame needs pandas. Install it with: pip install pandas") from None
    return pandas.DataFrame(rows, columns=headings_of(rows))
