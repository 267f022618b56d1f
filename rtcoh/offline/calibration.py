"""A calibration from an earlier recording."""

import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from fnmatch import fnmatchcase

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.basics.text import listing
from rtcoh.engine.plan import make_plan
from rtcoh.errors import InputError
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.selection import ASK_FOR_KINDS, channels_of, label_streams, matching
from rtcoh.protocol.tables.channels import Channels
from rtcoh.protocol.tables.effort import UNIT_KEYS, CalibrationSettings, with_units
from rtcoh.signals.effort.calibration import Calibration, find_calibration
from rtcoh.signals.state import StreamState
from rtcoh.source.contract import Recording
from rtcoh.source.excerpt import packets_of
from rtcoh.source.opening import open_recording
from rtcoh.streams import Chunk


def calibrate(recording: Recording, protocol: Protocol) -> Calibration:
    """Find the rest and the maximal efforts in a recording."""
    plan, _ = make_plan(recording.streams, protocol)
    streams = plan.streams
    if not plan.scales:
        raise InputError(f"There is no EMG or force channel among {listing(channels_of(streams))}. " + ASK_FOR_KINDS)
    states = {stream.name: StreamState(stream, plan) for stream in streams}
    means: dict[str, list[Floats]] = {name: [] for name in states}
    clipped_s: dict[str, set[float]] = {name: set() for name in channels_of(streams)}
    for packet in packets_of(recording):
        if isinstance(packet, Chunk):
            state = states[packet.stream]
            for piece in state.pieces(packet):
                before = state.meter.ticks().end
                state.feed(piece)
                ticks = state.meter.ticks()
                means[packet.stream].append(ticks.means[len(ticks.means) - (ticks.end - before) :].copy())
                for name, time_s in state.checks.clipped_s.items():
                    clipped_s[name].add(time_s)
    whole = [
        replace(states[name].meter.ticks(), means=np.concatenate(parts)).with_saturated()
        for name, parts in means.items()
        if parts
    ]
    return find_calibration([ticks for ticks in whole if ticks.scales], clipped_s)


def calibration_from(path: str | os.PathLike[str], protocol: Protocol) -> CalibrationSettings:
    """For a protocol's effort table: the calibration that a recording carries, else the one found in its signals."""
    recording = open_recording(path)
    if recording.protocol and recording.protocol.effort.mvc:
        return _carried(recording, recording.protocol)
    present = channels_of(label_streams(recording.streams, Channels()))
    names = {new: old for old, new in protocol.channels.rename.items() if old in present}

    def known(patterns: Iterable[str]) -> list[str]:
        return [p for p in patterns if any(fnmatchcase(name.casefold(), p.casefold()) for name in (*present, *names))]

    channels = Channels(
        emg=tuple(known(protocol.channels.emg)),
        force=tuple(known(protocol.channels.force)),
        rename={old: new for new, old in names.items()},
    )
    stored = recording.protocol.channels if recording.protocol else channels
    found = calibrate(recording, Protocol(emg=protocol.emg, channels=stored if channels == Channels() else channels))
    if not found.mvc():
        raise InputError(f"{path} has no calibration, and no effort that stands out from its rest.")
    return found.settings()


def _carried(recording: Recording, stored: Protocol) -> CalibrationSettings:
    """Return a recording's own calibration. A value that has no unit is in that of its channel in this recording."""
    settings = stored.effort.calibration()
    units = {}
    for pattern in {pattern for key in UNIT_KEYS for pattern in settings[key]}:
        with suppress(InputError):  # a channel that the file lacks has no unit to give
            channels = channels_of(label_streams(recording.streams, stored.channels))
            found = {channels[name].unit for name in matching(pattern, list(channels))}
            if len(found) == 1:
                units[pattern] = found.pop()
    return with_units(settings, units)
