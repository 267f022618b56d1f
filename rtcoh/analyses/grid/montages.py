"""The six spatial filters of van de Steeg et al. (2014), each as a matrix on the good electrodes.

BIP is the difference of neighbours along the fibres, and LAP the Laplacian. MONr and RECTr are referenced to one
electrode. PCA removes the leading principal components, and PCAr does so after re-referencing. All but MONr are
rectified.
"""

from dataclasses import dataclass, replace

import numpy as np

from rtcoh.analyses.grid.layout import GridLayout
from rtcoh.basics.arrays import Bools, Floats, Ints

_ODD_RMS_RATIO = 3.0
"""An electrode whose RMS differs by this factor from that of all its neighbours is bad."""
_ODD_CORRELATION_SHARE = 0.4
"""So is one whose best correlation with a neighbour is under this share of the usual one."""
_TELLING_CORRELATION = 0.5
"""Where the usual correlation is no higher than this, a low one says nothing."""


@dataclass(frozen=True)
class SpatialFilter:
    """One montage, as a matrix on the electrodes.

    Attributes
    ----------
    matrix : ndarray, shape (outputs, electrodes)
        It has zeros for the bad electrodes.
    electrodes : ndarray of int, shape (outputs,)
        The electrode at which each output is drawn on a map.
    rectified : bool
    """

    matrix: Floats
    electrodes: Ints
    rectified: bool

    def apply(self, block: Floats) -> Floats:
        """Return the montage's signals (outputs, samples) from `block` (electrodes, samples).

        They are rectified if the filter is.
        """
        derived = self.matrix @ block
        return np.abs(derived, out=derived) if self.rectified else derived


def _neighbours(places: Ints) -> Ints:
    """Return the electrode below, above, right and left of each place, or -1, as (4, rows, columns)."""
    padded = np.pad(places, 1, constant_values=-1)
    return np.array([padded[2:, 1:-1], padded[:-2, 1:-1], padded[1:-1, 2:], padded[1:-1, :-2]])


def find_good_electrodes(layout: GridLayout, covariance: Floats) -> Bools:
    """Return which electrodes of `layout` are good, by their `covariance` (electrodes, electrodes).

    An electrode is bad if the user says so, if it has no signal, or if it is unlike its neighbours in size or in shape.
    """
    rms = np.sqrt(np.diag(covariance))
    good = np.isfinite(rms) & (rms > 0)
    good[list(layout.bad)] = False

    # Each electrode is held against its most similar neighbour, so that one bad neighbour does not count.
    correlation = np.full(len(rms), np.nan)
    rms_ratio = np.ones(len(rms))
    for electrode, around in zip(layout.places.ravel(), _neighbours(layout.places).reshape(4, -1).T, strict=True):
        neighbours = [other for other in around if other >= 0 and good[other]]
        if electrode >= 0 and good[electrode] and neighbours:
            correlation[electrode] = (covariance[electrode, neighbours] / (rms[electrode] * rms[neighbours])).max()
            ratios = rms[electrode] / rms[neighbours]
            rms_ratio[electrode] = max(ratios.min(), 1 / ratios.max())
    usual = np.nanmedian(correlation) if np.isfinite(correlation).any() else 0.0
    has_odd_shape = (correlation < _ODD_CORRELATION_SHARE * usual) & (usual > _TELLING_CORRELATION)
    return np.asarray(good & (rms_ratio < _ODD_RMS_RATIO) & ~has_odd_shape)


def monopolar_filter(layout: GridLayout, good: Bools, rereferenced: bool) -> SpatialFilter:
    """Return the unrectified filter that picks the `good` electrodes.

    If `rereferenced`, it subtracts from the others the reference of `layout`, or failing that the first good one.
    """
    electrodes = np.flatnonzero(good)
    identity = np.eye(len(good))
    if not rereferenced:
        return SpatialFilter(identity[electrodes], electrodes, rectified=False)
    reference = layout.reference if layout.reference is not None and good[layout.reference] else electrodes[0]
    electrodes = electrodes[electrodes != reference]
    return SpatialFilter(identity[electrodes] - identity[reference], electrodes, rectified=False)


def principal_components(monopolar: SpatialFilter, covariance: Floats) -> Floats:
    """Return the principal components of the outputs of `monopolar`, as (outputs, components) with the largest first.

    `covariance` is that of the electrodes.
    """
    _, vectors = np.linalg.eigh(monopolar.matrix @ np.nan_to_num(covariance) @ monopolar.matrix.T)
    return vectors[:, ::-1]


def spatial_filter(base: str, layout: GridLayout, good: Bools, covariance: Floats, components: int) -> SpatialFilter:
    """Return the spatial filter of one montage.

    Parameters
    ----------
    base : {"BIP", "LAP", "MONr", "RECTr", "PCA", "PCAr"}
    layout : GridLayout
    good : ndarray of bool, shape (electrodes,)
    covariance : ndarray, shape (electrodes, electrodes)
    components : int
        How many leading components PCA and PCAr remove. At least one always stays.
    """
    if base in ("BIP", "LAP"):
        return _difference_filter(layout, good, laplacian=base == "LAP")
    monopolar = monopolar_filter(layout, good, rereferenced=base.endswith("r"))
    if not base.startswith("PCA"):
        return replace(monopolar, rectified=base == "RECTr")
    leading = principal_components(monopolar, covariance)[:, : min(components, len(monopolar.matrix) - 1)]
    matrix = monopolar.matrix - leading @ (leading.T @ monopolar.matrix)
    return SpatialFilter(matrix, monopolar.electrodes, rectified=True)


def _difference_filter(layout: GridLayout, good: Bools, laplacian: bool) -> SpatialFilter:
    """Return each electrode less its next along the fibres, or its Laplacian, wherever all of those are good."""
    places = np.where((layout.places >= 0) & good[layout.places], layout.places, -1)
    neighbours = _neighbours(places)
    if not laplacian:
        neighbours = neighbours[2 * layout.fibre_axis][None]  # the one below, or the one to the right
    is_complete = (places >= 0) & (neighbours >= 0).all(axis=0)
    centres = places[is_complete]
    identity = np.eye(len(good))
    matrix = len(neighbours) * identity[centres] - identity[neighbours[:, is_complete]].sum(axis=0)
    return SpatialFilter(matrix, centres, rectified=True)
