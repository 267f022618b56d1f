"""The median frequency of a contracting muscle's EMG, which falls as the muscle tires."""

import math
from collections import deque
from dataclasses import dataclass, field
from itertools import accumulate

from rtcoh.signals.effort.scale import Scale
from rtcoh.streams import MICROVOLTS_IN

_AVERAGED_SEGMENTS = 10
"""So many are averaged at the start and at the end. Half as many make a level that is held, or the shortest end."""
_CLASSES_PER_OCTAVE = 8  # of RMS, so that a class is 9 % wide

# What tells a contraction from rest. All are ratios of RMS.
_OVER_MEASURED_REST = 2.0
_OVER_QUIETEST = 3.0
_HELD_OVER_REST = 4.0
"""The quietest segments are a rest only if a level so much higher is held. Fatigue alone raises the RMS by less."""
_USUAL_OVER_WEAKEST = 5.0  # the median contraction over the weakest that counts
_LEAST_OF_MVC = 0.025
_SURELY_OF_MVC = 0.08  # from here on, only a calibrated rest can exclude a segment
_NOISE_UV = 0.3, 5.0
"""An even level in this range is an amplifier's noise. One below it has the wrong unit, and says nothing."""


@dataclass(frozen=True)
class MedianFrequency:
    """A muscle's median frequency in Hz at the start and end of its contraction. None until both have enough."""

    start: float | None = None
    end: float | None = None


@dataclass
class _RmsClass:
    """The segments of about one RMS. The first and the latest are kept, as (number, median frequency)."""

    count: int = 0
    first: list[tuple[int, float]] = field(default_factory=list)
    latest: deque[tuple[int, float]] = field(default_factory=lambda: deque(maxlen=_AVERAGED_SEGMENTS))


class Fatigue:
    """Follows one EMG channel's median frequency over its first and its latest segments of contraction.

    That a segment was a rest may show only once the muscle has contracted. So the segments are kept in classes of
    RMS, which takes a fixed memory, and the classes that count are chosen when the result is asked for.
    """

    def __init__(self, scale: Scale) -> None:
        self._scale = scale
        self._classes: dict[int, _RmsClass] = {}
        self._segments = 0

    def add(self, rms: float, median_hz: float) -> None:
        """Take the next segment's `rms` and median frequency `median_hz`. If either is unknown, it is ignored."""
        if not (0 < rms < math.inf and math.isfinite(median_hz)):
            return
        key = round(_CLASSES_PER_OCTAVE * math.log2(rms))
        if key not in self._classes:
            self._classes[key] = _RmsClass()
        level_class = self._classes[key]
        level_class.count += 1
        if len(level_class.first) < _AVERAGED_SEGMENTS:
            level_class.first.append((self._segments, median_hz))
        level_class.latest.append((self._segments, median_hz))
        self._segments += 1

    def median_hz(self) -> MedianFrequency:
        """Return the EMG's median frequency, averaged over the first and over the latest segments of contraction.

        Each average has up to ten segments, and they share none. Both are None until there are enough.
        """
        if self._segments < _AVERAGED_SEGMENTS + _AVERAGED_SEGMENTS // 2:
            return MedianFrequency()
        loudest_first = sorted(self._classes, reverse=True)
        by_level = {2 ** (key / _CLASSES_PER_OCTAVE): self._classes[key] for key in loudest_first}
        least = self._least_contraction_rms({level: level_class.count for level, level_class in by_level.items()})
        counted = [level_class for level, level_class in by_level.items() if level >= least]
        # Segments are (number, median frequency), so they sort by time.
        first = sorted(segment for level_class in counted for segment in level_class.first)[:_AVERAGED_SEGMENTS]
        recent = sorted(segment for level_class in counted for segment in level_class.latest)
        latest = [segment for segment in recent if segment > first[-1]][-_AVERAGED_SEGMENTS:]
        if len(latest) < _AVERAGED_SEGMENTS // 2:
            return MedianFrequency()
        return MedianFrequency(_mean_hz(first), _mean_hz(latest))

    def _least_contraction_rms(self, counts: dict[float, int]) -> float:
        """Return the lowest RMS that is a contraction. `counts` are the segments by RMS, from the highest down."""
        scale = self._scale
        quietest = min(counts)
        held = _rms_reached_by(_AVERAGED_SEGMENTS // 2, counts)
        if scale.rest > 0:
            least = _OVER_MEASURED_REST * scale.rest
        else:
            least = min(_OVER_QUIETEST * quietest, held / _HELD_OVER_REST)
        # A noisier rest, such as that of a lifted electrode, still lies far below the usual contraction.
        active = sum(count for level, count in counts.items() if level >= least)
        least = max(least, _rms_reached_by(active / 2, counts) / _USUAL_OVER_WEAKEST)
        if math.isfinite(scale.mvc):
            weakest = _LEAST_OF_MVC * scale.mvc
            if scale.rest > 0:  # a task may ask for less, and a measured rest tells that from noise
                weakest = min(weakest, held / 2)
            least = min(max(least, weakest), _SURELY_OF_MVC * scale.mvc)
        elif least < quietest and _NOISE_UV[0] < held * MICROVOLTS_IN.get(scale.channel.unit, 0.0) < _NOISE_UV[1]:
            return math.inf  # the whole recording is an amplifier's noise
        return max(least, _OVER_MEASURED_REST * scale.rest)


def _rms_reached_by(segments: float, counts: dict[float, int]) -> float:
    """Return the highest RMS that so many segments reach. `counts` are the segments by RMS, from the highest down."""
    at_least_as_loud = zip(counts, accumulate(counts.values()), strict=True)
    return next(level for level, total in at_least_as_loud if total >= segments)


def _mean_hz(segments: list[tuple[int, float]]) -> float:
    """Return the mean of the median frequencies of segments that are given as (number, median frequency)."""
    return sum(hz for _, hz in segments) / len(segments)
