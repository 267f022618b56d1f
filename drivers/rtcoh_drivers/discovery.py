"""Lists the devices that can be opened on this computer and its network."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from importlib import import_module

from rtcoh.basics.log import log, log_path
from rtcoh.diagnostics.catalogue.live import AMPLIFIER, BRAINFLOW, LSL, SERIAL
from rtcoh.diagnostics.finding import Finding
from rtcoh.errors import InputError
from rtcoh.phrases import phrase

# For each kind of device: the module whose `find` lists such devices, and the warning for when that fails.
# The modules are imported late, so that a vendor's library that does not load hides only its own devices.
_FINDERS = {
    "lsl": ("lsl.inlet", LSL),
    "serial": ("serial.source", SERIAL),
    "brainflow": ("brainflow.board", BRAINFLOW),
    "amplifier": ("amplifiers.catalogue", AMPLIFIER),
}


@dataclass(frozen=True)
class FoundDevice:
    """A device or stream that can be opened as a source.

    Attributes
    ----------
    kind : {"lsl", "serial", "brainflow", "amplifier"}
    source : str
        The text that opens it. A word in capitals, such as HOST, is for the user to fill in.
    description : str
        One line for a list of devices.
    """

    kind: str
    source: str
    description: str


def discover(wait_s: float = 1.0) -> tuple[list[FoundDevice], list[Finding]]:
    """Return the devices that can be opened, and a warning for each kind of device that could not be searched for.

    No device is opened. The call blocks for `wait_s` seconds, in which LSL streams may answer.
    """
    devices = []
    findings = []
    for kind, (module, search_failed) in _FINDERS.items():
        try:
            find: Callable[[float], Iterable[tuple[str, str]]] = import_module(f"rtcoh_drivers.{module}").find
            devices += [FoundDevice(kind, source, description) for source, description in find(wait_s)]
        except InputError as error:
            findings.append(search_failed.warn(reason=error.text))
        except Exception as error:  # a device's library can fail in any way, even as it loads
            log.warning("The %s driver failed", kind, exc_info=error)
            reason = phrase("It raised {error!r}. The details are in {path}.", error=error, path=log_path())
            findings.append(search_failed.warn(reason=reason))
    return devices, findings
