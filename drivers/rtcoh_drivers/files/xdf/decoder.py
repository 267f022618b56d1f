"""Turns the chunks of one XDF stream into packets."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import BinaryIO
from xml.etree.ElementTree import Element

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.streams import MAX_TIME_S, Chunk, Marker, Stream
from rtcoh_drivers.files.xdf.chunks import ChunkLocation, DamageError
from rtcoh_drivers.files.xdf.samples import decode_text_samples, read_numeric_samples, read_stamped_batch
from rtcoh_drivers.metadata import MarkerTexts, channel_count, stated_period_s


@dataclass
class XdfStream:
    """What an XDF file says about one of its streams.

    Attributes
    ----------
    stream : Stream
    dtype : str
        The type of its values in the file: one of NumPy's, or "string".
    info : Element
        Its header.
    is_events : bool
        Whether it is rtcoh's own log of lost samples, pauses and commands, which users do not see as a stream.
    offsets : list of (float, float)
        The time and the value, in seconds, of each clock offset. They are gathered only for other recorders' files.
    """

    stream: Stream
    dtype: str
    info: Element
    is_events: bool
    offsets: list[tuple[float, float]] = field(default_factory=list)


class XdfStreamDecoder:
    """Decodes the sample chunks of one stream. They must come in order, since a timestamp may rest on the last."""

    def __init__(self, stored: XdfStream) -> None:
        self._stored = stored
        self._channel_count = channel_count(stored.info)
        self._period_s = stated_period_s(stored.info)
        self._texts = MarkerTexts(stored.info)
        self._last_s = 0.0

    def decode(self, file: BinaryIO, location: ChunkLocation) -> Iterator[Chunk | Marker]:
        """Yield the samples of the chunk at `location` in `file`, as markers if they are texts or have no rate.

        Raises
        ------
        DamageError
            If the chunk is damaged. Some of its samples may have been yielded by then.
        """
        stream = self._stored.stream
        if self._stored.dtype == "string":
            samples = decode_text_samples(location.read(file), self._channel_count)
            times_s = self._fill_timestamps(np.array([time_s for time_s, _ in samples]))
            for time_s, (_, texts) in zip(times_s.tolist(), samples, strict=True):
                yield from (Marker(stream.name, text, time_s) for text in self._texts.texts_of(texts, time_s))
            return
        for stamps_s, values in read_numeric_samples(file, location, self._stored.dtype, self._channel_count):
            times_s = self._fill_timestamps(stamps_s)
            if stream.rate_hz:
                yield Chunk(stream.name, values, times_s)
            else:
                for time_s, row in zip(times_s.tolist(), values.T.tolist(), strict=True):
                    yield from (Marker(stream.name, text, time_s) for text in self._texts.texts_of(row, time_s))

    def decode_batch(self, file: BinaryIO, batch: list[ChunkLocation]) -> Chunk | None:
        """Return the samples of a `batch` of chunks in `file` as one, or None if each chunk needs `decode`."""
        stream = self._stored.stream
        if len(batch) < 2 or not stream.rate_hz:
            return None
        decoded = read_stamped_batch(file, batch, self._stored.dtype, self._channel_count)
        if decoded is None:
            return None
        stamps_s, values = decoded
        return Chunk(stream.name, values, self._fill_timestamps(stamps_s))

    def _fill_timestamps(self, stamps_s: Floats) -> Floats:
        """Return the timestamps with each NaN replaced by one period after the sample before.

        Raise DamageError if any of them is beyond all real times.
        """
        if not np.abs(stamps_s).max(initial=0) < MAX_TIME_S:  # a NaN fails this too
            # Position 0 is the last sample of the chunk before.
            positions = np.arange(1, len(stamps_s) + 1)
            last_stamped = np.maximum.accumulate(np.where(np.isnan(stamps_s), 0, positions))
            known_s = np.concatenate(([self._last_s], stamps_s))[last_stamped]
            stamps_s = known_s + (positions - last_stamped) * self._period_s
            if not (np.abs(stamps_s) < MAX_TIME_S).all():
                raise DamageError
        if len(stamps_s):
            self._last_s = float(stamps_s[-1])
        return stamps_s
