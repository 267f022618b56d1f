"""The learned signals' part of a report."""

from collections.abc import Iterator
from functools import partial

from matplotlib.axes import Axes

from rtcoh.analyses.learned.analysis import FIRST_S, LEARNED
from rtcoh.protocol.model import Protocol
from rtcoh.report.figures.head import places_on_head
from rtcoh.report.figures.panels import BLUE, numbers, scalp
from rtcoh.report.figures.plate import MOST_PLATES, Plate, Section
from rtcoh.results.document import Document


def _plates(document: Document) -> Iterator[Plate]:
    found = document.get(LEARNED, {"patterns": ()})
    outcomes = {frozenset((pair["x"], pair["y"])): pair["band"]["outcome"] for pair in document["pairs"]}
    drawings = [
        partial(_pattern, names=found["channels"], each=each, outcome=outcomes[frozenset((LEARNED, each["muscle"]))])
        for each in found["patterns"][:MOST_PLATES]
        if None not in each["pattern"]
    ]
    caption = (
        "How each muscle's learned signal shows at the electrodes. A source in the wall of a sulcus gives two patches "
        "of opposite sign. Unless the pair is coherent, its pattern shows chance or a fault."
    )
    yield from [Plate("Learned patterns", caption, drawings, height=2.1)] if drawings else []


def _pattern(axes: Axes, names: list[str], each: Document, outcome: str) -> None:
    if places_on_head(names):
        scalp(axes, dict(zip(names, each["pattern"], strict=True)), "RdBu_r", (-1, 1), "Relative size")
    else:
        axes.bar(range(1, len(names) + 1), numbers(each["pattern"]), color=BLUE)
        axes.set(xlabel="Channel, in the order of the file", ylabel="Relative size")
    axes.set_title(f"{each['muscle']}: {outcome.replace('_', ' ')}")


def _methods(protocol: Protocol) -> Iterator[str]:
    if protocol.montage.learned:
        yield (
            "For each muscle, a spatial filter of the cortical channels was fitted to maximise coherence in the band. "
            f"Each segment was filtered with the fit to the segments that had ended before it, from {FIRST_S:g} s of "
            "data on. Patterns were derived from the filters (Haufe et al. 2014)."
        )


LEARNED_SIGNALS = Section(_plates, _methods)
