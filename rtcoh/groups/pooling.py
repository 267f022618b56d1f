"""Running sums over the records of one pair, and the pooled estimates that follow from them.

Record i has the complex coherency R_i from L_i effective segments. There are three ways to pool:

- "coherency": |Σ L_i R_i / Σ L_i|² (Farmer et al. 2007).
- "spectra": the coherence of the spectra summed with the weights L_i (Johnston et al. 2005).
- "mean": the plain mean of |R_i|² (Jaiser et al. 2016), in which unlike phases do not cancel.
"""

import numpy as np
from scipy import special

from rtcoh.basics.arrays import Complexes, Floats
from rtcoh.basics.json_values import finite_or_none
from rtcoh.groups.records import RecordSpectra
from rtcoh.groups.results.estimates import ChiSquareTest, PooledBand, PooledEstimate
from rtcoh.maths.measures.cumulant import Cumulant
from rtcoh.maths.measures.delay import delay_in_band
from rtcoh.maths.measures.intervals import coherence_interval, fisher_z, phase_half_width
from rtcoh.maths.measures.limits import band_limit, bin_limit, effective_bins
from rtcoh.maths.measures.outcome import decide
from rtcoh.maths.spectra.layout import SegmentLayout
from rtcoh.protocol.tables.groups import PoolingMethod


def equal_coherence_test(
    total_weight: float, weighted_z: Floats, weighted_squares: Floats, count: int, alpha: float
) -> ChiSquareTest:
    """Return the χ² test that several coherence spectra are equal (Amjad et al. 1997).

    With z = atanh √coherence and L effective segments, χ² = 2 [Σ L z² − (Σ L z)² / Σ L].

    Parameters
    ----------
    total_weight : float
        Σ L.
    weighted_z, weighted_squares : ndarray, shape (frequencies,)
        Σ L z and Σ L z².
    count : int
        The number of spectra in the sums.
    alpha : float
        The significance level of the limit.
    """
    values = np.maximum(2 * (weighted_squares - weighted_z**2 / total_weight), 0)
    return ChiSquareTest(values, limit=float(special.chdtri(count - 1, alpha)), degrees=count - 1)


def _beta_limit(mean: float, variance: float, alpha: float) -> float:
    """Return the 1 − alpha quantile of the beta distribution that has this mean and variance."""
    size = mean * (1 - mean) / variance - 1  # the sum of its two parameters
    return float(special.betaincinv(mean * size, (1 - mean) * size, 1 - alpha))


