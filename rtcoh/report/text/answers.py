"""An answer: one result in a sentence or two, in the same shape wherever it stands.

For example: "C3 × FDI, 15–30 Hz: coherent. Mean 0.049 (95 % confidence limit 0.014), peak 0.12 at 21 Hz; significant
when corrected for 65 pairs."
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from rtcoh.analyses.coherence.pair import BandResult
from rtcoh.analyses.units.groups import GroupBand
from rtcoh.report.text import words

if TYPE_CHECKING:
    from rtcoh.groups.results.estimates import PooledBand

    AnyBand = BandResult | GroupBand | PooledBand
    """The result in one band of a pair, of two groups of motor units, or of a pool."""

FINDINGS = ("coherent", "suspect")
"""The outcomes that are significant, the more telling one first."""

_STRONG_COHERENCE = 0.1
"""A smallest detectable coherence above this is not worth stating: few true band means are as high."""


class Sentence(NamedTuple):
    """An answer, as the terminal and the top of a report give it.

    Attributes
    ----------
    about : str
        What comes before the colon, such as the pair and the band.
    text : str
        What comes after it.
    outcome : str or None
        The outcome that colours and ranks the answer, if there is one.
    leading : bool
        Whether the answer is kept before all others where not all fit.
    """

    about: str
    text: str
    outcome: str | None = None
    leading: bool = False


def outcome_rank(outcome: str | None) -> int:
    """Return a key that sorts "coherent" first, "suspect" second, and any other outcome last."""
    return FINDINGS.index(outcome) if outcome in FINDINGS else len(FINDINGS)


def band_outcome(band: AnyBand) -> str:
    """Return a band's outcome for a table's cell, such as "suspect: line noise" or "coherent after 8 s"."""
    if band.mean is None:
        return "undecided: too little data"
    after_s = band.family_decided_at_s if isinstance(band, BandResult) else None
    return words.outcome(band.outcome, band.because, after_s)


def band_answer(band: AnyBand, alpha: float, corrected_for: str = "") -> str:
    """Return the summary text on one band's coherence: the outcome, and the numbers that it rests on.

    Parameters
    ----------
    band
        The result.
    alpha : float
        The level of its test.
    corrected_for : str
        The tests that the outcome is corrected for, such as "65 pairs". Empty if they are not to be named.
    """
    if band.mean is None:
        return "undecided. There are too few good data."
    if band.outcome == "not_found":
        return _not_found(band, corrected_for)

    numbers = f"Mean {band.mean:.3f} ({words.confidence_limit(alpha)} {band.limit:.3f})"
    if band.outcome not in FINDINGS:
        return f"undecided. {numbers}."
    if not isinstance(band, GroupBand):
        numbers += f", peak {band.peak:.2f} at {band.peak_hz:.3g} Hz"
    if corrected_for:
        numbers += f"; significant when corrected for {corrected_for}"
    if band.outcome == "suspect":
        return f"suspect: {words.causes(band.because, ' or ')} could explain it. {numbers}."
    return f"coherent. {numbers}."


def _not_found(band: AnyBand, corrected_for: str) -> str:
    """Return the summary text for a band without significant coherence, with how much could have been missed.

    `corrected_for` names the tests that its limit is corrected for, such as "65 pairs", or is empty.
    """
    if corrected_for:
        limit = f"confidence limit {band.family_limit:.3f}, corrected for {corrected_for}"
    elif isinstance(band, BandResult):  # a run's final test shares its level with the sequential one
        limit = f"confidence limit {band.family_limit:.3f}, corrected for repeated testing"
    else:
        limit = f"confidence limit {band.family_limit:.3f}"
    text = f"not found. Mean {band.mean:.3f}; {limit}."
    detectable = band.family_detectable if isinstance(band, BandResult) else None
    if not detectable:
        return text
    if detectable > _STRONG_COHERENCE:
        return f"{text} The data are too few to detect any but very strong coherence."
    return f"{text} Smallest detectable true coherence {detectable:.3f} (80 % power)."


def shortened(answers: Sequence[Sentence], most: int) -> list[Sentence]:
    """Return at most `most` of the summary sentences `answers`, in their order.

    Where there are more, those marked `leading` are kept first and then the significant ones, and a last sentence
    counts the rest.
    """
    if len(answers) <= most:
        return list(answers)

    def importance(index: int) -> int:
        return -1 if answers[index].leading else outcome_rank(answers[index].outcome)

    ranked = sorted(range(len(answers)), key=importance)
    kept = [answers[index] for index in sorted(ranked[: most - 1])]
    dropped = [answers[index].outcome for index in ranked[most - 1 :]]
    counts = ", ".join(f"{dropped.count(outcome)} {outcome}" for outcome in FINDINGS if outcome in dropped)
    summary = f"{counts}." if counts else "none is significant."
    return [*kept, Sentence(f"{len(dropped)} more results", summary, min(dropped, key=outcome_rank))]
