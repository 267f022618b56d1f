"""Turns a result into the document that its file holds. `loading` is the way back."""

from rtcoh.basics.json_values import as_json
from rtcoh.results.document import Document, with_heading
from rtcoh.results.result import Result


def document_of(result: Result, source: str | None) -> Document:
    """Return the JSON document that is saved of a `result`, with the analysed file's name, if any, as its `source`.

    It has all that ``--json`` prints, the complex spectra of every pair, the sliding window's history, and the
    exclusions and rejections saved beside the recording that were applied.
    """
    document = with_heading("result", {"source": source, **result.to_dict(full=True)})
    if result.decisions:
        document["decisions"] = as_json(result.decisions)
    result.coherence.add_history_to(document)
    return document