class PoolSums:
    """Running sums of one pair's spectra over records, each weighted by its effective number of segments, L.

    `template` is a record with the frequencies, band and lags that all share. `alpha` is the significance level.
    """

    def __init__(self, template: RecordSpectra, alpha: float) -> None:
        bins = len(template.frequencies)
        self._template = template
        self._alpha = alpha
        self._count = 0
        self._segments = 0
        self._weight = 0.0  # Σ L
        self._delay_trusted = True

        # Sums weighted by L. Power has a row for x and one for y, and "scaled" spectra have a mean power of 1.
        self._coherency = np.zeros(bins, np.complex128)
        self._cross = np.zeros(bins, np.complex128)
        self._scaled_cross = np.zeros(bins, np.complex128)
        self._power = np.zeros((2, bins))
        self._scaled_power = np.zeros((2, bins))
        self._power_products = np.zeros(bins)
        self._z = np.zeros(bins)
        self._z_squares = np.zeros(bins)
        self._bin_correlation = np.zeros(len(template.bin_correlation))
        # Rows: Σ L q and Σ (L limit)². It becomes None with the first record that has no cumulant.
        self._cumulant = np.zeros((2, len(template.cumulant.lags_ms))) if template.cumulant else None
        # By warning code, with d the coherence that the artefact could give: Σ L √d, and Σ d.
        self._biases: dict[str, Floats] = {}

        # Unweighted sums, for the method "mean" and for the incidence.
        self._coherence = np.zeros(bins)
        self._significant_count = np.zeros(bins)
        # The moments that the sum of coherences has if the signals are independent.
        self._null_mean = 0.0
        self._null_bin_variance = 0.0
        self._null_band_variance = 0.0

    def add(self, spectra: RecordSpectra) -> None:
        """Add one record's spectra to the sums."""
        weight = spectra.effective_segments
        self._count += 1
        self._weight += weight
        self._segments += spectra.segments
        self._delay_trusted &= spectra.delay_trusted

        power = np.array([spectra.power_x, spectra.power_y])
        self._coherency += weight * spectra.coherency
        self._cross += weight * spectra.coherency * np.sqrt(power.prod(axis=0))
        self._power += weight * power
        self._power_products += weight * power.prod(axis=0)
        scaled = power / np.nanmean(power, axis=1, keepdims=True)
        self._scaled_power += weight * scaled
        self._scaled_cross += weight * spectra.coherency * np.sqrt(scaled.prod(axis=0))
        for code, bias in spectra.doubts.items():
            self._biases[code] = self._biases.get(code, 0) + np.array([weight * np.sqrt(bias), bias])

        coherence = spectra.coherence
        self._coherence += coherence
        self._significant_count += coherence > bin_limit(weight, self._alpha)
        self._z += weight * fisher_z(coherence)
        self._z_squares += weight * fisher_z(coherence) ** 2
        self._bin_correlation += weight * spectra.bin_correlation

        # The coherence of independent signals is Beta(1, L − 1).
        variance = (weight - 1) / (weight**2 * (weight + 1))
        self._null_mean += 1 / weight
        self._null_bin_variance += variance
        self._null_band_variance += variance / effective_bins(spectra.bin_correlation)
        self._add_cumulant(spectra.cumulant, weight)

    def _add_cumulant(self, cumulant: Cumulant | None, weight: float) -> None:
        """Add a record's cumulant density, at the first record's lags, with its effective segments as the `weight`.

        None means that the record has no cumulant, and then the pool has none either.
        """
        if self._cumulant is None or cumulant is None or self._template.cumulant is None:
            self._cumulant = None
            return
        lags_ms = self._template.cumulant.lags_ms
        values = weight * np.interp(lags_ms, cumulant.lags_ms, cumulant.values, np.nan, np.nan)
        limit = weight * np.interp(lags_ms, cumulant.lags_ms, cumulant.limit, np.nan, np.nan)
        self._cumulant[0] += values
        self._cumulant[1] += limit**2  # the records are independent, so their variances add

    def coherency(self, method: PoolingMethod) -> Complexes:
        """Return the pooled complex coherency at each frequency.

        The mean of coherences has no phase, so that method gets the same as "coherency".
        """
        if method == "spectra":
            return np.asarray(self._cross / np.sqrt(self._power.prod(axis=0)))
        return np.asarray(self._coherency / self._weight)

    def effective_segments(self, method: PoolingMethod) -> float:
        """Return how many independent segments the pool is worth.

        That is Σ L, but summed spectra are worth less where the same records are large in both channels.
        """
        if method != "spectra":
            return self._weight
        band = self._template.band
        inflation = self._weight * np.mean(self._power_products[band] / self._power[:, band].prod(axis=0))
        return self._weight / max(1.0, float(inflation))

    def estimate(self, method: PoolingMethod, layout: SegmentLayout, tests: int) -> PooledEstimate:
        """Return the spectra pooled by `method`, with their confidence limits and the band's outcome.

        `layout` is that of the records' segments. The outcome has Bonferroni's correction for the number of `tests`.
        """
        alpha = self._alpha
        weight = self.effective_segments(method)
        correlation = self._bin_correlation / self._weight
        power = self._scaled_power / self._weight

        # Phase and delay rest on the pooled coherency, whatever the method.
        pooled = np.abs(self.coherency(method)) ** 2
        pooled_limit = bin_limit(weight, alpha)
        significant = np.where(pooled > pooled_limit, pooled, np.nan)
        # As in Farmer et al., the phase is that of the cross-spectra, once each signal has the same power.
        cross = np.nan_to_num(self._cross if method == "spectra" else self._scaled_cross)
        delay_s = None
        if pooled[self._template.band].mean() > band_limit(weight, effective_bins(correlation), alpha):
            delay_s = delay_in_band(
                cross,
                pooled,
                added_phase=0.0,  # a record's coherency is already without that of the filters
                layout=layout,
                effective_segments=weight,
                bin_correlation=correlation,
                alpha=alpha,
            )

        if method == "mean":
            coherence = self._coherence / self._count
            limit = _beta_limit(self._null_mean / self._count, self._null_bin_variance / self._count**2, alpha)
            low = high = np.full(len(pooled), np.nan)
        else:
            coherence = pooled
            limit = float(pooled_limit)
            low, high = coherence_interval(pooled, weight, alpha)

        return PooledEstimate(
            records=self._count,
            segments=self._segments,
            effective_segments=weight,
            frequencies=self._template.frequencies,
            coherence=coherence,
            limit=limit,
            coherence_low=low,
            coherence_high=high,
            band=self._band(method, coherence, effective_bins(correlation), tests),
            phase=np.angle(cross) + 0 * significant,  # NaN where not significant
            phase_reach=phase_half_width(significant, weight, alpha),
            delay_ms=None if delay_s is None else finite_or_none(1000 * delay_s[0]),
            delay_reach_ms=None if delay_s is None else finite_or_none(1000 * delay_s[1]),
            delay_trusted=self._delay_trusted,
            power_x=power[0],
            power_y=power[1],
            incidence=self._significant_count / self._count,
            incidence_limit=self._incidence_limit(),
            cumulant=self._pooled_cumulant(),
            chi_square=self._test_between_records(),
        )

    def _band(self, method: PoolingMethod, coherence: Floats, bins: float, tests: int) -> PooledBand:
        """Return the band's mean and peak of the pooled `coherence`, with the mean's confidence limits and outcome.

        `coherence` covers all frequencies, and `bins` is the effective number of independent bins in the band. The
        outcome rests on a single test of the mean, with Bonferroni's correction for the number of `tests`.
        """
        template = self._template
        weight = self.effective_segments(method)
        corrected_alpha = self._alpha / tests
        # The records' artefact biases pool as their coherence does.
        if method == "mean":
            null_mean = self._null_mean / self._count
            null_variance = self._null_band_variance / self._count**2
            limit = _beta_limit(null_mean, null_variance, self._alpha)
            family_limit = _beta_limit(null_mean, null_variance, corrected_alpha)
            biases = {code: sums[1:] / self._count for code, sums in self._biases.items()}
        else:
            null_mean = 1 / weight
            limit = band_limit(weight, bins, self._alpha)
            family_limit = band_limit(weight, bins, corrected_alpha)
            biases = {code: (sums[:1] / self._weight) ** 2 for code, sums in self._biases.items()}

        values = coherence[template.band]
        mean = values.mean(keepdims=True)  # `decide` takes an array of pairs
        bias_corrected = (mean - null_mean) / (1 - null_mean)
        outcomes = decide(mean > family_limit, np.isfinite(mean), biases, bias_corrected, np.array([weight * bins]))
        return PooledBand(
            low=template.band_hz[0],
            high=template.band_hz[1],
            mean=finite_or_none(mean[0]),
            limit=float(limit),
            family_limit=float(family_limit),
            peak=finite_or_none(values.max()),
            peak_hz=float(template.frequencies[template.band][values.argmax()]),
            outcome=outcomes.word(0),
            because=outcomes.because(0),
        )

    def _incidence_limit(self) -> float:
        """Return the binomial confidence limit, from 0 to 1, for the share of records that are significant at a bin."""
        chance_of_more = special.bdtrc(np.arange(self._count + 1), self._count, self._alpha)
        return float((chance_of_more > self._alpha).sum() / self._count)

    def _pooled_cumulant(self) -> Cumulant | None:
        """Return the weighted mean of the cumulant densities, or None if some record had none."""
        if self._cumulant is None or self._template.cumulant is None:
            return None
        values = self._cumulant[0] / self._weight
        limit = np.sqrt(self._cumulant[1]) / self._weight
        return Cumulant(self._template.cumulant.lags_ms, values, limit)

    def _test_between_records(self) -> ChiSquareTest | None:
        """Return the test that the records have equal coherence, or None if there is only one."""
        if self._count < 2:
            return None
        return equal_coherence_test(self._weight, self._z, self._z_squares, self._count, self._alpha)
