"""Pickles a result as its document, so that the pickle names no class of rtcoh, and moving one cannot break it.

Users' pickles name `unpickle_result` by this module's path. Never move or rename either.
Beside the saved document, a pickle keeps what a JSON file lacks, under keys that begin with "pickled".
"""

from collections.abc import Mapping
from dataclasses import is_dataclass, replace
from typing import Any

import numpy as np

from rtcoh.basics.json_values import as_json
from rtcoh.basics.stored_value import StoredValue
from rtcoh.diagnostics.finding import Diagnostic, Finding, Occurrence
from rtcoh.phrases import Phrase
from rtcoh.results.document import Document
from rtcoh.results.loading import result_from_document
from rtcoh.results.parts import Parts, PickledWithMore, is_stored_part
from rtcoh.results.result import Result
from rtcoh.results.serialise import document_of
from rtcoh.segments.overview import RunOverview
from rtcoh.signals.clock.summary import StreamSummary


def pickled_document(result: Result) -> Document:
    """Return the document that stands for a result in a pickle. It holds only plain values and arrays."""
    document = document_of(result, result.source)
    for part in result.parts:
        if isinstance(part, PickledWithMore):
            part.add_to_pickle(document)
    document["pickled"] = {
        "streams": as_json(result.streams),  # with all that is known of each channel
        "warnings": [_plain_warning(warning) for warning in result.warnings],
        "left_out": dict(result.left_out),
        "overview": _fields_with_arrays(result.overview),
        "unknown": sorted(result.unknown),
        # The part of an analysis from outside rtcoh can only be pickled as the object that it is.
        "other_parts": [part for part in result.parts if not is_stored_part(part)],
    }
    return document


def unpickle_result(document: Document) -> Result:
    """Return the result that `pickled_document` has made this document of, in this or an earlier release."""
    pickled = document["pickled"]
    stored = StoredValue(pickled, "The pickled result is damaged", "pickled")
    # The document's own warnings are finished sentences, and an outside analysis's codes are in no catalogue.
    result = result_from_document(document | {"warnings": []})
    return replace(
        result,
        streams=stored["streams"].read(tuple[StreamSummary, ...]),
        warnings=tuple(_restored_warning(warning) for warning in stored["warnings"].entries()),
        parts=Parts((*result.parts, *pickled["other_parts"])),
        left_out=pickled["left_out"],
        overview=stored["overview"].read_fields(RunOverview),
        unknown=frozenset(pickled["unknown"]),
    )


def _fields_with_arrays(value: Any) -> Any:
    """Return dataclasses and tuples as `as_json` does, but leave their arrays as they are, which is far smaller."""
    if isinstance(value, np.ndarray):
        return value
    if is_dataclass(value):
        return {name: _fields_with_arrays(item) for name, item in vars(value).items()}
    if isinstance(value, tuple | list):
        return [_fields_with_arrays(item) for item in value]
    return as_json(value)


def _plain_warning(warning: Finding) -> Document:
    """Return a warning as a plain dict of its message templates and their values, so that it can be worded later."""
    occurrences = [
        {
            "text": occurrence.text,
            "remedy": occurrence.remedy,
            "channels": occurrence.channels,
            "data": {name: _plain_datum(value) for name, value in occurrence.data.items()},
            "phrases": [name for name, value in occurrence.data.items() if isinstance(value, Phrase)],
        }
        for occurrence in warning.occurrences
    ]
    return {"diagnostic": dict(vars(warning.diagnostic)), "occurrences": occurrences, "active": warning.active}


def _plain_datum(value: object) -> object:
    """Return a value that fills a warning's template in plain form.

    A `Phrase` becomes its template, and any other object of rtcoh its text.
    """
    if isinstance(value, Phrase):
        return value.template
    if isinstance(value, list | tuple):
        items = [str(item) if _is_of_rtcoh(item) else item for item in value]  # as a warning would list them
        return items if isinstance(value, list) else tuple(items)
    return str(value) if _is_of_rtcoh(value) else value


def _is_of_rtcoh(value: object) -> bool:
    """Return whether the value's class is defined in rtcoh, so that a pickle must not hold it."""
    return type(value).__module__.startswith("rtcoh")


def _restored_warning(stored: StoredValue) -> Finding:
    """Return the warning that `_plain_warning` has made this of."""
    occurrences = []
    for entry in stored["occurrences"].entries():
        data = dict(entry["data"].read(Mapping[str, Any]))
        for name in entry["phrases"].value:
            data[name] = Phrase(data[name])
        occurrences.append(entry.read_fields(Occurrence, data=data))
    return Finding(stored["diagnostic"].read_fields(Diagnostic), tuple(occurrences), stored["active"].read(bool))
