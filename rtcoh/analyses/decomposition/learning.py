"""Learns each grid's motor units and their filters from a steady hold."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from rtcoh.analyses.decomposition.hold import median_rms
from rtcoh.analyses.decomposition.layout import FEWEST_ELECTRODES, DecompositionLayout
from rtcoh.analyses.decomposition.pulses import pulse_trains
from rtcoh.analyses.decomposition.search import SeparatedSource, UnitSearch, distinct_indexes
from rtcoh.basics.arrays import Array, Bools
from rtcoh.protocol.tables.decomposition import Decomposition, LearnedGrid, LearnedUnit

_POTENTIAL_S = 0.02
"""An action potential's peak is sought so far before and after the samples that its filter spans."""
_PULSE_REACH = 3
"""So many samples on either side of a discharge belong to its pulse."""
_ONE_SHAPE_SHARE = 0.985
"""A potential with so much of its power in one shape is the same at all electrodes, so it does not travel."""


def good_electrodes(samples: Array) -> Bools:
    """Return which electrodes of `samples` (electrodes, samples) are of a usual size and resemble some other one.

    This needs no layout of the grid. An electrode with a tenth of its samples missing is not good.
    """
    mostly_present = np.isnan(samples).mean(axis=1) < 0.1
    values = np.nan_to_num(samples).astype(np.float64) * mostly_present[:, None]
    covariance = values @ values.T
    sizes = np.sqrt(np.diag(covariance))
    if not sizes.any():
        return np.zeros(len(samples), bool)
    usual_size = np.median(sizes[sizes > 0])
    good = (sizes > usual_size / 30) & (sizes < 15 * usual_size)

    # On a muscle, each electrode is much like its neighbours, wherever those are.
    correlations = np.abs(covariance / np.maximum(np.outer(sizes, sizes), 1e-300)) * good
    np.fill_diagonal(correlations, 0)
    closest = correlations.max(axis=1)
    return np.asarray(good & (closest >= 0.5 * np.median(closest[good])))


def learn_units(
    samples: Array, layout: DecompositionLayout, settings: Decomposition, on_progress: Callable[[float], None]
) -> tuple[LearnedGrid, ...]:
    """Search each grid for motor units, and return its good electrodes and its units' filters.

    A unit that two grids see is kept in the one that sees it best. Units are named by falling silhouette.

    Parameters
    ----------
    samples : ndarray, shape (electrodes of all grids, samples)
        The hold, filtered and decimated.
    layout : DecompositionLayout
    settings : Decomposition
    on_progress : callable
        It is called often with the share that is done.
    """

    def on_grid_progress(grids_done: int, share: float) -> None:
        on_progress((grids_done + share) / len(layout.grids))

    learned_grids = []
    sources: list[SeparatedSource] = []
    units: list[tuple[int, LearnedUnit]] = []  # for each source, its grid's index and its unit
    for grid_index, grid in enumerate(layout.grids):
        good = good_electrodes(samples[grid.rows])
        good_samples = np.nan_to_num(samples[grid.rows][good])
        names = np.array(grid.names)
        learned_grids.append(
            LearnedGrid(
                pattern=grid.pattern,
                rate_hz=layout.host.rate_hz,
                level=median_rms(good_samples, layout.rate_hz),
                electrodes=names[good].tolist(),
                bad=names[~good].tolist(),
            )
        )
        if len(good_samples) < FEWEST_ELECTRODES:
            continue
        search = UnitSearch(good_samples, layout.rate_hz, partial(on_grid_progress, grid_index))
        for source in search.find_units(settings.silhouette):
            unit = _describe_unit(source, search.electrode_filter(source), good_samples, layout.rate_hz)
            units.append((grid_index, unit))
            # Timed by their potentials' peaks, the trains of different grids can be compared.
            sources.append(replace(source, discharges=source.discharges + unit.lag))

    distinct_units = [units[index] for index in distinct_indexes(sources, layout.rate_hz)]
    distinct_units.sort(key=lambda entry: -entry[1].silhouette)
    for grid_index, grid in enumerate(layout.grids):
        own_units = [unit for home, unit in distinct_units if home == grid_index]
        # If there are more units than names, the worst are dropped.
        named = (unit.model_copy(update={"name": name}) for unit, name in zip(own_units, grid.units, strict=False))
        learned_grids[grid_index] = learned_grids[grid_index].model_copy(update={"units": tuple(named)})
    return tuple(learned_grids)


def _describe_unit(source: SeparatedSource, weights: Array, samples: Array, rate_hz: float) -> LearnedUnit:
    """Return a separated source as a unit to be stored, still without a name: its filter, its timing and its quality.

    `weights` is its filter (delays, electrodes), and `samples` (electrodes, samples) the contraction it was learned on.
    """
    # A pulse may come anywhere in the action potential. So find the lag from the pulse to the potential's peak.
    reach = round(_POTENTIAL_S * rate_hz)
    lags = range(-reach, len(weights) + reach)
    inner = source.discharges[(source.discharges >= reach) & (source.discharges < samples.shape[1] - lags[-1])]
    potential = np.array([samples[:, inner + lag].mean(axis=1) for lag in lags], np.float64)  # (lags, electrodes)
    peak_lag = lags[int(np.square(potential).sum(axis=1).argmax())]
    shape_powers = np.linalg.svd(potential, compute_uv=False) ** 2

    # The pulse-to-noise ratio is that of the squared pulse train. Its noise is what lies between the discharges,
    # without artefacts of twice a pulse's size.
    (train,) = pulse_trains(weights[None], samples)
    in_pulses = (source.discharges[:, None] + np.arange(-_PULSE_REACH, _PULSE_REACH + 1)) % len(train)
    between = np.delete(train, in_pulses)
    between = between[np.abs(between) < 2 * np.sqrt(source.height)].astype(np.float64)
    return LearnedUnit(
        name="",
        packed=LearnedUnit.pack(weights),
        lag=peak_lag,
        noise=source.noise,
        height=source.height,
        silhouette=source.silhouette,
        pnr_db=float(10 * np.log10(source.height**2 / np.mean(between**4))),
        rate_hz=source.firing.rate_hz,
        travels=bool(shape_powers[0] < _ONE_SHAPE_SHARE * shape_powers.sum()),
    )
