"""[gate]"""

from typing import Annotated

from pydantic import Field

from rtcoh.protocol.table import NotNegative, Positive, Table
from rtcoh.protocol.tables.conditions import Stretch


class Gate(Table):
    """Which segments count."""

    cue: bool = True
    target: bool = False
    contraction: bool = False
    shortest_contraction_s: Annotated[Positive, Field(le=10)] = 2.0
    trim_s: Annotated[NotNegative, Field(le=5)] = 0.5
    artefacts: bool = False
    pulses: bool = True
    exclude: tuple[Stretch, ...] = ()
