"""Fits each muscle's spatial filter to the segments that have ended, and applies it to the next one.

A filter never sees the data that it is applied to. Its output therefore has the usual confidence limits.
"""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from rtcoh.analyses.coherence.layout import segment_layout
from rtcoh.analyses.contract import Draft, Question, Report, Setup
from rtcoh.analyses.learned.filters import FilterSums
from rtcoh.analyses.learned.result import LEARNED, LearnedResult, ScalpPattern
from rtcoh.basics.arrays import Bools, Complexes, Floats
from rtcoh.errors import InputError
from rtcoh.maths.spectra.transform import Spectrum
from rtcoh.phrases import phrase
from rtcoh.protocol.scalp import bundle_labels, head_place
from rtcoh.protocol.selection import Pair, channels_of, choose_pairs
from rtcoh.segments.rows import Row, SegmentRows
from rtcoh.signals.conditioning.montage import outlier_channels
from rtcoh.signals.quality.dropouts import has_filled_dropout
from rtcoh.streams import CORTICAL, Channel, Kind, Packet, Stream

FIRST_FIT_S = 5.0
"""The seconds of good data that a filter is fitted to before it is first applied."""
_MOST_CHANNELS = 19
"""A filter mixes only so many channels near the motor strip, because a few are fitted sooner than many."""
_FEWEST_CHANNELS = 3
_FEWEST_TO_AVERAGE = 8
"""From so many EEG channels on, they are referenced to their average."""


class _ChannelSet(NamedTuple):
    """Cortical channels that can be mixed, because they share a stream, a channel type and a unit."""

    stream: str
    kind: Kind
    names: list[str]


class _WaitingSegment(NamedTuple):
    """A segment's spectra, which join the fit once later segments no longer overlap it.

    `cortex` and `muscles` are (tapers, band bins, channels). `end` is the index of the first sample after it.
    """

    end: int
    cortex: Complexes
    muscles: Complexes
    good_muscles: Bools


def add_learned(draft: Draft) -> Draft:
    """Return the run's draft plan with a cortical spatial filter fitted to, and paired with, each muscle, if wanted.

    Raises
    ------
    InputError
        If there are too few cortical channels or no muscle, or if the filter's name or its pairs are not possible.
    """
    if not draft.protocol.montage.learned:
        return draft
    cortex = _largest_cortical_set(draft.streams)
    if LEARNED in channels_of(draft.streams):
        raise InputError(f"A channel is called '{LEARNED}', as the spatial filter's output is. Rename it.")
    kinds = draft.channel_types() | {LEARNED: cortex.kind}
    pairs = choose_pairs(kinds, draft.protocol.channels, draft.usual_pairs)
    if any(LEARNED in pair and all(kinds[name] in CORTICAL for name in pair) for pair in pairs):
        raise InputError(f"'{LEARNED}' is made for a muscle, and cannot be paired with a cortical channel.")
    muscles = _muscles_in(pairs, kinds)
    if not muscles:
        raise InputError(
            phrase(
                "The spatial filter ({setting:montage.learned}) needs a muscle to be fitted to. "
                "Say which channels are EMG with {option:emg}."
            )
        )
    return replace(
        draft,
        made={**draft.made, LEARNED: cortex.kind},
        more_pairs=(*draft.more_pairs, *((LEARNED, name) for name in muscles)),
        segmented=draft.segmented.union(muscles, kinds.keys() & cortex.names),
        makers=(*draft.makers, partial(LearnedAnalysis, cortex.stream, cortex.names, muscles)),
    )


