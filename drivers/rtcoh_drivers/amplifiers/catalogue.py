"""The amplifiers that are opened by their address, and never searched for."""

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


def find(wait_s: float) -> list[tuple[str, str]]:
    """Nothing is opened or asked."""
    return [(f"{each.scheme}:{each.target[0]}", f"{name}. {each.target[1]}") for name, each in AMPLIFIERS.items()]
