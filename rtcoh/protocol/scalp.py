"""Where a 10-20 or 10-10 label lies on the head."""

import math
import re
from collections.abc import Sequence

# Each row's steps in front of the line through the ears.
_ROWS = {"fp": 4, "af": 3, "f": 2, "fc": 1, "ft": 1, "c": 0, "t": 0, "cp": -1, "tp": -1, "p": -2, "po": -3, "o": -4}
_OLD_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
# A row and a place, perhaps as in "EEG C3-A2" or "C3..".
_LABEL = re.compile(r"(?:eeg[ _]?)?([a-z]{1,2})(z|10|[1-9])\.*(?:-\w+)?")
_FURTHEST_NEIGHBOUR = 2
_FEWEST_NEIGHBOURS = 3


def bundle_labels(names: Sequence[str]) -> set[str]:
    """Return the names that are BioSemi's electrode numbers, A1 to A32, B1 and so on, if the cap is such a one.

    Their C3 and F3 are not the 10-20 sites.
    """
    numbered = {name for name in names if re.fullmatch(r"[A-H]([1-9]|[12]\d|3[012])", name)}
    return numbered if {"A11", "A12", "A32"} <= numbered else set()


def grid_place(name: str) -> tuple[int, int] | None:
    """Return a site's steps to the right and to the front of Cz, each 10 % of the head, or None if it is no site."""
    label = _LABEL.fullmatch(_OLD_NAMES.get(name.casefold(), name.casefold()))
    if label is None or label[1] not in _ROWS:
        return None
    row, place = label.groups()
    number = 0 if place == "z" else int(place)
    steps = (number + 1) // 2
    if row in ("fp", "o"):  # Fp1 and O1 end the line of F3 and P3
        steps *= 2
    is_left = number % 2 == 1
    return -steps if is_left else steps, _ROWS[row]


def head_place(name: str) -> tuple[float, float] | None:
    """Return a site's (right, front) on a head seen from above, or None if it is no site.

    The ring through Fpz, T7 and Oz has the radius 1.
    """
    place = grid_place(name)
    if place is None:
        return None
    right = place[0] / 4
    front = place[1] / 4
    if abs(front) == 1:  # the first and the last row lie on the ring
        return math.sin(0.63 * right), front * math.cos(0.63 * right)
    # Any other row is a parabola from the midline to where it meets the ring, at this angle.
    angle = front * math.pi / 2 * 0.8
    return right * math.cos(angle), front + (math.sin(angle) - front) * right**2


def hjorth_neighbours(names: Sequence[str]) -> dict[str, tuple[str, ...]]:
    """Return each electrode's nearest neighbours to the left, right, front and back, if it has three or four."""
    bundled = bundle_labels(names)
    name_at: dict[tuple[int, int], str] = {}
    for name in names:
        place = grid_place(name)
        if place is not None and name not in bundled:
            name_at[place] = name

    neighbours = {}
    for (right, front), name in name_at.items():
        nearest = []
        for step_right, step_front in ((-1, 0), (1, 0), (0, 1), (0, -1)):
            for distance in range(1, _FURTHEST_NEIGHBOUR + 1):
                place = (right + distance * step_right, front + distance * step_front)
                if place in name_at:
                    nearest.append(name_at[place])
                    break
        if len(nearest) >= _FEWEST_NEIGHBOURS:
            neighbours[name] = tuple(nearest)
    return neighbours
