"""One band of the spectrum, and what chance gives it."""

from dataclasses import dataclass, replace

from rtcoh.maths.measures.limits import ChanceLevels
from rtcoh.maths.spectra.layout import SegmentLayout
from rtcoh.maths.spectra.levels import LevelRows


@dataclass(frozen=True)
class BandBins:
    """All bands share their segments and their spectra. Each has its own levels and limits."""

    edges_hz: tuple[float, float]
    layout: SegmentLayout
    checked: SegmentLayout
    """With all the bins that the checks look at."""
    levels: LevelRows
    chance: ChanceLevels

    def among(self, tests: int, alpha: float) -> "BandBins":
        """For an outcome that allows for so many tests."""
        return replace(self, chance=ChanceLevels(self.layout, alpha, alpha / tests))
