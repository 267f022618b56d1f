"""Finds the files that take part, from paths, patterns, folders and participants tables."""

import glob
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from rtcoh.diagnostics.catalogue.groups import FILES_NOT_USED
from rtcoh.diagnostics.finding import Finding
from rtcoh.errors import InputError
from rtcoh.groups.folders import is_json, records_in
from rtcoh.groups.participants import read_participants, separator_of
from rtcoh.phrases import joined


@dataclass(frozen=True)
class Entry:
    """One file that takes part: a recording or a stored result."""

    path: Path
    given: str
    """The argument that it came from, such as a folder."""
    columns: Mapping[str, str] = field(default_factory=dict)
    """Its row of a participants table, with the headings in lower case."""
    warnings: tuple[Finding, ...] = ()
    """About its table. Only an argument's first entry has these."""
    unused: Mapping[Path, str] = field(default_factory=dict)
    """The files of its folder that take no part, with the reasons. Only an argument's first entry has these."""

    @property
    def is_result(self) -> bool:
        """Whether the file is a stored result, and not a recording that has yet to be analysed."""
        return is_json(self.path)


def find_entries(inputs: Sequence[str | os.PathLike[str]]) -> list[Entry]:
    """Return an entry for each file that `inputs` name, as paths, patterns, folders or participants tables.

    Raises `InputError` if a file is given twice, or if a folder or table gives none.
    """
    entries = [entry for given in inputs for entry in _entries_of(Path(given))]
    seen: set[str] = set()
    for entry in entries:
        real_path = os.path.realpath(entry.path)
        if real_path in seen:
            raise InputError(f"{entry.path} is given twice, and would count as two independent records.")
        seen.add(real_path)
    # What a folder passes over may have been given by its name too.
    seen |= {os.path.realpath(given) for given in inputs}
    return [
        replace(entry, unused={path: why for path, why in entry.unused.items() if os.path.realpath(path) not in seen})
        for entry in entries
    ]


def _entries_of(given: Path) -> list[Entry]:
    """Return the entries of one argument: a participants table, a folder, a file or a pattern."""
    warnings: list[Finding] = []
    unused: dict[Path, str] = {}
    separator = separator_of(given)
    if separator:
        rows, warnings = read_participants(given, separator)
        entries = [Entry(path, str(given), columns) for path, columns in rows]
    elif given.is_dir():
        paths, unused = records_in(given)
        entries = [Entry(path, str(given)) for path in paths]
    else:
        # Windows shells leave patterns to the program. A name that fits nothing fails later, as one file among many.
        matches = [] if given.exists() else sorted(glob.glob(str(given)))  # noqa: PTH207
        entries = [Entry(Path(name), str(given)) for name in matches or [str(given)]]
    if not entries:
        problem = f"{given} holds no recording and no result file, as `--out FILE.json` writes one."
        raise InputError(joined([problem, *(warning.description for warning in unused_warnings(unused))]))
    return [replace(entries[0], warnings=tuple(warnings), unused=unused), *entries[1:]]


def unused_warnings(unused: Mapping[Path, str]) -> list[Finding]:
    """Return a warning for each reason why files of a folder were not used, which names those files."""
    by_reason: dict[str, list[str]] = {}
    for path, reason in unused.items():
        by_reason.setdefault(reason, []).append(str(path))
    return [FILES_NOT_USED.warn(files=files, reason=reason) for reason, files in by_reason.items()]
