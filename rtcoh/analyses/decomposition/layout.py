"""Which channels are decomposed, and what their motor units will be called."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rtcoh.analyses.grid.layout import lay_out_grid
from rtcoh.basics.arrays import Ints
from rtcoh.basics.text import listing
from rtcoh.errors import InputError
from rtcoh.phrases import phrase
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.selection import channels_of, excluded_channels, matching_names
from rtcoh.protocol.tables.decomposition import Decomposition, LearnedGrid
from rtcoh.streams import Stream

FEWEST_ELECTRODES = 12
_MOST_ELECTRODES = 256
_LOWEST_RATE_HZ = 1000
_ENOUGH_RATE_HZ = 2000
"""A faster stream is decimated, but not to below this."""
_LEARN_ANEW = phrase("To learn them anew, use {setting:decomposition.learned=[]}.")


@dataclass(frozen=True)
class GridElectrodes:
    """One grid that is to be decomposed.

    Attributes
    ----------
    pattern : str
        The glob that names its electrodes, and serves as its name.
    names : tuple of str
        Its electrodes.
    rows : slice
        Where they lie among the electrodes of all grids.
    units : tuple of str
        The names of its units. Before learning, these are all the names that units can get.
    summed_train : str
        The name of its units' cumulative spike train.
    places : ndarray of int, shape (rows, columns)
        Each place's index among `names`, or -1. Only pictures use it.
    """

    pattern: str
    names: tuple[str, ...]
    rows: slice
    units: tuple[str, ...]
    summed_train: str
    places: Ints


@dataclass(frozen=True)
class DecompositionLayout:
    """All grids that are to be decomposed.

    Attributes
    ----------
    host : Stream
        The one stream that has them, with their electrodes typed as EMG.
    grids : tuple of GridElectrodes
    decimation : int
        Every so many of the host's samples is used.
    learned : tuple of LearnedGrid
        The protocol's stored filters, one entry for each grid. It is empty if they are still to be learned.
    """

    host: Stream
    grids: tuple[GridElectrodes, ...]
    decimation: int
    learned: tuple[LearnedGrid, ...]

    @property
    def rate_hz(self) -> float:
        """The sampling rate after decimation."""
        return self.host.rate_hz / self.decimation

    @property
    def electrodes(self) -> tuple[str, ...]:
        """The names of all grids' electrodes, grid after grid."""
        return tuple(name for grid in self.grids for name in grid.names)


def has_learned_filters(settings: Decomposition) -> bool:
    """Return whether the stored filters are those of exactly the grids to decompose, so that none need be learned."""
    return tuple(grid.pattern for grid in settings.learned) == settings.grids


def lay_out_grids(streams: Sequence[Stream], protocol: Protocol) -> DecompositionLayout:
    """Find the grids that `protocol` wants decomposed among `streams`, and name their units.

    Raises
    ------
    InputError
        If a grid cannot be decomposed, if the stored filters do not fit it, or if a unit to drop is unknown.
    """
    settings = protocol.decomposition
    learned = settings.learned if has_learned_filters(settings) else ()
    grids: list[GridElectrodes] = []
    for index in range(len(settings.grids)):
        first_row = grids[-1].rows.stop if grids else 0
        grids.append(_grid_electrodes(streams, protocol, index, first_row, learned[index] if learned else None))

    host = _host_stream(streams, [name for grid in grids for name in grid.names])
    if learned and abs(learned[0].rate_hz / host.rate_hz - 1) > 1e-3:
        raise InputError(f"The motor units were learned at {learned[0].rate_hz:g} Hz, not at this rate. " + _LEARN_ANEW)

    learned_units = [unit.name for grid in learned for unit in grid.units]
    known = learned_units or [name for grid in grids for name in grid.units]
    unknown = [name for name in settings.dropped if name not in known]
    if unknown:
        raise InputError(f"There is no unit {listing(unknown)} to drop. The units are: {listing(known)}.")
    return DecompositionLayout(host, tuple(grids), max(1, int(host.rate_hz / _ENOUGH_RATE_HZ)), learned)