def _largest_cortical_set(streams: Sequence[Stream]) -> _ChannelSet:
    """Return the largest set of cortical channels of one stream, type and unit.

    Raise `InputError` if it has fewer than three.
    """
    sets: dict[tuple[str, Kind, str], _ChannelSet] = {}
    for stream in streams:
        for channel in stream.channels:
            if channel.kind in CORTICAL:
                key = (stream.name, channel.kind, channel.unit)
                sets.setdefault(key, _ChannelSet(stream.name, channel.kind, [])).names.append(channel.name)
    largest = max(sets.values(), key=lambda channels: len(channels.names), default=_ChannelSet("", "eeg", []))
    if len(largest.names) < _FEWEST_CHANNELS:
        raise InputError(
            phrase(
                "The spatial filter ({setting:montage.learned}) mixes {fewest} or more EEG channels, "
                "and there are {count}.",
                fewest=_FEWEST_CHANNELS,
                count=len(largest.names),
            )
        )
    return largest


def _muscles_in(pairs: Sequence[Pair], kinds: Mapping[str, Kind]) -> list[str]:
    """Return the channels that get a spatial filter: each paired EMG channel, and any other partner of the cortex."""
    muscles = []
    for pair in pairs:
        with_cortex = any(kinds[name] in CORTICAL for name in pair)
        for name in pair:
            if kinds[name] == "emg" or (with_cortex and kinds[name] not in CORTICAL):
                muscles.append(name)
    return list(dict.fromkeys(muscles))


def _near_the_motor_strip(names: Sequence[str]) -> Bools:
    """Return which channels are the 19 nearest to the motor strip. Without so many 10–20 labels, all are taken."""
    places = [] if bundle_labels(names) else [head_place(name) for name in names]
    if sum(place is not None for place in places) < _MOST_CHANNELS:
        return np.ones(len(names), bool)
    # On the map of the head, the strip is the line from (-0.5, 0) to (0.5, 0).
    distances = [math.hypot(max(0.0, abs(place[0]) - 0.5), place[1]) if place else math.inf for place in places]
    return np.isin(np.arange(len(names)), np.argsort(distances, kind="stable")[:_MOST_CHANNELS])


