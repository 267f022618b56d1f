"""Where each pair's band mean lies among a lab's norms, as a part of a result."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from rtcoh.basics.json_values import as_json
from rtcoh.basics.stored_value import StoredValue
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.selection import Pair


@dataclass(frozen=True)
class NormCentile:
    """One pair's band mean among the controls.

    Attributes
    ----------
    centile : float or None
        From 0 to 100. None where the norms do not apply.
    note : str
        Why they do not, or what to keep in mind.
    """

    centile: float | None
    note: str


@dataclass(frozen=True)
class NormCentiles:
    """The centile of each pair of a result that was compared with norms."""

    keys_not_by_frequency: ClassVar[tuple[str, ...]] = ()

    by_pair: Mapping[Pair, NormCentile]

    def add_to(self, document: dict[str, Any]) -> None:
        """Write each pair's centile into its entry in a result document, under "norms"."""
        for entry in document["pairs"]:
            pair = (entry["x"], entry["y"])
            if pair in self.by_pair:
                entry["norms"] = as_json(self.by_pair[pair])

    @classmethod
    def from_document(cls, document: StoredValue, _protocol: Protocol) -> "NormCentiles | None":
        """Read the centiles from a stored document. Return None if it was not compared with norms."""
        by_pair = {
            (entry["x"].read(str), entry["y"].read(str)): entry["norms"].read_fields(NormCentile)
            for entry in document["pairs"].entries()
            if "norms" in entry
        }
        return cls(by_pair) if by_pair else None
