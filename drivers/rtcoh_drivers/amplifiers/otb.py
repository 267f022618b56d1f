"""Drivers for OT Bioelettronica's Quattrocento, Sessantaquattro(+) and Muovi(+).

All work alike over TCP. One binary command carries the settings and starts the acquisition, and another stops it.
Neither is acknowledged. The device sends bare integers, instant after instant, which `counted` decodes.
rtcoh connects to a Quattrocento, whereas the wireless models connect to rtcoh.
"""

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
from rtcoh_drivers.amplifiers.arrival import Blocks
from rtcoh_drivers.amplifiers.counted import INSTANTS_TO_CONFIRM, FrameLayout, counted_blocks
from rtcoh_drivers.amplifiers.device import AmplifierOptions, Device, OptionsT, Port, Seconds
from rtcoh_drivers.amplifiers.wire import ForeignBytesError, Wire

# Microvolts per count, from the vendor's example scripts and manuals.
_QUATTROCENTO_UV = 0.50863
_QUATTROCENTO_AUX_UV = 152.59
_WIRELESS_UV = 0.2861
_SESSANTAQUATTRO_AUX_UV = {16: 146.48, 24: 0.5722}  # by the bits of a sample

_AVERAGE_WEIGHT = 1 / 32
"""The weight of a new sample in the exponential average that the wireless models subtract as their high-pass."""

_QUATERNION = tuple(Channel(f"Quaternion {axis}", "other") for axis in "WXYZ")
_TRIGGER = Channel("Trigger", "other", trigger=True)
_COUNTER = Channel("Counter", "other")
_OWN_ADDRESS = "ADDRESS", "This computer's own address on the device's network"


@dataclass(frozen=True)
class _OtbModel:
    """One model of device, and what it sends with the chosen settings.

    Attributes
    ----------
    name : str
    layout : FrameLayout
    channels : sequence of Channel
        One for each column of the layout, and then one for the trigger code if there is one.
    trigger : (int, int) or None
        The column of the status word, and the mask of its bits that mean that the trigger is high.
    has_code : bool
        Whether the status word carries a trigger code too.
    """

    name: str
    layout: FrameLayout
    channels: Sequence[Channel]
    trigger: tuple[int, int] | None = None
    has_code: bool = False

    def decode_status(self, samples: Array) -> Array:
        """Return the samples with the status word replaced by the trigger's level, and any trigger code as a new row.

        `samples` has the shape (columns, samples), and is changed in place.
        """
        if self.trigger:
            row, mask = self.trigger
            status = samples[row].astype(np.int32)
            samples[row] = (status & mask) != 0
            if self.has_code:
                code = (status >> 8) & 0x7F  # bits 14..8
                return np.vstack((samples, code.astype(samples.dtype)))
        return samples


@dataclass(frozen=True)
class _OtbConfiguration:
    """The commands for the chosen options, and what the device will then send.

    Attributes
    ----------
    start_command, stop_command : bytes
    rate_hz : float
    models : list of _OtbModel
        The models that may be at the other end, in the order in which they are tried. A device does not say which
        it is, so the first whose layout fits the data is taken.
    """

    start_command: bytes
    stop_command: bytes
    rate_hz: float
    models: list[_OtbModel]


def _input_channels(
    names: Sequence[str], kind: Kind, uv_per_count: float, value_bytes: int, high_pass_hz: float = 0.0
) -> list[Channel]:
    """Return a channel in µV for each name, with rails at the limits of a signed integer of `value_bytes` bytes."""
    full_scale = 1 << (8 * value_bytes - 1)
    rails = -full_scale * uv_per_count, (full_scale - 1) * uv_per_count
    return [Channel(name, kind, "µV", rails, scale=uv_per_count, high_pass_hz=high_pass_hz) for name in names]


def _numbered_names(stem: str, count: int) -> list[str]:
    """Return `count` names that count from 1, such as "AUX1" and "AUX2"."""
    return [f"{stem}{number}" for number in range(1, count + 1)]


def _firmware_corner_hz(rate_hz: float) -> float:
    """Return the corner frequency of the wireless models' high-pass filter at this sampling rate.

    The firmware subtracts an exponential average from the input, which is a first-order high-pass. At 2000 Hz its
    corner is 10.1 Hz. Its phase lead would bias a delay, so each channel states the corner.
    """
    return rate_hz / math.pi * math.atan(_AVERAGE_WEIGHT / (2 - _AVERAGE_WEIGHT))


