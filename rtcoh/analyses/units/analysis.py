"""Gathers discharges from channels, markers and sorting, and bins them on the host stream's sample clock."""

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
from rtcoh.analyses.units.synchrony import Discharges, UnitsResult
from rtcoh.analyses.units.times import DischargeTimes
from rtcoh.analyses.units.trains import UnitPlan, plan_units
from rtcoh.basics.arrays import Floats
from rtcoh.basics.text import listing
from rtcoh.commands import (
    Finish,
)
from rtcoh.diagnostics.finding import Finding
from rtcoh.diagnostics.transit import legacy
from rtcoh.segments.rows import Row, SegmentRows
from rtcoh.streams import Chunk, Link, Marker, Packet, start_time_s

_MARKER_PATIENCE_S = 2.0
_ON_SCREEN = 600


class Finder(typing.Protocol):
    """Finds discharges in some of the host's channels."""

    @property
    def settled(self) -> int:
        """No discharge that counts for coherence is still to come before this sample."""

    @property
    def scored_from(self) -> float:
        """The sample from which they count."""

    def feed(self, block: Floats, last: bool = False) -> list[tuple[int, int]]:
        """(sample, unit)"""


def add_units(draft: Draft) -> Draft:
    if not (settings := draft.protocol.units).enabled:
        return draft
    plan = plan_units(draft.streams, draft.marker_streams, settings)
    usual = (*(draft.usual_pairs or ()), *combinations(plan.names, 2), *combinations(plan.sums, 2))
    grouped = plan.names if len(plan.names) >= 2 * FEWEST_IN_GROUP and not draft.protocol.channels.pairs else ()
    return replace(
        draft,
        streams=plan.streams,
        usual_pairs=usual,
        segmented=draft.segmented.union(grouped),
        makers=(*draft.makers, partial(UnitsAnalysis, plan)),
    )


