"""The discharge times of motor units as a recording."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from rtcoh.basics.arrays import Array, Floats
from rtcoh.errors import InputError
from rtcoh.source.contract import Recording
from rtcoh.source.regular import RegularRecording, RegularStream, SampleInterval
from rtcoh.streams import Channel, Stream

LATEST_DISCHARGE_S = 86_400
"""A number that would put a discharge over a day into its recording is taken for something else."""
_RASTER_HZ = 10_000


class DischargeTrains(RegularRecording):
    """Motor units as a recording, with a channel for each that is 1 at its discharges and else 0.

    The recording runs from the whole second before the first discharge to the last discharge.

    Parameters
    ----------
    name : str
        Of the stream.
    times_s : mapping of ndarray
        Each unit's sorted discharge times, by its name. It is kept as an attribute.
    rate_hz : float
        The sampling rate of the channels.
    """

    def __init__(self, name: str, times_s: Mapping[str, Floats], rate_hz: float = _RASTER_HZ) -> None:
        self.times_s = times_s
        start_s = math.floor(min(train_s[0] for train_s in times_s.values()))
        trains = [np.rint((train_s - start_s) * rate_hz).astype(np.int64) for train_s in times_s.values()]

        def read_samples(start: int, stop: int) -> Array:
            block = np.zeros((len(trains), stop - start), np.int8)
            for row, train in enumerate(trains):
                first, last = np.searchsorted(train, (start, stop))
                block[row, train[first:last] - start] = 1
            return block

        stream = Stream(name, rate_hz, tuple(Channel(unit, "spikes") for unit in times_s), "int8")
        count = int(max(train[-1] for train in trains)) + 1
        super().__init__([RegularStream(stream, [SampleInterval(count, read_samples)])])


def trains_from_sample_numbers(path: Path, grids: Sequence[Sequence[Any]], rate_hz: float, first: int) -> Recording:
    """Return the result of a decomposition as a recording, with channels MU1, MU2 and so on.

    Parameters
    ----------
    path : Path
        The file that it came from.
    grids : sequence of sequences
        For each electrode grid and each of its units, the sample numbers of the discharges. An empty unit is
        dropped, and the later ones keep their numbers.
    rate_hz : float
    first : int
        The number of the recording's first sample: 0 or 1.

    Raises
    ------
    InputError
        If there is no discharge, or the values are not sample numbers.
    """
    times_s = {}
    for grid, units in enumerate(grids, 1):
        prefix = f"grid {grid} " if len(grids) > 1 else ""
        for unit, sample_numbers in enumerate(units, 1):
            if np.size(sample_numbers):
                times_s[f"{prefix}MU{unit}"] = (np.unique(np.asarray(sample_numbers, float)) - first) / rate_hz
    if not times_s:
        raise InputError(f"{path} is a decomposition with no motor unit.")
    for name, train_s in times_s.items():
        in_range = 0 <= train_s[0] <= train_s[-1] < LATEST_DISCHARGE_S
        # The second test is of the distance to the nearest whole sample.
        if not in_range or np.abs((train_s * rate_hz + 0.5) % 1 - 0.5).max() > 1e-3:
            raise InputError(f"The discharges of {name} in {path} are not sample numbers from {first} on.")
    return DischargeTrains(path.stem, times_s, rate_hz)
