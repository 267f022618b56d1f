"""The driver that reads an LSL stream, opened as ``lsl:NAME``, ``lsl:?type=EEG`` or ``lsl:?source_id=ID``.

A stream is found by asking the network. Each answer is a `pylsl.StreamInfo`, called `info` here, which has no channel
labels: only an inlet can fetch the full description. liblsl then receives samples into a buffer on a thread of its
own, and `Inlet.read` empties that buffer. pylsl's errors for a timeout and for a lost sender are `RuntimeError`s.
"""

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Any, Literal
from xml.etree.ElementTree import Element

import numpy as np
from defusedxml import ElementTree
from pydantic import Field

from rtcoh.basics.arrays import Floats
from rtcoh.basics.text import listing, printable
from rtcoh.diagnostics.catalogue.timing import (
    ALIGNMENT_WITHOUT_LSL_CLOCK,
    GAP_FROM_CLOSED_SENDER,
    GAP_FROM_MARKER_OVERFLOW,
)
from rtcoh.diagnostics.finding import Finding
from rtcoh.errors import InputError
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.table import Table, parse_table
from rtcoh.source.contract import Source
from rtcoh.source.opening import address
from rtcoh.streams import Chunk, Marker, Packet, Stream
from rtcoh_drivers.lsl.library import lsl_to_host_s, pylsl
from rtcoh_drivers.metadata import MarkerTexts, describe_stream
from rtcoh_drivers.rates import MEASURED_S, has_placeholder_rate, replacement_rate

_REPLY_TIMEOUT_S = 5.0
"""For each request to a sender. Without a timeout, liblsl would wait for about a year."""
_SEARCH_S = 0.6
"""How long one search of the network collects answers."""
_SEARCH_AFTER_SILENCE_S = 3.0

# What liblsl's buffer is to hold. When it is full, the oldest samples are dropped without notice.
_BUFFER_S = 60
_BUFFER_MARKERS = 500_000
_IRREGULAR_HZ = 100
"""The rate by which liblsl sizes the buffer of a stream that states none."""

# The most that one read takes from that buffer.
_PULL_MARKERS = 1024
_PULL_VALUES = 32_768

_OFFSET_EVERY_S = 2.0
"""liblsl measures the offset of the sender's clock about this often."""
_FOREIGN_CLOCK_S = 10.0
"""Corrected timestamps that lie further than this from their arrival were not taken from LSL's clock."""


class InletOptions(Table):
    """The options of an LSL source.

    Attributes
    ----------
    type, source_id, hostname : str or None
        If given, only a stream with this value is taken. The type may differ in case.
    timeout : float
        How many seconds to search for the stream.
    rate : float or None
        The sampling rate in Hz, in place of the one that the stream states.
    timing : {"stamped", "arrival"} or None
        Whether the timestamps say when the samples were taken, or only when they reached the sender.
        With None, the stream's description decides.
    clock : str or None
        A name for the device's clock. Streams with the same name here share that clock.
    """

    type: str | None = None
    source_id: str | None = None
    hostname: str | None = None
    timeout: Annotated[float, Field(gt=0)] = 5.0
    rate: Annotated[float, Field(gt=0)] | None = None
    timing: Literal["stamped", "arrival"] | None = None
    clock: str | None = None


def open_inlet(target: str, options: dict[str, str], protocol: Protocol) -> Source:
    """Open the one LSL stream that has the name `target`, if that is not empty, and matches the `options`.

    This is the driver's entry point. `protocol` is not used.
    """
    settings = parse_table(InletOptions, options, f"lsl:{target}")
    if not (target or settings.type or settings.source_id):
        raise InputError(
            "Say which LSL stream: lsl:NAME, lsl:?type=EEG or lsl:?source_id=ID. `rtcoh devices` lists them."
        )
    return Inlet(target, settings)


def find(wait_s: float) -> Iterator[tuple[str, str]]:
    """Search the network for `wait_s` seconds, and yield the source text and a description of each LSL stream."""
    all_infos = _search_network(wait_s)
    for info in sorted(all_infos, key=lambda info: info.name()):
        yield _source_text(info, all_infos), _summary(info)


