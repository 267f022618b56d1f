"""The list of research amplifiers. Each is opened by its address, and never searched for."""

from typing import Any

from rtcoh_drivers.amplifiers.device import Device
from rtcoh_drivers.amplifiers.fieldtrip import FieldTrip
from rtcoh_drivers.amplifiers.nidaq import Nidaq
from rtcoh_drivers.amplifiers.otb import Muovi, Quattrocento, Sessantaquattro
from rtcoh_drivers.amplifiers.rda import Rda
from rtcoh_drivers.amplifiers.trigno import Trigno

AMPLIFIERS: dict[str, type[Device[Any]]] = {
    "OT Bioelettronica Quattrocento": Quattrocento,
    "OT Bioelettronica Sessantaquattro or +": Sessantaquattro,
    "OT Bioelettronica Muovi or +": Muovi,
    "Delsys Trigno": Trigno,
    "National Instruments card": Nidaq,
    "Brain Products Recorder": Rda,
    "FieldTrip buffer": FieldTrip,
}
"""The drivers, by the names that the user sees."""


def find(wait_s: float) -> list[tuple[str, str]]:
    """Return for each amplifier the form of its source text, such as "rda:HOST", and a description.

    Nothing is opened or asked, so `wait_s` is not used.
    """
    forms = []
    for name, driver in AMPLIFIERS.items():
        placeholder, explanation = driver.target
        forms.append((f"{driver.scheme}:{placeholder}", f"{name}. {explanation}"))
    return forms
