"""Sums by condition. The latest trials stay apart, so that the operator can reject one and undo that."""

import typing
from collections.abc import Collection, Iterable
from functools import reduce
from typing import Generic, Self, TypeVar

from rtcoh.segments.starts import Part

OPEN_TRIALS = 3
"""The present trial and the two before it. Older ones are merged or dropped for good, so memory stays flat."""


class Addable(typing.Protocol):
    """Sums that never change."""

    def plus(self, later: Self) -> Self: ...

    def compact(self) -> Self:
        """The same, fit to be kept for good."""


T = TypeVar("T", bound=Addable)


def total_of(parts: Iterable[T]) -> T:
    return reduce(lambda earlier, later: earlier.plus(later), parts)


class TrialTotals(Generic[T]):
    """The sums of the trials that are over."""

    def __init__(self) -> None:
        self._settled: dict[str | None, T] = {}
        self._open: list[tuple[Part, T]] = []
        self._totals: dict[tuple[str | None, frozenset[int]], list[T]] = {}

    def close(self, part: Part, sums: T, next_trial: int, rejected: Collection[int]) -> None:
        self._open.append((part, sums))
        self._totals.clear()
        while self._open and self._open[0][0].trial <= next_trial - OPEN_TRIALS:
            part, old = self._open.pop(0)
            for key in (None, *filter(None, [part.condition])) if part.trial not in rejected else ():
                self._settled[key] = self._settled[key].plus(old).compact() if key in self._settled else old

    def kept(self, condition: str | None, rejected: frozenset[int]) -> list[T]:
        """The total of a condition, or with None of the whole run. The list is empty where there is none."""
        if (key := (condition, rejected)) not in self._totals:
            parts = [self._settled[condition]] if condition in self._settled else []
            parts += [s for part, s in self._open if part.trial not in rejected and condition in (None, part.condition)]
            self._totals[key] = [total_of(parts)] if parts else []
        return self._totals[key]
