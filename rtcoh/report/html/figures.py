"""Which plots make up a report's figures."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

from matplotlib.axes import Axes

from rtcoh.report.figures import panels
from rtcoh.report.figures.plate import MOST_PLATES, Drawing, Plate
from rtcoh.report.sections.coherence.figures import condition_plates
from rtcoh.report.sections.coherence.maps import map_plates
from rtcoh.report.sections.decomposition.figures import DECOMPOSITION
from rtcoh.report.sections.grid.figures import GRID
from rtcoh.report.sections.learned.figures import LEARNED_SIGNALS
from rtcoh.report.sections.locked.figures import LOCKED
from rtcoh.report.sections.units.figures import UNITS
from rtcoh.report.text.rows import outcome_of
from rtcoh.results.document import Document

_OPEN_PAIRS = 6
SECTIONS = [LEARNED_SIGNALS, LOCKED, GRID, UNITS, DECOMPOSITION]
"""They follow the pairs, whose figures are those of pools and comparisons too."""


def _present(pair: Document, **by_key: Callable[[Axes, Document], None]) -> list[Drawing]:
    return [partial(panel, pair=pair) for key, panel in by_key.items() if pair.get(key)]  # type: ignore[call-arg]


def _powers(pair: Document, names: Document, label: str) -> list[Drawing]:
    return [partial(panels.power, pair=pair, side=side, name=names[side], label=label) for side in "xy"]


def _title(pair: Document) -> str:
    return f"{pair['x']} × {pair['y']}"


def _legend(document: Document, pair: Document) -> str:
    level = 100 * (1 - document["protocol"]["band"]["alpha"])
    return (
        f"Dashed: {level:g} % limits for independent signals, at each bin or lag. Grey: the band. "
        f"A positive lag or a falling phase means that {pair['y']} follows {pair['x']}."
    )


def findings_first(pair: Document) -> tuple[int, float]:
    """A key that sorts the coherent before the suspect and the rest, and each kind by falling band mean."""
    bands = [each["band"] for each in pair.get("groups", [pair])]
    return min(({"coherent": 0, "suspect": 1}.get(band.get("outcome"), 2), -(band["mean"] or 0.0)) for band in bands)


def strongest(pairs: Sequence[Document]) -> list[Document]:
    known = [pair for pair in pairs if "groups" in pair or pair["band"]["mean"] is not None]
    return sorted(known, key=findings_first)[:MOST_PLATES] if len(known) > _OPEN_PAIRS else known


def _spectrum(axes: Axes, pair: Document) -> None:
    panels.coherence(axes, pair)
    axes.set_title(f"{_title(pair)[-26:]}: {pair['band']['outcome'].replace('_', ' ')}")


def _of_result(document: Document) -> Iterator[Plate]:
    pairs = strongest(document["pairs"])
    if first := sorted(pairs, key=findings_first)[:_OPEN_PAIRS]:
        odds = 1 / document["protocol"]["band"]["alpha"]
        caption = (
            f"The shade is the confidence interval. Chance passes the dashed limit at one frequency in {odds:.0f}."
        )
        caption += f" These are {len(first)} of {len(document['pairs'])} pairs, the findings first." * (
            len(first) < len(document["pairs"])
        )
        drawings = [partial(_spectrum, pair=pair) for pair in first]
        yield Plate("Coherence spectra", f"{caption} Grey: the band.", drawings, min(3, max(2, len(first))), 2.0)
    yield from condition_plates(document, pairs)
    for section in SECTIONS:
        yield from section.plates(document)
    for pair in pairs:
        more = _present(
            pair,
            coherence=panels.coherence,
            phase=panels.phase,
            cumulant=panels.cumulant,
            imaginary_limit=panels.imaginary,
            granger=panels.granger,
        )
        more += [drawing for section in SECTIONS for drawing in section.for_pair(pair)]
        more += _present(pair, history=panels.history)
        caption = f"Outcome: {outcome_of(pair)}. {_legend(document, pair)}"
        yield Plate(_title(pair), caption, _powers(pair, pair, "Power (dB)") + more, folded=True)


def _pooled(document: Document, pair: Document, pooled: Document, title: str) -> Plate:
    more = _present(
        pooled,
        incidence=panels.incidence,
        phase=panels.phase,
        coherence=panels.coherence,
        cumulant=panels.cumulant,
        chi_square=panels.chi_square,
    )
    caption = (
        f"{pooled['records']} records. χ² tests whether all of them have the same coherence. {_legend(document, pair)}"
    )
    return Plate(title, caption, _powers(pooled, pair, "Relative power (dB)") + more)


def _of_comparison(document: Document) -> Iterator[Plate]:
    for pair in strongest(document["pairs"]):
        parts = _present(pair, groups=panels.groups, chi_square=panels.chi_square)
        parts += [partial(panels.difference, pair=pair, found=each) for each in pair["differences"][:10]]
        parts += [partial(panels.covariate, found=pair["covariate"])] if pair["covariate"] else []
        yield Plate(f"{_title(pair)}, compared", "Dashed: the limit at each bin. Grey: the band.", parts)
        for group in pair["groups"][:6]:
            yield _pooled(document, pair, group, f"{_title(pair)}, {group['group']}")
    if document["covariate"]:
        yield Plate("All pairs", "", [partial(panels.covariate, found=document["covariate"])])


def plates_of(document: Document) -> list[Plate]:
    """Of those that follow one pair each, only the first few are open."""
    pairs = strongest(document["pairs"])
    if document["format"] == "rtcoh-result":
        return [*map_plates(document), *_of_result(document)]
    pooled = document["format"] == "rtcoh-pool"
    whole = (_pooled(document, pair, pair, _title(pair)) for pair in pairs) if pooled else _of_comparison(document)
    plates = [*map_plates(document), *condition_plates(document, pairs), *whole]
    return [replace(plate, folded=at >= _OPEN_PAIRS) for at, plate in enumerate(plates)]
