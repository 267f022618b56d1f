"""The texts of the warnings that amplifiers, LSL streams and the search for devices give."""

from rtcoh.diagnostics.catalogue.export import MARKERS
from rtcoh.diagnostics.catalogue.live import BRAINFLOW, FAILURE, LSL, SERIAL
from rtcoh.diagnostics.catalogue.timing import ALIGNMENT, GAP, RATE

LSL_SEARCH_FAILED = LSL.variant("The lsl driver does not work here. {reason}")
SERIAL_SEARCH_FAILED = SERIAL.variant("The serial driver does not work here. {reason}")
BRAINFLOW_SEARCH_FAILED = BRAINFLOW.variant("The brainflow driver does not work here. {reason}")
FAILURE_OF_AMPLIFIER_LIST = FAILURE.variant("The amplifier driver does not work here. {reason}", remedy="")

RATE_PLACEHOLDER_REPLACED = RATE.variant(
    "'{stream}' states {stated_hz:g} Hz but delivers about {measured_hz:g} Hz, which is used.",
    remedy="If you know the exact sampling rate, give it with {option:rate}.",
)
RATE_CHANGED_BY_CARD = RATE.variant(
    "The card cannot sample at {requested_hz:g} Hz. It samples at {actual_hz:g} Hz, which is used.", remedy=""
)

GAP_FROM_MISALIGNED_BYTES = GAP.variant(
    "'{stream}' lost its alignment, and was restarted. The misaligned bytes are excluded."
)
GAP_FROM_MARKER_OVERFLOW = GAP.variant(
    "'{stream}' sent over {capacity} markers at once. The oldest are lost.", remedy=""
)
GAP_FROM_CLOSED_SENDER = GAP.variant(
    "The last {count} markers of '{stream}' were lost when its sender closed.", remedy=""
)

MARKERS_LOST_BY_FIELDTRIP = MARKERS.variant(
    "Some events of '{stream}' are lost: they came too fast, or with no sample.", remedy=""
)

ALIGNMENT_WITHOUT_LSL_CLOCK = ALIGNMENT.variant(
    "'{stream}' does not take its timestamps from LSL's clock, so arrival times synchronise it. "
    "Delay and phase against other devices are not trustworthy."
)
