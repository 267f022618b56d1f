"""The locked maps' part of a report."""

from collections.abc import Iterator
from functools import partial
from itertools import islice

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from rtcoh.basics.arrays import Floats
from rtcoh.protocol.model import Protocol
from rtcoh.report.figures.panels import BLUE, ORANGE, numbers
from rtcoh.report.figures.plate import MOST_PLATES, Plate, Section
from rtcoh.report.sections.locked.tables import maps_of, outcome_in_words
from rtcoh.results.document import Document

_CAPTION = (
    "B is freed of the bursts' shared timing. Grey cells cannot be tested, and a frame holds a cluster. "
    "C is the map that most papers show: muscles that only burst together look coherent in it. "
    "The line in each scale is the limit for one cell."
)


def _plates(document: Document) -> Iterator[Plate]:
    maps = [each for pair in document["pairs"] for each in maps_of(document, pair) if each[1]["limit"] is not None]
    maps.sort(key=lambda each: not each[1]["clusters"])
    for at, (name, found) in enumerate(islice(maps, MOST_PLATES)):
        drawings = [
            partial(_envelopes, found=found),
            partial(_corrected, found=found),
            partial(_conventional, found=found),
        ]
        yield Plate(
            f"{name}, locked",
            f"{found['events']} events: {outcome_in_words(found)}. {_CAPTION}",
            drawings,
            folded=at > 2,
        )


def _methods(protocol: Protocol) -> Iterator[str]:
    if (locked := protocol.locked).event:
        span = "at twenty shares of each cycle" if locked.cycle else f"every {1000 * locked.step_s:g} ms"
        yield (
            f"Coherence locked to '{locked.event}' came from one Hann window of {1000 * locked.window_s:g} ms for each "
            f"event, {span}. Windows were realigned on the muscles' envelopes, each muscle was divided by its own "
            "envelope, and the mean over events was subtracted. Cells in which both means were strong were not tested. "
            "Clusters were tested against sign flips of whole events (Maris and Oostenveld 2007)."
        )


def _time_axis(axes: Axes, found: Document) -> Floats:
    axes.set_xlabel("Cycle (%)" if found["cycle_share"] else "Time from the event (s)")
    return 100 * numbers(found["cycle_share"]) if found["cycle_share"] else numbers(found["times_s"])


def _envelopes(axes: Axes, found: Document) -> None:
    times, sizes = _time_axis(axes, found), [numbers(each) for each in found["envelopes"].values()]
    lines = [
        axes.plot(times, 100 * e / (e.max() or 1), color=c)[0] for e, c in zip(sizes, (BLUE, ORANGE), strict=False)
    ]
    axes.legend(lines, list(found["envelopes"]))
    axes.set(ylabel="Mean envelope (% of peak)", ylim=(0, 105))


def _map(axes: Axes, found: Document, key: str, limit: float) -> Floats:
    times, values = _time_axis(axes, found), numbers(found[key])
    top = float(np.fmax.reduce(values, axis=None, initial=3 * limit))
    colours = colormaps["viridis"].with_extremes(bad="#bbbbbb")
    mesh = axes.pcolormesh(times, found["frequencies"], values.T, vmin=0, vmax=top, cmap=colours, rasterized=True)
    axes.figure.colorbar(mesh, ax=axes).ax.axhline(limit, color="white", linewidth=0.8)
    axes.set_ylabel("Frequency (Hz)")
    return times


def _corrected(axes: Axes, found: Document) -> None:
    times, hz = _map(axes, found, "coherence", found["limit"]), found["frequencies"]
    step, bin_hz = np.ptp(times) / max(1, len(times) - 1), hz[1] - hz[0]
    for each in found["clusters"]:
        start, stop = (times[found["times_s"].index(each[key])] for key in ("start_s", "stop_s"))
        corner, height = (start - step / 2, each["low_hz"] - bin_hz / 2), each["high_hz"] - each["low_hz"] + bin_hz
        axes.add_patch(Rectangle(corner, stop - start + step, height, fill=False, edgecolor=ORANGE, linewidth=1.2))
    axes.set_title("Corrected")


def _conventional(axes: Axes, found: Document) -> None:
    _map(axes, found, "conventional", found["conventional_limit"])
    axes.set_title("Conventional")


LOCKED = Section(_plates, _methods)
