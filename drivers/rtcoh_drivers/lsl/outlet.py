"""An LSL outlet that describes itself as recordings do."""

import socket
from typing import Any

from rtcoh.recording.xdf import channel_fields, stream_type
from rtcoh.streams import Stream
from rtcoh_drivers.lsl.library import pylsl

_BUFFER_S = 60


def open_outlet(stream: Stream, irregular: bool = False) -> Any:
    """A stream without channels carries text. The source id is stable, so that listeners can rejoin."""
    lsl = pylsl()
    form = stream.dtype.replace("float64", "double64") if stream.channels else "string"
    source_id = f"rtcoh-{socket.gethostname()}-{stream.name}"
    rate_hz = 0.0 if irregular else stream.rate_hz
    info = lsl.StreamInfo(stream.name, stream_type(stream), len(stream.channels) or 1, rate_hz, form, source_id)
    channels = info.desc().append_child("channels")
    for channel in stream.channels:
        element = channels.append_child("channel")
        for tag, value in channel_fields(channel).items():
            element.append_child_value(tag, value)
    info.desc().append_child("rtcoh").append_child_value("timing", stream.timing).append_child_value(
        "clock", stream.clock
    )
    return lsl.StreamOutlet(info, max_buffered=_BUFFER_S)
