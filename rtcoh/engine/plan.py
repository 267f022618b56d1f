"""A protocol applied to the streams that are really there: who is who, and what is paired with what."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

from rtcoh.conditioning.montage import References, references_of
from rtcoh.effort.scale import Scale, scales_of
from rtcoh.errors import InputError
from rtcoh.grid.layout import CORTEX, GridLayout, lay_out_grid
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.selection import Pair, channels_of, choose_pairs, label_streams, matching
from rtcoh.protocol.timings import DeviceTiming, device_timings
from rtcoh.streams import CORTICAL, Kind, Stream
from rtcoh.text import listing
from rtcoh.units.trains import UnitPlan, plan_units


@dataclass(frozen=True)
class Plan:
    protocol: Protocol
    streams: tuple[Stream, ...]
    """The signal streams with their channels labelled, and last that of the binned discharges if there is one."""
    pairs: tuple[Pair, ...]
    segmented: frozenset[str]
    """The channels that segments hold."""
    references: References
    scales: Mapping[str, Scale]
    timings: Mapping[str, DeviceTiming]
    feedback: tuple[str, ...]
    partial: str | None
    grid: GridLayout | None
    cortical: tuple[str, ...]
    units: UnitPlan | None


def make_plan(sources: Sequence[Stream], protocol: Protocol) -> Plan:
    streams = label_streams(sources, protocol.channels)
    units = (
        plan_units(streams, [s.name for s in sources if not s.rate_hz], protocol.units)
        if protocol.units.enabled
        else None
    )
    streams = units.streams if units else streams
    channels, references = channels_of(streams), references_of(streams, protocol.montage)
    underived = [
        n for n, c in channels.items() if c.kind == "eeg" and protocol.montage.eeg != "none" and n not in references
    ]
    kinds: dict[str, Kind] = {name: channel.kind for name, channel in channels.items() if name not in underived}
    cortical = tuple(name for name, kind in kinds.items() if kind in CORTICAL)

    usual: list[Pair] | None = None
    grid = lay_out_grid(streams, protocol.grid) if protocol.grid.channels else None
    if grid:
        kinds.update((name, "emg") for name in grid.averaged)
        if cortical:
            kinds[CORTEX] = "eeg"
        usual = [(CORTEX, name) for name in grid.averaged] if cortical else []
    if units:
        usual = [*(usual or ()), *combinations(units.names, 2), *combinations(units.sums, 2)]
    if lacking := [name for pair in protocol.channels.pairs for name in pair if name in underived]:
        raise InputError(
            f"{listing(lacking)} has too few neighbours for the {protocol.montage.eeg} montage. "
            "Name them in montage.references."
        )
    pairs = choose_pairs(kinds, protocol.channels, usual)

    partial = matching(protocol.measures.partial, list(kinds)) if protocol.measures.partial else []
    if len(partial) > 1:
        raise InputError(f"measures.partial takes one channel, but matches {listing(partial)}.")
    segmented = {name for pair in pairs for name in pair} | {*partial, *(cortical if grid else ())}
    scales = scales_of(channels, protocol.effort)
    return Plan(
        protocol,
        streams,
        pairs,
        frozenset(segmented),
        references,
        scales,
        device_timings(streams, protocol.clock),
        _feedback(protocol, scales, segmented),
        partial[0] if partial else None,
        grid,
        cortical,
        units,
    )


def _feedback(protocol: Protocol, scales: Mapping[str, Scale], paired: set[str]) -> tuple[str, ...]:
    if patterns := protocol.feedback.channels:
        return tuple(
            dict.fromkeys(name for p in patterns for name in matching(p, list(scales), "EMG or force channel"))
        )
    in_newtons = "newton" in (protocol.feedback.unit, protocol.task.level_unit)
    ranked = sorted(scales, key=lambda name: ((scales[name].channel.kind == "force") != in_newtons, name not in paired))
    return tuple(ranked[:1])
