"""What a reader needs in order to trust a run: its effort, its gaps, and a few seconds of the signals as they came."""

from collections import deque
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from rtcoh.basics.arrays import Array, Floats
from rtcoh.segments.cutting import Segment
from rtcoh.signals.state import StreamState

_EXCERPT_S, _KEPT = 3.0, 3


@dataclass(frozen=True)
class Course:
    """One channel over time. Its unit is "% MVC" where that is known."""

    channel: str
    kind: str
    unit: str
    times_s: Floats
    values: Array


@dataclass(frozen=True)
class RunOverview:
    """Times are the seconds of the recording."""

    efforts: tuple[Course, ...] = ()
    """The feedback channels come first."""
    raw: tuple[Course, ...] = ()
    gaps_s: tuple[tuple[float, float], ...] = ()
    span_s: tuple[float, float] = (0.0, 0.0)


def lead_of(state: StreamState, states: Iterable[StreamState]) -> float:
    """How long after the first of all streams this one began."""
    own_s = state.timeline.start_s
    return 0.0 if own_s is None else own_s - min(s for each in states if (s := each.timeline.start_s) is not None)


@dataclass
class _Stretch:
    """Some consecutive segments' raw samples: by stream, pieces with their first index."""

    trial: int
    start: int
    end: int
    pieces: dict[StreamState, list[tuple[int, Array]]] = field(default_factory=dict)


class SignalSample:
    """Keeps a few stretches that counted, from ever later in the run. Nobody has picked them for their looks."""

    def __init__(self, rate_hz: float) -> None:
        self._wanted, self._counted = _EXCERPT_S * rate_hz, 0
        self._kept: deque[_Stretch] = deque(maxlen=_KEPT)
        self._gathering = False

    def add(self, segment: Segment) -> None:
        self._counted += 1
        if not self._gathering and self._counted.bit_count() == 1:
            self._kept.append(_Stretch(segment.trial, segment.start, segment.start))
        elif not self._gathering:
            return
        stretch = self._kept[-1]
        if segment.start > stretch.end or segment.trial != stretch.trial:
            self._gathering = False
            return
        for state, (index, count) in segment.places.items():
            pieces = stretch.pieces.setdefault(state, [])
            first = pieces[-1][0] + pieces[-1][1].shape[1] if pieces else index
            if index <= first < index + count:
                pieces.append((first, state.raw.read(first, index + count - first).copy()))
        stretch.end = segment.start + segment.length
        self._gathering = stretch.end - stretch.start < self._wanted

    def stretches(self, rejected: Collection[int]) -> Iterator[tuple[StreamState, int, Array]]:
        """Each stream's first index and raw samples, in the latest of the longest."""
        kept = [each for each in reversed(self._kept) if each.trial not in rejected]
        for state, pieces in max(kept, key=lambda each: each.end - each.start).pieces.items() if kept else ():
            yield state, pieces[0][0], np.concatenate([samples for _, samples in pieces], axis=1)


def overview_of(
    states: Collection[StreamState],
    stretches: Iterable[tuple[StreamState, int, Array]],
    feedback: Collection[str],
    start_s: float,
) -> RunOverview:
    def seconds(state: StreamState, indexes: Floats) -> Floats:
        return start_s + lead_of(state, states) + state.timeline.seconds_at(indexes)

    efforts, raw, gaps_s, end_s = [], [], [], start_s
    for state in states:
        indexes, levels = state.meter.course()
        times_s, first_s = seconds(state, indexes), start_s + lead_of(state, states)
        for scale, values in zip(state.meter.scales, levels.T, strict=True):
            channel, known = scale.channel, np.isfinite(scale.mvc)
            unit, values = ("% MVC", scale.in_unit(values, "percent")) if known else (channel.unit, values)
            efforts.append(Course(channel.name, channel.kind, unit, times_s, values))
        timeline = state.timeline
        gaps_s += [(first_s + gap.at_s, first_s + gap.at_s + gap.lost / timeline.rate_hz) for gap in timeline.gaps]
        end_s = max(end_s, first_s + (timeline.received + timeline.lost) / timeline.rate_hz)
    for state, first, samples in stretches:
        times_s = seconds(state, first + np.arange(samples.shape[1], dtype=np.float64))
        raw += [Course(c.name, c.kind, c.unit, times_s, row) for c, row in zip(state.channels, samples, strict=True)]
    efforts.sort(key=lambda each: (each.channel not in feedback, each.kind != "force"))
    return RunOverview(tuple(efforts), tuple(raw), tuple(gaps_s), (start_s, end_s))
