"""The motor units' part of a report."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from rtcoh.face.results import INTERVAL_BIN_MS, LAGS_MS, Document
from rtcoh.face.settings import Protocol
from rtcoh_ui.report.panels import BLUE, ORANGE, limit_lines, numbers
from rtcoh_ui.report.plate import MOST_PLATES, Drawing, Plate, Section


def _plates(document: Document) -> Iterator[Plate]:
    if units := document.get("units", [])[:MOST_PLATES]:
        parts = [partial(_intervals, unit=unit) for unit in units]
        yield Plate("Motor units", "", parts + [partial(_template, unit=unit) for unit in units if unit["template"]])


def _methods(protocol: Protocol) -> Iterator[str]:
    if (units := protocol.units).enabled:
        yield "Units were sorted by threshold and template matching." if units.sort else ""
        yield (
            f"Discharges less than {1000 * units.shortest_interval_s:g} ms after the last were dropped, and the rest "
            f"counted in bins of {1000 * units.bin_s:g} ms. Synchrony is the common input strength (CIS)."
        )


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
