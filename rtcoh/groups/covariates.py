"""Band coherence against a covariate, such as age or CIS."""

import math
import re
from collections.abc import Sequence
from itertools import compress

import numpy as np
import scipy

from rtcoh.basics.arrays import Floats, Ints
from rtcoh.errors import InputError
from rtcoh.groups.families import Family, Member, mean_per_subject
from rtcoh.groups.inputs import Entry
from rtcoh.groups.results.statistics import CovariateCorrelation, PeakRegression
from rtcoh.maths.measures.change import are_alike
from rtcoh.maths.measures.intervals import fisher_z
from rtcoh.maths.measures.surrogates import SHUFFLES, permutation_p

CIS = "cis"
"""The one covariate that comes from the records and not from the table: a pair of units' common input strength."""
_FEWEST_POINTS = 4
_AMBIGUOUS_COMMA = re.compile(r"[1-9]\d{0,2},\d{3}")
"""Such as 1,250, where the comma may mark the decimals or the thousands."""


def covariate_of(entry: Entry, column: str) -> float:
    """Return the number in a `column` of a file's row of the participants table, or NaN if it is empty or "n/a".

    A decimal comma is understood. Raises `InputError` if the cell is no number, or is ambiguous as "1,250" is.
    """
    text = entry.columns.get(column, "")
    if _AMBIGUOUS_COMMA.fullmatch(text):
        raise InputError(
            f"The {column} of {entry.path} is '{text}'. Write it without a comma, which could mean two things."
        )
    if text.casefold() in ("", "na", "n/a"):
        return math.nan
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise InputError(f"The {column} of {entry.path} is '{text}', which is no number.") from None


def correlate_with_covariate(families: Sequence[Family], name: str) -> CovariateCorrelation | None:
    """Return the correlations of band coherence with the covariate `name`, over the members of `families`.

    Spearman's is on the bias-corrected band means (Jaiser et al. 2016). Pearson's is on atanh √coherence, weighted
    by effective segments (Kanazawa et al. 2014). The result is None for under four points, or if either side is
    constant.
    """
    members = [member for family in families for member in family.members]
    given = np.array([member.cis if name == CIS else covariate_of(member.entry, name) for member in members], float)
    known = np.isfinite(given)
    members = list(compress(members, known))
    rows = [
        (value, member.band.mean(), member.above_chance, member.effective_segments)
        for member, value in zip(members, given[known], strict=True)
    ]
    # Each pair of units has a CIS of its own, and counts by itself as in Johnston et al. Otherwise a subject does.
    points = np.array(rows) if name == CIS else mean_per_subject(members, rows)
    values, band_means, corrected, lengths = points.reshape(-1, 4).T
    if len(values) < _FEWEST_POINTS or not np.ptp(values) or not np.ptp(corrected):
        return None

    shuffler = _CorrelationShuffler(corrected, lengths)
    spearman, spearman_p = shuffler.correlate(
        scipy.stats.rankdata(values), scipy.stats.rankdata(corrected), np.ones(len(values))
    )
    # The root needs a coherence that is not negative, so all records get the bias of one of median length.
    at_median_length = np.maximum(corrected + (1 - corrected) / np.median(lengths), 0)
    pearson, pearson_p = shuffler.correlate(values, fisher_z(at_median_length), lengths)
    return CovariateCorrelation(
        name=name,
        values=values,
        band_means=band_means,
        above_chance=corrected,
        count=len(values),
        peak_bands=_regress_peaks_on_cis(members, families[0].protocol.measures.peak_bands) if name == CIS else None,
        spearman=spearman,
        spearman_p=spearman_p,
        pearson=pearson,
        pearson_p=pearson_p,
    )


class _CorrelationShuffler:
    """Tests correlations by shuffling the covariate, for points with these bias-corrected band means and lengths."""

    def __init__(self, corrected: Floats, lengths: Floats) -> None:
        self._corrected = corrected
        self._lengths = lengths
        unshuffled = np.arange(len(corrected))
        # (1 + shuffles, points). The first row is the observed order.
        self._orders: Ints = np.random.default_rng(0).permuted(np.tile(unshuffled, (SHUFFLES + 1, 1)), axis=1)
        self._orders[0] = unshuffled

    def correlate(self, x: Floats, y: Floats, weights: Floats) -> tuple[float, float]:
        """Return the weighted Pearson correlation of the covariate `x` and the coherence `y`, and its two-tailed p.

        `x`, `y` and `weights` have a value for each point. The p comes from shuffling `x`. Where the records differ in
        length, it is the larger of that and the p of a studentised test.
        """
        shuffled_x = x[self._orders]
        centred_x = shuffled_x - (shuffled_x @ weights / weights.sum())[:, None]
        centred_y = y - y @ weights / weights.sum()
        r = centred_x @ (weights * centred_y) / np.sqrt((centred_x**2 @ weights) * (centred_y**2 @ weights))
        p = permutation_p(abs(r[0]), np.abs(r[1:]))
        if not are_alike(self._lengths):
            # The scatter may go with the covariate although the mean does not, and ranks and roots turn scatter into
            # a shift. So the sum of products with the plain values is tested against its own spread too.
            plain = weights * (self._corrected - self._corrected @ weights / weights.sum())
            studentised = centred_x @ plain / np.sqrt(centred_x**2 @ plain**2 + 1e-300)
            p = max(p, permutation_p(abs(studentised[0]), np.abs(studentised[1:])))
        return float(r[0]), p


def _regress_peaks_on_cis(
    members: Sequence[Member], bands: Sequence[tuple[float, float]]
) -> tuple[PeakRegression, ...]:
    """Regress the peak coherence above its confidence limit on common input strength (Johnston et al. 2005).

    `members` are pairs of motor units, and `bands` are (low, high) in hertz. There is a regression for each band,
    except where it has under four points or either side is constant.
    """
    members = [member for member in members if len(member.peaks) == len(bands)]
    cis = np.array([member.cis for member in members])
    peaks_by_band = np.array([member.peaks for member in members]).T  # empty without members
    regressions = []
    for (low_hz, high_hz), peaks in zip(bands, peaks_by_band, strict=False):
        if len(peaks) >= _FEWEST_POINTS and np.ptp(peaks) and np.ptp(cis):
            line = scipy.stats.linregress(cis, peaks)
            regressions.append(
                PeakRegression(
                    low=low_hz,
                    high=high_hz,
                    slope=float(line.slope),
                    intercept=float(line.intercept),
                    r=float(line.rvalue),
                    p=float(line.pvalue),
                )
            )
    return tuple(regressions)
