"""``lsl:NAME``, ``lsl:?type=EEG`` or ``lsl:?source_id=ID``."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from defusedxml import ElementTree
from pydantic import Field

from rtcoh.basics.arrays import Floats
from rtcoh.basics.text import listing, printable
from rtcoh.diagnostics.finding import Finding
from rtcoh.diagnostics.transit import legacy
from rtcoh.errors import InputError
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.table import Table, parse_table
from rtcoh.source.contract import Source
from rtcoh.source.opening import address
from rtcoh.streams import Chunk, Marker, Packet
from rtcoh_drivers.lsl.library import lsl_to_host_s, pylsl
from rtcoh_drivers.metadata import MarkerTexts, describe_stream
from rtcoh_drivers.rates import MEASURED_S, is_placeholder, true_rate

_ANSWER_S = 5.0
_LISTEN_S = 0.6
_BUFFER_S = 60
_BUFFER_MARKERS = 500_000
_IRREGULAR_HZ = 100
"""The rate by which liblsl sizes the buffer of a stream that states none."""
_PULL_MARKERS = 1024
_OFFSET_EVERY_S = 2.0
_FOREIGN_CLOCK_S = 10.0
_LOOK_AROUND_AFTER_S = 3.0
_PULL_VALUES = 32_768


class InletOptions(Table):
    """The options of an LSL source."""

    type: str | None = None
    source_id: str | None = None
    hostname: str | None = None
    timeout: Annotated[float, Field(gt=0)] = 5.0
    rate: Annotated[float, Field(gt=0)] | None = None
    timing: Literal["stamped", "arrival"] | None = None
    clock: str | None = None


def open_inlet(target: str, options: dict[str, str], protocol: Protocol) -> Source:
    settings = parse_table(InletOptions, options, f"lsl:{target}")
    if not (target or settings.type or settings.source_id):
        raise InputError(
            "Say which LSL stream: lsl:NAME, lsl:?type=EEG or lsl:?source_id=ID. `rtcoh devices` lists them."
        )
    return Inlet(target, settings)


def _listen(wait_s: float) -> list[Any]:
    """All streams. They are filtered here and not by a query, in which a name could be taken for XPath."""
    return list({info.uid(): info for info in pylsl().resolve_streams(wait_s)}.values())


def _source_text(info: Any, everything: list[Any]) -> str:
    namesakes = [other for other in everything if other.name() == info.name() and other.uid() != info.uid()]
    for field in ("source_id", "type", "hostname") if namesakes else ():
        value = getattr(info, field)()
        if value and all(getattr(other, field)() != value for other in namesakes):
            return address("lsl", info.name(), **{field: value})
    return address("lsl", info.name())


def _description(info: Any) -> str:
    rate = f"at {info.nominal_srate():g} Hz" if info.nominal_srate() else "of markers"
    return printable(f"{info.type() or 'no type'}, {info.channel_count()} channels {rate}, from {info.hostname()}")


def find(wait_s: float) -> Iterator[tuple[str, str]]:
    everything = _listen(wait_s)
    for info in sorted(everything, key=lambda info: info.name()):
        yield _source_text(info, everything), _description(info)


class Inlet(Source):
    """An LSL stream as a source. It delivers raw stamps with the measured clock offset beside them.

    liblsl's own recovery is off: it would rejoin a stream that has another rate.
    """

    restart_after_s = None  # over a stalled network the samples still come, and a restart would drop them

    def __init__(self, name: str, options: InletOptions) -> None:
        self._wanted_name, self._options = name, options
        self._name: str | None = None
        self._inlet: Any = None
        self._true_rate: tuple[float, Finding] | None = None
        self._connect(options.timeout)

    def _matches(self, info: Any) -> bool:
        options = self._options
        return (
            self._wanted_name in ("", info.name())
            and (options.type is None or options.type.casefold() == info.type().casefold())
            and options.source_id in (None, info.source_id())
            and options.hostname in (None, info.hostname())
        )

    def _resolve(self, timeout_s: float) -> tuple[Any, list[Any]]:
        deadline_s = time.perf_counter() + timeout_s
        while True:
            everything = _listen(_LISTEN_S)
            found = list(filter(self._matches, everything))
            if found or time.perf_counter() >= deadline_s:
                break
        wanted = address(
            "lsl", self._wanted_name, **self._options.model_dump(include={"type", "source_id"}, exclude_none=True)
        )
        if not found:
            others = listing(f'"{_source_text(info, everything)}"' for info in everything)
            raise InputError(
                f"No LSL stream answers to {wanted}. Start its program, and check the firewall. Found: {others}."
            )
        if len(found) > 1:
            both = "; ".join(f'"{_source_text(info, everything)}" ({_description(info)})' for info in found)
            raise InputError(f"{len(found)} LSL streams answer to {wanted}. Choose one, or stop the others: {both}.")
        return found[0], everything

    def _connect(self, timeout_s: float) -> None:
        lsl, options = pylsl(), self._options
        info, everything = self._resolve(timeout_s)
        if self._name is None or (not self._wanted_name and not self._name.startswith(info.name())):
            namesakes = sum(other.name() == info.name() for other in everything) > 1
            self._name = f"{info.name()} ({info.source_id() or info.hostname()})" if namesakes else info.name()
        self._uid = info.uid()
        try:
            inlet = self._open(info, info.nominal_srate() * _BUFFER_S)
            description = ElementTree.fromstring(inlet.info(_ANSWER_S).as_xml())
        except (RuntimeError, ElementTree.ParseError, UnicodeDecodeError) as error:
            raise InputError(f"The LSL stream '{self._name}' was found, but gives no description: {error}") from None
        stream, self._texts = describe_stream(description, self._name), MarkerTexts(description)
        if stream.rate_hz and options.rate:
            stream = replace(stream, rate_hz=options.rate)
        elif options.rate and info.channel_format() != lsl.cf_string and not info.nominal_srate():
            for rate in description.findall("nominal_srate"):  # a signal that was sent as irregular
                rate.text = repr(options.rate)
            stream = describe_stream(description, self._name)
        elif is_placeholder(stream):
            self._true_rate = self._true_rate or true_rate(stream, self._first_stamps(info))
            if self._true_rate:
                stream, self.findings = replace(stream, rate_hz=self._true_rate[0]), [self._true_rate[1]]
        if not stream.rate_hz or stream.rate_hz > info.nominal_srate():  # the stated rate gives too small a buffer
            inlet = self._open(info, stream.rate_hz * _BUFFER_S or _BUFFER_MARKERS)
        try:
            self._offset_s = inlet.time_correction(_ANSWER_S) + lsl_to_host_s()
        except RuntimeError:
            raise InputError(f"The LSL stream '{self._name}' does not tell its clock. Check the firewall.") from None
        timing = options.timing or ("arrival" if stream.timing == "arrival" else "stamped")
        self.streams = (replace(stream, timing=timing, clock=options.clock or stream.clock),)
        self._most = max(64, _PULL_VALUES // info.channel_count()) if stream.rate_hz else _PULL_MARKERS
        self._inlet = inlet

    @staticmethod
    def _open(info: Any, buffer_samples: float) -> Any:
        buffer_s = max(1, math.ceil(buffer_samples / (info.nominal_srate() or _IRREGULAR_HZ)))
        return pylsl().StreamInlet(info, max_buflen=buffer_s, recover=False, as_numpy=True)

    def _first_stamps(self, info: Any) -> Floats:
        try:
            inlet = self._open(info, _BUFFER_MARKERS)
            inlet.open_stream(_ANSWER_S)
            time.sleep(MEASURED_S)
            return np.array(inlet.pull_chunk(0.0, 100_000)[1], np.float64)
        except RuntimeError:
            raise InputError(f"The LSL stream '{self._name}' does not open. Check the firewall.") from None

    def start(self) -> None:
        if self._inlet is None:
            self._connect(0.0)
        try:
            self._inlet.open_stream(_ANSWER_S)
        except RuntimeError:
            raise InputError(f"The LSL stream '{self._name}' does not open. Check the firewall.") from None
        self._heard_s = self._offset_at_s = time.perf_counter()
        self._foreign: bool | None = None
        self._least_lag_s = math.inf

    def stop(self) -> None:
        self._inlet = None

    def read(self) -> list[Packet]:
        lsl, stream, now_s = pylsl(), self.streams[0], time.perf_counter()
        if not stream.rate_hz and self._inlet.samples_available() >= _BUFFER_MARKERS:
            self._warn("gap", f"'{self._name}' sent over {_BUFFER_MARKERS} markers at once. The oldest are lost.")
        try:
            values, times_s = self._inlet.pull_chunk(0.0, self._most)
        except lsl.util.LostError:
            # liblsl hands out nothing more, and adds an end mark. Samples that are lost so count as a gap.
            if not stream.rate_hz and (unread := self._inlet.samples_available() - 1) > 0:
                self._warn("gap", f"The last {unread} markers of '{self._name}' were lost when its sender closed.")
            raise OSError("its sender has gone") from None
        if now_s - self._offset_at_s >= _OFFSET_EVERY_S:
            self._update_offset(now_s)
        if not len(times_s):
            self._look_around(now_s)
            return []
        self._heard_s = now_s
        self._watch_clock(times_s, now_s)
        if stream.rate_hz:
            return [Chunk(stream.name, values.copy().T, times_s.copy(), 0, self._offset_s)]
        return [
            Marker(stream.name, text, time_s, self._offset_s)
            for row, time_s in zip(values.tolist(), times_s.tolist(), strict=True)
            for text in self._texts.texts_of(row, time_s)
        ]

    def _update_offset(self, now_s: float) -> None:
        self._offset_at_s = now_s
        if not self._foreign:
            try:
                self._offset_s = self._inlet.time_correction(0.0) + lsl_to_host_s()
            except (pylsl().util.TimeoutError, pylsl().util.LostError):  # the next pull tells of the second
                return
        elif self._least_lag_s < math.inf:
            self._offset_s, self._least_lag_s = self._least_lag_s, math.inf

    def _watch_clock(self, times_s: Floats, now_s: float) -> None:
        """Some senders stamp with a clock of their own, to which LSL's offsets do not apply."""
        lag_s = now_s - float(np.max(times_s))
        self._least_lag_s = min(self._least_lag_s, lag_s)
        if self._foreign is None:
            self._foreign = abs(lag_s - self._offset_s) > _FOREIGN_CLOCK_S
            if self._foreign:
                self._offset_s = lag_s
                message = (
                    f"'{self._name}' does not stamp with LSL's clock, so arrival times place it. "
                    "Delay and phase against other devices are not trustworthy."
                )
                self._warn("alignment", message)

    def _warn(self, code: str, message: str) -> None:
        self.findings = list(dict.fromkeys([*self.findings, legacy(code, message)]))

    def _look_around(self, now_s: float) -> None:
        """A sender whose computer crashed never closes its connection. Its successor has another uid."""
        if self.streams[0].rate_hz and now_s - self._heard_s > _LOOK_AROUND_AFTER_S:
            uids = {info.uid() for info in _listen(_LISTEN_S / 2) if self._matches(info)}
            self._heard_s = time.perf_counter()
            if uids and self._uid not in uids:
                raise OSError("its sender was restarted")
