"""Follow the muscles' median frequency, a sign of fatigue, over the segments."""

from collections.abc import Sequence

import numpy as np

from rtcoh.basics.arrays import Bools, Floats
from rtcoh.segments.cutting import Segment
from rtcoh.signals.effort.fatigue import Fatigue, MedianFrequency
from rtcoh.signals.effort.median_frequency import median_frequencies_hz
from rtcoh.signals.state import StreamState

_MOST_MUSCLES = 16
_LOWEST_RATE_HZ = 100


class MuscleFatigue:
    """Measures the median frequency of up to 16 muscles, those of the feedback first, on disjoint segments."""

    def __init__(self, states: Sequence[StreamState], feedback: tuple[str, ...]) -> None:
        muscles = [scale for state in states for scale in state.meter.scales if scale.channel.kind == "emg"]
        chosen = sorted(muscles, key=lambda scale: scale.channel.name not in feedback)[:_MOST_MUSCLES]
        self._muscles = {scale.channel.name: Fatigue(scale) for scale in chosen}
        # By stream: the muscles' rows in its rings, and their columns in its meter.
        self._places: dict[StreamState, tuple[list[int], list[int]]] = {}
        for state in states:
            rows = [row for row, channel in enumerate(state.channels) if channel.name in self._muscles]
            names = [scale.channel.name for scale in state.meter.scales]
            columns = [column for column, name in enumerate(names) if name in self._muscles]
            if rows and state.stream.rate_hz > _LOWEST_RATE_HZ:
                self._places[state] = rows, columns
        self._paired = [state.channels[row].name for state in states for row in state.paired]
        self._free_from = 0
        self._median_hz: dict[str, MedianFrequency] | None = None

    def add(self, segment: Segment, good: Bools) -> None:
        """Measure each muscle's median frequency in a `segment`, unless it overlaps the last one that was measured.

        `good` says which of the analysed channels of all streams are usable in it.
        """
        if segment.start < self._free_from:
            return
        self._free_from = segment.start + segment.length
        self._median_hz = None
        excluded = {self._paired[row] for row in np.flatnonzero(~good)}
        for state, (rows, columns) in self._places.items():
            if state not in segment.places:
                continue
            index, count = segment.places[state]
            with np.errstate(all="ignore"):
                medians_hz = median_frequencies_hz(state.raw.read(index, count, np.array(rows)), state.stream.rate_hz)
                levels = _tapered_rms(state, columns, index, count)
            for row, rms, median_hz in zip(rows, levels.tolist(), medians_hz.tolist(), strict=True):
                name = state.channels[row].name
                if name not in excluded:
                    self._muscles[name].add(rms, median_hz)

    def median_hz(self) -> dict[str, MedianFrequency]:
        """Return each muscle's median frequency at the start and at the end of its contractions so far."""
        if self._median_hz is None:
            self._median_hz = {name: muscle.median_hz() for name, muscle in self._muscles.items()}
        return self._median_hz


def _tapered_rms(state: StreamState, columns: Sequence[int], index: int, count: int) -> Floats:
    """Return the RMS of the effort meter's `columns` over `count` samples from `index` on, under a Hann taper.

    That is how the spectrum weights them. A burst at the segment's edge is hardly in that spectrum.
    """
    start, stop = state.tick_range(index, count)
    start = min(start, stop - 1)
    ticks = state.meter.ticks().only(columns, start)
    weights = np.hanning(stop - start + 2)[1:-1, None] ** 2
    return np.asarray(np.sqrt((weights * ticks.levels(start, stop, ticks.tick_s) ** 2).sum(axis=0) / weights.sum()))
