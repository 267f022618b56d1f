"""The long table for R, JASP or pandas: a row for each run, condition, pair and band."""

import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from rtcoh.basics.labels import DEFAULT_LABELS, normal_id, stands_for
from rtcoh.errors import InputError
from rtcoh.maths.measures.change import unbiased
from rtcoh.recording.names import ids_in_bids
from rtcoh.results.document import Document, version_of

if TYPE_CHECKING:
    from pandas import DataFrame

_VALUES = ("limit", "family_limit", "peak", "peak_hz", "area")
COLUMNS = (
    *("subject", "visit", "run", "condition", "pair", "x", "y", "band", "low", "high", "mean", "above_chance"),
    *(*_VALUES, "segments", "effective_segments", "good_s", "outcome", "because", "file"),
)
_GIVEN = ("subject", "visit", "run", "condition", "file")
"""The columns that a participants table may fill."""
_IN_NAMES = {"subject": "sub", "visit": "ses"}
_SUFFIX_AND_OPTIONS = re.compile(r"(\.fif|\.xdf)?\.[A-Za-z][\w+]*(\?.*)?$")
_LABEL = r"[^_/\d]+_\d[^_/]*?|[^_/]+?"
"""A label ends at an underscore, unless its number follows that, as in sub-P_01."""
_LABEL_END = r"[_/]|$|[-. ]+(?:(?:sub|ses|task|acq|run)-|(?:raw|epo)$)"


def labels_of(path: Path, document: Document) -> dict[str, str]:
    """Return the subject, visit and run of the file `path`, whose result is `document`.

    A name such as sub-01_ses-2_run-3, or a folder's, goes before the IDs that the file states.
    But a label that was made from such an ID gives way to it, because two IDs may have had one label.
    """
    stated = _stated_ids(path, document)
    name = "/".join((*path.parts[-4:-1], _SUFFIX_AND_OPTIONS.sub("", path.name)))
    found = {}
    for column, key in _IN_NAMES.items():
        identifier = stated.get(column, "")
        labels = re.findall(rf"(?<![A-Za-z0-9]){key}-({_LABEL})(?={_LABEL_END})", name)
        if labels and not (identifier and stands_for(labels[-1], identifier, column)):
            identifier = labels[-1]
        found[column] = normal_id(identifier)
    if found["subject"] == DEFAULT_LABELS["subject"] != stated.get("subject"):  # nobody typed one
        del found["subject"]
    if runs := re.findall(r"(?<![A-Za-z0-9])run-([A-Za-z0-9]+)", name):
        found["run"] = runs[-1]
    return {column: text for column, text in found.items() if text}


def _stated_ids(path: Path, document: Document) -> dict[str, str]:
    """Return the IDs in the result's protocol, or else in the BIDS sidecar of its recording."""
    ids = {key: text for key, text in document["protocol"].get("bench", {}).items() if text}
    if path.stem.endswith(("_eeg", "_emg")) and path.suffix != ".json":
        with suppress(InputError, OSError):  # the labels in its name tell a dataset's subjects apart too
            ids = {**ids_in_bids(path), **ids}
    return {key: text for key, text in ids.items() if isinstance(text, str)}


def renamed_columns(headings: Collection[str]) -> dict[str, str]:
    """Return a free name, such as table_outcome, for each of a user's `headings` that the long table has itself."""
    renamed = {}
    for heading in headings:
        if heading in COLUMNS and heading not in _GIVEN:
            name = f"table_{heading}"
            while name in headings:
                name = f"table_{name}"
            renamed[heading] = name
    return renamed


def bands_of(pair: Document) -> list[Document]:
    """A stored result may have `band` alone, and the band's worth only as that of the pair."""
    worth = {key: pair.get(key) for key in ("effective_segments", "bin_correlation")}
    return [worth | band for band in pair.get("bands", [pair["band"]])]


def rows_of(document: Document, labels: Mapping[str, str] | None = None) -> list[Document]:
    """A run with conditions has no row for all of them together, which would count its data twice.

    `labels` are what a participants table says of the run. Its further columns go last, and none replaces one of ours.
    """
    source = document.get("source", "")
    labels = labels or {}
    renamed = renamed_columns(labels)
    given = {"file": source} | labels_of(Path(source), document)
    given |= {renamed.get(heading, heading): cell for heading, cell in labels.items() if cell}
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
