"""Gather what a reader needs in order to trust a run: its effort, its gaps, and a few seconds of raw signals."""

from collections import deque
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from rtcoh.basics.arrays import Array, Floats
from rtcoh.segments.cutting import Segment
from rtcoh.signals.state import StreamState

_SAMPLE_S = 3.0
_KEPT_SAMPLES = 3


@dataclass(frozen=True)
class Course:
    """One channel's values over time. An effort's unit is "% MVC" where the MVC is known."""

    channel: str
    kind: str
    unit: str
    times_s: Floats
    values: Array


@dataclass(frozen=True)
class RunOverview:
    """A run at a glance, for its report. Times are the seconds of the recording.

    Attributes
    ----------
    efforts : tuple of Course
        The effort of each EMG and force channel over the whole run, the feedback channels first.
    raw : tuple of Course
        A few seconds of each channel's samples, as they came.
    gaps_s : tuple of (float, float)
        The start and the end of each gap in any stream.
    span_s : (float, float)
        The start and the end of the run.
    """

    efforts: tuple[Course, ...] = ()
    raw: tuple[Course, ...] = ()
    gaps_s: tuple[tuple[float, float], ...] = ()
    span_s: tuple[float, float] = (0.0, 0.0)


def start_offset_s(state: StreamState, states: Iterable[StreamState]) -> float:
    """Return the seconds by which the stream `state` began after the first of all `states`. 0 if it never began."""
    own_s = state.timeline.start_s
    if own_s is None:
        return 0.0
    starts_s = [other.timeline.start_s for other in states]
    return own_s - min(start_s for start_s in starts_s if start_s is not None)


@dataclass
class _RawInterval:
    """The raw samples of some consecutive segments: for each stream, pieces with their first index."""

    trial: int
    start: int
    end: int
    pieces: dict[StreamState, list[tuple[int, Array]]] = field(default_factory=dict)


class SignalSample:
    """Keeps the raw samples of a few short intervals that were analysed, to show in a report.

    They begin at the 1st, 2nd, 4th, 8th segment and so on, so nobody has picked them for their looks.
    """

    def __init__(self, rate_hz: float) -> None:
        self._wanted = _SAMPLE_S * rate_hz
        self._counted = 0
        self._kept: deque[_RawInterval] = deque(maxlen=_KEPT_SAMPLES)
        self._gathering = False

    def add(self, segment: Segment) -> None:
        """Count an analysed segment, and copy its raw samples if they belong to an excerpt for the report.

        An excerpt of up to about 3 s begins at the 1st, 2nd, 4th, 8th segment and so on. The last three are kept.
        """
        self._counted += 1
        if not self._gathering:
            is_power_of_two = self._counted.bit_count() == 1
            if not is_power_of_two:
                return
            self._kept.append(_RawInterval(segment.trial, segment.start, segment.start))
        interval = self._kept[-1]
        if segment.start > interval.end or segment.trial != interval.trial:
            self._gathering = False
            return
        for state, (index, count) in segment.places.items():
            pieces = interval.pieces.setdefault(state, [])
            first_new = index
            if pieces:  # segments overlap, so go on where the last piece ended
                last_index, last_samples = pieces[-1]
                first_new = last_index + last_samples.shape[1]
            if index <= first_new < index + count:
                pieces.append((first_new, state.raw.read(first_new, index + count - first_new).copy()))
        interval.end = segment.start + segment.length
        self._gathering = interval.end - interval.start < self._wanted

    def longest_interval(self, rejected: Collection[int]) -> Iterator[tuple[StreamState, int, Array]]:
        """Yield (stream, first ring buffer index, raw samples) for each stream, of the longest excerpt that is kept.

        Excerpts in the `rejected` trials are passed over. Of equally long ones, the latest is taken.
        """
        usable = [interval for interval in reversed(self._kept) if interval.trial not in rejected]
        if not usable:
            return
        longest = max(usable, key=lambda interval: interval.end - interval.start)
        for state, pieces in longest.pieces.items():
            yield state, pieces[0][0], np.concatenate([samples for _, samples in pieces], axis=1)


def overview_of(
    states: Collection[StreamState],
    raw_samples: Iterable[tuple[StreamState, int, Array]],
    feedback: Collection[str],
    start_s: float,
) -> RunOverview:
    """Return a run's effort over time, its gaps and a few seconds of its raw signals, for the report.

    Parameters
    ----------
    states
        All its streams.
    raw_samples
        The raw samples to show, as a `SignalSample` gives them.
    feedback
        The names of the channels that the subject saw.
    start_s
        The time of the first sample within the recording.
    """
    efforts = []
    gaps_s = []
    end_s = start_s
    first_s = {state: start_s + start_offset_s(state, states) for state in states}
    for state in states:
        timeline = state.timeline
        indexes, levels = state.meter.whole_run_levels()
        times_s = first_s[state] + timeline.seconds_at(indexes)
        for scale, values in zip(state.meter.scales, levels.T, strict=True):
            channel = scale.channel
            if np.isfinite(scale.mvc):
                efforts.append(Course(channel.name, channel.kind, "% MVC", times_s, scale.in_unit(values, "percent")))
            else:
                efforts.append(Course(channel.name, channel.kind, channel.unit, times_s, values))
        for gap in timeline.gaps:
            gap_start_s = first_s[state] + gap.at_s
            gaps_s.append((gap_start_s, gap_start_s + gap.lost / timeline.rate_hz))
        end_s = max(end_s, first_s[state] + (timeline.received + timeline.lost) / timeline.rate_hz)
    efforts.sort(key=lambda course: (course.channel not in feedback, course.kind != "force"))

    raw = []
    for state, first_index, samples in raw_samples:
        indexes = first_index + np.arange(samples.shape[1], dtype=np.float64)
        times_s = first_s[state] + state.timeline.seconds_at(indexes)
        for channel, values in zip(state.channels, samples, strict=True):
            raw.append(Course(channel.name, channel.kind, channel.unit, times_s, values))
    return RunOverview(tuple(efforts), tuple(raw), tuple(gaps_s), (start_s, end_s))
