"""Pools and comparisons from Python, and the long table that goes with them."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from inspect import signature
from typing import TYPE_CHECKING, Any, Self

from rtcoh.basics.json_values import as_json
from rtcoh.diagnostics.finding import Finding
from rtcoh.errors import InputError
from rtcoh.groups.batch import load_records
from rtcoh.groups.comparison import compare_records, pool_records
from rtcoh.groups.inputs import Entry, find_entries
from rtcoh.groups.records import Record
from rtcoh.groups.results.summaries import ComparisonSummary, PoolSummary, summary_from_dict
from rtcoh.offline.analysis import analyse
from rtcoh.protocol.files import ProtocolLike
from rtcoh.protocol.selection import Pair
from rtcoh.protocol.tables.groups import PoolingMethod
from rtcoh.results.document import Document
from rtcoh.results.long_table import as_dataframe

if TYPE_CHECKING:
    from pandas import DataFrame

Inputs = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]


@dataclass(frozen=True, eq=False, repr=False)
class GroupResult:
    """A pool or a comparison of many records, as `pool` and `compare` return it.

    It pickles as its document, so a pickle does not depend on the classes within.

    Attributes
    ----------
    summary : PoolSummary or ComparisonSummary
        All that `to_dict` gives, as typed values.
    rows : tuple of dict
        The long table: a row for each run, condition, pair and band that was used.
    """

    summary: PoolSummary | ComparisonSummary
    rows: tuple[Document, ...]

    @classmethod
    def of(
        cls, records: Iterable[Record], summarise: Callable[[Iterable[Record]], PoolSummary | ComparisonSummary]
    ) -> Self:
        """Pool or compare records, and collect a table row for each run, condition, pair and band in the same pass.

        Parameters
        ----------
        records : iterable of Record
            They are gone through once.
        summarise : callable
            Takes the records, and returns their pool or comparison.

        Returns
        -------
        GroupResult
        """
        rows: list[Document] = []

        def collecting_rows() -> Iterator[Record]:
            for record in records:
                rows.extend(record.rows)
                yield record

        summary = summarise(collecting_rows())
        return cls(summary, tuple(_rows_in_use(rows, summary)))

    def __repr__(self) -> str:
        kind = "pool" if isinstance(self.summary, PoolSummary) else "comparison"
        lines = [f"rtcoh-{kind} of {len(self.summary.files.records)} records"]
        lines += [f"Warning ({warning.code}): {warning.message}" for warning in self.warnings]
        return "\n  ".join(lines)

    def __getstate__(self) -> dict[str, Any]:
        return {"_document": self.to_dict(), "rows": self.rows}  # the same keys as in every earlier release

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(summary=summary_from_dict(state["_document"]), rows=state["rows"])

    @property
    def warnings(self) -> tuple[Finding, ...]:
        """The warnings, one for each code. They name the files that could not be read or were excluded."""
        return self.summary.warnings

    @property
    def contrasts(self) -> list[Document]:
        """The paired t-tests between conditions: a dict for each two conditions, pair and band.

        Its keys are the fields of `rtcoh.groups.results.statistics.PairedContrast`, such as "difference" and "p".
        """
        return list(as_json(self.summary.contrasts))

    def to_dict(self) -> Document:
        """Return the document that the command line prints as JSON.

        Returns
        -------
        dict
            Plain lists, numbers and text, with None for what is unknown.
        """
        return self.summary.to_dict()

    def to_dataframe(self) -> "DataFrame":
        """Return the long table, with a row for each run, condition, pair and band.

        Returns
        -------
        pandas.DataFrame
            The further columns of a participants table follow rtcoh's own.

        Raises
        ------
        InputError
            If pandas is not installed.
        """
        return as_dataframe(self.rows)


def pool(
    inputs: Inputs,
    protocol: ProtocolLike | None = None,
    *,
    pairs: Sequence[Pair] = (),
    method: PoolingMethod | None = None,
    jobs: int = 1,
    **options: Any,
) -> GroupResult:
    """Pool recordings or result files into one coherence estimate for each pair, condition and band.

    A file that cannot be read, or whose resolution or settings differ from those of most, is excluded with a warning.

    Parameters
    ----------
    inputs : path or sequence of paths
        Recordings, result files, patterns, folders or participants tables. Such a table is a CSV file with a column
        "file".
    protocol : str, path or Protocol, optional
        The settings with which the recordings are analysed. The default is each recording's own, else "default".
    pairs : sequence of (str, str)
        The pairs to pool, as names or globs. The default is all that the records have.
    method : {"coherency", "spectra", "mean"}, optional
        What is averaged: the complex coherency (Farmer et al. 2007), the spectra (Johnston et al. 2005), both weighted
        by effective segments, or the coherence (Jaiser et al. 2016). The default is the protocol's ``groups.method``.
    jobs : int
        How many recordings are analysed at once. With more than one, a script needs ``if __name__ == "__main__":``.
    **options
        Further arguments of `analyse`, such as `bands` or `conditions`.

    Returns
    -------
    GroupResult
        The pooled estimates, the paired tests between conditions, and the long table.

    Raises
    ------
    InputError
        If no record can be used, a file is given twice, or `protocol` or `options` are given for a result file.
    TypeError
        If an option is no argument of `analyse`.
    """
    records = _load_records(_find_entries(inputs), protocol, jobs, pairs=pairs, **options)
    return GroupResult.of(records, partial(pool_records, pairs=pairs, method=method))


def compare(
    inputs: Inputs,
    protocol: ProtocolLike | None = None,
    *,
    pairs: Sequence[Pair] = (),
    method: PoolingMethod | None = None,
    by: str | None = None,
    against: str | None = None,
    jobs: int = 1,
    **options: Any,
) -> GroupResult:
    """Compare the coherence of groups, visits or conditions, or correlate it with a covariate.

    Groups get the χ² test of equal coherence (Amjad et al. 1997), z-differences and the Kruskal-Wallis test. Visits
    get the tests of Jaiser et al. (2016), and conditions get paired t-tests across subjects.

    Parameters
    ----------
    inputs : path or sequence of paths
        Recordings, result files, patterns or folders, each of which is a group. Or a participants table: a CSV file
        with the column "file", and any of "group", "subject" with "visit" or "condition", and covariates.
    protocol : str, path or Protocol, optional
        The settings with which the recordings are analysed. The default is each recording's own, else "default".
    pairs : sequence of (str, str)
        The pairs to compare, as names or globs. The default is all that the records have.
    method : {"coherency", "spectra", "mean"}, optional
        How each group is pooled; see `pool`.
    by : str, optional
        The table's column of groups. The default is "group", else "visit".
    against : str, optional
        The table's column to correlate band coherence with, or "cis" for the common input strength of motor units.
    jobs : int
        How many recordings are analysed at once. With more than one, a script needs ``if __name__ == "__main__":``.
    **options
        Further arguments of `analyse`, such as `bands` or `conditions`.

    Returns
    -------
    GroupResult
        Each group's pooled estimates, the tests, and the long table.

    Raises
    ------
    InputError
        As for `pool`, and if there is nothing to compare, or the table lacks a column or a group.
    TypeError
        If an option is no argument of `analyse`.
    """
    entries = _find_entries(inputs)
    records = _load_records(entries, protocol, jobs, pairs=pairs, **options)
    summarise = partial(compare_records, entries, pairs=pairs, method=method, by=by, against=against)
    return GroupResult.of(records, summarise)


def _find_entries(inputs: Inputs) -> list[Entry]:
    """Return the entries of one path or of several. Raise `InputError` for anything that is no path."""
    paths = list(inputs) if isinstance(inputs, Iterable) and not isinstance(inputs, str) else [inputs]
    if not all(isinstance(path, str | os.PathLike) for path in paths):
        raise InputError("Give the paths of recordings, result files, folders or participants tables.")
    return find_entries(paths)


def _load_records(
    entries: Sequence[Entry], protocol: ProtocolLike | None, jobs: int, **options: Any
) -> Iterator[Record]:
    """Return an iterator that reads each result file, or analyses each recording, in up to `jobs` processes.

    `protocol` and `options` go to `analyse`. They are checked at once: an unknown option raises TypeError, and any
    setting but `pairs` raises `InputError` if some file is a stored result.
    """
    signature(analyse).bind(None, **options)  # a misspelt option raises here, and not as the failure of each file
    stored = [entry.path for entry in entries if entry.is_result]
    if stored and (protocol is not None or options.keys() - {"pairs"}):
        raise InputError(
            f"{stored[0]} is a result, and cannot be analysed anew with other settings. Name the recordings instead."
        )
    return load_records(entries, partial(analyse, protocol=protocol, **options), jobs)


def _rows_in_use(rows: Sequence[Document], summary: PoolSummary | ComparisonSummary) -> Iterator[Document]:
    """Yield those `rows` of the long table whose file and pair the `summary` has used, with x and y in its order.

    The table has a row for each run, condition, pair and band. A comparison adds the column "group" if it is lacking.
    """
    add_group = isinstance(summary, ComparisonSummary) and not any("group" in row for row in rows)
    new_cells: dict[tuple[str, str, str], dict[str, str]] = {}  # by file, x and y
    for pair in summary.pairs:
        for member in pair.members:
            cells = {"pair": f"{pair.x} x {pair.y}", "x": pair.x, "y": pair.y}
            if add_group:
                cells["group"] = member.group
            new_cells[member.file, pair.x, pair.y] = cells
            # The record may name the pair the other way round, unless that is a pair of the summary too.
            new_cells.setdefault((member.file, pair.y, pair.x), cells)
    for row in rows:
        key = (row["file"], row["x"], row["y"])
        if key in new_cells:
            yield row | new_cells[key]
