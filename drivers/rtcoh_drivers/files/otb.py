"""OT Bioelettronica's .otb+ and .otb4 files: archives of interleaved samples, and of XML that describes them.

An .otb+ has NAME.sig with the samples and NAME.xml with the device, its adapters and their channels, for each
acquisition. Its .sip members are processed tracks. An .otb4 has Tracks_N.xml, in which each track names the member
that holds its samples, and its own place and scale there.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from xml.etree.ElementTree import Element

import numpy as np
from defusedxml.ElementTree import fromstring

from rtcoh.basics.arrays import Array
from rtcoh.basics.text import listing, numbered_if_repeated
from rtcoh.diagnostics.catalogue.files import UNUSED_PROCESSED_TRACKS
from rtcoh.errors import InputError
from rtcoh.source.contract import Recording
from rtcoh.source.regular import RegularRecording, RegularStream
from rtcoh.streams import MAX_CHANNELS, Channel, Kind
from rtcoh_drivers.files import FileOptions
from rtcoh_drivers.files.archives import XML_GROWTH, MemoryAllowance, read_members
from rtcoh_drivers.files.signals import group_into_streams, make_signal, split_by_counter
from rtcoh_drivers.spellings import loose_number, tidy_unit

_CONTROL = re.compile(r"(?i)control|quaternion|buffer|ramp|accessory")
"""Names of the channels that a device adds of its own. One of them counts the samples."""
_AUXILIARY = re.compile(r"(?i)aux|direct conn|load ?cell")
"""Names of the inputs that are not for electrodes."""
_MICROVOLTS_PER_COUNT = {"QUATTROCENTO": (0.50863, 152.59), "QUATTRO": (0.50863, 152.59), "MUOVI": (0.2861, None)}
"""By device: for an electrode, and for an auxiliary input. The gains in an .otb+ mean other things on each device."""
_SAMPLE_TYPES = {2: "<i2", 4: "<i4", 8: "<f8"}
"""By the size of a sample in bytes."""


@dataclass(frozen=True)
class _StoredChannel:
    """Where one channel's samples lie in the archive, and how to scale them.

    Attributes
    ----------
    channel : Channel
    member : str
        The file in the archive that holds them.
    width : int
        How many channels that member interleaves.
    position : int
        The channel's index among those.
    sample_bytes : int
    rate_hz : float
    scale : float
        The size of one count, in the channel's unit.
    is_control : bool
        Whether it is one of the device's own channels, and so may count the samples.
    """

    channel: Channel
    member: str
    width: int
    position: int
    sample_bytes: int
    rate_hz: float
    scale: float
    is_control: bool


def read(path: Path, options: FileOptions) -> Recording:
    """Open the .otb+ or .otb4 file at `path`. The `variable` in `options` chooses one of an .otb+'s acquisitions."""
    members = read_members(path)
    xml_bytes = sum(len(data) for name, data in members.items() if name.endswith(".xml"))
    MemoryAllowance(path).take(XML_GROWTH * xml_bytes)

    stored_channels: list[_StoredChannel] = []
    track_lists = sorted((name for name in members if re.search(r"Tracks_\d+\.xml$", name)), key=len)
    for name in track_lists:
        stored_channels += _otb4_channels(fromstring(members[name].tobytes()))
    if not track_lists:
        name = _choose_acquisition(path, list(members), options.variable)
        stored_channels += _otb_plus_channels(f"{name}.sig", fromstring(members[f"{name}.xml"].tobytes()))

    groups: dict[tuple[str, float], list[_StoredChannel]] = {}
    for stored in stored_channels:
        groups.setdefault((stored.member, stored.rate_hz), []).append(stored)
    signals = [_member_signal(path, members[member], group) for (member, _), group in groups.items()]
    processed = [name for name in members if name.endswith(".sip")]
    findings = [UNUSED_PROCESSED_TRACKS.warn(file=path.name, tracks=processed)] if processed else []
    return RegularRecording(group_into_streams(path.stem, signals), findings=findings)


def _choose_acquisition(path: Path, members: list[str], wanted: str | None) -> str:
    """Return the name of the `wanted` acquisition among an .otb+ archive's `members`, or with None of its only one.

    Raise InputError if there is no such acquisition, or there are several and none is `wanted`.
    """
    names = [name.removesuffix(".sig") for name in members if name.endswith(".sig")]
    if not names:
        raise InputError(f"{path} holds no samples of OT BioLab.")
    if wanted not in names and (wanted or len(names) > 1):
        raise InputError(f'{path} holds the acquisitions {listing(names)}. Name one: "{path}?variable={names[0]}".')
    return wanted or names[0]


def _channel_type(description: str) -> Kind:
    """Return the channel type for the name of a sensor or track. It is EMG unless the name says otherwise."""
    if _CONTROL.search(description):
        return "other"
    return "unknown" if _AUXILIARY.search(description) or "EEG" in description else "emg"


