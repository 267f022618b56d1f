"""The protocol, the task and its trials."""

from rtcoh.diagnostics.finding import Diagnostic

PROTOCOL = Diagnostic(
    code="protocol",
    severity="warning",
    title="changed protocol",
    meaning="The recording carries a protocol of the same name with other settings.",
    text="The protocol '{name}' differs from the one of that name in the recording: {differences}.",
    remedy="To analyse with the recorded settings, name no protocol.",
)

TASK = Diagnostic(
    code="task",
    severity="warning",
    title="another task",
    meaning="The task is not the one that cued the recording, or its trials are counted from a later start.",
    remedy="Check the task against the recording's markers.",
)
TASK_NOT_CUED_IN_RECORDING = TASK.variant(
    "This recording was not cued by rtcoh with this task, so the trials are laid out from its first sample.",
    remedy="If it has markers for its cues, name them with {option:cue}.",
)
TRIALS_COUNTED_FROM_START = TASK.variant(
    "Trials are counted from {start_s:g} s, and one that began before is excluded.",
    remedy="To keep that trial and the numbering, use {option:exclude} in place of the start.",
)
TASK_AS_CUED = TASK.variant(
    "The trials are as they were cued in the recording, not as the protocol's {keys} would be.", ""
)

CUE = Diagnostic(
    code="cue",
    severity="warning",
    title="no cue",
    meaning="No marker matches the cue.",
    text="No marker matches the cue '{pattern}'. The markers that came: {markers}.",
    remedy="Name one of the recording's markers with {option:cue}.",
)

CONDITIONS = Diagnostic(
    code="conditions",
    severity="warning",
    title="unclear conditions",
    meaning="A condition has no data, or its markers are ambiguous.",
    remedy="Check the conditions against the recording's markers and times.",
)
CONDITION_ALL_EXCLUDED = CONDITIONS.variant(
    "The condition '{condition}' has no result: {excluded} of its {total} segments were excluded by gaps, artefacts, "
    "your exclusions or rejected trials.",
    remedy="Exclude less, or record that condition again.",
)
CONDITION_TOO_SHORT = CONDITIONS.variant(
    "The condition '{condition}' has no result: its {usable} segments are too few."
)
CONDITION_WITHOUT_SEGMENTS = CONDITIONS.variant(
    "The condition '{condition}' has no result: no whole segment of the recording lies in it."
)
EXCLUSION_AFTER_THE_END = CONDITIONS.variant(
    "Excluding {intervals} changes nothing: the data end at {end_s:.0f} s.", remedy=""
)
MARKERS_AMBIGUOUS = CONDITIONS.variant(
    "These markers fit several of {conditions}, so their trials are in none: {markers}.",
    "Give each condition a marker of its own.",
)
MARKERS_WITHIN_TRIALS = CONDITIONS.variant(
    "These markers came within trials, which went on: {markers}.",
    'If one should end a trial, name it with {setting:task.stop_marker=TEXT}, or "*" for any.',
)
CONDITION_NEVER_MARKED = CONDITIONS.variant(
    "No marker matches '{pattern}' of the condition '{condition}'. The markers that came: {markers}."
)

EVENT = Diagnostic(
    code="event",
    severity="warning",
    title="few events",
    meaning="An event never occurs, or many of them were excluded.",
    remedy="Check the event that is named with {option:event}.",
)
EVENT_MARKER_NEVER_OCCURS = EVENT.variant(
    "The event '{event}' never occurs, so there is no map. The markers that came: {markers}.",
    remedy='Name one of them with {option:event}. For a channel\'s crossing of a level, write "CHANNEL>LEVEL".',
)
EVENT_MATCHES_SEVERAL_MARKERS = EVENT.variant("The event '{event}' takes several markers as one: {markers}.")
EVENT_LEVEL_NEVER_CROSSED = EVENT.variant(
    "The event never occurs, so there is no map: {channel} never {direction} {level:g}. "
    "It lies between {lowest:.4g} and {highest:.4g}."
)
EVENT_CHANNEL_WITHOUT_DATA = EVENT.variant(
    "The event never occurs, so there is no map: {channel} never {direction} {level:g}."
)
EVENTS_OVER_MEMORY_LIMIT = EVENT.variant(
    "Maps hold the first {kept} events, because they may take {most_mb} MB at most.",
    remedy="Choose fewer pairs, or analyse the run in parts.",
)
EVENTS_PARTLY_USED = EVENT.variant("{used} of {events} events are used.", remedy="")
EVENTS_TOO_FEW = EVENT.variant("{used} of {events} events are used. A map needs {needed}.")
EVENTS_TOO_CLOSE = EVENT.variant("{events} events came within {closest_s:g} s of the one before.", remedy="")
EVENTS_WITHOUT_GOOD_DATA = EVENT.variant("{events} events lack good data {span}.", remedy="")
EVENTS_WITHOUT_GOOD_DATA_IN_TRIALS = EVENT.variant(
    "{events} events lack good data {span} within the trials.",
    remedy="To add what lies between the trials, use {setting:gate.cue=false}.",
)
EVENTS_WITH_UNUSUAL_CYCLE = EVENT.variant("{events} events begin a cycle of unusual length.", remedy="")
EVENTS_IN_REJECTED_TRIALS = EVENT.variant("{events} events lie in rejected trials.", remedy="")
EVENTS_TOO_FEW_IN_CONDITION = EVENT.variant(
    "The condition '{condition}' has {events} events. A map needs {needed}.", remedy=""
)

REJECTED = Diagnostic(
    code="rejected",
    severity="note",
    title="rejected trials",
    meaning="Trials were rejected by the operator.",
    text="Excluded as rejected: {trials}.",
)

SHORT = Diagnostic(
    code="short",
    severity="warning",
    title="too few segments",
    meaning="A pair has too few segments for a result.",
    remedy="Record for longer, or exclude less.",
)
SHORT_DATA = SHORT.variant(
    "No coherence for {pairs}: {usable} usable segments are too few; the data are too short.",
    remedy="Record for longer.",
)
SHORT_AFTER_EXCLUSIONS = SHORT.variant(
    "No coherence for {pairs}: {usable} usable segments are too few; {excluded} were excluded by gaps, flat "
    "intervals, artefacts, your exclusions, learning or the gate."
)
SHORT_WITHOUT_TRIALS = SHORT.variant(
    "No coherence for {pairs}: {usable} usable segments are too few; no trial began.",
    remedy="Check the task and its cues.",
)

NO_PAIRS = Diagnostic(
    code="no_pairs",
    severity="warning",
    title="no pairs",
    meaning="There is no pair of channels to analyse.",
    text="{reason}",
    stops_start=True,
)