def _option_code(options: AmplifierOptions, key: str) -> int:
    """Return the device's code for the value of the option `key`, which is its index among that option's choices."""
    choices = get_args(type(options).model_fields[key].annotation)
    return choices.index(getattr(options, key))


class _OtbDevice(Device[OptionsT]):
    """The base class for OT Bioelettronica's devices: it sends the start command, and tells the model from the data."""

    _device_ip = ""

    @abstractmethod
    def configuration(self) -> _OtbConfiguration:
        """Return the start and stop commands, the sampling rate and the possible data layouts for the user's options.

        Raise an `InputError` if the options conflict.
        """

    @abstractmethod
    def open_wire(self) -> Wire:
        """Return a new connection with the device."""

    def accept_device(self, port: int) -> Wire:
        """Wait for the device to connect to this port. Once one device has, no other is accepted in its place."""
        wire, self._device_ip = Wire.accept(
            self.address,
            port,
            name=self.title,
            timeout_s=self.options.timeout,
            remedy=self.steps,
            only_from=self._device_ip,
        )
        return wire

    def connect(self, cleanup: ExitStack) -> tuple[Sequence[Stream], Blocks]:
        """Start the device, and return its stream and sample blocks. If its data are misaligned, try once more."""
        try:
            return self._start_acquisition(cleanup)
        except ForeignBytesError:
            # A program that was killed leaves the device running, in the middle of an instant. Closing stops it.
            cleanup.close()
            return self._start_acquisition(cleanup)

    def _start_acquisition(self, cleanup: ExitStack) -> tuple[Sequence[Stream], Blocks]:
        """Connect, send the start command, identify the model, and return its stream and sample blocks."""
        configuration = self.configuration()
        wire = cleanup.enter_context(self.open_wire())
        wire.stop_command[:] = configuration.stop_command
        wire.send(configuration.start_command)

        # Two more instants give that many steps of the counter, after the first step, which is arbitrary.
        largest_instant = max(model.layout.instant_bytes for model in configuration.models)
        wire.wait_for_bytes((INSTANTS_TO_CONFIRM + 2) * largest_instant, f"Is it one? {self.steps}")
        model = next((model for model in configuration.models if model.layout.fits(bytes(wire.buffer))), None)
        if model is None:
            raise wire.protocol_error()

        self.details = {"model": model.name, "command": configuration.start_command.hex(" ")}
        blocks = counted_blocks(wire, model.layout, model.decode_status)
        return [self.make_stream(configuration.rate_hz, model.channels, model.layout.dtype)], blocks


class QuattrocentoOptions(AmplifierOptions):
    """The options of a Quattrocento. Choices are listed in the order of the device's codes for them."""

    port: Port = 23456
    rate: Literal[512, 2048, 5120, 10240] = Field(2048, description="Sampling rate in Hz")
    channels: Literal[120, 216, 312, 408] = Field(120, description="Each step adds two IN and one MULTIPLE IN")
    mode: Literal["monopolar", "differential", "bipolar"] = Field("monopolar", description="For all inputs")
    high_pass: Literal[0.7, 10, 100, 200] = Field(10, description="In Hz. Take 0.7 for EEG")  # type: ignore[valid-type]
    low_pass: Literal[130, 500, 900, 4400] = Field(500, description="In Hz")


