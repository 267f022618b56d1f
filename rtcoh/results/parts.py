"""The parts that the analyses give to a result or a snapshot."""

import typing
from typing import Any

T = typing.TypeVar("T")


class Parts(tuple[object, ...]):
    """One for each analysis that runs. A view finds its own by type."""

    def of(self, kind: type[T]) -> T | None:
        return next((part for part in self if isinstance(part, kind)), None)


@typing.runtime_checkable
class Documented(typing.Protocol):
    """A part that belongs in the JSON document."""

    def add_to(self, document: dict[str, Any]) -> None: ...