def _otb_plus_channels(member: str, device: Element) -> Iterator[_StoredChannel]:
    """Yield the channels of an .otb+ acquisition, whose XML is `device` and whose samples are in `member`.

    The channels of a device whose scale is not known stay in counts.
    """
    width = int(device.attrib["DeviceTotalChannels"])
    rate_hz = loose_number(device.attrib["SampleFrequency"])
    sample_bytes = 2 if int(device.attrib["ad_bits"]) <= 16 else 4
    electrode_scale, auxiliary_scale = _MICROVOLTS_PER_COUNT.get(device.get("Name", "").upper(), (None, None))
    for adapter in device.iter("Adapter"):
        adapter_scale = auxiliary_scale if _AUXILIARY.search(adapter.get("ID", "")) else electrode_scale
        for element in adapter.iter("Channel"):
            index = int(element.attrib["Index"])
            sensor = element.get("ID", "")
            kind = _channel_type(f"{adapter.get('ID')} {sensor}")
            scale = None if kind == "other" else adapter_scale
            muscle = element.get("Muscle", "") if kind == "emg" else ""
            name = sensor if muscle.casefold() in ("", "not a muscle") else muscle
            yield _StoredChannel(
                channel=Channel(f"{name} {index + 1}", kind, "µV" if scale else "counts"),
                member=member,
                width=width,
                position=int(adapter.attrib["ChannelStartIndex"]) + index,
                sample_bytes=sample_bytes,
                rate_hz=rate_hz,
                scale=scale or 1.0,
                is_control=kind == "other",
            )


def _track_title(track: Element) -> str:
    """Return an .otb4 track's title, followed by its subtitle if it has one."""
    parts = (track.findtext("Title"), track.findtext("SubTitle"))
    return " ".join(part for part in parts if part)


def _otb4_channels(root: Element) -> Iterator[_StoredChannel]:
    """Yield the channels of all tracks in one Tracks_N.xml of an .otb4."""
    tracks = root.findall("TrackInfo")
    titles = numbered_if_repeated([_track_title(track) for track in tracks])
    for track, title in zip(tracks, titles, strict=True):
        fields = {child.tag: (child.text or "").strip() for child in track}
        count = int(fields["NumberOfChannels"])
        width = int(fields["TotalChannelsInFile"])
        sample_bytes = int(fields["SampleSize"])
        rate_hz = loose_number(fields["SamplingFrequency"])
        unit = tidy_unit(fields.get("UnitOfMeasurement", ""))
        is_control = fields.get("IsControl") == "true" or bool(_CONTROL.search(title))
        kind: Kind
        if is_control or sample_bytes == 8 or not int(fields["ADC_Nbits"]):  # floats are the feedback's own tracks
            kind = "other"
            scale = 1.0
        else:
            kind = _channel_type(title)
            volts = loose_number(fields["ADC_Range"]) / 2.0 ** int(fields["ADC_Nbits"]) / loose_number(fields["Gain"])
            scale = volts * loose_number(fields.get("UnitOfMeasurementFactor", "1"))
        first = int(fields["AcquisitionChannel"])
        if first + count > width:  # where a device's inputs have a member each, its numbering runs past the member's
            first = int(fields["ChannelOffsetInSubPacket"])
        member = PureWindowsPath(fields["SignalStreamPath"]).name
        # One channel too many is enough to have a damaged count refused.
        for index in range(min(count, MAX_CHANNELS + 1)):
            yield _StoredChannel(
                channel=Channel(f"{title} {index + 1}" if count > 1 else title, kind, unit),
                member=member,
                width=width,
                position=first + index,
                sample_bytes=sample_bytes,
                rate_hz=rate_hz,
                scale=scale,
                is_control=is_control,
            )


def _member_signal(path: Path, data: Array, stored_channels: list[_StoredChannel]) -> RegularStream:
    """Return the `stored_channels` of one file in the archive, whose bytes are `data`, as a scaled signal.

    It has gaps where the device's sample counter jumps. Raise InputError if the bytes do not fit the description.
    """
    first = stored_channels[0]
    positions = [stored.position for stored in stored_channels]
    overlap = len(set(positions)) < len(positions)
    within_frame = 0 <= min(positions) <= max(positions) < first.width
    if overlap or not within_frame or len(data) % (first.width * first.sample_bytes):
        raise InputError(f"The samples in {path} do not fit their description. In OT BioLab, export it as MATLAB.")
    frames = np.frombuffer(data, _SAMPLE_TYPES[first.sample_bytes]).reshape(-1, first.width)  # (samples, width)
    scales = np.array([stored.scale for stored in stored_channels])[:, None]

    def read_samples(start: int, stop: int) -> Array:
        return np.asarray(frames[start:stop, positions].T * scales)

    counters = (frames[:, stored.position] for stored in reversed(stored_channels) if stored.is_control)
    intervals = split_by_counter(len(frames), read_samples, first.rate_hz, counters)
    return make_signal((stored.channel for stored in stored_channels), first.rate_hz, intervals)
