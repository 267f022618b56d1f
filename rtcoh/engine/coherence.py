"""The spectral half of the engine: segments in, running sums for all pairs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import signal

from rtcoh.arrays import Array, Bools, Complexes, Floats, Ints
from rtcoh.buffer.history import History
from rtcoh.engine.memory import check_memory
from rtcoh.engine.readout import Estimate, Readout
from rtcoh.engine.rows import Pairing, Row
from rtcoh.errors import Finding, InputError
from rtcoh.measures.verdict import SequentialTest, Verdict
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.selection import Pair
from rtcoh.quality.crosstalk import Crosstalk
from rtcoh.spectra.details import DETAILED_PAIRS, Details
from rtcoh.spectra.layout import Layout
from rtcoh.spectra.running import RunningSpectra
from rtcoh.spectra.sums import Sums
from rtcoh.spectra.transform import Spectrum
from rtcoh.trials.ledger import OPEN_TRIALS, Ledger

_HISTORY_S = 600
_HISTORY_VALUES = 1_000_000


@dataclass(frozen=True)
class CoherenceState:
    """All that is known of coherence after the newest segment."""

    frequencies_hz: Floats
    window: Estimate
    readout: Readout
    """Over the whole trial. Its slower measures are worked out when asked for, on the asker's thread."""
    history_s: Floats
    history: Array
    """(times, 2, pairs): the sliding window's band mean, and its limit."""

    @cached_property
    def trial(self) -> Estimate:
        return self.readout.estimate

    @property
    def verdict(self) -> Verdict:
        return self.readout.verdict


@dataclass
class _Totals:
    sums: Sums
    counts: Ints
    details: Details

    def include(self, other: "_Totals") -> None:
        self.sums.include(other.sums)
        self.details.include(other.details)
        self.counts = self.counts + other.counts


