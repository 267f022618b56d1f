"""Tells the present from the past, so that no screen or program takes an old effort for the subject's."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

from rtcoh.live.acquisition import Acquisition
from rtcoh.live.engine_thread import Published
from rtcoh.live.supervisor import SILENT_AFTER_S
from rtcoh.results.snapshot import Snapshot


def stale_channels(published: Published, readers: Sequence[Acquisition], broken: bool) -> frozenset[str]:
    """Return the channels whose newest analysed samples, in `published`, are too old to stand for the present.

    The cause does not matter: the device of one of the `readers` is silent or sends a backlog, a replay is paused, or
    the analysis is behind, hangs or is `broken`. A source that has ended keeps its last reading, as a result does. It
    runs on whichever thread asks for a view, because a thread that hangs could not say so itself.
    """
    if not (broken or any(reader.running for reader in readers)):
        return frozenset()
    is_fresh = {}
    for reader in readers:
        for stream in reader.signals:
            oldest_s = SILENT_AFTER_S + 2 / stream.rate_hz
            is_fresh[stream.name] = not broken and _age_s(published, reader, stream.name) <= oldest_s
    if all(is_fresh.values()):
        return frozenset()
    # A stream that an analysis makes, such as motor units, is of no device. It is fresh only while all devices are.
    stale_streams = [stream for stream in published.snapshot.streams if not is_fresh.get(stream.name, False)]
    stale = frozenset(channel.name for stream in stale_streams for channel in stream.channels)
    return stale | _derived_channels(published.snapshot)


def _age_s(published: Published, reader: Acquisition, stream: str) -> float:
    """Return the age of a stream's newest analysed sample, beyond the device's usual lag and block length."""
    now_s = time.perf_counter()
    if not reader.source.live:
        return now_s - published.fed_s
    waited_for_engine_s = now_s - published.arrived_s.get(stream, -math.inf)
    return max(waited_for_engine_s, reader.behind_s(stream, now_s)) - reader.source.block_s


def _derived_channels(snapshot: Snapshot) -> frozenset[str]:
    """Return the paired signals that are in no stream, such as a grid's montage or a spatial filter's output."""
    measured = {channel.name for stream in snapshot.streams for channel in stream.channels}
    return frozenset(chain.from_iterable(snapshot.pairs)) - measured


def without_stale_effort(snapshot: Snapshot, stale: frozenset[str]) -> Snapshot:
    """Return the `snapshot` with None for the effort of the channels in `stale`, whose samples are too old."""
    if not stale:
        return snapshot
    effort = tuple(
        replace(reading, value=None, percent=None, newtons=None) if reading.channel.name in stale else reading
        for reading in snapshot.effort
    )
    return replace(snapshot, effort=effort)
