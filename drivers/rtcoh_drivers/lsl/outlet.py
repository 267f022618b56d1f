"""Opens an LSL outlet whose metadata are those that rtcoh writes into a recording."""

import socket
from typing import Any
from xml.etree.ElementTree import Element

from rtcoh.recording.xdf import description_of, stream_type
from rtcoh.streams import Stream
from rtcoh_drivers.lsl.library import pylsl

_BUFFER_S = 60


def open_outlet(stream: Stream, irregular: bool = False) -> Any:
    """Announce a stream on the network, and return its `pylsl.StreamOutlet`.

    Parameters
    ----------
    stream : Stream
        If it has no channels, the outlet carries one channel of text.
    irregular : bool
        Whether to state no sampling rate, for samples that are not evenly spaced.
    """
    lsl = pylsl()
    channel_format = stream.dtype.replace("float64", "double64") if stream.channels else "string"
    info = lsl.StreamInfo(
        name=stream.name,
        type=stream_type(stream),
        channel_count=len(stream.channels) or 1,
        nominal_srate=0.0 if irregular else stream.rate_hz,
        channel_format=channel_format,
        source_id=f"rtcoh-{socket.gethostname()}-{stream.name}",  # the same in each run, so that listeners can rejoin
    )
    _copy_children(description_of(stream), info.desc())
    return lsl.StreamOutlet(info, max_buffered=_BUFFER_S)


def _copy_children(element: Element, lsl_element: Any) -> None:
    """Copy all that an XML element contains into an element of pylsl's own XML tree."""
    for child in element:
        if len(child):
            _copy_children(child, lsl_element.append_child(child.tag))
        else:
            lsl_element.append_child_value(child.tag, child.text or "")
