"""Where a 10-20 or 10-10 label lies on the head."""

import math
import re
from collections.abc import Sequence

_ROWS = {"fp": 4, "af": 3, "f": 2, "fc": 1, "ft": 1, "c": 0, "t": 0, "cp": -1, "tp": -1, "p": -2, "po": -3, "o": -4}
_OLD_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
_LABEL = re.compile(r"(?:eeg[ _]?)?([a-z]{1,2})(z|10|[1-9])\.*(?:-\w+)?")
_FURTHEST_NEIGHBOUR = 2


def bundle_labels(names: Sequence[str]) -> set[str]:
    """BioSemi's large caps count A1 to A32, B1 and so on. Their C3 and F3 are not the 10-20 sites."""
    found = {name for name in names if re.fullmatch(r"[A-H]([1-9]|[12]\d|3[012])", name)}
    return found if {"A11", "A12", "A32"} <= found else set()


def grid_place(name: str) -> tuple[int, int] | None:
    """(right, front) in steps of 10 % of the head, from Cz."""
    found = _LABEL.fullmatch(_OLD_NAMES.get(name.casefold(), name.casefold()))
    if found is None or found[1] not in _ROWS:
        return None
    number = 0 if found[2] == "z" else int(found[2])
    steps = (number + 1) // 2 * (2 if found[1] in ("fp", "o") else 1)  # Fp1 and O1 end the line of F3 and P3
    return -steps if number % 2 else steps, _ROWS[found[1]]


def head_place(name: str) -> tuple[float, float] | None:
    """The same seen from above, where the ring through Fpz, T7 and Oz has the radius 1."""
    if (place := grid_place(name)) is None:
        return None
    right, front = place[0] / 4, place[1] / 4
    if abs(front) == 1:
        return math.sin(0.63 * right), front * math.cos(0.63 * right)
    angle = front * math.pi / 2 * 0.8  # where this row meets the ring
    return right * math.cos(angle), front + (math.sin(angle) - front) * right**2


def hjorth_neighbours(names: Sequence[str]) -> dict[str, tuple[str, ...]]:
    """The nearest electrode to the left, right, front and back, for each that has at least three of them."""
    bundled = bundle_labels(names)
    at = {place: name for name in names if name not in bundled and (place := grid_place(name)) is not None}
    neighbours = {}
    for (right, front), name in at.items():
        lines = (
            [(right + far * dx, front + far * dy) for far in range(1, _FURTHEST_NEIGHBOUR + 1)]
            for dx, dy in ((-1, 0), (1, 0), (0, 1), (0, -1))
        )
        found = tuple(filter(None, (next((at[place] for place in line if place in at), None) for line in lines)))
        if len(found) >= 3:
            neighbours[name] = found
    return neighbours
