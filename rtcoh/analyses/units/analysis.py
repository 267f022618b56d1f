"""How motor units plug into the engine: their discharges are gathered, and binned into a stream of trains.

Discharges come from channels, from markers, or from a finder such as the sorter. All are placed on the sample clock of
one host stream. A bin is sent on only when no further discharge can fall into it.
"""

import math
import typing
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np

from rtcoh.analyses.contract import Draft, Question, Report, Setup
from rtcoh.analyses.units.groups import FEWEST_IN_GROUP, UnitGroups
from rtcoh.analyses.units.sorting import Sorter
from rtcoh.analyses.units.synchrony import DischargeCounter, UnitsResult
from rtcoh.analyses.units.times import DischargeTimes
from rtcoh.analyses.units.trains import UnitPlan, plan_units
from rtcoh.basics.arrays import Floats, Ints
from rtcoh.commands import Finish
from rtcoh.diagnostics.catalogue.artefacts import UNIT_QUALITY
from rtcoh.diagnostics.catalogue.motor_units import UNITS_LATE_DISCHARGES, UNITS_PERHAPS_SEVERAL, UNITS_TOO_FEW_SORTED
from rtcoh.diagnostics.finding import Finding
from rtcoh.segments.rows import Row, SegmentRows
from rtcoh.streams import Chunk, Link, Marker, Packet, start_time_s

_MARKER_PATIENCE_S = 2.0
"""Bins wait so long for discharges that come as markers, which may lag behind the samples."""
_MOST_DISCHARGES_ON_SCREEN = 600
_ROUNDING = 1e-9
"""In bins. It keeps a discharge on a bin's edge from falling into the bin before by a rounding error."""


class DischargeFinder(typing.Protocol):
    """Finds discharges in some channels of the host stream."""

    @property
    def settled(self) -> int:
        """The index of the sample before which `feed` has returned every discharge that counts for coherence."""

    @property
    def scored_from(self) -> float:
        """The index of the sample from which discharges count for coherence. Earlier ones may have been learned on."""

    def feed(self, block: Floats, last: bool = False) -> list[tuple[int, int]]:
        """Take the next `block` (channels, samples), and return new discharges as (sample index, unit index).

        Samples are counted from the first block. Discharges may be held back for a later call, unless this is the
        `last`.
        """


def add_units(draft: Draft) -> Draft:
    """Return the run's draft plan with a stream of motor units' binned spike trains, and their default pairs.

    It is unchanged unless the protocol asks for units.
    """
    settings = draft.protocol.units
    if not settings.enabled:
        return draft
    plan = plan_units(draft.streams, draft.marker_streams, settings)
    usual_pairs = (*(draft.usual_pairs or ()), *combinations(plan.names, 2), *combinations(plan.sums, 2))
    # Coherence between groups needs every unit as a row. It is not made if the user has named the pairs.
    has_groups = len(plan.names) >= 2 * FEWEST_IN_GROUP and not draft.protocol.channels.pairs
    return replace(
        draft,
        streams=plan.streams,
        usual_pairs=usual_pairs,
        segmented=draft.segmented.union(plan.names) if has_groups else draft.segmented,
        makers=(*draft.makers, partial(UnitsAnalysis, plan)),
    )


