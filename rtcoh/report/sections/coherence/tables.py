"""The tables of coherence."""

from collections.abc import Iterator, Sequence

from rtcoh.diagnostics.catalogue import CAUSES
from rtcoh.report.sections.coherence.condition_tables import condition_tables
from rtcoh.report.text import words
from rtcoh.report.text.rows import Rows, band_of, delay_of, highest, name_of, outcome_of
from rtcoh.report.text.words import number
from rtcoh.results.document import Document

_NOTABLE_FACTOR = 1.2


def coherence_tables(document: Document, pairs: Sequence[Document]) -> Iterator[Rows]:
    band = band_of(document)
    main = [
        [
            name_of(pair),
            f"{pair['segments']} (+{pair['left_out']} out)" if pair["left_out"] else str(pair["segments"]),
            number(pair["band"]["mean"]),
            number(pair["band"]["limit"]),
            highest(pair["coherence"], pair["frequencies"]),
            delay_of(pair),
            outcome_of(pair),
        ]
        for pair in pairs
    ]
    headings = ["Pair", "Segments", f"Mean, {band}", "Limit", "Highest of all bins", "Delay (ms)", "Outcome"]
    yield Rows("Coherence" + ", all conditions together" * bool(document.get("conditions")), headings, main)
    yield from condition_tables(document, pairs)
    every = (*pairs, *(pair for each in document.get("conditions", ()) for pair in each["pairs"]))
    causes = dict.fromkeys(
        code for pair in every for each in pair.get("bands", [pair["band"]]) for code in each["because"]
    )
    yield Rows(
        "What to do about a suspect result",
        ["Cause", "Cure"],
        [(CAUSES[code].title, str(CAUSES[code].advice)) for code in causes],
    )
    further = [[name_of(pair), text] for pair in pairs if (text := "; ".join(_measures(pair)))]
    yield Rows("Further measures", ["Pair", "Measures"], further)


def _measures(pair: Document) -> Iterator[str]:
    band = pair["band"]
    if band["outcome"] == "not_found":
        if band["mean"] > band["limit"]:
            yield f"over its own limit, as chance often is; a finding needs {band['family_limit']:.3f}"
        yield f"a true coherence of {band['family_detectable']:.3f} above chance would have shown"
    if pair["level_factor"] >= _NOTABLE_FACTOR:
        yield f"levels vary together, so the limits are {pair['level_factor']:.1f} times as high"
    if pair.get("split_half_z") is not None:
        yield f"split-half Z {pair['split_half_z']:z.2f}"
    if partial := pair.get("partial"):
        yield f"without {partial['without']} {number(partial['band_mean'])} (limit {partial['band_limit']:.3f})"
    if surrogates := pair.get("surrogates"):
        yield f"{surrogates['method']} limit {number(surrogates['band_limit'])}"
    if pair.get("granger") or pair.get("granger_problem"):
        yield "Granger: " + (
            pair.get("granger_problem") or words.direction(pair["granger"]["direction"], (pair["x"], pair["y"]))
        )
    for peak in pair.get("band_peaks", ()):
        if peak["peak"]:
            yield f"{peak['low']:g}–{peak['high']:g} Hz peak {peak['above_limit']:.2f} above the limit"
    if norms := pair.get("norms"):
        yield words.centile(norms)
