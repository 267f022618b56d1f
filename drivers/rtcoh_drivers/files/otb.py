"""OT Bioelettronica's .otb+ and .otb4: archives of interleaved samples, and of XML that describes them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from xml.etree.ElementTree import Element

import numpy as np
from defusedxml.ElementTree import fromstring

from rtcoh.basics.arrays import Array
from rtcoh.basics.text import distinct, listing
from rtcoh.diagnostics.transit import legacy
from rtcoh.errors import InputError
from rtcoh.source.contract import Recording
from rtcoh.source.regular import Regular, RegularRecording
from rtcoh.streams import MAX_CHANNELS, Channel, Kind
from rtcoh_drivers.files import FileOptions
from rtcoh_drivers.files.archives import XML_GROWTH, Allowance, members_of
from rtcoh_drivers.files.signals import by_counter, into_streams, signal
from rtcoh_drivers.spellings import loose_number, tidy_unit

_CONTROL = re.compile(r"(?i)control|quaternion|buffer|ramp|accessory")
_AUXILIARY = re.compile(r"(?i)aux|direct conn|load ?cell")
# Microvolts a count, for an electrode and an auxiliary input. The gains of an .otb+ mean other things on each device.
_MICROVOLTS = {"QUATTROCENTO": (0.50863, 152.59), "QUATTRO": (0.50863, 152.59), "MUOVI": (0.2861, None)}
_SAMPLE_TYPES = {2: "<i2", 4: "<i4", 8: "<f8"}


@dataclass(frozen=True)
class _Column:
    """Where one channel lies, among the `width` that a member of the archive interleaves."""

    member: str
    width: int
    sample_bytes: int
    rate_hz: float
    place: int
    channel: Channel
    factor: float
    is_control: bool


def read(path: Path, options: FileOptions) -> Recording:
    members = members_of(path)
    Allowance(path).take(XML_GROWTH * sum(len(data) for name, data in members.items() if name.endswith(".xml")))
    tracks = sorted((name for name in members if re.search(r"Tracks_\d+\.xml$", name)), key=len)
    if tracks:
        columns = [column for name in tracks for column in _version_4(fromstring(members[name].tobytes()))]
    else:
        name = _acquisition(path, list(members), options.variable)
        columns = list(_plus(f"{name}.sig", fromstring(members[f"{name}.xml"].tobytes())))
    by_member: dict[tuple[str, float], list[_Column]] = {}
    for column in columns:
        by_member.setdefault((column.member, column.rate_hz), []).append(column)
    signals = [_signal(path, members[name], own) for (name, _), own in by_member.items()]
    processed = [name for name in members if name.endswith(".sip")]
    message = f"The processed tracks of {path.name} are left out: {listing(processed)}. Its MATLAB export has them."
    return RegularRecording(into_streams(path.stem, signals), findings=[legacy("unused", message)] * bool(processed))


def _acquisition(path: Path, members: list[str], wanted: str | None) -> str:
    names = [name.removesuffix(".sig") for name in members if name.endswith(".sig")]
    if not names:
        raise InputError(f"{path} holds no samples of OT BioLab.")
    if wanted not in names and (wanted or len(names) > 1):
        raise InputError(f'{path} holds the acquisitions {listing(names)}. Name one: "{path}?variable={names[0]}".')
    return wanted or names[0]


def _kind(description: str) -> Kind:
    if _CONTROL.search(description):
        return "other"
    return "unknown" if _AUXILIARY.search(description) or "EEG" in description else "emg"


def _plus(member: str, device: Element) -> Iterator[_Column]:
    width, rate_hz = int(device.attrib["DeviceTotalChannels"]), loose_number(device.attrib["SampleFrequency"])
    sample_bytes = 2 if int(device.attrib["ad_bits"]) <= 16 else 4
    electrode, auxiliary = _MICROVOLTS.get(device.get("Name", "").upper(), (None, None))
    for adapter in device.iter("Adapter"):
        for channel in adapter.iter("Channel"):
            index, sensor = int(channel.attrib["Index"]), channel.get("ID", "")
            kind = _kind(f"{adapter.get('ID')} {sensor}")
            factor = None if kind == "other" else auxiliary if _AUXILIARY.search(adapter.get("ID", "")) else electrode
            muscle = channel.get("Muscle", "") if kind == "emg" else ""
            label = f"{sensor if muscle.casefold() in ('', 'not a muscle') else muscle} {index + 1}"
            own = Channel(label, kind, "µV" if factor else "counts")
            place = int(adapter.attrib["ChannelStartIndex"]) + index
            yield _Column(member, width, sample_bytes, rate_hz, place, own, factor or 1.0, kind == "other")


def _version_4(root: Element) -> Iterator[_Column]:
    tracks = root.findall("TrackInfo")
    titles = distinct([" ".join(filter(None, map(track.findtext, ("Title", "SubTitle")))) for track in tracks])
    for track, title in zip(tracks, titles, strict=True):
        text = {child.tag: (child.text or "").strip() for child in track}
        count, width = int(text["NumberOfChannels"]), int(text["TotalChannelsInFile"])
        sample_bytes, rate_hz = int(text["SampleSize"]), loose_number(text["SamplingFrequency"])
        is_control = text.get("IsControl") == "true" or bool(_CONTROL.search(title))
        kind, factor, unit = _kind(title), 1.0, tidy_unit(text.get("UnitOfMeasurement", ""))
        if is_control or sample_bytes == 8 or not int(text["ADC_Nbits"]):  # floats are the feedback's own tracks
            kind = "other"
        else:
            volts = loose_number(text["ADC_Range"]) / 2.0 ** int(text["ADC_Nbits"]) / loose_number(text["Gain"])
            factor = volts * loose_number(text.get("UnitOfMeasurementFactor", "1"))
        # Where a device's inputs have a member each, its own numbering runs past the member's.
        first = int(text["AcquisitionChannel"])
        first = first if first + count <= width else int(text["ChannelOffsetInSubPacket"])
        member = PureWindowsPath(text["SignalStreamPath"]).name
        for index in range(min(count, MAX_CHANNELS + 1)):
            channel = Channel(f"{title} {index + 1}" if count > 1 else title, kind, unit)
            yield _Column(member, width, sample_bytes, rate_hz, first + index, channel, factor, is_control)


def _signal(path: Path, data: Array, columns: list[_Column]) -> Regular:
    first, places = columns[0], [column.place for column in columns]
    frame = first.width * first.sample_bytes
    if len(set(places)) < len(places) or not 0 <= min(places) <= max(places) < first.width or len(data) % frame:
        raise InputError(f"The samples in {path} do not fit their description. In OT BioLab, export it as MATLAB.")
    frames = np.frombuffer(data, _SAMPLE_TYPES[first.sample_bytes]).reshape(-1, first.width)
    factors = np.array([column.factor for column in columns])[:, None]
    counters = (frames[:, column.place] for column in reversed(columns) if column.is_control)
    stretches = by_counter(len(frames), lambda a, b: frames[a:b, places].T * factors, first.rate_hz, counters)
    return signal((column.channel for column in columns), first.rate_hz, stretches)
