"""The table of spectra: a document as tidy CSV, with a row for each pair and frequency.

The columns follow from the keys of the pairs' entries, so results, pools and comparisons share this code.
"""

import csv
import io
from collections.abc import Iterator
from typing import Any

from rtcoh.basics.text import printable, spreadsheet_text
from rtcoh.results.document import Document, version_of
from rtcoh.results.parts import STORED_PARTS

FIRST_HEADINGS = ("x", "y", "frequency_hz")

_NOT_BY_FREQUENCY = {
    *(key for kind in STORED_PARTS for key in kind.keys_not_by_frequency),
    *("members", "left_out"),  # the records of a pool
}
"""The keys of the lists and objects that are no columns, even where they are as long as a spectrum."""

_Block = dict[str, Any]
"""The rows of one pair, by column. A list has a value for each frequency, and any other value fills its column."""


def spectra_as_csv(document: Document) -> bytes:
    """Return a document as CSV, with a row for each pair and frequency, and in a comparison for each group too.

    Each condition adds two columns: its coherence, and the confidence limit.
    """
    blocks = list(_blocks(document))
    headings = list(dict.fromkeys([*FIRST_HEADINGS, *(key for block in blocks for key in block)]))
    # Scripts count columns, so one that a release adds goes after all others.
    headings.append("rtcoh_version")
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(headings)
    for block in blocks:
        block["rtcoh_version"] = version_of(document)
        columns = [_filled_column(block.get(key), len(block["frequency_hz"])) for key in headings]
        writer.writerows(zip(*columns, strict=True))
    return text.getvalue().encode()


def _blocks(document: Document) -> Iterator[_Block]:
    """Yield each pair's CSV columns by heading, and in a comparison those of each of its groups.

    A list has a value for each frequency, and any other value fills its column.
    """
    conditions = {
        condition["name"]: {(entry["x"], entry["y"]): entry for entry in condition["pairs"]}
        for condition in document.get("conditions", ())
    }
    for pair in document["pairs"]:
        length = len(pair["frequencies"])
        of_pair = {"x": pair["x"], "y": pair["y"], "frequency_hz": pair["frequencies"]} | dict(_columns(pair, length))
        if "groups" in pair:  # each group has a χ² of its own too
            of_pair = {key.replace("chi_square", "between_chi_square"): value for key, value in of_pair.items()}
        if "source" in document:
            of_pair["source"] = document["source"]
        for name, entries in conditions.items():
            in_condition = entries.get((pair["x"], pair["y"]), {})
            if len(in_condition.get("coherence", ())) == length:
                of_pair |= {f"{key}_in_{printable(name)}": in_condition[key] for key in ("coherence", "limit")}
        for group in pair.get("groups", [{}]):
            yield dict(_columns(group, length)) | of_pair


def _columns(entry: Document, length: int, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the heading and content of each single value in an entry, and of each spectrum of this `length`.

    The keys of nested objects are joined by an underscore, as in "band_mean". `prefix` holds the outer ones.
    """
    for key, value in entry.items():
        if isinstance(value, dict | list) and key in _NOT_BY_FREQUENCY:
            continue
        if isinstance(value, dict):
            yield from _columns(value, length, f"{prefix}{key}_")
        elif key == "because":
            yield prefix + key, " ".join(value)
        elif isinstance(value, list):
            if len(value) == length and not isinstance(value[0], dict):
                yield prefix + key, value
        elif prefix or value is not None:  # at the top, a null may stand for a whole measure that is absent
            yield prefix + key, value


def _filled_column(content: Any, length: int) -> list[Any]:
    """Return a spectrum as it is, and any other value repeated for this many rows."""
    if isinstance(content, list):
        return content
    cell = spreadsheet_text(content) if isinstance(content, str) else content
    return [cell] * length
