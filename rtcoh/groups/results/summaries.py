"""A pool, a comparison and norms, each with the document that it is stored as."""

from dataclasses import dataclass
from typing import Generic, Self, TypeVar

from rtcoh.basics.json_values import as_json
from rtcoh.basics.stored_value import StoredValue
from rtcoh.diagnostics.finding import Finding, merged
from rtcoh.diagnostics.serialise import finding_from_json, json_warnings
from rtcoh.errors import InputError
from rtcoh.groups.results.pairs import ComparedPair, PairNorms, PooledPair
from rtcoh.groups.results.statistics import CovariateCorrelation, PairedContrast
from rtcoh.phrases import Phrase, as_phrase, for_command_line
from rtcoh.protocol.model import Protocol, parse_protocol
from rtcoh.protocol.tables.groups import PoolingMethod
from rtcoh.results.document import Document, version_of, with_heading
from rtcoh.version import __version__

GroupPair = TypeVar("GroupPair", PooledPair, ComparedPair)

_PROTOCOL_KEYS_OF_NORMS = ("format", "name", "band", "segments", "eeg", "emg", "montage")
"""What decides whether norms apply to a result. The rest, such as a subject's ID, is not passed on."""


@dataclass(frozen=True)
class ReadFile:
    """A file that could be read, and the codes of its own warnings."""

    file: str
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class ExcludedFile:
    """A file that was not used, at all or for some pairs, and the reason."""

    file: str
    reason: Phrase

    def to_dict(self) -> Document:
        """Return "file" and "reason" for JSON. The reason names any setting as the command line does."""
        return {"file": self.file, "reason": self.reason.worded(for_command_line)}

    @classmethod
    def from_stored(cls, stored: StoredValue) -> Self:
        """Rebuild an excluded file and its reason from the JSON that `to_dict` gave."""
        return cls(stored["file"].read(str), as_phrase(stored["reason"].read(str)))


@dataclass(frozen=True)
class FileAccounts:
    """What became of each file that was given."""

    records: tuple[ReadFile, ...] = ()
    left_out: tuple[ExcludedFile, ...] = ()
    """Records that do not fit the others, and then the files of a folder that were not taken for records."""
    failed: tuple[ExcludedFile, ...] = ()
    """Files that could not be read or analysed."""

    def to_dict(self) -> Document:
        """Return the JSON keys "records" (files that were read), "left_out", "failed", and an empty "streams"."""
        return {
            "streams": [],  # a group has none; the key is there because one recording's document has it
            "records": as_json(self.records),
            "left_out": [file.to_dict() for file in self.left_out],
            "failed": [file.to_dict() for file in self.failed],
        }

    @classmethod
    def from_stored(cls, stored: StoredValue) -> Self:
        """Return the read, excluded and failed files that a stored pool or comparison lists. Norms files list none."""
        return cls(
            records=stored.get("records", []).read(tuple[ReadFile, ...]),
            left_out=tuple(map(ExcludedFile.from_stored, stored.get("left_out", []).entries())),
            failed=tuple(map(ExcludedFile.from_stored, stored.get("failed", []).entries())),
        )


@dataclass(frozen=True, eq=False)
class GroupCondition(Generic[GroupPair]):
    """The pairs of a pool or of a comparison within one condition."""

    name: str
    pairs: tuple[GroupPair, ...]


