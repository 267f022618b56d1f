"""How segments are cut and which of their frequencies are kept."""

from dataclasses import dataclass

import numpy as np

from rtcoh.basics.arrays import Floats


@dataclass(frozen=True)
class SegmentLayout:
    """A segment's length, overlap and taper, and the frequencies that are kept of it, as Fourier bins.

    Attributes
    ----------
    rate_hz : float
        The sampling rate.
    length : int
        The samples in a segment. Bin k lies at k × rate_hz / length.
    hop : int
        The samples from the start of one segment to that of the next.
    taper : {"hann", "hamming", "none", "multitaper"}
    tapers : int
        How many tapers each segment gets. It is 1 but for "multitaper".
    detrend : bool
        Whether a segment loses its slope as well as its mean.
    window_segments : int
        The segments in the sliding window.
    bins : range
        The Fourier bins that are kept.
    band_bins : range
        The Fourier bins of the band that is tested. They lie within `bins`.
    """

    rate_hz: float
    length: int
    hop: int
    taper: str
    tapers: int
    detrend: bool
    window_segments: int
    bins: range
    band_bins: range

    @property
    def band(self) -> slice:
        """The frequency band that is tested, as a slice into `frequencies_hz`."""
        return slice(self.band_bins.start - self.bins.start, self.band_bins.stop - self.bins.start)

    @property
    def frequencies_hz(self) -> Floats:
        """The frequency of each kept bin."""
        return np.asarray(np.asarray(self.bins) * (self.rate_hz / self.length))

    @property
    def overlaps(self) -> int:
        """How many later segments overlap a given one."""
        return (self.length - 1) // self.hop