class UnitsAnalysis:
    """The channel maker of motor units.

    Works in blocks of one second of the host's samples, so that chunking changes nothing.
    """

    rows: Sequence[Row] = ()

    def __init__(self, plan: UnitPlan, setup: Setup, finder: Finder | None = None) -> None:
        self._plan, self._setup, self._rate_hz, settings = plan, setup, plan.host.rate_hz, setup.protocol.units
        self._block = round(self._rate_hz)
        self._bin = settings.bin_s * self._rate_hz
        self._rows = [*plan.rows, *plan.searched]
        self._sorter = Sorter(self._rate_hz, settings) if plan.searched and not finder else None
        self._finder = finder or self._sorter
        self._first_sorted = len(plan.rows) + len(plan.from_markers)
        self._kept = DischargeTimes(len(plan.names), setup.states[plan.host.name], setup.states.values())
        self._groups: tuple[list[str], UnitGroups] | None = None
        self._rejected: frozenset[int] = frozenset()
        self._start_s = setup.start_s
        self._low_quality: frozenset[str] = frozenset()
        self._asked: Question | None = None
        self._discharges = Discharges(plan.names, settings.shortest_interval_s)
        self._waiting: list[Floats] = []  # rows: the host's time, then its channels
        self._received = self._read = self._binned = 0
        self._times: deque[tuple[int, Floats]] = deque()  # each block's first index and its stamps
        self._found: list[tuple[float, int]] = []  # (index, unit)
        self._markers: list[tuple[float, int]] = []
        self._late = 0
        self._result: UnitsResult | None = None

    def pass_on(self, packet: Packet) -> Sequence[Packet]:
        host, trains = self._plan.host.name, self._plan.streams[-1].name
        if isinstance(packet, Marker):
            return [] if self._hear(packet) else [packet]
        if isinstance(packet, Chunk) and packet.stream == host:
            return [packet, *self._feed(packet)]
        if isinstance(packet, Link) and packet.stream == host:
            return [packet, replace(packet, stream=trains)]
        if isinstance(packet, Finish) and self._received:
            return [*self._step(self._received - self._read, last=True), packet]
        return [packet]

    def extend(self, rows: SegmentRows) -> SegmentRows:
        self._current_groups().add(rows)
        self._result = None
        return rows

    def _present(self) -> list[str]:
        """The units that count."""
        return list(self._plan.names)

    def _current_groups(self) -> UnitGroups:
        """They begin anew with any change in the units."""
        present, rows = self._present(), self._setup.rows
        if self._groups is None or self._groups[0] != present:
            row_of = {row.channel.name: at for at, row in enumerate(rows)}
            usable = present if row_of.keys() >= {*present} else []
            muscles = {
                name: [row_of[unit] for at in dict.fromkeys(units) if (unit := self._plan.names[at]) in usable]
                for name, units in self._plan.muscles.items()
            }
            self._groups = present, UnitGroups(muscles, rows, self._setup.protocol, self._setup.rate_hz)
            self._groups[1].reject(self._rejected)
        return self._groups[1]

    def reject(self, trials: frozenset[int]) -> None:
        """Rates and synchrony are over all discharges."""
        self._rejected, self._result = trials, None
        self._current_groups().reject(trials)

    def report(self, question: Question) -> Report:
        if self._result is None or self._asked != question:
            self._asked, self._result = question, self._completed(self._units(question))
        flagged = {"unit_quality": self._low_quality} if self._low_quality else {}
        return Report(self._result, self._findings(self._result), flagged=flagged)

    def _completed(self, result: UnitsResult) -> UnitsResult:
        units, sorter = list(result.units), self._sorter
        if sorter and sorter.templates is not None:
            times_ms = 1000 * (np.arange(sorter.templates.shape[1]) - sorter.before) / self._rate_hz
            for at, template in zip(range(self._first_sorted, len(units)), sorter.templates, strict=False):
                units[at] = replace(units[at], template=template, template_ms=times_ms)
        return replace(result, units=tuple(units))

    def _findings(self, result: UnitsResult) -> list[Finding]:
        findings = []
        if self._sorter and self._sorter.settled:
            wanted, learned = (
                len(self._plan.names) - self._first_sorted,
                0 if self._sorter.templates is None else len(self._sorter.templates),
            )
            if learned < wanted:
                message = f"Sorting found {learned} of {wanted} units. Move the electrode, or lower units.threshold."
                findings.append(legacy("units", message))
        if mixed := tuple(unit.name for unit in result.units if unit.dropped > 5 + unit.discharges / 10):
            message = f"{listing(mixed)}: many discharges follow too soon for one motor unit. It may be several."
            findings.append(legacy("units", message, mixed))
        if self._late:
            findings.append(
                legacy("units", f"{self._late} discharges lay outside the samples or came too late, and are left out.")
            )
        return findings

    def _hear(self, marker: Marker) -> bool:
        """Returns whether the marker is a discharge."""
        names = self._plan.from_markers
        name = marker.stream if marker.stream in names else marker.text
        if name in names:
            self._markers.append((start_time_s(marker), len(self._plan.rows) + names.index(name)))
        return name in names

    def _feed(self, chunk: Chunk) -> list[Chunk]:
        self._waiting.append(
            np.vstack((chunk.times_s + chunk.clock_offset_s, chunk.samples[self._rows]), dtype=np.float64)
        )
        self._received += len(chunk)
        chunks = []
        while self._received - self._read >= self._block:
            chunks += self._step(self._block)
        return chunks

    def _step(self, count: int, last: bool = False) -> list[Chunk]:
        rows = np.concatenate(self._waiting, axis=1)
        block, self._waiting, first = rows[:, :count], [rows[:, count:]], self._read
        self._read += count
        if count:
            self._times.append((first, block[0]))
            self._kept.note_stamps(first, block[0])
        units, places = np.nonzero(block[1 : 1 + len(self._plan.rows)] > 0)
        self._found += zip((first + places).tolist(), units.tolist(), strict=True)
        settled = self._read - (0 if last or not self._plan.from_markers else _MARKER_PATIENCE_S * self._rate_hz)
        if self._finder:
            found = self._search(self._finder, block, last)
            self._found += [(at, self._first_sorted + unit) for at, unit in found]
            settled = settled if last else min(settled, self._finder.settled)
        bins = max(self._binned, math.floor(settled / self._bin + 1e-9))
        return self._emit(bins, self._read if last else bins * self._bin) if self._times else []

    def _search(self, finder: Finder, block: Floats, last: bool) -> list[tuple[int, int]]:
        """The block's first row is its stamps."""
        return finder.feed(block[1 + len(self._plan.rows) :], last)

    def _emit(self, bins: int, until: float) -> list[Chunk]:
        first, stamps = self._times[0][0], np.concatenate([times for _, times in self._times])
        indexes = first + np.arange(len(stamps))
        self._place_markers(indexes, stamps, until)
        due = [(at / self._rate_hz, unit) for at, unit in self._found if at < until]
        self._found = [each for each in self._found if each[0] >= until]
        counts = np.zeros((len(self._plan.names), bins - self._binned + 1))
        present, scored_from = self._present(), self._finder.scored_from if self._finder else 0
        for time_s, unit in self._discharges.add(due):
            self._kept.add(unit, at := time_s * self._rate_hz)
            if at >= scored_from and self._plan.names[unit] in present:
                counts[unit, min(max(0, math.floor(at / self._bin + 1e-9) - self._binned), counts.shape[1] - 1)] += 1
        trains = np.vstack((counts, *(counts[list(units)].sum(axis=0) for units in self._plan.sums.values())))[:, :-1]

        centres = (np.arange(self._binned, bins) + 0.5) * self._bin - 0.5
        nearest = np.clip(np.rint(centres).astype(np.int64), first, indexes[-1])
        self._binned, self._result = bins, None
        while len(self._times) > 1 and self._times[1][0] <= until - 1:
            self._times.popleft()
        return [
            Chunk(self._plan.streams[-1].name, trains, stamps[nearest - first] + (centres - nearest) / self._rate_hz)
        ]

    def _place_markers(self, indexes: np.ndarray, stamps: Floats, until: float) -> None:
        if not self._markers:
            return
        times_s, units = np.array(self._markers).T
        if self._plan.host.timing == "exact":
            places = np.interp(times_s, np.maximum.accumulate(stamps), indexes, left=-1, right=np.inf)
        else:  # single stamps jitter, and that would blur the correlogram
            places = (times_s - np.median(stamps - indexes / self._rate_hz)) * self._rate_hz
        due, late = places < until, places < max(0.0, (self._binned - 1) * self._bin)
        self._late += int(late.sum())
        self._found += zip(places[due & ~late].tolist(), units[due & ~late].astype(int).tolist(), strict=True)
        self._markers = [each for each, taken in zip(self._markers, due, strict=True) if not taken]

    def _units(self, question: Question) -> UnitsResult:
        present, most = self._present(), _ON_SCREEN if question.about == "screen" else None
        times_s = {
            at: self._start_s + self._kept.seconds(at, most)
            for at, name in enumerate(self._plan.names)
            if name in present
        }
        until_s = self._start_s + float(self._kept.in_seconds(np.array([self._binned * self._bin]))[0])
        doubted = [at for at, row in enumerate(self._setup.rows) if row.channel.name in self._low_quality]
        groups = self._current_groups().results(question.final, doubted)
        return replace(self._discharges.result(times_s), groups=groups, until_s=until_s)
