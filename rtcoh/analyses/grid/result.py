"""What a grid's analysis gives back."""

from dataclasses import dataclass
from typing import Any

from rtcoh.basics.arrays import Floats
from rtcoh.basics.json_values import as_json


@dataclass(frozen=True)
class MontageResult:
    """One montage's result.

    Coherence averaged over the chosen cortical channels and, without the m, over the electrodes too.
    """

    name: str
    components: int | None
    coherence: Floats
    band_mean: float
    peak: float
    limit: float
    """That of a single pair's band mean, which is on the safe side for an average."""
    change_percent: float
    """Of the band mean, against BIP. NaN where neither is shown to be coherent: a gain of chance over chance."""


@dataclass(frozen=True)
class ConditionMontages:
    """The montages in one condition."""

    name: str
    segments: int
    montages: tuple[MontageResult, ...]


@dataclass(frozen=True)
class GridResult:
    """A grid's result. Maps are (rows, columns), with NaN where there is no good electrode or no value."""

    calibrated: bool
    bad: tuple[str, ...]
    cortical: tuple[str, ...]
    segments: int
    frequencies: Floats
    montages: tuple[MontageResult, ...]
    rms_map: Floats
    coherence_map: Floats
    """The band mean at each electrode, in the first montage."""
    conditions: tuple[ConditionMontages, ...] = ()

    def add_to(self, document: dict[str, Any]) -> None:
        document["grid"] = as_json(self)
