"""``serial:PORT?format=FORMAT``."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
from serial.tools import list_ports

from rtcoh.basics.text import listing, printable, suggestion
from rtcoh.diagnostics.transit import legacy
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
_BACKYARD_BRAINS = 0x2E73
_QUIET_S = 0.1
_BITS_PER_BYTE = 10


def open_port(target: str, options: dict[str, str], protocol: Protocol) -> Source:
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
    """No port is opened, because that resets many boards."""
    for port in sorted(list_ports.comports()):
        form = "spikerbox" if port.vid == _BACKYARD_BRAINS else "bitalino" if "bitalino" in str(port).lower() else None
        hint = "" if form else f"; FORMAT is one of {listing(FORMATS)}"
        yield address("serial", port.device, format=form or "FORMAT"), printable(port.description) + hint


class SerialAmplifier(Source):
    """A serial amplifier as a source.

    Samples are stamped on arrival: the newest with the present time, the others counted back from it.
    """

    def __init__(self, port: str, handshake: Handshake, baud: int, options: PortOptions) -> None:
        self._port_name, self._handshake, self._baud, self._options = port, handshake, baud, options
        self._port: Port | None = None
        self._connect()

    def _connect(self) -> None:
        options = self._options
        port = Port(self._port_name, options.baud or self._baud)
        try:
            self._amplifier = amplifier = self._handshake(port, options)
            rate_hz, channels = options.rate or amplifier.rate_hz, self._named(amplifier)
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

        notes = list(amplifier.notes)
        ceiling_hz = port.baud / _BITS_PER_BYTE / amplifier.bytes_per_sample if amplifier.bytes_per_sample else np.inf
        if rate_hz > (0.9 if measured else 1.0) * ceiling_hz:
            notes.append(
                f"At {port.baud} baud, {self._port_name} carries about {ceiling_hz:.0f} samples a second at most, "
                f"and {rate_hz:g} are wanted. Unless the board has native USB, raise its baud rate."
            )
        self.findings = [legacy("bandwidth", note) for note in notes]

    def _named(self, amplifier: Amplifier) -> tuple[Channel, ...]:
        if self._options.names is None:
            return tuple(amplifier.channels)
        names = self._options.names.split(",")
        if len(names) > len(amplifier.channels):
            raise InputError(f"names= has {len(names)} names, but the device sends {len(amplifier.channels)} channels.")
        return tuple(
            replace(channel, name=name, kind=channel.kind if kind_from_name(name) == "unknown" else "unknown")
            for name, channel in zip(names, amplifier.channels, strict=False)
        )

    def start(self) -> None:
        if self._port is None:
            self._connect()
        assert self._port is not None
        try:
            self._port.discard_input()
            self._port.write(self._amplifier.start)
        except OSError as error:
            raise InputError(f"The port {self._port_name} has gone: {error}.") from None
        self._decoder = self._amplifier.new_decoder()
        self._heard_s = time.perf_counter()

    def read(self) -> list[Packet]:
        assert self._port is not None
        data, now_s = self._port.read(), time.perf_counter()
        if data:
            self._heard_s = now_s
        found = self._decoder.feed(data) if data else self._decoder.flush() if now_s - self._heard_s > _QUIET_S else []
        stream = self.streams[0]
        ahead = sum(item.lost + item.samples.shape[1] for item in found if isinstance(item, SampleRun))
        delivered: list[Packet] = []
        for item in found:
            if isinstance(item, SampleRun):
                count = item.samples.shape[1]
                ahead -= item.lost + count
                times_s = self._heard_s - (ahead + np.arange(count - 1, -1, -1)) / stream.rate_hz
                delivered.append(Chunk(stream.name, item.samples[: len(stream.channels)], times_s, item.lost))
            else:
                delivered.append(Marker(self.streams[1].name, item, self._heard_s - ahead / stream.rate_hz))
        return delivered

    def stop(self) -> None:
        port, self._port = self._port, None
        if port is not None:
            with suppress(OSError):  # it may have been unplugged
                port.write(self._amplifier.stop)
            port.close()
