"""What is fixed about the pairs among the rows of a segment."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from rtcoh.analyses.coherence.band import BandBins
from rtcoh.analyses.coherence.faults.artefact_bias import with_flanks
from rtcoh.analyses.coherence.layout import lay_out
from rtcoh.basics.arrays import Bools, Complexes, Floats, Ints
from rtcoh.errors import InputError
from rtcoh.maths.measures.limits import ChanceLevels
from rtcoh.maths.measures.outcome import LAST_LOOK_SHARE
from rtcoh.maths.resample import PASSBAND
from rtcoh.maths.spectra.layout import SegmentLayout
from rtcoh.maths.spectra.levels import LevelRows
from rtcoh.maths.spectra.slow_sums import WIDE_HZ
from rtcoh.maths.spectra.transform import Spectrum
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.selection import Pair
from rtcoh.segments.rows import Row, places_of
from rtcoh.streams import CORTICAL

_NAMED_PAIRS = 6


class Pairing:
    """Which rows are paired, and what follows from that for all segments."""

    def __init__(
        self, rows: Sequence[Row], pairs: Sequence[Pair], protocol: Protocol, layout: SegmentLayout, partial: str | None
    ) -> None:
        self.rows, self.pairs, self.protocol, self.layout = rows, pairs, protocol, layout
        row_of = {row.channel.name: at for at, row in enumerate(rows)}
        self.x, self.y = places_of(pairs, rows)
        self.partial = None if partial is None else row_of[partial]
        self.is_muscle: Bools = np.array([row.channel.kind == "emg" for row in rows])
        kinds = np.array([row.channel.kind for row in rows])[[self.x, self.y]]
        self.cortex_with_train: Bools = np.isin(kinds, CORTICAL).any(axis=0) & (kinds == "spikes").any(axis=0)
        self.of_two_trains: Bools = (kinds == "spikes").all(axis=0)
        # The sums' rows are the layout's bins, each band's levels, and last any further bins that the checks look at.
        layouts = [lay_out(protocol.of_band(edges_hz), layout.rate_hz) for edges_hz in protocol.band.edges_hz]
        self._checked = max((with_flanks(each).bins for each in layouts), key=len)
        alpha, tests, rows_so_far = protocol.band.alpha, len(pairs) * len(layouts), len(layout.bins)
        self.bands: list[BandBins] = []
        for edges_hz, each in zip(protocol.band.edges_hz, layouts, strict=True):
            # Only the first band has a sequential test, which takes most of its share.
            chance = ChanceLevels(each, alpha, (1 if self.bands else LAST_LOOK_SHARE) * alpha / tests)
            levels = LevelRows(each, rows_so_far)
            self.bands.append(BandBins(edges_hz, each, replace(each, bins=self._checked), levels, chance))
            rows_so_far += levels.count
        conditions = len(protocol.condition_names)
        self.condition_bands = [band.among(tests * conditions, alpha) for band in self.bands if conditions]
        self._before = layout.bins.start - self._checked.start
        further = rows_so_far + np.arange(len(self._checked) - len(layout.bins))
        self.more_rows = rows_so_far + len(further) - len(layout.bins)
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
        if top_hz.min() < (high_hz := max(high for _, high in protocol.band.edges_hz)):
            slowest = int(top_hz.argmin())
            raise InputError(
                f"'{rows[slowest].channel.name}' is sampled at {rates[slowest]:g} Hz, too slowly for the band up to "
                f"{high_hz:g} Hz. Leave it out of the pairs, or lower the band."
            )

    def rows_of(self, spectrum: Spectrum) -> Complexes:
        """What a segment adds to the sums: (tapers, rows, channels)."""
        every, stop = spectrum.coefficients(self._checked), self._before + len(self.layout.bins)
        shown = every[:, self._before : stop]
        levels = (band.levels.of(shown) for band in self.bands)
        return np.concatenate((shown, *levels, every[:, : self._before], every[:, stop:]), axis=1)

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
            key = row.state, row.channel.kind, row.rectified, row.channel.high_pass_hz, bins
            if key not in self._phases:
                self._phases[key] = row.state.added_phase(
                    row.channel.kind, frequencies_hz, row.rectified, row.channel.high_pass_hz
                )
            phases.append(self._phases[key] + 2 * np.pi * row.state.skew_s(row.channel) * frequencies_hz)
        return np.asarray(phases[1] - phases[0])