class Quattrocento(_OtbDevice[QuattrocentoOptions]):
    """A Quattrocento amplifier on Ethernet, opened as ``quattrocento:HOST``.

    An instant has 16 values for each IN, 64 for each MULTIPLE IN, 16 AUX and 8 accessory values, all little-endian
    int16. Accessory 1 is the counter, 2 the trigger socket, and 4 the free space in the device's buffer.
    """

    scheme = "quattrocento"
    title = "Quattrocento"
    options_type = QuattrocentoOptions
    target = "HOST", "The address on the amplifier's display"
    steps = "Close OT BioLab, connect the Ethernet cable, and give the address that the amplifier shows."

    def open_wire(self) -> Wire:
        """Connect to the amplifier, which listens."""
        return self.connect_to_port(self.options.port)

    def configuration(self) -> _OtbConfiguration:
        """Return the 40-byte start and stop commands for the options, and the layout of what will be sent."""
        options = self.options
        if 2 * options.low_pass > options.rate:
            raise InputError(
                f"At {options.rate} Hz, a low-pass of {options.low_pass} Hz lets aliases in. Lower low_pass=."
            )
        # Byte 0: bit 7 is always set; 6 decimates from 10240 Hz; 4..3 the rate; 2..1 the set of inputs; 0 acquires.
        start_byte = 0xC1 | _option_code(options, "rate") << 3 | _option_code(options, "channels") << 1
        stop_byte = 0x80
        return _OtbConfiguration(self._command(start_byte), self._command(stop_byte), options.rate, [self._model()])

    def _command(self, first_byte: int) -> bytes:
        """Return the 40-byte command that begins with this byte, and gives all inputs the same filters and mode."""
        options = self.options
        # Bits 5..4 are the high-pass, 3..2 the low-pass, and 1..0 the mode.
        filters_and_mode = (
            _option_code(options, "high_pass") << 4
            | _option_code(options, "low_pass") << 2
            | _option_code(options, "mode")
        )
        analogue_output = 0, 0  # bytes 1 and 2: its gain, input and channel, which rtcoh does not use
        one_input = 0, 0, filters_and_mode  # the zeros could name the muscle, the electrode and the adapter
        all_inputs = one_input * 12  # bytes 3..38: IN1..8, then MULTIPLE IN1..4
        return _with_crc(bytes((first_byte, *analogue_output, *all_inputs)))

    def _model(self) -> _OtbModel:
        """Return the channels and the layout for the chosen number of channels."""
        multiple_inputs = _option_code(self.options, "channels") + 1
        names = []
        for number in range(1, 2 * multiple_inputs + 1):
            names += _numbered_names(f"IN{number}-", 16)
        for number in range(1, multiple_inputs + 1):
            names += _numbered_names(f"MI{number}-", 64)
        signals = _input_channels(names, "emg", _QUATTROCENTO_UV, value_bytes=2)
        signals += _input_channels(_numbered_names("AUX", 16), "other", _QUATTROCENTO_AUX_UV, value_bytes=2)
        accessories = [
            Channel("Free buffer" if number == 4 else f"Accessory {number}", "other") for number in range(3, 9)
        ]
        return _OtbModel(
            name=self.title,
            layout=FrameLayout(self.options.channels, counter_column=len(signals), byte_order="<"),
            channels=[*signals, _COUNTER, _TRIGGER, *accessories],
            trigger=(len(signals) + 1, 0xFFFF),  # the sources differ on the high value, so any but 0 counts
        )


def _with_crc(data: bytes) -> bytes:
    """Return the bytes followed by their CRC-8: reflected polynomial 0x8C, start value 0, no final inversion."""
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ 0x8C if crc & 1 else crc >> 1
    return data + bytes([crc])


class SessantaquattroOptions(AmplifierOptions):
    """The options of a Sessantaquattro. Choices are listed in the order of the device's codes for them.

    The gain is not an option, because the vendor's documents agree only about gain code 0.
    """

    port: Port = 45454
    timeout: Seconds = 8.0
    rate: Literal[500, 1000, 2000] = Field(2000, description="Sampling rate in Hz")
    channels: Literal[8, 16, 32, 64] = Field(64, description="Inputs. Bipolar gives half as many signals")
    mode: Literal["monopolar", "bipolar", "differential"] = Field("monopolar", description="For all inputs")
    bits: Literal[16, 24] = Field(16, description="24 bits go up to 1000 Hz")
    high_pass: bool = Field(True, description="The device's own filter, at 10 Hz for 2000 Hz")


