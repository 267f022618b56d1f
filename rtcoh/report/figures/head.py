"""A head seen from above, with a disc for each electrode. Nothing is interpolated between them."""

import math
from collections.abc import Sequence
from itertools import combinations

from rtcoh.protocol.scalp import bundle_labels, head_place

RADIUS = 1.2
NOSE = (-0.12, 1.195), (0.0, 1.35), (0.12, 1.195)


def places_on_head(names: Sequence[str]) -> dict[str, tuple[float, float]]:
    """(right, front) of those with a 10-20 label, if they are enough for a map."""
    places = {} if bundle_labels(names) else {name: place for name in names if (place := head_place(name))}
    return places if len(places) > 2 else {}


def disc_radius(places: Sequence[tuple[float, float]]) -> float:
    return min(0.11, 0.48 * min(filter(None, (math.dist(a, b) for a, b in combinations(places, 2))), default=1.0))
