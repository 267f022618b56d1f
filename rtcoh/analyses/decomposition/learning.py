"""From a hold to each grid's units and their filters."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rtcoh.analyses.decomposition.hold import level_of
from rtcoh.analyses.decomposition.layout import FEWEST_ELECTRODES, DecompositionLayout, Electrodes
from rtcoh.analyses.decomposition.pulses import pulse_trains
from rtcoh.analyses.decomposition.search import Search, SeparatedSource, distinct
from rtcoh.basics.arrays import Array, Bools
from rtcoh.protocol.tables.decomposition import Decomposition, LearnedGrid, LearnedUnit

_POTENTIAL_S = 0.02
_PULSE_REACH = 3
_ONE_SHAPE = 0.985


def good_electrodes(samples: Array) -> Bools:
    """With no layout: those of a usual size, that have much in common with some other."""
    whole = np.isnan(samples).mean(axis=1) < 0.1
    values = np.nan_to_num(samples).astype(np.float64) * whole[:, None]
    covariance = values @ values.T
    if not (sizes := np.sqrt(np.diag(covariance))).any():
        return np.zeros(len(samples), bool)
    usual = np.median(sizes[sizes > 0])
    good = (sizes > usual / 30) & (sizes < 15 * usual)
    likeness = np.abs(covariance / np.maximum(np.outer(sizes, sizes), 1e-300)) * good
    np.fill_diagonal(likeness, 0)
    closest = likeness.max(axis=1)
    return np.asarray(good & (closest >= 0.5 * np.median(closest[good])))


def learn(
    samples: Array, layout: DecompositionLayout, settings: Decomposition, tick: Callable[[float], None]
) -> tuple[LearnedGrid, ...]:
    """A unit that two grids see is kept in the one that sees it best."""
    found: list[tuple[Electrodes, SeparatedSource, LearnedUnit]] = []
    grids = []
    for place, grid in enumerate(layout.grids):
        good = good_electrodes(samples[grid.rows])
        own, names = np.nan_to_num(samples[grid.rows][good]), np.array(grid.names)
        grids.append(
            LearnedGrid(
                pattern=grid.pattern,
                rate_hz=layout.host.rate_hz,
                level=level_of(own, layout.rate_hz),
                electrodes=names[good].tolist(),
                bad=names[~good].tolist(),
            )
        )
        if len(own) >= FEWEST_ELECTRODES:
            search = Search(own, layout.rate_hz, lambda share, done=place: tick((done + share) / len(layout.grids)))  # type: ignore[misc]
            for source in search.units(settings.silhouette):
                unit = _unit(source, search.filter_of(source), own, layout.rate_hz)
                found.append((grid, replace(source, discharges=source.discharges + unit.lag), unit))
    kept = [found[at] for at in distinct([source for _, source, _ in found], layout.rate_hz)]

    def with_units(learned: LearnedGrid, grid: Electrodes) -> LearnedGrid:
        best = sorted((unit for home, _, unit in kept if home is grid), key=lambda unit: -unit.silhouette)
        named = (unit.model_copy(update={"name": name}) for unit, name in zip(best, grid.units, strict=False))
        return learned.model_copy(update={"units": tuple(named)})

    return tuple(map(with_units, grids, layout.grids))


def _unit(source: SeparatedSource, weights: Array, samples: Array, rate_hz: float) -> LearnedUnit:
    """A pulse may come anywhere in the action potential. Timed by that peak instead, units can be compared."""
    reach = round(_POTENTIAL_S * rate_hz)
    lags = range(-reach, len(weights) + reach)
    inner = source.discharges[(source.discharges >= reach) & (source.discharges < samples.shape[1] - lags[-1])]
    potential = np.array([samples[:, inner + lag].mean(axis=1) for lag in lags], np.float64)
    parts = np.linalg.svd(potential, compute_uv=False) ** 2
    (train,) = pulse_trains(weights[None], samples)
    between = np.delete(train, (source.discharges[:, None] + np.arange(-_PULSE_REACH, _PULSE_REACH + 1)) % len(train))
    between = between[np.abs(between) < 2 * np.sqrt(source.height)].astype(np.float64)
    return LearnedUnit(
        name="",
        packed=LearnedUnit.pack(weights),
        lag=lags[int(np.square(potential).sum(axis=1).argmax())],
        noise=source.noise,
        height=source.height,
        silhouette=source.silhouette,
        pnr_db=float(10 * np.log10(source.height**2 / np.mean(between**4))),
        rate_hz=source.rate_hz,
        travels=bool(parts[0] < _ONE_SHAPE * parts.sum()),
    )
