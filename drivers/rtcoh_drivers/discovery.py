"""What can be opened on this computer and its network."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from importlib import import_module

from rtcoh.basics.log import log, log_path
from rtcoh.diagnostics.finding import Finding
from rtcoh.diagnostics.transit import legacy
from rtcoh.errors import InputError

_FINDERS = {
    "lsl": "lsl.inlet",
    "serial": "serial.source",
    "brainflow": "brainflow.board",
    "amplifier": "amplifiers.catalogue",
}


@dataclass(frozen=True)
class FoundDevice:
    """Something that can be opened as a source."""

    kind: str
    source: str
    """The text that opens it."""
    description: str


def discover(wait_s: float = 1.0) -> tuple[list[FoundDevice], list[Finding]]:
    """Return the devices, and a warning for each kind that cannot be searched. That hides no other kind."""
    devices, problems = [], []
    for kind, module in _FINDERS.items():
        try:
            find: Callable[[float], Iterable[tuple[str, str]]] = import_module(f"rtcoh_drivers.{module}").find
            devices += [FoundDevice(kind, source, description) for source, description in find(wait_s)]
        except InputError as error:
            problems.append(legacy(kind, str(error)))
        except Exception as error:  # a device's library can fail in any way, even as it loads
            log.warning("The %s driver failed", kind, exc_info=error)
            message = f"The {kind} driver does not work here ({error!r}). The details are in {log_path()}."
            problems.append(legacy(kind, message))
    return devices, problems
