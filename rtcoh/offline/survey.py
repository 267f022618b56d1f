"""What a recording holds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from rtcoh.diagnostics.finding import Finding
from rtcoh.diagnostics.serialise import json_warnings
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.selection import label_streams
from rtcoh.signals.clock.fitted import timeline_for
from rtcoh.signals.clock.summary import StreamSummary
from rtcoh.signals.clock.timeline import Gap
from rtcoh.signals.quality.timing import span_findings, timing_findings
from rtcoh.source.contract import Recording
from rtcoh.source.excerpt import packets_of
from rtcoh.source.triggers import Triggers
from rtcoh.streams import Chunk, Link, Marker, start_time_s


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
    triggers, markers = {stream.name: Triggers(stream) for stream in streams}, []
    for packet in packets_of(recording):
        if isinstance(packet, Marker):
            markers.append(packet)
        elif isinstance(packet, Chunk):
            markers += triggers[packet.stream].markers(packet)
            timeline = timelines[packet.stream]
            timeline.add(packet)
            timeline.forget_before(timeline.placed)
        elif isinstance(packet, Link) and not packet.up:
            timelines[packet.stream].flush()
    for timeline in timelines.values():
        timeline.flush()
    origin_s = min((t.first_s for t in timelines.values() if t.first_s is not None), default=0.0)
    return Contents(
        tuple(StreamSummary.of(stream, timelines[stream.name]) for stream in streams),
        {name: list(timeline.gaps) for name, timeline in timelines.items()},
        tuple(Marker(marker.stream, marker.text, start_time_s(marker) - origin_s) for marker in markers),
        (
            *recording.findings,
            *(f for s in streams for f in timing_findings(s, timelines[s.name])),
            *span_findings(timelines),
        ),
        recording.protocol,
    )