def _search_network(wait_s: float) -> list[Any]:
    """Return the `StreamInfo` of every LSL stream that answers within `wait_s` seconds, once each.

    The caller filters them. In a query to liblsl, a stream's name could be taken for XPath.
    """
    infos_by_uid = {info.uid(): info for info in pylsl().resolve_streams(wait_s)}
    return list(infos_by_uid.values())


def _source_text(info: Any, all_infos: list[Any]) -> str:
    """Return the source text that opens a stream: its name, and an option that tells it from others of that name."""
    namesakes = [other for other in all_infos if other.name() == info.name() and other.uid() != info.uid()]
    if namesakes:
        for field in ("source_id", "type", "hostname"):
            value = getattr(info, field)()
            if value and all(getattr(other, field)() != value for other in namesakes):
                return address("lsl", info.name(), **{field: value})
    return address("lsl", info.name())


def _summary(info: Any) -> str:
    """Return one line with a stream's type, number of channels, sampling rate and host."""
    rate = f"at {info.nominal_srate():g} Hz" if info.nominal_srate() else "of markers"
    return printable(f"{info.type() or 'no type'}, {info.channel_count()} channels {rate}, from {info.hostname()}")


def _make_pylsl_inlet(info: Any, buffer_samples: float) -> Any:
    """Return a `pylsl.StreamInlet` for a stream, whose buffer holds at least so many samples.

    liblsl's own recovery of a lost stream is off, because it would rejoin a stream that has another sampling rate.
    """
    buffer_s = max(1, math.ceil(buffer_samples / (info.nominal_srate() or _IRREGULAR_HZ)))
    return pylsl().StreamInlet(info, max_buflen=buffer_s, recover=False, as_numpy=True)


