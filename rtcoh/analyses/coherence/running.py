"""Segments in, running sums for all pairs."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
import scipy

from rtcoh.analyses.coherence.conditions import ConditionResult, Conditions
from rtcoh.analyses.coherence.estimate import Estimate
from rtcoh.analyses.coherence.faults.checks import CheckTotals, SegmentChecks
from rtcoh.analyses.coherence.history import BandHistory
from rtcoh.analyses.coherence.judgement import Faults, Judge, Judgement
from rtcoh.analyses.coherence.pair_results import PairResults
from rtcoh.analyses.coherence.pairing import Pairing
from rtcoh.analyses.coherence.result import CoherenceState
from rtcoh.analyses.coherence.totals import PartMeans, Totals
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
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.selection import Pair
from rtcoh.segments.rows import Row
from rtcoh.segments.starts import Part
from rtcoh.segments.trial_totals import OPEN_TRIALS, TrialTotals, total_of

_JUDGED_EVERY_S, _MANY_JUDGED_EVERY_S = 1.0, 3.0


class Coherence:
    """The running sums, the checks and the sequential test of some pairs."""

    def __init__(
        self,
        rows: Sequence[Row],
        pairs: Sequence[Pair],
        protocol: Protocol,
        layout: SegmentLayout,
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
        conditions = len(protocol.condition_names)
        kept_sums = OPEN_TRIALS + 3 * conditions if conditions or protocol.task.kind != "none" else 0
        check_memory(RunningSpectra.bytes_needed(layout, x, y, len(rows), kept_sums))
        self._spectra = RunningSpectra(layout, x, y, len(rows), self._sliding, pairing.more_rows)
        self._slow_sums = SlowSums()
        self.test = SequentialTest(layout, x, y, len(rows), protocol.band.alpha, len(pairing.bands))
        self.checks = SegmentChecks(pairing)

        self._part, self._free_from, self._stored_until = Part(0), 0, 0
        self._offered = Counter[str | None]()  # by condition, and under None for the whole run
        self._rejected: frozenset[int] = frozenset()
        self._trial_totals = TrialTotals[Totals]()
        self._by_part: dict[Part, PartMeans] = {}
        self._newest: Totals | None = None
        self._history = BandHistory(pairing.bands[0], len(pairs))
        self._state: CoherenceState | None = None
        self._shown: tuple[object, PairResults, Conditions] | None = None
        self._added = 0
        self._whole: tuple[tuple[Faults, bool], PairResults] | None = None

    def reject(self, trials: frozenset[int]) -> None:
        """From now on, exactly these trials are left out of the whole-run result and the verdict."""
        self._rejected, self._whole, self._shown = trials, None, None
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
        """Take a segment (rows, samples), whose `good` rows are whole and admitted by the gate.

        The two functions are those of `SegmentRows`. Returns the rows for which it went into some pair.
        """
        layout, x, y = self.layout, self.pairing.x, self.pairing.y
        end_s, kept = (start + layout.length) / layout.rate_hz, part.trial not in self._rejected
        if part != self._part:
            self._begin(part, start / layout.rate_hz)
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
                    self.test.add(samples, coefficients, good, part.trial, end_s)
        self._offered.update((None, part.condition))
        self._whole = self._newest = self._state = None
        self._added += 1
        self._spectra.add(coefficients, good)
        if self._sliding:
            self._history.add(end_s, self._spectra.window, self._spectra.counts.window)
        if good.all() or not kept:
            return good & kept
        both, used = good[x] & good[y], np.zeros(len(good), bool)
        used[x[both]] = used[y[both]] = True
        return used

    def _begin(self, part: Part, time_s: float) -> None:
        if self._part.trial:
            totals = self._totals(*self._spectra.take_trial(), self.checks.take_trial())
            self._by_part[self._part] = PartMeans.of(self.pairing.bands[0], totals)
            self._trial_totals.close(self._part, totals, part.trial, self._rejected)
        if part.trial != self._part.trial:
            self.test.begin_trial(part.trial, time_s, OPEN_TRIALS)
        self._part, self._slow_sums = part, SlowSums()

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
            coefficients[:, np.r_[self.layout.band, pairing.bands[0].levels.power_row]], pairing.x, pairing.y, good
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
                samples = scipy.signal.resample_poly(
                    samples, ratio.numerator, ratio.denominator, axis=1, padtype="line"
                )
            slow_sums.store_samples(samples, good & np.isfinite(samples).all(axis=1))

    def _totals(self, sums: Sums, counts: Ints, checks: CheckTotals) -> Totals:
        return Totals(sums, counts, checks, (self._slow_sums.copy(),) * self._in_full)

    def _present(self) -> Totals:
        """Of the part that is running."""
        if self._newest is None:
            self._newest = self._totals(self._spectra.trial(), self._spectra.counts.trial, self.checks.trial())
        return self._newest

    def _kept(self, condition: str | None) -> list[Totals]:
        """What adds up to a condition's totals, or with None to the whole run's."""
        counts = self._part.trial not in self._rejected and condition in (None, self._part.condition)
        return [*self._trial_totals.kept(condition, self._rejected), *[self._present()] * counts] or [self._nothing]

    @cached_property
    def _nothing(self) -> Totals:
        sums, counts = self._spectra.window.emptied(), 0 * self._spectra.counts.trial[:, :1]
        return Totals(sums, counts, self.checks.no_totals(), (SlowSums(),) * self._in_full)

    def estimate(self, condition: str | None = None) -> Estimate:
        """Of the first band, with no judgement."""
        total = total_of(self._kept(condition))
        return Estimate.of(self.pairing, self.pairing.bands[0], total.sums, total.counts)

    def results(self, faults: Faults, final: bool) -> PairResults:
        """Over the whole run, judged with the faults of single channels. `final` says that no more will come."""
        if self._whole is None or self._whole[0] != (faults, final):
            self._whole = (faults, final), self._later(None, faults, final)()
        return self._whole[1]

    def conditions(self, faults: Faults, final: bool) -> tuple[ConditionResult, ...]:
        parts = [part for part in (*self._by_part, self._part) if part.trial not in self._rejected]
        return tuple(
            ConditionResult(
                name, tuple({p.trial: 0 for p in parts if p.condition == name}), self._later(name, faults, final)
            )
            for name in self._protocol.condition_names
        )

    def _later(self, condition: str | None, faults: Faults, final: bool) -> Callable[[], PairResults]:
        """Results as of now, which any thread can work out when it wants them."""
        pairing, kept, offered = self.pairing, self._kept(condition), self._offered[condition]
        bands, watched = (pairing.bands, self.test.verdict) if condition is None else (pairing.condition_bands, None)

        def results() -> PairResults:
            total = total_of(kept)

            def judging(place: int, estimate: Estimate) -> tuple[Verdict, Judgement]:
                verdict = watched if watched and not place else Verdict.without_evidence(len(pairing.pairs))
                if not final and verdict is not watched:
                    return verdict, Judgement.withheld(len(pairing.pairs))
                judge = Judge(pairing, bands[place], total, estimate, self.checks)
                return verdict, judge.judgement(verdict, faults, final)

            return PairResults(pairing, bands, total, offered, judging)

        return results

    def by_part(self, running: bool) -> dict[Part, PartMeans]:
        """Of the trials that are over, and if asked of the one that is `running`."""
        if not (running and self._part.trial):
            return dict(self._by_part)
        return self._by_part | {self._part: PartMeans.of(self.pairing.bands[0], self._present())}

    def sliding_results(self, whole: PairResults) -> PairResults:
        """With the verdicts and judgements of the whole run."""
        if not self._sliding:
            raise InputError("This engine keeps no sliding window, because it was made with watched=False.")
        sums, offered = (
            self._spectra.window.plus(self._nothing.sums),
            min(self._offered[None], self.layout.window_segments),
        )
        totals = Totals(sums, self._spectra.counts.window, self._nothing.checks, ())
        judged = [(each.verdict, each.judgement) for each in whole.bands]
        return PairResults(self.pairing, self.pairing.bands, totals, offered, lambda place, _: judged[place])

    def history(self) -> tuple[Floats, Array]:
        return self._history.newest()

    def state(self, faults: Faults, final: bool) -> CoherenceState:
        """With the newest window. The whole run is judged anew each second, or with many pairs each third."""
        layout, spectra = self.layout, self._spectra
        every_s = _MANY_JUDGED_EVERY_S if len(self.pairing.pairs) > MOST_TEMPLATE_PAIRS else _JUDGED_EVERY_S
        moment = self._added // math.ceil(every_s * layout.rate_hz / layout.hop - 1e-6), self._part
        key = faults, final, self._added if final else moment
        if self._shown is None or self._shown[0] != key:
            conditions = Conditions(self.conditions(faults, final), tuple(self.pairing.pairs), final)
            self._shown, self._state = (key, self.results(faults, final), conditions), None
        if self._state is None:
            history = self.history()
            window = Estimate.of(
                self.pairing, self.pairing.bands[0], spectra.window, spectra.counts.window, self._history.latest
            )
            _, whole, conditions = self._shown
            self._state = CoherenceState(
                layout.frequencies_hz, window, whole, *history, conditions, self.by_part(final)
            )
        return self._state
