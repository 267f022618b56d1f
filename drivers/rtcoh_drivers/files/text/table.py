"""A text table as a recording, whose streams are made of its columns."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rtcoh.basics.arrays import Array, Floats, Ints
from rtcoh.basics.encodings import GUESSED_ENCODINGS
from rtcoh.diagnostics.catalogue.files import (
    BLANK,
    ENCODING,
    LAYOUT_COLUMNS_END_EARLY,
    TRUNCATED_IN_LINE,
    TRUNCATED_TABLE,
)
from rtcoh.diagnostics.finding import Finding
from rtcoh.source.contract import Recording
from rtcoh.source.ordering import merge_streams
from rtcoh.source.regular import Event
from rtcoh.streams import MAX_TIME_S, Chunk, Marker, Packet, Stream
from rtcoh_drivers.files.text.layout import TextLayout
from rtcoh_drivers.files.text.rows import TextRows
from rtcoh_drivers.files.time_columns import RowTimer

_CHUNK_S = 1.0
_EARLY_END = 0.9
"""A column ends early if its last value lies before this share of its stream's rows."""


def counting_timer(rate_hz: float, losses: Callable[[Floats], Ints] | None = None) -> RowTimer:
    """Return a function that gives block after block of rows their times in seconds, evenly at `rate_hz` from time 0.

    `losses` turns the first timing column, a device's counter, into the samples lost before each row. Those are gaps in
    the times. With None, there are no gaps.
    """
    last_number = -1

    def timer(columns: Floats) -> tuple[Floats, Ints | None]:
        nonlocal last_number
        lost = losses(columns[:, 0]) if losses else np.zeros(len(columns), np.int64)
        sample_numbers = last_number + np.cumsum(1 + lost)
        last_number = int(sample_numbers[-1])
        return sample_numbers / rate_hz, None

    return timer


@dataclass(frozen=True)
class TablePart:
    """The columns of a table that make one stream, and how to time its rows.

    Attributes
    ----------
    stream : Stream
    columns : sequence of int
        The column of each of its channels.
    make_timer : callable
        Returns a new timer, for one pass through the rows.
    timing_columns : sequence of int
        The columns that the timer is given.
    stated_samples : int or None
        How many samples the header announces.
    trial_column : int or None
        A column of trial numbers. Where the number changes, separate recordings were joined.
    """

    stream: Stream
    columns: Sequence[int]
    make_timer: Callable[[], RowTimer]
    timing_columns: Sequence[int] = ()
    stated_samples: int | None = None
    trial_column: int | None = None