class Sessantaquattro(_OtbDevice[SessantaquattroOptions]):
    """A Sessantaquattro or Sessantaquattro+ on WiFi, opened as ``sessantaquattro:ADDRESS``.

    Values are big-endian, of 2 or 3 bytes. An instant has the inputs and 2 AUX values. The + then sends its orientation
    as a quaternion, a status word and the counter; the plain model sends one accessory value and the counter.
    """

    scheme = "sessantaquattro"
    title = "Sessantaquattro"
    options_type = SessantaquattroOptions
    target = _OWN_ADDRESS
    steps = (
        "Close OT BioLab, join the device's WiFi or enter this computer's address on its web page, "
        "and let rtcoh through the firewall."
    )

    def open_wire(self) -> Wire:
        """Wait for the device to connect to this computer."""
        return self.accept_device(self.options.port)

    def configuration(self) -> _OtbConfiguration:
        """Return the two-byte start and stop commands for the options, and the + and the plain model's layouts."""
        options = self.options
        if options.bits == 24 and options.rate > 1000:
            raise InputError("The Sessantaquattro gives 24 bits at up to 1000 Hz. Lower the rate, or take bits=16.")
        if (options.mode, options.channels, options.rate, options.high_pass) == ("differential", 64, 2000, True):
            raise InputError("With these settings the Sessantaquattro sends monopolar signals. Take mode=monopolar.")
        # One big-endian word. The bits left at 0 mean: set and not ask (15), gain code 0 (5..4), start by the go bit
        # (3..2), and do not record to the memory card (1).
        settings = (
            _option_code(options, "rate") << 13
            | _option_code(options, "channels") << 11
            | _option_code(options, "mode") << 8
            | _option_code(options, "bits") << 7
            | options.high_pass << 6
        )
        # Bit 0 is the go bit. A word without it makes the device close the connection, so it goes with the settings.
        return _OtbConfiguration((settings | 1).to_bytes(2), settings.to_bytes(2), options.rate, self._models())

    def _models(self) -> list[_OtbModel]:
        """Return the channels and layouts of the + and of the plain model, for the chosen options."""
        options = self.options
        value_bytes = options.bits // 8
        inputs = options.channels // 2 if options.mode == "bipolar" else options.channels
        corner_hz = _firmware_corner_hz(options.rate) if options.high_pass else 0.0
        signals = _input_channels(_numbered_names("IN", inputs), "emg", _WIRELESS_UV, value_bytes, corner_hz)
        aux_uv = _SESSANTAQUATTRO_AUX_UV[options.bits]
        signals += _input_channels(_numbered_names("AUX", 2), "other", aux_uv, value_bytes)
        plus = _OtbModel(
            name=f"{self.title}+",
            layout=FrameLayout(inputs + 8, counter_column=inputs + 7, value_bytes=value_bytes),
            channels=[*signals, *_QUATERNION, _TRIGGER, _COUNTER, Channel("Code", "other")],
            trigger=(inputs + 6, 0x8000),  # bit 15 of the status word
            has_code=True,
        )
        plain = _OtbModel(
            name=self.title,
            layout=FrameLayout(inputs + 4, counter_column=inputs + 3, value_bytes=value_bytes),
            channels=[*signals, Channel("Accessory", "other"), _COUNTER],
        )
        return [plus, plain]


class MuoviOptions(AmplifierOptions):
    """The options of a Muovi probe."""

    port: Port = 54321
    timeout: Seconds = 8.0
    mode: Literal["emg", "eeg"] = Field("emg", description="EMG is 2000 Hz above 10 Hz; EEG is 500 Hz from DC")


class Muovi(_OtbDevice[MuoviOptions]):
    """A Muovi or Muovi+ probe on its own WiFi, opened as ``muovi:ADDRESS``.

    An instant has 32 inputs (64 on the +), the orientation as a quaternion, a status word and the counter.
    Values are big-endian, of 2 bytes for EMG and 3 for EEG.
    """

    scheme = "muovi"
    title = "Muovi"
    options_type = MuoviOptions
    target = _OWN_ADDRESS
    steps = "Close OT BioLab, join the probe's own WiFi without a SyncStation, and let rtcoh through the firewall."

    def open_wire(self) -> Wire:
        """Wait for the probe to connect to this computer."""
        return self.accept_device(self.options.port)

    def configuration(self) -> _OtbConfiguration:
        """Return the one-byte start and stop commands for the options, and the Muovi+'s and the Muovi's layouts."""
        is_emg = self.options.mode == "emg"
        rate_hz = 2000 if is_emg else 500
        value_bytes = 2 if is_emg else 3
        corner_hz = _firmware_corner_hz(rate_hz) if is_emg else 0.0
        models = []
        for name, inputs in ((f"{self.title}+", 64), (self.title, 32)):
            names = _numbered_names("IN", inputs)
            signals = _input_channels(names, self.options.mode, _WIRELESS_UV, value_bytes, corner_hz)
            model = _OtbModel(
                name=name,
                layout=FrameLayout(inputs + 6, counter_column=inputs + 5, value_bytes=value_bytes),
                channels=[*signals, *_QUATERNION, _TRIGGER, _COUNTER],
                # With 24 bits, the trigger is bit 15 in one of the vendor's sources and the sign (bit 23) in another.
                trigger=(inputs + 4, 0x808000),
            )
            models.append(model)
        # Bit 3 chooses EMG, bits 2..1 are 0 for monopolar signals, and bit 0 is the go bit.
        settings = is_emg << 3
        return _OtbConfiguration(bytes([settings | 1]), bytes([settings]), rate_hz, models)
