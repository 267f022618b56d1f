"""How decomposition plugs into the engine: as the analysis of motor units, with a decomposer as its finder."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations, product

import numpy as np

from rtcoh.analyses.contract import Draft, Question, Report, Setup
from rtcoh.analyses.decomposition.decomposer import Decomposer
from rtcoh.analyses.decomposition.findings import decomposition_findings
from rtcoh.analyses.decomposition.layout import FEWEST_ELECTRODES, DecompositionLayout, lay_out_grids
from rtcoh.analyses.decomposition.result import DecomposedGrid, DecompositionResult, SurfaceUnit
from rtcoh.analyses.units.analysis import DischargeFinder, UnitsAnalysis, add_units
from rtcoh.analyses.units.synchrony import UnitsResult
from rtcoh.analyses.units.trains import UnitPlan, plan_found_units
from rtcoh.basics.arrays import Floats
from rtcoh.basics.json_values import finite_or_none
from rtcoh.commands import DropUnits, Supersede
from rtcoh.errors import InputError
from rtcoh.phrases import phrase
from rtcoh.protocol.selection import Pair
from rtcoh.protocol.tables.conditions import intervals_of
from rtcoh.segments.cutting import Segment
from rtcoh.segments.rows import SegmentRows
from rtcoh.signals.quality.dropouts import has_filled_dropout
from rtcoh.streams import CORTICAL, Link, Packet

_SLACK_S = 0.01
"""A block that begins so little before an allowed interval still counts as within it."""
_CATCH_UP_EVERY_S = 0.2
"""After learning, one waiting second is followed this often. All at once would hold up the feedback."""


def add_decomposition(draft: Draft) -> Draft:
    """Return the run's draft plan with the spike trains of decomposed motor units and their default pairs added.

    It is unchanged unless the protocol names a grid to decompose.
    """
    protocol = draft.protocol
    if not protocol.decomposition.grids:
        return draft
    if protocol.units.sort or protocol.units.names:
        raise InputError(
            phrase(
                "Units come either from {option:decompose}, or from {option:sort}, {option:unit_markers} and "
                "{option:discharges}. Choose one."
            )
        )
    layout = lay_out_grids(draft.streams, protocol)
    streams = [layout.host if stream.name == layout.host.name else stream for stream in draft.streams]
    units_by_sum = {grid.summed_train: grid.units for grid in layout.grids if grid.units}
    plan = plan_found_units(streams, layout.host, layout.electrodes, units_by_sum, protocol.units)
    draft = replace(draft, streams=plan.streams)
    return replace(
        draft,
        usual_pairs=(*(draft.usual_pairs or ()), *_usual_pairs(draft, layout, plan)),
        segmented=draft.segmented.union(plan.names),
        signed=draft.signed.union(layout.electrodes),  # the grid keeps the clock, so no cue waits for the units
        makers=(*draft.makers, partial(DecompositionAnalysis, layout, plan)),
        taken_over=draft.taken_over | {add_units},
    )


def _usual_pairs(draft: Draft, layout: DecompositionLayout, plan: UnitPlan) -> list[Pair]:
    """Return the pairs for when the user names none: each grid's summed train with the cortex and other muscles."""
    kinds = {name: kind for name, kind in draft.channel_types().items() if name not in draft.made}
    cortical = [name for name, kind in kinds.items() if kind in CORTICAL]
    other_emg = [name for name, kind in kinds.items() if kind == "emg" and name not in layout.electrodes]
    muscles = [grid.summed_train for grid in layout.grids if grid.units]
    if len(other_emg) < FEWEST_ELECTRODES:  # more are a further grid, and not muscles of their own
        muscles += other_emg
    settings = draft.protocol.units
    pairs = [*product(cortical, muscles), *combinations(muscles, 2), *combinations(settings.sums, 2)]
    if layout.learned and settings.enabled:  # only stored filters tell beforehand which units there will be
        pairs += combinations(plan.names, 2)
    return pairs


