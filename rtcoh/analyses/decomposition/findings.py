"""The warnings about a decomposition."""

from collections import Counter
from collections.abc import Iterator

from rtcoh.analyses.decomposition.decomposer import Decomposer
from rtcoh.analyses.decomposition.result import DecompositionResult
from rtcoh.analyses.units.groups import FEWEST_IN_GROUP
from rtcoh.basics.text import listing
from rtcoh.diagnostics.catalogue.artefacts import UNIT_QUALITY_FELL
from rtcoh.diagnostics.catalogue.motor_units import (
    DECOMPOSITION_BAD_ELECTRODES,
    DECOMPOSITION_FAILING_ELECTRODES,
    DECOMPOSITION_FEW_UNITS,
    DECOMPOSITION_LITTLE_AFTER_HOLD,
    DECOMPOSITION_NO_UNIT,
    DECOMPOSITION_SHORT_HOLD,
    DECOMPOSITION_STIMULUS_LIKE_UNITS,
    DECOMPOSITION_TOO_LITTLE_DATA,
)
from rtcoh.diagnostics.finding import Finding
from rtcoh.protocol.tables.decomposition import SHORTEST_HOLD_S

_FEWEST_FOR_TWO_GROUPS = 2 * FEWEST_IN_GROUP
_LITTLE_SCORED_S = 10


def decomposition_findings(
    result: DecompositionResult, decomposer: Decomposer, segments_spoiled_by: Counter[str], final: bool
) -> Iterator[Finding]:
    """Yield the warnings about a decomposition: the contraction that it learned on, its electrodes and its units.

    Parameters
    ----------
    result : DecompositionResult
        The result so far.
    decomposer : Decomposer
        The one that made it.
    segments_spoiled_by : Counter of str
        For each electrode, the number of segments in which it failed.
    final : bool
        Whether no more data will come.
    """
    bad = [name for grid in result.grids for name in grid.bad]
    if bad:
        yield DECOMPOSITION_BAD_ELECTRODES.warn(bad, active=False)

    if result.stage != "following":
        if decomposer.failed_attempt:
            yield DECOMPOSITION_NO_UNIT.warn()
        elif final and result.stage == "gathering":
            yield DECOMPOSITION_TOO_LITTLE_DATA.warn(shortest_s=SHORTEST_HOLD_S)
        return

    # A hold of 0 s means that the filters came with the protocol.
    if 0 < result.hold_s < decomposer.wanted_hold_s:
        yield DECOMPOSITION_SHORT_HOLD.warn(hold_s=result.hold_s)
    for grid in result.grids:
        count = sum(unit.grid == grid.name for unit in result.surface)
        if count < _FEWEST_FOR_TWO_GROUPS:
            yield DECOMPOSITION_FEW_UNITS.warn(grid=grid.name, units=count, needed=_FEWEST_FOR_TWO_GROUPS, active=False)
    if segments_spoiled_by:
        worst_first = [name for name, _ in segments_spoiled_by.most_common()]
        yield DECOMPOSITION_FAILING_ELECTRODES.warn(
            worst_first, electrodes=listing(worst_first, 4), segments=max(segments_spoiled_by.values())
        )
    yield from _unit_findings(result, decomposer)
    if final and result.hold_s and result.scored_from_s and result.until_s - result.scored_from_s < _LITTLE_SCORED_S:
        yield DECOMPOSITION_LITTLE_AFTER_HOLD.warn(learned_until_s=result.scored_from_s)


def _unit_findings(result: DecompositionResult, decomposer: Decomposer) -> Iterator[Finding]:
    """Yield the warnings about units that look like a stimulus artefact, and about units whose quality fell."""
    units = [unit for grid in decomposer.learned for unit in grid.units if unit.name not in result.dropped]
    stimulus_like = [unit.name for unit in units if not unit.travels]
    if stimulus_like:
        yield DECOMPOSITION_STIMULUS_LIKE_UNITS.warn(stimulus_like, active=False)

    fell_at_s = {unit.name: unit.fell_at_s for unit in result.surface if unit.fell_at_s is not None}
    if fell_at_s:
        is_low_now = any(unit.fallen for unit in result.surface if unit.name in fell_at_s)
        yield UNIT_QUALITY_FELL.warn(fell_at_s.keys(), first_s=min(fell_at_s.values()), active=is_low_now)
