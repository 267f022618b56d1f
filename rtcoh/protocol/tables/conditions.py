"""[conditions], and stretches of time"""

from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any

from pydantic import AfterValidator, Discriminator, Field, Tag

from rtcoh.protocol.table import NotNegative


def _forwards(stretch: tuple[float, float]) -> tuple[float, float]:
    if stretch[0] >= stretch[1]:
        raise ValueError("the stretch {:g}-{:g} s must end after it begins".format(*stretch))
    return stretch


def _way(value: Any) -> str:
    return "marker" if isinstance(value, str) else "stretches"


Stretch = Annotated[tuple[NotNegative, NotNegative], AfterValidator(_forwards)]
"""In seconds from the first sample."""
Condition = Annotated[
    Annotated[str, Field(min_length=1), Tag("marker")] | Annotated[tuple[Stretch, ...], Tag("stretches")],
    Discriminator(_way),
]
"""A glob on the marker that starts its trials, or its stretches."""


def markers_of(conditions: Mapping[str, Condition]) -> dict[str, str]:
    return {name: each for name, each in conditions.items() if isinstance(each, str)}


def stretches_of(conditions: Mapping[str, Condition]) -> list[tuple[float, float, str]]:
    """Start, stop and condition, in order of time."""
    return sorted((*both, name) for name, each in conditions.items() if not isinstance(each, str) for both in each)


def check_conditions(conditions: Mapping[str, Condition], segment_s: float) -> None:
    stretches = stretches_of(conditions)
    if not all(name.strip() and each for name, each in conditions.items()):
        raise ValueError("each condition needs a name, and a marker or a stretch")
    if stretches and markers_of(conditions):
        raise ValueError("give all conditions in seconds, or all by their markers")
    said = "{:g}-{:g} s of '{}'".format
    for one, other in pairwise(stretches):
        if other[0] < one[1]:
            raise ValueError(f"the stretches {said(*one)} and {said(*other)} overlap. Each moment can be in one only")
    for stretch in stretches:
        if stretch[1] - stretch[0] < segment_s - 1e-9:
            raise ValueError(f"the stretch {said(*stretch)} is shorter than one segment of {segment_s:g} s")
