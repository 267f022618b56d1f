"""A recording's result as the document that its file holds."""

from rtcoh.basics.json_values import as_json
from rtcoh.maths.spectra.slow_sums import MOST_PAIRS_IN_FULL
from rtcoh.results.document import Document, stamped
from rtcoh.results.result import Result


def document_of(result: Result, source: str) -> Document:
    """All that ``--json`` prints, and the complex spectra of every pair."""
    document = stamped("result", {"source": source, **result.to_dict(full=True)})
    document |= {"decisions": as_json(result.decisions)} if result.decisions else {}
    if (history := result.coherence.history) is not None and len(result.pairs) <= MOST_PAIRS_IN_FULL:
        times_s, values = history
        for at, pair in enumerate(document["pairs"]):
            pair["history"] = as_json({"times_s": times_s, "mean": values[:, 0, at], "limit": values[:, 1, at]})
    return document
