"""Lists what a recording holds, without analysing it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from rtcoh.diagnostics.finding import Finding, merged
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
class RecordingContents:
    """The streams, gaps, markers and warnings of a recording. Times count from its first sample."""

    streams: tuple[StreamSummary, ...]
    gaps: Mapping[str, Sequence[Gap]]
    """By the name of the stream."""
    markers: tuple[Marker, ...]
    """With those that the trigger channels give."""
    warnings: tuple[Finding, ...]
    protocol: Protocol | None
    """The recording's own, if it has one."""

    def to_dict(self) -> dict[str, Any]:
        """Return the document that `rtcoh info` prints as JSON."""
        streams = []
        for stream in self.streams:
            gaps = [{"at_s": gap.at_s, "lost_samples": gap.lost} for gap in self.gaps[stream.name]]
            streams.append(stream.to_dict() | {"gaps": gaps})
        markers = [{"stream": marker.stream, "time_s": marker.time_s, "text": marker.text} for marker in self.markers]
        return {
            "streams": streams,
            "markers": markers,
            "warnings": json_warnings(self.warnings),
            "protocol": self.protocol and self.protocol.to_dict(),
        }


def survey(recording: Recording, protocol: Protocol) -> RecordingContents:
    """Read a `recording` through, and return what it holds. `protocol` gives its channels their names and types."""
    streams = label_streams(recording.streams, protocol.channels)
    timelines = {stream.name: timeline_for(stream) for stream in streams}
    triggers = {stream.name: Triggers(stream) for stream in streams}
    markers = []
    for packet in packets_of(recording):
        if isinstance(packet, Marker):
            markers.append(packet)
        elif isinstance(packet, Chunk):
            markers += triggers[packet.stream].markers(packet)
            timeline = timelines[packet.stream]
            timeline.add(packet)
            timeline.forget_before(timeline.placed)  # memory must not grow with the recording
        elif isinstance(packet, Link) and not packet.up:
            timelines[packet.stream].flush()
    for timeline in timelines.values():
        timeline.flush()

    warnings = list(recording.findings)
    for stream in streams:
        warnings += timing_findings(stream, timelines[stream.name])
    warnings += span_findings(timelines)
    origin_s = min((timeline.first_s for timeline in timelines.values() if timeline.first_s is not None), default=0.0)
    return RecordingContents(
        streams=tuple(StreamSummary.of(stream, timelines[stream.name]) for stream in streams),
        gaps={name: list(timeline.gaps) for name, timeline in timelines.items()},
        markers=tuple(Marker(marker.stream, marker.text, start_time_s(marker) - origin_s) for marker in markers),
        warnings=merged(warnings),
        protocol=recording.protocol,
    )
