"""Looks in each segment for what passes for coherence or hides it: pulses, steps and shared signal."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rtcoh.analyses.coherence.artefacts.crosstalk import LOWEST_RATE_HZ, CrosstalkCheck
from rtcoh.analyses.coherence.artefacts.pulses import PulseFinder, SegmentPeaks, count_coincidences, no_coincidences
from rtcoh.analyses.coherence.pairing import Pairing
from rtcoh.basics.arrays import Bools, Floats, Ints
from rtcoh.basics.text import listing
from rtcoh.diagnostics.catalogue.artefacts import (
    ARTEFACT_SEGMENTS_EXCLUDED,
    ARTEFACT_SEGMENTS_KEPT,
    UNCHECKED_FOR_CROSSTALK,
)
from rtcoh.diagnostics.finding import Finding
from rtcoh.maths.spectra.sums import Sums
from rtcoh.streams import CORTICAL

_ACTIVE_S = 10.0
"""The warning of a large pulse stays active for so long after the last one."""


@dataclass(frozen=True)
class CheckTotals:
    """What the checks have gathered over some segments.

    Attributes
    ----------
    raw : Sums
        Of the unfiltered signals, at the frequencies that show crosstalk.
    coincidences : ndarray of int, shape (lags, pairs)
        How often the two channels' sharpest peaks lay so far apart.
    above_band : Sums or None
        Like `raw`, but just above the band. None if no pair has a spatial filter that was fitted to its muscle.
    """

    raw: Sums
    coincidences: Ints
    above_band: Sums | None

    def plus(self, other: "CheckTotals") -> "CheckTotals":
        """Return the totals over the segments of both."""
        above_band = self.above_band.plus(other.above_band) if self.above_band and other.above_band else None
        return CheckTotals(self.raw.plus(other.raw), self.coincidences + other.coincidences, above_band)


class SegmentChecks:
    """Excludes segments with a large pulse or step, and gathers the evidence of shared pulses and crosstalk.

    Attributes
    ----------
    crosstalk : CrosstalkCheck
        At frequencies that no neural drive reaches.
    above_band : CrosstalkCheck or None
        The same check just above the band, for the pairs with a fitted spatial filter. None if there are none.
    """

    def __init__(self, pairing: Pairing) -> None:
        self._pairing = pairing
        layout = pairing.layout
        x = pairing.x
        y = pairing.y
        is_cortical = np.array([row.channel.kind in CORTICAL for row in pairing.rows])
        is_electrode = is_cortical | pairing.is_muscle
        self._pulse_finder = PulseFinder(is_electrode, layout.rate_hz, layout.length, layout.hop)

        # Two cortical channels always share some signal, and two montages of one grid share all. Neither is checked.
        is_montage = np.array([row.derived for row in pairing.rows]) & pairing.is_muscle
        always_shared = (is_cortical[x] & is_cortical[y]) | (is_montage[x] & is_montage[y])
        to_check = is_electrode[x] & is_electrode[y] & ~always_shared
        rates_hz = np.array([row.state.stream.rate_hz for row in pairing.rows], np.float64)
        self.crosstalk = CrosstalkCheck(layout, x, y, to_check, rates_hz)

        # A spatial filter that is fitted to a muscle finds an ECG that is too faint for any other check. Before
        # rectification that is plain just above the band, where a neural rhythm is not.
        is_fitted = np.array([row.partner is not None for row in pairing.rows])
        with_fitted_filter = to_check & (is_fitted[x] | is_fitted[y])
        self.above_band: CrosstalkCheck | None = None
        if with_fitted_filter.any():
            top_hz = pairing.protocol.band.high_hz
            edges_hz = (top_hz + 3, top_hz + 25)
            self.above_band = CrosstalkCheck(layout, x, y, with_fitted_filter, rates_hz, edges_hz=edges_hz)

        self._coincidences = no_coincidences(len(x))
        self._segments_with_pulse = np.zeros(len(pairing.rows), np.int64)
        self._first_pulse_s = np.nan
        self._last_pulse_s = np.nan
        self._now_s = np.nan
        self._standing_findings = self._unchecked_findings()

    def admit(self, samples: Floats, good: Bools, start: int, raw: Callable[[], Floats] | None) -> Bools:
        """Look for large pulses in a segment, and return which of its `good` signals (rows) stay good.

        A signal with one is excluded only if the protocol gates on pulses. The segment also adds to the evidence of
        crosstalk and of shared pulses.

        Parameters
        ----------
        samples : ndarray, shape (rows, samples)
            The signals as they are analysed.
        good : ndarray of bool, shape (rows,)
        start : int
            The segment's first sample, on the common clock.
        raw : callable or None
            Gives the signals before any filter. It is None for a segment that overlaps one which had them.
        """
        pairing = self._pairing
        self._now_s = start / pairing.layout.rate_hz
        peaks = self._pulse_finder.find(samples, good)
        if raw and self.crosstalk.checked.any():
            unfiltered = raw()
            without_pulse = good & ~peaks.unmistakable  # a large shared pulse would pass for crosstalk
            self.crosstalk.add(unfiltered, without_pulse)
            if self.above_band:
                self.above_band.add(unfiltered, without_pulse)
        if peaks.unmistakable.any():
            self._segments_with_pulse += peaks.unmistakable
            self._last_pulse_s = self._now_s + float(peaks.times_s[peaks.unmistakable].min())
            self._first_pulse_s = np.fmin(self._first_pulse_s, self._last_pulse_s)
            if pairing.protocol.gate.pulses:
                good = good & ~peaks.unmistakable
        self._count_coincident_peaks(peaks, good)
        return good

    def _count_coincident_peaks(self, peaks: SegmentPeaks, good: Bools) -> None:
        """Count the lag between the sharp peaks of x and y, in each pair that has both."""
        layout = self._pairing.layout
        # Each moment lies in the middle of one segment only, so no pulse of x counts twice.
        is_central = good & (np.abs(peaks.times_s * layout.rate_hz - layout.length / 2) <= layout.hop / 2)
        if is_central.any():
            x_times_s = np.where(is_central, peaks.times_s, np.nan)[self._pairing.x]
            y_times_s = np.where(good, peaks.times_s, np.nan)[self._pairing.y]
            count_coincidences(self._coincidences, x_times_s, y_times_s)

    def empty_totals(self) -> CheckTotals:
        """Return the sums of the checks for crosstalk and shared pulses, all zero."""
        above_band = self.above_band.empty_sums() if self.above_band else None
        return CheckTotals(self.crosstalk.empty_sums(), no_coincidences(len(self._pairing.x)), above_band)

    def part_totals(self) -> CheckTotals:
        """Return a copy of the sums of the checks for crosstalk and shared pulses, since `take_part_totals`."""
        above_band = self.above_band.part_sums() if self.above_band else None
        return CheckTotals(self.crosstalk.part_sums(), self._coincidences.copy(), above_band)

    def take_part_totals(self) -> CheckTotals:
        """Return the sums of the checks for crosstalk and shared pulses since the last call, and reset them.

        It is called when a trial ends, or when the condition changes within one.
        """
        above_band = self.above_band.take_part_sums() if self.above_band else None
        totals = CheckTotals(self.crosstalk.take_part_sums(), self._coincidences, above_band)
        self._coincidences = no_coincidences(len(self._pairing.x))
        return totals

    def findings(self) -> list[Finding]:
        """Return the warnings about pairs that cannot be checked for crosstalk, and about large pulses so far."""
        if not self._segments_with_pulse.any():
            return self._standing_findings
        rows = np.flatnonzero(self._segments_with_pulse).tolist()
        counts = {self._pairing.rows[row].channel.name: self._segments_with_pulse[row] for row in rows}
        entries = [f"{name} ({count} {'segments' if count > 1 else 'segment'})" for name, count in counts.items()]
        warning = ARTEFACT_SEGMENTS_EXCLUDED if self._pairing.protocol.gate.pulses else ARTEFACT_SEGMENTS_KEPT
        finding = warning.warn(
            counts.keys(),
            active=self._now_s - self._last_pulse_s < _ACTIVE_S,
            counts=listing(entries, 6),
            first_s=float(self._first_pulse_s),
        )
        return [*self._standing_findings, finding]

    def _unchecked_findings(self) -> list[Finding]:
        """Return a warning if some pairs are sampled too slowly to be checked for crosstalk."""
        if not self.crosstalk.unchecked.any():
            return []
        pairs, channels = self._pairing.describe_pairs(self.crosstalk.unchecked)
        return [UNCHECKED_FOR_CROSSTALK.warn(channels, pairs=pairs, lowest_hz=LOWEST_RATE_HZ)]
