"""Sorts records into pools by pair, resolution and group, and keeps the reason for each one left out."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np

from rtcoh.analyses.coherence.layout import lay_out
from rtcoh.analyses.coherence.pair import Half
from rtcoh.analyses.learned.analysis import LEARNED
from rtcoh.basics.arrays import Floats
from rtcoh.basics.labels import lookalikes
from rtcoh.basics.text import listing
from rtcoh.diagnostics.catalogue import CAUSES
from rtcoh.errors import InputError
from rtcoh.groups.inputs import Entry, describe_unused
from rtcoh.groups.pooling import Pool
from rtcoh.groups.records import Record, Spectra, differing_settings
from rtcoh.maths.measures.change import unbiased
from rtcoh.maths.measures.limits import bin_limit
from rtcoh.maths.spectra.layout import SegmentLayout
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.selection import Pair
from rtcoh.results.document import Document, stamped

_FEW_SEGMENTS = 12


@dataclass(frozen=True)
class Member:
    """The few numbers that are kept of each record."""

    entry: Entry
    group: str
    band: Floats
    effective_segments: float
    split_half_z: float | None
    cis: float | None
    bin_correlation: Floats
    halves: tuple[Half, ...]
    outcome: str | None
    peaks: tuple[float, ...]
    """In each of the protocol's peak bands: the highest coherence less the limit, or 0."""
    named: str = ""
    """The subject as the file names it, by which conditions are paired."""

    @classmethod
    def of(cls, record: Record, group: str, spectra: Spectra, protocol: Protocol) -> "Member":
        over = spectra.coherence - bin_limit(spectra.effective_segments, protocol.band.alpha)
        peaks = (
            float(np.fmax.reduce(over[(spectra.frequencies >= low) & (spectra.frequencies < high)], initial=0.0))
            for low, high in protocol.measures.peak_bands
        )
        return cls(
            record.entry,
            group,
            spectra.coherence[spectra.band].copy(),
            spectra.effective_segments,
            spectra.split_half_z,
            spectra.cis,
            spectra.bin_correlation,
            spectra.halves,
            spectra.outcome,
            tuple(peaks),
            record.subject,
        )

    @property
    def above_chance(self) -> float:
        """The band mean without the part that its length gives it."""
        return float(unbiased(self.band, self.effective_segments).mean())

    @property
    def subject(self) -> str:
        return self.entry.columns.get("subject") or str(self.entry.path)

    def to_dict(self) -> Document:
        return {
            "file": str(self.entry.path),
            "group": self.group,
            "band_mean": float(self.band.mean()),
            "above_chance": self.above_chance,
            "effective_segments": self.effective_segments,
            "outcome": self.outcome,
            "cis": self.cis,
        }


@dataclass
class Family:
    """The records of one pair that share their resolution and settings."""

    like: Spectra
    protocol: Protocol
    layout: SegmentLayout
    signless: bool
    """Whether each record's phase may be turned over, as a learned signal's is. Pooled coherency would cancel."""
    pools: dict[str, Pool] = field(default_factory=dict)
    members: list[Member] = field(default_factory=list)


