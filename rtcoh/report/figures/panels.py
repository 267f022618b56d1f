"""The panels, and the parts of panels, that several sections draw. Each function draws into the axes it is given."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.report.figures.head import NOSE, RADIUS, disc_radius, places_on_head
from rtcoh.report.text import words

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from rtcoh.analyses.coherence.pair import PairResult
    from rtcoh.groups.results.estimates import PooledEstimate
    from rtcoh.maths.measures.cumulant import Cumulant
    from rtcoh.protocol.selection import Pair
    from rtcoh.report.text.answers import AnyBand

    AnySpectra = PairResult | PooledEstimate
    """The spectra of one pair, in one run or pooled over many."""

# These colours can be told apart with the common forms of colour blindness.
BLUE = "#0072b2"
ORANGE = "#d55e00"
GREEN = "#009e73"
PURPLE = "#a8457e"
GREY = "#555555"
COLOURS = BLUE, ORANGE, GREEN, PURPLE, "#e69f00", "#56b4e9", GREY


def series_colour(index: int) -> str:
    """Return the colour of the condition or group with this index. After seven, the colours repeat."""
    return COLOURS[index % len(COLOURS)]


def as_floats(values: Sequence[float | None]) -> Floats:
    """Return the values as an array, with NaN for None, so that matplotlib draws nothing there."""
    return np.array(values, float)


def draw_limits(axes: Axes, *limits: float | None, colour: str = GREY) -> None:
    """Draw a dashed horizontal line in `colour` across `axes` at each of the `limits` that is known."""
    for limit in limits:
        if limit is not None:
            axes.axhline(limit, color=colour, linestyle="--", linewidth=0.7)


def frequency_axis(axes: Axes, frequencies_hz: Floats, band: AnyBand, y_label: str) -> None:
    """Make `axes` span 0 Hz to the last of `frequencies_hz`, shade the `band` in grey, and set the `y_label`."""
    axes.axvspan(band.low, band.high, color="#eeeeee", linewidth=0, zorder=0)
    axes.set(xlabel="Frequency (Hz)", ylabel=y_label, xlim=(0, frequencies_hz[-1]))


def spectra_legend(pair: Pair, alpha: float) -> str:
    """Return the sentences of a caption that explain the dashed limits, the grey band and the sign of lag and phase.

    `pair` names the channels, and `alpha` is the significance level of the confidence limits.
    """
    x, y = pair
    return (
        f"Dashed: {words.confidence_limit(alpha)}s for independent signals, at each frequency or lag. Grey: the band. "
        f"A positive lag or a falling phase means that {y} follows {x}."
    )


def conditions_legend(alpha: float) -> str:
    """Return the sentence of a caption that explains several conditions' dashed confidence limits, at level `alpha`."""
    return f"Dashed: the {words.confidence_limit(alpha)}s, which are higher for a condition with less data."


def draw_power(axes: Axes, spectra: AnySpectra, power: Floats, name: str, y_label: str = "Power (dB)") -> None:
    """Draw into `axes` a `power` spectrum, turned into decibels, under the title `name`.

    `spectra` gives the frequencies and the band to shade, and `y_label` labels the y axis.
    """
    frequency_axis(axes, spectra.frequencies, spectra.band, y_label)
    axes.plot(spectra.frequencies, 10 * np.log10(np.where(power > 0, power, np.nan)), color=BLUE)
    axes.set_title(name)


def draw_coherence(axes: Axes, spectra: AnySpectra) -> None:
    """Draw into `axes` the coherence of `spectra`, with its confidence interval and its confidence limit."""
    frequencies_hz = spectra.frequencies
    frequency_axis(axes, frequencies_hz, spectra.band, "Coherence")
    axes.fill_between(frequencies_hz, spectra.coherence_low, spectra.coherence_high, color=BLUE, alpha=0.2, linewidth=0)
    axes.plot(frequencies_hz, spectra.coherence, color=BLUE)
    draw_limits(axes, spectra.limit)
    axes.set_ylim(bottom=0)


def draw_phase(axes: Axes, spectra: AnySpectra) -> None:
    """Draw into `axes` the phase of `spectra` with its confidence interval, where coherence is significant."""
    frequency_axis(axes, spectra.frequencies, spectra.band, "Phase (rad)")
    axes.errorbar(
        spectra.frequencies, spectra.phase, spectra.phase_reach, fmt="o", color=BLUE, markersize=1.8, elinewidth=0.5
    )
    axes.set_ylim(-3.6, 3.6)
    axes.set_yticks([-np.pi, 0, np.pi], ["−π", "0", "π"])


def draw_cumulant(axes: Axes, cumulant: Cumulant) -> None:
    """Draw into `axes` a `cumulant` density over lag, between its confidence limits."""
    lags_ms = cumulant.lags_ms
    axes.plot(lags_ms, cumulant.values, color=BLUE, linewidth=0.7)
    for limit in (cumulant.limit, -cumulant.limit):
        axes.plot(lags_ms, limit, "--", color=GREY, linewidth=0.7)
    axes.set(xlabel="Lag (ms)", ylabel="Cumulant density", xlim=(lags_ms[0], lags_ms[-1]))


def draw_overlaid_spectra(axes: Axes, named_spectra: Mapping[str, AnySpectra], y_label: str = "Coherence") -> None:
    """Draw into `axes` the coherence and the limit of each of `named_spectra` in its own colour, under `y_label`."""
    first = next(iter(named_spectra.values()))
    frequency_axis(axes, first.frequencies, first.band, y_label)
    lines = []
    for index, spectra in enumerate(named_spectra.values()):
        lines += axes.plot(spectra.frequencies, spectra.coherence, color=series_colour(index))
        draw_limits(axes, spectra.limit, colour=series_colour(index))
    # Given by hand, because matplotlib hides a label that begins with an underscore.
    axes.legend(lines, list(named_spectra))


def draw_scalp(
    axes: Axes,
    values: Mapping[str, float | None],
    colour_map: str,
    value_range: tuple[float, float],
    label: str,
    rings: Mapping[str, str] | None = None,
) -> None:
    """Draw a head from above, with a disc for each electrode in the colour of its value.

    Parameters
    ----------
    axes : Axes
    values : mapping of str to float or None
        By channel. Channels without a 10-20 label are not drawn.
    colour_map : str
        The name of one of matplotlib's.
    value_range : (float, float)
        The values at the two ends of the colour map.
    label : str
        The label of the colour bar.
    rings : mapping of str to str, optional
        By channel, the colour of a ring that marks its disc.
    """
    from matplotlib.collections import PatchCollection
    from matplotlib.patches import Circle

    rings = rings or {}
    places = places_on_head(list(values))
    radius = disc_radius(list(places.values()))
    discs = PatchCollection([Circle(place, radius) for place in places.values()], cmap=colour_map)
    discs.set(
        array=as_floats([values[name] for name in places]),
        clim=value_range,
        edgecolor=[rings.get(name, "#cccccc") for name in places],
        linewidth=[1.2 if name in rings else 0.3 for name in places],
    )
    axes.add_collection(discs)
    axes.add_patch(Circle((0, 0), RADIUS, fill=False, color=GREY, linewidth=0.6))
    axes.plot(*np.transpose(NOSE), color=GREY, linewidth=0.6)
    axes.figure.colorbar(discs, ax=axes, label=label, shrink=0.7)
    axes.set(aspect="equal", xlim=(-1.4, 1.4), ylim=(-1.4, 1.4))
    axes.set_axis_off()
