"""Streams made of a table's columns."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rtcoh.arrays import Floats, Ints
from rtcoh.encodings import FALLBACK_ENCODING
from rtcoh.errors import Finding
from rtcoh.source.contract import Recording
from rtcoh.source.ordering import merge_streams
from rtcoh.streams import MAX_TIME_S, Chunk, Marker, Packet, Stream
from rtcoh_drivers.files.text.layout import TextLayout
from rtcoh_drivers.files.text.rows import TextRows

Timer = Callable[[Floats], tuple[Floats, Ints | None]]
"""From a block's timing columns to each row's time, NaN to drop it, and the samples lost before it."""

_PIECE_S = 1.0


def counting(rate_hz: float, losses: Callable[[Floats], Ints] | None = None) -> Timer:
    """Rows follow one another evenly, but for the `losses` that the first timing column shows."""
    last = -1

    def timer(columns: Floats) -> tuple[Floats, Ints | None]:
        nonlocal last
        numbers = last + np.cumsum(1 + (losses(columns[:, 0]) if losses else np.zeros(len(columns), np.int64)))
        last = int(numbers[-1])
        return numbers / rate_hz, None

    return timer


@dataclass(frozen=True)
class Part:
    stream: Stream
    columns: Sequence[int]
    new_timer: Callable[[], Timer]
    timing_columns: Sequence[int] = ()
    stated_samples: int | None = None


class TableFile(Recording):
    """Each part is read in a pass of its own, because rows of different rates lie far apart in time."""

    def __init__(
        self,
        layout: TextLayout,
        parts: Sequence[Part],
        marker_columns: Sequence[int] = (),
        notes: Sequence[Finding] = (),
    ) -> None:
        self._layout, self._parts, self._marker_columns = layout, parts, marker_columns
        self._markers = Stream(f"{layout.path.stem} markers", 0)
        self.streams = (*(part.stream for part in parts), *([self._markers] if marker_columns else []))
        self._notes = dict.fromkeys(notes)
        if layout.encoding == FALLBACK_ENCODING and not all(name.isascii() for name in layout.names):
            message = f"{layout.path.name} is read as Windows-1252. If names look wrong, save it as UTF-8."
            self._notes[Finding("encoding", message)] = None
        self.findings = list(self._notes)

    def packets(self) -> Iterator[Packet]:
        return merge_streams(
            self._read(part, self._marker_columns if part is self._parts[0] else ()) for part in self._parts
        )

    def _read(self, part: Part, marker_columns: Sequence[int]) -> Iterator[Chunk | Marker]:
        rows = TextRows(self._layout, [*part.columns, *part.timing_columns], marker_columns)
        timer, width, count = part.new_timer(), len(part.columns), 0
        step = max(1, round(_PIECE_S * part.stream.rate_hz))
        for block, texts in rows:
            times_s, lost = timer(block[:, width:])
            kept = np.abs(times_s) < MAX_TIME_S
            if self._layout.ragged:  # a slower channel's column simply ends
                kept &= ~np.isnan(block[:, :width]).all(axis=1)
            samples, kept_s = block[kept, :width].T, times_s[kept]
            lost = np.zeros(len(kept_s), np.int64) if lost is None else lost[kept]
            markers = [Marker(self._markers.name, text, float(times_s[row])) for row, text in texts if kept[row]]
            for start, stop in pairwise(
                sorted({*range(0, len(kept_s), step), *np.flatnonzero(lost).tolist(), len(kept_s)})
            ):
                while markers and (markers[0].time_s <= kept_s[stop - 1] or stop == len(kept_s)):
                    yield markers.pop(0)
                yield Chunk(part.stream.name, samples[:, start:stop], kept_s[start:stop], int(lost[start]))
            count += len(kept_s)
        self._note(rows, part, count)

    def _note(self, rows: TextRows, part: Part, count: int) -> None:
        name = self._layout.path.name
        if rows.cut_line:
            self._notes[Finding("truncated", f"{name} is cut short in line {rows.cut_line}, which is left out.")] = None
        if part.stated_samples and count < part.stated_samples - 1:
            self._notes[Finding("truncated", f"{name} is shorter than its header says. What it holds is read.")] = None
        if rows.blank_inside and not part.timing_columns:
            message = (
                f"{name} has blank rows, the first in line {rows.blank_inside}. They are skipped. "
                "If they stand for missing samples, write NaN in them."
            )
            self._notes[Finding("blank", message)] = None
        self.findings = list(self._notes)
