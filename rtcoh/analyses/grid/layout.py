"""Which channel sits where on a grid of electrodes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rtcoh.basics.arrays import Ints
from rtcoh.basics.text import listing
from rtcoh.errors import InputError
from rtcoh.phrases import phrase
from rtcoh.protocol.selection import channels_of, matching_names
from rtcoh.protocol.tables.grid import Grid
from rtcoh.streams import Stream

CORTEX = "cortex"
"""In pairs, the name of the cortical channel that the calibration interval chose."""

_FEWEST_ELECTRODES = 4
_MOST_PLACES = 4096


class _GridGeometry(NamedTuple):
    """A grid's size, the order of its wires, and the places (row, column, from 1) that have no electrode."""

    rows: int
    columns: int
    wiring: str
    missing: Sequence[tuple[int, int]]

    def places_in_wiring_order(self) -> list[tuple[int, int]]:
        """Return the place (row, column, from 0) of the first channel, of the second, and so on."""
        places = []
        if self.wiring == "rows":
            for row in range(self.rows):
                places += [(row, column) for column in range(self.columns)]
        else:
            for column in range(self.columns):
                runs_upwards = self.wiring == "snake" and column % 2 == 1
                rows = reversed(range(self.rows)) if runs_upwards else range(self.rows)
                places += [(row, column) for row in rows]
        return [(row, column) for row, column in places if (row + 1, column + 1) not in self.missing]


_BUILT_IN = {
    "8x8": _GridGeometry(rows=8, columns=8, wiring="columns", missing=()),
    "13x5": _GridGeometry(rows=13, columns=5, wiring="snake", missing=((1, 1),)),  # OT Bioelettronica's GR08MM1305
}


@dataclass(frozen=True)
class GridLayout:
    """A grid's electrodes and their places, with the montages that are wanted of it.

    Attributes
    ----------
    stream : str
        The name of the stream that has them.
    names : tuple of str
        The electrodes, in wiring order.
    places : ndarray of int, shape (rows, columns)
        Each place's index among `names`, or -1.
    fibre_axis : int
        The axis of `places` along which the muscle fibres run.
    bad : tuple of int
        The electrodes that the user has marked as bad.
    reference : int or None
        The electrode for the re-referenced montages, if the user has chosen one.
    montages : tuple of str
        Such as "BIP", which averages the electrodes' coherence, or "mBIP", which averages their signals first.
    """

    stream: str
    names: tuple[str, ...]
    places: Ints
    fibre_axis: int
    bad: tuple[int, ...]
    reference: int | None
    montages: tuple[str, ...]

    @property
    def base_montages(self) -> tuple[str, ...]:
        """The wanted montages' spatial filters, each once: "BIP" stands for both "BIP" and its mean signal "mBIP"."""
        return tuple(dict.fromkeys(name.removeprefix("m") for name in self.montages))

    @property
    def averaged_montages(self) -> tuple[str, ...]:
        """The name of each spatial filter's mean signal, such as "mBIP", which can be paired like a channel."""
        return tuple(f"m{base}" for base in self.base_montages)


def lay_out_grid(streams: Sequence[Stream], settings: Grid) -> GridLayout:
    """Find the EMG channels that `settings` names among `streams`, and give each its place on the grid.

    Raises
    ------
    InputError
        If the channels are not as many as the grid's electrodes, or not of one stream.
    """
    channels = channels_of(streams)
    matched = dict.fromkeys(name for pattern in settings.channels for name in matching_names(pattern, list(channels)))
    names = [name for name in matched if channels[name].kind == "emg"]
    custom = _GridGeometry(settings.rows, settings.columns, settings.wiring, settings.missing)
    geometry = _BUILT_IN.get(settings.layout, custom)
    if geometry.rows * geometry.columns > _MOST_PLACES:
        raise InputError(
            phrase(
                "A grid of {rows} × {columns} is larger than rtcoh takes. "
                "Check {setting:grid.rows} and {setting:grid.columns}.",
                rows=geometry.rows,
                columns=geometry.columns,
            )
        )

    order = geometry.places_in_wiring_order()
    stream_names = {stream.name for stream in streams for channel in stream.channels if channel.name in names}
    if len(order) != len(names) or len(stream_names) != 1 or len(names) < _FEWEST_ELECTRODES:
        raise InputError(
            phrase(
                "The {rows} × {columns} grid has {electrodes} electrodes, but grid.channels matches {count} EMG "
                "channels ({names}). They must be as many, and of one stream. Check them and {setting:grid.layout}.",
                rows=geometry.rows,
                columns=geometry.columns,
                electrodes=len(order),
                count=len(names),
                names=listing(names, 4),
            )
        )
    places = np.full((geometry.rows, geometry.columns), -1)
    places[tuple(np.transpose(order))] = np.arange(len(names))
    bad = [names.index(name) for pattern in settings.bad for name in matching_names(pattern, names, "electrode")]
    reference = names.index(matching_names(settings.reference, names, "electrode")[0]) if settings.reference else None
    return GridLayout(
        stream=stream_names.pop(),
        names=tuple(names),
        places=places,
        fibre_axis=1 if settings.fibres == "rows" else 0,
        bad=tuple(bad),
        reference=reference,
        montages=tuple(dict.fromkeys(settings.montages)),
    )