class LearnedAnalysis:
    """The channel maker that adds each muscle's spatially filtered cortical signal to every segment.

    It mixes the channels as they were recorded, whatever the protocol's montage.

    Parameters
    ----------
    stream : str
        The stream that has the cortical channels.
    names : sequence of str
        The cortical channels.
    muscles : sequence of str
        The channels that each get a filter.
    setup : Setup
    """

    def __init__(self, stream: str, names: Sequence[str], muscles: Sequence[str], setup: Setup) -> None:
        self._state = setup.states[stream]
        self._names = tuple(names)
        self._muscles = muscles
        self._layout = segment_layout(setup.protocol, setup.rate_hz)

        in_stream = [channel.name for channel in self._state.channels]
        row_of = {row.channel.name: index for index, row in enumerate(setup.rows)}
        self._stream_indexes = [in_stream.index(name) for name in names]
        self._muscle_rows = [row_of[name] for name in muscles]
        # The channels that are rows of a segment too, by their index in `names`. The gate's verdict holds for them.
        self._gated_rows = {index: row_of[name] for index, name in enumerate(names) if name in row_of}

        first = self._state.channels[self._stream_indexes[0]]
        self._averaged = first.kind == "eeg" and len(names) >= _FEWEST_TO_AVERAGE
        self._near = _near_the_motor_strip(names)
        self._used = tuple(name for name, near in zip(names, self._near, strict=True) if near)

        output = Channel(LEARNED, first.kind, high_pass_hz=first.high_pass_hz, skew_s=first.skew_s)
        row = Row(output, self._state, setup.alignments.get(stream), derived=True, made_of=self._used)
        self.rows: Sequence[Row] = [replace(row, partner=name) for name in muscles]

        self._sums = FilterSums(len(names), len(muscles), self._layout.frequencies_hz[self._layout.band])
        self._weights = np.zeros((len(muscles), len(names)))
        self._waiting: deque[_WaitingSegment] = deque()
        self._result: LearnedResult | None = None  # kept until the weights change

    def pass_on(self, packet: Packet) -> Sequence[Packet]:
        """Return the packet unchanged: the filters add rows to segments, and make no stream."""
        return [packet]

    def reject(self, trials: frozenset[int]) -> None:
        """Do nothing: the filters are fitted to rejected trials too, as they were live."""

    def extend(self, rows: SegmentRows) -> SegmentRows:
        """Return the segment with a further row for each muscle, which holds the output of that muscle's filter.

        Such a row is not good until the filter has had `FIRST_FIT_S` of data, or while too few channels are good.
        """
        segment = rows.segment
        state = self._state
        while self._waiting and self._waiting[0].end <= segment.start:
            ended = self._waiting.popleft()
            self._sums.add(ended.cortex, ended.muscles, ended.good_muscles)

        ready = np.zeros(len(self.rows), bool)
        outputs = raw_outputs = np.zeros((len(self.rows), segment.length))
        place = segment.places.get(state)
        if place and rows.gate_open:
            raw = state.window(state.raw, *place)[self._stream_indexes]
            filtered = state.window(state.filtered, *place)[self._stream_indexes]
            good = state.varies(*place)[self._stream_indexes] & ~outlier_channels(filtered) & ~has_filled_dropout(raw)
            good[list(self._gated_rows)] &= rows.good[list(self._gated_rows.values())]
            if 2 * (good & self._near).sum() > self._near.sum():  # over half of the mixed channels are good
                cortex = segment.on_common_clock(state, self._referenced(filtered, good))
                ready = self._refit(good)
                if ready.any():
                    outputs = self._weights @ cortex
                    raw_outputs = segment.on_common_clock(state, self._weights @ self._referenced(raw, good))
                self._keep_for_later_fits(rows, cortex)
        return replace(
            rows,
            samples=np.concatenate((rows.samples, outputs)),
            good=np.append(rows.good, ready),
            least_filtered=lambda: np.concatenate((rows.least_filtered(), raw_outputs)),
            raw=lambda: np.concatenate((rows.raw(), raw_outputs)),
        )

    def report(self, question: Question) -> Report:
        """Return the scalp patterns of the newest filters, whatever the question."""
        if self._result is None:
            patterns = map(ScalpPattern, self._muscles, self._sums.patterns(self._weights))
            self._result = LearnedResult(self._names, self._used, tuple(patterns))
        return Report(self._result)

    def _refit(self, good: Bools) -> Bools:
        """Fit the weights anew for the `good` channels, and return which muscles have had enough data for a filter."""
        layout = self._layout
        ready = self._sums.segments * layout.hop >= FIRST_FIT_S * layout.rate_hz - layout.hop
        if ready.any():
            weights = self._sums.fit(np.flatnonzero(good & self._near), self._averaged, self._weights)
            self._weights = weights * ready[:, None]
            self._result = None
        return ready

    def _keep_for_later_fits(self, rows: SegmentRows, cortex: Floats) -> None:
        """Queue a segment's Fourier coefficients in the band, of `cortex` (channels, samples) and of the muscles.

        They join the spatial filters' fit once later segments no longer overlap this one.
        """
        layout = self._layout
        samples = rows.samples[self._muscle_rows]
        good_muscles = rows.good[self._muscle_rows] & np.isfinite(samples).all(axis=1)
        muscles = np.where(good_muscles[:, None], samples, 0)
        self._waiting.append(
            _WaitingSegment(
                end=rows.segment.start + rows.segment.length,
                cortex=Spectrum(cortex, layout).coefficients(layout.band_bins),
                muscles=Spectrum(muscles, layout).coefficients(layout.band_bins),
                good_muscles=good_muscles,
            )
        )

    def _referenced(self, samples: Floats, good: Bools) -> Floats:
        """Return `samples` (channels, samples) with zeros for the channels that are not `good`.

        A set of eight or more EEG channels is also referenced to the average of the good ones.
        """
        samples = np.where(good[:, None], samples, 0).astype(np.float64)
        if not self._averaged:
            return samples
        return np.asarray(samples - good[:, None] * samples[good].mean(axis=0))
