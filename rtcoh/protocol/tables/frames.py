"""[frames]"""

from typing import Annotated, Literal

from pydantic import Field

from rtcoh.protocol.table import Count, Names, Number, Positive, Table

Hex = Annotated[str, Field(pattern=r"^ *([0-9A-Fa-f]{2} *)*$")]


class Frame(Table):
    """A home-built amplifier's packet: sync bytes, counter, one value per channel, checksum, end bytes."""

    sync: Annotated[Hex, Field(min_length=2)]
    channels: Annotated[Names, Field(min_length=1)]
    rate_hz: Positive
    counter: Literal["none", "uint8", "uint16"] = "none"
    sample: Literal["int8", "uint8", "int16", "uint16", "int24", "int32", "float32"] = "int16"
    byte_order: Literal["big", "little"] = "little"
    checksum: Literal["none", "sum8", "xor8"] = "none"
    end: Hex = ""
    baud: Count = 115_200
    zero: Number = 0.0
    scale: Positive = 1.0
    unit: str = "counts"
