"""The long table for R, JASP or pandas: a row for each run, condition, pair and band."""

import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from rtcoh.analyses.coherence.pair import BandResult, PairResult
from rtcoh.basics.json_values import finite_or_none
from rtcoh.basics.labels import DEFAULT_LABELS, normal_id, stands_for
from rtcoh.errors import InputError
from rtcoh.maths.measures.change import unbiased
from rtcoh.protocol.model import Protocol
from rtcoh.recording.names import ids_in_bids
from rtcoh.results.document import Document

if TYPE_CHECKING:
    from pandas import DataFrame

    from rtcoh.results.result import Result

COLUMNS = (
    *("subject", "visit", "run", "condition"),
    *("pair", "x", "y", "band", "low", "high"),
    *("mean", "above_chance", "limit", "family_limit", "peak", "peak_hz", "area"),
    *("segments", "effective_segments", "good_s", "outcome", "because", "file"),
)
"""Users' scripts rely on this order."""
_GIVEN_BY_PARTICIPANTS_TABLE = ("subject", "visit", "run", "condition", "file")

# File names are read as in BIDS, such as sub-01_ses-2_run-3, but more leniently.
_KEYS_IN_NAMES = {"subject": "sub", "visit": "ses"}
_SUFFIX_AND_OPTIONS = re.compile(r"(\.fif|\.xdf)?\.[A-Za-z][\w+]*(\?.*)?$")
"""The end of a source's name, such as ".edf", ".fif.gz" or ".csv?rate=1000"."""
_LABEL = r"[^_/\d]+_\d[^_/]*?|[^_/]+?"
"""A label ends at an underscore, unless its number follows that, as in sub-P_01."""
_LABEL_END = r"[_/]|$|[-. ]+(?:(?:sub|ses|task|acq|run)-|(?:raw|epo)$)"
"""It also ends where another key follows a hyphen, dot or space, and before MNE's endings "-raw" and "-epo"."""
_RUN = re.compile(r"(?<![A-Za-z0-9])run-([A-Za-z0-9]+)")


def run_labels(path: Path, protocol: Protocol | None = None) -> dict[str, str]:
    """Return the "subject", "visit" and "run" of the file at `path`, as far as they are known.

    They come from the name of the file or of its three nearest folders, such as sub-01_ses-2_run-3. Otherwise they
    come from the IDs in the `protocol` of its result, or in a BIDS sidecar. But a label in the name that was made
    from such an ID gives way to it, because two IDs may have had one label.
    """
    stated = _stated_ids(path, protocol)
    name = "/".join((*path.parts[-4:-1], _SUFFIX_AND_OPTIONS.sub("", path.name)))
    labels = {}
    for column, key in _KEYS_IN_NAMES.items():
        identifier = stated.get(column, "")
        in_name = re.findall(rf"(?<![A-Za-z0-9]){key}-({_LABEL})(?={_LABEL_END})", name)
        if in_name and not (identifier and stands_for(in_name[-1], identifier, column)):
            identifier = in_name[-1]
        labels[column] = normal_id(identifier)
    if labels["subject"] == DEFAULT_LABELS["subject"] != stated.get("subject"):  # nobody typed one
        del labels["subject"]
    runs = _RUN.findall(name)
    if runs:
        labels["run"] = runs[-1]
    return {column: text for column, text in labels.items() if text}


def _stated_ids(path: Path, protocol: Protocol | None) -> dict[str, str]:
    """Return the IDs of subject and visit from the `protocol`, or else from the BIDS sidecar of the file at `path`."""
    bench = {"subject": protocol.bench.subject, "visit": protocol.bench.visit} if protocol else {}
    ids: dict[str, object] = {key: text for key, text in bench.items() if text}
    if path.stem.endswith(("_eeg", "_emg")) and path.suffix != ".json":
        with suppress(InputError, OSError):  # the labels in its name tell a dataset's subjects apart too
            ids = {**ids_in_bids(path), **ids}
    return {key: text for key, text in ids.items() if isinstance(text, str)}


