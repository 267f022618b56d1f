"""Data that were cut into epochs, as a recording in which each epoch is a trial."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.diagnostics.finding import Finding
from rtcoh.diagnostics.transit import legacy
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.tables.task import Task
from rtcoh.source.contract import Recording
from rtcoh.source.regular import Event, Regular, RegularRecording, Stretch
from rtcoh.streams import Marker, Stream

_END = "end of epoch"
_SHORTEST_OVERLAP = 12
_COMPARED_CHANNELS = 4
_ALIKE = 0.99


def as_trials(
    stream: Stream, epochs: Sequence[Stretch], events: Sequence[Event | Marker] = (), findings: Sequence[Finding] = ()
) -> Recording:
    """The epochs are laid end to end, and `events` are times on that axis.

    A trial ends where the next epoch begins to repeat it. Samples that counted twice would lower the limit.
    """
    rate_hz, counts = stream.rate_hz, np.array([epoch.count for epoch in epochs])
    ends = np.cumsum(counts)
    starts_s = ((ends - counts) / rate_hz).tolist()
    repeated = np.array([*(_overlap(*both) for both in pairwise(map(_bends, epochs))), 0])
    part = Regular(
        replace(stream, epoched=True),
        [replace(each, start_s=at_s) for each, at_s in zip(epochs, starts_s, strict=True)],
    )
    stops_s = ((ends - repeated) / rate_hz).tolist()
    trials = [each for each in zip(starts_s, stops_s, strict=True) if each[0] < each[1]]
    cues = [cue for n, (start_s, stop_s) in enumerate(trials, 1) for cue in ((start_s, f"epoch {n}"), (stop_s, _END))]
    longest_s = float(counts.max() / rate_hz)
    message = (
        f"'{stream.name}' holds {len(epochs)} epochs of up to {longest_s:.3g} s. Each is a trial, and a segment "
        "must fit within one. A response that all epochs share counts as coherence."
    )
    if repeated.any():
        message += f" {np.count_nonzero(repeated)} overlap the next, so their trials end where that begins."
    recording = RegularRecording([part], [*cues, *events], starts_s[1:], [*findings, legacy("epochs", message)])
    on_s = max(longest_s, Task().on_s)
    recording.protocol = Protocol(task=Task(kind="markers", start_marker="epoch *", stop_marker=_END, on_s=on_s))
    return recording


def _bends(epoch: Stretch) -> Floats:
    """Second differences, which neither a baseline nor a trend changes."""
    with np.errstate(all="ignore"):
        bends = np.nan_to_num(np.diff(np.asarray(epoch.read(0, epoch.count), np.float64), 2), posinf=0, neginf=0)
    return np.clip(bends, -1e100, 1e100)


def _overlap(before: Floats, after: Floats) -> int:
    """How many of an epoch's last samples the next one begins with."""
    most = min(before.shape[1], after.shape[1])
    rows = np.flatnonzero(np.count_nonzero(before, axis=1) > 0.5 * before.shape[1])
    if most < _SHORTEST_OVERLAP or not len(rows):
        return 0
    rows = rows[:: -(-len(rows) // _COMPARED_CHANNELS)]
    tail, head = before[rows, -most:], after[rows, :most]
    products = np.fft.irfft(np.fft.rfft(tail[:, ::-1], 2 * most) * np.fft.rfft(head, 2 * most))[:, :most]
    sizes = np.sqrt(np.cumsum(tail[:, ::-1] ** 2, axis=1)) * np.sqrt(np.cumsum(head**2, axis=1))
    alike = (products / np.where(sizes > 0, sizes, np.inf)).min(axis=0)[_SHORTEST_OVERLAP - 1 :]
    # Hum or any other rhythm fits at many shifts, and a copy at one.
    best = int(alike.argmax())
    rivals = np.flatnonzero(alike > 1 - 4 * (1 - min(alike[best], 1 - 1e-12)))
    return best + _SHORTEST_OVERLAP + 2 if alike[best] > _ALIKE and np.ptp(rivals) <= 2 else 0
