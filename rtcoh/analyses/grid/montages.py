"""The six spatial filters of van de Steeg et al. (2014), each as a matrix on the good electrodes."""

from dataclasses import dataclass

import numpy as np

from rtcoh.analyses.grid.layout import GridLayout
from rtcoh.basics.arrays import Bools, Floats, Ints

_ODD_RMS = 3.0
_ODD_CORRELATION = 0.4


@dataclass(frozen=True)
class SpatialFilter:
    """One montage, as a matrix on the electrodes."""

    matrix: Floats
    """(outputs, electrodes), with zeros for the bad electrodes."""
    electrodes: Ints
    """Where each output is drawn on a map."""
    rectified: bool

    def of(self, block: Floats) -> Floats:
        derived = self.matrix @ block
        return np.abs(derived, out=derived) if self.rectified else derived


def _neighbours(places: Ints) -> Ints:
    """(4, rows, columns): the electrode below, above, right and left of each place, or -1."""
    padded = np.pad(places, 1, constant_values=-1)
    return np.array([padded[2:, 1:-1], padded[:-2, 1:-1], padded[1:-1, 2:], padded[1:-1, :-2]])


def find_good(layout: GridLayout, covariance: Floats) -> Bools:
    """An electrode is bad if it has no signal, or is unlike its neighbours in size or in shape."""
    rms = np.sqrt(np.diag(covariance))
    good = np.isfinite(rms) & (rms > 0)
    good[list(layout.bad)] = False
    likeness, size = np.full(len(rms), np.nan), np.ones(len(rms))
    for electrode, around in zip(layout.places.ravel(), _neighbours(layout.places).reshape(4, -1).T, strict=True):
        others = [other for other in around if other >= 0 and good[other]]
        if electrode >= 0 and good[electrode] and others:
            likeness[electrode] = (covariance[electrode, others] / (rms[electrode] * rms[others])).max()
            ratios = rms[electrode] / rms[others]
            size[electrode] = max(ratios.min(), 1 / ratios.max())  # so that one bad neighbour does not count
    usual = np.nanmedian(likeness) if np.isfinite(likeness).any() else 0.0
    return np.asarray(good & (size < _ODD_RMS) & ~((likeness < _ODD_CORRELATION * usual) & (usual > 0.5)))


def rereferenced(layout: GridLayout, good: Bools, to_electrode: bool) -> SpatialFilter:
    electrodes = np.flatnonzero(good)
    if not to_electrode:
        return SpatialFilter(np.eye(len(good))[electrodes], electrodes, False)
    reference = layout.reference if layout.reference is not None and good[layout.reference] else electrodes[0]
    electrodes = electrodes[electrodes != reference]
    return SpatialFilter(np.eye(len(good))[electrodes] - np.eye(len(good))[reference], electrodes, False)


def principal_components(start: SpatialFilter, covariance: Floats) -> Floats:
    """(outputs, components), the largest first."""
    return np.linalg.eigh(start.matrix @ np.nan_to_num(covariance) @ start.matrix.T)[1][:, ::-1]


def spatial_filter(base: str, layout: GridLayout, good: Bools, covariance: Floats, components: int) -> SpatialFilter:
    if base in ("BIP", "LAP"):
        places = np.where((layout.places >= 0) & good[layout.places], layout.places, -1)
        around = _neighbours(places)
        others = around if base == "LAP" else around[2 * layout.fibre_axis][None]
        whole = (places >= 0) & (others >= 0).all(axis=0)
        identity = np.eye(len(good))
        return SpatialFilter(
            len(others) * identity[places[whole]] - identity[others[:, whole]].sum(axis=0), places[whole], True
        )
    start = rereferenced(layout, good, base.endswith("r"))
    if not base.startswith("PCA"):
        return SpatialFilter(start.matrix, start.electrodes, base == "RECTr")
    leading = principal_components(start, covariance)[:, : min(components, len(start.matrix) - 1)]
    return SpatialFilter(start.matrix - leading @ (leading.T @ start.matrix), start.electrodes, True)
