"""The tables of bands, conditions and contrasts."""

from collections.abc import Iterator, Sequence

from rtcoh.diagnostics.catalogue import CAUSES
from rtcoh.report.text import words
from rtcoh.report.text.rows import Rows, name_of, outcome_of
from rtcoh.report.text.words import number
from rtcoh.results.document import Document

BAND_HEADINGS = ["Band", "Mean", "Limit", "Peak", "Area (Hz)", "Outcome"]


def band_cells(band: Document) -> list[str]:
    peak = "–" if band["peak"] is None else f"{band['peak']:.2f} at {band['peak_hz']:.3g} Hz"
    numbers = number(band["mean"]), number(band["limit"]), peak, number(band["area"], ".2f")
    return [words.band(band), *numbers, outcome_of({"band": band})]


def difference_found(contrast: Document, alpha: float) -> str:
    if contrast["family_p"] is None:
        return "too little data"
    if contrast["family_p"] > alpha:
        return "no difference shown"
    higher = f"higher in '{contrast['b' if contrast['difference'] > 0 else 'a']}'"
    if because := contrast.get("because"):
        return f"{higher}, but suspect: {', '.join(CAUSES[code].title for code in because)}"
    return f"{higher}, but {count} subjects are suspect" if (count := contrast.get("suspect")) else higher


def surest_first(contrasts: Sequence[Document]) -> list[Document]:
    return sorted(contrasts, key=lambda each: 2 if each["p"] is None else each["p"])


def condition_tables(document: Document, pairs: Sequence[Document]) -> Iterator[Rows]:
    conditions, shown = document.get("conditions", ()), [name_of(pair) for pair in pairs]
    bands = [[name_of(p), *band_cells(band)] for p in pairs if len(p.get("bands", ())) > 1 for band in p["bands"]]
    yield Rows("Bands" + ", all conditions together" * bool(conditions), ["Pair", *BAND_HEADINGS], bands)
    apart = [(each, {name_of(pair): pair for pair in each["pairs"]}) for each in conditions]
    rows = [
        [name, each["name"], str(each["trials"]), f"{own[name]['good_s']:.0f}", *band_cells(band)]
        for name in shown
        for each, own in apart
        for band in own[name]["bands"]
    ]
    yield Rows("Conditions", ["Pair", "Condition", "Trials", "Good (s)", *BAND_HEADINGS], rows)
    contrasts = [
        [
            *(name_of(each), words.band(each), f"{each['b']} − {each['a']}", number(each["difference"], "+.3f")),
            *(number(each["z"], ".1f"), words.p_value(each["p"]), words.p_value(each["family_p"])),
            difference_found(each, document["protocol"]["band"]["alpha"]),
        ]
        for each in surest_first(document.get("contrasts", ()))
        if name_of(each) in shown
    ]
    headings = ["Pair", "Band", "Conditions", "Difference", "z", "p", "p among all", "Finding"]
    yield Rows("Contrasts of the band means above chance", headings, contrasts)
