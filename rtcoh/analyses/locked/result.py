"""The event-related coherence maps of a run: computed from its epochs when asked for, or read from a document."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from rtcoh.analyses.locked.cells import Cells, compute_cells
from rtcoh.analyses.locked.clusters import (
    cell_statistic,
    find_clusters,
    largest_null_masses,
    permutation_p,
    random_signs,
)
from rtcoh.analyses.locked.epochs import Epoch
from rtcoh.analyses.locked.layout import CYCLE_SHARES, FEWEST_EVENTS, MapLayout
from rtcoh.basics.arrays import Array, Floats, Ints
from rtcoh.basics.json_values import as_json
from rtcoh.basics.stored_value import BoolMatrix, FloatMatrix, StoredValue
from rtcoh.maths.measures.outcome import Outcome
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.selection import Pair
from rtcoh.signals.quality.mains import distance_to_line_hz

# Coherence is broadband if the flank, which lies above all neural drive, passes both of these.
_FLANK_ERRORS = 2.5
"""How many standard errors the flank must lie above what independent signals give."""
_FLANK_SHARE = 0.3
"""The share of the map's own excess that the flank must reach."""
_LINE_BINS = 5
"""A cluster that spans more bins than this is too wide to be line noise."""
_LINE_CLEARANCE_BINS = 1.4
"""How far a bin of the flank must lie from line noise."""


@dataclass(frozen=True)
class Cluster:
    """A significant cluster: neighbouring cells of a map that are coherent (Maris and Oostenveld 2007).

    The cluster as a whole is tested. Its edges are those of its cells, and are not tested.

    Attributes
    ----------
    start_s, stop_s : float
        The times of its first and last cells.
    low_hz, high_hz : float
        The frequencies of its lowest and highest cells.
    peak : float
        Its highest coherence.
    p : float
        The p-value, corrected for the whole map.
    family_p : float
        The p-value corrected for all pairs too, and in a condition for all conditions.
    because : tuple of str
        The codes of the artefacts that could explain it.
    """

    start_s: float
    stop_s: float
    low_hz: float
    high_hz: float
    peak: float
    p: float
    family_p: float
    because: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class LockedMap:
    """One pair's event-related coherence, over time and frequency. With too few events, the maps are all NaN.

    Attributes
    ----------
    events : int
        How many events were used.
    times_s : ndarray, shape (times,)
        The middle of each window, from the event. With cycles, these are the times of the median cycle.
    cycle_share : ndarray, shape (times,), or None
        Each time as a share of the cycle, from 0 to 1. None unless the map is by cycles.
    frequencies : ndarray
        In hertz.
    coherence : ndarray, shape (times, frequencies)
        The coherence without what the bursts' shared timing gives. NaN where a cell is not `testable`.
    testable : ndarray of bool, shape (times, frequencies)
        Where that shared timing can be told from common drive.
    limit : float or None
        The confidence limit of a single cell of `coherence`. None with too few events.
    conventional : ndarray, shape (times, frequencies)
        The coherence as it is usually computed, with the shared timing in it.
    conventional_limit : float or None
        The confidence limit of a single cell of `conventional`.
    envelopes : mapping of str to ndarray, shape (times,)
        Each channel's mean envelope.
    clusters : tuple of Cluster
        The significant clusters, in order of time. They are sought only once the run is over.
    outcome : {"coherent", "suspect", "undecided", "not_found"}
        It rests on the clusters whose `family_p` is significant.
    because : tuple of str
        The codes of the artefacts that could explain a suspect outcome.
    """

    events: int
    times_s: Floats
    cycle_share: Floats | None
    frequencies: Floats
    coherence: FloatMatrix
    testable: BoolMatrix
    limit: float | None
    conventional: FloatMatrix
    conventional_limit: float | None
    envelopes: Mapping[str, Floats]
    clusters: tuple[Cluster, ...] = ()
    outcome: Outcome = "undecided"
    because: tuple[str, ...] = ()


