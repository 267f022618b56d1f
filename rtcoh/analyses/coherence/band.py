"""One band of the spectrum, and what chance gives it."""

from dataclasses import dataclass, replace

from rtcoh.maths.measures.limits import ChanceLevels
from rtcoh.maths.spectra.layout import Layout
from rtcoh.maths.spectra.levels import LevelRows


@dataclass(frozen=True)
class Band:
    """All bands share their segments and their spectra. Each has its own levels and limits."""

    edges_hz: tuple[float, float]
    layout: Layout
    checked: Layout
    """With all the bins that the checks look at."""
    levels: LevelRows
    chance: ChanceLevels

    def among(self, tests: int, alpha: float) -> "Band":
        """For an outcome that allows for so many tests."""
        return replace(self, chance=ChanceLevels(self.layout, alpha, alpha / tests))
