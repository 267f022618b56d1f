"""OT Bioelettronica: the Quattrocento, and the Sessantaquattro and Muovi with their + models."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from pydantic import Field

from rtcoh.basics.arrays import Array
from rtcoh.errors import InputError
from rtcoh.streams import Channel, Kind, Stream
from rtcoh_drivers.amplifiers.counted import PROOF, FrameLayout, counted_blocks
from rtcoh_drivers.amplifiers.device import Blocks, Device, O, Options, Port, Seconds
from rtcoh_drivers.amplifiers.wire import ForeignBytesError, Wire

_WIRELESS_UV = 0.2861
_AVERAGE_WEIGHT = 1 / 32
_QUATERNION = tuple(Channel(f"Quaternion {axis}", "other") for axis in "WXYZ")
_TRIGGER, _COUNTER = Channel("Trigger", "other", trigger=True), Channel("Counter", "other")
_LISTENS = "ADDRESS", "This computer's own address on the device's network"


@dataclass(frozen=True)
class _Model:
    """One thing that may be at the other end. `trigger` is a column, and the bits of it that mean high."""

    name: str
    layout: FrameLayout
    channels: Sequence[Channel]
    trigger: tuple[int, int] | None = None
    has_code: bool = False
    """Whether the trigger's word carries a code too, which becomes one more channel."""

    def decoded(self, samples: Array) -> Array:
        if self.trigger:
            row, bits = self.trigger
            status = samples[row].astype(np.int32)
            samples[row] = status & bits != 0
            if self.has_code:
                return np.vstack((samples, (status >> 8 & 0x7F).astype(samples.dtype)))
        return samples


def _inputs(names: Sequence[str], kind: Kind, step_uv: float, width: int, high_pass_hz: float = 0.0) -> list[Channel]:
    top = 1 << 8 * width - 1
    rails = -top * step_uv, (top - 1) * step_uv
    return [Channel(name, kind, "µV", rails, scale=step_uv, high_pass_hz=high_pass_hz) for name in names]


def _numbered(stem: str, count: int) -> list[str]:
    return [f"{stem}{number}" for number in range(1, count + 1)]


def _firmware_corner_hz(rate_hz: float) -> float:
    """The input less its exponential average is a first-order high-pass with this corner."""
    return rate_hz / math.pi * math.atan(_AVERAGE_WEIGHT / (2 - _AVERAGE_WEIGHT))


def _code(options: Options, key: str) -> int:
    """Each choice is listed in the order of its code."""
    return get_args(type(options).model_fields[key].annotation).index(getattr(options, key))


class _Otb(Device[O]):
    """A command starts bare instants, and another stops them."""

    _caller = ""

    @abstractmethod
    def settings(self) -> tuple[bytes, bytes, float, list[_Model]]:
        """The start and the stop command, the rate, and the models that may answer."""

    @abstractmethod
    def wire(self) -> Wire: ...

    def answered(self, port: int) -> Wire:
        """Once a device has called, no other is taken for it."""
        wire, self._caller = Wire.answer(self.address, port, self.title, self.options.timeout, self.steps, self._caller)
        return wire

    def connect(self, held: ExitStack) -> tuple[Sequence[Stream], Blocks]:
        try:
            return self._begin(held)
        except ForeignBytesError:  # a program that was killed leaves it running, in the middle of an instant
            held.close()
            return self._begin(held)

    def _begin(self, held: ExitStack) -> tuple[Sequence[Stream], Blocks]:
        start, stop, rate_hz, models = self.settings()
        wire = held.enter_context(self.wire())
        wire.farewell[:] = stop
        wire.send(start)
        wire.expect((PROOF + 2) * max(each.layout.size for each in models), f"Is it one? {self.steps}")
        if (model := next((each for each in models if each.layout.fits(bytes(wire.buffer))), None)) is None:
            raise wire.foreign()
        self.details = {"model": model.name, "command": start.hex(" ")}
        blocks = counted_blocks(wire, model.layout, model.decoded)
        return [self.stream(rate_hz, model.channels, model.layout.dtype)], blocks


class QuattrocentoOptions(Options):
    """Those of the Quattrocento."""

    port: Port = 23456
    rate: Literal[512, 2048, 5120, 10240] = Field(2048, description="Samples a second")
    channels: Literal[120, 216, 312, 408] = Field(120, description="Each step adds two IN and one MULTIPLE IN")
    mode: Literal["monopolar", "differential", "bipolar"] = Field("monopolar", description="For all inputs")
    high_pass: Literal[0.7, 10, 100, 200] = Field(10, description="In Hz. Take 0.7 for EEG")  # type: ignore[valid-type]
    low_pass: Literal[130, 500, 900, 4400] = Field(500, description="In Hz")


