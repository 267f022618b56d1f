"""The geometry of a head seen from above, with a disc for each electrode. Nothing is interpolated between them."""

import math
from collections.abc import Sequence
from itertools import combinations

from rtcoh.protocol.scalp import bundle_labels, head_place

RADIUS = 1.2
"""The radius of the head's outline, in the units of the electrodes' positions."""
NOSE = (-0.12, 1.195), (0.0, 1.35), (0.12, 1.195)

_FEWEST_ELECTRODES = 3
_LARGEST_DISC = 0.11


def places_on_head(names: Sequence[str]) -> dict[str, tuple[float, float]]:
    """Return the position (right, front) of each channel with a 10-20 label, on a head whose outline has `RADIUS`.

    The result is empty if fewer than three have such a label, or if labels such as C3 only number a cap's bundles of
    leads.
    """
    if bundle_labels(names):
        return {}
    candidates = {name: head_place(name) for name in names}
    places = {name: place for name, place in candidates.items() if place}
    return places if len(places) >= _FEWEST_ELECTRODES else {}


def disc_radius(places: Sequence[tuple[float, float]]) -> float:
    """Return a radius at which the discs of electrodes in these places just stay apart."""
    distances = (math.dist(first, second) for first, second in combinations(places, 2))
    nearest = min((distance for distance in distances if distance), default=1.0)
    return min(_LARGEST_DISC, 0.48 * nearest)