class TableFile(Recording):
    """A text table as a recording.

    Each part is read in a pass of its own, because rows of different rates lie far apart in time.

    Parameters
    ----------
    layout : TextLayout
    parts : sequence of TablePart
        One for each sampled stream.
    marker_columns : sequence of int
        The columns that hold markers. Their rows are timed as those of the first part.
    findings : sequence of Finding
        The warnings so far. More may be added once a part has been read to its end.
    events : sequence of (float, str)
        The times and texts of markers that stand outside the table.
    """

    def __init__(
        self,
        layout: TextLayout,
        parts: Sequence[TablePart],
        marker_columns: Sequence[int] = (),
        findings: Sequence[Finding] = (),
        events: Sequence[Event] = (),
    ) -> None:
        self._layout = layout
        self._parts = parts
        self._marker_columns = marker_columns
        self._marker_stream = Stream(f"{layout.path.stem} markers", 0)
        self._events = [Marker(self._marker_stream.name, text, time_s) for time_s, text in sorted(events)]
        self.streams = tuple(part.stream for part in parts)
        if marker_columns or events:
            self.streams += (self._marker_stream,)

        self._add_findings(findings)
        guessed = GUESSED_ENCODINGS.get(layout.file.encoding)
        if guessed and not all(channel.name.isascii() for part in parts for channel in part.stream.channels):
            self._add_findings([ENCODING.warn(file=layout.path.name, encoding=guessed)])

    def packets(self) -> Iterator[Packet]:
        """Yield the samples of all the table's streams and the markers, merged by time."""
        parts = (self._read_part(part, self._marker_columns if part is self._parts[0] else ()) for part in self._parts)
        return merge_streams([*parts, self._events])

    def _add_findings(self, findings: Sequence[Finding]) -> None:
        """Add to `self.findings` those of the warnings that it does not have yet."""
        self.findings = list(dict.fromkeys([*self.findings, *findings]))

    def _read_part(self, part: TablePart, marker_columns: Sequence[int]) -> Iterator[Chunk | Marker]:
        """Yield one stream's samples in chunks of up to a second, each after the markers that fall within it."""
        # A block has the channels, then the timing columns, then any trial numbers.
        trial_columns = [] if part.trial_column is None else [part.trial_column]
        rows = TextRows(self._layout, [*part.columns, *part.timing_columns, *trial_columns], marker_columns)
        width = len(part.columns)
        timer = part.make_timer()
        chunk_length = max(1, round(_CHUNK_S * part.stream.rate_hz))
        count = 0
        last_trial = np.nan
        column_ends = np.zeros(width, np.int64)  # how many samples each channel has up to its last value
        for block, texts in rows:
            row_times_s, row_losses = timer(block[:, width:])
            kept = self._rows_with_samples(part, block[:, :width], row_times_s, count)
            samples = block[kept, :width].T
            times_s = row_times_s[kept]
            length = len(times_s)
            lost = np.zeros(length, np.int64) if row_losses is None else row_losses[kept]
            markers = deque(
                Marker(self._marker_stream.name, text, float(row_times_s[row])) for row, text in texts if kept[row]
            )
            joins = []
            if trial_columns:
                joins = np.flatnonzero(np.abs(np.diff(block[kept, -1], prepend=last_trial)) > 0).tolist()
                last_trial = block[-1, -1]

            # A chunk can tell of a loss or a join only before its first sample, so each of those begins one.
            edges = {*range(0, length, chunk_length), *np.flatnonzero(lost).tolist(), *joins, length}
            for start, stop in pairwise(sorted(edges)):
                while markers and (markers[0].time_s <= times_s[stop - 1] or stop == length):
                    yield markers.popleft()
                yield Chunk(
                    part.stream.name,
                    samples[:, start:stop],
                    times_s[start:stop],
                    lost=int(lost[start]),
                    after_pause=start in joins,
                )
            if length:
                has_value = np.isfinite(samples)
                ends_in_block = length - has_value[:, ::-1].argmax(axis=1)
                column_ends = np.where(has_value.any(axis=1), count + ends_in_block, column_ends)
            count += length
        self._add_findings(self._findings_after_pass(rows, part, count, column_ends))

    def _rows_with_samples(self, part: TablePart, values: Floats, times_s: Floats, count_before: int) -> Array:
        """Return a mask of the rows of a block that have a usable time, and that lie before the end of `part`'s stream.

        `values` are that stream's (rows, channels), and `count_before` is its number of samples in earlier blocks. A
        stream can end early only in a table whose columns differ in length.
        """
        kept = np.abs(times_s) < MAX_TIME_S
        if self._layout.ragged:
            kept &= ~np.isnan(values).all(axis=1)  # a slower channel's column simply ends
            if part.stated_samples:  # or goes on with zeros
                kept &= values.any(axis=1) | (count_before + np.arange(len(values)) < part.stated_samples)
        return kept

    def _findings_after_pass(self, rows: TextRows, part: TablePart, count: int, column_ends: Ints) -> list[Finding]:
        """Return warnings of what shows only once all `count` samples of a stream are read: early ends, blank rows.

        `column_ends` has, for each channel of `part`, the number of samples up to its last value.
        """
        file_name = self._layout.path.name
        findings = []
        channel_ends = zip(part.stream.channels, column_ends, strict=True)
        early = [channel.name for channel, end in channel_ends if 0 < end < _EARLY_END * count]
        if early:
            findings.append(LAYOUT_COLUMNS_END_EARLY.warn(early, file=file_name, rate_hz=part.stream.rate_hz))
        if rows.truncated_line:
            findings.append(TRUNCATED_IN_LINE.warn(file=file_name, line=rows.truncated_line))
        if part.stated_samples and count < part.stated_samples - 1:
            findings.append(TRUNCATED_TABLE.warn(file=file_name))
        if rows.first_inner_blank and not part.timing_columns:  # with those, a missing sample shows as a gap
            findings.append(BLANK.warn(file=file_name, line=rows.first_inner_blank))
        return findings
