"""Delsys Trigno, through the SDK server of its Control Utility."""

import re
import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Annotated

import numpy as np
from pydantic import Field

from rtcoh.basics.arrays import Array, Bools
from rtcoh.basics.text import listing, printable
from rtcoh.errors import InputError
from rtcoh.streams import Channel, Stream
from rtcoh_drivers.amplifiers.device import Blocks, Device, Options, Rate, SampleBlock
from rtcoh_drivers.amplifiers.wire import ForeignBytesError, Wire
from rtcoh_drivers.spellings import tidy_unit

Sensors = Annotated[str, Field(pattern=r"^(\d{1,2}([, ]+\d{1,2})*)?$")]

_END = b"\r\n\r\n"
_SLOTS, _AUX_EACH = 16, 9
_OLD, _EMG, _AUX = 1, 3, 4
"""The data ports, counted from that for commands."""
_ENVELOPE_MODES, _SLOWEST_EMG_HZ = range(68, 84), 500.0
_RAILS_UV = -11_000.0, 11_000.0
_LARGEST = {_OLD: 20.0, _EMG: 20.0, _AUX: 1e6}
_HELD_BACK = 4
_START_S, _TRIAL_S, _RATE_TOLERANCE = 10.0, 1.0, 0.015


class TrignoOptions(Options):
    """Those of the Trigno."""

    port: Annotated[int, Field(ge=1, le=65_535 - _AUX)] = 50040
    rate: Rate | None = None
    sensors: Sensors = Field("", description="Such as 1,2,5. Empty is all that are switched on")
    adapters: Sensors = Field("", description="Sensors that carry a force or a TTL pulse, in volts")
    aux: bool = Field(False, description="Record the sensors' accelerations and other slow channels too")


@dataclass
class _Feed:
    """One data port. `columns` count as the server states them, and `first` is what it calls the first."""

    width: int
    channels: list[Channel] = field(default_factory=list)
    columns: list[int] = field(default_factory=list)
    claimed: dict[int, bool] = field(default_factory=dict)
    """The columns of all sensors, wanted or not, and whether each is sure to carry something."""
    first: int = 1
    stated_per_frame: float = 0.0
    per_frame: float = 0.0
    empty: Bools = field(default_factory=lambda: np.zeros(0, bool))
    """The columns that no sensor fills. With no counter, they are what shows the alignment."""


class _Server:
    """The port for commands."""

    def __init__(self, wire: Wire) -> None:
        self.wire = wire
        wire.expect(len(b"Delsys"), "Is this the port for commands?")
        if not wire.buffer.lstrip().startswith(b"Delsy"):
            raise wire.foreign()
        self.greeting = self._reply()

    def _reply(self) -> str:
        while (end := self.wire.buffer.find(_END)) < 0:
            if len(self.wire.buffer) > 4096:
                raise self.wire.foreign()
            self.wire.expect(len(self.wire.buffer) + 1, "Restart the Trigno Control Utility.")
        return printable(self.wire.take(end + len(_END)).decode(errors="replace").strip())

    def ask(self, command: str) -> str:
        self.wire.send(command.encode() + _END)
        reply = self._reply()
        return self._reply() if reply == "STOPPED" else reply

    def order(self, command: str) -> None:
        reply = self.ask(command)
        if reply == "CANNOT COMPLETE" and self.ask("STOP") == "OK":  # a program that was killed has left it running
            reply = self.ask(command)
        if reply != "OK":
            raise InputError(
                f"The {self.wire.what} answers '{reply}' to {command}. Close any other program that uses it."
            )

    def number(self, query: str, most: float) -> float:
        found = re.fullmatch(r"(?:MODE )?(\d+(?:[.,]\d+)?)", reply := self.ask(query))
        if not found or (value := float(found[1].replace(",", "."))) > most:
            raise InputError(f"The {self.wire.what} answers '{reply}' to {query}, which rtcoh does not understand.")
        return value


