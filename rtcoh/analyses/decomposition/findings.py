"""The warnings about a decomposition."""

from collections import Counter
from collections.abc import Iterator

from rtcoh.analyses.decomposition.decomposer import Decomposer
from rtcoh.analyses.decomposition.result import DecompositionResult
from rtcoh.analyses.units.groups import FEWEST_IN_GROUP
from rtcoh.basics.text import listing
from rtcoh.diagnostics.finding import Finding
from rtcoh.diagnostics.transit import legacy
from rtcoh.protocol.tables.decomposition import SHORTEST_HOLD_S

_FEW_UNITS = 2 * FEWEST_IN_GROUP


def findings_of(
    result: DecompositionResult, decomposer: Decomposer, spoiling: Counter[str], final: bool
) -> Iterator[Finding]:
    """`spoiling` counts the segments that each electrode has spoiled."""
    if bad := tuple(name for grid in result.grids for name in grid.bad):
        message = f"Bad electrodes are left out of the decomposition: {listing(bad)}."
        yield legacy("decomposition", message, bad, active=False)
    if result.stage != "following":
        if decomposer.attempt:
            message = (
                "No motor unit was found in the steady stretch, which may have been a rest. rtcoh tries again at "
                "another effort. Check the grid's contact, and hold 10–30 % MVC."
            )
            yield legacy("decomposition", message)
        elif final and result.stage == "gathering":
            message = f"Too little to decompose: that takes {SHORTEST_HOLD_S} s of steady contraction, better 20 s."
            yield legacy("decomposition", message)
        return
    if 0 < result.hold_s < decomposer.wanted_s:
        message = f"Only {result.hold_s} s were steady enough to learn on, so fewer units may have been found."
        yield legacy("decomposition", message)
    for grid in result.grids:
        if (count := sum(unit.grid == grid.name for unit in result.surface)) < _FEW_UNITS:
            message = f"'{grid.name}' has {count} units. Coherence between groups of them needs {_FEW_UNITS}."
            yield legacy("decomposition", message, active=False)
    if spoiling:
        names = tuple(name for name, _ in spoiling.most_common())
        message = (
            f"{listing(names, 4)}: flat, missing or filled in, so {max(spoiling.values())} segments or more of "
            "the units are left out. If an electrode stays that way, mark it as bad and learn again."
        )
        yield legacy("decomposition", message, names)
    units = (unit for grid in decomposer.learned for unit in grid.units if unit.name not in result.dropped)
    if still := tuple(unit.name for unit in units if not unit.travels):
        message = (
            f"{listing(still)}: one shape at all electrodes at once, as a stimulus artefact has. If it is one, drop it."
        )
        yield legacy("decomposition", message, still, active=False)
    if fell := [unit for unit in result.surface if unit.fell_at_s is not None]:
        names, first_s = tuple(unit.name for unit in fell), min(unit.fell_at_s or 0.0 for unit in fell)
        message = (
            f"{listing(names)}: the quality fell, first at {first_s:.0f} s, so discharges may be missed or false. "
            "Filters hold for one posture and about one effort. Go back to those, drop the unit, or learn again."
        )
        yield legacy("unit_quality", message, names, any(unit.fallen for unit in fell))
    if final and result.hold_s and result.scored_from_s and result.until_s - result.scored_from_s < 10:
        message = (
            f"The units were learned up to {result.scored_from_s:.0f} s, and only later data count for their "
            "coherence. Few are left. Record for longer, or lower decomposition.learn_s."
        )
        yield legacy("decomposition", message)
