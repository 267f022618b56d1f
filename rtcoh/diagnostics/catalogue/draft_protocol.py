"""Wordings."""

from rtcoh.diagnostics.catalogue.signals import BANDWIDTH
from rtcoh.diagnostics.catalogue.task import PROTOCOL, TASK

TASK_AS_CUED = TASK.variant(
    "The trials are as they were cued in the recording, not as the protocol's {keys} would be.", ""
)
PROTOCOL_DIFFERS = PROTOCOL.variant(
    "The protocol '{name}' differs from the one of that name in the recording: {differences}.",
    "To analyse with the recorded settings, name no protocol.",
)

BITALINO_FEW_BITS = BANDWIDTH.variant(
    "BITalino's fifth and sixth channels have only 6 bits.", "Use four channels at most."
)
OLIMEX_LOW_PASS = BANDWIDTH.variant(
    "The Olimex shield has a 40 Hz low-pass, which removes most of the EMG band.", "Use another amplifier for EMG."
)
SERIAL_ENVELOPE = BANDWIDTH.variant(
    "'{name}' is an envelope or is rectified already, and is not used as EMG.", "Send the raw signal."
)
BAUD_TOO_LOW = BANDWIDTH.variant(
    "At {baud} baud, {port} carries about {most_hz:.0f} samples a second at most, and {rate_hz:g} are wanted.",
    "Unless the board has native USB, raise its baud rate.",
)
