"""Converts a protocol's times and frequencies to samples and bins, at one sampling rate."""

import math

from rtcoh.errors import InputError
from rtcoh.maths.spectra.layout import SegmentLayout
from rtcoh.phrases import phrase
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.tables.spectrum import SpectrumSettings

# At 1259.26 Hz the bin meant as 30 Hz lies at 30.006 Hz, and still belongs to a 15-30 Hz band.
_EDGE_TOLERANCE_BINS = 0.1


def segment_layout(protocol: Protocol, rate_hz: float) -> SegmentLayout:
    """Return the segments, tapers and frequency bins that `protocol` asks for, at the sampling rate `rate_hz`.

    Raises
    ------
    InputError
        If the sampling rate is too low for the band, or if no bin falls into it.
    """
    settings = protocol.segments
    band = protocol.band
    length, hop = settings.in_samples(rate_hz)
    if band.high_hz >= rate_hz / 2 or length < 4 * settings.tapers:
        raise InputError(
            f"A sampling rate of {rate_hz:g} Hz is too low for the band up to {band.high_hz:g} Hz with segments of "
            f"{settings.length_s:g} s. Check the sampling rate, or change the band in the protocol."
        )

    def bins_within(edges: SpectrumSettings) -> range:
        # The bins at 0 Hz and at half the rate are real, so the limits do not hold for them.
        first = max(1, math.ceil(edges.low_hz * length / rate_hz - _EDGE_TOLERANCE_BINS))
        last = min((length - 1) // 2, math.floor(edges.high_hz * length / rate_hz + _EDGE_TOLERANCE_BINS))
        return range(first, last + 1)

    band_bins = bins_within(band)
    if not band_bins:
        raise InputError(
            phrase(
                "Segments of {length_s:g} s give no frequency from {low_hz:g} to {high_hz:g} Hz. "
                "Widen the band or raise {setting:segments.length_s}.",
                length_s=settings.length_s,
                low_hz=band.low_hz,
                high_hz=band.high_hz,
            )
        )
    hops_in_window = math.floor((settings.window_s / settings.length_s - 1) / (1 - settings.overlap) + 1e-9)
    return SegmentLayout(
        rate_hz=rate_hz,
        length=length,
        hop=hop,
        taper=settings.taper,
        tapers=settings.tapers if settings.taper == "multitaper" else 1,
        detrend=settings.detrend == "linear",
        window_segments=hops_in_window + 1,
        bins=bins_within(protocol.spectrum),
        band_bins=band_bins,
    )
