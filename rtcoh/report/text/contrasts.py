"""Contrasts between two conditions in words, within one run or across subjects."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, TypeVar

from rtcoh.analyses.coherence.conditions import Contrast
from rtcoh.report.text import words
from rtcoh.report.text.answers import Sentence

if TYPE_CHECKING:
    from rtcoh.groups.results.statistics import PairedContrast

    AnyContrast = Contrast | PairedContrast

ContrastT = TypeVar("ContrastT", bound="AnyContrast")


def by_p_value(contrasts: Iterable[ContrastT]) -> list[ContrastT]:
    """Return the contrasts with the smallest p first, and those that could not be tested last."""
    return sorted(contrasts, key=lambda contrast: 2 if contrast.p is None else contrast.p)


def contrast_outcome(contrast: AnyContrast, alpha: float) -> str:
    """Return what a `contrast` of two conditions shows, such as "higher in 'hold'" or "no significant difference".

    It is significant if its corrected p is at most `alpha`.
    """
    if contrast.family_p is None or contrast.difference is None:
        return "too little data"
    if contrast.family_p > alpha:
        return "no significant difference"
    higher = f"higher in '{contrast.b if contrast.difference > 0 else contrast.a}'"
    caveat = _caveat(contrast)
    return f"{higher}, but {caveat}" if caveat else higher


def _caveat(contrast: AnyContrast) -> str:
    """Return why a significant contrast could be an artefact. It is empty if nothing suggests so."""
    if isinstance(contrast, Contrast):
        return f"suspect: {words.causes(contrast.because)}" if contrast.because else ""
    return f"suspect in {words.counted(contrast.suspect, 'subject')}" if contrast.suspect else ""


def contrast_answers(contrasts: Iterable[AnyContrast], alpha: float) -> Iterator[Sentence]:
    """Yield a summary sentence for each contrast of conditions whose corrected p is at most `alpha`.

    If there is none such, yield one for the contrast with the smallest p.
    """
    tested = [(contrast, contrast.family_p) for contrast in by_p_value(contrasts) if contrast.family_p is not None]
    significant = [(contrast, corrected_p) for contrast, corrected_p in tested if corrected_p <= alpha]
    for contrast, corrected_p in significant or tested[:1]:
        about = [words.pair_name((contrast.x, contrast.y)), words.band(contrast.low, contrast.high)]
        test = words.p_equals(corrected_p)
        if len(tested) > 1:
            test += f", corrected for {len(tested)} contrasts"
        if not isinstance(contrast, Contrast):
            test = f"paired t-test of {contrast.subjects} subjects, {test}"
            if contrast.group:
                about.append(f"group {contrast.group}")
        about.append(f"'{contrast.a}' against '{contrast.b}'")

        text = f"{contrast_outcome(contrast, alpha)}; {test}."
        outcome = None
        if significant:
            outcome = "suspect" if _caveat(contrast) else "coherent"
        elif len(tested) > 1:
            text += " None of them is significant."
        yield Sentence(", ".join(about), text, outcome)
