"""What is fixed about the pairs among the rows of a segment."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from rtcoh.analyses.coherence.faults.doubts import with_flanks
from rtcoh.basics.arrays import Bools, Complexes, Floats, Ints
from rtcoh.errors import InputError
from rtcoh.maths.measures.limits import ChanceLevels
from rtcoh.maths.measures.outcome import LAST_LOOK_SHARE
from rtcoh.maths.resample import PASSBAND
from rtcoh.maths.spectra.layout import Layout
from rtcoh.maths.spectra.levels import LevelRows
from rtcoh.maths.spectra.slow_sums import WIDE_HZ
from rtcoh.maths.spectra.transform import Spectrum
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.selection import Pair
from rtcoh.segments.rows import Row

_NAMED_PAIRS = 6


class Pairing:
    """Which rows are paired, and what follows from that for all segments."""

    def __init__(
        self, rows: Sequence[Row], pairs: Sequence[Pair], protocol: Protocol, layout: Layout, partial: str | None
    ) -> None:
        self.rows, self.pairs, self.protocol, self.layout = rows, pairs, protocol, layout
        row_of = {row.channel.name: at for at, row in enumerate(rows)}
        self.x, self.y = np.array([[row_of[x], row_of[y]] for x, y in pairs]).T
        self.partial = None if partial is None else row_of[partial]
        self.is_muscle: Bools = np.array([row.channel.kind == "emg" for row in rows])
        self.chance = ChanceLevels(layout, protocol.band.alpha, LAST_LOOK_SHARE * protocol.band.alpha / len(pairs))
        self.levels = LevelRows(layout)
        # The sums' rows are the layout's bins, the levels, and last any further bins that the checks look at.
        self.checked = with_flanks(layout)
        self._before = layout.bins.start - self.checked.bins.start
        self.more_rows = self.levels.count + len(self.checked.bins) - len(layout.bins)
        further = len(layout.bins) + np.arange(self.levels.count, self.more_rows)
        self.checked_rows: Ints = np.insert(further, self._before, np.arange(len(layout.bins)))
        self.wide_bins = range(1, min((layout.length + 1) // 2, round(WIDE_HZ * layout.length / layout.rate_hz)))
        self.granger_ratio = Fraction(min(1.0, protocol.measures.granger_rate_hz / layout.rate_hz)).limit_denominator(
            200
        )
        self._phases: dict[object, Floats] = {}

        # A slower stream has nothing to say above its own passband.
        rates = np.array([row.state.stream.rate_hz for row in rows])
        top_hz = np.where(rates < layout.rate_hz, PASSBAND * rates, np.inf)
        self.top_hz: Floats = np.minimum(top_hz[self.x], top_hz[self.y])
        if top_hz.min() < protocol.band.high_hz:
            slowest = int(top_hz.argmin())
            raise InputError(
                f"'{rows[slowest].channel.name}' is sampled at {rates[slowest]:g} Hz, too slowly for the band up to "
                f"{protocol.band.high_hz:g} Hz. Leave it out of the pairs, or lower the band."
            )

    def rows_of(self, spectrum: Spectrum) -> Complexes:
        """What a segment adds to the sums: (tapers, rows, channels)."""
        every, shown = (
            spectrum.coefficients(self.checked.bins),
            slice(self._before, self._before + len(self.layout.bins)),
        )
        parts = every[:, shown], self.levels.of(every[:, shown]), every[:, : shown.start], every[:, shown.stop :]
        return np.concatenate(parts, axis=1)

    def named(self, chosen: Bools) -> tuple[str, tuple[str, ...]]:
        """Some pairs in words for a warning, and their channels."""
        places = np.flatnonzero(chosen)
        rest = f" and {len(places) - _NAMED_PAIRS} more" if len(places) > _NAMED_PAIRS else ""
        rows = np.unique([self.x[places], self.y[places]]).tolist()
        words = ", ".join(" × ".join(self.pairs[at]) for at in places[:_NAMED_PAIRS].tolist())
        return words + rest, tuple(self.rows[row].channel.name for row in rows)

    def added_phase(self, pair: int, bins: range) -> Floats:
        """The part of the pair's phase that is ours and the amplifier's, not the subject's."""
        frequencies_hz = np.asarray(bins) * (self.layout.rate_hz / self.layout.length)
        phases = []
        for row in (self.rows[self.x[pair]], self.rows[self.y[pair]]):
            key = row.state, row.channel.kind, row.rectified, bins
            if key not in self._phases:
                self._phases[key] = row.state.added_phase(row.channel.kind, frequencies_hz, row.rectified)
            phases.append(self._phases[key] + 2 * np.pi * row.state.skew_s(row.channel) * frequencies_hz)
        return np.asarray(phases[1] - phases[0])
