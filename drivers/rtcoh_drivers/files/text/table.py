"""Streams made of a table's columns."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rtcoh.basics.arrays import Floats, Ints
from rtcoh.basics.encodings import GUESSED_ENCODINGS
from rtcoh.basics.text import listing
from rtcoh.diagnostics.finding import Finding
from rtcoh.diagnostics.transit import legacy
from rtcoh.source.contract import Recording
from rtcoh.source.ordering import merge_streams
from rtcoh.source.regular import Event
from rtcoh.streams import MAX_TIME_S, Chunk, Marker, Packet, Stream
from rtcoh_drivers.files.text.layout import TextLayout
from rtcoh_drivers.files.text.rows import TextRows
from rtcoh_drivers.files.time_columns import Timer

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
class TablePart:
    """The columns of one stream, and how to time its rows."""

    stream: Stream
    columns: Sequence[int]
    new_timer: Callable[[], Timer]
    timing_columns: Sequence[int] = ()
    stated_samples: int | None = None
    trial_column: int | None = None
    """Where its number changes, the rows were joined."""


class TableFile(Recording):
    """A text table as a recording.

    Each part is read in a pass of its own, because rows of different rates lie far apart in time.
    """

    def __init__(
        self,
        layout: TextLayout,
        parts: Sequence[TablePart],
        marker_columns: Sequence[int] = (),
        notes: Sequence[Finding] = (),
        events: Sequence[Event] = (),
    ) -> None:
        self._layout, self._parts, self._marker_columns = layout, parts, marker_columns
        self._markers = Stream(f"{layout.path.stem} markers", 0)
        self.streams = (*(part.stream for part in parts), *([self._markers] if marker_columns or events else []))
        self._events = [Marker(self._markers.name, text, time_s) for time_s, text in sorted(events)]
        self._notes = dict.fromkeys(notes)
        named = "".join(channel.name for part in parts for channel in part.stream.channels)
        if (guessed := GUESSED_ENCODINGS.get(layout.file.encoding)) and not named.isascii():
            message = f"{layout.path.name} is read as {guessed}. If names look wrong, save it as UTF-8."
            self._notes[legacy("encoding", message)] = None
        self.findings = list(self._notes)

    def packets(self) -> Iterator[Packet]:
        parts = (self._read(part, self._marker_columns if part is self._parts[0] else ()) for part in self._parts)
        return merge_streams([*parts, self._events])

    def _read(self, part: TablePart, marker_columns: Sequence[int]) -> Iterator[Chunk | Marker]:
        trials = [] if part.trial_column is None else [part.trial_column]
        rows = TextRows(self._layout, [*part.columns, *part.timing_columns, *trials], marker_columns)
        timer, width, count, trial = part.new_timer(), len(part.columns), 0, np.nan
        step = max(1, round(_PIECE_S * part.stream.rate_hz))
        ends = np.zeros(width, np.int64)
        for block, texts in rows:
            times_s, lost = timer(block[:, width:])
            kept = np.abs(times_s) < MAX_TIME_S
            if self._layout.ragged:  # a slower channel's column simply ends
                kept &= ~np.isnan(block[:, :width]).all(axis=1)
                if part.stated_samples:  # or goes on with zeros
                    kept &= block[:, :width].any(axis=1) | (count + np.arange(len(block)) < part.stated_samples)
            samples, kept_s = block[kept, :width].T, times_s[kept]
            lost = np.zeros(len(kept_s), np.int64) if lost is None else lost[kept]
            markers = [Marker(self._markers.name, text, float(times_s[row])) for row, text in texts if kept[row]]
            joins = np.flatnonzero(np.abs(np.diff(block[kept, -1], prepend=trial)) > 0).tolist() if trials else []
            trial, edges = block[-1, -1], {*range(0, len(kept_s), step), *np.flatnonzero(lost).tolist(), *joins}
            for start, stop in pairwise(sorted({*edges, len(kept_s)})):
                while markers and (markers[0].time_s <= kept_s[stop - 1] or stop == len(kept_s)):
                    yield markers.pop(0)
                own = samples[:, start:stop], kept_s[start:stop]
                yield Chunk(part.stream.name, *own, int(lost[start]), after_pause=start in joins)
            if len(kept_s):
                last = len(kept_s) - np.isfinite(samples)[:, ::-1].argmax(axis=1)
                ends = np.where(np.isfinite(samples).any(axis=1), count + last, ends)
            count += len(kept_s)
        self._note(rows, part, count, ends)

    def _note(self, rows: TextRows, part: TablePart, count: int, ends: Ints) -> None:
        name = self._layout.path.name
        if early := tuple(c.name for c, end in zip(part.stream.channels, ends, strict=True) if 0 < end < 0.9 * count):
            message = (
                f"These columns of {name} end early: {listing(early)}. They are read at {part.stream.rate_hz:g} Hz. "
                "If they were sampled more slowly, their results are wrong: give each a time column."
            )
            self._notes[legacy("layout", message, early)] = None
        if rows.cut_line:
            self._notes[legacy("truncated", f"{name} is cut short in line {rows.cut_line}, which is left out.")] = None
        if part.stated_samples and count < part.stated_samples - 1:
            self._notes[legacy("truncated", f"{name} is shorter than its header says. What it holds is read.")] = None
        if rows.blank_inside and not part.timing_columns:
            message = (
                f"{name} has blank rows, the first in line {rows.blank_inside}. They are skipped. "
                "If they stand for missing samples, write NaN in them."
            )
            self._notes[legacy("blank", message)] = None
        self.findings = list(self._notes)
