"""Keeps the running cross-spectral sums of all pairs, and turns them into results when asked.

Each segment is transformed once. Its products go into the sums of the sliding window, and into those of the current
part, which is a trial or the share of a trial that lies in one condition. A finished part's sums never change, so a
trial can be rejected afterwards, and a result can be worked out on any thread.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from rtcoh.analyses.coherence.artefacts.checks import CheckTotals, SegmentChecks
from rtcoh.analyses.coherence.conditions import ConditionResult, Conditions
from rtcoh.analyses.coherence.estimate import Estimate
from rtcoh.analyses.coherence.history import BandHistory
from rtcoh.analyses.coherence.judgement import BandJudge, Judgement
from rtcoh.analyses.coherence.pair_results import PairResults
from rtcoh.analyses.coherence.pairing import Pairing
from rtcoh.analyses.coherence.result import CoherenceState
from rtcoh.analyses.coherence.totals import PartMeans, Totals
from rtcoh.analyses.contract import FlaggedChannels
from rtcoh.basics.arrays import Array, Bools, Complexes, Floats, Ints
from rtcoh.basics.memory import check_memory
from rtcoh.errors import InputError
from rtcoh.maths.measures.evidence import MOST_TEMPLATE_PAIRS
from rtcoh.maths.measures.verdict import SequentialTest, Verdict
from rtcoh.maths.spectra.layout import SegmentLayout
from rtcoh.maths.spectra.running import RunningSpectra
from rtcoh.maths.spectra.slow_sums import MOST_PAIRS_IN_FULL, SlowSums
from rtcoh.maths.spectra.sums import Sums
from rtcoh.maths.spectra.transform import Spectrum
from rtcoh.phrases import phrase
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.selection import Pair
from rtcoh.segments.rows import Row
from rtcoh.segments.starts import Part
from rtcoh.segments.trial_totals import OPEN_TRIALS, TrialTotals, total_of

# Judging the whole run costs far more than adding a segment, so a live screen gets it only so often.
_JUDGED_EVERY_S = 1.0
_MANY_PAIRS_JUDGED_EVERY_S = 3.0


class _JudgedForScreen(NamedTuple):
    """The whole run's results as a screen last got them. They are made anew when `key` changes."""

    key: object
    pairs: PairResults
    conditions: Conditions


