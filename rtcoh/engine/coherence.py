"""The spectral half of the engine: segments in, estimates for all pairs out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rtcoh.arrays import Array, Bools, Floats, Ints, frozen
from rtcoh.buffer.history import History
from rtcoh.clock.resample import PASSBAND
from rtcoh.engine.alignment import Alignment
from rtcoh.engine.lane import Lane
from rtcoh.engine.memory import check_memory
from rtcoh.engine.result import BandResult, PairResult, optional
from rtcoh.engine.segments import Segment, reference_of
from rtcoh.errors import Finding, InputError
from rtcoh.measures.delay import estimate_delay, sharpened
from rtcoh.measures.limits import ChanceLevels, Limits
from rtcoh.measures.verdict import SequentialTest, Verdict
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.selection import Pair
from rtcoh.quality.crosstalk import Crosstalk
from rtcoh.spectra.layout import lay_out
from rtcoh.spectra.running import RunningSpectra
from rtcoh.spectra.sums import Sums
from rtcoh.spectra.transform import Spectrum
from rtcoh.trials.ledger import OPEN_TRIALS, Ledger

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


@dataclass
class _Totals:
    sums: Sums
    counts: Ints

    def include(self, other: "_Totals") -> None:
        self.sums.include(other.sums)
        self.counts = self.counts + other.counts


@dataclass
class _Evidence:
    """What one trial has added to the verdict, and the decisions that its rejection took back."""

    since_s: float
    log_evidence: Floats
    withdrawn: Floats | None = None


class Coherence:
    def __init__(
        self, lanes: Sequence[Lane], pairs: Sequence[Pair], protocol: Protocol, alignments: Mapping[str, Alignment]
    ) -> None:
        self._lanes, self._pairs, self._band, self._alignments = lanes, pairs, protocol.band, alignments
        self.layout = layout = lay_out(protocol, reference_of(lanes).stream.rate_hz)
        channels = [lane.channels[row] for lane in lanes for row in lane.paired]
        names = [channel.name for channel in channels]
        row_of = {name: row for row, name in enumerate(names)}
        self._x, self._y = x, y = np.array([[row_of[x], row_of[y]] for x, y in pairs]).T
        self._top_hz = self._highest_frequencies(names)
        self._channels = len(names)
        kept_trials = 0 if protocol.task.kind == "none" else OPEN_TRIALS
        check_memory(RunningSpectra.bytes_needed(layout, x, y, len(names), kept_trials))
        self.spectra = RunningSpectra(layout, x, y, len(names))
        self._chance = ChanceLevels(layout, protocol.band.alpha)
        self._test = SequentialTest(layout, x, y, len(names), protocol.band.alpha)

        is_emg = np.array([channel.kind == "emg" for channel in channels])
        muscles = is_emg[x] & is_emg[y]
        lowest_hz = min((lane.stream.rate_hz for lane in lanes if lane.checks.artefacts.emg.any()), default=0.0)
        self._crosstalk = Crosstalk(layout, x[muscles], y[muscles], names, lowest_hz) if muscles.any() else None

        self._trial, self._offered = 0, 0
        self._rejected: frozenset[int] = frozenset()
        self._ledger = Ledger(lambda: _Totals(self.spectra.window.emptied(), 0 * self.spectra.tally.trial))
        self._evidence: dict[int, _Evidence] = {}
        length = min(round(_HISTORY_S * layout.rate_hz / layout.hop), _HISTORY_VALUES // len(pairs))
        self._history_s = History(length, dtype=np.float64)
        self._history = History(length, (2, len(pairs)))
        self._state: CoherenceState | None = None

    @property
    def findings(self) -> list[Finding]:
        return self._crosstalk.findings if self._crosstalk else []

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

    def reject(self, trials: frozenset[int]) -> None:
        """From now on, exactly these trials are left out of the whole-trial result and the verdict."""
        self._rejected, self._state = trials, None
        for number, evidence in self._evidence.items():
            if number in trials and evidence.withdrawn is None:
                evidence.withdrawn = self._test.withdraw(evidence.log_evidence, evidence.since_s)
            elif number not in trials and evidence.withdrawn is not None:
                self._test.reinstate(evidence.log_evidence, evidence.withdrawn)
                evidence.withdrawn = None

    def _begin_trial(self, trial: int, time_s: float) -> None:
        if self._trial:
            self._ledger.close(self._trial, _Totals(*self.spectra.take_trial()), self._rejected)
        self._trial = trial
        self._evidence = {number: each for number, each in self._evidence.items() if number > trial - OPEN_TRIALS}
        self._evidence[trial] = _Evidence(time_s, np.zeros(len(self._pairs)))

    def add(self, segment: Segment, good: Bools) -> Bools:
        """Take a segment, as far as the gate admits it. Returns the channels for which it went into some pair."""
        layout, end_s = self.layout, (segment.start + self.layout.length) / self.layout.rate_hz
        if segment.trial != self._trial:
            self._begin_trial(segment.trial, segment.start / layout.rate_hz)
        if segment.samples is None:
            coefficients = np.zeros((len(layout.bins), self._channels), np.complex128)
        else:
            spectrum = Spectrum(segment.samples, layout.taper)
            coefficients, good = spectrum.coefficients(layout.bins), good & spectrum.finite
            if self._crosstalk:
                self._crosstalk.add(spectrum, segment.good & spectrum.finite, segment.start)
        self._offered += 1
        self.spectra.add(coefficients, good)
        kept = segment.trial not in self._rejected
        if kept:
            before = self._test.verdict.log_evidence
            self._test.add(coefficients, good, segment.start, end_s)
            self._evidence[segment.trial].log_evidence += self._test.verdict.log_evidence - before
        self._note_history(end_s)
        if good.all() or not kept:
            return good & kept
        both, used = good[self._x] & good[self._y], np.zeros(self._channels, bool)
        used[self._x[both]] = used[self._y[both]] = True
        return used

    def _note_history(self, end_s: float) -> None:
        layout = self.layout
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
        spectra = self.spectra
        if sliding:
            return spectra.window, spectra.tally.window
        total = self._ledger.total(self._trial, _Totals(spectra.trial(), spectra.tally.trial), self._rejected)
        return total.sums, total.counts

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
        offered = min(self._offered, layout.window_segments) if sliding else self._offered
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
                good_s=float(limits.good_s[pair]),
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
        alignments = self._alignments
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
