"""Simulated subjects with a known answer."""

from collections.abc import Mapping

from rtcoh.protocol.model import Protocol
from rtcoh.protocol.table import parse_table
from rtcoh_drivers.simulator.needle import NeedleSettings, NeedleSimulation
from rtcoh_drivers.simulator.recording import Simulation
from rtcoh_drivers.simulator.settings import NEEDLE, scenario_settings


def open_simulator(target: str, options: Mapping[str, object], protocol: Protocol) -> Simulation | NeedleSimulation:
    if target in NEEDLE:
        return NeedleSimulation(parse_table(NeedleSettings, options, f"sim:{target}"))
    return Simulation(scenario_settings(target or "cmc", options), protocol)
