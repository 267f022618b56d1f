"""Single plots, each drawn from a part of a JSON document."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection
from matplotlib.patches import Circle

from rtcoh.basics.arrays import Floats
from rtcoh.report.figures.head import NOSE, RADIUS, disc_radius, places_on_head
from rtcoh.results.document import Document

BLUE, ORANGE, GREEN, PURPLE, GREY = "#0072b2", "#d55e00", "#009e73", "#a8457e", "#555555"
COLOURS = BLUE, ORANGE, GREEN, PURPLE, "#e69f00", "#56b4e9", GREY


def numbers(values: Any) -> Floats:
    return np.array(values, float)


def limit_lines(axes: Axes, *values: float | None, colour: str = GREY) -> None:
    for value in values:
        if value is not None:
            axes.axhline(value, color=colour, linestyle="--", linewidth=0.7)


def over_frequency(axes: Axes, pair: Document, label: str) -> Floats:
    frequencies = numbers(pair["frequencies"])
    band = pair.get("band") or pair["groups"][0]["band"]
    axes.axvspan(band["low"], band["high"], color="#eeeeee", linewidth=0, zorder=0)
    axes.set(xlabel="Frequency (Hz)", ylabel=label, xlim=(0, frequencies[-1]))
    return frequencies


def scalp(
    axes: Axes,
    values: Mapping[str, float | None],
    colours: str,
    limits: tuple[float, float],
    label: str,
    rings: Mapping[str, str] = {},
) -> None:
    """`rings` are colours, by channel."""
    places = places_on_head([*values])
    size = disc_radius([*places.values()])
    discs = PatchCollection([Circle(place, size) for place in places.values()], cmap=colours)
    discs.set(array=numbers([values[name] for name in places]), clim=limits)
    discs.set(
        edgecolor=[rings.get(n, "#cccccc") for n in places], linewidth=[1.2 if n in rings else 0.3 for n in places]
    )
    axes.add_collection(discs)
    axes.add_patch(Circle((0, 0), RADIUS, fill=False, color=GREY, linewidth=0.6))
    axes.plot(*np.transpose(NOSE), color=GREY, linewidth=0.6)
    axes.figure.colorbar(discs, ax=axes, label=label, shrink=0.7)
    axes.set(aspect="equal", xlim=(-1.4, 1.4), ylim=(-1.4, 1.4))
    axes.set_axis_off()


def power(axes: Axes, pair: Document, side: str, name: str, label: str = "Power (dB)") -> None:
    values = numbers(pair[f"power_{side}"])
    axes.plot(over_frequency(axes, pair, label), 10 * np.log10(np.where(values > 0, values, np.nan)), color=BLUE)
    axes.set_title(name)


def coherence(axes: Axes, pair: Document) -> None:
    frequencies = over_frequency(axes, pair, "Coherence")
    axes.fill_between(
        frequencies, numbers(pair["coherence_low"]), numbers(pair["coherence_high"]), color=BLUE, alpha=0.2, linewidth=0
    )
    axes.plot(frequencies, numbers(pair["coherence"]), color=BLUE)
    limit_lines(axes, pair["limit"])
    if partial := pair.get("partial"):
        axes.plot(frequencies, numbers(partial["coherence"]), color=GREEN, label=f"without {partial['without']}")
    if found := pair.get("surrogates"):
        axes.plot(frequencies, numbers(found["limit"]), ":", color=ORANGE, label=f"{found['method']} limit")
    if partial or found:
        axes.legend()
    axes.set_ylim(bottom=0)


def phase(axes: Axes, pair: Document) -> None:
    frequencies = over_frequency(axes, pair, "Phase (rad)")
    axes.errorbar(
        frequencies,
        numbers(pair["phase"]),
        numbers(pair["phase_reach"]),
        fmt="o",
        color=BLUE,
        markersize=1.8,
        elinewidth=0.5,
    )
    axes.set_ylim(-3.6, 3.6)
    axes.set_yticks([-np.pi, 0, np.pi], ["−π", "0", "π"])


def imaginary(axes: Axes, pair: Document) -> None:
    axes.plot(over_frequency(axes, pair, "Imaginary coherency"), numbers(pair["imaginary"]), color=BLUE)
    limit_lines(axes, pair["imaginary_limit"], -pair["imaginary_limit"])


def cumulant(axes: Axes, pair: Document) -> None:
    lags, values, limit = (numbers(pair["cumulant"][key]) for key in ("lags_ms", "values", "limit"))
    axes.plot(lags, values, color=BLUE, linewidth=0.7)
    axes.plot(lags, np.transpose([limit, -limit]), "--", color=GREY, linewidth=0.7)
    axes.set(xlabel="Lag (ms)", ylabel="Cumulant density", xlim=(lags[0], lags[-1]))


def granger(axes: Axes, pair: Document) -> None:
    frequencies = over_frequency(axes, pair, "Granger causality")
    for a, b, colour in (("x", "y", BLUE), ("y", "x", ORANGE)):
        flow = pair["granger"][f"{a}_to_{b}"]
        axes.plot(frequencies, numbers(flow["values"]), color=colour, label=f"{pair[a]} → {pair[b]}")
        axes.plot(frequencies, numbers(flow["limit"]), "--", color=colour, linewidth=0.7)
    axes.legend()


def history(axes: Axes, pair: Document) -> None:
    times, mean, limit = (numbers(pair["history"][key]) for key in ("times_s", "mean", "limit"))
    axes.plot(times, mean, color=BLUE)
    axes.plot(times, limit, "--", color=GREY, linewidth=0.7)
    top = np.fmax.reduce(np.fmax(mean, limit)[min(15, len(times) // 2) :], initial=0.01)
    axes.set(xlabel="Time (s)", ylabel="Sliding band mean", ylim=(0, 1.1 * top))


def incidence(axes: Axes, pair: Document) -> None:
    axes.fill_between(
        over_frequency(axes, pair, "Incidence (%)"),
        100 * numbers(pair["incidence"]),
        step="mid",
        color=BLUE,
        linewidth=0,
    )
    limit_lines(axes, 100 * pair["incidence_limit"])
    axes.set_ylim(0, 100)


def chi_square(axes: Axes, pair: Document) -> None:
    axes.plot(over_frequency(axes, pair, "χ²"), numbers(pair["chi_square"]["values"]), color=BLUE)
    limit_lines(axes, pair["chi_square"]["limit"])
    axes.set_ylim(bottom=0)


def groups(axes: Axes, pair: Document) -> None:
    frequencies = over_frequency(axes, pair, "Pooled coherence")
    lines = []
    for at, group in enumerate(pair["groups"]):
        lines += axes.plot(frequencies, numbers(group["coherence"]), color=COLOURS[at % len(COLOURS)])
        limit_lines(axes, group["limit"], colour=COLOURS[at % len(COLOURS)])
    axes.legend(lines, [group["group"] for group in pair["groups"]])


def difference(axes: Axes, pair: Document, found: Document) -> None:
    axes.plot(over_frequency(axes, pair, "Difference of z"), numbers(found["z"]), color=BLUE)
    limit_lines(axes, found["limit"], -found["limit"])
    axes.set_title(f"{found['first']} − {found['second']}")


def covariate(axes: Axes, found: Document) -> None:
    axes.plot(found["values"], found.get("above_chance") or found["band_means"], "o", color=BLUE, markersize=3)
    axes.set(xlabel=found["name"], ylabel="Band mean" + " above chance" * ("above_chance" in found))
