"""The spectral half of the engine: segments in, estimates for all pairs out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rtcoh.arrays import Array, Bools, Floats, Ints, frozen
from rtcoh.buffer.history import History
from rtcoh.clock.resample import PASSBAND
from rtcoh.engine.lane import Lane
from rtcoh.engine.memory import check_memory
from rtcoh.engine.result import BandResult, PairResult, optional
from rtcoh.engine.segments import Segment, Segmenter, reference_of
from rtcoh.errors import InputError
from rtcoh.measures.delay import estimate_delay, sharpened
from rtcoh.measures.limits import ChanceLevels, Limits
from rtcoh.measures.verdict import SequentialTest, Verdict
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.selection import Pair
from rtcoh.spectra.layout import lay_out
from rtcoh.spectra.running import RunningSpectra
from rtcoh.spectra.sums import Sums
from rtcoh.spectra.transform import transform

_HISTORY_S = 600
_HISTORY_VALUES = 4_000_000


@dataclass(frozen=True)
class Estimate:
    """Coherence of all pairs. NaN means "not yet", or that a channel has no signal."""

    coherence: Floats
    band_mean: Floats
    limits: Limits


@dataclass(frozen=True)
class CoherenceState:
    """All that is known of coherence after the newest segment."""

    frequencies_hz: Floats
    window: Estimate
    trial: Estimate
    verdict: Verdict
    history_s: Floats
    history: Array
    """(times, 2, pairs): the sliding window's band mean, and its limit."""


