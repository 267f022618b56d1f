"""Warnings about a stream's gaps and rate."""

from rtcoh.clock.timeline import Timeline
from rtcoh.errors import Finding
from rtcoh.streams import Stream

_RECENT_S = 10.0
_RATE_TOLERANCE = 0.003
_RATE_AFTER_S = 3.0
_EMG_RATE_HZ = 900.0


def timing_findings(stream: Stream, timeline: Timeline) -> list[Finding]:
    findings = []
    if stream.rate_hz < _EMG_RATE_HZ and any(channel.kind == "emg" for channel in stream.channels):
        message = (
            f"At {stream.rate_hz:g} Hz, '{stream.name}' cannot carry the whole EMG band, which reaches 450 Hz. "
            "Coherence and RMS come out too low or aliased. Sample at 1000 Hz or more."
        )
        findings.append(Finding("bandwidth", message))
    duration_s = timeline.placed / stream.rate_hz
    if timeline.gap_count:
        last = timeline.gaps[-1]
        gaps = "1 gap, at" if timeline.gap_count == 1 else f"{timeline.gap_count} gaps, the last at"
        loss = (
            f"{timeline.lost} samples ({round(timeline.lost / stream.rate_hz, 3):g} s) are lost"
            if timeline.lost
            else "its clock jumped"
        )
        message = f"'{stream.name}' has {gaps} {last.at_s:.1f} s: {loss}. Segments that touch a gap are left out."
        recent = duration_s - last.at_s - last.lost / stream.rate_hz < _RECENT_S
        findings.append(Finding("gap", message, active=recent))

    measured_hz = timeline.measured_rate_hz
    if measured_hz and duration_s >= _RATE_AFTER_S:
        error = measured_hz / stream.rate_hz - 1
        if abs(error) > _RATE_TOLERANCE + 10 * timeline.error_s / min(duration_s, 120.0):
            message = (
                f"'{stream.name}' states {stream.rate_hz:g} Hz but delivers {measured_hz:.1f} Hz ({error:+.1%}). "
                "Frequencies can be off by as much. Correct the stated rate, and check that no samples are dropped."
            )
            findings.append(Finding("rate", message))
    return findings
