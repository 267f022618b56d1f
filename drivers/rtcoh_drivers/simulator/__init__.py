"""Simulated subjects whose true coherence, delays and discharges are known.

A cortical beta rhythm (`cortex`) modulates the discharge rates of motor-unit pools (`muscles`), whose effort follows
a task (`behaviour`, `walker`). Surface electrodes or grids (`grid`) record the muscles, `artefacts` spoils the
signals, and `recording` puts these parts together. `needle` is a model of its own, of intramuscular EMG.

The same options give the same samples bit for bit. A change in the order of random draws changes every sample.
"""

from collections.abc import Mapping

from rtcoh.protocol.model import Protocol
from rtcoh.protocol.table import parse_table
from rtcoh_drivers.simulator.needle import NeedleSettings, NeedleSimulation
from rtcoh_drivers.simulator.recording import Simulation
from rtcoh_drivers.simulator.settings import NEEDLE_SCENARIOS, scenario_settings


def open_simulator(target: str, options: Mapping[str, object], protocol: Protocol) -> Simulation | NeedleSimulation:
    """Return the simulated recording that ``sim:SCENARIO?key=value`` stands for.

    Parameters
    ----------
    target : str
        The scenario's name. An empty one means "cmc".
    options : mapping
        Settings that replace those of the scenario.
    protocol : Protocol
        The protocol whose task the subject follows. The needle scenarios ignore it.

    Raises
    ------
    InputError
        If the scenario is unknown, or an option is unknown or out of range.
    """
    if target in NEEDLE_SCENARIOS:
        return NeedleSimulation(parse_table(NeedleSettings, options, f"sim:{target}"))
    return Simulation(scenario_settings(target or "cmc", options), protocol)
