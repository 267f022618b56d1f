"""Running sums over the records of one pair, and the pooled estimates that follow from them."""

import numpy as np
from scipy import special

from rtcoh.basics.arrays import Complexes, Floats
from rtcoh.basics.json_values import as_json
from rtcoh.groups.records import Spectra
from rtcoh.maths.measures.cumulant import Cumulant
from rtcoh.maths.measures.delay import delay_in_band
from rtcoh.maths.measures.intervals import coherence_interval, phase_reach, stabilised
from rtcoh.maths.measures.limits import band_limit, bin_limit, effective_bins
from rtcoh.maths.measures.outcome import decide
from rtcoh.maths.spectra.layout import SegmentLayout
from rtcoh.protocol.tables.groups import PoolingMethod
from rtcoh.results.document import Document


def chi_square(weights: float, weighted_z: Floats, weighted_squares: Floats, count: int, alpha: float) -> Document:
    """Amjad's test of equal coherence, from Σ L, Σ L z and Σ L z² over `count` estimates."""
    values = np.maximum(2 * (weighted_squares - weighted_z**2 / weights), 0)
    return {"values": values, "limit": float(special.chdtri(count - 1, alpha)), "degrees": count - 1}


def _beta_limit(mean: float, variance: float, alpha: float) -> float:
    size = mean * (1 - mean) / variance - 1
    return float(special.betaincinv(mean * size, (1 - mean) * size, 1 - alpha))


