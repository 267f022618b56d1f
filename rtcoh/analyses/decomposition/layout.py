"""Which channels are decomposed, and what their units will be called."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rtcoh.analyses.grid.layout import lay_out_grid
from rtcoh.basics.arrays import Ints
from rtcoh.basics.text import listing
from rtcoh.errors import InputError
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.selection import channels_of, left_out, matching
from rtcoh.protocol.tables.decomposition import Decomposition, LearnedGrid
from rtcoh.streams import Stream

FEWEST_ELECTRODES, _MOST_ELECTRODES = 12, 256
_LOWEST_HZ, _ENOUGH_HZ = 1000, 2000
_LEARN_ANEW = "To learn them anew, give --set decomposition.learned=[]."


@dataclass(frozen=True)
class Electrodes:
    """One grid."""

    pattern: str
    names: tuple[str, ...]
    rows: slice
    """Among the electrodes of all grids."""
    units: tuple[str, ...]
    """Before learning, the names that units can get."""
    total: str
    """The name of their summed train."""
    places: Ints
    """(rows, columns): each place's index among `names`, or -1. Only pictures use it."""


@dataclass(frozen=True)
class DecompositionLayout:
    """All grids, which are of one stream. Each `step`th sample is used."""

    host: Stream
    grids: tuple[Electrodes, ...]
    step: int
    learned: tuple[LearnedGrid, ...]

    @property
    def rate_hz(self) -> float:
        return self.host.rate_hz / self.step

    @property
    def electrodes(self) -> tuple[str, ...]:
        return tuple(name for grid in self.grids for name in grid.names)


def has_learned_filters(settings: Decomposition) -> bool:
    """Return whether the stored filters are those of exactly the grids to decompose, so that none need be learned."""
    return tuple(grid.pattern for grid in settings.learned) == settings.grids


def lay_out_grids(streams: Sequence[Stream], protocol: Protocol) -> DecompositionLayout:
    settings, channels, grids = protocol.decomposition, channels_of(streams), list[Electrodes]()
    learned = settings.learned if has_learned_filters(settings) else ()
    off = left_out(protocol.channels, list(channels))
    for place, pattern in enumerate(settings.grids):
        matched = [n for n in matching(pattern, list(channels)) if channels[n].kind in ("emg", "unknown") or n in off]
        names = tuple(name for name in matched if name not in off)
        if not FEWEST_ELECTRODES <= len(names) <= _MOST_ELECTRODES:
            raise InputError(
                f"'{pattern}' matches {len(names)} EMG channels. Decomposition takes {FEWEST_ELECTRODES} to "
                f"{_MOST_ELECTRODES} electrodes of one grid. Give one glob for each grid."
            )
        if learned and (lacking := [name for name in learned[place].electrodes if name not in names]):
            raise InputError(f"The motor units were learned with {listing(lacking)}, which is not there. {_LEARN_ANEW}")
        number, first = f"{place + 1}" * (len(settings.grids) > 1), grids[-1].rows.stop if grids else 0
        units = [f"MU{number}{'.' * bool(number)}{n + 1}" for n in range(settings.most)]
        if learned:
            units = [unit.name for unit in learned[place].units if unit.name not in settings.dropped]
        rows, places = slice(first, first + len(names)), _places(streams, protocol, matched, names)
        grids.append(Electrodes(pattern, names, rows, tuple(units), f"CST{number}", places))
    every = [name for grid in grids for name in grid.names]
    hosts = [stream for stream in streams if any(channel.name in every for channel in stream.channels)]
    if len(hosts) > 1 or len(every) > len(set(every)):
        raise InputError("The grids to decompose must be of one device, and no electrode may be in two of them.")
    (host,) = hosts
    if host.rate_hz < _LOWEST_HZ:
        raise InputError(
            f"'{host.name}' is sampled at {host.rate_hz:g} Hz. Decomposition needs {_LOWEST_HZ} Hz or more."
        )
    if learned and abs(learned[0].rate_hz / host.rate_hz - 1) > 1e-3:
        raise InputError(f"The motor units were learned at {learned[0].rate_hz:g} Hz, not at this rate. {_LEARN_ANEW}")
    known = [unit.name for each in learned for unit in each.units] or [name for grid in grids for name in grid.units]
    if unknown := [name for name in settings.dropped if name not in known]:
        raise InputError(f"There is no unit {listing(unknown)} to drop. The units are: {listing(known)}.")
    own = tuple(replace(c, kind="emg") if c.name in every else c for c in host.channels)
    return DecompositionLayout(
        replace(host, channels=own), tuple(grids), max(1, int(host.rate_hz / _ENOUGH_HZ)), learned
    )


def _places(streams: Sequence[Stream], protocol: Protocol, matched: Sequence[str], names: Sequence[str]) -> Ints:
    """As [grid] has them if that fits, else in columns of eight."""
    as_emg = [replace(s, channels=tuple(replace(c, kind="emg") for c in s.channels)) for s in streams]
    try:
        settings = protocol.grid.model_copy(update={"channels": matched, "bad": (), "reference": ""})
        places = lay_out_grid(as_emg, settings).places
    except InputError:
        places = np.append(np.arange(len(matched)), np.full(-len(matched) % 8, -1)).reshape(-1, 8).T
    return np.array([*(names.index(name) if name in names else -1 for name in matched), -1])[places]
