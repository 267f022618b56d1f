"""What can be opened on this computer and its network."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from importlib import import_module

from rtcoh.errors import Finding, InputError

_FINDERS = {
    "lsl": "lsl.inlet",
    "serial": "serial.source",
    "brainflow": "brainflow.board",
    "amplifier": "amplifiers.catalogue",
}


@dataclass(frozen=True)
class Device:
    """Something that can be opened as a source."""

    kind: str
    source: str
    """The text that opens it."""
    description: str


def discover(wait_s: float = 1.0) -> tuple[list[Device], list[Finding]]:
    """One kind that cannot be searched does not hide the others."""
    devices, problems = [], []
    for kind, module in _FINDERS.items():
        try:
            find: Callable[[float], Iterable[tuple[str, str]]] = import_module(f"rtcoh_drivers.{module}").find
            devices += [Device(kind, source, description) for source, description in find(wait_s)]
        except (InputError, OSError, ImportError) as error:
            problems.append(Finding(kind, str(error)))
    return devices, problems