class Pool:
    """The pooled spectra of one pair. Records weigh by their effective number of segments, L."""

    def __init__(self, like: Spectra, alpha: float) -> None:
        self.like, self._alpha = like, alpha
        self.count, self.weight, self._segments = 0, 0.0, 0
        bins = len(like.frequencies)
        self._coherency, self._cross, self._scaled_cross = np.zeros((3, bins), np.complex128)
        self._power_products = np.zeros(bins)
        self._doubts: dict[str, Floats] = {}  # by code: Σ L √d, and Σ d
        self._power, self._scaled_power = np.zeros((2, 2, bins))
        self._coherence, self._over, self._z, self._z_squares = np.zeros((4, bins))
        self._correlation = np.zeros(len(like.bin_correlation))
        self._chance = np.zeros(3)  # of the sum of coherences: its mean, its variance at a bin, and over the band
        self._cumulant = np.zeros((2, len(like.cumulant.lags_ms))) if like.cumulant else None
        self._delay_trusted = True

    def add(self, spectra: Spectra) -> None:
        weight, power, coherence = (
            spectra.effective_segments,
            np.array([spectra.power_x, spectra.power_y]),
            spectra.coherence,
        )
        self.count, self.weight = self.count + 1, self.weight + weight
        self._segments += spectra.segments
        self._coherency += weight * spectra.coherency
        self._cross += weight * spectra.coherency * np.sqrt(power.prod(axis=0))
        self._power += weight * power
        self._power_products += weight * power.prod(axis=0)
        scaled = power / np.nanmean(power, axis=1, keepdims=True)
        self._scaled_power += weight * scaled
        self._scaled_cross += weight * spectra.coherency * np.sqrt(scaled.prod(axis=0))
        for code, doubt in spectra.doubts.items():
            self._doubts[code] = self._doubts.get(code, 0) + np.array([weight * np.sqrt(doubt), doubt])
        self._coherence += coherence
        self._over += coherence > bin_limit(weight, self._alpha)
        self._z += weight * stabilised(coherence)
        self._z_squares += weight * stabilised(coherence) ** 2
        self._correlation += weight * spectra.bin_correlation
        variance = (weight - 1) / (weight**2 * (weight + 1))
        self._chance += 1 / weight, variance, variance / effective_bins(spectra.bin_correlation)
        self._delay_trusted &= spectra.delay_trusted
        if self._cumulant is None or not (spectra.cumulant and self.like.cumulant):
            self._cumulant = None
            return
        values, limit = (
            weight * np.interp(self.like.cumulant.lags_ms, spectra.cumulant.lags_ms, each, np.nan, np.nan)
            for each in (spectra.cumulant.values, spectra.cumulant.limit)
        )
        self._cumulant += values, limit**2

    def coherency(self, method: PoolingMethod) -> Complexes:
        """The mean of coherences has no phase, so that method gets the pooled coherency here."""
        if method == "spectra":
            return np.asarray(self._cross / np.sqrt(self._power.prod(axis=0)))
        return np.asarray(self._coherency / self.weight)

    def effective_segments(self, method: PoolingMethod) -> float:
        """Summed spectra are worth less where the same records are large in both channels."""
        if method != "spectra":
            return self.weight
        band = self.like.band
        factor = self.weight * np.mean(self._power_products[band] / self._power[:, band].prod(axis=0))
        return self.weight / max(1.0, float(factor))

    def _band(self, method: PoolingMethod, coherence: Floats, bins: float, tests: int) -> Document:
        """Its outcome rests on one look, and allows for the number of `tests`."""
        like, weight, alphas = self.like, self.effective_segments(method), (self._alpha, self._alpha / tests)
        values, chance = coherence[like.band], 1 / weight
        limit, family_limit = (band_limit(weight, bins, alpha) for alpha in alphas)
        doubts = {code: (each[:1] / self.weight) ** 2 for code, each in self._doubts.items()}
        if method == "mean":
            chance, doubts = self._chance[0] / self.count, {c: d[1:] / self.count for c, d in self._doubts.items()}
            limit, family_limit = (_beta_limit(chance, self._chance[2] / self.count**2, alpha) for alpha in alphas)
        mean = values.mean(keepdims=True)
        excess = (mean - chance) / (1 - chance)
        outcomes = decide(mean > family_limit, np.isfinite(mean), doubts, excess, np.array([weight * bins]))
        return {
            "low": like.band_hz[0],
            "high": like.band_hz[1],
            "mean": float(mean[0]),
            "limit": limit,
            "family_limit": family_limit,
            "peak": float(values.max()),
            "peak_hz": float(like.frequencies[like.band][values.argmax()]),
            "decided_at_s": None,
            "outcome": outcomes.word(0),
            "because": outcomes.because(0),
        }

    def result(self, method: PoolingMethod, layout: SegmentLayout, tests: int) -> Document:
        like, alpha, count, weight = self.like, self._alpha, self.count, self.effective_segments(method)
        correlation, power = self._correlation / self.weight, self._scaled_power / self.weight
        coherence = pooled = np.abs(self.coherency(method)) ** 2
        limit = pooled_limit = bin_limit(weight, alpha)
        # As in Farmer et al., the phase is that of the cross-spectra, once each signal has the same power.
        cross = np.nan_to_num(self._cross if method == "spectra" else self._scaled_cross)
        delay_s = None
        if pooled[like.band].mean() > band_limit(weight, effective_bins(correlation), alpha):
            delay_s = delay_in_band(cross, pooled, 0.0, layout, weight, correlation, alpha)
        low, high = coherence_interval(pooled, weight, alpha)
        if method == "mean":
            coherence, low, high = self._coherence / count, np.nan * low, np.nan * high
            limit = _beta_limit(self._chance[0] / count, self._chance[1] / count**2, alpha)
        significant = np.where(pooled > pooled_limit, pooled, np.nan)
        cumulant = None
        if self._cumulant is not None and like.cumulant:
            cumulant = Cumulant(
                like.cumulant.lags_ms, self._cumulant[0] / self.weight, np.sqrt(self._cumulant[1]) / self.weight
            )
        values = {
            "records": count,
            "segments": self._segments,
            "effective_segments": weight,
            "frequencies": like.frequencies,
            "coherence": coherence,
            "limit": limit,
            "coherence_low": low,
            "coherence_high": high,
            "band": self._band(method, coherence, effective_bins(correlation), tests),
            "phase": np.angle(cross) + 0 * significant,
            "phase_reach": phase_reach(significant, weight, alpha),
            "delay_ms": delay_s and 1000 * delay_s[0],
            "delay_reach_ms": delay_s and 1000 * delay_s[1],
            "delay_trusted": self._delay_trusted,
            "power_x": power[0],
            "power_y": power[1],
            "incidence": self._over / count,
            "incidence_limit": float((special.bdtrc(np.arange(count + 1), count, alpha) > alpha).sum() / count),
            "cumulant": cumulant,
            "chi_square": chi_square(self.weight, self._z, self._z_squares, count, alpha) if count > 1 else None,
        }
        return dict(as_json(values))
