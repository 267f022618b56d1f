"""Event-related coherence in words: its answers, the table of its clusters, and its sentences of the Methods."""

from collections.abc import Iterable, Iterator

import numpy as np

from rtcoh.analyses.locked.result import Cluster, LockedMap, LockedMaps
from rtcoh.basics.arrays import Floats
from rtcoh.basics.text import listing
from rtcoh.protocol.model import Protocol
from rtcoh.report.sections.section import ReportedRun
from rtcoh.report.text import words
from rtcoh.report.text.answers import FINDINGS, Sentence
from rtcoh.report.text.rows import Rows
from rtcoh.results.result import Result

_MOST_CLUSTERS = 3
"""How many clusters an answer names."""


def named_maps(result: Result, indexes: Iterable[int] | None = None) -> Iterator[tuple[str, LockedMap]]:
    """Yield (name, time-frequency map) of event-related coherence for each pair: the whole run, then each condition.

    `indexes` are those of the pairs to take, among the pairs of `result`. None takes all.
    """
    locked = result.parts.of(LockedMaps)
    if locked is None:
        return
    pair_names = result.coherence.pair_names
    map_indexes = {names: index for index, names in enumerate(locked.pairs)}
    for names in pair_names if indexes is None else [pair_names[index] for index in indexes]:
        yield words.pair_name(names), locked.map(map_indexes[names])
        for condition in result.conditions:
            yield f"{words.pair_name(names)}, {condition.name}", locked.map(map_indexes[names], condition.name)


def time_axis(event_map: LockedMap) -> Floats:
    """Return the times of a map's columns: in per cent of the cycle if it has one, else in seconds from the event."""
    return event_map.times_s if event_map.cycle_share is None else 100 * event_map.cycle_share


def cluster_span(cluster: Cluster, event_map: LockedMap) -> tuple[float, float]:
    """Return the first and the last time of a `cluster`, on the `time_axis` of its `event_map`."""
    first, last = np.interp([cluster.start_s, cluster.stop_s], event_map.times_s, time_axis(event_map)).tolist()
    return first, last


def cluster_extent(cluster: Cluster, event_map: LockedMap) -> str:
    """Return where a `cluster` lies in its `event_map`, such as "16–28 Hz, 60–95 % of the cycle"."""
    first, last = cluster_span(cluster, event_map)
    if event_map.cycle_share is None:
        when = f"{first:z.2f} to {last:z.2f} s"
    else:
        when = f"{first:.0f}–{last:.0f} % of the cycle"
    return f"{cluster.low_hz:.0f}–{cluster.high_hz:.0f} Hz, {when}"


def map_outcome(event_map: LockedMap) -> str:
    """Return the outcome of an event-related map in words, such as "coherent" or "undecided: too few events"."""
    if event_map.limit is None:
        return "undecided: too few events"
    return words.outcome(event_map.outcome, event_map.because)


def event_related_answers(run: ReportedRun) -> Iterator[Sentence]:
    """Yield a summary sentence for each event-related map, with its significant clusters and their corrected p."""
    for name, event_map in named_maps(run.result):
        text = f"{words.outcome(event_map.outcome, event_map.because)}."
        if event_map.outcome in FINDINGS:
            clusters = [
                f"{cluster_extent(cluster, event_map)} (corrected {words.p_equals(cluster.family_p)})"
                for cluster in event_map.clusters
            ]
            text += f" {'Clusters' if len(clusters) > 1 else 'A cluster'} at {listing(clusters, _MOST_CLUSTERS)}."
        yield Sentence(f"{name}, around {event_map.events} events", text, event_map.outcome)


def event_related_tables(run: ReportedRun) -> Iterator[Rows]:
    """Yield the table of event-related coherence, with a row for each significant cluster or map without one."""
    rows = []
    for name, event_map in named_maps(run.result, run.listed):
        map_cells = [name, str(event_map.events), f"{event_map.testable.mean():.0%}", map_outcome(event_map)]
        for cluster in event_map.clusters:
            p_values = words.p_value(cluster.p), words.p_value(cluster.family_p)
            rows.append([*map_cells, cluster_extent(cluster, event_map), f"{cluster.peak:.2f}", *p_values])
        if not event_map.clusters:
            rows.append([*map_cells, *[words.UNKNOWN] * 4])
    headings = ["Pair", "Events", "Testable", "Outcome", "Cluster", "Peak", "p", "Corrected p"]
    yield Rows(f"Event-related coherence around '{run.result.protocol.locked.event}'", headings, rows)


def event_related_methods(protocol: Protocol) -> Iterator[str]:
    """Yield the Methods sentences on the maps, if the protocol names an event."""
    settings = protocol.locked
    if settings.event:
        steps = "at twenty points of each cycle" if settings.cycle else f"every {1000 * settings.step_s:g} ms"
        yield (
            f"Event-related coherence around '{settings.event}' came from one Hann window of "
            f"{1000 * settings.window_s:g} ms for each event, {steps}. Windows were realigned on the muscles' "
            "envelopes, each muscle was divided by its own envelope, and the mean over events was subtracted. Cells in "
            "which both means were strong were not tested. Clusters were tested against sign flips of whole events "
            "(Maris and Oostenveld 2007)."
        )
