"""What is fixed for a whole run about the pairs among a segment's rows, and about the rows of their sums."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from rtcoh.analyses.coherence.artefacts.bias import with_flanks
from rtcoh.analyses.coherence.band import BandBins
from rtcoh.analyses.coherence.layout import segment_layout
from rtcoh.basics.arrays import Bools, Complexes, Floats, Ints
from rtcoh.basics.text import listing
from rtcoh.errors import InputError
from rtcoh.maths.measures.limits import LimitCalculator
from rtcoh.maths.measures.outcome import LAST_LOOK_SHARE
from rtcoh.maths.resample import PASSBAND
from rtcoh.maths.spectra.layout import SegmentLayout
from rtcoh.maths.spectra.levels import LevelRows
from rtcoh.maths.spectra.slow_sums import WIDE_HZ
from rtcoh.maths.spectra.transform import Spectrum
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.selection import Pair
from rtcoh.segments.rows import Row, pair_row_indexes
from rtcoh.streams import CORTICAL

_MOST_NAMED_PAIRS = 6


class Pairing:
    """Which of a segment's rows are paired, and what follows from that for all segments.

    The sums have rows of their own, which are not the segment's. In order, those are the bins that the protocol shows,
    each band's levels, and any further bins that the checks for artefacts look at.

    Attributes
    ----------
    rows, pairs, protocol, layout
        As they were given.
    x, y : ndarray of int, shape (pairs,)
        Each pair's two rows of the segment.
    partial : int or None
        The row that partial coherence takes out.
    is_muscle : ndarray of bool, shape (rows,)
    of_two_muscles, of_two_trains, cortex_with_train : ndarray of bool, shape (pairs,)
        The pairs of two EMG channels, of two motor units' trains, and of a cortical channel with such a train.
    top_hz : ndarray, shape (pairs,)
        The highest frequency that both channels have. It is infinite if neither was resampled from a slower stream.
    bands, condition_bands : list of BandBins
        The protocol's bands, with the limits for the whole run and with those for single conditions.
    more_rows : int
        How many rows the sums have beyond the shown bins.
    checked_rows : ndarray of int
        The sums' row for each bin that the checks look at, by rising frequency.
    wide_bins : range
        The bins from which the cumulant density is made.
    granger_ratio : Fraction
        The sampling rate for Granger causality, over the common one.
    """

    def __init__(
        self, rows: Sequence[Row], pairs: Sequence[Pair], protocol: Protocol, layout: SegmentLayout, partial: str | None
    ) -> None:
        self.rows = rows
        self.pairs = pairs
        self.protocol = protocol
        self.layout = layout
        self.x, self.y = pair_row_indexes(pairs, rows)
        row_of = {row.channel.name: index for index, row in enumerate(rows)}
        self.partial = None if partial is None else row_of[partial]

        kinds = np.array([row.channel.kind for row in rows])
        pair_kinds = kinds[[self.x, self.y]]  # (2, pairs)
        is_train = pair_kinds == "spikes"
        self.is_muscle: Bools = kinds == "emg"
        self.of_two_muscles: Bools = self.is_muscle[self.x] & self.is_muscle[self.y]
        self.of_two_trains: Bools = is_train.all(axis=0)
        self.cortex_with_train: Bools = np.isin(pair_kinds, CORTICAL).any(axis=0) & is_train.any(axis=0)

        self._lay_out_sums()
        self.top_hz = self._highest_frequencies_hz()
        self.wide_bins = range(1, min((layout.length + 1) // 2, round(WIDE_HZ * layout.length / layout.rate_hz)))
        granger_ratio = min(1.0, protocol.measures.granger_rate_hz / layout.rate_hz)
        self.granger_ratio = Fraction(granger_ratio).limit_denominator(200)  # which keeps the resampling filter short
        self._filter_phases: dict[object, Floats] = {}

    def _lay_out_sums(self) -> None:
        """Set `bands`, `condition_bands`, and what lies where along the frequency axis of the spectral sums.

        After the protocol's bins come each band's power, and the further bins that the artefact checks read.
        """
        protocol = self.protocol
        shown_bins = self.layout.bins
        band_layouts = [
            segment_layout(protocol.with_only_band(edges_hz), self.layout.rate_hz)
            for edges_hz in protocol.band.edges_hz
        ]
        self._checked_bins = max((with_flanks(layout).bins for layout in band_layouts), key=len)

        alpha = protocol.band.alpha
        tests = len(self.pairs) * len(band_layouts)
        next_row = len(shown_bins)
        self.bands: list[BandBins] = []
        for edges_hz, layout in zip(protocol.band.edges_hz, band_layouts, strict=True):
            # Only the first band has a sequential test, which takes most of its share of alpha.
            share = 1 if self.bands else LAST_LOOK_SHARE
            chance = LimitCalculator(layout, alpha, share * alpha / tests)
            levels = LevelRows(layout, next_row)
            self.bands.append(BandBins(edges_hz, layout, replace(layout, bins=self._checked_bins), levels, chance))
            next_row += levels.count
        conditions = len(protocol.condition_names)
        self.condition_bands = [band.corrected_for(tests * conditions, alpha) for band in self.bands if conditions]

        # The checked bins enclose the shown ones, so the further rows hold those below and then those above.
        self._bins_below_shown = shown_bins.start - self._checked_bins.start
        further_rows = next_row + np.arange(len(self._checked_bins) - len(shown_bins))
        self.more_rows = next_row + len(further_rows) - len(shown_bins)
        self.checked_rows: Ints = np.insert(further_rows, self._bins_below_shown, np.arange(len(shown_bins)))

    def _highest_frequencies_hz(self) -> Floats:
        """Return each pair's highest valid frequency, which is infinite unless a channel is of a slower stream.

        Raise `InputError` if some channel is sampled too slowly for a band.
        """
        # A slower stream has nothing to say above its own passband.
        rates_hz = np.array([row.state.stream.rate_hz for row in self.rows])
        top_hz = np.where(rates_hz < self.layout.rate_hz, PASSBAND * rates_hz, np.inf)
        needed_hz = max(high_hz for _, high_hz in self.protocol.band.edges_hz)
        if top_hz.min() < needed_hz:
            slowest = int(top_hz.argmin())
            raise InputError(
                f"'{self.rows[slowest].channel.name}' is sampled at {rates_hz[slowest]:g} Hz, too slowly for the band "
                f"up to {needed_hz:g} Hz. Exclude it from the pairs, or lower the band."
            )
        return np.asarray(np.minimum(top_hz[self.x], top_hz[self.y]))

    def coefficients_to_sum(self, spectrum: Spectrum) -> Complexes:
        """Return a segment's values that go into the spectral sums, as (tapers, values, channels).

        They are the Fourier coefficients at the protocol's bins, then each band's power and its course within the
        segment, then the coefficients at the further bins that the artefact checks read.
        """
        checked = spectrum.coefficients(self._checked_bins)
        first = self._bins_below_shown
        stop = first + len(self.layout.bins)
        shown = checked[:, first:stop]
        levels = [band.levels.of(shown) for band in self.bands]
        return np.concatenate((shown, *levels, checked[:, :first], checked[:, stop:]), axis=1)

    def describe_pairs(self, chosen: Bools) -> tuple[str, tuple[str, ...]]:
        """Return the chosen pairs as a list in words for a warning, and the names of their channels."""
        indexes = np.flatnonzero(chosen)
        words = listing((" × ".join(self.pairs[pair]) for pair in indexes.tolist()), _MOST_NAMED_PAIRS)
        rows = np.unique([self.x[indexes], self.y[indexes]]).tolist()
        return words, tuple(self.rows[row].channel.name for row in rows)

    def added_phase(self, pair: int, bins: range) -> Floats:
        """Return the phase in radians that the filters and the amplifier add to the pair with index `pair`, at `bins`.

        It is that of y less that of x. Taking it out leaves the subject's own phase and delay.
        """
        frequencies_hz = np.asarray(bins) * (self.layout.rate_hz / self.layout.length)
        phases = []
        for row in (self.rows[self.x[pair]], self.rows[self.y[pair]]):
            channel = row.channel
            key = (row.state, channel.kind, row.rectified, channel.high_pass_hz, bins)
            if key not in self._filter_phases:
                self._filter_phases[key] = row.state.added_phase(
                    channel.kind, frequencies_hz, row.rectified, channel.high_pass_hz
                )
            # A converter that samples one channel after another delays each by a little.
            phases.append(self._filter_phases[key] + 2 * np.pi * row.state.skew_s(channel) * frequencies_hz)
        return np.asarray(phases[1] - phases[0])
