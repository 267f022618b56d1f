"""The port, the options that all formats share, and what a handshake finds out."""

import errno
import os
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, TypeVar

import serial
from pydantic import Field

from rtcoh.diagnostics.finding import Finding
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
        """The option `channels` as a number of channels, or None if it is not given. A list is refused."""
        if self.channels is not None and ("," in self.channels or not int(self.channels)):
            raise InputError(f"For format={self.format}, channels= takes the number of channels.")
        return None if self.channels is None else int(self.channels)


@dataclass(frozen=True)
class Amplifier:
    """What a handshake found out about an amplifier: its channels, and how to start, stop and decode it."""

    channels: Sequence[Channel]
    rate_hz: float
    dtype: str
    new_decoder: Callable[[], Decoder]
    bytes_per_sample: float
    """The bytes of one sample of all channels. 0 on a link whose baud rate means nothing."""
    start: bytes = b""
    stop: bytes = b""
    """The commands that start and stop the samples."""
    findings: Sequence[Finding] = ()
    """Warnings that it cannot carry EMG, for a reason beyond its rate."""


class Port:
    """An open serial port, which never blocks on reading."""

    def __init__(self, name: str, baud: int) -> None:
        if baud == _BOOTLOADER_BAUD:
            raise InputError(
                "1200 baud starts the bootloader of many boards, and is too slow for EMG. Choose another baud."
            )
        self.name = name
        self._received_anything = False
        try:
            self._serial = serial.Serial(name, baud, timeout=0, write_timeout=1, exclusive=True)
        except (OSError, ValueError) as error:
            # On Windows, pyserial only quotes the error.
            code = errno.EACCES if "PermissionError" in str(error) else getattr(error, "errno", None)
            remedies: dict[int | None, str] = {
                errno.EACCES: "On Linux, join the dialout group; elsewhere, close the program that uses it",
                errno.EAGAIN: "Another program has it open",
                errno.EBUSY: "Another program has it open",
            }
            remedy = remedies.get(code, "`rtcoh devices` lists the ports")
            reason = os.strerror(code) if code else error
            raise InputError(f"Cannot open the port {name}: {reason}. {remedy}.") from None
        enlarge = getattr(self._serial, "set_buffer_size", None)
        if enlarge:  # Windows keeps only 4 kB by default
            enlarge(rx_size=1 << 20)

    @property
    def baud(self) -> int:
        """The present baud rate."""
        return self._serial.baudrate

    def use_baud(self, baud: int) -> bool:
        """Change the baud rate, and return whether the system allows this one."""
        try:
            self._serial.baudrate = baud
        except (ValueError, OSError):  # which of them depends on the system
            return False
        return True

    def read(self) -> bytes:
        """Return the bytes that have arrived, which may be none."""
        return self._serial.read(_READ_BYTES)

    def write(self, data: bytes) -> None:
        """Send these bytes, if there are any."""
        if data:
            self._serial.write(data)

    def discard_input(self) -> None:
        """Drop the bytes that have piled up, until only a trickle comes."""
        while len(self.read()) >= 2048:
            pass

    def close(self) -> None:
        """Close the port."""
        self._serial.close()

    def listen(
        self, understand: Callable[[bytes], T | None], timeout_s: float, ask: bytes = b"", every_s: float = 1.5
    ) -> T | None:
        """Collect bytes until `understand` makes something of them, and return that. Return None after `timeout_s`.

        The command `ask` is sent at once and again every `every_s`, because a board that is booting misses it.
        """
        received = b""
        began_s = time.perf_counter()
        times_asked = 0
        while (waited_s := time.perf_counter() - began_s) < timeout_s:
            if waited_s >= times_asked * every_s:
                self.write(ask)
                times_asked += 1
            time.sleep(0.02)
            data = self.read()
            if not data:
                continue
            received = (received + data)[-_READ_BYTES:]
            self._received_anything = True
            answer = understand(received)
            if answer is not None:
                return answer
        return None

    def not_understood(self, form: str) -> InputError:
        """Return the error for a device that does not speak the format `form`, or that sends nothing at all."""
        if self._received_anything:
            return InputError(
                f"{self.name} sends data, but not format={form} at {self.baud} baud. Check format= and baud=."
            )
        return InputError(f"{self.name} sends nothing. Check the cable, the power, the firmware and format={form}.")


def frames_in(decoder: Decoder, data: bytes) -> int:
    """Return how many frames the `decoder` finds in `data`."""
    return sum(run.samples.shape[1] for run in decoder.feed(data) if isinstance(run, SampleRun))


def await_frames(port: Port, new_decoder: Callable[[], Decoder], options: PortOptions) -> None:
    """Wait until a decoder from `new_decoder` finds four frames on `port`.

    Raise `InputError` if none does within the timeout in `options`.
    """
    if port.listen(lambda received: frames_in(new_decoder(), received) >= 4 or None, options.timeout) is None:
        raise port.not_understood(options.format)


def converter_channels(count: int, bits: int) -> list[Channel]:
    """Return `count` EMG channels, named EMG1 and so on, in the counts of a converter with `bits` bits."""
    return [Channel(f"EMG{row + 1}", "emg", "counts", (0.0, 2.0**bits - 1)) for row in range(count)]
