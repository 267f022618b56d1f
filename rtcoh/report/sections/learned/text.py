"""The spatial filters' sentences of the Methods."""

from collections.abc import Iterator

from rtcoh.analyses.learned.analysis import FIRST_FIT_S
from rtcoh.protocol.model import Protocol


def spatial_filter_methods(protocol: Protocol) -> Iterator[str]:
    """Yield the Methods sentences on the spatial filters, if the protocol has them."""
    if protocol.montage.learned:
        yield (
            "For each muscle, a spatial filter of the cortical channels was fitted to maximise coherence in the band. "
            f"Each segment was filtered with the fit to the segments that had ended before it, "
            f"from {FIRST_FIT_S:g} s of "
            "data on. Patterns were derived from the filters (Haufe et al. 2014)."
        )
