"""The motor units' part of a report."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from rtcoh.analyses.units.synchrony import INTERVAL_BIN_MS, LAGS_MS
from rtcoh.protocol.model import Protocol
from rtcoh.report.figures.panels import BLUE, ORANGE, limit_lines, numbers, over_frequency
from rtcoh.report.figures.plate import MOST_PLATES, Drawing, Plate, Section
from rtcoh.report.sections.units.tables import group_name
from rtcoh.results.document import Document


def _plates(document: Document) -> Iterator[Plate]:
    if groups := [each for each in document.get("unit_groups", ()) if each["limit"]][:MOST_PLATES]:
        caption = "Between the summed trains of two groups. Dashed: the limit at each frequency. Grey: the band."
        yield Plate("Groups of units", caption, [partial(_group, group=group) for group in groups])
    if units := document.get("units", [])[:MOST_PLATES]:
        if "times_s" in units[0]:
            yield Plate("Discharges", "A stroke for each.", [partial(_raster, document=document)], across=1, height=3.0)
        parts = [partial(_intervals, unit=unit) for unit in units]
        parts += [partial(_template, unit=unit) for unit in units if unit["template"]]
        yield Plate("Intervals between discharges", "A single unit has one hump.", parts, folded=len(units) > 3)


def _methods(protocol: Protocol) -> Iterator[str]:
    if (units := protocol.units).enabled or protocol.decomposition.grids:
        yield "Units were sorted by threshold and template matching." if units.sort else ""
        yield (
            f"Discharges less than {1000 * units.shortest_interval_s:g} ms after the last were dropped, and the rest "
            f"counted in bins of {1000 * units.bin_s:g} ms. Synchrony is the common input strength "
            "(Nordstrom et al. 1992)."
        )


def _group(axes: Axes, group: Document) -> None:
    frequencies = over_frequency(axes, group | {"band": group["bands"][0]}, "Coherence")
    axes.plot(frequencies, numbers(group["coherence"]), color=BLUE)
    limit_lines(axes, group["limit"])
    axes.set(title=f"{group_name(group)}, {group['units']} units each", ylim=(0, None))


def _raster(axes: Axes, document: Document) -> None:
    units = document["units"]
    for at, unit in enumerate(units):
        times_s = numbers(unit["times_s"])
        axes.plot(times_s, np.full(len(times_s), at), "|", color=BLUE, markersize=4, mew=0.4, rasterized=True)
    axes.set_yticks(range(len(units)), [unit["name"] for unit in units])
    axes.set_xlabel("Time (s)")


def _for_pair(pair: Document) -> list[Drawing]:
    return [partial(_correlogram, pair=pair), partial(_cusum, pair=pair)] if pair.get("correlogram") else []


def _correlogram(axes: Axes, pair: Document) -> None:
    axes.stairs(pair["correlogram"], np.append(LAGS_MS, LAGS_MS[-1] + 1) - 0.5, fill=True, color=BLUE)
    axes.axvspan(pair["peak_ms"][0] - 0.5, pair["peak_ms"][1] + 0.5, color=ORANGE, alpha=0.2, linewidth=0, zorder=0)
    limit_lines(axes, pair["chance"])
    axes.set(xlabel="Lag (ms)", ylabel="Discharges")


def _cusum(axes: Axes, pair: Document) -> None:
    axes.plot(LAGS_MS, numbers(pair["cusum"]), color=BLUE)
    axes.set(xlabel="Lag (ms)", ylabel="Cusum")


def _intervals(axes: Axes, unit: Document) -> None:
    axes.stairs(unit["intervals"], INTERVAL_BIN_MS * np.arange(len(unit["intervals"]) + 1), fill=True, color=BLUE)
    axes.set(xlabel="Interval (ms)", ylabel="Count", title=unit["name"])


def _template(axes: Axes, unit: Document) -> None:
    axes.plot(unit["template_ms"], unit["template"], color=BLUE)
    axes.set(xlabel="Time (ms)", ylabel="Template", title=unit["name"])


UNITS = Section(_plates, _methods, _for_pair)