class LockedMaps:
    """The event-related maps of all pairs, whether of a fresh result or of a stored one.

    Its subclasses provide `map`. It is no ABC, because mypy would not let `Parts.of` look an abstract class up.

    Attributes
    ----------
    pairs : tuple of (str, str)
    conditions : tuple of str
    """

    keys_not_by_frequency: ClassVar = ("locked",)

    pairs: tuple[Pair, ...]
    conditions: tuple[str, ...]

    def map(self, pair: int, condition: str | None = None) -> LockedMap:
        """Return the map of the pair with the index `pair`, in one `condition` or, for None, in the whole run."""
        raise NotImplementedError

    def add_to(self, document: dict[str, Any]) -> None:
        """Write each pair's map into its entries in a result document, under "locked"."""
        index_of = {pair: index for index, pair in enumerate(self.pairs)}
        entries = {None: document["pairs"]} | {stored["name"]: stored["pairs"] for stored in document["conditions"]}
        for condition, pairs in entries.items():
            for entry in pairs:
                entry["locked"] = as_json(self.map(index_of[entry["x"], entry["y"]], condition))

    @classmethod
    def from_document(cls, document: StoredValue, _protocol: Protocol) -> "LockedMaps | None":
        """Read the maps from a stored document. Return None if no event was named."""
        entries = document["pairs"].entries()
        if not any("locked" in entry for entry in entries):
            return None
        conditions = {stored["name"].read(str): stored for stored in document.get("conditions", []).entries()}
        maps: dict[str | None, list[LockedMap]] = {None: [_read_map(entry["locked"]) for entry in entries]}
        for name, stored in conditions.items():
            maps[name] = [_read_map(entry["locked"]) for entry in stored["pairs"].entries()]
        pairs = tuple((entry["x"].read(str), entry["y"].read(str)) for entry in entries)
        return _StoredMaps(pairs, tuple(conditions), maps)


@dataclass(frozen=True, eq=False)
class _StoredMaps(LockedMaps):
    """The maps that a document holds. `maps` has each pair's map, by condition and under None for the whole run."""

    pairs: tuple[Pair, ...]
    conditions: tuple[str, ...]
    maps: Mapping[str | None, Sequence[LockedMap]]

    def map(self, pair: int, condition: str | None = None) -> LockedMap:
        """Return the stored map of the pair with the index `pair`, in one `condition` or in the whole run."""
        return self.maps[condition][pair]


def _read_map(stored: StoredValue) -> LockedMap:
    """Read one stored map, and check that its arrays fit its times and frequencies."""
    locked = stored.read_fields(LockedMap)
    for key in ("coherence", "testable", "conventional"):
        if getattr(locked, key).shape != (len(locked.times_s), len(locked.frequencies)):
            raise stored[key].error("it should have a row for each time, and a column for each frequency")
    return locked


class _TestedMap(NamedTuple):
    """A map whose clusters are tested, but not yet corrected for the other pairs.

    `masses` has the mass of each of its clusters. `null_masses` has the largest cluster mass in each random
    sign flip of the events, and is None if the map was not tested.
    """

    map: LockedMap
    masses: tuple[float, ...] = ()
    null_masses: Floats | None = None


