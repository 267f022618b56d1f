"""Wordings."""

from rtcoh.diagnostics.catalogue.task import CONDITIONS, CUE
from rtcoh.diagnostics.catalogue.timing import ALIGNMENT, TTL

TTL_NOT_SEEN = TTL.variant(
    "No TTL pulse is seen on both '{stream}' and '{reference}', so timestamps synchronise them.",
    "Check the pulse's cables.",
)
ALIGNED_BY_ARRIVAL = ALIGNMENT.variant(
    "Only arrival times link '{stream}' and '{reference}'. Coherence between them holds, but delay and "
    "phase are not trustworthy."
)
TTL_MISPAIRED = TTL.variant(
    "Timestamps were so late that the TTL pulses of '{stream}' and '{reference}' may be paired wrongly at "
    "{intervals_s} s, which lowers their coherence.",
    "Exclude that time. A slower pulse, such as 1 Hz, is safer.",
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
CUE_NEVER_MARKED = CUE.variant("No marker matches the cue '{pattern}'. The markers that came: {markers}.")
