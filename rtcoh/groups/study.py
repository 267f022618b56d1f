"""Pools and comparisons from Python, and the long table that goes with them."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from inspect import signature
from typing import TYPE_CHECKING, Any

from rtcoh.diagnostics.finding import Finding
from rtcoh.diagnostics.transit import legacy
from rtcoh.errors import InputError
from rtcoh.groups import comparison
from rtcoh.groups.batch import load_records
from rtcoh.groups.inputs import Entry, find_entries
from rtcoh.groups.records import Record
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
    """What `pool` and `compare` give back."""

    _document: Document
    rows: tuple[Document, ...]
    """The long table: one for each run, condition, pair and band."""

    @classmethod
    def of(cls, records: Iterable[Record], summarise: Callable[[Iterable[Record]], Document]) -> "GroupResult":
        """The table holds what the document has used, with each pair in one order."""
        rows: list[Document] = []

        def passing() -> Iterator[Record]:
            for record in records:
                rows.extend(record.rows)
                yield record

        document = summarise(passing())
        used, unnamed = {}, not any("group" in row for row in rows)
        for turned in (True, False):
            for pair in document["pairs"]:
                x, y = pair["x"], pair["y"]
                for member in pair["members"]:
                    group = {"group": member["group"]} if "groups" in pair and unnamed else {}
                    used[member["file"], *((y, x) if turned else (x, y))] = {
                        "pair": f"{x} x {y}",
                        "x": x,
                        "y": y,
                    } | group
        kept = (row | used[key] for row in rows if (key := (row["file"], row["x"], row["y"])) in used)
        return cls(document, tuple(kept))

    def __repr__(self) -> str:
        head = f"{self._document['format']} of {len(self._document['records'])} records"
        return "\n  ".join([head, *(f"Warning ({each.code}): {each.message}" for each in self.warnings)])

    @property
    def warnings(self) -> tuple[Finding, ...]:
        """Files that could not be read or were left out are among them."""
        return tuple(legacy(each["code"], each["message"]) for each in self._document["warnings"])

    @property
    def contrasts(self) -> list[Document]:
        """The paired tests between conditions."""
        return list(self._document["contrasts"])

    def to_dict(self) -> Document:
        """The document that ``--json`` prints."""
        return self._document

    def to_dataframe(self) -> "DataFrame":
        """The long table. It needs pandas."""
        return as_dataframe(self.rows)


def _entries(inputs: Inputs) -> list[Entry]:
    paths = list(inputs) if isinstance(inputs, Iterable) and not isinstance(inputs, str) else [inputs]
    if not all(isinstance(each, str | os.PathLike) for each in paths):
        raise InputError("Give the paths of recordings, result files, folders or participants tables.")
    return find_entries(paths)


def _records(entries: Sequence[Entry], protocol: ProtocolLike | None, jobs: int, **options: Any) -> Iterator[Record]:
    signature(analyse).bind(None, **options)  # a wrong name is no fault of a file
    stored = [entry.path for entry in entries if entry.path.suffix.lower() == ".json"]
    if stored and (protocol is not None or options.keys() - {"pairs"}):
        raise InputError(
            f"{stored[0]} is a result, and cannot be analysed anew with other settings. Name the recordings instead."
        )
    return load_records(entries, partial(analyse, protocol=protocol, **options), jobs)


def pool(
    inputs: Inputs,
    protocol: ProtocolLike | None = None,
    *,
    pairs: Sequence[Pair] = (),
    method: PoolingMethod | None = None,
    jobs: int = 1,
    **options: Any,
) -> GroupResult:
    """Pool recordings or result files, given as paths, folders or participants tables.

    `options` are those of `analyse`. With more `jobs` than one, a script needs ``if __name__ == "__main__":``.
    """
    records = _records(_entries(inputs), protocol, jobs, pairs=pairs, **options)
    return GroupResult.of(records, partial(comparison.pool, pairs=pairs, method=method))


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
    """Compare groups, visits or conditions, as the command does. The arguments are those of `pool`."""
    records = _records(entries := _entries(inputs), protocol, jobs, pairs=pairs, **options)
    return GroupResult.of(
        records, partial(comparison.compare, entries, pairs=pairs, method=method, by=by, against=against)
    )
