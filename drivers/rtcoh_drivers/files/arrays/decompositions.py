"""The motor units that DEMUSE and MUedit save. Both count samples from 1."""

from pathlib import Path
from typing import Any

import numpy as np

from rtcoh.errors import InputError
from rtcoh.phrases import phrase
from rtcoh.source.contract import Recording
from rtcoh_drivers.files.arrays.tree import Struct, cells, number, numbers, sizes, whole
from rtcoh_drivers.files.trains import decomposition


def units_in(path: Path, tree: Struct, given_hz: float | None) -> Recording | None:
    signal, edition = (part if isinstance(part := tree.get(name), dict) else {} for name in ("signal", "edition"))
    found = edition.get("Dischargetimes", signal.get("Dischargetimes", tree.get("MUPulses")))
    if found is None:
        return None
    rate_hz = number(signal.get("fsamp", tree.get("fsamp")), given_hz or np.nan)
    if not rate_hz > 0:
        raise InputError(
            f"{path} holds motor units, but no sampling rate (fsamp). " + phrase("Give it with {option:rate}.")
        )
    units = list(whole(found)) if len(sizes(found)) == 2 else cells(found)
    grids = units if units and isinstance(units[0], list) else [units]

    def kept(unit: Any) -> Any:
        """MUedit leaves these two numbers in place of a unit that was deleted."""
        return [] if numbers(unit).tolist() == [1, rate_hz] else numbers(unit)

    return decomposition(path, [[*map(kept, grid)] for grid in grids], rate_hz, first=1)