def _grid_electrodes(
    streams: Sequence[Stream], protocol: Protocol, index: int, first_row: int, learned: LearnedGrid | None
) -> GridElectrodes:
    """Return the electrodes and the units' names of the protocol's grid number `index`, counted from 0.

    `first_row` is where its electrodes begin among those of all grids. `learned` has its stored filters, or is None if
    the units are still to be learned.
    """
    settings = protocol.decomposition
    pattern = settings.grids[index]
    channels = channels_of(streams)
    excluded = excluded_channels(protocol.channels, list(channels))
    # An excluded electrode is not decomposed, but keeps its place in pictures of the grid.
    wired = [
        name
        for name in matching_names(pattern, list(channels))
        if channels[name].kind in ("emg", "unknown") or name in excluded
    ]
    names = tuple(name for name in wired if name not in excluded)
    if not FEWEST_ELECTRODES <= len(names) <= _MOST_ELECTRODES:
        raise InputError(
            f"'{pattern}' matches {len(names)} EMG channels. Decomposition takes {FEWEST_ELECTRODES} to "
            f"{_MOST_ELECTRODES} electrodes of one grid. Give one glob for each grid."
        )

    # One grid has MU1, MU2 and CST. The second of several has MU2.1, MU2.2 and CST2.
    is_one_of_several = len(settings.grids) > 1
    if learned is None:
        prefix = f"MU{index + 1}." if is_one_of_several else "MU"
        units = [f"{prefix}{number}" for number in range(1, settings.most + 1)]
    else:
        lacking = [name for name in learned.electrodes if name not in names]
        if lacking:
            raise InputError(
                f"The motor units were learned with {listing(lacking)}, which is not there. " + _LEARN_ANEW
            )
        units = [unit.name for unit in learned.units if unit.name not in settings.dropped]
    return GridElectrodes(
        pattern=pattern,
        names=names,
        rows=slice(first_row, first_row + len(names)),
        units=tuple(units),
        summed_train=f"CST{index + 1}" if is_one_of_several else "CST",
        places=_electrode_places(streams, protocol, wired, names),
    )


def _host_stream(streams: Sequence[Stream], electrodes: Sequence[str]) -> Stream:
    """Return the one stream that has all these electrodes, with them typed as EMG, or raise an `InputError`."""
    hosts = [stream for stream in streams if any(channel.name in electrodes for channel in stream.channels)]
    if len(hosts) > 1 or len(electrodes) > len(set(electrodes)):
        raise InputError("The grids to decompose must be of one device, and no electrode may be in two of them.")
    (host,) = hosts
    if host.rate_hz < _LOWEST_RATE_HZ:
        raise InputError(
            f"'{host.name}' is sampled at {host.rate_hz:g} Hz. Decomposition needs {_LOWEST_RATE_HZ} Hz or more."
        )
    channels = (replace(channel, kind="emg") if channel.name in electrodes else channel for channel in host.channels)
    return replace(host, channels=tuple(channels))


def _electrode_places(
    streams: Sequence[Stream], protocol: Protocol, wired: Sequence[str], names: Sequence[str]
) -> Ints:
    """Return a map (rows, columns) of indexes into `names`, with -1 where there is no electrode or an excluded one.

    The `wired` channels are arranged as the protocol's [grid] table says if that fits them, else in columns of eight.
    """
    all_as_emg = [
        replace(stream, channels=tuple(replace(channel, kind="emg") for channel in stream.channels))
        for stream in streams
    ]
    try:
        settings = protocol.grid.model_copy(update={"channels": wired, "bad": (), "reference": ""})
        wired_places = lay_out_grid(all_as_emg, settings).places
    except InputError:
        padding = np.full(-len(wired) % 8, -1)
        wired_places = np.append(np.arange(len(wired)), padding).reshape(-1, 8).T
    indexes = [names.index(name) if name in names else -1 for name in wired]
    return np.array([*indexes, -1])[wired_places]  # an empty place, -1, picks the last entry
