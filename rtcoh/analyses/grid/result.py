"""What the analysis of an EMG grid gives back, and how it is stored."""

from dataclasses import dataclass
from typing import Any, ClassVar

from rtcoh.basics.arrays import Floats
from rtcoh.basics.json_values import as_json
from rtcoh.basics.stored_value import FloatMatrix, StoredValue
from rtcoh.protocol.model import Protocol


@dataclass(frozen=True)
class MontageResult:
    """The coherence between the cortex and one montage of the grid.

    Attributes
    ----------
    name : str
        The montage. With a leading "m", the electrodes' signals are averaged into one before the coherence is
        estimated. Without it, each electrode has its own coherence, and those are averaged.
    components : int or None
        How many principal components the montage removes. None if it has no such step.
    coherence : ndarray, shape (frequencies,)
        Averaged over the chosen cortical channels.
    band_mean, peak : float
        The mean and the maximum of `coherence` in the protocol's main band.
    limit : float
        The confidence limit of a single pair's band mean, which is on the safe side for an average.
    change_percent : float
        How much higher the band mean is than that of the bipolar montage, BIP. NaN where neither of the two is
        significant, because a ratio of two chance values means nothing.
    """

    name: str
    components: int | None
    coherence: Floats
    band_mean: float
    peak: float
    limit: float
    change_percent: float


@dataclass(frozen=True)
class ConditionMontages:
    """The montages' results in the condition `name`, from that condition's `segments` alone."""

    name: str
    segments: int
    montages: tuple[MontageResult, ...]


@dataclass(frozen=True)
class GridResult:
    """The result of an EMG grid. Its maps have NaN where there is no good electrode or no value.

    Attributes
    ----------
    calibrated : bool
        Whether the montages and the cortical channels have been chosen. Until then there are no `montages`.
    bad : tuple of str
        The electrodes that are excluded.
    cortical : tuple of str
        The cortical channels that were chosen.
    segments : int
        How many segments the coherence rests on.
    frequencies : ndarray
        In hertz.
    montages : tuple of MontageResult
    rms_map : ndarray, shape (rows, columns)
        The RMS at each electrode.
    coherence_map : ndarray, shape (rows, columns)
        The band mean at each electrode, in the first montage.
    conditions : tuple of ConditionMontages
    """

    keys_not_by_frequency: ClassVar[tuple[str, ...]] = ()

    calibrated: bool
    bad: tuple[str, ...]
    cortical: tuple[str, ...]
    segments: int
    frequencies: Floats
    montages: tuple[MontageResult, ...]
    rms_map: FloatMatrix
    coherence_map: FloatMatrix
    conditions: tuple[ConditionMontages, ...] = ()

    def add_to(self, document: dict[str, Any]) -> None:
        """Write the grid's result into a result document, under "grid"."""
        document["grid"] = as_json(self)

    @classmethod
    def from_document(cls, document: StoredValue, _protocol: Protocol) -> "GridResult | None":
        """Read the grid's result from a stored document. Return None if no grid was analysed."""
        return document["grid"].read_fields(cls) if "grid" in document else None
