"""The values that rtcoh 0.1.0 computed only when asked, and that its pickles therefore lack.

Today's code computes them from the stored fields. No other part of the conversion uses today's classes.
tests/formats/test_pickles.py holds each value to what the releases themselves gave.
"""

from dataclasses import fields
from types import SimpleNamespace
from typing import Any, TypeVar

import numpy as np

from rtcoh.analyses.coherence.answers import answers_of
from rtcoh.analyses.coherence.totals import PartMeans
from rtcoh.analyses.locked.layout import MapLayout
from rtcoh.analyses.locked.result import LockedResult
from rtcoh.analyses.units.synchrony import synchrony
from rtcoh.basics.json_values import as_json
from rtcoh.results.document import Document
from rtcoh.results.trials import trial_rows
from rtcoh.segments.effort import Moments, TrialEffort
from rtcoh.segments.starts import Part

T = TypeVar("T")
_OUTCOMES = ("coherent", "suspect", "undecided", "not_found")
"""In the order in which a pickle numbers them."""


def outcome_and_counts(coherence: Any) -> Document:
    """Return a pickled coherence result's best "outcome", and the "counts" of each outcome over all pairs and bands."""
    if not coherence.outcomes:
        return {"outcome": "undecided", "counts": {}}
    numbers = np.concatenate([band.places for band in coherence.outcomes])
    counts = {word: int((numbers == number).sum()) for number, word in enumerate(_OUTCOMES)}
    return {"outcome": next((word for word in _OUTCOMES if counts[word]), "undecided"), "counts": counts}


def answers(coherence: Any) -> list[Document]:
    """Return the JSON summary of each channel's best pair in each band, from a pickled coherence result."""
    bands = list(zip(coherence.outcomes, coherence.band_means, strict=True))
    best = answers_of(coherence.pair_names, coherence.cortical, coherence.pairs, bands, coherence.by_condition)
    return [as_json(answer) for answer in best]


def trials(result: Any, coherence: Any) -> list[Document]:
    """Return a row for each trial of a pickled `result`. `coherence` is that part of it, or None without pairs."""
    efforts = [
        _rebuilt(
            TrialEffort,
            stored,
            part=Part(*stored.part.values),
            effort=_rebuilt(Moments, stored.effort),
            force=_rebuilt(Moments, stored.force),
        )
        for stored in result.efforts
    ]
    stored_means = coherence.by_part if coherence else {}
    means = {Part(*part.values): _rebuilt(PartMeans, stored) for part, stored in stored_means.items()}
    rows = trial_rows(efforts, means, coherence.pair_names if coherence else (), result.task.rejected)
    return [as_json(row) for row in rows]


def synchrony_of(units: Any, x: str, y: str) -> Document:
    """Return the keys that tell how often `x` and `y` fire together, if both are among the pickled `units`."""
    names = [unit.name for unit in units.units]
    if x not in names or y not in names:
        return {"cis": None}
    both = (names.index(x), names.index(y))
    # The first release had no rate_cv.
    two_units: list[Any] = [SimpleNamespace(**{"rate_cv": np.nan} | vars(units.units[index])) for index in both]
    keys: Document = as_json(synchrony(units.correlograms[both], float(units.together_s[both]), *two_units))
    if not hasattr(units.units[0], "rate_cv"):
        del keys["rate_cv"]
    return keys


def add_locked_maps(document: Document, locked: Any) -> None:
    """Give each pair of the `document` its event-related map, from the epochs in the pickled part `locked`."""
    _rebuilt(LockedResult, locked, layout=_rebuilt(MapLayout, locked.layout)).add_to(document)


def _rebuilt(kind: type[T], stored: Any, **replaced: Any) -> T:
    """Return today's dataclass `kind` with the pickled object's public fields, and with any `replaced` ones instead."""
    names = {field.name for field in fields(kind) if not field.name.startswith("_")}  # type: ignore[arg-type]
    return kind(**{name: value for name, value in vars(stored).items() if name in names} | replaced)
