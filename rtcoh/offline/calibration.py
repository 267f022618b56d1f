"""Takes a calibration of effort (rest and MVC) from an earlier recording."""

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
from rtcoh.protocol.selection import ASK_FOR_CHANNEL_TYPES, channels_of, label_streams, matching_names
from rtcoh.protocol.tables.channels import Channels
from rtcoh.protocol.tables.effort import UNIT_KEYS, CalibrationSettings, with_units
from rtcoh.signals.effort.calibration import Calibration, find_calibration
from rtcoh.signals.state import StreamState
from rtcoh.source.contract import Recording
from rtcoh.source.excerpt import packets_of
from rtcoh.source.opening import open_recording
from rtcoh.streams import Chunk


def calibrate(recording: Recording, protocol: Protocol) -> Calibration:
    """Find the rest and the maximal efforts in a `recording`, with the channel types and filters of `protocol`.

    Raises `InputError` if it has no EMG or force channel.
    """
    plan, _ = make_plan(recording.streams, protocol)
    if not plan.scales:
        names = listing(channels_of(plan.streams))
        raise InputError(f"There is no EMG or force channel among {names}. " + ASK_FOR_CHANNEL_TYPES)
    states = {stream.name: StreamState(stream, plan) for stream in plan.streams}
    means: dict[str, list[Floats]] = {name: [] for name in states}
    clipped_s: dict[str, set[float]] = {name: set() for name in channels_of(plan.streams)}
    for packet in packets_of(recording):
        if not isinstance(packet, Chunk):
            continue
        state = states[packet.stream]
        for piece in state.split_chunk(packet):
            # The effort meter and the checks keep only the recent past, so what each piece adds is collected here.
            end_before = state.meter.ticks().end
            state.feed(piece)
            ticks = state.meter.ticks()
            added = ticks.end - end_before
            means[packet.stream].append(ticks.means[len(ticks.means) - added :].copy())
            for name, time_s in state.checks.clipped_s.items():
                clipped_s[name].add(time_s)
    whole_run = [
        replace(states[name].meter.ticks(), means=np.concatenate(parts)).ignoring_saturation()
        for name, parts in means.items()
        if parts
    ]
    return find_calibration([ticks for ticks in whole_run if ticks.scales], clipped_s)


def calibration_from(path: str | os.PathLike[str], protocol: Protocol) -> CalibrationSettings:
    """Return the levels of rest and MVC that the recording at `path` carries, else those found in its signals.

    `protocol` is that of the run to be calibrated. It gives the EMG filter and the channel types, and the result is
    meant for its table ``effort``. Raises `InputError` if the recording has no calibration and no effort.
    """
    recording = open_recording(path)
    if recording.protocol and recording.protocol.effort.mvc:
        return _stored_calibration(recording, recording.protocol)
    channels = _channel_settings_for(recording, protocol.channels)
    if channels == Channels() and recording.protocol:
        channels = recording.protocol.channels
    calibration = calibrate(recording, Protocol(emg=protocol.emg, channels=channels))
    if not calibration.mvc():
        raise InputError(f"{path} has no calibration, and no effort that stands out from its rest.")
    return calibration.settings()


def _channel_settings_for(recording: Recording, given: Channels) -> Channels:
    """Return those of the `given` EMG globs, force globs and renamings that fit a channel of this `recording`.

    The recording of an MVC may lack channels of the run, and a glob that fits nothing would be an error.
    """
    present = channels_of(label_streams(recording.streams, Channels()))
    old_names = {new: old for old, new in given.rename.items() if old in present}
    names = [name.casefold() for name in (*present, *old_names)]

    def fitting(patterns: Iterable[str]) -> tuple[str, ...]:
        return tuple(pattern for pattern in patterns if any(fnmatchcase(name, pattern.casefold()) for name in names))

    rename = {old: new for new, old in old_names.items()}
    return Channels(emg=fitting(given.emg), force=fitting(given.force), rename=rename)


def _stored_calibration(recording: Recording, stored: Protocol) -> CalibrationSettings:
    """Return the calibration of effort, such as rest and MVC, in the protocol `stored` that a `recording` carries.

    A value without a unit gets that of its channel in this recording.
    """
    settings = stored.effort.calibration()
    units = {}
    for pattern in {pattern for key in UNIT_KEYS for pattern in settings[key]}:
        with suppress(InputError):  # a channel that the file lacks has no unit to give
            channels = channels_of(label_streams(recording.streams, stored.channels))
            channel_units = {channels[name].unit for name in matching_names(pattern, list(channels))}
            if len(channel_units) == 1:
                units[pattern] = channel_units.pop()
    return with_units(settings, units)