class Trigno(Device[TrignoOptions]):
    """``trigno:HOST``."""

    scheme, title, options_type = "trigno", "Trigno", TrignoOptions
    target = "HOST", "The address of the computer that runs the Trigno Control Utility"
    steps = "Start the Trigno Control Utility, switch the sensors on, and close EMGworks and Trigno Discover."
    _tried: dict[int, _Feed] | None = None

    def connect(self, held: ExitStack) -> tuple[Sequence[Stream], Blocks]:
        server = _Server(held.enter_context(self.call(self.options.port)))
        self.details = {"server": server.greeting}
        for command in ("BACKWARDS COMPATIBILITY OFF", "ENDIAN LITTLE"):
            server.order(command)
        feeds, interval_s = self._feeds(server), server.number("FRAME INTERVAL?", 1)
        for offset, feed in feeds.items():
            feed.stated_per_frame = server.number(f"MAX SAMPLES {'AUX' if offset == _AUX else 'EMG'}?", 1000)
            if not feed.stated_per_frame * interval_s:
                raise InputError(f"The {server.wire.what} states no sampling rate. Restart the Trigno Control Utility.")
        wires = {offset: held.enter_context(self.call(self.options.port + offset)) for offset in feeds}
        held.callback(server.wire.close)  # before the data ports
        server.wire.farewell[:] = b"STOP" + _END + b"QUIT" + _END
        server.wire.timeout_s = max(_START_S, self.options.timeout)
        server.order("START")
        said = [(at, feed.columns, feed.claimed, feed.stated_per_frame) for at, feed in feeds.items()]
        if not self._tried or said != [(at, f.columns, f.claimed, f.stated_per_frame) for at, f in self._tried.items()]:
            self._try(wires, feeds, interval_s)
            self._tried = feeds
        streams: list[Stream] = []
        for offset, feed in feeds.items():
            tried = self._tried[offset]
            feed.first, feed.empty = tried.first, tried.empty
            rate_hz = (offset != _AUX and self.options.rate) or tried.per_frame / interval_s
            part = "aux" if offset == _AUX else "old sensors" if streams else ""
            streams.append(self.stream(rate_hz, feed.channels, "float32", part))
        return streams, self._watched(_follow(server, wires, feeds))

    def _watched(self, blocks: Blocks) -> Blocks:
        try:
            yield from blocks
        except ForeignBytesError:
            self._tried = None  # a column may have filled because a sensor has woken up
            raise

    def _feeds(self, server: _Server) -> dict[int, _Feed]:
        wanted, adapters = (
            {*map(int, re.findall(r"\d+", each))} for each in (self.options.sensors, self.options.adapters)
        )
        present = [
            n
            for n in range(1, _SLOTS + 1)
            if all(server.ask(f"SENSOR {n} {q}?") == "YES" for q in ("PAIRED", "ACTIVE"))
        ]
        if absent := sorted((wanted | adapters) - {*present}):
            raise InputError(f"Trigno sensor {listing(map(str, absent))} is not paired, or not switched on.")
        feeds = {_EMG: _Feed(_SLOTS), _OLD: _Feed(_SLOTS), _AUX: _Feed(_SLOTS * _AUX_EACH)}
        for number in present:
            sensor, name = f"SENSOR {number}", f"Sensor {number}"
            mode, start = (
                int(server.number(f"{sensor} {q}?", most)) for q, most in (("MODE", 9999), ("STARTINDEX", _SLOTS))
            )
            count = int(server.number(f"{sensor} EMGCHANNELCOUNT?", _SLOTS))
            feed = feeds[_OLD if server.ask(f"{sensor} TYPE?") == "A" else _EMG]
            aux = int(server.number(f"{sensor} AUXCHANNELCOUNT?", _AUX_EACH)) if self.options.aux else 0
            feed.claimed |= dict.fromkeys(range(start, start + count), number not in adapters)
            feeds[_AUX].claimed |= {_AUX_EACH * (start - 1) + at + 1: True for at in range(aux)}
            if wanted and number not in wanted | adapters:
                continue
            rate_hz = server.number(f"{sensor} CHANNEL 1 RATE?", 1e6) if count else np.inf
            self.details = {**self.details, name: f"mode {mode}, column {start}, {count} at {rate_hz:g} Hz"}
            if number not in adapters and (mode in _ENVELOPE_MODES or rate_hz < _SLOWEST_EMG_HZ):
                raise InputError(
                    f"Trigno sensor {number} is in mode {mode}, which sends an envelope and no EMG. Choose a mode with "
                    "raw EMG in the Trigno Control Utility, or leave it out with sensors=."
                )
            for at in range(count):
                label = name + f"-{at + 1}" * (count > 1)
                emg = Channel(label, "emg", "µV", _RAILS_UV, scale=1e6)
                feed.channels.append(Channel(label, "other", "V") if number in adapters else emg)
                feed.columns.append(start + at)
            for at in range(aux):
                unit = tidy_unit(server.ask(f"{sensor} CHANNEL {count + at + 1} UNITS?"))
                feeds[_AUX].channels.append(Channel(f"{name} aux {at + 1}", "other", unit))
                feeds[_AUX].columns.append(_AUX_EACH * (start - 1) + at + 1)
        if not (feeds := {offset: feed for offset, feed in feeds.items() if feed.channels}):
            raise InputError(f"The {server.wire.what} has no sensor that sends EMG. {self.steps}")
        return feeds

    def _try(self, wires: dict[int, Wire], feeds: dict[int, _Feed], interval_s: float) -> None:
        """What the server says of its rate and its columns is held against what it sends."""
        for offset, wire in wires.items():
            wire.expect(4 * feeds[offset].width, "Switch off the start trigger in the Trigno Control Utility.")
        measured = _bytes_per_second(wires, _TRIAL_S)
        stated = {offset: 4 * feed.width * feed.stated_per_frame / interval_s for offset, feed in feeds.items()}
        if any(abs(measured[at] / stated[at] - 1) > _RATE_TOLERANCE for at in feeds):
            measured = _bytes_per_second(wires, 3 * _TRIAL_S)
        for offset, feed in feeds.items():
            wire, sent = wires[offset], feed.stated_per_frame * measured[offset] / stated[offset]
            instants = _instants(wire, feed)
            if not (np.abs(instants) < _LARGEST[offset]).all():
                raise wire.foreign()
            if not round(sent) or abs(sent / round(sent) - 1) > _RATE_TOLERANCE:
                raise InputError(
                    f"The {wire.what} sends {sent / interval_s:.0f} samples a second, which is none of its rates. "
                    "Check the network."
                )
            feed.per_frame, filled = round(sent), np.count_nonzero(instants, axis=0) > 0
            feed.first, feed.empty = _first_column(wire, feed, filled, _AUX_EACH if offset == _AUX else 1), ~filled
            feed.empty[np.array([*feed.claimed]) - feed.first] = False
            wire.take(instants.nbytes)


