"""The engine at full speed, on a file, arrays or an MNE Raw."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from rtcoh.clock.fitted import timeline_for
from rtcoh.clock.timeline import Gap
from rtcoh.engine.engine import Engine
from rtcoh.engine.result import Result, StreamSummary, json_warnings
from rtcoh.errors import Finding, InputError
from rtcoh.protocol.files import ProtocolLike, choose_protocol
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.selection import label_streams, why_no_pairs
from rtcoh.quality.timing import timing_findings
from rtcoh.source.contract import Recording
from rtcoh.source.memory import from_arrays, from_mne
from rtcoh.source.ordering import Excerpt
from rtcoh.source.registry import open_recording
from rtcoh.streams import Chunk, Marker, Packet, start_time_s

Names = str | Sequence[str]


def analyse(
    data: Any,
    protocol: ProtocolLike | None = None,
    *,
    pairs: Sequence[tuple[str, str]] = (),
    eeg: Names = (),
    emg: Names = (),
    force: Names = (),
    other: Names = (),
    rate_hz: float | None = None,
    names: Sequence[str] | None = None,
    start_s: float | None = None,
    stop_s: float | None = None,
    progress: Callable[[float], None] | None = None,
) -> Result:
    """Coherence over a whole recording, exactly as the live monitor computes it.

    `data` is a file's path, an MNE Raw, an array (channels, samples) with `names`, or a dict of signals by name.
    Arrays need `rate_hz`. Without `protocol`, a recording's own is used, else `default`. `pairs` and the kinds
    take names or globs. `progress` is called with the seconds of data read so far.
    """
    recording = _as_recording(data, rate_hz, names)
    chosen = choose_protocol(protocol, recording.protocol, pairs=pairs, eeg=eeg, emg=emg, force=force, other=other)
    engine = Engine(recording.streams, chosen)
    if not engine.pairs:
        raise InputError(why_no_pairs(engine.streams))
    origin_s = None
    for packet in _packets(recording, start_s, stop_s):
        engine.feed(packet)
        if progress and isinstance(packet, Chunk):
            origin_s = start_time_s(packet) if origin_s is None else origin_s
            progress(start_time_s(packet) - origin_s)
    result = engine.finish()
    if start_s and not any(stream.samples for stream in result.streams):
        raise InputError(f"The recording ends before the start at {start_s:g} s. `rtcoh info` shows its length.")
    return replace(result, warnings=(*recording.findings, *result.warnings))


def _as_recording(data: Any, rate_hz: float | None, names: Sequence[str] | None) -> Recording:
    if isinstance(data, str | os.PathLike | Recording):
        return open_recording(data, rate_hz)
    if hasattr(data, "get_channel_types") and hasattr(data, "n_times"):
        return from_mne(data)
    return from_arrays(data, rate_hz, names)


def _packets(recording: Recording, start_s: float | None, stop_s: float | None) -> Iterable[Packet]:
    if recording.endless and stop_s is None:
        raise InputError("This source never ends. Give it a length, as in sim:cmc?duration=60.")
    return Excerpt(recording.streams, start_s, stop_s).of(recording.packets())


@dataclass(frozen=True)
class Contents:
    """What a recording holds. Times count from its first sample."""

    streams: tuple[StreamSummary, ...]
    gaps: Mapping[str, Sequence[Gap]]
    markers: tuple[Marker, ...]
    warnings: tuple[Finding, ...]
    protocol: Protocol | None

    def to_dict(self) -> dict[str, Any]:
        return {
            "streams": [
                stream.to_dict() | {"gaps": [{"at_s": g.at_s, "lost_samples": g.lost} for g in self.gaps[stream.name]]}
                for stream in self.streams
            ],
            "markers": [{"stream": m.stream, "time_s": m.time_s, "text": m.text} for m in self.markers],
            "warnings": json_warnings(self.warnings),
            "protocol": self.protocol and self.protocol.to_dict(),
        }


def survey(recording: Recording, protocol: Protocol) -> Contents:
    """Read a recording through without analysing it."""
    streams = label_streams(recording.streams, protocol.channels)
    timelines = {stream.name: timeline_for(stream) for stream in streams}
    markers = []
    for packet in _packets(recording, None, None):
        if isinstance(packet, Marker):
            markers.append(packet)
        elif isinstance(packet, Chunk):
            timeline = timelines[packet.stream]
            timeline.add(packet)
            timeline.forget_before(timeline.placed)
        else:
            timelines[packet.stream].flush()
    for timeline in timelines.values():
        timeline.flush()
    origin_s = min((t.first_s for t in timelines.values() if t.first_s is not None), default=0.0)
    return Contents(
        tuple(StreamSummary.of(stream, timelines[stream.name]) for stream in streams),
        {name: list(timeline.gaps) for name, timeline in timelines.items()},
        tuple(Marker(marker.stream, marker.text, start_time_s(marker) - origin_s) for marker in markers),
        (*recording.findings, *(f for s in streams for f in timing_findings(s, timelines[s.name]))),
        recording.protocol,
    )
