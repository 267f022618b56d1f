"""The discharges of motor units as a recording."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from rtcoh.basics.arrays import Array, Floats
from rtcoh.errors import InputError
from rtcoh.source.contract import Recording
from rtcoh.source.regular import Regular, RegularRecording, Stretch
from rtcoh.streams import Channel, Stream

LONGEST_S = 86_400
_RASTER_HZ = 10_000


class Trains(RegularRecording):
    """Channels that are 1 at each discharge, from the first one to the last. `times_s` holds them by unit."""

    def __init__(self, name: str, times_s: Mapping[str, Floats], rate_hz: float = _RASTER_HZ) -> None:
        self.times_s = times_s
        first_s = math.floor(min(each[0] for each in times_s.values()))
        places = [np.rint((each - first_s) * rate_hz).astype(np.int64) for each in times_s.values()]

        def read(start: int, stop: int) -> Array:
            block = np.zeros((len(places), stop - start), np.int8)
            for row, each in enumerate(places):
                block[row, each[slice(*np.searchsorted(each, (start, stop)))] - start] = 1
            return block

        stream = Stream(name, rate_hz, tuple(Channel(unit, "spikes") for unit in times_s), "int8")
        super().__init__([Regular(stream, [Stretch(int(max(each[-1] for each in places)) + 1, read)])])


def decomposition(path: Path, grids: Sequence[Sequence[Any]], rate_hz: float, first: int) -> Recording:
    """From the sample numbers of each grid's units, which count from `first`. An empty unit keeps its number."""
    times_s = {
        f"{f'grid {grid} ' if len(grids) > 1 else ''}MU{unit}": (np.unique(np.asarray(numbers, float)) - first)
        / rate_hz
        for grid, units in enumerate(grids, 1)
        for unit, numbers in enumerate(units, 1)
        if np.size(numbers)
    }
    if not times_s:
        raise InputError(f"{path} is a decomposition with no motor unit.")
    for name, each in times_s.items():
        if not 0 <= each[0] <= each[-1] < LONGEST_S or np.abs((each * rate_hz + 0.5) % 1 - 0.5).max() > 1e-3:
            raise InputError(f"The discharges of {name} in {path} are not sample numbers from {first} on.")
    return Trains(path.stem, times_s, rate_hz)
