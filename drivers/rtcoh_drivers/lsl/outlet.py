"""An LSL outlet that describes itself as recordings do."""

import socket
from typing import Any
from xml.etree.ElementTree import Element

from rtcoh.recording.xdf import description_of, stream_type
from rtcoh.streams import Stream
from rtcoh_drivers.lsl.library import pylsl

_BUFFER_S = 60


def _append(target: Any, element: Element) -> None:
    for child in element:
        if len(child):
            _append(target.append_child(child.tag), child)
        else:
            target.append_child_value(child.tag, child.text or "")


def open_outlet(stream: Stream, irregular: bool = False) -> Any:
    """A stream without channels carries text. The source id is stable, so that listeners can rejoin."""
    lsl = pylsl()
    form = stream.dtype.replace("float64", "double64") if stream.channels else "string"
    source_id = f"rtcoh-{socket.gethostname()}-{stream.name}"
    rate_hz = 0.0 if irregular else stream.rate_hz
    info = lsl.StreamInfo(stream.name, stream_type(stream), len(stream.channels) or 1, rate_hz, form, source_id)
    _append(info.desc(), description_of(stream))
    return lsl.StreamOutlet(info, max_buffered=_BUFFER_S)
