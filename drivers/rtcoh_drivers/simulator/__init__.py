"""A simulated subject with a known coupling between cortex and muscles."""

from rtcoh.protocol.model import Protocol
from rtcoh_drivers.simulator.recording import Simulation
from rtcoh_drivers.simulator.settings import scenario_settings

__all__ = ["Simulation", "open_simulator", "scenario_settings"]


def open_simulator(target: str, options: dict[str, str], protocol: Protocol) -> Simulation:
    return Simulation(scenario_settings(target or "cmc", options), protocol)