class Quattrocento(_Otb[QuattrocentoOptions]):
    """``quattrocento:HOST``."""

    scheme, title, options_type = "quattrocento", "Quattrocento", QuattrocentoOptions
    target = "HOST", "The address on the amplifier's display"
    steps = "Close OT BioLab, connect the Ethernet cable, and give the address that the amplifier shows."

    def wire(self) -> Wire:
        return self.call(self.options.port)

    def settings(self) -> tuple[bytes, bytes, float, list[_Model]]:
        options, sets = self.options, _code(self.options, "channels") + 1
        if 2 * options.low_pass > options.rate:
            raise InputError(
                f"At {options.rate} Hz, a low-pass of {options.low_pass} Hz lets aliases in. Lower low_pass=."
            )
        each_input = 0, 0, _code(options, "high_pass") << 4 | _code(options, "low_pass") << 2 | _code(options, "mode")
        start = 0xC1 | _code(options, "rate") << 3 | sets - 1 << 1
        names = [name for n in range(1, 2 * sets + 1) for name in _numbered(f"IN{n}-", 16)]
        names += [name for n in range(1, sets + 1) for name in _numbered(f"MI{n}-", 64)]
        channels = [*_inputs(names, "emg", 0.50863, 2), *_inputs(_numbered("AUX", 16), "other", 152.59, 2)]
        spare = [Channel("Free buffer" if n == 4 else f"Accessory {n}", "other") for n in range(3, 9)]
        layout, trigger = FrameLayout(options.channels, len(channels), order="<"), (len(channels) + 1, 0xFFFF)
        model = _Model(self.title, layout, [*channels, _COUNTER, _TRIGGER, *spare], trigger)
        commands = [_with_crc(bytes((first, 0, 0, *each_input * 12))) for first in (start, 0x80)]
        return commands[0], commands[1], options.rate, [model]


def _with_crc(data: bytes) -> bytes:
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0x8C * (crc & 1)
    return data + bytes([crc])


class SessantaquattroOptions(Options):
    """Those of the Sessantaquattro. Only one gain is offered, because the sources disagree about the others."""

    port: Port = 45454
    timeout: Seconds = 8.0
    rate: Literal[500, 1000, 2000] = Field(2000, description="Samples a second")
    channels: Literal[8, 16, 32, 64] = Field(64, description="Inputs. Bipolar gives half as many signals")
    mode: Literal["monopolar", "bipolar", "differential"] = Field("monopolar", description="For all inputs")
    bits: Literal[16, 24] = Field(16, description="24 bits go up to 1000 Hz")
    high_pass: bool = Field(True, description="The device's own filter, at 10 Hz for 2000 Hz")


class Sessantaquattro(_Otb[SessantaquattroOptions]):
    """``sessantaquattro:ADDRESS``."""

    scheme, title, options_type = "sessantaquattro", "Sessantaquattro", SessantaquattroOptions
    target = _LISTENS
    steps = (
        "Close OT BioLab, join the device's WiFi or enter this computer's address on its web page, "
        "and let rtcoh through the firewall."
    )

    def wire(self) -> Wire:
        return self.answered(self.options.port)

    def settings(self) -> tuple[bytes, bytes, float, list[_Model]]:
        options, width = self.options, self.options.bits // 8
        if options.bits == 24 and options.rate > 1000:
            raise InputError("The Sessantaquattro gives 24 bits at up to 1000 Hz. Lower the rate, or take bits=16.")
        if (options.mode, options.channels, options.rate, options.high_pass) == ("differential", 64, 2000, True):
            raise InputError("With these settings the Sessantaquattro sends monopolar signals. Take mode=monopolar.")
        word = _code(options, "rate") << 13 | _code(options, "channels") << 11 | _code(options, "mode") << 8
        word |= _code(options, "bits") << 7 | options.high_pass << 6
        count = options.channels // (2 if options.mode == "bipolar" else 1)
        corner_hz = _firmware_corner_hz(options.rate) * options.high_pass
        channels = _inputs(_numbered("IN", count), "emg", _WIRELESS_UV, width, corner_hz)
        channels += _inputs(_numbered("AUX", 2), "other", 146.48 if width == 2 else 0.5722, width)
        more = [*channels, *_QUATERNION, _TRIGGER, _COUNTER, Channel("Code", "other")]
        models = [
            _Model(
                f"{self.title}+", FrameLayout(count + 8, count + 7, width), more, (count + 6, 0x8000), has_code=True
            ),
            _Model(
                self.title,
                FrameLayout(count + 4, count + 3, width),
                [*channels, Channel("Accessory", "other"), _COUNTER],
            ),
        ]
        return (word | 1).to_bytes(2), word.to_bytes(2), options.rate, models


class MuoviOptions(Options):
    """Those of the Muovi."""

    port: Port = 54321
    timeout: Seconds = 8.0
    mode: Literal["emg", "eeg"] = Field("emg", description="EMG is 2000 Hz above 10 Hz; EEG is 500 Hz from DC")


class Muovi(_Otb[MuoviOptions]):
    """``muovi:ADDRESS``."""

    scheme, title, options_type = "muovi", "Muovi", MuoviOptions
    target = _LISTENS
    steps = "Close OT BioLab, join the probe's own WiFi without a SyncStation, and let rtcoh through the firewall."

    def wire(self) -> Wire:
        return self.answered(self.options.port)

    def settings(self) -> tuple[bytes, bytes, float, list[_Model]]:
        is_emg, models = self.options.mode == "emg", []
        rate_hz, width = (2000, 2) if is_emg else (500, 3)
        for name, count in ((f"{self.title}+", 64), (self.title, 32)):
            inputs = _inputs(
                _numbered("IN", count), self.options.mode, _WIRELESS_UV, width, _firmware_corner_hz(rate_hz) * is_emg
            )
            # With 24 bits, the trigger is bit 15 in one of the vendor's sources and the sign in another.
            trigger = count + 4, 0x808000
            models.append(
                _Model(
                    name, FrameLayout(count + 6, count + 5, width), [*inputs, *_QUATERNION, _TRIGGER, _COUNTER], trigger
                )
            )
        return bytes([is_emg << 3 | 1]), bytes([is_emg << 3]), rate_hz, models
