"""A protocol's times and frequencies in samples and bins, at one rate."""

import math

from rtcoh.errors import InputError
from rtcoh.maths.spectra.layout import SegmentLayout
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.tables.spectrum import SpectrumSettings

# At 1259.26 Hz the bin meant as 30 Hz lies at 30.006 Hz, and still belongs to a 15-30 Hz band.
_EDGE_TOLERANCE_BINS = 0.1


def lay_out(protocol: Protocol, rate_hz: float) -> SegmentLayout:
    settings = protocol.segments
    length, hop = settings.in_samples(rate_hz)
    if protocol.band.high_hz >= rate_hz / 2 or length < 4 * settings.tapers:
        raise InputError(
            f"A rate of {rate_hz:g} Hz is too low for the band up to {protocol.band.high_hz:g} Hz with segments of "
            f"{settings.length_s:g} s. Check the rate, or change the band in the protocol."
        )

    def bins(edges: SpectrumSettings) -> range:
        # The bins at 0 Hz and at half the rate are real, so the limits do not hold for them.
        first = max(1, math.ceil(edges.low_hz * length / rate_hz - _EDGE_TOLERANCE_BINS))
        last = min((length - 1) // 2, math.floor(edges.high_hz * length / rate_hz + _EDGE_TOLERANCE_BINS))
        return range(first, last + 1)

    kept, band = bins(protocol.spectrum), bins(protocol.band)
    if not band:
        raise InputError(
            f"Segments of {settings.length_s:g} s give no frequency from {protocol.band.low_hz:g} to "
            f"{protocol.band.high_hz:g} Hz. Widen the band or raise segments.length_s."
        )
    in_window = math.floor((settings.window_s / settings.length_s - 1) / (1 - settings.overlap) + 1e-9) + 1
    tapers = settings.tapers if settings.taper == "multitaper" else 1
    return SegmentLayout(
        rate_hz, length, hop, settings.taper, tapers, settings.detrend == "linear", in_window, kept, band
    )
