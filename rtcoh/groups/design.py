"""The design of a comparison, as its participants table gives it: the groups, the visits and the covariate."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from rtcoh.basics.text import listing
from rtcoh.errors import InputError
from rtcoh.groups.covariates import CIS, covariate_of
from rtcoh.groups.inputs import Entry


@dataclass(frozen=True, kw_only=True)
class StudyDesign:
    """What a comparison compares. Headings are in lower case."""

    headings: frozenset[str]
    """Of the participants tables."""
    group_column: str
    """Empty if each input, as it was given, is a group."""
    groups: frozenset[str]
    visits: tuple[str, ...]
    """In their order in time."""
    covariate: str | None
    """A heading, or `CIS`."""
    contrasts_by_group: bool
    """Whether conditions are set against each other within each group, and not over all subjects."""

    @classmethod
    def of(cls, entries: Sequence[Entry], by: str | None, against: str | None) -> Self:
        """Return the groups, visits and covariate that the participants table gives the files of `entries`.

        `by` is the column of groups. None takes "group", else "visit", else makes each input a group. `against` is the
        covariate's column, "cis" for the common input strength, or None for no covariate. Raises `InputError` for a
        mistake in the table, so that the user learns of it before any file is analysed.
        """
        headings = frozenset(heading for entry in entries for heading in entry.columns)
        by = by and by.casefold()
        against = against and against.casefold()
        covariate_column = None if against == CIS else against
        for column in (by, covariate_column):
            if column and column not in headings:
                known = listing(sorted(headings))
                raise InputError(f"No participants table has a column '{column}'. There are: {known}.")

        group_column = by or next((heading for heading in ("group", "visit") if heading in headings), "")
        groups = frozenset(_group_in(entry, group_column) for entry in entries)
        visits = _ordered_visits(entries)
        if len({group.casefold() for group in groups}) < len(groups):
            raise InputError(f"Some groups differ only in their capitals: {listing(sorted(groups))}.")
        if covariate_column:
            for entry in entries:
                covariate_of(entry, covariate_column)  # raises if the cell is no number
        return cls(
            headings=headings,
            group_column=group_column,
            groups=groups,
            visits=tuple(visits),
            covariate=against,
            # A shell turns folder/*.xdf into single files, and each of those is a subject and no group.
            contrasts_by_group=1 < len(groups) < len(entries) and group_column != "condition",
        )

    def group_of(self, entry: Entry) -> str:
        """Return the group that a file belongs to."""
        return _group_in(entry, self.group_column)


def _group_in(entry: Entry, column: str) -> str:
    """Return a file's cell in this `column` of the participants table, else the folder or pattern that it came from.

    Raises `InputError` if the column exists and the cell is empty.
    """
    if entry.columns.get(column) == "":
        raise InputError(f"{entry.path} has no {column}. Fill it in, or take its row out.")
    return entry.columns.get(column, entry.given)


def _ordered_visits(entries: Sequence[Entry]) -> list[str]:
    """Return the names of the visits in the table's order, or by number if they are such as "day2" and "day10".

    Raises `InputError` if a subject has several files for one visit and condition.
    """
    file_counts = Counter(
        (entry.columns["subject"], entry.columns["visit"], entry.columns.get("condition"))
        for entry in entries
        if entry.columns.get("subject") and entry.columns.get("visit")
    )
    for (subject, visit, _), count in file_counts.items():
        if count > 1:
            raise InputError(f"Subject {subject} has {count} files for the visit {visit}. Keep one.")
    visits = list(dict.fromkeys(visit for _, visit, _ in file_counts))
    # A name with one number splits into the text before it, the number, and the text after it.
    split_names = [re.split(r"(\d{1,9})", visit) for visit in visits]
    if all(len(parts) == 3 and parts[::2] == split_names[0][::2] for parts in split_names):
        return ["".join(parts) for parts in sorted(split_names, key=lambda parts: int(parts[1]))]
    return visits
