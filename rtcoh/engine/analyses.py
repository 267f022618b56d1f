"""The one list of the analyses. Those that make channels stand before those that measure them."""

from collections.abc import Callable

from rtcoh.analyses.coherence.analysis import add_coherence
from rtcoh.analyses.contract import Draft
from rtcoh.analyses.grid.analysis import add_grid
from rtcoh.analyses.locked.analysis import add_locked
from rtcoh.analyses.units.analysis import add_units

ANALYSES: list[Callable[[Draft], Draft]] = [add_grid, add_units, add_coherence, add_locked]
