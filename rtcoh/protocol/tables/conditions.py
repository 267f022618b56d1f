"""The protocol's table [conditions], and the intervals of time that it and [gate] hold."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any

from pydantic import AfterValidator, Discriminator, Field, Tag

from rtcoh.protocol.table import NotNegative


def _check_forwards(interval: tuple[float, float]) -> tuple[float, float]:
    """Return the interval, or raise ValueError unless it ends after it begins."""
    start_s, stop_s = interval
    if start_s >= stop_s:
        raise ValueError(f"the interval {start_s:g}-{stop_s:g} s must end after it begins")
    return interval


def _form_of_condition(value: Any) -> str:
    """Return the tag by which pydantic picks one form of `Condition`, so that its error speaks of that form alone."""
    return "marker" if isinstance(value, str) else "intervals"


Interval = Annotated[tuple[NotNegative, NotNegative], AfterValidator(_check_forwards)]
"""A start and a stop, in seconds from the first sample."""
Condition = Annotated[
    Annotated[str, Field(min_length=1), Tag("marker")] | Annotated[tuple[Interval, ...], Tag("intervals")],
    Discriminator(_form_of_condition),
]
"""A pattern for the marker that starts the condition's trials, or else its intervals."""


def markers_of(conditions: Mapping[str, Condition]) -> dict[str, str]:
    """Return the marker pattern of each condition that is given by one."""
    return {name: condition for name, condition in conditions.items() if isinstance(condition, str)}


def intervals_of(conditions: Mapping[str, Condition]) -> list[tuple[float, float, str]]:
    """Return the start, the stop and the condition's name of every interval, in order of time."""
    return sorted(
        (start_s, stop_s, name)
        for name, condition in conditions.items()
        if not isinstance(condition, str)
        for start_s, stop_s in condition
    )


def check_conditions(conditions: Mapping[str, Condition], segment_s: float) -> None:
    """Raise ValueError if `conditions` are empty, mix their two forms, overlap, or are shorter than `segment_s`."""
    intervals = intervals_of(conditions)
    if not all(name.strip() and condition for name, condition in conditions.items()):
        raise ValueError("each condition needs a name, and a marker or an interval")
    if intervals and markers_of(conditions):
        raise ValueError("give all conditions in seconds, or all by their markers")
    for earlier, later in pairwise(intervals):
        if later[0] < earlier[1]:
            both = f"{_in_words(*earlier)} and {_in_words(*later)}"
            raise ValueError(f"the intervals {both} overlap. Each moment can be in one only")
    for start_s, stop_s, name in intervals:
        if stop_s - start_s < segment_s - 1e-9:
            interval = _in_words(start_s, stop_s, name)
            raise ValueError(f"the interval {interval} is shorter than one segment of {segment_s:g} s")


def _in_words(start_s: float, stop_s: float, name: str) -> str:
    """Return a condition's interval for a message, as in "0-40 s of 'early'"."""
    return f"{start_s:g}-{stop_s:g} s of '{name}'"