@dataclass(frozen=True, eq=False)
class LockedResult(LockedMaps):
    """The epochs of a run, from which each map is computed when it is asked for, on the asker's thread.

    Attributes
    ----------
    layout : MapLayout
    alpha : float
        The false-positive rate.
    pairs : tuple of (str, str)
    channels : mapping
        For both channels of each pair: its row in an epoch, and whether it is a muscle.
    conditions : tuple of str
    epochs : tuple of Epoch
    final : bool
        Whether the run is over. Clusters are sought only then.
    """

    layout: MapLayout
    alpha: float
    pairs: tuple[Pair, ...]
    channels: Mapping[Pair, Sequence[tuple[int, bool]]]
    conditions: tuple[str, ...]
    epochs: tuple[Epoch, ...]
    final: bool
    _tested_maps: dict[tuple[int, str | None], _TestedMap] = field(default_factory=dict)
    _family_nulls: dict[bool, Floats] = field(default_factory=dict)

    def map(self, pair: int, condition: str | None = None) -> LockedMap:
        """Return the map of the pair with the index `pair`, in one `condition` or, for None, in the whole run.

        The first map that has a cluster takes long, because its correction needs the maps of all other pairs.
        """
        tested = self._tested(pair, condition)
        if tested.null_masses is None:
            return tested.map
        clusters = tuple(
            replace(
                cluster, family_p=permutation_p(mass, self._family_null_masses(in_conditions=condition is not None))
            )
            for cluster, mass in zip(tested.map.clusters, tested.masses, strict=True)
        )
        significant = [cluster for cluster in clusters if cluster.family_p <= self.alpha]
        if any(not cluster.because for cluster in significant):
            return replace(tested.map, clusters=clusters, outcome="coherent")
        because = tuple(dict.fromkeys(code for cluster in significant for code in cluster.because))
        outcome: Outcome = "suspect" if significant else "not_found"
        return replace(tested.map, clusters=clusters, outcome=outcome, because=because)

    @cached_property
    def _signs(self) -> Array:
        """The permutation test's random ±1, as (flips, epochs). All maps share them, so their nulls can be joined."""
        return random_signs(len(self.epochs))

    def _family_null_masses(self, in_conditions: bool) -> Floats:
        """Return each sign flip's largest cluster mass over all pairs, in the whole run or in all conditions."""
        if in_conditions not in self._family_nulls:
            conditions = self.conditions if in_conditions else (None,)
            maps = [self._tested(pair, condition) for pair in range(len(self.pairs)) for condition in conditions]
            nulls = [tested.null_masses for tested in maps if tested.null_masses is not None]
            self._family_nulls[in_conditions] = np.max(nulls, axis=0)
        return self._family_nulls[in_conditions]

    def _tested(self, pair: int, condition: str | None) -> _TestedMap:
        """Return a pair's map in a condition, or with None in the whole run, not yet corrected for other pairs.

        It is computed only once.
        """
        if (pair, condition) not in self._tested_maps:
            self._tested_maps[pair, condition] = self._compute(self.pairs[pair], condition)
        return self._tested_maps[pair, condition]

    def _compute(self, pair: Pair, condition: str | None) -> _TestedMap:
        """Compute a pair's map from its gap-free epochs in a condition, or with None in the whole run.

        Its clusters are tested only if the run is over.
        """
        layout = self.layout
        rows, is_muscle = zip(*self.channels[pair], strict=True)
        chosen = [
            index
            for index, epoch in enumerate(self.epochs)
            if condition in (None, epoch.condition) and epoch.whole[list(rows)].all()
        ]
        epochs = [self.epochs[index] for index in chosen]
        times_s, offsets_s = self._window_times(epochs)
        blank = self._blank_map(pair, len(epochs), times_s)
        if len(epochs) < FEWEST_EVENTS:
            return _TestedMap(blank)

        middles = layout.margin + np.rint(offsets_s * layout.rate_hz).astype(np.int64)
        samples = [[epoch.samples[row] for epoch in epochs] for row in rows]
        cells = compute_cells(samples, is_muscle, middles, layout)
        shown = layout.shown  # the cells also cover the flank, which no map shows
        testable = cells.testable[:, shown]
        untested = replace(
            blank,
            coherence=np.where(testable, cells.coherence[:, shown], np.nan),
            testable=testable,
            limit=1 - self.alpha ** (1 / (len(epochs) - 2)),  # subtracting the mean has taken one event's worth
            conventional=cells.conventional[:, shown],
            conventional_limit=1 - self.alpha ** (1 / (len(epochs) - 1)),
            envelopes=dict(zip(pair, cells.envelopes, strict=True)),
        )
        if not (self.final and testable.any()):
            return _TestedMap(untested)

        null_masses = largest_null_masses(cells.products[..., shown], testable, self._signs[:, chosen])
        clusters = self._significant_clusters(cells, times_s, null_masses)
        mass_of = dict(sorted(clusters, key=lambda cluster_and_mass: cluster_and_mass[0].start_s))
        return _TestedMap(replace(untested, clusters=tuple(mass_of)), tuple(mass_of.values()), null_masses)

    def _window_times(self, epochs: Sequence[Epoch]) -> tuple[Floats, Floats]:
        """Return the map's times from the event, and each window's time after its epoch's first as (epochs, times).

        Both are in seconds. In a map by event-to-event cycles, the map's times are those of the median cycle.
        """
        if not self.layout.settings.cycle:
            times_s = self.layout.times_s
            return times_s, np.tile(times_s - times_s[0], (len(epochs), 1))
        offsets_s = np.outer([epoch.cycle_s for epoch in epochs], CYCLE_SHARES)
        if not epochs:
            return np.full(len(CYCLE_SHARES), np.nan), offsets_s
        return np.median(offsets_s, axis=0), offsets_s

    def _blank_map(self, pair: Pair, events: int, times_s: Floats) -> LockedMap:
        """Return a map that has its axes, and NaN for all values."""
        layout = self.layout
        unknown = np.full((len(times_s), layout.shown.sum()), np.nan)
        return LockedMap(
            events=events,
            times_s=times_s,
            cycle_share=CYCLE_SHARES if layout.settings.cycle else None,
            frequencies=layout.frequencies_hz[layout.shown],
            coherence=unknown,
            testable=np.zeros(unknown.shape, bool),
            limit=None,
            conventional=unknown,
            conventional_limit=None,
            envelopes=dict.fromkeys(pair, unknown[:, 0]),
        )

    def _significant_clusters(
        self, cells: Cells, times_s: Floats, null_masses: Floats
    ) -> Iterator[tuple[Cluster, float]]:
        """Yield each cluster that is significant within its own map, with its mass. Its `family_p` is still its `p`.

        `null_masses` is the map's permutation distribution of the largest cluster mass.
        """
        frequencies_hz = self.layout.frequencies_hz
        strengths = cell_statistic(cells.products, np.ones_like(cells.testable))
        (labels,), masses = find_clusters((strengths * cells.testable)[None, :, self.layout.shown])
        for label, mass in enumerate(masses.tolist()):
            p = permutation_p(mass, null_masses)
            if label == 0 or not p <= self.alpha:  # the label 0 is that of the cells outside all clusters
                continue
            times, bins = np.nonzero(labels == label)
            coherence = cells.coherence[times, bins]
            because = []
            if self._is_line_noise(bins, coherence):
                because.append("mains")
            # An artefact may show only while the cluster lasts, or only in the mean over the whole map.
            spans = (slice(times.min(), times.max() + 1), slice(None))
            if any(self._is_broadband(strengths[span], float(np.ptp(times_s[span]))) for span in spans):
                because.append("broadband")
            cluster = Cluster(
                start_s=float(times_s[times.min()]),
                stop_s=float(times_s[times.max()]),
                low_hz=float(frequencies_hz[bins.min()]),
                high_hz=float(frequencies_hz[bins.max()]),
                peak=float(coherence.max()),
                p=p,
                family_p=p,
                because=tuple(because),
            )
            yield cluster, mass

    def _is_line_noise(self, bins: Ints, coherence: Floats) -> bool:
        """Return whether a cluster, given as its cells' bins and coherence, is narrow and peaks at line noise."""
        frequencies_hz = self.layout.frequencies_hz
        peak_hz = frequencies_hz[bins[[coherence.argmax()]]]
        step_hz = frequencies_hz[1] - frequencies_hz[0]
        return bool(distance_to_line_hz(peak_hz)[0] <= step_hz and np.ptp(bins) < _LINE_BINS)

    def _is_broadband(self, strengths: Floats, span_s: float) -> bool:
        """Return whether there is as much coherence above all neural drive as crosstalk or a shared artefact leaves.

        `strengths` are (times, frequencies), over `span_s` seconds. They are about 1 for independent signals.
        """
        layout = self.layout
        bin_hz = 1 / layout.settings.window_s
        flank = layout.flank & (distance_to_line_hz(layout.frequencies_hz) > _LINE_CLEARANCE_BINS * bin_hz)
        if not flank.any():
            return False
        flank_excess = strengths[:, flank].mean() - 1
        map_excess = strengths[:, layout.shown].mean() - 1
        # Under a Hann taper, two bins are worth one independent value, and so is half a window.
        error = 1 / np.sqrt(max(1, flank.sum() / 2) * (1 + 2 * span_s * bin_hz))
        return bool(flank_excess > max(_FLANK_ERRORS * error, _FLANK_SHARE * map_excess))