class DecompositionAnalysis(UnitsAnalysis):
    """The channel maker of the motor units that are decomposed from surface grids."""

    def __init__(self, layout: DecompositionLayout, plan: UnitPlan, setup: Setup) -> None:
        self._layout = layout
        self._settings = setup.protocol.decomposition
        self._decomposer = Decomposer(layout, self._settings, setup.watched)
        self._dropped = self._settings.dropped
        self._first_stamp_s: float | None = None
        self._host_state = setup.states[plan.host.name]
        self._host_row_of = {channel.name: row for row, channel in enumerate(self._host_state.channels)}
        self._train_rows = [index for index, row in enumerate(setup.rows) if row.state.stream.name == plan.train_stream]
        self._segments_spoiled_by = Counter[str]()  # by electrode
        super().__init__(plan, setup, self._decomposer)

    def pass_on(self, packet: Packet) -> Sequence[Packet]:
        """Return the packet with any chunks of binned spike trains that it completes.

        `DropUnits` sets which units are excluded, and `Supersede` abandons the learning.
        """
        decomposer = self._decomposer
        if isinstance(packet, Supersede):
            decomposer.abandoned = True
        elif isinstance(packet, DropUnits):
            self._dropped = packet.names
            self._result = None

        packets: list[Packet] = []
        # When the grid's link goes down, all that waits is sent on before the news of that.
        decomposer.silent = isinstance(packet, Link) and packet.stream == self._plan.host.name and not packet.up
        if decomposer.silent and self._samples_received:
            packets += self._read_block(self._samples_unread)

        received_before = self._samples_received
        packets += super().pass_on(packet)

        # An empty block makes the decomposer follow one more of the seconds that waited while it was learning.
        period = max(1, round(_CATCH_UP_EVERY_S * self._rate_hz))
        for _ in range(self._samples_received // period - received_before // period):
            if decomposer.is_behind:
                packets += self._read_block(0)
        return packets

    def extend(self, rows: SegmentRows) -> SegmentRows:
        """Return the segment with a grid's spike trains marked as not good if an electrode that they rest on failed.

        The segment is also added to the coherence between groups of units.
        """
        good = rows.good.copy()
        if good[self._train_rows].any():
            for follower, unit_indexes in self._decomposer.followers:
                if self._has_failed_electrode(rows.segment, follower.learned.electrodes):
                    spoiled = self._with_summed_trains({self._plan.names[unit] for unit in unit_indexes.values()})
                    good[[row for row in self._train_rows if self._setup.rows[row].channel.name in spoiled]] = False
        return super().extend(replace(rows, good=good))

    def report(self, question: Question) -> Report:
        """Return the `DecompositionResult` so far, with the warnings about the units and their decomposition."""
        report = super().report(question)
        assert isinstance(report.part, DecompositionResult)
        findings = decomposition_findings(report.part, self._decomposer, self._segments_spoiled_by, question.final)
        return replace(report, findings=[*report.findings, *findings])

    def _find_discharges(
        self, finder: DischargeFinder, stamps_s: Floats, samples: Floats, last: bool
    ) -> list[tuple[int, int]]:
        """Give a block (electrodes, samples) to the decomposer, and return discharges as (sample index, unit index).

        The timestamps `stamps_s` tell whether it may be learned on, and `last` ends the run. It also notes the spike
        trains whose quality has fallen.
        """
        if len(stamps_s):
            if self._first_stamp_s is None:
                self._first_stamp_s = float(stamps_s[0])
            start_s, stop_s = self._setup.start_s + stamps_s[[0, -1]] - self._first_stamp_s
            self._decomposer.allowed = self._is_allowed(start_s, stop_s)
        discharges = super()._find_discharges(finder, stamps_s, samples, last)
        low_quality = {name for follower, _ in self._decomposer.followers for name in follower.low_quality_units}
        self._low_quality_trains = self._with_summed_trains(low_quality.intersection(self._counted_units()))
        return discharges

    def _is_allowed(self, start_s: float, stop_s: float) -> bool:
        """Return whether the protocol lets this interval of the file count, for learning and for quality."""
        protocol = self._setup.protocol
        conditions = intervals_of(protocol.conditions)
        in_a_condition = any(first_s - _SLACK_S <= start_s and stop_s <= last_s for first_s, last_s, _ in conditions)
        excluded = any(first_s < stop_s and start_s < last_s - _SLACK_S for first_s, last_s in protocol.gate.exclude)
        return (in_a_condition or not conditions) and not excluded and start_s > self._settings.from_s - _SLACK_S

    def _has_failed_electrode(self, segment: Segment, electrodes: Sequence[str]) -> bool:
        """Return whether any of these electrodes is flat, missing or filled in during a segment.

        Each one that is gets its count of spoiled segments raised, for a later warning.
        """
        state = self._host_state
        place = segment.places.get(state)
        if not place:  # the grid's stream has a gap here
            return True
        rows = [self._host_row_of[name] for name in electrodes]
        failed = ~state.varies(*place)[rows]
        failed |= ~np.isfinite(state.window(state.filtered, *place)[rows].sum(axis=1))
        failed |= has_filled_dropout(state.window(state.raw, *place)[rows])
        self._segments_spoiled_by.update(electrodes[index] for index in np.flatnonzero(failed).tolist())
        return bool(failed.any())

    def _with_summed_trains(self, units: set[str]) -> frozenset[str]:
        """Return the names of these units, and of every summed train that holds one of them."""
        trains = set(units)
        for name, members in self._plan.sums.items():
            if any(self._plan.names[member] in units for member in members):
                trains.add(name)
        return frozenset(trains)

    def _counted_units(self) -> list[str]:
        """Return the names of the units that have been learned, and not dropped."""
        names = [unit.name for grid in self._decomposer.learned for unit in grid.units]
        return [name for name in names if name not in self._dropped]

    def _with_finder_details(self, result: UnitsResult, origin_s: float) -> DecompositionResult:
        """Return the result with the decomposition's stage, grids and filters. The first sample is at `origin_s`."""
        decomposer = self._decomposer
        bad = {grid.pattern: grid.bad for grid in decomposer.learned or decomposer.failed_attempt}
        grids = tuple(
            DecomposedGrid(grid.pattern, grid.summed_train, grid.names, bad.get(grid.pattern, ()), grid.places)
            for grid in self._layout.grids
        )
        settings = self._settings.model_copy(update={"learned": decomposer.learned, "dropped": self._dropped})
        return DecompositionResult(
            **vars(result),
            stage=decomposer.stage,
            progress=decomposer.progress,
            rate_hz=self._layout.rate_hz,
            hold_s=decomposer.hold_s,
            scored_from_s=finite_or_none(origin_s + decomposer.scored_from / self._layout.host.rate_hz),
            grids=grids,
            surface=self._surface_units(origin_s),
            dropped=self._dropped,
            settings=settings if decomposer.learned and settings != self._settings else None,
        )

    def _surface_units(self, origin_s: float) -> tuple[SurfaceUnit, ...]:
        """Return the quality, action potentials and recent pulse train of each learned unit that was not dropped.

        `origin_s` is the time of the first sample.
        """
        units = []
        for follower, _ in self._decomposer.followers:
            potentials = follower.mean_potentials()
            pulses = follower.recent_pulses()
            for index, unit in enumerate(follower.learned.units):
                if unit.name in self._dropped:
                    continue
                surface_unit = SurfaceUnit(
                    name=unit.name,
                    grid=follower.learned.pattern,
                    silhouette=unit.silhouette,
                    pnr_db=unit.pnr_db,
                    silhouette_now=float(follower.silhouettes[index]),
                    fell_at_s=finite_or_none(origin_s + follower.fell_at_s[index]),
                    fallen=bool(follower.fallen[index]),
                    potentials=potentials[index],
                    pulses=pulses[index],
                    threshold=(unit.noise / unit.height + 1) / 2,  # halfway from the noise to a discharge, which is 1
                )
                units.append(surface_unit)
        return tuple(units)
