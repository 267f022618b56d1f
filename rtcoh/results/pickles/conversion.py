"""Turns a pickled result of 0.1.0 into the document that its own release would have saved with ``--out FILE.json``.

Two releases are called 0.1.0. The first kept its pairs in the result itself, and the second in `parts`.
"""

from pathlib import Path
from typing import Any

import numpy as np

from rtcoh.basics.json_values import as_json
from rtcoh.errors import InputError
from rtcoh.maths.measures.intervals import coherence_interval, imaginary_limit, phase_half_width
from rtcoh.results.document import Document, version_of, with_heading
from rtcoh.results.pickles import derived
from rtcoh.results.pickles.reading import class_name, read_pickle
from rtcoh.version import UNSTATED_VERSION

# These are what 0.1.0 wrote. They must not follow today's classes.
_NOT_IN_A_PAIR = ("coherency", "power_x", "power_y", "bin_correlation", "alpha", "_slow", "extras")
_OF_A_STREAM = ("name", "rate", "measured_rate", "samples", "lost_samples", "alignment", "alignment_error_ms")
_MOST_PAIRS_WITH_HISTORY = 64


def documents_in_pickle(path: Path) -> dict[str, Document]:
    """Return the JSON document of each result in a file that rtcoh 0.1.0 pickled.

    A lone result has the key "". Those of a dict have their keys, and those of a list their numbers from 1.
    """
    content = read_pickle(path)
    if isinstance(content, dict):
        results = {str(key): value for key, value in content.items()}
    elif isinstance(content, list | tuple):
        results = {str(number): value for number, value in enumerate(content, 1)}
    else:
        results = {"": content}
    if not results or (isinstance(content, dict) and len(results) < len(content)):
        raise InputError(f"{path} holds no results, or two under keys that read alike.")
    try:
        return {key: _document(result, path, f"{path.name} {key}".strip()) for key, result in results.items()}
    except InputError:
        raise
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(f"{path} holds a result that is not as rtcoh 0.1.0 pickled it: {error!r}.") from error


def _document(result: Any, path: Path, source: str) -> Document:
    """Return the document of one pickled `result`, or of a pool or comparison. Refuse any other object.

    `path` is for error messages, and `source` becomes the result's "source".
    """
    if class_name(result) == "GroupResult":
        group: Document = result._document
        return group | {"rtcoh_version": group["rtcoh"], "rows": list(result.rows)}
    if class_name(result) == "unpickle_result":  # a later release pickles a call of this function
        raise _from_later_release(path, version_of(result.values[0]))
    if class_name(result) != "Result":
        raise InputError(f"{path} holds a {class_name(result)}. Only results, alone or in a list or dict, convert.")
    if hasattr(result, "rtcoh_version"):
        raise _from_later_release(path, result.rtcoh_version)
    document = {
        "rtcoh_version": UNSTATED_VERSION,
        "source": source,
        "streams": [_stream(stream) for stream in result.streams],
        **(_of_second_release(result) if hasattr(result, "parts") else _of_first_release(result)),
        "warnings": [_fields(finding, "code", "message", "channels") for finding in result.warnings],
        "task": as_json(result.task),
        "protocol": _without_none(as_json(result.protocol)),
    }
    return with_heading("result", document)


def _from_later_release(path: Path, version: str) -> InputError:
    """Return the error for a pickle that needs no conversion, because Python itself can load it."""
    return InputError(
        f"{path} was pickled by rtcoh {version}, and only pickles of 0.1.0 convert. "
        "Load it with pickle.load, and store result.to_dict(full=True) as JSON."
    )


def _of_first_release(result: Any) -> Document:
    """Return the document's keys for the pairs, the grid and the units of a result of the first release."""
    document = {"pairs": _pairs(result.pairs, result.history), "verdict": _fields(result, "decided_at_s", "evidence")}
    if result.grid:
        document["grid"] = as_json(result.grid)
    if result.units:
        _add_units(document, result.units)
    return document


def _of_second_release(result: Any) -> Document:
    """Return the document's keys for all analyses, the trials and the decisions of a result of the second release."""
    parts = {class_name(part): part for part in result.parts}
    coherence = parts.get("CoherenceResult")
    document = _of_coherence(coherence) if coherence else _without_pairs()
    if "GridResult" in parts:
        document["grid"] = as_json(parts["GridResult"])
    if "LearnedResult" in parts:
        document["learned"] = as_json(parts["LearnedResult"])
    units = parts.get("UnitsResult") or parts.get("DecompositionResult")
    if units:
        _add_units(document, units)
        document["unit_groups"] = as_json(units.groups)
    if "DecompositionResult" in parts:
        _add_decomposition(document, parts["DecompositionResult"])
    if "LockedResult" in parts:
        derived.add_locked_maps(document, parts["LockedResult"])
    document["trials"] = derived.trials(result, coherence)
    if result.decisions:
        document["decisions"] = as_json(result.decisions)
    return document


