"""A recording's result as the document that its file holds."""

from rtcoh.engine.result import Result
from rtcoh.plain import plain
from rtcoh.results.document import Document, stamped
from rtcoh.spectra.details import DETAILED_PAIRS


def document_of(result: Result, source: str) -> Document:
    """All that ``--json`` prints, and the complex spectra of every pair."""
    document = stamped("result", {"source": source, **result.to_dict(full=True)})
    if result.history is not None and len(result.pairs) <= DETAILED_PAIRS:
        times_s, values = result.history
        for at, pair in enumerate(document["pairs"]):
            pair["history"] = plain({"times_s": times_s, "mean": values[:, 0, at], "limit": values[:, 1, at]})
    return document
