"""What is chosen on the calibration stretch. Choosing on the data that are then scored would inflate coherence."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from rtcoh.analyses.grid.layout import GridLayout
from rtcoh.analyses.grid.montages import SpatialFilter, find_good, principal_components, rereferenced, spatial_filter
from rtcoh.basics.arrays import Bools, Complexes, Floats, power_of
from rtcoh.protocol.scalp import head_place
from rtcoh.protocol.tables.grid import Grid

_MOST_COMPONENTS = 16
_COMPONENTS_WITHOUT_CORTEX = 9


@dataclass(frozen=True)
class Sample:
    """One segment of the calibration stretch."""

    electrodes: Floats
    """Filtered, at the grid's own rate."""
    band_of: Callable[[Floats], Complexes]
    """From signals like those to their coefficients (tapers, band, signals) on the common clock."""
    cortex: Complexes


@dataclass(frozen=True)
class MontageChoice:
    """The electrodes, cortical channels and filters that the calibration stretch chose."""

    good: Bools
    cortical: tuple[int, ...]
    """The best cortical channel, then its neighbours."""
    components: dict[str, int]
    filters: dict[str, SpatialFilter]


def choose(
    samples: Sequence[Sample], layout: GridLayout, settings: Grid, cortical_names: Sequence[str]
) -> MontageChoice | None:
    """None if too few electrodes are good."""
    covariance = sum(each.electrodes @ each.electrodes.T for each in samples) / len(samples)
    assert isinstance(covariance, np.ndarray)
    good = find_good(layout, covariance)
    if good.sum() < 3:
        return None
    blocks = [np.where(good[:, None], each.electrodes, 0) for each in samples]
    cortex = np.concatenate([each.cortex for each in samples])

    def band_coherence(signals: Sequence[Floats]) -> Floats:
        """(signals, cortical channels)"""
        muscle = np.concatenate([each.band_of(values) for each, values in zip(samples, signals, strict=True)])
        cross = power_of(np.einsum("kfs,kfc->fsc", muscle.conj(), cortex))
        with np.errstate(all="ignore"):
            powers = power_of(muscle).sum(axis=0)[:, :, None] * power_of(cortex).sum(axis=0)[:, None]
            return np.asarray(np.nan_to_num(cross / powers).mean(axis=0))

    cortical: tuple[int, ...] = ()
    if cortical_names:
        # By montages that need no choice themselves, so that PCA gets no channel picked in its favour.
        plain = [
            f
            for base in ("BIP", "LAP", "RECTr")
            if len((f := spatial_filter(base, layout, good, covariance, 0)).matrix)
        ]
        best = int(
            band_coherence([np.array([f.of(block).mean(axis=0) for f in plain]) for block in blocks])
            .mean(axis=0)
            .argmax()
        )
        cortical = _with_neighbours(best, cortical_names, cortex)[: settings.neighbours + 1]

    components = {}
    for base in {"PCA", "PCAr"} & set(layout.bases):
        if settings.components != "choose":
            components[base] = settings.components
        elif not cortical:
            components[base] = _COMPONENTS_WITHOUT_CORTEX
        else:
            start = rereferenced(layout, good, base == "PCAr")
            leading = principal_components(start, covariance)[:, : min(_MOST_COMPONENTS, len(start.matrix) - 1)]
            scores = band_coherence([_removing_in_turn(start.matrix @ block, leading) for block in blocks])
            components[base] = int(scores[:, cortical].mean(axis=1).argmax())
    filters = {base: spatial_filter(base, layout, good, covariance, components.get(base, 0)) for base in layout.bases}
    return MontageChoice(good, cortical, dict(sorted(components.items())), filters)


def _removing_in_turn(block: Floats, leading: Floats) -> Floats:
    """The mean rectified signal with none, one, two and so on of the components removed."""
    rest, shapes, scores = (each.astype(np.float32) for each in (block, leading, leading.T @ block))
    means = [np.abs(rest).mean(axis=0)]
    for shape, score in zip(shapes.T, scores, strict=True):
        rest -= np.outer(shape, score)
        means.append(np.abs(rest).mean(axis=0))
    return np.array(means, np.float64)


def _with_neighbours(best: int, names: Sequence[str], cortex: Complexes) -> tuple[int, ...]:
    """Nearest on the head where all have 10-20 labels, else most alike in the band."""
    places = [place for name in names if (place := head_place(name))]
    power = power_of(cortex).sum(axis=(0, 1))
    if len(places) == len(names):
        distances = np.array([math.dist(place, places[best]) for place in places])
    else:
        distances = -power_of(np.einsum("kf,kfc->c", cortex[..., best].conj(), cortex)) / np.maximum(power, 1e-300)
    distances[best] = -np.inf
    return tuple(at for at in np.argsort(distances, kind="stable").tolist() if power[at] > 0 or at == best)
