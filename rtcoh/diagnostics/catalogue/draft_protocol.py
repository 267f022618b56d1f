"""Wordings."""

from rtcoh.diagnostics.catalogue.task import PROTOCOL, TASK

TASK_AS_CUED = TASK.variant(
    "The trials are as they were cued in the recording, not as the protocol's {keys} would be.", ""
)
PROTOCOL_DIFFERS = PROTOCOL.variant(
    "The protocol '{name}' differs from the one of that name in the recording: {differences}.",
    "To analyse with the recorded settings, name no protocol.",
)