class Inlet(Source):
    """An LSL stream of signals or of markers as a source.

    It delivers the sender's raw timestamps, with the measured clock offset beside them. The constructor blocks until
    it has found the stream that has this `name` and matches the `options`.
    """

    restart_after_s = None  # over a stalled network the samples still come, and a restart would drop them

    def __init__(self, name: str, options: InletOptions) -> None:
        self._wanted_name = name
        self._options = options
        self._name: str | None = None  # the stream's name within rtcoh
        self._inlet: Any = None
        self._measured_rate: tuple[float, Finding] | None = None  # kept, so that reconnecting need not measure again
        self._connect(options.timeout)

    def _matches(self, info: Any) -> bool:
        """Return whether a stream has the name, type, source id and host that the user has asked for."""
        options = self._options
        return (
            self._wanted_name in ("", info.name())
            and (options.type is None or options.type.casefold() == info.type().casefold())
            and options.source_id in (None, info.source_id())
            and options.hostname in (None, info.hostname())
        )

    def _find_stream(self, timeout_s: float) -> tuple[Any, list[Any]]:
        """Search for the wanted stream, and return its `StreamInfo` and those of all streams that answered.

        The search is repeated for up to `timeout_s`, because the sender may still be starting. An `InputError` is
        raised unless exactly one stream matches.
        """
        deadline_s = time.perf_counter() + timeout_s
        while True:
            all_infos = _search_network(_SEARCH_S)
            matching = list(filter(self._matches, all_infos))
            if matching or time.perf_counter() >= deadline_s:
                break
        criteria = self._options.model_dump(include={"type", "source_id"}, exclude_none=True)
        wanted = address("lsl", self._wanted_name, **criteria)
        if not matching:
            others = listing(f'"{_source_text(info, all_infos)}"' for info in all_infos)
            raise InputError(
                f"No LSL stream answers to {wanted}. Start its program, and check the firewall. Found: {others}."
            )
        if len(matching) > 1:
            choices = "; ".join(f'"{_source_text(info, all_infos)}" ({_summary(info)})' for info in matching)
            raise InputError(
                f"{len(matching)} LSL streams answer to {wanted}. Choose one, or stop the others: {choices}."
            )
        return matching[0], all_infos

    def _connect(self, timeout_s: float) -> None:
        """Find the stream within `timeout_s`, fetch its description and clock offset, and set `streams`."""
        options = self._options
        info, all_infos = self._find_stream(timeout_s)
        # The name stays through a reconnection, unless a search by type or id has led to a stream of another name.
        if self._name is None or (not self._wanted_name and not self._name.startswith(info.name())):
            has_namesakes = sum(other.name() == info.name() for other in all_infos) > 1
            self._name = f"{info.name()} ({info.source_id() or info.hostname()})" if has_namesakes else info.name()
        self._uid = info.uid()
        try:
            inlet = _make_pylsl_inlet(info, info.nominal_srate() * _BUFFER_S)
            description = ElementTree.fromstring(inlet.info(_REPLY_TIMEOUT_S).as_xml())
        except (RuntimeError, ElementTree.ParseError, UnicodeDecodeError) as error:
            raise InputError(f"The LSL stream '{self._name}' was found, but gives no description: {error}") from None
        stream = describe_stream(description, self._name)
        self._marker_texts = MarkerTexts(description)
        stream = self._with_corrected_rate(stream, info, description)
        if not stream.rate_hz or stream.rate_hz > info.nominal_srate():  # the stated rate gives too small a buffer
            inlet = _make_pylsl_inlet(info, stream.rate_hz * _BUFFER_S or _BUFFER_MARKERS)
        try:
            # LSL's correction leads from the sender's clock to LSL's local one. Only this first call blocks.
            self._offset_s = inlet.time_correction(_REPLY_TIMEOUT_S) + lsl_to_host_s()
        except RuntimeError:
            raise InputError(f"The LSL stream '{self._name}' does not tell its clock. Check the firewall.") from None
        timing = options.timing or ("arrival" if stream.timing == "arrival" else "stamped")
        self.streams = (replace(stream, timing=timing, clock=options.clock or stream.clock),)
        self._samples_per_pull = max(64, _PULL_VALUES // info.channel_count()) if stream.rate_hz else _PULL_MARKERS
        self._inlet = inlet

    def _with_corrected_rate(self, stream: Stream, info: Any, description: Element) -> Stream:
        """Return the stream with the user's sampling rate, or with a measured one if it states a mere placeholder.

        `info` is its `pylsl.StreamInfo`. `description` is its XML, whose rate is overwritten if the user gives one to
        an irregular stream. Measuring blocks for 3 s, and a replaced placeholder gets a warning.
        """
        given_hz = self._options.rate
        if stream.rate_hz and given_hz:
            return replace(stream, rate_hz=given_hz)
        if given_hz and info.channel_format() != pylsl().cf_string and not info.nominal_srate():
            # A signal that is sent as irregular was taken for markers. Describe it again, as if it stated the rate.
            for element in description.findall("nominal_srate"):
                element.text = repr(given_hz)
            return describe_stream(description, str(self._name))
        if has_placeholder_rate(stream):
            if self._measured_rate is None:
                self._measured_rate = replacement_rate(stream, self._collect_timestamps(info))
            if self._measured_rate is not None:
                measured_hz, finding = self._measured_rate
                self.findings = [finding]
                return replace(stream, rate_hz=measured_hz)
        return stream

    def _collect_timestamps(self, info: Any) -> Floats:
        """Receive a stream for 3 s on an inlet of its own, and return the timestamps of that time."""
        try:
            inlet = _make_pylsl_inlet(info, _BUFFER_MARKERS)  # a large buffer, since the true rate is unknown
            inlet.open_stream(_REPLY_TIMEOUT_S)
            time.sleep(MEASURED_S)
            _, times_s = inlet.pull_chunk(0.0, 100_000)
            return np.array(times_s, np.float64)
        except RuntimeError:
            raise InputError(f"The LSL stream '{self._name}' does not open. Check the firewall.") from None

    def start(self) -> None:
        """Subscribe to the stream's samples. If the source has been stopped, find the stream again first."""
        if self._inlet is None:
            self._connect(0.0)  # one search is enough, because the session keeps trying
        try:
            self._inlet.open_stream(_REPLY_TIMEOUT_S)
        except RuntimeError:
            raise InputError(f"The LSL stream '{self._name}' does not open. Check the firewall.") from None
        now_s = time.perf_counter()
        self._silent_since_s = now_s
        self._offset_updated_s = now_s
        self._has_foreign_clock: bool | None = None  # the first samples decide this
        self._least_lag_s = math.inf  # arrival time minus timestamp

    def stop(self) -> None:
        """Drop the inlet, which makes pylsl close its connection."""
        self._inlet = None

    def read(self) -> list[Packet]:
        """Return a chunk of the samples that wait in liblsl's buffer, or the markers that do.

        An `OSError` is raised if the sender has gone or was restarted. A signal's long silence costs a search of 0.3 s.
        """
        stream = self.streams[0]
        now_s = time.perf_counter()
        values, times_s = self._pull(is_markers=not stream.rate_hz)
        if now_s - self._offset_updated_s >= _OFFSET_EVERY_S:
            self._update_offset(now_s)
        if not len(times_s):
            self._check_for_restarted_sender(now_s)
            return []
        self._silent_since_s = now_s
        self._check_sender_clock(times_s, now_s)
        if stream.rate_hz:
            return [Chunk(stream.name, values.copy().T, times_s.copy(), clock_offset_s=self._offset_s)]
        return [
            Marker(stream.name, text, time_s, self._offset_s)
            for row, time_s in zip(values.tolist(), times_s.tolist(), strict=True)
            for text in self._marker_texts.texts_of(row, time_s)
        ]

    def _pull(self, is_markers: bool) -> tuple[Any, Floats]:
        """Return the values, shape (samples, channels), and the timestamps that wait in liblsl's buffer.

        Lost markers get a warning here. Lost samples of a signal need none, because they show as a gap.
        """
        if is_markers and self._inlet.samples_available() >= _BUFFER_MARKERS:
            self._add_finding(GAP_FROM_MARKER_OVERFLOW.warn(stream=self._name, capacity=_BUFFER_MARKERS))
        try:
            values, times_s = self._inlet.pull_chunk(0.0, self._samples_per_pull)
        except pylsl().util.LostError:
            if is_markers:
                # liblsl hands out nothing more of what it holds, and counts its own end mark among that.
                unread = self._inlet.samples_available() - 1
                if unread > 0:
                    self._add_finding(GAP_FROM_CLOSED_SENDER.warn(stream=self._name, count=unread))
            raise OSError("its sender has gone") from None
        return values, times_s

    def _update_offset(self, now_s: float) -> None:
        """Renew the offset that is added to the sender's timestamps to give times of `time.perf_counter()`.

        It is LSL's measurement, or for a sender that does not use LSL's clock, the least lag of an arrival since the
        last renewal. `now_s` is noted as the time of this one.
        """
        self._offset_updated_s = now_s
        if not self._has_foreign_clock:
            try:
                self._offset_s = self._inlet.time_correction(0.0) + lsl_to_host_s()
            except (pylsl().util.TimeoutError, pylsl().util.LostError):
                return  # keep the old offset. If the sender is lost, the next pull raises that.
        elif self._least_lag_s < math.inf:
            self._offset_s = self._least_lag_s
            self._least_lag_s = math.inf

    def _check_sender_clock(self, times_s: Floats, now_s: float) -> None:
        """Track how late samples arrive, and warn if the first ones show that the sender does not use LSL's clock.

        LSL's offsets do not apply to such a foreign clock, so arrival times give the offset instead. `times_s` are the
        sender's timestamps of the samples that arrived at `now_s`, a time of `time.perf_counter()`.
        """
        lag_s = now_s - float(np.max(times_s))
        self._least_lag_s = min(self._least_lag_s, lag_s)
        if self._has_foreign_clock is None:
            self._has_foreign_clock = abs(lag_s - self._offset_s) > _FOREIGN_CLOCK_S
            if self._has_foreign_clock:
                self._offset_s = lag_s
                self._add_finding(ALIGNMENT_WITHOUT_LSL_CLOCK.warn(stream=self._name))

    def _check_for_restarted_sender(self, now_s: float) -> None:
        """After a signal's long silence, search the network, and raise an `OSError` if a new sender has replaced ours.

        A sender whose computer has crashed never closes its connection, but its successor has another uid.
        """
        if self.streams[0].rate_hz and now_s - self._silent_since_s > _SEARCH_AFTER_SILENCE_S:
            uids = {info.uid() for info in _search_network(_SEARCH_S / 2) if self._matches(info)}
            self._silent_since_s = time.perf_counter()
            if uids and self._uid not in uids:
                raise OSError("its sender was restarted")

    def _add_finding(self, finding: Finding) -> None:
        """Add a warning to `findings`, unless it is there already."""
        # A new list, because other threads may be reading the old one.
        self.findings = list(dict.fromkeys([*self.findings, finding]))