def _first_column(wire: Wire, feed: _Feed, filled: Bools, per_sensor: int) -> int:
    """Clients differ on whether sensors count from 1 or from 0. The wrong one gives each its neighbour's signal."""
    misfits = {}
    for first in (1, 1 - per_sensor):
        if all(0 <= column - first < feed.width for column in feed.claimed):
            unexplained = {*np.flatnonzero(filled).tolist()} - {column - first for column in feed.claimed}
            misfits[first] = len(unexplained), sum(sure and not filled[c - first] for c, sure in feed.claimed.items())
    best = [first for first, misfit in misfits.items() if misfit == min(misfits.values())]
    if not best or (misfits[best[0]][1] and (len(best) > 1 or per_sensor > 1)):
        raise InputError(
            f"The {wire.what} does not fill the columns that it names, so its sensors cannot be told apart. "
            "Switch off those that are out of range, and leave out any aux=."
        )
    return best[0]


def _instants(wire: Wire, feed: _Feed) -> Array:
    count = len(wire.buffer) // (4 * feed.width)
    return np.frombuffer(bytes(wire.buffer), "<f4", count * feed.width).reshape(count, feed.width)


def _bytes_per_second(wires: dict[int, Wire], seconds: float) -> dict[int, float]:
    """The median slope between arrivals that lie half the time apart, which a burst or a stall hardly moves."""
    arrivals = {at: [(time.perf_counter(), len(wire.buffer))] for at, wire in wires.items()}
    until_s = time.perf_counter() + seconds
    while time.perf_counter() < until_s:
        for at, wire in wires.items():
            wire.fill(0.001)
            if len(wire.buffer) > 1 << 25:
                raise wire.foreign()
            arrivals[at] += [(time.perf_counter(), len(wire.buffer))] * (len(wire.buffer) > arrivals[at][-1][1])
    halves = {
        at: np.subtract(each[-(len(each) // 2) :], each[: len(each) // 2])
        for at, each in arrivals.items()
        if len(each) > 3
    }
    return {at: float(np.median(halves[at][:, 1] / halves[at][:, 0])) if at in halves else 0.0 for at in wires}


def _follow(server: _Server, wires: dict[int, Wire], feeds: dict[int, _Feed]) -> Blocks:
    while True:
        blocks, fault = [], None
        for place, (offset, feed) in enumerate(feeds.items()):
            (wire := wires[offset]).fill()
            instants = _instants(wire, feed)
            with np.errstate(invalid="ignore"):
                wrong = np.flatnonzero(
                    ~(np.abs(instants) < _LARGEST[offset]).all(axis=1) | instants[:, feed.empty].any(axis=1)
                )
            fault = wire.foreign() if len(wrong) else fault
            if (count := min([*wrong[:1].tolist(), len(instants)]) - _HELD_BACK) > 0:
                samples = instants[:count, np.array(feed.columns) - feed.first].T.astype(np.float32, order="C")
                blocks.append(SampleBlock(samples, place, ahead=len(instants) - count))
                wire.take(4 * feed.width * count)
        yield blocks
        if fault:
            raise fault
        server.wire.fill()
        if b"STOPPED" in server.wire.buffer:
            raise InputError("The Trigno was stopped by its trigger. Switch off the stop trigger.")
        del server.wire.buffer[:-16]
