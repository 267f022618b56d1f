"""The parts that the analyses give to a result or a snapshot, and the one list of those that can be stored."""

import typing
from typing import Any

from rtcoh.analyses.coherence.result import CoherenceResult
from rtcoh.analyses.decomposition.result import DecompositionResult
from rtcoh.analyses.grid.result import GridResult
from rtcoh.analyses.learned.result import LearnedResult
from rtcoh.analyses.locked.result import LockedMaps
from rtcoh.analyses.units.synchrony import UnitsResult
from rtcoh.basics.stored_value import StoredValue
from rtcoh.protocol.model import Protocol
from rtcoh.results.centiles import NormCentiles

T = typing.TypeVar("T")


class Parts(tuple[object, ...]):
    """A part for each analysis that runs. A view finds its own by type."""

    def of(self, kind: type[T]) -> T | None:
        """Return the analysis's result that is of this type, or None if that analysis does not run."""
        return next((part for part in self if isinstance(part, kind)), None)


@typing.runtime_checkable
class DocumentedPart(typing.Protocol):
    """A part that writes itself into the JSON document."""

    def add_to(self, document: dict[str, Any]) -> None:
        """Write this analysis's result into the run's JSON `document`, which has the streams and the pairs already."""


@typing.runtime_checkable
class PickledWithMore(typing.Protocol):
    """A part of which a pickle keeps more than a JSON file does."""

    def add_to_pickle(self, document: dict[str, Any]) -> None:
        """Add to a result's `document` the keys that only a pickle keeps.

        They may hold arrays, but no object of rtcoh.
        """


@typing.runtime_checkable
class MakesUnsignedChannels(typing.Protocol):
    """A part whose analysis makes channels with an arbitrary sign."""

    @property
    def unsigned_channels(self) -> frozenset[str]:
        """The names of the derived channels whose sign is arbitrary, such as a fitted spatial filter's output."""


class PartType(typing.Protocol):
    """The class of a part that reads itself from a stored document."""

    @property
    def keys_not_by_frequency(self) -> tuple[str, ...]:
        """The keys of this analysis in a pair's JSON entry that are no spectra, and that the CSV must skip."""

    def from_document(self, document: StoredValue, protocol: Protocol, /) -> object | None:
        """Read this analysis's result from a JSON `document` made with `protocol`. Return None if it did not run."""


STORED_PARTS: list[PartType] = [
    GridResult,
    DecompositionResult,
    UnitsResult,
    LearnedResult,
    CoherenceResult,
    LockedMaps,
    NormCentiles,
]
"""Every part that can be read back, in the order of the analyses. A subclass stands before its base class."""


def is_stored_part(part: object) -> bool:
    """Return whether `part`, one analysis's result, is of a type that can be read back from a JSON document."""
    return any(kind in STORED_PARTS for kind in type(part).__mro__)  # type: ignore[comparison-overlap]


def read_parts(document: StoredValue, protocol: Protocol) -> Parts:
    """Read the result of each analysis that ran, from a stored `document` that was made with `protocol`."""
    parts: list[object] = []
    for kind in STORED_PARTS:
        part = kind.from_document(document, protocol)
        # A subclass has read the keys of its base class too.
        if part is not None and not any(isinstance(earlier, type(part)) for earlier in parts):
            parts.append(part)
    return Parts(parts)
