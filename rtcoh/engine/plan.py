"""Applies a protocol to the streams that are really there."""

from collections.abc import Mapping, Sequence

from rtcoh.analyses.contract import Draft
from rtcoh.diagnostics.catalogue.files import UNUSED_CHANNELS_OF_UNKNOWN_TYPE
from rtcoh.diagnostics.catalogue.task import NO_PAIRS
from rtcoh.diagnostics.finding import Finding
from rtcoh.engine.analyses import ANALYSES
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.selection import channels_of, label_streams, matching_names, why_no_pairs
from rtcoh.protocol.timings import device_timings
from rtcoh.signals.conditioning.montage import references_of
from rtcoh.signals.effort.scale import Scale, scales_of
from rtcoh.signals.effort.units import corrections_of
from rtcoh.signals.plan import Plan
from rtcoh.streams import Stream


def make_plan(sources: Sequence[Stream], protocol: Protocol) -> tuple[Plan, Draft]:
    """Return how `protocol` processes each stream of `sources`, and the draft plan with its pairs and analyses."""
    marker_streams = tuple(stream.name for stream in sources if not stream.rate_hz)
    draft = Draft(protocol, label_streams(sources, protocol.channels), marker_streams)
    for add_analysis in ANALYSES:
        if add_analysis not in draft.taken_over:
            draft = add_analysis(draft)

    references = references_of(draft.streams, protocol.montage)
    scales = scales_of(channels_of(draft.streams), protocol.effort, corrections_of(sources, protocol.channels))
    plan = Plan(
        protocol=protocol,
        streams=draft.streams,
        segmented=draft.segmented,
        signed=draft.signed,
        references=references,
        scales=scales,
        timings=device_timings(draft.streams, protocol.clock),
        feedback=_feedback_channels(protocol, scales, draft.segmented),
    )
    return plan, draft


def setup_findings(draft: Draft) -> list[Finding]:
    """Return the warnings that the plan itself calls for: that there is no pair, or that channels go unused."""
    if draft.makers:
        return []
    if not draft.measures:
        return [NO_PAIRS.warn(reason=why_no_pairs(draft.streams))]
    unknown = [name for name, channel in channels_of(draft.streams).items() if channel.kind == "unknown"]
    choice = draft.protocol.channels
    user_chose_channels = choice.pairs or choice.eeg or choice.emg
    if unknown and not user_chose_channels:
        return [UNUSED_CHANNELS_OF_UNKNOWN_TYPE.warn(unknown)]
    return []


def _feedback_channels(protocol: Protocol, scales: Mapping[str, Scale], paired: frozenset[str]) -> tuple[str, ...]:
    """Return the channels whose effort the subject is shown: those that the protocol names, else one from `scales`.

    That one is a force channel for a task in newtons and otherwise EMG, if possible, and preferably among the `paired`.
    """
    if protocol.feedback.channels:
        names: list[str] = []
        for pattern in protocol.feedback.channels:
            names += matching_names(pattern, list(scales), "EMG or force channel")
        return tuple(dict.fromkeys(names))

    in_newtons = "newton" in (protocol.feedback.unit, protocol.task.level_unit)

    def rank(name: str) -> tuple[bool, bool]:
        """Put force first for a task in newtons and EMG first otherwise, and within each the analysed channels."""
        is_force = scales[name].channel.kind == "force"
        return is_force != in_newtons, name not in paired

    return tuple(sorted(scales, key=rank)[:1])
