"""The source ``serial:PORT?format=FORMAT``: an amplifier on a serial port."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
from serial.tools import list_ports

from rtcoh.basics.text import listing, printable, suggestion
from rtcoh.diagnostics.catalogue.signals import BAUD_TOO_LOW
from rtcoh.errors import InputError
from rtcoh.protocol.kinds import kind_from_name
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.table import parse_table
from rtcoh.source.contract import Source
from rtcoh.source.opening import address
from rtcoh.streams import Channel, Chunk, Marker, Packet, Stream
from rtcoh_drivers.serial import bitalino, chords, packets, spikerbox, text
from rtcoh_drivers.serial.decoding import SampleRun
from rtcoh_drivers.serial.link import Amplifier, Port, PortOptions

Handshake = Callable[[Port, PortOptions], Amplifier]

FORMATS: dict[str, tuple[Handshake, int]] = {
    "spikerbox": (spikerbox.connect, spikerbox.BAUDS[0]),
    "chords": (chords.connect, chords.BAUDS[0]),
    "p2": (packets.connect_p2, packets.P2_BAUD),
    "bitalino": (bitalino.connect, bitalino.BAUD),
    "text": (text.connect, text.BAUDS[0]),
}
"""Each format's handshake, and the baud rate at which to open the port."""
_BACKYARD_BRAINS = 0x2E73  # their USB vendor ID
_QUIET_S = 0.1
_BITS_PER_BYTE = 10  # with the start and the stop bit


def open_port(target: str, options: dict[str, str], protocol: Protocol) -> Source:
    """Open the port `target` with the source's `options`. The `protocol` may define formats of its own."""
    formats = FORMATS | {
        name: (partial(packets.connect_frame, frame), frame.baud) for name, frame in protocol.frames.items()
    }
    form = options.get("format", "")
    if form not in formats:
        raise InputError(
            f"Say what {target} sends, as in serial:{target}?format=p2.{suggestion(form, formats)} "
            f"The formats are {listing(formats)}, or a [frames.NAME] table of the protocol."
        )
    handshake, baud = formats[form]
    return SerialAmplifier(target, handshake, baud, parse_table(PortOptions, options, f"serial:{target}"))


def find(wait_s: float) -> Iterator[tuple[str, str]]:
    """Yield a source text and a description for each serial port.

    No port is opened, because that resets many boards. So `wait_s` is not needed.
    """
    for port in sorted(list_ports.comports()):
        form = None
        if port.vid == _BACKYARD_BRAINS:
            form = "spikerbox"
        elif "bitalino" in str(port).lower():
            form = "bitalino"
        hint = "" if form else f"; FORMAT is one of {listing(FORMATS)}"
        yield address("serial", port.device, format=form or "FORMAT"), printable(port.description) + hint


class SerialAmplifier(Source):
    """A serial amplifier as a source.

    Samples are stamped on arrival: the newest with the present time, the others counted back from it.
    """

    def __init__(self, port: str, handshake: Handshake, baud: int, options: PortOptions) -> None:
        self._port_name = port
        self._handshake = handshake
        self._baud = baud
        self._options = options
        self._port: Port | None = None
        self._connect()

    def _connect(self) -> None:
        """Open the port, shake hands, and set the streams and the warnings from what the amplifier sends."""
        options = self._options
        port = Port(self._port_name, options.baud or self._baud)
        try:
            amplifier = self._handshake(port, options)
            self._amplifier = amplifier
            rate_hz = options.rate or amplifier.rate_hz
            channels = self._named_channels(amplifier)
            name = options.name or f"{options.format} {self._port_name.rpartition('/')[2]}"
            self.streams = (Stream(name, rate_hz, channels, amplifier.dtype, "arrival"),)
        except BaseException as error:
            port.close()
            if isinstance(error, OSError):
                raise InputError(f"The port {self._port_name} failed during the handshake: {error}.") from None
            raise
        if options.format == "spikerbox":
            self.streams += (Stream(f"{name} events", 0),)
        # A reconnection need not search for the baud rate again, and must not measure another rate.
        measured = options.format == "text"
        self._options = options.model_copy(update={"baud": port.baud, "rate": rate_hz if measured else options.rate})
        self._port = port

        findings = list(amplifier.findings)
        most_hz = port.baud / _BITS_PER_BYTE / amplifier.bytes_per_sample if amplifier.bytes_per_sample else np.inf
        # A measured rate cannot pass the link's ceiling, so being near it is the sign.
        if rate_hz > (0.9 if measured else 1.0) * most_hz:
            findings.append(BAUD_TOO_LOW.warn(baud=port.baud, port=self._port_name, most_hz=most_hz, rate_hz=rate_hz))
        self.findings = findings

    def _named_channels(self, amplifier: Amplifier) -> tuple[Channel, ...]:
        """Return the amplifier's channels under the user's names, if any. Channels beyond those names are dropped."""
        if self._options.names is None:
            return tuple(amplifier.channels)
        names = self._options.names.split(",")
        if len(names) > len(amplifier.channels):
            raise InputError(f"names= has {len(names)} names, but the device sends {len(amplifier.channels)} channels.")
        # Where the new name shows a type, the format's guess gives way to it.
        return tuple(
            replace(channel, name=name, kind=channel.kind if kind_from_name(name) == "unknown" else "unknown")
            for name, channel in zip(names, amplifier.channels, strict=False)
        )

    def start(self) -> None:
        """Connect again if need be, drop old bytes, and tell the amplifier to send."""
        if self._port is None:
            self._connect()
        assert self._port is not None
        try:
            self._port.discard_input()
            self._port.write(self._amplifier.start)
        except OSError as error:
            raise InputError(f"The port {self._port_name} has gone: {error}.") from None
        self._decoder = self._amplifier.new_decoder()
        self._received_s = time.perf_counter()

    def read(self) -> list[Packet]:
        """Return the samples and events that have arrived since the last call."""
        assert self._port is not None
        data = self._port.read()
        now_s = time.perf_counter()
        decoded = []
        if data:
            self._received_s = now_s
            decoded = self._decoder.feed(data)
        elif now_s - self._received_s > _QUIET_S:
            decoded = self._decoder.flush()

        # Each item is stamped back from the arrival by the samples that are still ahead of it.
        stream = self.streams[0]
        ahead = sum(item.lost + item.samples.shape[1] for item in decoded if isinstance(item, SampleRun))
        delivered: list[Packet] = []
        for item in decoded:
            if isinstance(item, SampleRun):
                count = item.samples.shape[1]
                ahead -= item.lost + count
                times_s = self._received_s - (ahead + np.arange(count - 1, -1, -1)) / stream.rate_hz
                delivered.append(Chunk(stream.name, item.samples[: len(stream.channels)], times_s, item.lost))
            else:
                delivered.append(Marker(self.streams[1].name, item, self._received_s - ahead / stream.rate_hz))
        return delivered

    def stop(self) -> None:
        """Tell the amplifier to stop, and close the port."""
        port = self._port
        self._port = None
        if port is not None:
            with suppress(OSError):  # it may have been unplugged
                port.write(self._amplifier.stop)
            port.close()
