"""The figures by which a reader judges a run: its course, and its raw signals."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from rtcoh.report.figures.panels import BLUE, COLOURS, GREEN, GREY, ORANGE
from rtcoh.report.figures.plate import Plate
from rtcoh.report.text import words
from rtcoh.results.document import Document
from rtcoh.results.result import Result
from rtcoh.segments.overview import Course
from rtcoh.streams import MICROVOLTS_IN

_MOST_EFFORTS, _MOST_TRACES, _NAMED_TRIALS = 3, 6, 16


def trust_plates(document: Document, result: Result, channels: Sequence[str]) -> Iterator[Plate]:
    """`channels` are those that matter most, in that order."""
    overview, wanted = result.overview, {name: at for at, name in enumerate(dict.fromkeys(channels))}
    if overview.span_s[1] > overview.span_s[0]:
        caption = "Green bars are trials, and red ones were rejected. " * bool(document["task"]["rejected"])
        caption += "Left out is time in which segments did not count: pale for a few channels, dark for most."
        yield Plate("The run", caption, [partial(_timeline, document=document, result=result, wanted=wanted)], 1, 2.3)
    signals = [each for each in overview.raw if each.kind != "spikes"]
    traces = sorted(signals, key=lambda each: wanted.get(each.channel, len(wanted)))[:_MOST_TRACES]
    if traces:
        caption = (
            "Unfiltered, from a stretch that was analysed. Each trace is scaled to its row, whose height is given."
        )
        yield Plate("Raw signals", caption, [partial(_raw, traces=traces)], 1, 0.6 + 0.36 * len(traces))


def _timeline(axes: Axes, document: Document, result: Result, wanted: dict[str, int]) -> None:
    overview, (start_s, stop_s) = result.overview, result.overview.span_s
    ranked = [
        *overview.efforts[:1],
        *sorted(overview.efforts[1:], key=lambda each: wanted.get(each.channel, len(wanted))),
    ]
    efforts = [each for each in ranked if each.unit == ranked[0].unit][:_MOST_EFFORTS]
    efforts = [
        replace(e, unit="µV", values=e.values * MICROVOLTS_IN[e.unit]) if e.unit == "V" and e.kind == "emg" else e
        for e in efforts
    ]
    lines = [axes.plot(e.times_s, e.values, color=c, linewidth=0.8)[0] for e, c in zip(efforts, COLOURS, strict=False)]
    values = np.concatenate([[0.0], *(each.values for each in efforts)])
    low, high = float(np.nanmin(values)), float(np.nanmax(values)) or 1.0
    if efforts:
        axes.legend(lines, [each.channel for each in efforts], loc="lower left", ncols=3, bbox_to_anchor=(0, 0.97))
    step = (high - low) / 7 or 1.0
    trials, gaps, lost = (low - step * row for row in (1.3, 2.3, 3.3))
    cued = document["protocol"]["task"]["kind"] != "none" or document["conditions"]
    for trial in document["trials"] if cued else ():
        colour, width_s = "#c0392b" if trial["rejected"] else GREEN, trial["stop_s"] - trial["start_s"]
        axes.broken_barh(
            [(trial["start_s"], width_s)], (trials, 0.8 * step), facecolor=colour, alpha=0.35, ec="white", lw=1
        )
        if len(document["trials"]) <= _NAMED_TRIALS:
            name = (trial["condition"] or str(trial["trial"]))[:12]
            axes.text(trial["start_s"] + width_s / 2, trials + 0.35 * step, name, ha="center", va="center", size=6)
    axes.broken_barh([(a, b - a) for a, b in overview.gaps_s], (gaps, 0.8 * step), color=ORANGE, linewidth=0.6)
    edges_s = np.linspace(start_s, stop_s, 1201)
    out = {name: spans for name, spans in result.left_out.items() if name in wanted}
    counts = sum((_within(edges_s, spans) for spans in out.values()), np.zeros(len(edges_s) - 1))
    shares = np.where(counts > 0, 0.3 + 0.7 * counts / max(1, len(wanted)), 0)[None]
    axes.imshow(shares, "Greys", aspect="auto", vmin=0, vmax=1.2, extent=(start_s, stop_s, lost, lost + 0.8 * step))
    axes.set(xlim=(start_s, stop_s), ylim=(lost - 0.2 * step, high + 0.3 * step), xlabel="Time (s)")
    ticks = [tick for tick in axes.get_yticks() if low - 0.1 * step <= tick <= high] if efforts else []
    rows = [row + 0.4 * step for row in (trials, gaps, lost)]
    axes.set_yticks([*ticks, *rows], [*(f"{tick:.3g}" for tick in ticks), "Trials", "Gaps", "Left out"])
    axes.set_ylabel(f"Effort ({efforts[0].unit or 'no unit'})" if efforts else "", y=0.68)


def _within(edges_s: np.ndarray, spans: Sequence[tuple[float, float]]) -> np.ndarray:
    inside = np.zeros(len(edges_s) - 1)
    for first, last in np.searchsorted(edges_s, np.reshape(spans, (-1, 2))).tolist():
        inside[max(0, first - 1) : last] = 1
    return inside


def _raw(axes: Axes, traces: Sequence[Course]) -> None:
    labels = []
    for at, each in enumerate(traces):
        values = np.where(np.isfinite(each.values), each.values, np.nan).astype(np.float64)
        low, high = (float(reduce.reduce(values)) for reduce in (np.fmin, np.fmax))
        colour = BLUE if each.kind in ("eeg", "meg") else ORANGE if each.kind == "emg" else GREY
        scaled = 0.9 * (values - (low + high) / 2) / (high - low or 1.0)
        axes.plot(each.times_s, scaled - at, color=colour, linewidth=0.4, rasterized=True)
        labels.append(f"{each.channel[:24]}\n{words.amount(high - low, each.unit) if high >= low else 'no values'}")
    axes.set_yticks(-np.arange(len(traces)), labels, size=6.5)
    axes.set(xlabel="Time (s)", ylim=(0.45 - len(traces), 0.55))
    axes.margins(x=0)
