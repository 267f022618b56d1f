"""The protocol's table [decomposition]: motor units from surface grids, and the filters that were found."""

import base64
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from rtcoh.basics.arrays import Array
from rtcoh.protocol.table import Count, Names, NotNegative, Number, Positive, Table, setting

SHORTEST_HOLD_S = 5


class LearnedUnit(Table):
    """A motor unit's separation filter, and its quality on the contraction in which it was found.

    `noise` and `height` are the typical sizes of the other peaks and of the discharges in its squared pulse train.
    `pnr_db` is its pulse-to-noise ratio, and `rate_hz` one over its median interspike interval.
    """

    name: str
    packed: str
    """The filter as (delays, electrodes): little-endian float32, in base64."""
    lag: Annotated[int, Field(strict=True, ge=-200, le=200)]
    """The samples from a pulse to the peak of the action potential."""
    noise: NotNegative
    height: Positive
    silhouette: Number
    pnr_db: Number
    rate_hz: Positive
    travels: bool = True
    """Whether its potential differs in shape or time between the electrodes, as that of a muscle fibre does."""

    @staticmethod
    def pack(weights: Array) -> str:
        """Return a motor unit's separation filter (delays, electrodes) as float32 in base64, for the field `packed`."""
        return base64.b64encode(weights.astype("<f4").tobytes()).decode()

    def weights(self, electrodes: int) -> Array:
        """Return the unit's separation filter as (delays, electrodes), given the grid's number of electrodes."""
        return np.frombuffer(base64.b64decode(self.packed, validate=True), "<f4").reshape(-1, electrodes)


class LearnedGrid(Table):
    """The motor units that were found on one grid.

    `level` is the EMG's RMS while they were found, and `rate_hz` the sampling rate of its stream.
    """

    pattern: str
    rate_hz: Positive
    level: NotNegative
    electrodes: Names
    bad: Names = ()
    units: tuple[LearnedUnit, ...] = ()

    @model_validator(mode="after")
    def _filters_are_whole(self) -> Self:
        """Refuse filters that cannot be unpacked, or that hold a value that is not finite."""
        try:
            filters = np.array([unit.weights(len(self.electrodes)) for unit in self.units])
        except ValueError:
            filters = np.array(np.nan)
        if not np.isfinite(filters).all():
            raise ValueError("the separation filters are damaged. Remove them, and rtcoh decomposes anew")
        return self


class Decomposition(Table):
    """Motor units from surface grids. It is off while `grids` is empty."""

    grids: Names = setting(
        (),
        "Decompose into units",
        "A pattern for each grid's electrodes, such as G*, H*, in any wiring order. Empty is off.",
    )
    from_s: NotNegative = setting(0.0, "Decompose from (s)", "The time from which a steady contraction is looked for.")
    learn_s: Annotated[Number, Field(ge=SHORTEST_HOLD_S, le=60)] = setting(
        20.0,
        "Decomposition time (s)",
        "The steady seconds in which the motor units are found. Coherence is measured on what follows.",
    )
    silhouette: Annotated[Number, Field(ge=0.85, le=1)] = setting(
        0.9, "Least silhouette", "How well a unit's discharges must stand out from the noise."
    )
    most: Annotated[Count, Field(le=50)] = setting(24, "Most units", "The largest number of motor units for each grid.")
    dropped: Names = setting((), "Dropped units", "Motor units to exclude, by name.")
    learned: tuple[LearnedGrid, ...] = setting(
        (),
        "Separation filters",
        "rtcoh writes the units' filters here. Like the calibration, they belong to one visit.",
    )

    def without_filters(self) -> "Decomposition":
        """Return a copy without the motor units' separation filters, and without the list of dropped units."""
        return self.model_copy(update={"dropped": (), "learned": ()})
