"""One stream's chunks as packets."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import BinaryIO
from xml.etree.ElementTree import Element

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.streams import MAX_TIME_S, Chunk, Marker, Stream
from rtcoh_drivers.files.xdf.chunks import DamageError, Place
from rtcoh_drivers.files.xdf.samples import numeric_samples, stamped_run, text_samples
from rtcoh_drivers.metadata import MarkerTexts, channel_count, stated_period_s


@dataclass
class Track:
    """One stream of an XDF file."""

    stream: Stream
    dtype: str
    info: Element
    is_events: bool
    offsets: list[tuple[float, float]] = field(default_factory=list)


class Cursor:
    """Decodes one stream's chunks in order."""

    def __init__(self, track: Track) -> None:
        self._track = track
        self._last_s = 0.0
        self._width, self._period_s = channel_count(track.info), stated_period_s(track.info)
        self._texts = MarkerTexts(track.info)

    def decode(self, file: BinaryIO, place: Place) -> Iterator[Chunk | Marker]:
        track, name = self._track, self._track.stream.name
        if track.dtype == "string":
            samples = text_samples(place.read(file), self._width)
            times = self._filled(np.array([time_s for time_s, _ in samples]))
            for time_s, (_, texts) in zip(times.tolist(), samples, strict=True):
                yield from (Marker(name, text, time_s) for text in self._texts.of(texts, time_s))
            return
        for stamps, values in numeric_samples(file, place, track.dtype, self._width):
            times = self._filled(stamps)
            if track.stream.rate_hz:
                yield Chunk(name, values, times)
            else:
                for time_s, row in zip(times.tolist(), values.T.tolist(), strict=True):
                    yield from (Marker(name, text, time_s) for text in self._texts.of(row, time_s))

    def decode_run(self, file: BinaryIO, run: list[Place]) -> Chunk | None:
        track = self._track
        if len(run) < 2 or not track.stream.rate_hz or not (found := stamped_run(file, run, track.dtype, self._width)):
            return None
        return Chunk(track.stream.name, found[1], self._filled(found[0]))

    def _filled(self, stamps: Floats) -> Floats:
        """A sample without a stamp comes one period after the one before."""
        if not np.abs(stamps).max(initial=0) < MAX_TIME_S:
            missing = np.isnan(stamps)
            position = np.arange(1, len(stamps) + 1)
            source = np.maximum.accumulate(np.where(missing, 0, position))
            stamps = np.concatenate(([self._last_s], stamps))[source] + (position - source) * self._period_s
            if not (np.abs(stamps) < MAX_TIME_S).all():
                raise DamageError
        if len(stamps):
            self._last_s = float(stamps[-1])
        return stamps