def renamed_columns(headings: Collection[str]) -> dict[str, str]:
    """Return a new name, such as table_outcome, for each of a user's `headings` that clashes with a computed column."""
    renamed = {}
    for heading in headings:
        if heading in COLUMNS and heading not in _GIVEN_BY_PARTICIPANTS_TABLE:
            name = f"table_{heading}"
            while name in headings:
                name = f"table_{name}"
            renamed[heading] = name
    return renamed


def table_rows(
    result: "Result", labels: Mapping[str, str] | None = None, *, condition_prefix: str = ""
) -> list[Document]:
    """Return a result's rows of the long table: one for each condition, pair and band.

    A run with conditions has no rows for all of them together, which would count its data twice.

    Parameters
    ----------
    result : Result
        Its `source` gives the column "file", and with its protocol the subject, visit and run.
    labels : mapping of str to str, optional
        What a participants table says of the run. Its cells replace those that `result` gives, unless they are
        empty. Its further columns go last, and are renamed where they would replace a computed one.
    condition_prefix : str
        Goes before the name of each of the run's own conditions.
    """
    source = result.source or ""
    labels = labels or {}
    renamed = renamed_columns(labels)
    of_run: Document = dict.fromkeys(COLUMNS)
    of_run |= {"file": source} | run_labels(Path(source), result.protocol)
    of_run |= {renamed.get(heading, heading): cell for heading, cell in labels.items() if cell}

    by_condition: list[tuple[str | None, Sequence[PairResult]]]
    by_condition = [(condition_prefix + condition.name, condition.pairs) for condition in result.conditions]
    rows = []
    for condition, pairs in by_condition or [(of_run["condition"], result.pairs)]:
        for pair in pairs:
            for band in pair.bands:
                row = of_run | _band_cells(pair, band)
                rows.append(row | {"condition": condition, "rtcoh_version": result.rtcoh_version})
    return rows


def _band_cells(pair: PairResult, band: BandResult) -> Document:
    """Return the long table's values for one band of one pair, by column, with None for what is unknown."""
    return {
        "pair": f"{pair.x} x {pair.y}",
        "x": pair.x,
        "y": pair.y,
        "band": f"{band.low:g}-{band.high:g} Hz",
        "low": band.low,
        "high": band.high,
        "mean": band.mean,
        "above_chance": _bias_corrected_mean(pair, band),
        "limit": band.limit,
        "family_limit": band.family_limit,
        "peak": band.peak,
        "peak_hz": band.peak_hz,
        "area": band.area,
        "segments": pair.segments,
        "effective_segments": finite_or_none(band.effective_segments),
        "good_s": finite_or_none(pair.good_s),
        "outcome": band.outcome,
        "because": " ".join(band.because),
    }


def _bias_corrected_mean(pair: PairResult, band: BandResult) -> float | None:
    """Return the band's mean coherence without the bias that a finite record gives, or None without data."""
    if band.mean is None:
        return None
    frequencies_hz = pair.frequencies
    # As in the analysis, a bin that misses an edge by a tenth of a step still belongs to the band.
    slack_hz = 0.1 * (frequencies_hz[1] - frequencies_hz[0]) if len(frequencies_hz) > 1 else np.inf
    in_band = (frequencies_hz >= band.low - slack_hz) & (frequencies_hz <= band.high + slack_hz)
    coherence = np.asarray(pair.coherence, np.float64)[in_band]
    return float(unbiased(coherence, band.effective_segments).mean())


def headings_of(rows: Sequence[Document]) -> list[str]:
    """Return the table's headings in order: `COLUMNS`, any further keys of the rows, and last "rtcoh_version"."""
    headings = dict.fromkeys([*COLUMNS, *(key for row in rows for key in row)])
    headings.pop("rtcoh_version", None)  # scripts count the participants table's columns from the end of ours
    return [*headings, "rtcoh_version"]


def as_dataframe(rows: Sequence[Document]) -> "DataFrame":
    """Return the rows of the long table as a data frame. Raise `InputError` if pandas is not installed."""
    try:
        import pandas
    except ImportError:
        raise InputError("A data frame needs pandas. Install it with: pip install pandas") from None
    return pandas.DataFrame(rows, columns=headings_of(rows))
