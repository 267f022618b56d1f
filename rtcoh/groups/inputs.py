"""Which records take part: files, folders, and participants tables."""

import glob
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from rtcoh.basics.text import listing
from rtcoh.errors import InputError
from rtcoh.groups.folders import records_in
from rtcoh.groups.participants import read_participants, separator_of


@dataclass(frozen=True)
class Entry:
    """One file that takes part."""

    path: Path
    given: str
    """The argument that it came from."""
    columns: Mapping[str, str] = field(default_factory=dict)
    """Its row of a participants table, with the headings in lower case."""
    notes: tuple[str, ...] = ()
    """What the user should know about its table. Only an argument's first entry has these."""
    unused: Mapping[Path, str] = field(default_factory=dict)
    """The files of its folder that take no part, with the reasons. Only an argument's first entry has these."""


def find_entries(inputs: Sequence[str | os.PathLike[str]]) -> list[Entry]:
    """Return an entry for each file that `inputs` name, as paths, patterns, folders or participants tables."""
    entries = [entry for given in inputs for entry in _entries_of(Path(given))]
    seen: set[str] = set()
    for entry in entries:
        if os.path.realpath(entry.path) in seen:
            raise InputError(f"{entry.path} is given twice, and would count as two independent records.")
        seen.add(os.path.realpath(entry.path))
    seen |= {os.path.realpath(given) for given in inputs}
    # What a folder passes over may have been given by its name too.
    return [
        replace(entry, unused={path: why for path, why in entry.unused.items() if os.path.realpath(path) not in seen})
        for entry in entries
    ]


def _entries_of(given: Path) -> list[Entry]:
    notes: list[str] = []
    unused: dict[Path, str] = {}
    if separator := separator_of(given):
        rows, notes = read_participants(given, separator)
        entries = [Entry(path, str(given), columns) for path, columns in rows]
    elif given.is_dir():
        paths, unused = records_in(given)
        entries = [Entry(path, str(given)) for path in paths]
    else:  # Windows shells leave globs to the program
        names = [] if given.exists() else sorted(glob.glob(str(given)))  # noqa: PTH207
        entries = [Entry(Path(name), str(given)) for name in names or [str(given)]]
    if not entries:
        problem = f"{given} holds no recording and no result file, as `--out FILE.json` writes one."
        raise InputError(" ".join([problem, *describe_unused(unused)]))
    return [replace(entries[0], notes=tuple(notes), unused=unused), *entries[1:]]


def describe_unused(unused: Mapping[Path, str]) -> list[str]:
    """Return a message for each reason in `unused`, which names its files."""
    files: dict[str, list[str]] = {}
    for path, reason in unused.items():
        files.setdefault(reason, []).append(str(path))
    return [f"Not used: {listing(names)}. {reason}" for reason, names in files.items()]