@dataclass(frozen=True, eq=False, kw_only=True)
class _Summary(Generic[GroupPair]):
    """The fields that a pool and a comparison share."""

    method: PoolingMethod
    pairs: tuple[GroupPair, ...]
    """Over the whole runs."""
    conditions: tuple[GroupCondition[GroupPair], ...]
    contrasts: tuple[PairedContrast, ...]
    files: FileAccounts
    warnings: tuple[Finding, ...]
    """One for each code."""
    protocol: Protocol
    """That of the first record in use."""
    rtcoh_version: str = __version__
    """The version that made the numbers."""

    def _shared_keys(self) -> Document:
        """Return the JSON that pools and comparisons share: pairs, files, warnings, protocol, conditions and contrasts.

        The version of rtcoh comes last.
        """
        conditions = [
            {"name": condition.name, "pairs": [pair.to_dict() for pair in condition.pairs]}
            for condition in self.conditions
        ]
        return {
            "pairs": [pair.to_dict() for pair in self.pairs],
            **self.files.to_dict(),
            "warnings": json_warnings(self.warnings),
            "protocol": self.protocol.to_dict(),
            "conditions": conditions,
            "contrasts": as_json(self.contrasts),
            "rtcoh_version": self.rtcoh_version,
        }

    @classmethod
    def _read(cls, stored: StoredValue, pair_type: type[GroupPair]) -> Self:
        """Rebuild a pool or a comparison from its `stored` JSON, reading each pair as a `pair_type`."""

        def read_pairs(holder: StoredValue) -> tuple[GroupPair, ...]:
            return tuple(pair_type.from_stored(entry) for entry in holder["pairs"].entries())

        stored = stored.with_defaults(conditions=[], contrasts=[])  # the first release had neither
        conditions = [
            GroupCondition(entry["name"].read(str), read_pairs(entry)) for entry in stored["conditions"].entries()
        ]
        return stored.read_fields(
            cls,
            pairs=read_pairs(stored),
            conditions=tuple(conditions),
            files=FileAccounts.from_stored(stored),
            warnings=_read_warnings(stored),
            protocol=_read_protocol(stored),
            rtcoh_version=version_of(stored.value),
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class PoolSummary(_Summary[PooledPair]):
    """Many records pooled into one estimate for each pair, condition and band."""

    def to_dict(self) -> Document:
        """Return the document of the format "rtcoh-pool"."""
        return with_heading("pool", {"method": self.method, **self._shared_keys()})

    @classmethod
    def from_dict(cls, document: Document) -> Self:
        """Return the pool that `to_dict` gave, in this release or an earlier one."""
        return cls._read(StoredValue(document, "The pool is damaged"), PooledPair)


@dataclass(frozen=True, eq=False, kw_only=True)
class ComparisonSummary(_Summary[ComparedPair]):
    """Groups, visits and conditions compared for each pair and band, and coherence set against a covariate."""

    covariate: CovariateCorrelation | None
    """Against CIS, over all pairs of units together. Each pair has its own correlation with any other covariate."""

    def to_dict(self) -> Document:
        """Return the document of the format "rtcoh-comparison"."""
        covariate = self.covariate and self.covariate.to_dict()
        return with_heading("comparison", {"method": self.method, "covariate": covariate, **self._shared_keys()})

    @classmethod
    def from_dict(cls, document: Document) -> Self:
        """Return the comparison that `to_dict` gave, in this release or an earlier one."""
        return cls._read(StoredValue(document, "The comparison is damaged"), ComparedPair)


@dataclass(frozen=True, eq=False, kw_only=True)
class NormsSummary:
    """The band coherence of a lab's controls, for each pair that enough of them have."""

    pairs: tuple[PairNorms, ...]
    protocol: Protocol
    files: FileAccounts = FileAccounts()
    warnings: tuple[Finding, ...] = ()
    """These two name the controls' files, so a norms file keeps neither."""
    rtcoh_version: str = __version__

    def to_dict(self, *, anonymous: bool = False) -> Document:
        """Return the document of the format "rtcoh-norms". If `anonymous`, as in a norms file, it names no control."""
        content = {"pairs": as_json(self.pairs), "rtcoh_version": self.rtcoh_version}
        if not anonymous:
            content |= {**self.files.to_dict(), "warnings": json_warnings(self.warnings)}
        settings = self.protocol.to_dict()
        content["protocol"] = {key: settings[key] for key in _PROTOCOL_KEYS_OF_NORMS}
        return with_heading("norms", content)

    @classmethod
    def from_dict(cls, document: Document, problem: str = "The norms are damaged") -> Self:
        """Return the norms in a `document` that `to_dict` gave. An error about damage begins with `problem`."""
        stored = StoredValue(document, problem)
        return cls(
            protocol=_read_protocol(stored),
            pairs=tuple(map(PairNorms.from_stored, stored["pairs"].entries())),
            files=FileAccounts.from_stored(stored),
            warnings=_read_warnings(stored),
            rtcoh_version=version_of(document),
        )


def summary_from_dict(document: Document) -> PoolSummary | ComparisonSummary:
    """Return the pool or the comparison that a document holds, whichever its "format" says."""
    if document.get("format") == "rtcoh-pool":
        return PoolSummary.from_dict(document)
    if document.get("format") == "rtcoh-comparison":
        return ComparisonSummary.from_dict(document)
    raise InputError(f"A document of the format '{document.get('format')}' is no pool and no comparison.")


def _read_warnings(stored: StoredValue) -> tuple[Finding, ...]:
    """Return the warnings of a stored document, merged by code. A norms file has none."""
    return merged(finding_from_json(entry.as_mapping()) for entry in stored.get("warnings", []).entries())


def _read_protocol(stored: StoredValue) -> Protocol:
    """Return the protocol of a stored pool, comparison or norms. Raise `InputError` if it is damaged."""
    return parse_protocol(stored["protocol"].as_mapping(), f"{stored.problem}, at 'protocol'")
