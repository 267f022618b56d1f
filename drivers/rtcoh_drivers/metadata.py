"""Read stream descriptions in the XML that LSL and XDF share, allowing for the habits of known connectors."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from xml.etree.ElementTree import Element, SubElement, tostring

from rtcoh.errors import InputError
from rtcoh.protocol.kinds import is_trigger, kind_from_type, settled_kind
from rtcoh.streams import MAX_CHANNELS, Channel, Stream, Timing
from rtcoh_drivers.spellings import loose_number, tidy_unit

_TIMINGS: dict[str, Timing] = {"exact": "exact", "arrival": "arrival"}
_MARKER_TYPES = {"marker", "markers", "event", "events", "trigger", "triggers", "annotations"}
_LONGEST_LATENCY_S = 10.0


def _text(element: Element, path: str) -> str:
    """Return the stripped text at this path within an element, or "" if there is none."""
    return (element.findtext(path) or "").strip()


def _number(element: Element, path: str) -> float | None:
    """Return the finite number at this path within an element, or None."""
    try:
        value = loose_number(_text(element, path))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def channel_count(info: Element) -> int:
    """Return the number of channels that a stream's description states, or raise `InputError` if it is impossible."""
    count = _number(info, "channel_count")
    if count is None or not 1 <= count <= MAX_CHANNELS:
        raise InputError(
            f"Stream '{_text(info, 'name')}' states {_text(info, 'channel_count') or 'no'} channels; "
            f"rtcoh takes 1 to {MAX_CHANNELS}."
        )
    return int(count)


def stated_period_s(info: Element) -> float:
    """Return the time between samples that a stream's description states, or 0 for an irregular stream."""
    rate_hz = _number(info, "nominal_srate") or 0.0
    return 1 / rate_hz if rate_hz > 1e-3 else 0.0


def describe_stream(info: Element, name: str) -> Stream:
    """Return the stream that the XML `info` describes, under this `name`.

    Streams of text, irregular ones, and those whose type says so carry markers, whatever rate they claim.
    """
    rate_hz = _number(info, "nominal_srate")
    form = _text(info, "channel_format")
    ours = info.find("desc/rtcoh") is not None  # what rtcoh wrote itself is taken as it stands
    latency_s = _number(info, "desc/rtcoh/latency_s" if ours else "desc/synchronization/offset_mean") or 0.0
    latency_s = latency_s if abs(latency_s) < _LONGEST_LATENCY_S else 0.0
    description = tostring(info, encoding="unicode")
    if form == "string" or not rate_hz or (not ours and _text(info, "type").casefold() in _MARKER_TYPES):
        return Stream(name, 0, latency_s=latency_s, description=description)
    channels = tuple(_read_channel(element, row, info, ours) for row, element in enumerate(_channel_elements(info)))
    not_subtracted = _text(info, "desc/reference/subtracted").casefold() == "no"
    return Stream(
        name=name,
        rate_hz=rate_hz,
        channels=channels,
        dtype=form.replace("double64", "float64"),
        timing=_TIMINGS.get(_text(info, "desc/rtcoh/timing"), "stamped"),
        clock=_text(info, "desc/rtcoh/clock"),
        latency_s=latency_s,
        unreferenced=bool(_text(info, "desc/rtcoh/unreferenced")) or not_subtracted,
        description=description,
        offset_known=not _text(info, "desc/rtcoh/offset_unknown"),
    )


def _channel_elements(info: Element) -> list[Element]:
    """Return an XML element for each channel of the stream that `info` describes.

    If the description lists only some channels, all elements are empty, since it is not known which those are.
    """
    count = channel_count(info)
    elements = info.findall("desc/rtcoh/channels/channel") or info.findall("desc/channels/channel")
    if elements and len(elements) == count - 1 and all(_text(element, "sensor") for element in elements):
        counter = Element("channel")  # OpenSignals describes its sensors, but not the counter before them
        SubElement(counter, "label").text = "nSeq"
        elements = [counter, *elements]
    return elements if len(elements) == count else [Element("channel")] * count


def _read_channel(element: Element, row: int, info: Element, ours: bool) -> Channel:
    """Return the channel that an `element` of the stream `info` describes. `ours` says that rtcoh wrote it.

    `row` is the channel's index from 0, after which one without a label is named.
    """
    name = _text(element, "label") or _text(element, "name") or _text(element, "sensor") or f"ch{row + 1}"
    declared = _text(element, "type")
    low = _number(element, "rail_low")
    high = _number(element, "rail_high")
    channel = Channel(
        name,
        kind_from_type(declared) if ours else settled_kind(name, declared, _text(info, "type")),
        unit=_text(element, "unit"),
        rails=None if low is None or high is None else (low, high),
        skew_s=_number(element, "skew_s") or 0.0,
        high_pass_hz=_number(element, "high_pass_hz") or 0.0,
        mvc=_number(element, "mvc"),
        scale=_number(element, "scalingfactor") or 1.0,
        trigger=is_trigger(declared),
    )
    return channel if ours else _in_true_unit(channel, info)


def _in_true_unit(channel: Channel, info: Element) -> Channel:
    """Return the channel with the unit and scale that its samples really have, for senders known to misstate them."""
    stated = channel.unit
    unit = tidy_unit(stated)
    sender = f"{_text(info, 'name')} {_text(info, 'source_id')}".casefold()
    if stated.casefold() == "int_16":  # BrainAmp's raw mode, whose factor gives microvolts
        return replace(channel, unit="µV" if channel.scale != 1 else "counts")
    if sender.startswith("eegosports") and unit == "µV":  # it says microvolts, and sends volts
        unit = "V"
    if "mne-lsl" in sender and stated == "0" and channel.kind in ("eeg", "emg"):  # an exponent of ten
        unit = "V"
    # BrainAmp's connector states the factor beside values that it has scaled already, and beside its codes.
    counts = _text(info, "channel_format").startswith("int") and channel.kind != "other"
    return replace(channel, unit=unit, scale=channel.scale if counts else 1.0)


class MarkerTexts:
    """Turns the samples of one marker stream into texts."""

    def __init__(self, info: Element) -> None:
        self._numeric = _text(info, "channel_format") != "string"
        self._period_s = stated_period_s(info) if self._numeric else 0.0
        labels = [_text(element, "label") for element in info.findall("desc/channels/channel")]
        annotations = self._numeric and "annotation" in f"{_text(info, 'type')} {_text(info, 'name')}".casefold()
        self._labels = labels if annotations and all(labels) and len(labels) == channel_count(info) else None
        self._last: tuple[Sequence[object], float] = (), -math.inf

    def texts_of(self, values: Sequence[str | bytes | float], time_s: float) -> list[str]:
        """Return the marker texts that one sample, with these `values` at `time_s`, stands for.

        mne-lsl's annotations have a channel for each text. Codes at a steady rate count only where they change.
        """
        if self._labels:
            return [label for label, value in zip(self._labels, values, strict=True) if value]
        last_values, last_s = self._last
        self._last = (values, time_s)
        held = values == last_values and time_s - last_s < max(0.02, 2 * self._period_s)
        if self._period_s and (held or set(values) <= {0, -1}):
            return []
        return [_as_text(values)]


def _as_text(values: Iterable[str | bytes | float]) -> str:
    """Return a sample's values as one text, with a tab between the channels."""
    texts = (value.decode(errors="replace") if isinstance(value, bytes) else value for value in values)
    return "\t".join(text if isinstance(text, str) else f"{text:.15g}" for text in texts)
