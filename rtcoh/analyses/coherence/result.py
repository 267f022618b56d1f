"""What the coherence analysis gives to a result and to a screen, and how it is stored."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from rtcoh.analyses.coherence.answers import Answer, answers_of
from rtcoh.analyses.coherence.conditions import ConditionResult, Conditions, Contrast
from rtcoh.analyses.coherence.estimate import Estimate
from rtcoh.analyses.coherence.pair import BandResult, PairResult
from rtcoh.analyses.coherence.pair_results import PairResults
from rtcoh.analyses.coherence.totals import PartMeans
from rtcoh.basics.arrays import Array, Floats, Ints
from rtcoh.basics.json_values import as_json
from rtcoh.basics.stored_value import StoredValue
from rtcoh.maths.measures.outcome import OUTCOMES, Outcome, Outcomes, counts_of, overall, ranked
from rtcoh.maths.measures.verdict import Verdict
from rtcoh.maths.spectra.slow_sums import MOST_PAIRS_IN_FULL
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.selection import Pair
from rtcoh.segments.starts import Part

_VERDICT_KEYS = ("decided_at_s", "evidence", "test", "outcome", "counts")


@dataclass(frozen=True, eq=False)
class CoherenceResult:
    """The coherence of all pairs of a run. The defaults stand for a run without pairs.

    Attributes
    ----------
    pair_names : tuple of (str, str)
    pairs : sequence of PairResult
        In the order of `pair_names`.
    outcomes : tuple of Outcomes
        For each band, the outcomes of all pairs. Empty in a result that the first release stored.
    ranking : ndarray of int
        The indexes of the pairs: first those with a finding in any band or condition, and by falling band mean.
    decided_at_s : float or None
        When the family-wise sequential test declared that some pair is coherent, in seconds from the first sample.
    evidence : float
        That test's present evidence.
    test : {"templates", "direction"} or None
        Which sequential test ran. "direction" is for very many pairs.
    history : (ndarray, ndarray) or None
        The last ten minutes of the sliding window: the times in seconds, and an array of (times, 2, pairs) with
        the band mean and its limit. A JSON file of many pairs has none.
    conditions : Conditions
    by_part : mapping of Part to PartMeans
        Each trial's band means, from which a fresh result makes its trials. Empty in a stored one.
    band_means : tuple of ndarray
        For each band, the band means of all pairs.
    cortical : frozenset of str
        The cortical channels, from which a fresh result makes its `answers`. Empty in a stored one.
    by_condition : mapping of str to sequence of Outcomes
        For each condition and band, the outcomes of all pairs, once the run is over.
    stored_answers, stored_counts
        The `answers` and `counts` of a stored result, which may hold only some of its run's pairs. None in a
        fresh one.
    """

    keys_not_by_frequency: ClassVar = ("frequencies", "bin_correlation", "cumulant", "history")

    pair_names: tuple[Pair, ...] = ()
    pairs: Sequence[PairResult] = ()
    outcomes: tuple[Outcomes, ...] = ()
    ranking: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    decided_at_s: float | None = None
    evidence: float = 1.0
    test: str | None = None
    history: tuple[Floats, Array] | None = None
    conditions: Conditions = field(default_factory=Conditions)
    by_part: Mapping[Part, PartMeans] = field(default_factory=dict)
    band_means: tuple[Floats, ...] = ()
    cortical: frozenset[str] = frozenset()
    by_condition: Mapping[str, Sequence[Outcomes]] = field(default_factory=dict)
    stored_answers: tuple[Answer, ...] | None = None
    stored_counts: Mapping[Outcome, int] | None = None

    @property
    def counts(self) -> dict[Outcome, int]:
        """How often each outcome occurs, over all pairs and bands. Empty if there are no outcomes."""
        return counts_of(self.outcomes) if self.stored_counts is None else dict(self.stored_counts)

    @property
    def outcome(self) -> Outcome | None:
        """The first of "coherent", "suspect", "undecided" and "not_found" that any pair has in any band.

        It is None in a result that the first release stored.
        """
        counts = self.counts
        if self.pairs and not counts:
            return None
        return overall(outcome for outcome, count in counts.items() if count)

    @cached_property
    def answers(self) -> tuple[Answer, ...]:
        """A summary of each channel's best pair in each band: first muscles with the cortex, then all other pairs."""
        if self.stored_answers is not None:
            return self.stored_answers
        bands = list(zip(self.outcomes, self.band_means, strict=True))
        return tuple(answers_of(self.pair_names, self.cortical, self.pairs, bands, self.by_condition))

    def to_dict(self, full: bool, most: int | None) -> dict[str, Any]:
        """Return the JSON output's "answers", "pairs", "verdict", "conditions" and "contrasts".

        The other analyses add to these.

        Parameters
        ----------
        full : bool
            Whether to give all spectra even of many pairs.
        most : int or None
            How many pairs, and how many contrasts, to give at most. The findings are kept first.
        """
        indexes: Sequence[int] = range(len(self.pairs))
        if most is not None and len(indexes) > most:
            indexes = self.ranking[:most].tolist()
        contrasts: Sequence[Contrast] = self.conditions.contrasts
        if most is not None and len(contrasts) > most:
            contrasts = sorted(contrasts, key=lambda contrast: np.inf if contrast.p is None else contrast.p)[:most]
        conditions = [
            {
                "name": condition.name,
                "trials": condition.trials,
                "trial_numbers": list(condition.trial_numbers),
                "pairs": [condition.pairs[index].to_dict(full) for index in indexes],
            }
            for condition in self.conditions.each
        ]
        return {
            "answers": as_json(self.answers),
            "pairs": [self.pairs[index].to_dict(full) for index in indexes],
            "verdict": {key: getattr(self, key) for key in _VERDICT_KEYS},
            "conditions": conditions,
            # There can be very many contrasts, and this is faster than as_json.
            "contrasts": [vars(contrast) | {"because": list(contrast.because)} for contrast in contrasts],
        }

    def add_history_to(self, document: dict[str, Any]) -> None:
        """Add "history" to each pair of a JSON `document`: the sliding window's mean coherence and its limit over time.

        Nothing is added if there are many pairs.
        """
        if self.history is None or len(self.pairs) > MOST_PAIRS_IN_FULL:
            return
        times_s, values = self.history
        for index, entry in enumerate(document["pairs"]):
            entry["history"] = as_json({"times_s": times_s, "mean": values[:, 0, index], "limit": values[:, 1, index]})

    def add_to_pickle(self, document: dict[str, Any]) -> None:
        """Add to a result's `document` what only a pickle keeps.

        That is the sliding window's history even of many pairs, and whether the pairs lack the slower measures.
        """
        document["pickled_history"] = self.history
        pair_lists = [self.pairs, *(condition.pairs for condition in self.conditions.each)]
        for holder, pairs in zip([document, *document["conditions"]], pair_lists, strict=True):
            holder["pickled_brief"] = any(pair.is_brief for pair in pairs)

    @classmethod
    def from_document(cls, document: StoredValue, protocol: Protocol) -> "CoherenceResult | None":
        """Read the coherence of a stored `document` that was made with `protocol`. Return None if it has no pairs."""
        pairs = _read_pairs(document, protocol)
        if not pairs:
            return None
        names = tuple((pair.x, pair.y) for pair in pairs)
        conditions = tuple(
            _read_condition(stored, names, protocol) for stored in document.get("conditions", []).entries()
        )
        contrasts = document.get("contrasts", []).read(tuple[Contrast, ...])

        outcomes = _outcomes_by_band(pairs)
        by_condition = {condition.name: _outcomes_by_band(condition.pairs) for condition in conditions}
        band_means = tuple(np.array([band.mean for band in bands], np.float64) for bands in _by_band(pairs))
        if outcomes:
            in_conditions = [in_band for by_band in by_condition.values() for in_band in by_band]
            ranking = ranked([*outcomes, *in_conditions], band_means[0])
        else:
            ranking = np.argsort(-band_means[0], kind="stable")

        verdict = document["verdict"]
        counts = verdict.get("counts", {}).read(Mapping[str, int])
        if counts.keys() - set(OUTCOMES):
            raise verdict["counts"].error(f"its keys should be {', '.join(OUTCOMES)}")
        return cls(
            pair_names=names,
            pairs=pairs,
            outcomes=outcomes,
            ranking=ranking,
            decided_at_s=verdict["decided_at_s"].read(float | None),
            evidence=verdict["evidence"].read(float),
            test=verdict.get("test").read(str | None),
            history=_read_history(document),
            conditions=Conditions(conditions, names, stored_contrasts=contrasts),
            band_means=band_means,
            by_condition=by_condition,
            stored_answers=document.get("answers", []).read(tuple[Answer, ...]),
            stored_counts=counts,
        )


