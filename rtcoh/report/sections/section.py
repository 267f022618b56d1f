"""What a section of a report is, and what it is given."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Never

from rtcoh.analyses.coherence.pair import PairResult
from rtcoh.protocol.model import Protocol
from rtcoh.report.figures.plate import Drawing, Plate
from rtcoh.report.text import words
from rtcoh.report.text.answers import Sentence
from rtcoh.report.text.rows import Rows
from rtcoh.results.result import Result

if TYPE_CHECKING:
    from rtcoh.groups.norms import Norms


@dataclass(frozen=True)
class ReportedRun:
    """The result of one run, as it is to be presented.

    Attributes
    ----------
    result : Result
    most_pairs : int
        How many pairs the tables list. A pair's result is worked out on first use, so this also bounds their cost.
    norms : Norms or None
        The controls among whom each pair gets a centile.
    """

    result: Result
    most_pairs: int
    norms: Norms | None = None

    @property
    def alpha(self) -> float:
        """The significance level of the tests, such as 0.05."""
        return self.result.protocol.band.alpha

    @property
    def listed(self) -> list[int]:
        """The indexes of the pairs that the tables list: up to 8 in their own order, else the significant first."""
        return self.first_indexes(self.most_pairs, in_own_order_up_to=8)

    @property
    def listed_pairs(self) -> list[PairResult]:
        """The results of the pairs that the tables list."""
        return [self.result.pairs[index] for index in self.listed]

    def first_indexes(self, most: int, in_own_order_up_to: int = 0) -> list[int]:
        """Return the indexes of at most `most` pairs: the coherent, the suspect, then the rest, each by band mean.

        If the run has no more pairs than `in_own_order_up_to`, they keep their order instead.
        """
        count = len(self.result.pairs)
        if count <= in_own_order_up_to:
            return list(range(count))
        return [int(index) for index in self.result.coherence.ranking[:most]]

    def centile(self, pair: PairResult) -> str:
        """Return a pair's centile among the norms in words, or why it has none. It is empty without norms."""
        if self.norms is None:
            return ""
        return words.centile(self.norms.centile_of(pair, self.result.protocol))


def _nothing(*_: object) -> Sequence[Never]:
    """Return no items, for whatever a section does not have."""
    return ()


@dataclass(frozen=True, kw_only=True)
class Section:
    """One analysis's part of the terminal's output and of a report. Each function gives nothing if it did not run.

    Attributes
    ----------
    answers
        Gives the sentences at the top.
    tables
        Gives the tables. Those without rows are dropped.
    plates
        Gives the figures.
    pair_panels
        Gives further panels for the figure of one pair.
    signal_methods
        Gives the Methods sentences on how the analysis prepares the signals. Pools use these too.
    result_methods
        Gives the Methods sentences that depend on what the run gave.
    """

    answers: Callable[[ReportedRun], Iterable[Sentence]] = _nothing
    tables: Callable[[ReportedRun], Iterable[Rows]] = _nothing
    plates: Callable[[ReportedRun], Iterable[Plate]] = _nothing
    pair_panels: Callable[[Result, PairResult], Iterable[Drawing]] = _nothing
    signal_methods: Callable[[Protocol], Iterable[str]] = _nothing
    result_methods: Callable[[Result], Iterable[str]] = _nothing