class UnitsAnalysis:
    """The channel maker of motor units. It also gives their rates, their synchrony and the coherence of groups.

    It works in blocks of one second of the host's samples, so that how they were chunked changes nothing. Without a
    `finder`, a `Sorter` looks for the units in the plan's searched channel, if there is one.
    """

    rows: Sequence[Row] = ()

    def __init__(self, plan: UnitPlan, setup: Setup, finder: DischargeFinder | None = None) -> None:
        settings = setup.protocol.units
        self._plan = plan
        self._setup = setup
        self._rate_hz = plan.host.rate_hz
        self._block_samples = round(self._rate_hz)
        self._bin_samples = settings.bin_s * self._rate_hz  # need not be whole
        self._host_rows = [*plan.rows, *plan.searched]
        self._sorter = Sorter(self._rate_hz, settings) if plan.searched and not finder else None
        self._finder = finder or self._sorter
        self._first_found_unit = len(plan.rows) + len(plan.from_markers)

        # On the way from samples to bins.
        self._unread: list[Floats] = []  # each is (1 + host rows, samples), with the timestamps first
        self._samples_received = 0
        self._samples_read = 0
        self._bins_sent = 0
        self._block_stamps: deque[tuple[int, Floats]] = deque()  # each block's first index and its timestamps
        self._unplaced_markers: list[tuple[float, int]] = []  # (time in seconds, unit)
        self._unbinned: list[tuple[float, int]] = []  # (index among the host's samples, unit)
        self._late_markers = 0

        # For the report.
        self._discharges = DischargeCounter(plan.names, settings.shortest_interval_s)
        self._times = DischargeTimes(len(plan.names), setup.states[plan.host.name], setup.states.values())
        self._groups: tuple[list[str], UnitGroups] | None = None  # with the units that they were drawn from
        self._rejected: frozenset[int] = frozenset()
        self._low_quality_trains: frozenset[str] = frozenset()  # for a subclass whose finder watches its units
        self._last_question: Question | None = None
        self._result: UnitsResult | None = None  # None once it is out of date

    def pass_on(self, packet: Packet) -> Sequence[Packet]:
        """Return the packet with any chunks of binned spike trains that it completes.

        A marker that is a unit's discharge is kept for those trains, and not passed on.
        """
        host = self._plan.host.name
        if isinstance(packet, Marker):
            return [] if self._take_marker(packet) else [packet]
        if isinstance(packet, Chunk) and packet.stream == host:
            return [packet, *self._take_chunk(packet)]
        if isinstance(packet, Link) and packet.stream == host:
            return [packet, replace(packet, stream=self._plan.train_stream)]  # the trains stop with their host
        if isinstance(packet, Finish) and self._samples_received:
            return [*self._read_block(self._samples_unread, last=True), packet]
        return [packet]

    def extend(self, rows: SegmentRows) -> SegmentRows:
        """Add a segment to the coherence between groups of units, and return it unchanged."""
        self._current_groups().add(rows)
        self._result = None
        return rows

    def reject(self, trials: frozenset[int]) -> None:
        """Exclude these trials from the groups' coherence. Rates and synchrony stay those of all discharges."""
        self._rejected = trials
        self._result = None
        self._current_groups().reject(trials)

    def report(self, question: Question) -> Report:
        """Return the `UnitsResult` so far, with its warnings and the trains whose quality has fallen."""
        if self._result is None or self._last_question != question:
            # A result is in the seconds of the file. A screen counts from the first sample, as its other traces do.
            origin_s = 0.0 if question.about == "screen" else self._setup.start_s
            self._result = self._with_finder_details(self._units_result(question, origin_s), origin_s)
            self._last_question = question
        flagged = {UNIT_QUALITY.code: self._low_quality_trains} if self._low_quality_trains else {}
        return Report(self._result, self._findings(self._result), flagged=flagged)

    @property
    def _samples_unread(self) -> int:
        """How many of the received samples have not yet been searched for discharges."""
        return self._samples_received - self._samples_read

    def _take_marker(self, marker: Marker) -> bool:
        """Keep a marker if it is a unit's discharge, and return whether it is."""
        names = self._plan.from_markers
        name = marker.stream if marker.stream in names else marker.text
        if name not in names:
            return False
        unit = len(self._plan.rows) + names.index(name)
        self._unplaced_markers.append((start_time_s(marker), unit))
        return True

    def _take_chunk(self, chunk: Chunk) -> list[Chunk]:
        """Buffer a chunk of the stream that times the discharges, and return the spike trains that it completes.

        Discharges are sought in whole blocks of one second.
        """
        stamps_s = chunk.times_s + chunk.clock_offset_s
        self._unread.append(np.vstack((stamps_s, chunk.samples[self._host_rows]), dtype=np.float64))
        self._samples_received += len(chunk)
        chunks = []
        while self._samples_unread >= self._block_samples:
            chunks += self._read_block(self._block_samples)
        return chunks

    def _read_block(self, count: int, last: bool = False) -> list[Chunk]:
        """Gather the discharges in the next `count` buffered samples, and return one chunk of binned spike trains.

        It has the new time bins into which no further discharge can fall. With `last`, no bin waits for late
        discharges. The list is empty until there has been a sample.
        """
        unread = np.concatenate(self._unread, axis=1)
        self._unread = [unread[:, count:]]
        stamps_s = unread[0, :count]
        unit_channels, searched_channels = np.split(unread[1:, :count], [len(self._plan.rows)])
        first = self._samples_read
        self._samples_read += count
        if count:
            self._block_stamps.append((first, stamps_s))
            self._times.note_timestamps(first, stamps_s)

        units, offsets = np.nonzero(unit_channels > 0)
        self._unbinned += zip((first + offsets).tolist(), units.tolist(), strict=True)

        settled: float = self._samples_read
        if self._plan.from_markers and not last:
            settled -= _MARKER_PATIENCE_S * self._rate_hz
        if self._finder:
            discharges = self._find_discharges(self._finder, stamps_s, searched_channels, last)
            self._unbinned += [(sample, self._first_found_unit + unit) for sample, unit in discharges]
            if not last:
                settled = min(settled, self._finder.settled)

        if not self._block_stamps:
            return []
        bins = max(self._bins_sent, math.floor(settled / self._bin_samples + _ROUNDING))
        until = self._samples_read if last else bins * self._bin_samples
        return [self._bin_discharges(bins, until)]

    def _find_discharges(
        self, finder: DischargeFinder, stamps_s: Floats, samples: Floats, last: bool
    ) -> list[tuple[int, int]]:
        """Return the discharges that `finder` detects in `samples` (channels, samples), as (sample index, unit index).

        `last` ends the run. The samples' timestamps `stamps_s` are for subclasses.
        """
        return finder.feed(samples, last)

    def _bin_discharges(self, bins: int, until: float) -> Chunk:
        """Bin the discharges before the sample index `until`, and return the new time bins as a chunk of spike trains.

        `bins` is how many bins will then have been returned since the run began.
        """
        first = self._block_stamps[0][0]
        stamps_s = np.concatenate([block for _, block in self._block_stamps])
        indexes = first + np.arange(len(stamps_s))
        self._place_markers(indexes, stamps_s, until)
        trains = self._count_discharges(bins, until)

        # Each bin gets the time of its centre, from the timestamp of the nearest sample.
        centres = (np.arange(self._bins_sent, bins) + 0.5) * self._bin_samples - 0.5
        nearest = np.clip(np.rint(centres).astype(np.int64), first, indexes[-1])
        times_s = stamps_s[nearest - first] + (centres - nearest) / self._rate_hz

        self._bins_sent = bins
        self._result = None
        while len(self._block_stamps) > 1 and self._block_stamps[1][0] <= until - 1:
            self._block_stamps.popleft()
        return Chunk(self._plan.train_stream, trains, times_s)

    def _count_discharges(self, bins: int, until: float) -> Floats:
        """Store the discharges before the sample index `until`, and return their counts in each new time bin.

        The result is (units and then summed trains, new bins). `bins` is the number of bins since the run began, with
        these.
        """
        due = [(index / self._rate_hz, unit) for index, unit in self._unbinned if index < until]
        self._unbinned = [(index, unit) for index, unit in self._unbinned if index >= until]
        counted_units = self._counted_units()
        scored_from = self._finder.scored_from if self._finder else 0

        # A spare last column takes the discharges of the unfinished bin at the run's end.
        spare = bins - self._bins_sent
        counts = np.zeros((len(self._plan.names), spare + 1))
        for time_s, unit in self._discharges.add(due):  # without those that follow too soon
            index = time_s * self._rate_hz
            self._times.add(unit, index)
            if index >= scored_from and self._plan.names[unit] in counted_units:
                column = math.floor(index / self._bin_samples + _ROUNDING) - self._bins_sent
                counts[unit, min(max(0, column), spare)] += 1
        sums = [counts[list(members)].sum(axis=0) for members in self._plan.sums.values()]
        return np.vstack((counts, *sums))[:, :spare]

    def _place_markers(self, indexes: Ints, stamps_s: Floats, until: float) -> None:
        """Queue the discharges that came as markers for binning, as far as they lie before the sample index `until`.

        The samples' `indexes` and timestamps `stamps_s` map their times to samples. One that is too late for its bin is
        counted and dropped.
        """
        if not self._unplaced_markers:
            return
        times_s, units = np.array(self._unplaced_markers).T
        places: Floats
        if self._plan.host.timing == "exact":
            places = np.asarray(np.interp(times_s, np.maximum.accumulate(stamps_s), indexes, left=-1, right=np.inf))
        else:
            # Single timestamps jitter, and that would blur the correlogram. So all share one offset.
            places = (times_s - np.median(stamps_s - indexes / self._rate_hz)) * self._rate_hz
        due = places < until
        late = places < max(0.0, (self._bins_sent - 1) * self._bin_samples)
        self._late_markers += int(late.sum())
        in_time = due & ~late
        self._unbinned += zip(places[in_time].tolist(), units[in_time].astype(int).tolist(), strict=True)
        self._unplaced_markers = [
            marker for marker, is_due in zip(self._unplaced_markers, due, strict=True) if not is_due
        ]

    def _counted_units(self) -> list[str]:
        """Return the names of the units that count for the result. Here that is all, but a subclass may have fewer."""
        return list(self._plan.names)

    def _current_groups(self) -> UnitGroups:
        """Return the running coherence between groups of units. It begins anew if the counted units have changed."""
        counted_units = self._counted_units()
        if self._groups is None or self._groups[0] != counted_units:
            setup = self._setup
            groups = UnitGroups(self._rows_by_muscle(counted_units), setup.rows, setup.protocol, setup.rate_hz)
            groups.reject(self._rejected)
            self._groups = counted_units, groups
        return self._groups[1]

    def _rows_by_muscle(self, counted_units: Sequence[str]) -> dict[str, list[int]]:
        """Return, by muscle, the indexes of its `counted_units` among a segment's signals.

        All lists are empty unless every one of `counted_units` is among those signals.
        """
        row_of = {row.channel.name: index for index, row in enumerate(self._setup.rows)}
        usable = counted_units if all(name in row_of for name in counted_units) else []
        rows = {}
        for muscle, units in self._plan.muscles.items():
            names = [self._plan.names[unit] for unit in dict.fromkeys(units)]
            rows[muscle] = [row_of[name] for name in names if name in usable]
        return rows

    def _units_result(self, question: Question, origin_s: float) -> UnitsResult:
        """Return the units' discharges, rates, synchrony and groups, with the first sample at the time `origin_s`."""
        counted_units = self._counted_units()
        most = _MOST_DISCHARGES_ON_SCREEN if question.about == "screen" else None
        times_s = {
            unit: origin_s + self._times.times_s(unit, most)
            for unit, name in enumerate(self._plan.names)
            if name in counted_units
        }
        binned_until = np.array([self._bins_sent * self._bin_samples])
        until_s = origin_s + float(self._times.in_seconds(binned_until)[0])
        low_quality_rows = [
            index for index, row in enumerate(self._setup.rows) if row.channel.name in self._low_quality_trains
        ]
        groups = self._current_groups().results(question.final, low_quality_rows)
        return replace(self._discharges.result(times_s), groups=groups, until_s=until_s)

    def _with_finder_details(self, result: UnitsResult, origin_s: float) -> UnitsResult:
        """Return the result with each sorted unit's template waveform added. A subclass adds its own details instead.

        `origin_s` is the time of the first sample, for a subclass whose details have times.
        """
        units = list(result.units)
        sorter = self._sorter
        if sorter and sorter.templates is not None:
            times_ms = 1000 * (np.arange(sorter.templates.shape[1]) - sorter.samples_before_peak) / self._rate_hz
            for unit, template in zip(range(self._first_found_unit, len(units)), sorter.templates, strict=False):
                units[unit] = replace(units[unit], template=template, template_ms=times_ms)
        return replace(result, units=tuple(units))

    def _findings(self, result: UnitsResult) -> list[Finding]:
        """Return the warnings about units that were not found or may be several, and about late discharge markers."""
        findings = []
        if self._sorter and self._sorter.settled:
            wanted = len(self._plan.names) - self._first_found_unit
            sorted_units = 0 if self._sorter.templates is None else len(self._sorter.templates)
            if sorted_units < wanted:
                findings.append(UNITS_TOO_FEW_SORTED.warn(sorted_units=sorted_units, wanted=wanted))
        # One unit cannot discharge twice within its shortest interval, but a mix of several often does.
        mixed = [unit.name for unit in result.units if unit.dropped > 5 + unit.discharges / 10]
        if mixed:
            findings.append(UNITS_PERHAPS_SEVERAL.warn(mixed))
        if self._late_markers:
            findings.append(UNITS_LATE_DISCHARGES.warn(discharges=self._late_markers))
        return findings
