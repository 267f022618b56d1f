"""The motor units that DEMUSE and MUedit save in MATLAB files.

DEMUSE has MUPulses, a cell with a vector for each unit, and the sampling rate fsamp. MUedit has a struct "signal" with
fsamp and Dischargetimes, a cell of (grids, units), and after editing a struct "edition" with the edited ones.
Both give discharges as sample numbers from 1.
"""

from pathlib import Path
from typing import Any

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.errors import InputError
from rtcoh.phrases import phrase
from rtcoh.source.contract import Recording
from rtcoh_drivers.files.arrays.tree import Struct, as_list, as_number, as_numbers, read_array, squeezed_shape
from rtcoh_drivers.files.trains import trains_from_sample_numbers


def read_motor_units(path: Path, tree: Struct, given_hz: float | None) -> Recording | None:
    """Return the motor units' discharges in `tree`, the contents of `path`, or None if not from DEMUSE or MUedit.

    `given_hz` is the sampling rate to use if the file states none. Without either, InputError is raised.
    """
    signal = _struct_or_empty(tree.get("signal"))
    edition = _struct_or_empty(tree.get("edition"))
    discharges = edition.get("Dischargetimes", signal.get("Dischargetimes", tree.get("MUPulses")))
    if discharges is None:
        return None
    rate_hz = as_number(signal.get("fsamp", tree.get("fsamp")), given_hz or np.nan)
    if not rate_hz > 0:
        raise InputError(
            phrase("{path} holds motor units, but no sampling rate (fsamp). Give it with {option:rate}.", path=path)
        )
    is_matrix = len(squeezed_shape(discharges)) == 2  # with a row for each unit
    units = list(read_array(discharges)) if is_matrix else as_list(discharges)
    grids = units if units and isinstance(units[0], list) else [units]
    sample_numbers = [[_unit_discharges(unit, rate_hz) for unit in grid] for grid in grids]
    return trains_from_sample_numbers(path, sample_numbers, rate_hz, first=1)


def _struct_or_empty(node: Any) -> Struct:
    """Return a value from the file if it is a struct (a dict), and else an empty one."""
    return node if isinstance(node, dict) else {}


def _unit_discharges(unit: Any, rate_hz: float) -> Floats:
    """Return the sample numbers (from 1) of a motor unit's discharges, or an empty array if the unit was deleted.

    MUedit leaves [1, fsamp] in place of such a unit, where fsamp is the sampling rate `rate_hz`.
    """
    sample_numbers = as_numbers(unit)
    return np.empty(0) if sample_numbers.tolist() == [1, rate_hz] else sample_numbers
