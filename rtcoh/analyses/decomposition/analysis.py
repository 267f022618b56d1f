"""How decomposition plugs into the engine: as a finder of discharges, for the analysis of motor units."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations, product

import numpy as np

from rtcoh.analyses.contract import Draft, Question, Report, Setup
from rtcoh.analyses.decomposition.decomposer import Decomposer
from rtcoh.analyses.decomposition.findings import findings_of
from rtcoh.analyses.decomposition.layout import FEWEST_ELECTRODES, DecompositionLayout, lay_out_grids
from rtcoh.analyses.decomposition.result import DecomposedGrid, DecompositionResult, SurfaceUnit
from rtcoh.analyses.units.analysis import Finder, UnitsAnalysis, add_units
from rtcoh.analyses.units.synchrony import UnitsResult
from rtcoh.analyses.units.trains import UnitPlan, plan_found_units
from rtcoh.basics.arrays import Floats
from rtcoh.basics.json_values import optional
from rtcoh.commands import (
    DropUnits,
    Supersede,
)
from rtcoh.errors import InputError
from rtcoh.protocol.tables.conditions import stretches_of
from rtcoh.segments.rows import SegmentRows
from rtcoh.signals.quality.dropouts import has_filled_stretch
from rtcoh.streams import CORTICAL, Link, Packet

_SLACK_S = 0.01
_CATCH_UP_EVERY_S = 0.2
"""After learning, one waiting second is followed this often. All at once would hold the feedback up."""


def add_decomposition(draft: Draft) -> Draft:
    protocol = draft.protocol
    if not protocol.decomposition.grids:
        return draft
    if protocol.units.sort or protocol.units.names:
        raise InputError("Units come either from --decompose, or from --sort, --unit and --discharges. Choose one.")
    layout = lay_out_grids(draft.streams, protocol)
    streams = [layout.host if stream.name == layout.host.name else stream for stream in draft.streams]
    totals = {grid.total: grid.units for grid in layout.grids if grid.units}
    plan = plan_found_units(streams, layout.host, layout.electrodes, totals, protocol.units)
    kinds = replace(draft, streams=plan.streams).kinds()
    cortical = [name for name, kind in kinds.items() if kind in CORTICAL and name not in draft.made]
    others = [n for n, kind in kinds.items() if kind == "emg" and n not in (*layout.electrodes, *draft.made)]
    muscles = [*totals, *others] if len(others) < FEWEST_ELECTRODES else [*totals]  # more are a further grid
    usual = [*product(cortical, muscles), *combinations(muscles, 2), *combinations(protocol.units.sums, 2)]
    usual += combinations(plan.names, 2) if layout.learned and protocol.units.enabled else ()
    return replace(
        draft,
        taken_over=draft.taken_over | {add_units},
        streams=plan.streams,
        usual_pairs=(*(draft.usual_pairs or ()), *usual),
        segmented=draft.segmented.union(plan.names),
        signed=draft.signed.union(layout.electrodes),  # the grid keeps the clock, so no cue waits for the units
        makers=(*draft.makers, partial(DecompositionAnalysis, layout, plan)),
    )


class DecompositionAnalysis(UnitsAnalysis):
    """The channel maker of decomposed units."""

    def __init__(self, layout: DecompositionLayout, plan: UnitPlan, setup: Setup) -> None:
        self._layout, self._settings = layout, setup.protocol.decomposition
        self._decomposer = Decomposer(layout, self._settings, setup.watched)
        self._dropped = self._settings.dropped
        self._first_s: float | None = None
        self._trains = [at for at, row in enumerate(setup.rows) if row.state.stream.name == plan.streams[-1].name]
        self._channel_of = {channel.name: at for at, channel in enumerate(setup.states[plan.host.name].channels)}
        self._spoiling = Counter[str]()
        super().__init__(plan, setup, self._decomposer)

    def pass_on(self, packet: Packet) -> Sequence[Packet]:
        if isinstance(packet, Supersede):
            self._decomposer.abandoned = True
        elif isinstance(packet, DropUnits):
            self._dropped = packet.names
            self._result = None
        self._decomposer.silent = isinstance(packet, Link) and packet.stream == self._plan.host.name and not packet.up
        rest = self._step(self._received - self._read) if self._decomposer.silent and self._received else []
        step = max(1, round(_CATCH_UP_EVERY_S * self._rate_hz))
        before, packets = self._received // step, [*rest, *super().pass_on(packet)]
        for _ in range(self._received // step - before):
            packets += self._step(0) if self._decomposer.behind else ()
        return packets

    def _search(self, finder: Finder, block: Floats, last: bool) -> list[tuple[int, int]]:
        if block.shape[1]:
            self._first_s = float(block[0, 0]) if self._first_s is None else self._first_s
            self._decomposer.allowed = self._counts(*(self._start_s + block[0, [0, -1]] - self._first_s))
        found = super()._search(finder, block, last)
        fell = {name for follower, _ in self._decomposer.followers for name in follower.doubtful} & {*self._present()}
        self._low_quality = self._with_their_sums(fell)
        return found

    def _with_their_sums(self, units: set[str]) -> frozenset[str]:
        names, sums = self._plan.names, self._plan.sums
        return frozenset(units).union(name for name, members in sums.items() if units & {names[at] for at in members})

    def _counts(self, start_s: float, stop_s: float) -> bool:
        protocol = self._setup.protocol
        stretches = stretches_of(protocol.conditions)
        within = not stretches or any(a - _SLACK_S <= start_s and stop_s <= b for a, b, _ in stretches)
        excluded = any(a < stop_s and start_s < b - _SLACK_S for a, b in protocol.gate.exclude)
        return within and not excluded and start_s > self._settings.from_s - _SLACK_S

    def extend(self, rows: SegmentRows) -> SegmentRows:
        """A fault in any electrode that a filter mixes is a fault in all of that grid's trains."""
        state, good = self._setup.states[self._plan.host.name], rows.good.copy()
        place = rows.segment.places.get(state)
        for follower, units in self._decomposer.followers if good[self._trains].any() else ():
            faulty = np.ones(1, bool)
            if place:
                names = follower.learned.electrodes
                own = [self._channel_of[name] for name in names]
                faulty = ~state.varies(*place)[own] | ~np.isfinite(
                    state.window(state.filtered, *place)[own].sum(axis=1)
                )
                faulty |= has_filled_stretch(state.window(state.raw, *place)[own])
                self._spoiling.update(names[at] for at in np.flatnonzero(faulty))
            if faulty.any():
                spoiled = self._with_their_sums({self._plan.names[at] for at in units.values()})
                good[[at for at in self._trains if self._setup.rows[at].channel.name in spoiled]] = False
        return super().extend(replace(rows, good=good))

    def _present(self) -> list[str]:
        return [u.name for grid in self._decomposer.learned for u in grid.units if u.name not in self._dropped]

    def _completed(self, result: UnitsResult) -> DecompositionResult:
        decomposer, rate_hz, surface = self._decomposer, self._layout.rate_hz, []
        for follower, _ in decomposer.followers:
            potentials, pulses = follower.potentials(), follower.pulses()
            surface += [
                SurfaceUnit(
                    unit.name,
                    follower.learned.pattern,
                    unit.silhouette,
                    unit.pnr_db,
                    float(follower.silhouettes[at]),
                    optional(self._start_s + follower.fell_at_s[at]),
                    bool(follower.fallen[at]),
                    potentials[at],
                    pulses[at],
                    (unit.noise / unit.height + 1) / 2,
                )
                for at, unit in enumerate(follower.learned.units)
                if unit.name not in self._dropped
            ]
        bad = {each.pattern: each.bad for each in decomposer.learned or decomposer.attempt}
        settings = self._settings.model_copy(update={"learned": decomposer.learned, "dropped": self._dropped})
        return DecompositionResult(
            **vars(result),
            stage=decomposer.stage,
            progress=decomposer.progress,
            rate_hz=rate_hz,
            hold_s=decomposer.hold_s,
            scored_from_s=optional(self._start_s + decomposer.scored_from / self._layout.host.rate_hz),
            grids=tuple(
                DecomposedGrid(g.pattern, g.total, g.names, bad.get(g.pattern, ()), g.places)
                for g in self._layout.grids
            ),
            surface=tuple(surface),
            dropped=self._dropped,
            settings=settings if decomposer.learned and settings != self._settings else None,
        )

    def report(self, question: Question) -> Report:
        report = super().report(question)
        assert isinstance(report.part, DecompositionResult)
        return replace(
            report,
            findings=[*report.findings, *findings_of(report.part, self._decomposer, self._spoiling, question.final)],
        )
