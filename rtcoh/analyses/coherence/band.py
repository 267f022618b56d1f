"""One band of the spectrum: its bins, and its confidence limits."""

from dataclasses import dataclass, replace

from rtcoh.maths.measures.limits import LimitCalculator
from rtcoh.maths.spectra.layout import SegmentLayout
from rtcoh.maths.spectra.levels import LevelRows


@dataclass(frozen=True)
class BandBins:
    """What belongs to one band of frequencies. All bands share their segments and their spectra.

    Attributes
    ----------
    edges_hz : (float, float)
        Its lower and upper edge, as the protocol gives them.
    layout : SegmentLayout
        With the bins that the protocol shows, and this band among them.
    checked : SegmentLayout
        The same with all the bins that the checks for artefacts look at.
    levels : LevelRows
        The rows of the sums that follow its power from segment to segment.
    chance : LimitCalculator
        Gives its confidence limits, both for one pair and corrected for all tests.
    """

    edges_hz: tuple[float, float]
    layout: SegmentLayout
    checked: SegmentLayout
    levels: LevelRows
    chance: LimitCalculator

    def corrected_for(self, tests: int, alpha: float) -> "BandBins":
        """Return the same band with its family-wise limit at `alpha`, corrected for so many `tests` (Bonferroni)."""
        return replace(self, chance=LimitCalculator(self.layout, alpha, alpha / tests))