class RunningCoherence:
    """The running sums, the checks for artefacts and the sequential test of some pairs.

    Parameters
    ----------
    rows : sequence of Row
        The signals of each segment.
    pairs : sequence of Pair
        Names of those signals.
    protocol : Protocol
    layout : SegmentLayout
        The protocol's segments and bins at the common sampling rate.
    partial : str, optional
        The channel that partial coherence takes out.
    watched : bool
        Whether a sliding window is kept even for many pairs.

    Attributes
    ----------
    pairing : Pairing
    test : SequentialTest
    checks : SegmentChecks
    """

    def __init__(
        self,
        rows: Sequence[Row],
        pairs: Sequence[Pair],
        protocol: Protocol,
        layout: SegmentLayout,
        partial: str | None = None,
        watched: bool = True,
    ) -> None:
        self._protocol = protocol
        self.layout = layout
        pairing = Pairing(rows, pairs, protocol, layout, partial)
        self.pairing = pairing
        self._keeps_slow_sums = len(pairs) <= MOST_PAIRS_IN_FULL
        self._keeps_window = watched or self._keeps_slow_sums
        self._check_feasible()

        self._spectra = RunningSpectra(
            layout, pairing.x, pairing.y, channels=len(rows), sliding=self._keeps_window, more_rows=pairing.more_rows
        )
        self._slow_sums = SlowSums()
        self.test = SequentialTest(
            layout, pairing.x, pairing.y, channels=len(rows), alpha=protocol.band.alpha, bands=len(pairing.bands)
        )
        self.checks = SegmentChecks(pairing)
        self._history = BandHistory(pairing.bands[0], len(pairs))

        self._part = Part(0)
        self._trial_totals = TrialTotals[Totals]()
        self._finished_part_means: dict[Part, PartMeans] = {}
        self._rejected: frozenset[int] = frozenset()
        self._offered = Counter[str | None]()  # segments, good or not: by condition, and under None for the whole run
        self._added = 0
        # The first sample at which a segment overlaps no earlier one: of the sequential test, and of Granger causality.
        self._disjoint_from = 0
        self._granger_disjoint_from = 0

        # Caches. Each is None when it is out of date.
        self._running_totals_cache: Totals | None = None
        self._results_cache: tuple[tuple[FlaggedChannels, bool], PairResults] | None = None
        self._judged_for_screen: _JudgedForScreen | None = None
        self._screen_state: CoherenceState | None = None

    def _check_feasible(self) -> None:
        """Raise an `InputError` if the protocol's measures cannot be made, or if the sums would not fit in memory."""
        pairing = self.pairing
        measures = self._protocol.measures
        wants_slow_measures = measures.partial or measures.granger_order or measures.surrogates != "none"
        if wants_slow_measures and not self._keeps_slow_sums:
            raise InputError(
                phrase(
                    "The protocol's measures take {most} pairs at most, and there are {count}. "
                    "Choose some with {option:pair}.",
                    most=MOST_PAIRS_IN_FULL,
                    count=len(pairing.pairs),
                )
            )
        if measures.granger_order and 3 * measures.granger_order > pairing.granger_ratio * self.layout.length:
            raise InputError(
                phrase("{setting:measures.granger_order} must be under a third of a segment's samples. Lower it.")
            )
        conditions = len(self._protocol.condition_names)
        has_parts = conditions or self._protocol.task.kind != "none"
        kept_sums = OPEN_TRIALS + 3 * conditions if has_parts else 0
        check_memory(RunningSpectra.bytes_needed(self.layout, pairing.x, pairing.y, len(pairing.rows), kept_sums))

    def reject(self, trials: frozenset[int]) -> None:
        """Exclude exactly these trials from the whole run's result and from the sequential test."""
        self._rejected = trials
        self._results_cache = None
        self._judged_for_screen = None
        self.test.reject(trials)

    def add(
        self,
        start: int,
        part: Part,
        samples: Floats,
        good: Bools,
        least_filtered: Callable[[], Floats] | None = None,
        raw: Callable[[], Floats] | None = None,
    ) -> Bools:
        """Add the next segment to the sums, the checks and the sequential test.

        Parameters
        ----------
        start : int
            Its first sample, on the common clock.
        part : Part
            Its trial and condition.
        samples : ndarray, shape (rows, samples)
        good : ndarray of bool, shape (rows,)
            The rows that have no gap, and that the gate has admitted.
        least_filtered, raw : callable, optional
            Those of `SegmentRows`. Without the first there is no Granger causality, and without the second no check
            for crosstalk.

        Returns
        -------
        ndarray of bool, shape (rows,)
            The rows that went into some pair of the whole run's result.
        """
        layout = self.layout
        end = start + layout.length
        is_kept = part.trial not in self._rejected
        if part != self._part:
            self._begin_part(part, start / layout.rate_hz)

        if good.any():
            spectrum = Spectrum(samples, layout)
            # The sequential test and the check for crosstalk need independent segments, so they skip the overlapping.
            is_disjoint = start >= self._disjoint_from
            good = self.checks.admit(samples, good & spectrum.finite, start, raw if is_disjoint else None)
            coefficients = self.pairing.coefficients_to_sum(spectrum)
            if self._keeps_slow_sums and good.any():
                self._add_slow_sums(spectrum, coefficients, good, start, least_filtered)
            if is_disjoint and good.any():
                self._disjoint_from = end
                if is_kept:
                    self.test.add(samples, coefficients, good, part.trial, end / layout.rate_hz)
        else:
            # Even an empty segment moves the sliding window on.
            good = good.copy()
            shape = (layout.tapers, len(layout.bins) + self.pairing.more_rows, len(good))
            coefficients = np.zeros(shape, np.complex128)

        self._offered.update((None, part.condition))
        self._added += 1
        self._running_totals_cache = None
        self._results_cache = None
        self._screen_state = None
        self._spectra.add(coefficients, good)
        if self._keeps_window:
            self._history.add(end / layout.rate_hz, self._spectra.window, self._spectra.counts.window)
        return self._rows_in_good_pairs(good) if is_kept else np.zeros(len(good), bool)

    def _rows_in_good_pairs(self, good: Bools) -> Bools:
        """Return which signals are in a pair whose two signals are both `good`.

        If all are good, all count, paired or not.
        """
        if good.all():
            return good.copy()
        pairing = self.pairing
        good_pairs = good[pairing.x] & good[pairing.y]
        used = np.zeros(len(good), bool)
        used[pairing.x[good_pairs]] = True
        used[pairing.y[good_pairs]] = True
        return used

    def _begin_part(self, part: Part, time_s: float) -> None:
        """Store the sums so far, and start those of `part`, a new trial or condition that begins at `time_s`."""
        if self._part.trial:  # trial 0 stands for the time before the first segment
            totals = self._totals(*self._spectra.take_trial(), self.checks.take_part_totals())
            self._finished_part_means[self._part] = PartMeans.of(self.pairing.bands[0], totals)
            self._trial_totals.close(self._part, totals, part.trial, self._rejected)
        if part.trial != self._part.trial:
            self.test.begin_trial(part.trial, time_s, OPEN_TRIALS)
        self._part = part
        self._slow_sums = SlowSums()

    def _add_slow_sums(
        self,
        spectrum: Spectrum,
        coefficients: Complexes,
        good: Bools,
        start: int,
        least_filtered: Callable[[], Floats] | None,
    ) -> None:
        """Gather what the split-half test, the cumulant, partial coherence, surrogates and Granger causality need.

        `coefficients` are from `Pairing.coefficients_to_sum`. `good`, `start` and `least_filtered` are as in `add`.
        """
        slow_sums = self._slow_sums
        pairing = self.pairing
        measures = self._protocol.measures
        band_and_power = np.r_[self.layout.band, pairing.bands[0].levels.power_row]
        slow_sums.add_band(coefficients[:, band_and_power], pairing.x, pairing.y, good)

        shown_bins = coefficients[:, : len(self.layout.bins)]
        if measures.cumulant_s:
            slow_sums.add_wide(spectrum.coefficients(pairing.wide_bins), pairing.x, pairing.y, good)
        if pairing.partial is not None:
            slow_sums.add_partial(shown_bins, pairing.x, pairing.y, pairing.partial, good)
        if measures.surrogates != "none":
            slow_sums.store_coefficients(shown_bins, good)
        if measures.granger_order and least_filtered and start >= self._granger_disjoint_from:
            self._granger_disjoint_from = start + self.layout.length
            samples = least_filtered()
            samples = samples - samples[:, :1]
            ratio = pairing.granger_ratio
            if ratio != 1:
                samples = scipy.signal.resample_poly(
                    samples, ratio.numerator, ratio.denominator, axis=1, padtype="line"
                )
            slow_sums.store_samples(samples, good & np.isfinite(samples).all(axis=1))

    def _totals(self, sums: Sums, counts: Ints, checks: CheckTotals) -> Totals:
        """Bundle the current trial's sums and counts as `Totals`, with a copy of any sums for the slower measures."""
        slow_parts = (self._slow_sums.copy(),) if self._keeps_slow_sums else ()
        return Totals(sums, counts, checks, slow_parts)

    def _running_totals(self) -> Totals:
        """Return an immutable copy of the sums and counts since the current trial, or its current condition, began."""
        if self._running_totals_cache is None:
            spectra = self._spectra
            self._running_totals_cache = self._totals(spectra.trial(), spectra.counts.trial, self.checks.part_totals())
        return self._running_totals_cache

    def _kept_totals(self, condition: str | None) -> list[Totals]:
        """Return the totals that add up to a condition's, or with None to the whole run's, without rejected trials."""
        kept = list(self._trial_totals.total(condition, self._rejected))
        if self._part.trial not in self._rejected and condition in (None, self._part.condition):
            kept.append(self._running_totals())
        return kept or [self._empty_totals]

    @cached_property
    def _empty_totals(self) -> Totals:
        """The totals of no segment at all."""
        counts = 0 * self._spectra.counts.trial[:, :1]
        slow_parts = (SlowSums(),) if self._keeps_slow_sums else ()
        return Totals(self._spectra.window.emptied(), counts, self.checks.empty_totals(), slow_parts)

    def estimate(self, condition: str | None = None) -> Estimate:
        """Return the coherence and the first band's limits, with no outcome, of a condition or of the whole run."""
        total = total_of(self._kept_totals(condition))
        return Estimate.of(self.pairing, self.pairing.bands[0], total.sums, total.counts)

    def results(self, flagged: FlaggedChannels, final: bool) -> PairResults:
        """Return all pairs' results over the whole run.

        `flagged` has the artefacts of single channels, which bear on the outcomes. `final` says that no more segments
        will come.
        """
        key = (flagged, final)
        if self._results_cache is None or self._results_cache[0] != key:
            compute = self._deferred_results(None, flagged, final)
            self._results_cache = key, compute()
        return self._results_cache[1]

    def conditions(self, flagged: FlaggedChannels, final: bool) -> tuple[ConditionResult, ...]:
        """Return each condition's result, which is worked out when read. `flagged` and `final` are as in `results`."""
        parts = [part for part in (*self._finished_part_means, self._part) if part.trial not in self._rejected]
        results = []
        for name in self._protocol.condition_names:
            trials = tuple(dict.fromkeys(part.trial for part in parts if part.condition == name))
            results.append(ConditionResult(name, trials, self._deferred_results(name, flagged, final)))
        return tuple(results)

    def _deferred_results(
        self, condition: str | None, flagged: FlaggedChannels, final: bool
    ) -> Callable[[], PairResults]:
        """Return a function that works out a condition's results, or with None the whole run's, as they are now.

        The function holds the totals of this moment, so any thread may call it later.
        """
        pairing = self.pairing
        kept = self._kept_totals(condition)
        offered = self._offered[condition]
        bands = pairing.bands if condition is None else pairing.condition_bands
        sequential_verdict = self.test.verdict if condition is None else None

        def compute() -> PairResults:
            total = total_of(kept)

            def judge_band(band_index: int, estimate: Estimate) -> tuple[Verdict, Judgement]:
                # Only the whole run's first band has a sequential test. All else gets one look, at the end.
                if sequential_verdict and band_index == 0:
                    verdict = sequential_verdict
                else:
                    verdict = Verdict.without_evidence(len(pairing.pairs))
                    if not final:
                        return verdict, Judgement.withheld(len(pairing.pairs))
                judge = BandJudge(pairing, bands[band_index], total, estimate, self.checks)
                return verdict, judge.judge(verdict, flagged, final)

            return PairResults(pairing, bands, total, offered, judge_band)

        return compute

    def part_means(self, with_running: bool) -> dict[Part, PartMeans]:
        """Return the pairs' mean coherence in the main band, with its limit, by trial and condition.

        The trial that has not ended is included only `with_running`.
        """
        means = dict(self._finished_part_means)
        if with_running and self._part.trial:
            means[self._part] = PartMeans.of(self.pairing.bands[0], self._running_totals())
        return means

    def sliding_results(self, whole_run: PairResults) -> PairResults:
        """Return all pairs' results over the sliding window, with the verdicts and outcomes of the whole run."""
        if not self._keeps_window:
            raise InputError("This engine keeps no sliding window, because it was made with watched=False.")
        sums = self._spectra.window.plus(self._empty_totals.sums)  # a copy, which later segments leave alone
        totals = Totals(sums, self._spectra.counts.window, self._empty_totals.checks, ())
        offered = min(self._offered[None], self.layout.window_segments)
        judged = [(band.verdict, band.judgement) for band in whole_run.bands]
        return PairResults(self.pairing, self.pairing.bands, totals, offered, lambda band_index, _: judged[band_index])

    def history(self) -> tuple[Floats, Array]:
        """Return the recent times in seconds, and an array (times, 2, pairs) of the sliding window's course at them.

        Its two values are the mean coherence in the main band, and the confidence limit of that.
        """
        return self._history.newest()

    def screen_state(self, flagged: FlaggedChannels, final: bool) -> CoherenceState:
        """Return what a live screen shows: the newest sliding window, and the whole run as it was last judged.

        That is done anew each second, or with very many pairs each third second, and whenever `flagged` or `final`
        changes. Those two are as in `results`.
        """
        layout = self.layout
        pairing = self.pairing
        every_s = _MANY_PAIRS_JUDGED_EVERY_S if len(pairing.pairs) > MOST_TEMPLATE_PAIRS else _JUDGED_EVERY_S
        segments_between = math.ceil(every_s * layout.rate_hz / layout.hop - 1e-6)
        # Time is counted in segments, and a new part is judged at once. At the end, every segment counts.
        moment = self._added if final else (self._added // segments_between, self._part)
        key = (flagged, final, moment)
        if self._judged_for_screen is None or self._judged_for_screen.key != key:
            conditions = Conditions(self.conditions(flagged, final), tuple(pairing.pairs), final)
            self._judged_for_screen = _JudgedForScreen(key, self.results(flagged, final), conditions)
            self._screen_state = None

        if self._screen_state is None:
            history_s, history = self.history()  # this also sets `latest`, which spares working out the limits twice
            spectra = self._spectra
            window = Estimate.of(pairing, pairing.bands[0], spectra.window, spectra.counts.window, self._history.latest)
            self._screen_state = CoherenceState(
                frequencies_hz=layout.frequencies_hz,
                window=window,
                pairs=self._judged_for_screen.pairs,
                history_s=history_s,
                history=history,
                conditions=self._judged_for_screen.conditions,
                by_part=self.part_means(with_running=final),
            )
        return self._screen_state
