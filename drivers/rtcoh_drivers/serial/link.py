"""The port, the options that all formats share, and what a handshake finds out."""

import errno
import os
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, TypeVar

import serial
from pydantic import Field

from rtcoh.errors import InputError
from rtcoh.protocol.table import Table
from rtcoh.streams import Channel
from rtcoh_drivers.serial.decoding import Decoder, SampleRun

T = TypeVar("T")

_READ_BYTES = 1 << 16
_BOOTLOADER_BAUD = 1200


class PortOptions(Table):
    """The options that all serial formats share."""

    format: str
    baud: Annotated[int, Field(gt=0, le=100_000_000)] | None = None
    rate: Annotated[float, Field(gt=0)] | None = None
    channels: Annotated[str, Field(pattern=r"^\d{1,4}(,\d{1,4})*$")] | None = None
    names: str | None = None
    name: str | None = None
    timeout: Annotated[float, Field(gt=0)] = 4.5
    """Many boards reset when the port opens, and are deaf for two seconds."""

    @property
    def channel_count(self) -> int | None:
        if self.channels is not None and ("," in self.channels or not int(self.channels)):
            raise InputError(f"For format={self.format}, channels= takes the number of channels.")
        return None if self.channels is None else int(self.channels)


@dataclass(frozen=True)
class Amplifier:
    """What a handshake found."""

    channels: Sequence[Channel]
    rate_hz: float
    dtype: str
    new_decoder: Callable[[], Decoder]
    bytes_per_sample: float
    """Over all channels. 0 on a link whose baud rate means nothing."""
    start: bytes = b""
    stop: bytes = b""
    notes: Sequence[str] = ()
    """Why it cannot carry EMG, if there is a reason beyond its rate."""


class Port:
    """An open serial port."""

    def __init__(self, name: str, baud: int) -> None:
        if baud == _BOOTLOADER_BAUD:
            raise InputError(
                "1200 baud starts the bootloader of many boards, and is too slow for EMG. Choose another baud."
            )
        self.name = name
        self._heard_anything = False
        try:
            self._serial = serial.Serial(name, baud, timeout=0, write_timeout=1, exclusive=True)
        except (OSError, ValueError) as error:
            # On Windows, pyserial only quotes the error.
            code = errno.EACCES if "PermissionError" in str(error) else getattr(error, "errno", None)
            cures: dict[int | None, str] = {
                errno.EACCES: "On Linux, join the dialout group; elsewhere, close the program that uses it",
                errno.EAGAIN: "Another program has it open",
                errno.EBUSY: "Another program has it open",
            }
            cure = cures.get(code, "`rtcoh devices` lists the ports")
            raise InputError(f"Cannot open the port {name}: {os.strerror(code) if code else error}. {cure}.") from None
        if enlarge := getattr(self._serial, "set_buffer_size", None):  # Windows keeps only 4 kB by default
            enlarge(rx_size=1 << 20)

    @property
    def baud(self) -> int:
        return self._serial.baudrate

    def use_baud(self, baud: int) -> bool:
        try:
            self._serial.baudrate = baud
        except (ValueError, OSError):  # which of them depends on the system
            return False
        return True

    def read(self) -> bytes:
        return self._serial.read(_READ_BYTES)

    def write(self, data: bytes) -> None:
        if data:
            self._serial.write(data)

    def discard_input(self) -> None:
        while len(self.read()) >= 2048:
            pass

    def close(self) -> None:
        self._serial.close()

    def listen(
        self, understand: Callable[[bytes], T | None], timeout_s: float, ask: bytes = b"", every_s: float = 1.5
    ) -> T | None:
        """Collect bytes until they are understood. The question is repeated, because a booting board misses it."""
        heard, began_s, asked = b"", time.perf_counter(), 0
        while (waited_s := time.perf_counter() - began_s) < timeout_s:
            if waited_s >= asked * every_s:
                self.write(ask)
                asked += 1
            time.sleep(0.02)
            if data := self.read():
                heard = (heard + data)[-_READ_BYTES:]
                self._heard_anything = True
                if (answer := understand(heard)) is not None:
                    return answer
        return None

    def not_understood(self, form: str) -> InputError:
        if self._heard_anything:
            return InputError(
                f"{self.name} sends data, but not format={form} at {self.baud} baud. Check format= and baud=."
            )
        return InputError(f"{self.name} sends nothing. Check the cable, the power, the firmware and format={form}.")


def frames_in(decoder: Decoder, data: bytes) -> int:
    return sum(run.samples.shape[1] for run in decoder.feed(data) if isinstance(run, SampleRun))


def await_frames(port: Port, new_decoder: Callable[[], Decoder], options: PortOptions) -> None:
    if port.listen(lambda heard: frames_in(new_decoder(), heard) >= 4 or None, options.timeout) is None:
        raise port.not_understood(options.format)


def converter_channels(count: int, bits: int) -> list[Channel]:
    return [Channel(f"EMG{row + 1}", "emg", "counts", (0.0, 2.0**bits - 1)) for row in range(count)]
