"""Stream descriptions in the XML that LSL and XDF share."""

import math
from collections.abc import Iterable
from xml.etree.ElementTree import Element

from rtcoh.errors import InputError
from rtcoh.protocol.kinds import kind_from_name, kind_from_type
from rtcoh.streams import MAX_CHANNELS, Channel, Stream, Timing
from rtcoh_drivers.spellings import tidy_unit

_TIMINGS: dict[str, Timing] = {"exact": "exact", "arrival": "arrival"}


def _text(element: Element, path: str) -> str:
    return (element.findtext(path) or "").strip()


def _number(element: Element, path: str) -> float | None:
    try:
        value = float(_text(element, path))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def channel_count(info: Element) -> int:
    count = _number(info, "channel_count")
    if count is None or not 1 <= count <= MAX_CHANNELS:
        raise InputError(
            f"Stream '{_text(info, 'name')}' states {_text(info, 'channel_count') or 'no'} channels; "
            f"rtcoh takes 1 to {MAX_CHANNELS}."
        )
    return int(count)


def describe_stream(info: Element, name: str) -> Stream:
    """Streams of text, and irregular ones, carry markers whatever rate they claim."""
    rate_hz, form = _number(info, "nominal_srate"), _text(info, "channel_format")
    if form == "string" or not rate_hz:
        return Stream(name, 0)
    described = info.findall("desc/channels/channel")
    count = channel_count(info)
    if len(described) != count:  # a partial list does not say which channels it means
        described = [Element("channel")] * count
    ours = info.find("desc/rtcoh") is not None
    channels = tuple(
        _channel(element, row, "" if ours else _text(info, "type"), ours) for row, element in enumerate(described)
    )
    timing = _TIMINGS.get(_text(info, "desc/rtcoh/timing"), "stamped")
    return Stream(name, rate_hz, channels, form.replace("double64", "float64"), timing, _text(info, "desc/rtcoh/clock"))


def _channel(element: Element, row: int, stream_type: str, ours: bool) -> Channel:
    name = _text(element, "label") or _text(element, "name") or f"ch{row + 1}"
    kind = kind_from_type(_text(element, "type"))
    # The stream's type is the weakest hint: an "EEG" stream often carries a trigger or some EMG too.
    if kind == "unknown" and kind_from_name(name) == "unknown":
        kind = kind_from_type(stream_type)
    low, high = _number(element, "rail_low"), _number(element, "rail_high")
    return Channel(
        name,
        kind,
        _text(element, "unit") if ours else tidy_unit(_text(element, "unit")),
        rails=None if low is None or high is None else (low, high),
        skew_s=_number(element, "skew_s") or 0.0,
        mvc=_number(element, "mvc"),
    )


def marker_text(values: Iterable[str | bytes | float]) -> str:
    """One sample of a marker stream, with a tab between its channels."""
    texts = (value.decode(errors="replace") if isinstance(value, bytes) else value for value in values)
    return "\t".join(text if isinstance(text, str) else f"{text:.15g}" for text in texts)