@dataclass(frozen=True)
class CoherenceState:
    """All that a screen can show of coherence after the newest segment.

    Attributes
    ----------
    frequencies_hz : ndarray
    window : Estimate
        The coherence in the sliding window.
    pairs : PairResults
        The results of the whole run. Each is computed when it is asked for, on the asker's thread.
    history_s : ndarray
        The times of `history`.
    history : ndarray, shape (times, 2, pairs)
        The sliding window's band mean, and its limit.
    conditions : Conditions
    by_part : mapping of Part to PartMeans
        Each trial's band means.
    """

    frequencies_hz: Floats
    window: Estimate
    pairs: PairResults
    history_s: Floats
    history: Array
    conditions: Conditions
    by_part: Mapping[Part, PartMeans]

    @property
    def whole_run(self) -> Estimate:
        """The coherence of all pairs over the whole run so far."""
        return self.pairs.estimate

    @property
    def verdict(self) -> Verdict:
        """The state of the sequential test in the first band."""
        return self.pairs.verdict

    @property
    def outcomes(self) -> Outcomes:
        """Each pair's outcome in the first band."""
        return self.pairs.judgement.outcomes


def _read_pairs(holder: StoredValue, protocol: Protocol) -> tuple[PairResult, ...]:
    """Read the "pairs" of a document, or of one of its conditions."""
    entries = holder["pairs"].entries()
    among_many = holder.get("pickled_brief", len(entries) > MOST_PAIRS_IN_FULL).read(bool)
    band_count = len(protocol.band.edges_hz)
    pairs = []
    for entry in entries:
        pair = PairResult.from_entry(entry, protocol.band.alpha, among_many)
        if len(pair.bands) != band_count:
            raise entry.get("bands").error(f"it should have the protocol's {band_count} bands")
        pairs.append(pair)
    return tuple(pairs)


