"""Warnings about a stream's gaps and sampling rate, and about streams that do not cover the same time."""

from collections.abc import Mapping, Sequence

from rtcoh.diagnostics.catalogue.signals import BANDWIDTH_LOW_RATE
from rtcoh.diagnostics.catalogue.timing import (
    ALIGNMENT_NO_OVERLAP,
    GAP_ONE_WITH_LOSS,
    GAP_ONE_WITHOUT_LOSS,
    GAP_SEVERAL_WITH_LOSS,
    GAP_SEVERAL_WITHOUT_LOSS,
    RATE_MEASURED_DIFFERS,
    SPAN_BOTH_ENDS_DIFFER,
    SPAN_EMPTY_STREAM,
    SPAN_ONE_END_DIFFERS,
)
from rtcoh.diagnostics.finding import Finding
from rtcoh.signals.clock.timeline import Timeline
from rtcoh.streams import Stream

_GAP_ACTIVE_S = 10.0  # for so long after a gap, its warning is active
_RATE_TOLERANCE = 0.003  # as a share of the stated rate
_RATE_JUDGED_AFTER_S = 3.0
_LOWEST_EMG_RATE_HZ = 900.0  # twice the top of the EMG band
_SPAN_TOLERANCE_S = 2.0  # streams may begin or end so far apart without a warning


def timing_findings(stream: Stream, timeline: Timeline, start_s: float = 0.0) -> list[Finding]:
    """Return the warnings about one stream's gaps, and about a sampling rate that is too low or not as stated.

    `timeline` is that of `stream`. `start_s` is the time of its first sample, from which the times of gaps count.
    """
    findings = []
    if stream.rate_hz < _LOWEST_EMG_RATE_HZ and any(channel.kind == "emg" for channel in stream.channels):
        findings.append(BANDWIDTH_LOW_RATE.warn(stream=stream.name, rate_hz=stream.rate_hz))

    # The joins between the epochs of an epoched file are gaps too, but expected ones.
    if timeline.gap_count and (timeline.lost or not stream.epoched):
        findings.append(_gap_warning(stream, timeline, start_s))

    duration_s = timeline.placed / stream.rate_hz
    measured_hz = timeline.measured_rate_hz
    if measured_hz and duration_s >= _RATE_JUDGED_AFTER_S:
        error = measured_hz / stream.rate_hz - 1
        # Jitter makes the measured rate uncertain. The clock fit looks back for two minutes at most.
        uncertainty = 10 * timeline.error_s / min(duration_s, 120.0)
        if abs(error) > _RATE_TOLERANCE + uncertainty:
            findings.append(
                RATE_MEASURED_DIFFERS.warn(
                    stream=stream.name, stated_hz=stream.rate_hz, measured_hz=measured_hz, error=error
                )
            )
    return findings


def _gap_warning(stream: Stream, timeline: Timeline, start_s: float) -> Finding:
    """Return the warning about a stream that has gaps. It is active while the last gap is recent."""
    last_gap = timeline.gaps[-1]
    duration_s = timeline.placed / stream.rate_hz
    since_gap_s = duration_s - last_gap.at_s - last_gap.lost / stream.rate_hz
    if timeline.lost:
        variant = GAP_ONE_WITH_LOSS if timeline.gap_count == 1 else GAP_SEVERAL_WITH_LOSS
    else:
        variant = GAP_ONE_WITHOUT_LOSS if timeline.gap_count == 1 else GAP_SEVERAL_WITHOUT_LOSS
    return variant.warn(
        active=since_gap_s < _GAP_ACTIVE_S,
        stream=stream.name,
        gaps=timeline.gap_count,
        time_s=start_s + last_gap.at_s,
        lost_samples=timeline.lost,
        lost_s=round(timeline.lost / stream.rate_hz, 3),
    )


def span_findings(timelines: Mapping[str, Timeline]) -> list[Finding]:
    """Return the warnings about streams that are empty, or begin or end at another time than the longest.

    Call it once all streams have ended. `timelines` are by the streams' names.
    """
    spans_s = {
        name: (timeline.start_s, timeline.placed_s)
        for name, timeline in timelines.items()
        if timeline.start_s is not None
    }
    if not spans_s:
        return []
    findings = [SPAN_EMPTY_STREAM.warn(stream=name) for name in timelines if name not in spans_s]
    longest = max(spans_s, key=lambda name: spans_s[name][1] - spans_s[name][0])
    longest_start_s, longest_end_s = spans_s[longest]
    for name, (start_s, end_s) in spans_s.items():
        slower_hz = min(timelines[name].rate_hz, timelines[longest].rate_hz)
        tolerance_s = _SPAN_TOLERANCE_S + 2 / slower_hz
        begins_later_s = start_s - longest_start_s
        ends_later_s = end_s - longest_end_s
        if max(start_s - longest_end_s, longest_start_s - end_s) > tolerance_s:
            findings.append(ALIGNMENT_NO_OVERLAP.warn(stream=name, longest=longest, apart_s=abs(begins_later_s)))
        elif abs(begins_later_s) > tolerance_s and abs(ends_later_s) > tolerance_s:
            findings.append(
                SPAN_BOTH_ENDS_DIFFER.warn(
                    stream=name,
                    longest=longest,
                    start_apart_s=abs(begins_later_s),
                    start_side=_before_or_after(begins_later_s),
                    end_apart_s=abs(ends_later_s),
                    end_side=_before_or_after(ends_later_s),
                )
            )
        else:
            findings.extend(
                SPAN_ONE_END_DIFFERS.warn(
                    stream=name, longest=longest, verb=verb, apart_s=abs(later_s), side=_before_or_after(later_s)
                )
                for verb, later_s in (("begins", begins_later_s), ("ends", ends_later_s))
                if abs(later_s) > tolerance_s
            )
    return findings


def _before_or_after(later_s: float) -> str:
    """Return "after" for a positive difference in time, and otherwise "before"."""
    return "after" if later_s > 0 else "before"


def why_timestamps_untrusted(both: Sequence[tuple[Stream, Timeline]], latency_given: bool) -> str | None:
    """Return why two streams' timestamps cannot be trusted for a delay between them, or None if they can.

    `both` holds the two streams with their timelines. A device's own latency does not show in its timestamps.
    So streams that share no clock are trusted only with `latency_given`, which says that a latency was stated.
    """
    if any(timeline.by_arrival for _, timeline in both):
        return "only arrival times link the devices"
    first, second = (stream for stream, _ in both)
    if not (first.offset_known and second.offset_known):
        return "the offset between the devices' clocks is not known"
    if latency_given or (first.clock and first.clock == second.clock):
        return None
    return "only timestamps link the devices"
