"""Segments in, running sums for all pairs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import signal

from rtcoh.analyses.coherence.estimate import Estimate, band_and_limits
from rtcoh.analyses.coherence.faults.checks import CheckTotals, SegmentChecks
from rtcoh.analyses.coherence.judgement import Faults, Judge
from rtcoh.analyses.coherence.pair_results import PairResults
from rtcoh.analyses.coherence.pairing import Pairing
from rtcoh.analyses.coherence.result import CoherenceState
from rtcoh.basics.arrays import Array, Bools, Complexes, Floats, Ints
from rtcoh.basics.memory import check_memory
from rtcoh.errors import InputError
from rtcoh.maths.measures.verdict import SequentialTest
from rtcoh.maths.spectra.layout import Layout
from rtcoh.maths.spectra.running import RunningSpectra
from rtcoh.maths.spectra.slow_sums import MOST_PAIRS_IN_FULL, SlowSums
from rtcoh.maths.spectra.sums import Sums
from rtcoh.maths.spectra.transform import Spectrum
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.selection import Pair
from rtcoh.segments.rows import Row
from rtcoh.segments.trial_totals import OPEN_TRIALS, TrialTotals
from rtcoh.signals.buffer.history import History

_HISTORY_S = 600
_HISTORY_VALUES = 1_000_000


@dataclass
class _Totals:
    """All that is summed over some trials."""

    sums: Sums
    counts: Ints
    slow_sums: SlowSums
    checks: CheckTotals

    def include(self, other: "_Totals") -> None:
        self.sums.include(other.sums)
        self.slow_sums.include(other.slow_sums)
        self.checks.include(other.checks)
        self.counts = self.counts + other.counts


class Coherence:
    """The running sums, the checks and the sequential test of some pairs."""

    def __init__(
        self,
        rows: Sequence[Row],
        pairs: Sequence[Pair],
        protocol: Protocol,
        layout: Layout,
        partial: str | None = None,
        watched: bool = True,
    ) -> None:
        self._protocol, self.layout = protocol, layout
        self.pairing = pairing = Pairing(rows, pairs, protocol, layout, partial)
        x, y, measures = pairing.x, pairing.y, protocol.measures
        self._in_full = len(pairs) <= MOST_PAIRS_IN_FULL
        self._sliding = watched or self._in_full
        if not self._in_full and (measures.partial or measures.granger_order or measures.surrogates != "none"):
            raise InputError(
                f"The protocol's measures take {MOST_PAIRS_IN_FULL} pairs at most, and there are {len(pairs)}. "
                "Choose some with --pair."
            )
        if measures.granger_order and 3 * measures.granger_order > pairing.granger_ratio * layout.length:
            raise InputError("measures.granger_order must be under a third of a segment's samples. Lower it.")
        kept_trials = 0 if protocol.task.kind == "none" else OPEN_TRIALS
        check_memory(RunningSpectra.bytes_needed(layout, x, y, len(rows), kept_trials))
        self._spectra = RunningSpectra(layout, x, y, len(rows), self._sliding, pairing.more_rows)
        self._slow_sums = SlowSums()
        self.test = SequentialTest(layout, x, y, len(rows), protocol.band.alpha)
        self.checks = SegmentChecks(pairing)

        self._trial = self._offered = self._free_from = self._stored_until = 0
        self._rejected: frozenset[int] = frozenset()
        self._trial_totals = TrialTotals(self._no_totals)
        length = min(round(_HISTORY_S * layout.rate_hz / layout.hop), max(120, _HISTORY_VALUES // len(pairs)))
        self._history_s = History(length, dtype=np.float64)
        self._history = History(length, (2, len(pairs)))
        self._state: CoherenceState | None = None
        self._whole: tuple[tuple[Faults, bool], PairResults] | None = None

    def _no_totals(self) -> _Totals:
        spectra = self._spectra
        return _Totals(spectra.window.emptied(), 0 * spectra.counts.trial, SlowSums(), self.checks.no_totals())

    def reject(self, trials: frozenset[int]) -> None:
        """From now on, exactly these trials are left out of the whole-run result and the verdict."""
        self._rejected, self._whole = trials, None
        self.test.reject(trials)

    def add(
        self,
        start: int,
        trial: int,
        samples: Floats,
        good: Bools,
        least_filtered: Callable[[], Floats] | None = None,
        raw: Callable[[], Floats] | None = None,
    ) -> Bools:
        """Take a segment (rows, samples), whose `good` rows are whole and admitted by the gate.

        The two functions are those of `SegmentRows`. Returns the rows for which it went into some pair.
        """
        layout, x, y = self.layout, self.pairing.x, self.pairing.y
        end_s, kept = (start + layout.length) / layout.rate_hz, trial not in self._rejected
        if trial != self._trial:
            self._begin_trial(trial, start / layout.rate_hz)
        if not good.any():
            rows, good = len(layout.bins) + self.pairing.more_rows, good & False
            coefficients = np.zeros((layout.tapers, rows, len(good)), np.complex128)
        else:
            spectrum, disjoint = Spectrum(samples, layout), start >= self._free_from
            good = self.checks.admit(samples, good & spectrum.finite, start, raw if disjoint else None)
            coefficients = self.pairing.rows_of(spectrum)
            if self._in_full and good.any():
                self._add_slow_sums(spectrum, coefficients, good, start, least_filtered)
            if disjoint and good.any():
                self._free_from = start + layout.length
                if kept:
                    self.test.add(samples, coefficients, good, trial, end_s)
        self._offered, self._whole = self._offered + 1, None
        self._spectra.add(coefficients, good)
        if self._sliding:
            self._note_history(end_s)
        if good.all() or not kept:
            return good & kept
        both, used = good[x] & good[y], np.zeros(len(good), bool)
        used[x[both]] = used[y[both]] = True
        return used

    def _begin_trial(self, trial: int, time_s: float) -> None:
        if self._trial:
            totals = _Totals(*self._spectra.take_trial(), self._slow_sums, self.checks.take_trial())
            self._trial_totals.close(self._trial, totals, self._rejected)
        self._trial, self._slow_sums = trial, SlowSums()
        self.test.begin_trial(trial, time_s, OPEN_TRIALS)

    def _add_slow_sums(
        self,
        spectrum: Spectrum,
        coefficients: Complexes,
        good: Bools,
        start: int,
        least_filtered: Callable[[], Floats] | None,
    ) -> None:
        slow_sums, pairing, measures = self._slow_sums, self.pairing, self._protocol.measures
        slow_sums.add_band(
            coefficients[:, np.r_[self.layout.band, pairing.levels.power_row]], pairing.x, pairing.y, good
        )
        coefficients = coefficients[:, : len(self.layout.bins)]
        if measures.cumulant_s:
            slow_sums.add_wide(spectrum.coefficients(pairing.wide_bins), pairing.x, pairing.y, good)
        if pairing.partial is not None:
            slow_sums.add_partial(coefficients, pairing.x, pairing.y, pairing.partial, good)
        if measures.surrogates != "none":
            slow_sums.store_coefficients(coefficients, good)
        if measures.granger_order and least_filtered and start >= self._stored_until:
            self._stored_until = start + self.layout.length
            samples, ratio = least_filtered(), pairing.granger_ratio
            samples = samples - samples[:, :1]
            if ratio != 1:
                samples = signal.resample_poly(samples, ratio.numerator, ratio.denominator, axis=1, padtype="line")
            slow_sums.store_samples(samples, good & np.isfinite(samples).all(axis=1))

    def _note_history(self, end_s: float) -> None:
        window = self._spectra.window
        mean, limits = band_and_limits(
            self.pairing, window, self._spectra.counts.window, window.coherence(self.layout.band)
        )
        self._history_s.extend(np.array([end_s]))
        self._history.extend(np.array([[mean, limits.band]]))

    def estimate(self) -> Estimate:
        """Over the whole run, with no judgement."""
        total = self._total()
        return Estimate.of(self.pairing, total.sums, total.counts)

    def _total(self) -> _Totals:
        present = _Totals(
            self._spectra.trial(), self._spectra.counts.trial, self._slow_sums.copy(), self.checks.trial()
        )
        return self._trial_totals.total(self._trial, present, self._rejected)

    def results(self, faults: Faults, final: bool) -> PairResults:
        """Over the whole run, judged with the faults of single channels. `final` says that no more will come."""
        if self._whole is None or self._whole[0] != (faults, final):
            pairing, total, verdict = self.pairing, self._total(), self.test.verdict
            estimate = Estimate.of(pairing, total.sums, total.counts)
            judge = Judge(pairing, total.sums, estimate, self.checks.crosstalk, total.checks)
            judgement, slow_sums = judge.judgement(verdict, faults, final), total.slow_sums if self._in_full else None
            results = PairResults(
                pairing, total.sums, total.counts, estimate, self._offered, verdict, judgement, slow_sums
            )
            self._whole = (faults, final), results
        return self._whole[1]

    def sliding_results(self, whole: PairResults) -> PairResults:
        if not self._sliding:
            raise InputError("This engine keeps no sliding window, because it was made with watched=False.")
        sums, counts = self._spectra.window.emptied(), self._spectra.counts.window
        sums.include(self._spectra.window)
        estimate, offered = Estimate.of(self.pairing, sums, counts), min(self._offered, self.layout.window_segments)
        return PairResults(self.pairing, sums, counts, estimate, offered, whole.verdict, whole.judgement, None)

    def history(self) -> tuple[Floats, Array]:
        return self._history_s.newest(), self._history.newest()

    def state(self, whole: PairResults) -> CoherenceState:
        if self._state is None or self._state.pairs is not whole:
            window = Estimate.of(self.pairing, self._spectra.window, self._spectra.counts.window)
            self._state = CoherenceState(self.layout.frequencies_hz, window, whole, *self.history())
        return self._state
