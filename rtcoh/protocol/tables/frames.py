"""The protocol's table [frames]: the packets of home-built serial amplifiers."""

from typing import Annotated, Literal

from pydantic import Field

from rtcoh.protocol.table import REQUIRED, Count, Names, Number, Positive, Table, setting

Hex = Annotated[str, Field(pattern=r"^ *([0-9A-Fa-f]{2} *)*$")]


class Frame(Table):
    """A home-built amplifier's packet: sync bytes, counter, one value per channel, checksum, end bytes."""

    sync: Annotated[Hex, Field(min_length=2)] = setting(
        REQUIRED, "Sync bytes", 'The bytes that begin each frame, in hex, such as "A5 5A".'
    )
    channels: Annotated[Names, Field(min_length=1)] = setting(
        REQUIRED, "Channels", "A name for each value in the frame."
    )
    rate_hz: Positive = setting(REQUIRED, "Sampling rate (Hz)", "The frames that the amplifier sends each second.")
    counter: Literal["none", "uint8", "uint16"] = setting(
        "none", "Counter", "The type of the frame counter after the sync bytes, by which lost frames are found."
    )
    sample: Literal["int8", "uint8", "int16", "uint16", "int24", "int32", "float32"] = setting(
        "int16", "Sample type", "The type of each value."
    )
    byte_order: Literal["big", "little"] = setting(
        "little", "Byte order", 'Whether a number\'s most significant byte comes first ("big") or last.'
    )
    checksum: Literal["none", "sum8", "xor8"] = setting("none", "Checksum", "The checksum after the values.")
    end: Hex = setting("", "End bytes", "The bytes that end each frame, in hex.")
    baud: Count = setting(115_200, "Baud rate", "The speed of the serial link.")
    zero: Number = setting(0.0, "Zero", "The count that stands for zero.")
    scale: Positive = setting(
        1.0, "Scale", "What a count is multiplied by, once the zero is subtracted, to be in the unit."
    )
    unit: str = setting("counts", "Unit", "The unit of the scaled values.")
