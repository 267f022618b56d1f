"""The conditions' part of a report."""

from collections.abc import Iterator, Sequence
from functools import partial

from matplotlib.axes import Axes

from rtcoh.protocol.model import Protocol
from rtcoh.report.figures.panels import COLOURS, limit_lines, numbers, over_frequency
from rtcoh.report.figures.plate import MOST_PLATES, Drawing, Plate
from rtcoh.report.text import words
from rtcoh.report.text.rows import name_of
from rtcoh.results.document import Document

Named = Sequence[tuple[str, Document]]


def condition_plates(document: Document, pairs: Sequence[Document]) -> Iterator[Plate]:
    """Of a result, a pool or a comparison. The last has a figure for each group."""
    for at, pair in enumerate(pairs[:MOST_PLATES]):
        by_group: dict[str, list[tuple[str, Document]]] = {}
        for each in document.get("conditions", ()):
            for own in (other for other in each["pairs"] if name_of(other) == name_of(pair)):
                for group in own.get("groups", [own])[:6]:
                    by_group.setdefault(group.get("group", ""), []).append((each["name"], own | group))
        for group, named in by_group.items():
            drawings: list[Drawing] = [partial(_spectra, named=named)]
            if document["format"] == "rtcoh-result":
                drawings.append(partial(_band_means, named=named))
                drawings += [partial(_trials, trials=document["trials"], named=named)] * bool(
                    document["trials"][-1:] and document["trials"][-1]["pairs"]
                )
            else:
                drawings.append(partial(_subjects, named=named, group=group))
            title = ", ".join(filter(None, (name_of(pair), group * (len(by_group) > 1), "by condition")))
            caption = "Dashes: the limits, which are higher for a condition with less data."
            yield Plate(title, caption, drawings, folded=at > 2)


def condition_methods(protocol: Protocol, document: Document) -> Iterator[str]:
    if further := protocol.band.further:
        bands = " and ".join(f"{low:g}–{high:g} Hz" for low, high in further)
        yield f"The means over {bands} were tested once, at the end, and all outcomes allow for the number of bands."
    if names := [each["name"] for each in document.get("conditions", ())]:
        yield f"Each condition ({', '.join(names)}) was estimated from its own segments, and tested once, at the end."
    if document.get("contrasts"):
        test = "a z-test that allows for their lengths" if "trials" in document else "paired t-tests across subjects"
        yield (
            f"Conditions' band means, less their chance levels, were compared by {test}, corrected for "
            "their number (Holm 1979)."
        )
    if protocol.gate.exclude:
        yield f"The time at {', '.join(f'{a:g}–{b:g} s' for a, b in protocol.gate.exclude)} was excluded."


def _colour(place: int) -> str:
    return COLOURS[place % len(COLOURS)]


def _spectra(axes: Axes, named: Named) -> None:
    over_frequency(axes, named[0][1], "Coherence")
    lines = []
    for at, (_, pair) in enumerate(named):
        lines += axes.plot(pair["frequencies"], numbers(pair["coherence"]), color=_colour(at))
        limit_lines(axes, pair["limit"], colour=_colour(at))
    axes.legend(lines, [name for name, _ in named])


def _band_means(axes: Axes, named: Named) -> None:
    width, bands = 0.8 / len(named), named[0][1]["bands"]
    for at, (_, pair) in enumerate(named):
        places = numbers(range(len(bands))) - 0.4 + (at + 0.5) * width
        means, limits = (numbers([band[key] for band in pair["bands"]]) for key in ("mean", "limit"))
        axes.bar(places, means, width, color=_colour(at))
        axes.hlines(limits, places - width / 2, places + width / 2, "black", "--", linewidth=0.7)
    axes.set_xticks(range(len(bands)), [*map(words.band, bands)])
    axes.set_ylabel("Band mean")


def _trials(axes: Axes, trials: Sequence[Document], named: Named) -> None:
    for at, (name, pair) in enumerate(named):
        own = [trial for trial in trials if trial["condition"] == name and not trial["rejected"]]
        points = [(t["trial"], p["mean"]) for t in own for p in t["pairs"] if name_of(p) == name_of(pair)]
        axes.plot(*numbers(points).reshape(-1, 2).T, "o", color=_colour(at), markersize=3)
    axes.set(xlabel="Trial", ylabel="Band mean", ylim=(0, None))
    axes.locator_params("x", integer=True)


def _subjects(axes: Axes, named: Named, group: str) -> None:
    values = [{m["file"]: m["above_chance"] for m in pair["members"] if m["group"] == group} for _, pair in named]
    for file in dict.fromkeys(file for each in values for file in each):
        axes.plot(numbers([each.get(file) for each in values]), "o-", color="#888888", markersize=2.5, linewidth=0.6)
    axes.set_xticks(range(len(named)), [name for name, _ in named])
    axes.set(ylabel="Band mean above chance", xlim=(-0.4, len(named) - 0.6))
