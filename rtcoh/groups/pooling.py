"""Running sums over the records of one pair, and the pooled estimates that follow from them."""

from typing import Literal

import numpy as np
from scipy import special

from rtcoh.arrays import Complexes, Floats
from rtcoh.groups.records import Spectra
from rtcoh.measures.cumulant import Cumulant
from rtcoh.measures.delay import delay_in_band
from rtcoh.measures.intervals import coherence_interval, phase_reach, stabilised
from rtcoh.measures.limits import band_limit, bin_limit, effective_bins
from rtcoh.plain import plain
from rtcoh.results.document import Document
from rtcoh.spectra.layout import Layout

Method = Literal["coherency", "spectra", "mean"]


def chi_square(weights: float, weighted_z: Floats, weighted_squares: Floats, count: int, alpha: float) -> Document:
    """Amjad's test of equal coherence, from Σ L, Σ L z and Σ L z² over `count` estimates."""
    values = np.maximum(2 * (weighted_squares - weighted_z**2 / weights), 0)
    return {"values": values, "limit": float(special.chdtri(count - 1, alpha)), "degrees": count - 1}


def _beta_limit(mean: float, variance: float, alpha: float) -> float:
    size = mean * (1 - mean) / variance - 1
    return float(special.betaincinv(mean * size, (1 - mean) * size, 1 - alpha))


class Pool:
    """Records weigh by their effective number of segments, L."""

    def __init__(self, like: Spectra, alpha: float) -> None:
        self.like, self._alpha = like, alpha
        self.count, self.weight, self._segments = 0, 0.0, 0
        bins = len(like.frequencies)
        self._coherency, self._cross = np.zeros((2, bins), np.complex128)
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
        self._scaled_power += weight * power / np.nanmean(power, axis=1, keepdims=True)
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

    def coherency(self, method: Method) -> Complexes:
        """The mean of coherences has no phase, so that method gets the pooled coherency here."""
        if method == "spectra":
            return np.asarray(self._cross / np.sqrt(self._power.prod(axis=0)))
        return np.asarray(self._coherency / self.weight)

    def result(self, method: Method, layout: Layout) -> Document:
        like, alpha, count, band = self.like, self._alpha, self.count, self.like.band
        coherency, correlation, power = (
            self.coherency(method),
            self._correlation / self.weight,
            self._scaled_power / self.weight,
        )
        coherence = pooled = np.abs(coherency) ** 2
        limit = pooled_limit = bin_limit(self.weight, alpha)
        in_band = band_limit(self.weight, effective_bins(correlation), alpha)
        delay_s = None
        if pooled[band].mean() > in_band:
            cross = np.nan_to_num(coherency * np.sqrt(power.prod(axis=0)))
            delay_s = delay_in_band(cross, pooled, 0.0, layout, self.weight, correlation, alpha)
        low, high = coherence_interval(pooled, self.weight, alpha)
        if method == "mean":
            coherence, low, high = self._coherence / count, np.nan * low, np.nan * high
            limit, in_band = (_beta_limit(self._chance[0] / count, v / count**2, alpha) for v in self._chance[1:])
        significant = np.where(pooled > pooled_limit, pooled, np.nan)
        cumulant = None
        if self._cumulant is not None and like.cumulant:
            cumulant = Cumulant(
                like.cumulant.lags_ms, self._cumulant[0] / self.weight, np.sqrt(self._cumulant[1]) / self.weight
            )
        values = {
            "records": count,
            "segments": self._segments,
            "effective_segments": self.weight,
            "frequencies": like.frequencies,
            "coherence": coherence,
            "limit": limit,
            "coherence_low": low,
            "coherence_high": high,
            "band": {
                "low": like.band_hz[0],
                "high": like.band_hz[1],
                "mean": float(coherence[band].mean()),
                "limit": in_band,
                "peak": float(coherence[band].max()),
                "peak_hz": float(like.frequencies[band][coherence[band].argmax()]),
                "decided_at_s": None,
            },
            "phase": np.angle(coherency) + 0 * significant,
            "phase_reach": phase_reach(significant, self.weight, alpha),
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
        return dict(plain(values))
