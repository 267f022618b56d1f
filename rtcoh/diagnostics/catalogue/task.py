"""The protocol, the task and its trials."""

from rtcoh.diagnostics.finding import Diagnostic

PROTOCOL = Diagnostic(
    code="protocol",
    severity="warning",
    title="changed protocol",
    meaning="The recording carries a protocol of the same name with other settings.",
    remedy="Check which of the two you mean.",
)

TASK = Diagnostic(
    code="task",
    severity="warning",
    title="another task",
    meaning="The task is not the one that cued the recording, or its trials are counted from a later start.",
    remedy="Check the task against the recording's markers.",
)

CUE = Diagnostic(
    code="cue",
    severity="warning",
    title="no cue",
    meaning="No marker matches the cue.",
    remedy="Name one of the recording's markers with {option:cue}.",
)

CONDITIONS = Diagnostic(
    code="conditions",
    severity="warning",
    title="unclear conditions",
    meaning="A condition has no data, or its markers are ambiguous.",
    remedy="Check the conditions against the recording's markers and times.",
)

EVENT = Diagnostic(
    code="event",
    severity="warning",
    title="few events",
    meaning="An event never occurs, or many of them were excluded.",
    remedy="Check the event that is named with {option:event}.",
)

REJECTED = Diagnostic(
    code="rejected",
    severity="note",
    title="rejected trials",
    meaning="Trials were rejected by the operator.",
)

SHORT = Diagnostic(
    code="short",
    severity="warning",
    title="too few segments",
    meaning="A pair has too few segments for a result.",
    remedy="Record for longer, or exclude less.",
)

NO_PAIRS = Diagnostic(
    code="no_pairs",
    severity="warning",
    title="no pairs",
    meaning="There is no pair of channels to analyse.",
    remedy="Name a pair with {option:pair}.",
    stops_start=True,
)
