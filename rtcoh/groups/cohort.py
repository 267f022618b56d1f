"""Sorts records into families by condition, band, pair and resolution."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from fnmatch import fnmatchcase
from itertools import product
from pathlib import Path
from typing import NamedTuple

from rtcoh.analyses.coherence.layout import segment_layout
from rtcoh.diagnostics.finding import Finding
from rtcoh.errors import InputError
from rtcoh.groups.families import Family, Member
from rtcoh.groups.inputs import Entry
from rtcoh.groups.records import Record, RecordSpectra
from rtcoh.groups.results.summaries import ExcludedFile, ReadFile
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.selection import Pair

NO_GROUP = ""
"""The one group of a pool or of norms."""


class CohortPart(NamedTuple):
    """Names one condition in one band. The condition None is the whole run."""

    condition: str | None
    band_hz: tuple[float, float]


def pair_matches(pair: Pair, pattern: Pair) -> bool:
    """Return whether both names of `pair` fit the names or globs of `pattern`, in that order and ignoring case."""
    return all(
        name == glob or fnmatchcase(name.casefold(), glob.casefold()) for name, glob in zip(pair, pattern, strict=True)
    )


class Cohort:
    """Records sorted into families by pair, in one condition and band. `Cohort.of` makes one.

    Iterating gives each pair with its largest family. The records of its other families are excluded.

    Attributes
    ----------
    wanted : sequence of (str, str)
        The pairs that were asked for, as names or globs. Empty means all.
    families : dict
        By pair, a family for each resolution and set of settings.
    too_short : set of (pair, file)
        Where a record has a pair, but too few segments of it.
    read, failed : list
        The files that could be read, and those that could not.
    unused : dict
        The files of the folders that were not taken for records, with the reasons.
    table_warnings : list of Finding
        About the participants tables.
    parts : dict
        The cohort of each condition and band, beginning with this one. Only the result of `Cohort.of` has them.
    """

    def __init__(self, wanted: Sequence[Pair], group_of: Callable[[Entry], str]) -> None:
        self.wanted = wanted
        self._group_of = group_of
        self.families: dict[Pair, list[Family]] = {}
        self.too_short: set[tuple[Pair, str]] = set()
        self.read: list[ReadFile] = []
        self.failed: list[ExcludedFile] = []
        self.unused: dict[Path, str] = {}
        self.table_warnings: list[Finding] = []
        self.parts: dict[CohortPart, Cohort] = {}

    @classmethod
    def of(
        cls,
        records: Iterable[Record],
        pairs: Sequence[Pair] = (),
        group_of: Callable[[Entry], str] = lambda _: NO_GROUP,
    ) -> "Cohort":
        """Sort `records` by pair of channels into families that can be pooled, for each condition and band.

        The cohort that is returned holds the whole runs in the protocol's first band. Its `parts` hold a cohort for
        every condition and band. `records` are gone through once, and none is kept. `pairs` are names or globs, and
        empty means all. `group_of` gives a file's group. Raises `InputError` if no record has any such pair.
        """
        cohort = cls(pairs, group_of)
        parts: dict[CohortPart, Cohort] = {}
        for record in records:
            cohort._add(record)
            for part in record.parts:
                key = CohortPart(part.condition, part.protocol.band.edges_hz[0])
                parts.setdefault(key, cls(pairs, group_of))._add(part)
        if not cohort.families:
            if cohort.failed and not cohort.read:
                raise InputError("No record can be used. " + cohort.failed[0].reason)
            raise InputError("No record can be used. None has data for such a pair.")

        own_key = CohortPart(None, cohort.protocol.band.edges_hz[0])
        cohort.parts[own_key] = cohort
        for key, others in parts.items():
            # A part that only excluded records have goes with them. An empty one stays, to be warned of.
            if key != own_key and (others.files & cohort.files or not others.files):
                cohort.parts[key] = others
        return cohort

    def __len__(self) -> int:
        return len(self.families)

    def __iter__(self) -> Iterator[tuple[Pair, Family]]:
        return ((pair, _largest(families)) for pair, families in self.families.items())

    @property
    def first_family(self) -> Family:
        """The records in use for the first pair: the most that share a frequency resolution and settings."""
        return _largest(next(iter(self.families.values())))

    @property
    def protocol(self) -> Protocol:
        """The protocol of the first record in use."""
        return self.first_family.protocol

    @property
    def members(self) -> list[Member]:
        """A `Member`, with its band coherence, for each pair of each record that is pooled and not excluded."""
        return [member for _, family in self for member in family.members]

    @property
    def files(self) -> set[str]:
        """The files that are in use for some pair."""
        return {member.file for member in self.members}

    @property
    def conditions(self) -> list[str]:
        """The names of the conditions that the records have, in the order in which they first came."""
        return list(dict.fromkeys(key.condition for key in self.parts if key.condition is not None))

    def family(self, pair: Pair) -> Family | None:
        """Return the records in use for a `pair`, named in either order, or None if no record has the pair.

        Those are its largest family: the most records that share a frequency resolution and settings.
        """
        families = self.families.get(pair) or self.families.get(pair[::-1])
        return _largest(families) if families else None

    def families_in(self, condition: str | None) -> Iterator[tuple[Pair, list[Family]]]:
        """Yield each pair that has data in a condition (None for the whole run), with its pooled records by band."""
        parts = [part for key, part in self.parts.items() if key.condition == condition]
        for pair in self.families:
            in_bands = (part.family(pair) for part in parts)
            families = [family for family in in_bands if family is not None]
            if families:
                yield pair, families

    def count_tests(self, condition: str | None) -> int:
        """Return the number of tests that an outcome in this condition (None for the whole run) is corrected for.

        For the whole run, that is all its pairs and bands. For a condition, it is those of all conditions together.
        """
        return sum(len(part) for key, part in self.parts.items() if (key.condition is None) == (condition is None))

    def _add(self, record: Record) -> None:
        """Add each wanted pair of a `record` to the sums of the records that it can be pooled with.

        The file is noted as read or as failed, and so are its pairs with too few segments.
        """
        file = str(record.entry.path)
        self.unused |= record.entry.unused
        self.table_warnings += record.entry.warnings
        if record.failure:
            self.failed.append(ExcludedFile(file, record.failure))
            return
        self.read.append(ReadFile(file, record.warnings))
        for pair, spectra in self._wanted_pairs(record):
            if spectra is None:
                self.too_short.add((pair, file))
            else:
                self._family_for(pair, spectra, record).add(record, self._group_of(record.entry), spectra)

    def _wanted_pairs(self, record: Record) -> Iterator[tuple[Pair, RecordSpectra | None]]:
        """Yield each pair of a `record` that was asked for, with its spectra, or with None for too few segments.

        x and y are exchanged where an earlier record, or else the user, names them the other way round.
        """
        # As in an analysis, each muscle's pair with its spatial filter goes with the pairs that were named.
        named = [name for wanted in self.wanted for name in wanted]
        patterns = [*self.wanted, *product(record.unsigned_channels, named)]
        for pair, spectra in record.pairs.items():
            turned = pair[::-1]
            wanted_as_it_is = _is_among(pair, self.wanted) or pair[0] in record.unsigned_channels
            # An earlier record has set the order, or else the user has.
            if turned not in record.pairs and (turned in self.families or not wanted_as_it_is):
                pair = turned
                spectra = spectra and spectra.swapped()
            if _is_among(pair, patterns):
                yield pair, spectra

    def _family_for(self, pair: Pair, spectra: RecordSpectra, record: Record) -> Family:
        """Return the family of a `pair` that has the resolution of `spectra` and the settings of their `record`.

        If there is none, an empty one is made and kept. The spectra are not added to it here.
        """
        families = self.families.setdefault(pair, [])
        for family in families:
            if family.accepts(spectra, record.protocol):
                return family
        layout = segment_layout(record.protocol, record.rate_hz)
        signless = any(name in record.unsigned_channels for name in pair)
        families.append(Family(spectra, record.protocol, layout, signless))
        return families[-1]


def _is_among(pair: Pair, patterns: Sequence[Pair]) -> bool:
    """Return whether a pair fits any of the patterns. With no patterns, every pair does."""
    return not patterns or any(pair_matches(pair, pattern) for pattern in patterns)


def _largest(families: Sequence[Family]) -> Family:
    """Return the family with the most records, or the first of several such."""
    return max(families, key=lambda family: len(family.members))