class Coherence:
    def __init__(self, lanes: Sequence[Lane], pairs: Sequence[Pair], protocol: Protocol) -> None:
        self._lanes, self._pairs, self._band = lanes, pairs, protocol.band
        self.layout = lay_out(protocol, reference_of(lanes).stream.rate_hz)
        names = [lane.channels[row].name for lane in lanes for row in lane.paired]
        row_of = {name: row for row, name in enumerate(names)}
        self._x, self._y = np.array([[row_of[x], row_of[y]] for x, y in pairs]).T
        self._top_hz = self._highest_frequencies(names)
        self._channels = len(names)
        layout, alpha = self.layout, protocol.band.alpha
        check_memory(RunningSpectra.bytes_needed(layout, self._x, self._y, self._channels))
        self.segmenter = Segmenter(self._lanes, layout)
        self.spectra = RunningSpectra(layout, self._x, self._y, self._channels)
        self._chance = ChanceLevels(layout, alpha)
        self._test = SequentialTest(layout, self._x, self._y, self._channels, alpha)
        length = min(round(_HISTORY_S * layout.rate_hz / layout.hop), _HISTORY_VALUES // len(self._pairs))
        self._history_s = History(length, dtype=np.float64)
        self._history = History(length, (2, len(self._pairs)))
        self._state: CoherenceState | None = None

    def _highest_frequencies(self, names: list[str]) -> Floats:
        """Per pair: a slower stream has nothing to say above its own passband."""
        rates = np.array([lane.stream.rate_hz for lane in self._lanes for _ in lane.paired])
        top_hz = np.where(rates < self.layout.rate_hz, PASSBAND * rates, np.inf)
        if top_hz.min() < self._band.high_hz:
            slowest = int(top_hz.argmin())
            raise InputError(
                f"'{names[slowest]}' is sampled at {rates[slowest]:g} Hz, too slowly for the band up to "
                f"{self._band.high_hz:g} Hz. Leave it out of the pairs, or lower the band."
            )
        return np.asarray(np.minimum(top_hz[self._x], top_hz[self._y]))

    def advance(self) -> None:
        for segment in self.segmenter.ready():
            self._add(segment)

    def _add(self, segment: Segment) -> None:
        layout, good = self.layout, segment.good
        if segment.samples is None:
            coefficients = np.zeros((len(layout.bins), self._channels), np.complex128)
        else:
            coefficients, finite = transform(segment.samples, layout)
            good = good & finite
        end_s = (segment.start + layout.length) / layout.rate_hz
        self.spectra.add(coefficients, good)
        self._test.add(coefficients, good, segment.start, end_s)

        limit = self._chance.limits(self.spectra.tally.window, len(self._pairs)).band
        mean = np.where(np.isnan(limit), np.nan, self.spectra.window.coherence(layout.band).mean(axis=1))
        self._history_s.extend(np.array([end_s]))
        self._history.extend(np.array([[mean, limit]]))
        self._state = None

    def state(self) -> CoherenceState:
        if self._state is None:
            self._state = CoherenceState(
                self.layout.frequencies_hz,
                self._estimate(*self._sums(sliding=True)),
                self._estimate(*self._sums(sliding=False)),
                self._test.verdict,
                self._history_s.newest(),
                self._history.newest(),
            )
        return self._state

    def _sums(self, sliding: bool) -> tuple[Sums, Ints]:
        tally = self.spectra.tally
        return (self.spectra.window, tally.window) if sliding else (self.spectra.trial(), tally.trial)

    def _estimate(self, sums: Sums, counts: Ints) -> Estimate:
        limits = self._chance.limits(counts, len(self._pairs))
        coherence = sums.coherence()
        np.minimum(coherence, 1.0, out=coherence)
        coherence[np.isnan(limits.bin)] = np.nan
        if self._top_hz.min() < np.inf:
            coherence[self.layout.frequencies_hz > self._top_hz[:, None]] = np.nan
        return Estimate(frozen(coherence), coherence[:, self.layout.band].mean(axis=1), limits)

    def results(self, sliding: bool) -> tuple[PairResult, ...]:
        layout = self.layout
        sums, counts = self._sums(sliding)
        estimate = self._estimate(sums, counts)
        delays_s = self._delays(sums, estimate, np.broadcast_to(counts, (len(counts), len(self._pairs))))
        frequencies_hz, limits = frozen(layout.frequencies_hz), estimate.limits
        offered = min(self.spectra.tally.offered, layout.window_segments) if sliding else self.spectra.tally.offered
        trusted = self._trusted_delays()
        band = estimate.coherence[:, layout.band]
        peak_hz = np.where(np.isnan(estimate.band_mean), np.nan, frequencies_hz[layout.band][band.argmax(axis=1)])
        return tuple(
            PairResult(
                x=x,
                y=y,
                frequencies=frequencies_hz,
                coherence=estimate.coherence[pair],
                segments=int(limits.segments[pair]),
                left_out=offered - int(limits.segments[pair]),
                effective_segments=float(limits.effective_segments[pair]),
                limit=optional(limits.bin[pair]),
                delay_ms=optional(1000 * delays_s[pair]),
                delay_trusted=bool(trusted[pair]),
                band=BandResult(
                    low=self._band.low_hz,
                    high=self._band.high_hz,
                    mean=optional(estimate.band_mean[pair]),
                    limit=optional(limits.band[pair]),
                    peak=optional(band[pair].max()),
                    peak_hz=optional(peak_hz[pair]),
                    decided_at_s=optional(self._test.verdict.decided_at_s[pair]),
                ),
            )
            for pair, (x, y) in enumerate(self._pairs)
        )

    def _trusted_delays(self) -> Bools:
        alignments = self.segmenter.alignments
        loose = {name for name, alignment in alignments.items() if alignment.method == "arrival"}
        # Streams that are aligned by their stamps agree with each other, even if not with the reference.
        loose -= {lane.stream.name for lane in self._lanes if lane.stream.timing != "arrival"}
        stamped = {name for name, alignment in alignments.items() if alignment.method == "arrival"} - loose
        groups = [
            number if lane.stream.name in loose else -1 if lane.stream.name in stamped else -2
            for number, lane in enumerate(self._lanes)
            for _ in lane.paired
        ]
        return np.asarray(np.take(groups, self._x) == np.take(groups, self._y))

    def _delays(self, sums: Sums, estimate: Estimate, counts: Ints) -> Floats:
        frequencies_hz, limits = self.layout.frequencies_hz[self.layout.band], estimate.limits
        added = np.concatenate([lane.added_phase(frequencies_hz) for lane in self._lanes])
        coherent = np.flatnonzero(estimate.band_mean > limits.band)
        phases = np.angle(sharpened(sums.spectra()[0][coherent], self.layout)[:, self.layout.band])
        delays_s = np.full(len(self._pairs), np.nan)
        for pair, phase in zip(coherent, phases, strict=True):
            size = np.sqrt(estimate.coherence[pair, self.layout.band])
            coherency = size * np.exp(1j * (phase + added[self._x[pair]] - added[self._y[pair]]))
            correlation = self._chance.bin_correlation(counts[:, pair])
            found = estimate_delay(
                coherency, frequencies_hz, limits.effective_segments[pair], limits.bin[pair], correlation
            )
            if found is not None:
                delays_s[pair] = found[0]
        return delays_s
