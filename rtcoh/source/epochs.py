"""Data that were cut into epochs, as a recording in which each epoch is a trial."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.diagnostics.catalogue.files import EPOCHS_AS_TRIALS, EPOCHS_OVERLAPPING
from rtcoh.diagnostics.finding import Finding
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.tables.task import Task
from rtcoh.source.contract import Recording
from rtcoh.source.regular import Event, RegularRecording, RegularStream, SampleInterval
from rtcoh.streams import Marker, Stream

_END_MARKER = "end of epoch"
_SHORTEST_OVERLAP = 12
"""In second differences. Fewer could match by chance."""
_COMPARED_CHANNELS = 4
_LEAST_SIMILARITY = 0.99
"""The cosine similarity above which one epoch's end counts as a copy of the next one's beginning."""


def as_trials(
    stream: Stream,
    epochs: Sequence[SampleInterval],
    events: Sequence[Event | Marker] = (),
    findings: Sequence[Finding] = (),
) -> Recording:
    """Return a recording in which the epochs lie end to end, with markers and a protocol that make each a trial.

    A trial ends where the next epoch begins to repeat it. Samples that counted twice would lower the confidence limit.

    Parameters
    ----------
    stream : Stream
        The epochs' channels and sampling rate.
    epochs : sequence
        The samples of each epoch. Their own start times are ignored.
    events : sequence of Marker or (time, text)
        Further markers, at times on the axis on which the epochs lie end to end.
    findings : sequence of Finding
        The reader's warnings, for the recording to carry.
    """
    rate_hz = stream.rate_hz
    counts = np.array([epoch.count for epoch in epochs])
    ends = np.cumsum(counts)
    overlaps = [_overlap(before, after) for before, after in pairwise(map(_second_differences, epochs))]
    repeated = np.array([*overlaps, 0])  # for each epoch, the samples that the next one repeats
    starts_s = ((ends - counts) / rate_hz).tolist()
    stops_s = ((ends - repeated) / rate_hz).tolist()

    placed = [replace(epoch, start_s=start_s) for epoch, start_s in zip(epochs, starts_s, strict=True)]
    part = RegularStream(replace(stream, epoched=True), placed)
    longest_s = float(counts.max() / rate_hz)
    overlapping = int(np.count_nonzero(repeated))
    if overlapping:
        note = EPOCHS_OVERLAPPING.warn(
            stream=stream.name, count=len(epochs), longest_s=longest_s, overlapping=overlapping
        )
    else:
        note = EPOCHS_AS_TRIALS.warn(stream=stream.name, count=len(epochs), longest_s=longest_s)
    recording = RegularRecording(
        [part],
        markers=[*_trial_markers(starts_s, stops_s), *events],
        joins_s=starts_s[1:],
        findings=[*findings, note],
    )
    on_s = max(longest_s, Task().on_s)
    recording.protocol = Protocol(task=Task(kind="markers", start_marker="epoch *", stop_marker=_END_MARKER, on_s=on_s))
    return recording


def _trial_markers(starts_s: Sequence[float], stops_s: Sequence[float]) -> list[Event]:
    """Return a numbered marker at each trial's start, and one at its stop. A trial of no length gets none."""
    trials = [(start_s, stop_s) for start_s, stop_s in zip(starts_s, stops_s, strict=True) if start_s < stop_s]
    markers = []
    for number, (start_s, stop_s) in enumerate(trials, 1):
        markers += [(start_s, f"epoch {number}"), (stop_s, _END_MARKER)]
    return markers


def _second_differences(epoch: SampleInterval) -> Floats:
    """Return an epoch's second differences (channels, samples - 2), which neither a baseline nor a trend changes."""
    with np.errstate(all="ignore"):
        samples = np.asarray(epoch.read(0, epoch.count), np.float64)
        differences = np.nan_to_num(np.diff(samples, 2), posinf=0, neginf=0)
    return np.clip(differences, -1e100, 1e100)  # so that their squares stay finite


def _overlap(before: Floats, after: Floats) -> int:
    """Return how many of an epoch's last samples the next epoch repeats at its start, or 0 for no clear overlap.

    `before` and `after` are the second differences of the two, as (channels, samples - 2).
    """
    most = min(before.shape[1], after.shape[1])
    # Channels that mostly stand still, such as triggers, would match anywhere.
    rows = np.flatnonzero(np.count_nonzero(before, axis=1) > 0.5 * before.shape[1])
    if most < _SHORTEST_OVERLAP or not len(rows):
        return 0
    rows = rows[:: math.ceil(len(rows) / _COMPARED_CHANNELS)]

    # Column k compares the last k + 1 values of one epoch with the first k + 1 of the next. The dot products for all k
    # are the convolution of the reversed tail with the head.
    reversed_tail = before[rows, -most:][:, ::-1]
    head = after[rows, :most]
    products = np.fft.irfft(np.fft.rfft(reversed_tail, 2 * most) * np.fft.rfft(head, 2 * most))[:, :most]
    norms = np.sqrt(np.cumsum(reversed_tail**2, axis=1)) * np.sqrt(np.cumsum(head**2, axis=1))
    # The cosine similarity of the channel that fits worst, from the shortest overlap on.
    similarity = (products / np.where(norms > 0, norms, np.inf)).min(axis=0)[_SHORTEST_OVERLAP - 1 :]

    # Line noise or any other rhythm fits at many shifts, and a copy at one. A rival has under four times the misfit.
    best = int(similarity.argmax())
    best_misfit = 1 - min(similarity[best], 1 - 1e-12)
    rivals = np.flatnonzero(similarity > 1 - 4 * best_misfit)
    if similarity[best] > _LEAST_SIMILARITY and np.ptp(rivals) <= 2:
        return best + _SHORTEST_OVERLAP + 2  # the differences are two fewer than the samples
    return 0
