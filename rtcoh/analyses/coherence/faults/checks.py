"""Looks in each segment for what passes for coherence or hides it: pulses, steps and shared signal."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rtcoh.analyses.coherence.faults.crosstalk import LOWEST_RATE_HZ, Crosstalk
from rtcoh.analyses.coherence.faults.pulses import PulseFinder, count_coincidences, no_coincidences
from rtcoh.analyses.coherence.pairing import Pairing
from rtcoh.basics.arrays import Bools, Floats, Ints
from rtcoh.basics.text import listing
from rtcoh.diagnostics.finding import Finding
from rtcoh.diagnostics.transit import legacy
from rtcoh.maths.spectra.sums import Sums
from rtcoh.streams import CORTICAL

_RECENT_S = 10.0


@dataclass(frozen=True)
class CheckTotals:
    """What the checks have gathered over some trials."""

    raw: Sums
    coincidences: Ints
    beside: Sums | None

    def plus(self, other: "CheckTotals") -> "CheckTotals":
        beside = self.beside and other.beside and self.beside.plus(other.beside)
        return CheckTotals(self.raw.plus(other.raw), self.coincidences + other.coincidences, beside)


class SegmentChecks:
    """Looks in each segment for pulses, steps and shared signal."""

    def __init__(self, pairing: Pairing) -> None:
        self._pairing, layout, x, y = pairing, pairing.layout, pairing.x, pairing.y
        cortical = np.array([row.channel.kind in CORTICAL for row in pairing.rows])
        electrodes = cortical | pairing.is_muscle
        self._finder = PulseFinder(electrodes, layout.rate_hz, layout.length, layout.hop)
        made = np.array([row.derived for row in pairing.rows]) & pairing.is_muscle  # montages of one grid share all
        wanted = electrodes[x] & electrodes[y] & ~(cortical[x] & cortical[y]) & ~(made[x] & made[y])
        rates_hz, fitted = np.transpose([(row.state.stream.rate_hz, row.partner is not None) for row in pairing.rows])
        self.crosstalk = Crosstalk(layout, x, y, wanted, rates_hz)
        # A filter that is fitted to a muscle finds a heartbeat that is too faint for any other check. Before
        # rectification that is plain just above the band, where a neural rhythm is not.
        wanted, top_hz = wanted & (fitted[x] + fitted[y] > 0), pairing.protocol.band.high_hz
        self.beside = Crosstalk(layout, x, y, wanted, rates_hz, (top_hz + 3, top_hz + 25)) if wanted.any() else None
        self._coincidences = no_coincidences(len(x))
        self._spoiled = np.zeros(len(pairing.rows), np.int64)
        self._first_s = self._last_s = self._now_s = np.nan
        self._unchecked = self._unchecked_findings()

    def admit(self, samples: Floats, good: Bools, start: int, raw: Callable[[], Floats] | None) -> Bools:
        """The good rows that stay good. `raw` gives the segment before any filter, if it overlaps no earlier one."""
        pairing, layout = self._pairing, self._pairing.layout
        peaks, self._now_s = self._finder.find(samples, good), start / layout.rate_hz
        if raw and self.crosstalk.checked.any():
            unfiltered = raw()
            for check in filter(None, (self.crosstalk, self.beside)):
                check.add(unfiltered, good & ~peaks.unmistakable)
        if peaks.unmistakable.any():
            self._spoiled += peaks.unmistakable
            self._last_s = self._now_s + float(peaks.times_s[peaks.unmistakable].min())
            self._first_s = np.fmin(self._first_s, self._last_s)
            good = good & ~peaks.unmistakable if pairing.protocol.gate.pulses else good
        # Each moment lies in the middle of one segment only, so no pulse counts twice.
        central = good & (np.abs(peaks.times_s * layout.rate_hz - layout.length / 2) <= layout.hop / 2)
        if central.any():
            first_s, second_s = np.where(central, peaks.times_s, np.nan), np.where(good, peaks.times_s, np.nan)
            count_coincidences(self._coincidences, first_s[pairing.x], second_s[pairing.y])
        return good

    def no_totals(self) -> CheckTotals:
        return CheckTotals(
            self.crosstalk.no_sums(),
            no_coincidences(len(self._pairing.x)),
            self.beside.no_sums() if self.beside else None,
        )

    def trial(self) -> CheckTotals:
        """A copy of the totals since the last `take_trial`."""
        return CheckTotals(
            self.crosstalk.trial(), self._coincidences.copy(), self.beside.trial() if self.beside else None
        )

    def take_trial(self) -> CheckTotals:
        coincidences, self._coincidences = self._coincidences, no_coincidences(len(self._pairing.x))
        return CheckTotals(self.crosstalk.take_trial(), coincidences, self.beside.take_trial() if self.beside else None)

    def findings(self) -> list[Finding]:
        if not self._spoiled.any():
            return self._unchecked
        counts = {
            self._pairing.rows[at].channel.name: self._spoiled[at] for at in np.flatnonzero(self._spoiled).tolist()
        }
        where = listing((f"{name} ({count} segment{'s' * int(count > 1)})" for name, count in counts.items()), 6)
        fate = (
            "Those segments are left out; gate.pulses = false keeps them."
            if self._pairing.protocol.gate.pulses
            else "They are kept, because gate.pulses is off, and can make or hide coherence."
        )
        message = f"{where}: a large pulse or step, first at {self._first_s:.1f} s. {fate}"
        return [*self._unchecked, legacy("artefact", message, tuple(counts), self._now_s - self._last_s < _RECENT_S)]

    def _unchecked_findings(self) -> list[Finding]:
        if not self.crosstalk.unchecked.any():
            return []
        pairs, channels = self._pairing.named(self.crosstalk.unchecked)
        message = (
            f"{pairs}: crosstalk cannot be checked, so it is not ruled out. "
            f"That takes both channels at {LOWEST_RATE_HZ:.0f} Hz or more."
        )
        return [legacy("unchecked", message, channels)]
