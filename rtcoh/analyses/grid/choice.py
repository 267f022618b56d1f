"""Chooses a grid's good electrodes, cortical channel and principal components on a calibration interval.

Choosing on the data that are then scored would inflate coherence, so the calibration interval is not scored.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from rtcoh.analyses.grid.layout import GridLayout
from rtcoh.analyses.grid.montages import (
    SpatialFilter,
    find_good_electrodes,
    monopolar_filter,
    principal_components,
    spatial_filter,
)
from rtcoh.basics.arrays import Bools, Complexes, Floats, power_of
from rtcoh.protocol.scalp import head_place
from rtcoh.protocol.tables.grid import Grid

_FEWEST_GOOD = 3
_MOST_COMPONENTS = 16
_COMPONENTS_WITHOUT_CORTEX = 9
"""With nothing to choose by, as many are removed as van de Steeg et al. (2014) found best."""


@dataclass(frozen=True)
class CalibrationSegment:
    """One segment of the calibration interval.

    Attributes
    ----------
    electrodes : ndarray, shape (electrodes, samples)
        Filtered, at the grid's own sampling rate. A flat electrode is NaN.
    band_coefficients : callable
        From signals with those samples to their Fourier coefficients (tapers, band, signals) on the common clock.
    cortex : ndarray, shape (tapers, band, cortical channels)
        The cortical channels' coefficients, or 0 for one that was not good.
    """

    electrodes: Floats
    band_coefficients: Callable[[Floats], Complexes]
    cortex: Complexes


@dataclass(frozen=True)
class MontageChoice:
    """The electrodes, cortical channels and filters that the calibration interval chose.

    Attributes
    ----------
    good : ndarray of bool, shape (electrodes,)
    cortical : tuple of int
        The index of the best cortical channel, then those of its neighbours. It is empty without EEG or MEG.
    components : dict of str to int
        For PCA and PCAr, how many leading components are removed.
    filters : dict of str to SpatialFilter
        For each base montage.
    """

    good: Bools
    cortical: tuple[int, ...]
    components: dict[str, int]
    filters: dict[str, SpatialFilter]


def choose_montages(
    segments: Sequence[CalibrationSegment], layout: GridLayout, settings: Grid, cortical_names: Sequence[str]
) -> MontageChoice | None:
    """Choose a grid's good electrodes, cortical channels and spatial filters. Return None if too few are good.

    Parameters
    ----------
    segments : sequence of CalibrationSegment
        Disjoint segments of the calibration interval.
    layout : GridLayout
    settings : Grid
    cortical_names : sequence of str
        The names of the cortical channels in the segments.
    """
    covariance = sum(segment.electrodes @ segment.electrodes.T for segment in segments) / len(segments)
    assert isinstance(covariance, np.ndarray)
    good = find_good_electrodes(layout, covariance)
    if good.sum() < _FEWEST_GOOD:
        return None
    blocks = [np.where(good[:, None], segment.electrodes, 0) for segment in segments]
    cortex = np.concatenate([segment.cortex for segment in segments])

    cortical: tuple[int, ...] = ()
    if cortical_names:
        # By montages that need no choice themselves, so that PCA gets no channel picked in its favour.
        plain = [spatial_filter(base, layout, good, covariance, 0) for base in ("BIP", "LAP", "RECTr")]
        plain = [montage for montage in plain if len(montage.matrix)]
        means = [np.array([montage.apply(block).mean(axis=0) for montage in plain]) for block in blocks]
        best = int(_band_coherence(segments, means, cortex).mean(axis=0).argmax())
        cortical = _nearest_channels(best, cortical_names, cortex)[: settings.neighbours + 1]

    components = {}
    for base in sorted({"PCA", "PCAr"}.intersection(layout.base_montages)):
        if settings.components != "choose":
            components[base] = settings.components
        elif not cortical:
            components[base] = _COMPONENTS_WITHOUT_CORTEX
        else:
            # Try each number of components, and keep the one that is most coherent with the chosen cortical channels.
            monopolar = monopolar_filter(layout, good, rereferenced=base == "PCAr")
            leading = principal_components(monopolar, covariance)[:, : min(_MOST_COMPONENTS, len(monopolar.matrix) - 1)]
            candidates = [_means_without_components(monopolar.matrix @ block, leading) for block in blocks]
            coherence = _band_coherence(segments, candidates, cortex)
            components[base] = int(coherence[:, cortical].mean(axis=1).argmax())

    filters = {
        base: spatial_filter(base, layout, good, covariance, components.get(base, 0)) for base in layout.base_montages
    }
    return MontageChoice(good, cortical, components, filters)


def _band_coherence(segments: Sequence[CalibrationSegment], signals: Sequence[Floats], cortex: Complexes) -> Floats:
    """Return the band's mean coherence of each signal with each cortical channel, as (signals, cortical channels).

    `signals` has one array (signals, samples) for each segment, and `cortex` the coefficients of all segments.
    """
    muscle = np.concatenate(
        [segment.band_coefficients(values) for segment, values in zip(segments, signals, strict=True)]
    )
    # The axes are k for segments and tapers, f for frequencies, s for signals and c for cortical channels.
    cross = power_of(np.einsum("kfs,kfc->fsc", muscle.conj(), cortex))
    with np.errstate(all="ignore"):
        powers = power_of(muscle).sum(axis=0)[:, :, None] * power_of(cortex).sum(axis=0)[:, None]
        return np.asarray(np.nan_to_num(cross / powers).mean(axis=0))


def _means_without_components(block: Floats, leading: Floats) -> Floats:
    """Return the mean rectified signal of `block` (channels, samples) with 0, 1, 2, ... principal components removed.

    `leading` is (channels, components), and the result (components + 1, samples).
    """
    residual = block.astype(np.float32)
    scores = (leading.T @ block).astype(np.float32)
    means = [np.abs(residual).mean(axis=0)]
    for component, score in zip(leading.astype(np.float32).T, scores, strict=True):
        residual -= np.outer(component, score)
        means.append(np.abs(residual).mean(axis=0))
    return np.array(means, np.float64)


def _nearest_channels(best: int, names: Sequence[str], cortex: Complexes) -> tuple[int, ...]:
    """Return the index `best` in `names`, then those of the other cortical channels with a signal, the nearest first.

    Nearness is on the head if all have 10–20 labels. Otherwise it is their coherence in the band, from the Fourier
    coefficients `cortex` (segments and tapers, band bins, channels).
    """
    places = [place for place in map(head_place, names) if place]
    power = power_of(cortex).sum(axis=(0, 1))
    if len(places) == len(names):
        distances = np.array([math.dist(place, places[best]) for place in places])
    else:
        cross = np.einsum("kf,kfc->c", cortex[..., best].conj(), cortex)
        distances = -power_of(cross) / np.maximum(power, 1e-300)
    distances[best] = -np.inf
    nearest_first = np.argsort(distances, kind="stable").tolist()
    return tuple(channel for channel in nearest_first if power[channel] > 0 or channel == best)