class Cohort:
    """The records of a group, sorted by pair. `pairs` are names or globs; empty means all."""

    def __init__(self, pairs: Sequence[Pair], group_of: Callable[[Entry], str]) -> None:
        self._wanted, self._group_of = pairs, group_of
        self._families: dict[Pair, list[Family]] = {}
        self._short: set[tuple[Pair, str]] = set()
        self._files: list[Document] = []
        self._failed: list[Document] = []
        self._unused: dict[Path, str] = {}
        self._table_notes: list[str] = []
        self.parts: dict[tuple[str | None, tuple[float, float]], Cohort] = {}
        """The same for each condition and band. The condition None is the whole run."""

    @classmethod
    def of(
        cls, records: Iterable[Record], pairs: Sequence[Pair] = (), group_of: Callable[[Entry], str] = lambda _: ""
    ) -> "Cohort":
        whole = cls(pairs, group_of)
        for record in records:
            whole._add(record)
            for part in record.parts:
                key = part.condition, part.protocol.band.edges_hz[0]
                whole.parts.setdefault(key, cls(pairs, group_of))._add(part)
        if not whole._families:
            why = whole._failed[0]["reason"] if whole._failed and not whole._files else "None has data for such a pair."
            raise InputError(f"No record can be used. {why}")
        whole.parts = {(None, whole.protocol.band.edges_hz[0]): whole} | {
            key: part
            for key, part in whole.parts.items()
            if key != (None, whole.protocol.band.edges_hz[0]) and (part.files & whole.files or not part.files)
        }
        return whole

    def _is_wanted(self, pair: Pair, among: Sequence[Pair] = ()) -> bool:
        return not self._wanted or any(
            all(n == p or fnmatchcase(n.casefold(), p.casefold()) for n, p in zip(pair, wanted, strict=True))
            for wanted in among or self._wanted
        )

    def _add(self, record: Record) -> None:
        file = str(record.entry.path)
        self._unused |= record.entry.unused
        self._table_notes += record.entry.notes
        if record.failure:
            self._failed.append({"file": file, "reason": record.failure})
            return
        self._files.append({"file": file, "warnings": list(record.warnings)})
        # As in an analysis, the learned pair of each muscle goes with the pairs that were named.
        added = [(LEARNED, name) for wanted in self._wanted for name in wanted if record.protocol.montage.learned]
        for pair, spectra in record.pairs.items():
            if pair[::-1] not in record.pairs and (
                pair[::-1] in self._families or not (self._is_wanted(pair) or pair[0] == LEARNED)
            ):
                pair, spectra = pair[::-1], spectra and spectra.swapped()
            if not self._is_wanted(pair, [*self._wanted, *added]):
                continue
            if spectra is None:
                self._short.add((pair, file))
                continue
            families = self._families.setdefault(pair, [])
            fitting = (
                f for f in families if f.like.matches(spectra) and not differing_settings(f.protocol, record.protocol)
            )
            family = next(fitting, None)
            if family is None:
                layout, signless = (
                    lay_out(record.protocol, record.rate_hz),
                    record.protocol.montage.learned and LEARNED in pair,
                )
                families.append(family := Family(spectra, record.protocol, layout, signless))
            group = self._group_of(record.entry)
            if group not in family.pools:
                family.pools[group] = Pool(family.like, family.protocol.band.alpha)
            family.pools[group].add(spectra)
            family.members.append(Member.of(record, group, spectra, family.protocol))

    def __len__(self) -> int:
        return len(self._families)

    @property
    def protocol(self) -> Protocol:
        """That of the first record in use."""
        return next(iter(self))[1].protocol

    @property
    def files(self) -> set[str]:
        """Those in use for some pair."""
        return {str(member.entry.path) for _, family in self for member in family.members}

    def family(self, pair: Pair) -> Family | None:
        """In either order, at the resolution that most of its records have."""
        families = self._families.get(pair) or self._families.get(pair[::-1], [])
        return max(families, key=lambda family: len(family.members), default=None)

    def __iter__(self) -> Iterator[tuple[Pair, Family]]:
        """Each pair, at the resolution that most of its records have."""
        return ((pair, max(each, key=lambda family: len(family.members))) for pair, each in self._families.items())

    def _left_out(self) -> list[Document]:
        missing: dict[tuple[str, str], list[str]] = {}
        for pair, chosen in self:
            homes = {str(m.entry.path): family for family in self._families[pair] for m in family.members}
            for file in (each["file"] for each in self._files):
                if (home := homes.get(file)) is not chosen:
                    reason = "too few segments" if (pair, file) in self._short else "no such pair"
                    if home and home.like.matches(chosen.like):
                        reason = f"other settings of {listing(differing_settings(home.protocol, chosen.protocol))}"
                    elif home:
                        reason = f"another resolution: {home.like.resolution()}, not {chosen.like.resolution()}"
                    missing.setdefault((file, reason), []).append(" × ".join(pair))
        return [{"file": file, "reason": f"{listing(pairs, 4)}: {why}."} for (file, why), pairs in missing.items()]

    def _notes(self) -> Iterator[str]:
        for wanted in self._wanted:
            if not any(self._is_wanted(pair, [wanted]) for pair in self._families):
                yield f"No record has the pair {' × '.join(wanted)}."
        if any(family.signless for _, family in self):
            yield (
                "A learned signal has no sign, so its pairs are pooled by their mean, and compared by band means alone."
            )
        files: dict[bytes, list[str]] = {}
        for member in next(iter(self))[1].members:
            files.setdefault(member.band.tobytes(), []).append(str(member.entry.path))
        for alike in files.values():
            if len(alike) > 1:
                yield f"{listing(alike, 4)} hold the same data, but count as independent. Take all but one out."
        members = [member for _, family in self for member in family.members]
        for subjects in lookalikes(member.named for member in members if member.named != str(member.entry.path)):
            yield f"{listing(subjects, 4)} count as different subjects. A participants table can make them one."
        if short := dict.fromkeys(str(m.entry.path) for m in members if m.effective_segments < _FEW_SEGMENTS):
            yield f"{listing(short, 4)}: under {_FEW_SEGMENTS} effective segments, so χ² passes its limit too often."
        for outcome, note in (
            ("suspect", "{}: some pair is suspect. Norms leave it out; elsewhere it counts. `rtcoh analyse` says why."),
            (None, "{}: stored without the checks on levels, leaks and pulses. Analyse the recordings again."),
        ):
            if found := dict.fromkeys(str(member.entry.path) for member in members if member.outcome == outcome):
                yield note.format(listing(found, 4))

    def document(self, kind: str, describe: Callable[[Family], Document], **more: object) -> Document:
        pairs: list[Document] = [
            {"x": x, "y": y, **describe(family), "members": [member.to_dict() for member in family.members]}
            for (x, y), family in self
        ]
        left_out, codes = self._left_out(), sorted({code for each in self._files for code in each["warnings"]})
        warnings = [{"code": "groups", "message": text} for text in self._notes()]
        for code, files in (("failure", self._failed), ("left_out", left_out)):
            warnings += [{"code": code, "message": f"{each['file']}: {each['reason']}"} for each in files]
        for code in codes:
            files_with = listing(each["file"] for each in self._files if code in each["warnings"])
            what = "Decisions kept beside them are honoured for" if code == "decisions" else "Warned of in"
            warnings.append({"code": code, "message": f"{what} {files_with}. `rtcoh analyse` says more."})
        pooled = [each["band"] for pair in pairs for each in pair.get("groups", [pair]) if "band" in each]
        for code in sorted({code for band in pooled for code in band["because"]}.difference(codes)):
            cause = CAUSES[code]
            message = f"No single record shows it, but the pool could be explained by {cause.title}. {cause.advice}"
            warnings.append({"code": code, "message": message})
        warnings += [{"code": "groups", "message": text} for text in self._table_notes]
        warnings += [{"code": "left_out", "message": text} for text in describe_unused(self._unused)]
        left_out += [{"file": str(path), "reason": reason} for path, reason in self._unused.items()]
        accounts = {
            "streams": [],
            "records": self._files,
            "left_out": left_out,
            "failed": self._failed,
            "warnings": warnings,
        }
        content = {**more, "pairs": pairs, **accounts, "protocol": self.protocol.to_dict()}
        return stamped(kind, content)


def per_subject(members: Sequence[Member], values: Sequence[Sequence[float]]) -> Floats:
    """The mean of each subject's rows, because two visits are not two subjects."""
    rows: dict[object, list[Sequence[float]]] = {}
    for member, row in zip(members, values, strict=True):
        rows.setdefault(member.subject, []).append(row)
    return np.array([np.mean(each, axis=0) for each in rows.values()])
