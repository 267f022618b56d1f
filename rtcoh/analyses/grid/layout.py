"""Which channel sits where on the array."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rtcoh.basics.arrays import Ints
from rtcoh.basics.text import listing
from rtcoh.errors import InputError
from rtcoh.protocol.selection import channels_of, matching
from rtcoh.protocol.tables.grid import Grid
from rtcoh.streams import Stream

CORTEX = "cortex"
"""In pairs, the cortical channel that the calibration stretch chose."""

# Rows, columns, wiring and missing places. The second is OT Bioelettronica's GR08MM1305.
_BUILT_IN: dict[str, tuple[int, int, str, tuple[tuple[int, int], ...]]] = {
    "8x8": (8, 8, "columns", ()),
    "13x5": (13, 5, "snake", ((1, 1),)),
}


@dataclass(frozen=True)
class GridLayout:
    """Which channel sits where on a grid."""

    stream: str
    names: tuple[str, ...]
    places: Ints
    """(rows, columns): each place's index among `names`, or -1."""
    fibre_axis: int
    bad: tuple[int, ...]
    reference: int | None
    montages: tuple[str, ...]

    @property
    def bases(self) -> tuple[str, ...]:
        """The montages without their m, each once."""
        return tuple(dict.fromkeys(name.removeprefix("m") for name in self.montages))

    @property
    def averaged(self) -> tuple[str, ...]:
        """The montages that are one signal each, and so can be paired like a channel."""
        return tuple(f"m{base}" for base in self.bases)


def lay_out_grid(streams: Sequence[Stream], settings: Grid) -> GridLayout:
    channels = channels_of(streams)
    matched = dict.fromkeys(name for pattern in settings.channels for name in matching(pattern, list(channels)))
    names = [name for name in matched if channels[name].kind == "emg"]
    custom = settings.rows, settings.columns, settings.wiring, settings.missing
    rows, columns, wiring, missing = _BUILT_IN.get(settings.layout, custom)
    if rows * columns > 4096:
        raise InputError(f"A grid of {rows} × {columns} is larger than rtcoh takes. Check grid.rows and grid.columns.")
    if wiring == "rows":
        order = [(row, column) for row in range(rows) for column in range(columns)]
    else:
        order = [
            (rows - 1 - row if wiring == "snake" and column % 2 else row, column)
            for column in range(columns)
            for row in range(rows)
        ]
    order = [(row, column) for row, column in order if (row + 1, column + 1) not in missing]
    homes = {stream.name for stream in streams for channel in stream.channels if channel.name in names}
    if len(order) != len(names) or len(homes) != 1 or len(names) < 4:
        raise InputError(
            f"The {rows} × {columns} grid has {len(order)} electrodes, but grid.channels matches {len(names)} EMG "
            f"channels ({listing(names, 4)}). They must be as many, and of one stream. Check them and grid.layout."
        )
    places = np.full((rows, columns), -1)
    places[tuple(np.transpose(order))] = np.arange(len(names))
    bad = [names.index(name) for pattern in settings.bad for name in matching(pattern, names, "electrode")]
    reference = names.index(matching(settings.reference, names, "electrode")[0]) if settings.reference else None
    return GridLayout(
        homes.pop(),
        tuple(names),
        places,
        int(settings.fibres == "rows"),
        tuple(bad),
        reference,
        tuple(dict.fromkeys(settings.montages)),
    )