def _of_coherence(coherence: Any) -> Document:
    """Return the document's keys for the second release's coherence: pairs, verdict, conditions and the rest."""
    conditions = [
        {
            "name": condition.name,
            "trials": len(condition.trial_numbers),
            "trial_numbers": list(condition.trial_numbers),
            "pairs": _pairs(condition.pairs, None),
        }
        for condition in coherence.conditions.each
    ]
    return {
        "answers": derived.answers(coherence),
        "pairs": _pairs(coherence.pairs, coherence.history),
        "verdict": _fields(coherence, "decided_at_s", "evidence", "test") | derived.outcome_and_counts(coherence),
        "conditions": conditions,
        "contrasts": as_json(coherence.conditions.contrasts),
    }


def _without_pairs() -> Document:
    """Return the keys of `_of_coherence` as the second release wrote them for a run without pairs."""
    verdict: Document = {"decided_at_s": None, "evidence": 1.0, "test": None, "outcome": "undecided", "counts": {}}
    return {"answers": [], "pairs": [], "verdict": verdict, "conditions": [], "contrasts": []}


def _pairs(pairs: Any, history: Any) -> list[Document]:
    """Return the JSON entries of the pickled `pairs`.

    `history` is None, or the times and the sliding window's mean coherence and its limit as (times, 2, pairs).
    """
    entries = [_pair(pair) for pair in pairs]
    if history is not None and len(entries) <= _MOST_PAIRS_WITH_HISTORY:
        times_s, values = history
        for index, entry in enumerate(entries):
            entry["history"] = as_json({"times_s": times_s, "mean": values[:, 0, index], "limit": values[:, 1, index]})
    return entries


def _pair(pair: Any) -> Document:
    """Return one pair's entry: its stored fields, and the intervals and phase that follow from them."""
    segments = max(pair.effective_segments, 1)
    significant = pair.coherence > (pair.limit or 1)
    low, high = coherence_interval(pair.coherence, segments, pair.alpha)
    values = {key: value for key, value in vars(pair).items() if key not in _NOT_IN_A_PAIR}
    values |= {
        "real": pair.coherency.real,
        "imaginary": pair.coherency.imag,
        "coherence_low": low,
        "coherence_high": high,
        "phase": np.where(significant, np.angle(pair.coherency), np.nan),
        "phase_reach": phase_half_width(np.where(significant, pair.coherence, np.nan), segments, pair.alpha),
        "imaginary_limit": pair.limit and imaginary_limit(pair.effective_segments, pair.alpha),
        "power_x": pair.power_x,
        "power_y": pair.power_y,
        "bin_correlation": pair.bin_correlation,
    }
    values |= _slow_measures(pair)
    if isinstance(values["granger"], str):
        values |= {"granger": None, "granger_problem": values["granger"]}
    return dict(as_json(values))


def _slow_measures(pair: Any) -> Document:
    """Return the cumulant and the other slower measures. With many pairs there are none."""
    if pair._slow:
        _function, (measures,), *_ = pair._slow.values  # the state of a functools.partial
        return dict(vars(measures))
    absent: Document = dict.fromkeys(("cumulant", "split_half_z", "partial", "granger", "surrogates"))
    absent["band_peaks"] = []
    if hasattr(pair, "bands"):  # the second release
        absent["halves"] = []
    return absent


def _add_units(document: Document, units: Any) -> None:
    """Add the pickled motor units to the document, and their synchrony to each pair's entry."""
    document["units"] = as_json(units.units)
    for pair in document["pairs"]:
        pair |= derived.synchrony_of(units, pair["x"], pair["y"])


def _add_decomposition(document: Document, decomposition: Any) -> None:
    """Add the pickled decomposition to a document that has its units, and their quality and potentials to those."""
    for entry, unit in zip(document["units"], decomposition.surface, strict=True):
        entry |= _fields(unit, "grid", "silhouette", "pnr_db", "fell_at_s")
        size = float(np.abs(unit.potentials).max()) or 1.0
        entry["potentials"] = as_json(unit.potentials.round(2 - int(np.floor(np.log10(size)))))  # three digits
    keys = ("stage", "rate_hz", "hold_s", "scored_from_s", "grids", "dropped")
    document["decomposition"] = _fields(decomposition, *keys)


def _stream(stream: Any) -> Document:
    """Return a pickled stream's entry in the document."""
    channels = [
        {"name": channel.name, "kind": channel.kind, "unit": channel.unit or None} for channel in stream.channels
    ]
    return _fields(stream, *_OF_A_STREAM) | {"channels": channels}


def _fields(stored: Any, *names: str) -> Document:
    """Return the named attributes of a pickled object as JSON values."""
    return {name: as_json(getattr(stored, name)) for name in names}


def _without_none(value: Any) -> Any:
    """Return a protocol's settings without those that are not set, as its file has them."""
    if isinstance(value, dict):
        return {key: _without_none(item) for key, item in value.items() if item is not None}
    if isinstance(value, list):
        return [_without_none(item) for item in value]
    return value
