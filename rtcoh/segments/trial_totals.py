"""Keep sums by condition. The latest trials stay apart, so that the operator can reject one and undo that."""

import typing
from collections.abc import Collection, Iterable
from functools import reduce
from typing import Generic, Self, TypeVar

from rtcoh.segments.starts import Part

OPEN_TRIALS = 3
"""The present trial and the two before it. Older ones are merged or dropped for good, so memory stays flat."""


class Addable(typing.Protocol):
    """Immutable sums over segments, which can be added together."""

    def plus(self, later: Self) -> Self:
        """Return these sums with those of later segments added."""

    def compact(self) -> Self:
        """Return the same sums in a form that takes little memory, to be kept for the rest of the run."""


T = TypeVar("T", bound=Addable)


def total_of(parts: Iterable[T]) -> T:
    """Return the sum of all parts, added in their order. There must be at least one."""
    return reduce(lambda earlier, later: earlier.plus(later), parts)


class TrialTotals(Generic[T]):
    """Holds the sums of the trials that are over, for the whole run and for each condition."""

    def __init__(self) -> None:
        self._settled: dict[str | None, T] = {}  # by condition; None is the whole run
        self._open: list[tuple[Part, T]] = []
        self._cached: dict[tuple[str | None, frozenset[int]], list[T]] = {}

    def close(self, part: Part, sums: T, next_trial: int, rejected: Collection[int]) -> None:
        """Store the `sums` over the segments of a trial that has ended, or of one condition's `part` of it.

        Trials that lie `OPEN_TRIALS` or more before `next_trial` can no longer be rejected. They are merged into the
        totals for good, or dropped if they are `rejected` already.
        """
        self._open.append((part, sums))
        self._cached.clear()
        while self._open and self._open[0][0].trial <= next_trial - OPEN_TRIALS:
            old_part, old_sums = self._open.pop(0)
            if old_part.trial in rejected:
                continue
            self._settle(None, old_sums)
            if old_part.condition:
                self._settle(old_part.condition, old_sums)

    def _settle(self, condition: str | None, sums: T) -> None:
        """Add sums for good to those of a condition, or with None to those of the whole run."""
        if condition in self._settled:
            sums = self._settled[condition].plus(sums).compact()
        self._settled[condition] = sums

    def total(self, condition: str | None, rejected: frozenset[int]) -> list[T]:
        """Return the total of a `condition` without the `rejected` trials, as a list of one, or of none if it is empty.

        None stands for the whole run.
        """
        key = (condition, rejected)
        if key not in self._cached:
            parts = [self._settled[condition]] if condition in self._settled else []
            for part, sums in self._open:
                if part.trial not in rejected and condition in (None, part.condition):
                    parts.append(sums)
            self._cached[key] = [total_of(parts)] if parts else []
        return self._cached[key]