def _read_condition(stored: StoredValue, names: tuple[Pair, ...], protocol: Protocol) -> ConditionResult:
    """Read one condition, which must have the pairs of these `names`."""
    pairs = _read_pairs(stored, protocol)
    if tuple((pair.x, pair.y) for pair in pairs) != names:
        raise stored["pairs"].error("it should have the same pairs as the whole run")
    return stored.read_fields(ConditionResult, _results=pairs)


def _read_history(document: StoredValue) -> tuple[Floats, Array] | None:
    """Read the times, and the sliding window's mean coherence and its limit at them as (times, 2, pairs).

    Return None unless every pair has such a history.
    """
    if "pickled_history" in document:
        pickled: tuple[Floats, Array] | None = document["pickled_history"].read(tuple[Floats, Array] | None)
        return pickled
    entries = document["pairs"].entries()
    if not all("history" in entry for entry in entries):
        return None
    times_s = entries[0]["history"]["times_s"].read(Floats)
    values = np.empty((len(times_s), 2, len(entries)))
    for index, entry in enumerate(entries):
        for row, key in enumerate(("mean", "limit")):
            course = entry["history"][key].read(Floats)
            if len(course) != len(times_s):
                raise entry["history"][key].error("it should have a value for each time")
            values[:, row, index] = course
    return times_s, values


def _by_band(pairs: Sequence[PairResult]) -> list[tuple[BandResult, ...]]:
    """Return, for each band, the results of all pairs in that band."""
    return list(zip(*(pair.bands for pair in pairs), strict=True))


def _outcomes_by_band(pairs: Sequence[PairResult]) -> tuple[Outcomes, ...]:
    """Return the outcomes of all stored `pairs` for each band, or an empty tuple if any outcome is unknown."""
    gathered = []
    for bands in _by_band(pairs):
        places = [OUTCOMES.index(band.outcome) for band in bands if band.outcome]
        if len(places) < len(bands):
            return ()
        codes = dict.fromkeys(code for band in bands for code in band.because)
        explaining = {code: np.array([code in band.because for band in bands]) for code in codes}
        gathered.append(Outcomes(np.array(places), explaining))
    return tuple(gathered)