class Coherence:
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
        self._detailed = len(pairs) <= DETAILED_PAIRS
        self._sliding = watched or self._detailed
        if not self._detailed and (measures.partial or measures.granger_order or measures.surrogates != "none"):
            raise InputError(
                f"The protocol's measures take {DETAILED_PAIRS} pairs at most, and there are {len(pairs)}. "
                "Choose some with --pair."
            )
        if measures.granger_order and 3 * measures.granger_order > pairing.granger_ratio * layout.length:
            raise InputError("measures.granger_order must be under a third of a segment's samples. Lower it.")
        kept_trials = 0 if protocol.task.kind == "none" else OPEN_TRIALS
        check_memory(RunningSpectra.bytes_needed(layout, x, y, len(rows), kept_trials))
        self._spectra = RunningSpectra(layout, x, y, len(rows), self._sliding)
        self._details = Details()
        self.test = SequentialTest(layout, x, y, len(rows), protocol.band.alpha)

        is_emg = np.array([row.channel.kind == "emg" and not row.derived for row in rows])
        muscles, self._crosstalk = is_emg[x] & is_emg[y], None
        if muscles.any():
            lowest_hz = min(row.lane.stream.rate_hz for row in rows if row.channel.kind == "emg")
            self._crosstalk = Crosstalk(layout, x[muscles], y[muscles], [row.channel.name for row in rows], lowest_hz)

        self._trial = self._offered = self._stored_until = 0
        self._rejected: frozenset[int] = frozenset()
        self._ledger = Ledger(lambda: _Totals(self._spectra.window.emptied(), 0 * self._spectra.tally.trial, Details()))
        length = min(round(_HISTORY_S * layout.rate_hz / layout.hop), max(120, _HISTORY_VALUES // len(pairs)))
        self._history_s = History(length, dtype=np.float64)
        self._history = History(length, (2, len(pairs)))
        self._state: CoherenceState | None = None

    def findings(self, whole_run: bool) -> list[Finding]:
        if self._crosstalk is None:
            return []
        return self._crosstalk.summary() if whole_run else self._crosstalk.present

    def reject(self, trials: frozenset[int]) -> None:
        """From now on, exactly these trials are left out of the whole-trial result and the verdict."""
        self._rejected, self._state = trials, None
        self.test.reject(trials)

    def add(
        self,
        start: int,
        trial: int,
        samples: Floats | None,
        sound: Bools,
        good: Bools,
        plain: Callable[[], Floats] | None = None,
    ) -> Bools:
        """Take a segment (rows, samples), whose `sound` rows are whole and whose `good` ones the gate admits too.

        Returns the rows for which it went into some pair.
        """
        layout, x, y = self.layout, self.pairing.x, self.pairing.y
        end_s, kept = (start + layout.length) / layout.rate_hz, trial not in self._rejected
        if trial != self._trial:
            self._begin_trial(trial, start / layout.rate_hz)
        if samples is None:
            coefficients, good = np.zeros((layout.tapers, len(layout.bins), len(good)), np.complex128), good & False
        else:
            spectrum = Spectrum(samples, layout)
            coefficients, good = spectrum.coefficients(layout.bins), good & spectrum.finite
            if self._crosstalk:
                self._crosstalk.add(spectrum, sound & spectrum.finite, start)
            if self._detailed and good.any():
                self._add_details(spectrum, coefficients, good, start, plain)
        self._offered += 1
        self._spectra.add(coefficients, good)
        if kept:
            self.test.add(coefficients, good, start, trial, end_s)
        if self._sliding:
            self._note_history(end_s)
        if good.all() or not kept:
            return good & kept
        both, used = good[x] & good[y], np.zeros(len(good), bool)
        used[x[both]] = used[y[both]] = True
        return used

    def _begin_trial(self, trial: int, time_s: float) -> None:
        if self._trial:
            self._ledger.close(self._trial, _Totals(*self._spectra.take_trial(), self._details), self._rejected)
        self._trial, self._details = trial, Details()
        self.test.begin_trial(trial, time_s, OPEN_TRIALS)

    def _add_details(
        self, spectrum: Spectrum, coefficients: Complexes, good: Bools, start: int, plain: Callable[[], Floats] | None
    ) -> None:
        details, pairing, measures = self._details, self.pairing, self._protocol.measures
        details.add_band(coefficients[:, self.layout.band], pairing.x, pairing.y, good)
        if measures.cumulant_s:
            details.add_wide(spectrum.coefficients(pairing.wide_bins), pairing.x, pairing.y, good)
        if pairing.partial is not None:
            details.add_partial(coefficients, pairing.x, pairing.y, pairing.partial, good)
        if measures.surrogates != "none":
            details.store_coefficients(coefficients, good)
        if measures.granger_order and plain and start >= self._stored_until:
            self._stored_until = start + self.layout.length
            samples, ratio = plain(), pairing.granger_ratio
            samples = samples - samples[:, :1]
            if ratio != 1:
                samples = signal.resample_poly(samples, ratio.numerator, ratio.denominator, axis=1, padtype="line")
            details.store_samples(samples, good & np.isfinite(samples).all(axis=1))

    def _note_history(self, end_s: float) -> None:
        limit = self.pairing.chance.limits(self._spectra.tally.window, len(self.pairing.x)).band
        mean = np.where(np.isnan(limit), np.nan, self._spectra.window.coherence(self.layout.band).mean(axis=1))
        self._history_s.extend(np.array([end_s]))
        self._history.extend(np.array([[mean, limit]]))
        self._state = None

    def readout(self, sliding: bool = False) -> Readout:
        spectra, verdict = self._spectra, self.test.verdict
        if sliding and not self._sliding:
            raise InputError("This engine keeps no sliding window, because it was made with watched=False.")
        if sliding:
            sums = spectra.window.emptied()
            sums.include(spectra.window)
            return Readout(
                self.pairing, sums, spectra.tally.window, min(self._offered, self.layout.window_segments), verdict, None
            )
        present = _Totals(spectra.trial(), spectra.tally.trial, self._details.copy())
        total = self._ledger.total(self._trial, present, self._rejected)
        return Readout(
            self.pairing, total.sums, total.counts, self._offered, verdict, total.details if self._detailed else None
        )

    def history(self) -> tuple[Floats, Array]:
        return self._history_s.newest(), self._history.newest()

    def state(self) -> CoherenceState:
        if self._state is None:
            window = Estimate.of(self.pairing, self._spectra.window, self._spectra.tally.window)
            self._state = CoherenceState(self.layout.frequencies_hz, window, self.readout(), *self.history())
        return self._state
