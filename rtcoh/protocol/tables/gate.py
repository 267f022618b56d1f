"""The protocol's table [gate]: which segments count."""

from typing import Annotated

from pydantic import Field

from rtcoh.protocol.table import NotNegative, Positive, Table, setting
from rtcoh.protocol.tables.conditions import Interval


class Gate(Table):
    """Which segments count."""

    cue: bool = setting(True, "Only within trials", "Rests between trials are not analysed.")
    target: bool = setting(
        False, "Only while on target", "A segment counts only while the feedback channels are within the target."
    )
    contraction: bool = setting(
        False, "Only within contractions", "A segment counts only within a spontaneous contraction, muscle by muscle."
    )
    shortest_contraction_s: Annotated[Positive, Field(le=10)] = setting(
        2.0, "Shortest contraction (s)", "A shorter spontaneous contraction does not count."
    )
    trim_s: Annotated[NotNegative, Field(le=5)] = setting(
        0.5, "Trim contractions (s)", "The time that is cut from each end of a spontaneous contraction."
    )
    artefacts: bool = setting(
        False, "Exclude blinks and movement", "Segments with clipping, blinks or movement artefacts do not count."
    )
    pulses: bool = setting(
        True,
        "Exclude large pulses",
        "Segments with a stimulus artefact of tens of SDs, a step or heavy clipping do not count.",
    )
    exclude: tuple[Interval, ...] = setting(
        (), "Excluded intervals", "Intervals that do not count, in seconds, such as [[10, 25]]."
    )
