"""Applies a protocol to the streams that are really there."""

from collections.abc import Mapping, Sequence

from rtcoh.analyses.contract import Draft
from rtcoh.basics.text import listing
from rtcoh.diagnostics.finding import Finding
from rtcoh.diagnostics.transit import legacy
from rtcoh.engine.analyses import ANALYSES
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.selection import ASK_FOR_KINDS, channels_of, label_streams, matching, why_no_pairs
from rtcoh.protocol.timings import device_timings
from rtcoh.signals.conditioning.montage import references_of
from rtcoh.signals.effort.scale import Scale, scales_of
from rtcoh.signals.effort.units import corrections_of
from rtcoh.signals.plan import Plan
from rtcoh.streams import Stream


def make_plan(sources: Sequence[Stream], protocol: Protocol) -> tuple[Plan, Draft]:
    """What to do with each stream, and which analyses to start."""
    draft = Draft(protocol, label_streams(sources, protocol.channels), tuple(s.name for s in sources if not s.rate_hz))
    for add in ANALYSES:
        draft = add(draft)
    streams, references = draft.streams, references_of(draft.streams, protocol.montage)
    scales = scales_of(channels_of(streams), protocol.effort, corrections_of(sources, protocol.channels))
    timings = device_timings(streams, protocol.clock)
    feedback = _feedback(protocol, scales, draft.segmented)
    return Plan(protocol, streams, draft.segmented, draft.signed, references, scales, timings, feedback), draft


def setup_findings(draft: Draft) -> list[Finding]:
    if draft.makers:
        return []
    if not draft.measures:
        return [legacy("no_pairs", why_no_pairs(draft.streams))]
    unknown = tuple(name for name, channel in channels_of(draft.streams).items() if channel.kind == "unknown")
    choice, message = draft.protocol.channels, f"Left out, because their kind is unknown: {listing(unknown)}."
    asked = choice.pairs or choice.eeg or choice.emg
    return [legacy("unused", f"{message} " + ASK_FOR_KINDS, unknown)] if unknown and not asked else []


def _feedback(protocol: Protocol, scales: Mapping[str, Scale], paired: frozenset[str]) -> tuple[str, ...]:
    if patterns := protocol.feedback.channels:
        return tuple(
            dict.fromkeys(name for p in patterns for name in matching(p, list(scales), "EMG or force channel"))
        )
    in_newtons = "newton" in (protocol.feedback.unit, protocol.task.level_unit)
    ranked = sorted(scales, key=lambda name: ((scales[name].channel.kind == "force") != in_newtons, name not in paired))
    return tuple(ranked[:1])
