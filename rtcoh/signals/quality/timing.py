"""Warnings about a stream's gaps and rate, and about streams that do not cover the same time."""

from collections.abc import Mapping, Sequence

from rtcoh.diagnostics.finding import Finding
from rtcoh.diagnostics.transit import legacy
from rtcoh.signals.clock.timeline import Timeline
from rtcoh.streams import Stream

_RECENT_S = 10.0
_RATE_TOLERANCE = 0.003
_RATE_AFTER_S = 3.0
_EMG_RATE_HZ = 900.0
_APART_S = 2.0


def timing_findings(stream: Stream, timeline: Timeline, start_s: float = 0.0) -> list[Finding]:
    findings = []
    if stream.rate_hz < _EMG_RATE_HZ and any(channel.kind == "emg" for channel in stream.channels):
        message = (
            f"At {stream.rate_hz:g} Hz, '{stream.name}' cannot carry the whole EMG band, which reaches 450 Hz. "
            "Coherence and RMS come out too low or aliased. Sample at 1000 Hz or more."
        )
        findings.append(legacy("bandwidth", message))
    duration_s = timeline.placed / stream.rate_hz
    if timeline.gap_count and (timeline.lost or not stream.epoched):
        last = timeline.gaps[-1]
        gaps = "1 gap, at" if timeline.gap_count == 1 else f"{timeline.gap_count} gaps, the last at"
        loss = (
            f"{timeline.lost} samples ({round(timeline.lost / stream.rate_hz, 3):g} s) are lost"
            if timeline.lost
            else "it was paused or joined there, sent samples twice, or its clock jumped"
        )
        message = (
            f"'{stream.name}' has {gaps} {start_s + last.at_s:.1f} s: {loss}. Segments that touch a gap are left out."
        )
        recent = duration_s - last.at_s - last.lost / stream.rate_hz < _RECENT_S
        findings.append(legacy("gap", message, active=recent))

    measured_hz = timeline.measured_rate_hz
    if measured_hz and duration_s >= _RATE_AFTER_S:
        error = measured_hz / stream.rate_hz - 1
        if abs(error) > _RATE_TOLERANCE + 10 * timeline.error_s / min(duration_s, 120.0):
            message = (
                f"'{stream.name}' states {stream.rate_hz:g} Hz but delivers {measured_hz:.1f} Hz ({error:+.1%}). "
                "Frequencies can be off by as much. Check that no samples are dropped, and give the true rate: "
                "--rate HZ, or --rate STREAM=HZ for one of a file's several."
            )
            findings.append(legacy("rate", message))
    return findings


def span_findings(timelines: Mapping[str, Timeline]) -> list[Finding]:
    """Once all streams have ended."""
    spans = {name: (each.start_s, each.placed_s) for name, each in timelines.items() if each.start_s is not None}
    if not spans:
        return []
    findings = [legacy("span", f"'{name}' has no samples.") for name in timelines if name not in spans]
    longest = max(spans, key=lambda name: spans[name][1] - spans[name][0])
    first_s, last_s = spans[longest]
    for name, (start_s, end_s) in spans.items():
        slack_s = _APART_S + 2 / min(timelines[each].rate_hz for each in (name, longest))
        if max(start_s - last_s, first_s - end_s) > slack_s:
            message = (
                f"The times of '{name}' and '{longest}' do not overlap: they begin {abs(start_s - first_s):.0f} s "
                "apart. They were recorded at other times, or their clocks were never set against each other. "
                "Pairs between them have no result."
            )
            findings.append(legacy("alignment", message))
            continue
        ends = [
            f"{verb} {abs(apart_s):.0f} s {'after' if apart_s > 0 else 'before'}"
            for verb, apart_s in (("begins", start_s - first_s), ("ends", end_s - last_s))
            if abs(apart_s) > slack_s
        ]
        if ends:
            message = f"'{name}' {' and '.join(ends)} '{longest}'. Pairs between them use the time that they share."
            findings.append(legacy("span", message))
    return findings


def doubt_about_stamps(both: Sequence[tuple[Stream, Timeline]], latency_given: bool) -> str | None:
    """Why two streams' timestamps cannot be trusted for a delay. A device's latency does not show in them."""
    if any(timeline.by_arrival for _, timeline in both):
        return "only arrival times link the devices"
    (one, _), (other, _) = both
    if not (one.offset_known and other.offset_known):
        return "the offset between the devices' clocks is not known"
    return None if latency_given or (one.clock and one.clock == other.clock) else "only timestamps link the devices"
