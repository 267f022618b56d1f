"""What the spatial filters give back, and how it is stored."""

from dataclasses import dataclass
from typing import Any, ClassVar

from rtcoh.basics.arrays import Floats
from rtcoh.basics.json_values import as_json
from rtcoh.basics.stored_value import StoredValue
from rtcoh.protocol.model import Protocol

LEARNED = "learned"
"""The name that a spatial filter's output has in its pair."""


@dataclass(frozen=True)
class ScalpPattern:
    """The scalp pattern of one muscle's spatial filter.

    Attributes
    ----------
    muscle : str
    pattern : ndarray, shape (channels,)
        How strongly the filter's source shows at each channel, with the largest value as +1. NaN until there is
        a filter.
    """

    muscle: str
    pattern: Floats


@dataclass(frozen=True)
class LearnedResult:
    """The scalp patterns of the spatial filters.

    Attributes
    ----------
    channels : tuple of str
        The cortical channels at which the patterns have values.
    used : tuple of str
        Those of them that the filters mix.
    patterns : tuple of Pattern
        One for each muscle.
    """

    keys_not_by_frequency: ClassVar[tuple[str, ...]] = ()

    channels: tuple[str, ...]
    used: tuple[str, ...]
    patterns: tuple[ScalpPattern, ...]

    @property
    def unsigned_channels(self) -> frozenset[str]:
        """The name of the filters' output, whose sign is arbitrary: a filter and its negative fit equally well."""
        return frozenset({LEARNED})

    def add_to(self, document: dict[str, Any]) -> None:
        """Write the patterns into a result document, under "learned"."""
        document["learned"] = as_json(self)

    @classmethod
    def from_document(cls, document: StoredValue, _protocol: Protocol) -> "LearnedResult | None":
        """Read the patterns from a stored document. Return None if no spatial filter was fitted."""
        return document["learned"].read_fields(cls) if "learned" in document else None
