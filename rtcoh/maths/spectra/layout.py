"""How segments are cut and which of their frequencies are kept."""

from dataclasses import dataclass

import numpy as np

from rtcoh.basics.arrays import Floats


@dataclass(frozen=True)
class SegmentLayout:
    """A segment's length and taper, and its frequencies as Fourier bins."""

    rate_hz: float
    length: int
    hop: int
    taper: str
    tapers: int
    detrend: bool
    """Whether a segment loses its slope as well as its mean."""
    window_segments: int
    bins: range
    """The Fourier bins that are kept."""
    band_bins: range

    @property
    def band(self) -> slice:
        """The band, as positions among the kept bins."""
        return slice(self.band_bins.start - self.bins.start, self.band_bins.stop - self.bins.start)

    @property
    def frequencies_hz(self) -> Floats:
        return np.asarray(np.asarray(self.bins) * (self.rate_hz / self.length))

    @property
    def overlaps(self) -> int:
        """How many later segments overlap a given one."""
        return (self.length - 1) // self.hop
