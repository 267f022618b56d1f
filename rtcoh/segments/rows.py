"""A segment as the analyses get it: one row for each signal, on the common clock."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from rtcoh.basics.arrays import Bools, Floats, Ints
from rtcoh.segments.alignment import Alignment
from rtcoh.segments.cutting import Segment
from rtcoh.signals.quality.timing import why_timestamps_untrusted
from rtcoh.signals.state import StreamState
from rtcoh.streams import Channel


@dataclass(frozen=True)
class Row:
    """One signal of a segment.

    `alignment` is None on the common clock's own stream. A `derived` row is made of several channels.
    """

    channel: Channel
    state: StreamState
    alignment: Alignment | None
    derived: bool = False
    rectified: bool | None = None
    """Whether it is rectified. None leaves that to the protocol."""
    partner: str | None = None
    """Where several rows have one name: the channel whose pair this one is for."""
    made_of: tuple[str, ...] = ()
    """The channels whose artefacts it shares."""

    @property
    def timed_as(self) -> tuple[StreamState, bool]:
        """The signal's stream, and whether the user has given a latency for its channel or for that stream.

        Signals that agree in both are alike in whether a delay to another can be trusted.
        """
        return self.state, self.state.timing.given or self.channel.name in self.state.timing.channel_latencies_s

    def delay_doubt(self, other: "Row") -> str | None:
        """Return why a delay between this row and the other cannot be trusted, or None if it can."""
        both = (self, other)
        if self.state is other.state or all(row.alignment is None or row.alignment.is_exact for row in both):
            return None
        latency_given = self.timed_as[1] or other.timed_as[1]
        return why_timestamps_untrusted([(row.state.stream, row.state.timeline) for row in both], latency_given)


def pair_row_indexes(pairs: Sequence[tuple[str, str]], rows: Sequence[Row]) -> Ints:
    """Return the indexes in `rows` of the x and the y of each of the `pairs`, as an array (2, pairs)."""
    indexes = {(row.channel.name, row.partner): index for index, row in enumerate(rows)}

    def index_of(name: str, partner: str) -> int | None:
        """Prefer the row that was made for this partner to the one for all."""
        return indexes.get((name, partner), indexes.get((name, None)))

    return np.array([[index_of(x, y), index_of(y, x)] for x, y in pairs], np.int64).T


@dataclass(frozen=True)
class SegmentRows:
    """The samples of one segment, as an analysis gets them.

    Attributes
    ----------
    segment : Segment
        Where it lies in time, and which trial it belongs to.
    samples : ndarray, shape (rows, samples)
        Filtered, and rectified where the protocol says so. They may be a view of a ring buffer, so copy what you keep.
    good : ndarray of bool, shape (rows,)
        Which rows have no gap, and have passed the gates.
    gate_open : bool
        Whether the subject did as asked, so that any row may count.
    least_filtered : callable
        Returns the samples with no filter but the one before rectification.
    raw : callable
        Returns the samples as they came.
    """

    segment: Segment
    samples: Floats
    good: Bools
    gate_open: bool
    least_filtered: Callable[[], Floats]
    raw: Callable[[], Floats]
