"""What a decomposition gives back beside what all motor units have, and how it is stored."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rtcoh.analyses.decomposition.decomposer import Stage
from rtcoh.analyses.units.synchrony import UnitsResult
from rtcoh.basics.arrays import Array, Floats
from rtcoh.basics.json_values import as_json
from rtcoh.basics.stored_value import FloatMatrix, IntMatrix, StoredValue
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.table import parse_table
from rtcoh.protocol.tables.decomposition import Decomposition

_UNIT_KEYS = ("grid", "silhouette", "pnr_db", "fell_at_s")
"""What a unit's entry in a document takes from its `SurfaceUnit`, beside the potentials."""
_KEYS = ("stage", "rate_hz", "hold_s", "scored_from_s", "grids", "dropped")


@dataclass(frozen=True)
class SurfaceUnit:
    """The quality and the action potentials of one motor unit that was decomposed from a surface grid.

    Attributes
    ----------
    name : str
    grid : str
        The name of its `DecomposedGrid`.
    silhouette : float
        How well its discharges stood apart from the noise in the hold that it was learned on, from 0 to 1.
    pnr_db : float
        Its pulse-to-noise ratio in that hold.
    silhouette_now : float
        The silhouette of the last five active seconds. NaN if the unit was silent, and in a JSON file.
    fell_at_s : float or None
        When its quality first fell. None if it never did.
    fallen : bool or None
        Whether its quality is too low at present. None in a result from a JSON file.
    potentials : ndarray, shape (electrodes, samples)
        Its action potential at each electrode. A JSON file keeps three digits of the largest value.
    pulses : ndarray
        Its pulse train in the last seconds, in which a usual discharge is 1. Empty in a result from a JSON file.
    threshold : float
        The height in `pulses` above which a pulse is a discharge. NaN in a result from a JSON file.
    """

    name: str
    grid: str
    silhouette: float
    pnr_db: float
    silhouette_now: float
    fell_at_s: float | None
    fallen: bool | None
    potentials: FloatMatrix = field(repr=False)
    pulses: Array = field(repr=False)
    threshold: float


@dataclass(frozen=True)
class DecomposedGrid:
    """One grid of a decomposition.

    Attributes
    ----------
    name : str
        The glob that names its electrodes.
    total : str
        The name of the channel that sums its units' discharges.
    electrodes : tuple of str
    bad : tuple of str
        The electrodes that are excluded.
    places : ndarray of int, shape (rows, columns)
        The index among `electrodes` of the one at each place, or -1 where there is none.
    """

    name: str
    total: str
    electrodes: tuple[str, ...]
    bad: tuple[str, ...]
    places: IntMatrix


@dataclass(frozen=True, kw_only=True)
class DecompositionResult(UnitsResult):
    """The motor units that were decomposed from surface grids, with the state of the decomposition.

    Attributes
    ----------
    stage : {"gathering", "learning", "following"}
    progress : float
        How far the gathering or the learning is, from 0 to 1. NaN in a result from a JSON file.
    rate_hz : float
        The sampling rate of the potentials and the pulse trains.
    hold_s : int
        The length of the hold that the units are learned on.
    scored_from_s : float or None
        When that hold ended. The units count for coherence from then on.
    grids : tuple of DecomposedGrid
    surface : tuple of SurfaceUnit
        In the order of `units`.
    dropped : tuple of str
        The units that the user has dropped.
    settings : Decomposition or None
        What a later run needs to follow the same units. None if the protocol has that already, and in a result
        from a JSON file.
    potentials_rounded : bool
        Whether the potentials come from a JSON file. Rounding them again could lose a further digit.
    """

    stage: Stage
    progress: float
    rate_hz: float
    hold_s: int
    scored_from_s: float | None
    grids: tuple[DecomposedGrid, ...]
    surface: tuple[SurfaceUnit, ...]
    dropped: tuple[str, ...]
    settings: Decomposition | None
    potentials_rounded: bool = False

    def add_to(self, document: dict[str, Any]) -> None:
        """Write the units with their quality and potentials into a result document, and the rest as "decomposition"."""
        super().add_to(document)
        for entry, unit in zip(document["units"], self.surface, strict=True):
            entry |= as_json({key: getattr(unit, key) for key in _UNIT_KEYS})
            entry["potentials"] = as_json(unit.potentials if self.potentials_rounded else _rounded(unit.potentials))
        document["decomposition"] = as_json({key: getattr(self, key) for key in _KEYS})

    def add_to_pickle(self, document: dict[str, Any]) -> None:
        """Add to a result's `document` what only a pickle keeps: the settings, pulses and unrounded potentials."""
        super().add_to_pickle(document)
        for entry, unit in zip(document["units"], self.surface, strict=True):
            entry |= as_json({key: getattr(unit, key) for key in ("silhouette_now", "fallen", "threshold")})
            entry |= {"potentials": unit.potentials, "pulses": unit.pulses}
        document["decomposition"] |= {
            "progress": as_json(self.progress),
            "settings": self.settings and self.settings.model_dump(mode="json", exclude_none=True),
            "potentials_rounded": self.potentials_rounded,
        }

    @classmethod
    def from_document(cls, document: StoredValue, protocol: Protocol) -> "DecompositionResult | None":
        """Read the decomposition of a stored `document` that was made with `protocol`. Return None if it has none."""
        if "decomposition" not in document:
            return None
        # Only a pickle has the keys that get defaults here.
        surface = tuple(
            entry.with_defaults(silhouette_now=None, fallen=None, pulses=[], threshold=None).read_fields(SurfaceUnit)
            for entry in document["units"].entries()
        )
        stored = document["decomposition"].with_defaults(progress=None, settings=None, potentials_rounded=True)
        settings = None
        if stored["settings"].value is not None:
            settings = parse_table(Decomposition, stored["settings"].as_mapping(), stored.problem)
        units = UnitsResult.from_document(document, protocol)
        return stored.read_fields(cls, **vars(units), surface=surface, settings=settings)


def _rounded(potentials: Floats) -> Floats:
    """Return the potentials rounded to three digits of their largest value, which keeps a document small."""
    largest = float(np.abs(potentials).max()) or 1.0
    return potentials.round(2 - int(np.floor(np.log10(largest))))
