"""Keeps the latest trials apart, so that the operator can reject one and undo that."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Generic, Protocol, Self, TypeVar

OPEN_TRIALS = 3
"""The present trial and the two before it. Older ones are merged or dropped for good, so memory stays flat."""


class Addable(Protocol):
    """Sums that can take in others of their kind."""

    def include(self, other: Self) -> None: ...


T = TypeVar("T", bound=Addable)


@dataclass
class TrialTotals(Generic[T]):
    """Sums by trial, whose total leaves out the rejected ones."""

    empty: Callable[[], T]

    def __post_init__(self) -> None:
        self._settled: T | None = None
        self._open: dict[int, T] = {}

    def close(self, trial: int, sums: T, rejected: Collection[int]) -> None:
        """Take a finished trial, as the next one begins."""
        self._open[trial] = sums
        for number in [number for number in self._open if number <= trial + 1 - OPEN_TRIALS]:
            old = self._open.pop(number)
            if number not in rejected and self._settled is not None:
                self._settled.include(old)
            elif number not in rejected:
                self._settled = old

    def total(self, trial: int, present: T, rejected: Collection[int]) -> T:
        """Over all kept trials. `present` is a copy, and is used up."""
        total = self.empty() if trial in rejected else present
        for part in (self._settled, *(sums for number, sums in self._open.items() if number not in rejected)):
            if part is not None:
                total.include(part)
        return total
