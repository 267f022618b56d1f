"""The driver for Delsys Trigno sensors, through the SDK server of the Trigno Control Utility.

The server has one TCP port for text commands, and a port for each kind of data. Each command and reply ends in an
empty line. A data port sends bare float32 values, with a fixed number of columns in an instant whichever sensors are
on. Samples come in *frames*, usually one every 13.5 ms.

The data have no header, counter or time, and what the server says of them cannot be relied on. So the first start
measures the sampling rate and finds the columns, and from then on the columns that must be zero show the alignment.
"""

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
from rtcoh_drivers.amplifiers.arrival import Blocks, SampleBlock
from rtcoh_drivers.amplifiers.device import AmplifierOptions, Device, Rate
from rtcoh_drivers.amplifiers.wire import ForeignBytesError, Wire
from rtcoh_drivers.spellings import tidy_unit

SensorNumbers = Annotated[str, Field(pattern=r"^(\d{1,2}([, ]+\d{1,2})*)?$")]

_TERMINATOR = b"\r\n\r\n"
_LONGEST_REPLY_BYTES = 4096

# The data ports, as offsets from the command port.
_OLD_EMG = 1  # the EMG of sensors of type "A", which came before the Avanti
_EMG = 3
_AUX = 4  # accelerations and other slow channels

_SLOTS = 16
"""The number of sensors, and of columns on an EMG port."""
_AUX_PER_SLOT = 9
_VALUE_BYTES = 4

_ENVELOPE_MODES = range(68, 84)
"""In these modes a sensor sends an RMS envelope, which has no coherence to measure."""
_SLOWEST_EMG_HZ = 500.0
_EMG_RAILS_UV = -11_000.0, 11_000.0
_LARGEST_VALUE = {_OLD_EMG: 20.0, _EMG: 20.0, _AUX: 1e6}
"""By port, in volts for EMG. Misaligned bytes, read as floats, soon exceed these."""
_HELD_BACK_INSTANTS = 4
"""A loss of alignment may show only some instants later, so the newest are not passed on yet."""

_START_TIMEOUT_S = 10.0
"""The reply to START can take seconds."""
_MEASURE_S = 1.0
_RATE_TOLERANCE = 0.015
_MOST_MEASURED_BYTES = 1 << 25


class TrignoOptions(AmplifierOptions):
    """The options of a Trigno system. `port` is the command port, and `rate` replaces the EMG's measured rate in Hz."""

    port: Annotated[int, Field(ge=1, le=65_535 - _AUX)] = 50040
    rate: Rate | None = None
    sensors: SensorNumbers = Field("", description="Such as 1,2,5. Empty is all that are switched on")
    adapters: SensorNumbers = Field("", description="Sensors that carry a force or a TTL pulse, in volts")
    aux: bool = Field(False, description="Record the sensors' accelerations and other slow channels too")


@dataclass
class _DataPort:
    """What one data port sends. Columns are numbered as the server states them, from `first_column`.

    Attributes
    ----------
    column_count : int
        The number of values in an instant.
    channels : list of Channel
        The channels that are wanted from this port.
    columns : list of int
        The column of each of those channels.
    claimed : dict of int to bool
        The columns of all sensors, wanted or not, and whether each is sure to carry something. An adapter may send 0.
    stated_per_frame : float
        The instants in a frame, according to the server.
    measured_per_frame : float
        The instants in a frame, as measured.
    first_column : int
        The number that the server gives to the first value of an instant.
    unused : ndarray of bool, shape (column_count,)
        The values of an instant that no sensor fills. With no counter, their zeros are what shows the alignment.
    """

    column_count: int
    channels: list[Channel] = field(default_factory=list)
    columns: list[int] = field(default_factory=list)
    claimed: dict[int, bool] = field(default_factory=dict)
    stated_per_frame: float = 0.0
    measured_per_frame: float = 0.0
    first_column: int = 1
    unused: Bools = field(default_factory=lambda: np.zeros(0, bool))

    @property
    def instant_bytes(self) -> int:
        """The size in bytes of one instant, which is one sample of every column of this data port."""
        return _VALUE_BYTES * self.column_count


class _CommandPort:
    """The connection on which the server takes commands and queries. Each method blocks until the reply has come."""

    def __init__(self, wire: Wire) -> None:
        self.wire = wire
        # The server speaks first, with "Delsys Trigno System Digital Protocol Version ...".
        wire.wait_for_bytes(len(b"Delsys"), "Is this the port for commands?")
        if not wire.buffer.lstrip().startswith(b"Delsy"):
            raise wire.protocol_error()
        self.greeting = self._read_reply()

    def _read_reply(self) -> str:
        """Wait for the server's next reply, and return its text."""
        while _TERMINATOR not in self.wire.buffer:
            if len(self.wire.buffer) > _LONGEST_REPLY_BYTES:
                raise self.wire.protocol_error()
            self.wire.wait_for_bytes(len(self.wire.buffer) + 1, "Restart the Trigno Control Utility.")
        reply = self.wire.take(self.wire.buffer.find(_TERMINATOR) + len(_TERMINATOR))
        return printable(reply.decode(errors="replace").strip())

    def query(self, command: str) -> str:
        """Send a command, and return the server's reply."""
        self.wire.send(command.encode() + _TERMINATOR)
        reply = self._read_reply()
        if reply == "STOPPED":  # no reply: the server says this unasked after a hardware trigger
            return self._read_reply()
        return reply

    def execute(self, command: str) -> None:
        """Send a command, and raise an `InputError` unless the server answers "OK"."""
        reply = self.query(command)
        # The server takes no settings while it streams, and a program that was killed leaves it streaming.
        if reply == "CANNOT COMPLETE" and self.query("STOP") == "OK":
            reply = self.query(command)
        if reply != "OK":
            raise InputError(
                f"The {self.wire.label} answers '{reply}' to {command}. Close any other program that uses it."
            )

    def query_number(self, command: str, largest: float) -> float:
        """Send `command`, and return the number in the reply, which must not exceed `largest`."""
        reply = self.query(command)
        # A mode may come as "40" or as "MODE 40", and a fraction may have a decimal comma.
        match = re.fullmatch(r"(?:MODE )?(\d+(?:[.,]\d+)?)", reply)
        if match:
            value = float(match[1].replace(",", "."))
            if value <= largest:
                return value
        raise InputError(f"The {self.wire.label} answers '{reply}' to {command}, which rtcoh does not understand.")

    def is_sensor_on(self, number: int) -> bool:
        """Return whether the sensor of this number is paired with the base station and switched on."""
        return self.query(f"SENSOR {number} PAIRED?") == "YES" and self.query(f"SENSOR {number} ACTIVE?") == "YES"


class Trigno(Device[TrignoOptions]):
    """A Delsys Trigno system, opened as ``trigno:HOST``. It has a stream for each data port in use."""

    scheme = "trigno"
    title = "Trigno"
    options_type = TrignoOptions
    target = "HOST", "The address of the computer that runs the Trigno Control Utility"
    steps = "Start the Trigno Control Utility, switch the sensors on, and close EMGworks and Trigno Discover."

    # Measuring the ports takes a second or more, so a later start reuses the result if the server states the same.
    _measured_ports: dict[int, _DataPort] | None = None

    def connect(self, cleanup: ExitStack) -> tuple[Sequence[Stream], Blocks]:
        """Ask the server about its sensors, start it, and return a stream for each data port and the sample blocks."""
        server = _CommandPort(cleanup.enter_context(self.connect_to_port(self.options.port)))
        self.details = {"server": server.greeting}
        server.execute("BACKWARDS COMPATIBILITY OFF")  # else the ports have fixed rates, and not the sensors' own
        server.execute("ENDIAN LITTLE")
        ports = self._query_sensors(server)
        frame_s = server.query_number("FRAME INTERVAL?", largest=1)
        for offset, port in ports.items():
            data_type = "AUX" if offset == _AUX else "EMG"
            port.stated_per_frame = server.query_number(f"MAX SAMPLES {data_type}?", largest=1000)
            if not port.stated_per_frame * frame_s:
                raise InputError(
                    f"The {server.wire.label} states no sampling rate. Restart the Trigno Control Utility."
                )

        # The data ports must be connected before START.
        wires = {offset: cleanup.enter_context(self.connect_to_port(self.options.port + offset)) for offset in ports}
        cleanup.callback(server.wire.close)  # it runs first, so the server is stopped before the data ports close
        server.wire.stop_command[:] = b"STOP" + _TERMINATOR + b"QUIT" + _TERMINATOR
        server.wire.timeout_s = max(_START_TIMEOUT_S, self.options.timeout)
        server.execute("START")

        if not self._measured_ports or _statements(ports) != _statements(self._measured_ports):
            _measure_ports(wires, ports, frame_s)
            self._measured_ports = ports
        streams: list[Stream] = []
        for offset, port in ports.items():
            measured = self._measured_ports[offset]
            port.first_column = measured.first_column
            port.unused = measured.unused
            rate_hz = measured.measured_per_frame / frame_s
            if offset == _AUX:
                suffix = "aux"
            else:
                rate_hz = self.options.rate or rate_hz
                suffix = "old sensors" if streams else ""
            streams.append(self.make_stream(rate_hz, port.channels, "float32", suffix))
        return streams, self._remeasuring_after_misalignment(_sample_blocks(server, wires, ports))

    def _remeasuring_after_misalignment(self, blocks: Blocks) -> Blocks:
        """Yield the sample blocks unchanged. If bytes get lost, forget the data ports' measured rates and columns.

        The `ForeignBytesError` is raised on, and the next start measures the ports again.
        """
        try:
            yield from blocks
        except ForeignBytesError:
            self._measured_ports = None  # an unused column may have filled because a sensor has woken up
            raise

    def _query_sensors(self, server: _CommandPort) -> dict[int, _DataPort]:
        """Ask the server about each sensor, and return the data ports that carry wanted channels.

        The key is a port's offset: its TCP port number minus that of the command port. Raise an `InputError` if a
        sensor that the user names is off, or there is no channel.
        """
        wanted = _parse_sensor_numbers(self.options.sensors)
        adapters = _parse_sensor_numbers(self.options.adapters)
        present = [number for number in range(1, _SLOTS + 1) if server.is_sensor_on(number)]
        absent = sorted((wanted | adapters) - set(present))
        if absent:
            raise InputError(f"Trigno sensor {listing(map(str, absent))} is not paired, or not switched on.")
        # This is the order of the streams too.
        ports = {_EMG: _DataPort(_SLOTS), _OLD_EMG: _DataPort(_SLOTS), _AUX: _DataPort(_SLOTS * _AUX_PER_SLOT)}
        for number in present:
            is_wanted = not wanted or number in wanted | adapters
            self._add_sensor(server, ports, number, is_wanted=is_wanted, is_adapter=number in adapters)
        ports_in_use = {offset: port for offset, port in ports.items() if port.channels}
        if not ports_in_use:
            raise InputError(f"The {server.wire.label} has no sensor that sends EMG. {self.steps}")
        return ports_in_use

    def _add_sensor(
        self, server: _CommandPort, ports: dict[int, _DataPort], number: int, *, is_wanted: bool, is_adapter: bool
    ) -> None:
        """Ask the server about sensor `number`, and enter its columns in `ports`, and its channels too if `is_wanted`.

        `is_adapter` marks an analogue input, whose channels are in volts and no EMG. Any other wanted sensor raises an
        `InputError` if it sends only an envelope.
        """
        sensor = f"SENSOR {number}"
        mode = int(server.query_number(f"{sensor} MODE?", largest=9999))
        start = int(server.query_number(f"{sensor} STARTINDEX?", largest=_SLOTS))  # it need not be the sensor's number
        emg_count = int(server.query_number(f"{sensor} EMGCHANNELCOUNT?", largest=_SLOTS))
        emg_port = ports[_OLD_EMG if server.query(f"{sensor} TYPE?") == "A" else _EMG]
        aux_port = ports[_AUX]
        aux_count = 0
        if self.options.aux:
            aux_count = int(server.query_number(f"{sensor} AUXCHANNELCOUNT?", largest=_AUX_PER_SLOT))

        emg_columns = range(start, start + emg_count)
        aux_start = _AUX_PER_SLOT * (start - 1) + 1
        aux_columns = range(aux_start, aux_start + aux_count)
        emg_port.claimed |= dict.fromkeys(emg_columns, not is_adapter)
        aux_port.claimed |= dict.fromkeys(aux_columns, True)
        if not is_wanted:
            return

        name = f"Sensor {number}"
        rate_hz = server.query_number(f"{sensor} CHANNEL 1 RATE?", largest=1e6) if emg_count else np.inf
        self.details = {**self.details, name: f"mode {mode}, column {start}, {emg_count} at {rate_hz:g} Hz"}
        if not is_adapter and (mode in _ENVELOPE_MODES or rate_hz < _SLOWEST_EMG_HZ):
            raise InputError(
                f"Trigno sensor {number} is in mode {mode}, which sends an envelope and no EMG. Choose a mode with "
                "raw EMG in the Trigno Control Utility, or exclude it with sensors=."
            )
        for position, column in enumerate(emg_columns, 1):
            label = f"{name}-{position}" if emg_count > 1 else name
            if is_adapter:
                emg_port.channels.append(Channel(label, "other", "V"))
            else:
                emg_port.channels.append(Channel(label, "emg", "µV", _EMG_RAILS_UV, scale=1e6))  # it is sent in volts
            emg_port.columns.append(column)
        for position, column in enumerate(aux_columns, 1):
            # A sensor numbers its auxiliary channels after its EMG channels.
            unit = tidy_unit(server.query(f"{sensor} CHANNEL {emg_count + position} UNITS?"))
            aux_port.channels.append(Channel(f"{name} aux {position}", "other", unit))
            aux_port.columns.append(column)


def _parse_sensor_numbers(text: str) -> set[int]:
    """Return the numbers in a text such as "1,2,5"."""
    return {int(digits) for digits in re.findall(r"\d+", text)}


def _statements(ports: dict[int, _DataPort]) -> list[object]:
    """Return each data port's key, columns and samples per frame as the server states them, to compare two starts."""
    return [(offset, port.columns, port.claimed, port.stated_per_frame) for offset, port in ports.items()]


def _measure_ports(wires: dict[int, Wire], ports: dict[int, _DataPort], frame_s: float) -> None:
    """Listen to the data ports for 1 to 4 s, and note in each its true samples per frame and its use of columns.

    This sets `measured_per_frame`, `first_column` and `unused`. `wires` has the same keys as `ports`, and `frame_s` is
    the time between the server's batches of samples (frames). The samples of that time are discarded. An `InputError`
    is raised if they make no sense.
    """
    for offset, wire in wires.items():
        wire.wait_for_bytes(ports[offset].instant_bytes, "Switch off the start trigger in the Trigno Control Utility.")
    measured = _measure_bytes_per_second(wires, _MEASURE_S)
    stated = {offset: port.instant_bytes * port.stated_per_frame / frame_s for offset, port in ports.items()}
    if any(abs(measured[offset] / stated[offset] - 1) > _RATE_TOLERANCE for offset in ports):
        measured = _measure_bytes_per_second(wires, 3 * _MEASURE_S)  # make sure, before the server is overruled

    for offset, port in ports.items():
        wire = wires[offset]
        per_frame = port.stated_per_frame * measured[offset] / stated[offset]
        instants = _buffered_instants(wire, port)
        if not (np.abs(instants) < _LARGEST_VALUE[offset]).all():
            raise wire.protocol_error()
        # A frame holds a whole number of instants, so a rough measurement gives the exact rate.
        if not round(per_frame) or abs(per_frame / round(per_frame) - 1) > _RATE_TOLERANCE:
            raise InputError(
                f"The {wire.label} sends {per_frame / frame_s:.0f} samples a second, which is none of its rates. "
                "Check the network."
            )
        port.measured_per_frame = round(per_frame)
        filled = np.count_nonzero(instants, axis=0) > 0
        port.first_column = _find_first_column(wire, port, filled, _AUX_PER_SLOT if offset == _AUX else 1)
        port.unused = ~filled
        port.unused[np.array(list(port.claimed)) - port.first_column] = False
        wire.take(instants.nbytes)


def _find_first_column(wire: Wire, port: _DataPort, filled: Bools, columns_per_slot: int) -> int:
    """Return the number that the server gives to the first column of a port, judged by which columns are `filled`.

    Other clients differ on whether the server counts slots from 1 or from 0. The wrong choice would give each sensor
    its neighbour's signal, so an `InputError` is raised if the data do not settle it. `filled` says which columns have
    had a value other than 0. A slot is one sensor's place, `columns_per_slot` wide.
    """
    filled_indices = set(np.flatnonzero(filled).tolist())
    # For each numbering that is possible: how many filled columns no sensor claims, and how many sure ones are empty.
    misfits = {}
    for first in (1, 1 - columns_per_slot):
        if all(0 <= column - first < port.column_count for column in port.claimed):
            unclaimed = filled_indices - {column - first for column in port.claimed}
            empty_count = sum(is_sure and not filled[column - first] for column, is_sure in port.claimed.items())
            misfits[first] = len(unclaimed), empty_count
    best = [first for first, misfit in misfits.items() if misfit == min(misfits.values())]
    if best:
        _, empty_count = misfits[best[0]]
        # A sensor that is out of range leaves its column empty. That passes only for EMG, and with one best fit.
        if not empty_count or (len(best) == 1 and columns_per_slot == 1):
            return best[0]
    raise InputError(
        f"The {wire.label} does not fill the columns that it names, so its sensors cannot be told apart. "
        "Switch off those that are out of range, and leave out any aux=."
    )


def _buffered_instants(wire: Wire, port: _DataPort) -> Array:
    """Return the whole samples in the wire's buffer, shape (samples, columns of `port`), and leave them there."""
    count = len(wire.buffer) // port.instant_bytes
    return np.frombuffer(bytes(wire.buffer), "<f4", count * port.column_count).reshape(count, port.column_count)


def _measure_bytes_per_second(wires: dict[int, Wire], duration_s: float) -> dict[int, float]:
    """Receive on all wires for `duration_s`, and return the bytes per second of each, under its key in `wires`.

    The bytes stay in their buffers.
    """
    arrivals = {offset: [(time.perf_counter(), len(wire.buffer))] for offset, wire in wires.items()}
    deadline_s = time.perf_counter() + duration_s
    while time.perf_counter() < deadline_s:
        for offset, wire in wires.items():
            wire.fill(0.001)
            if len(wire.buffer) > _MOST_MEASURED_BYTES:
                raise wire.protocol_error()
            _, size_before = arrivals[offset][-1]
            if len(wire.buffer) > size_before:
                arrivals[offset].append((time.perf_counter(), len(wire.buffer)))
    return {offset: _median_slope(arrivals[offset]) for offset in wires}


def _median_slope(arrivals: list[tuple[float, int]]) -> float:
    """Return the bytes per second from pairs of (time in s, bytes so far), or 0 if there are fewer than four.

    It is the median of the slopes between arrivals that lie half the list apart, which a burst or a stall hardly moves.
    """
    if len(arrivals) <= 3:
        return 0.0
    half = len(arrivals) // 2
    elapsed_s, received_bytes = np.subtract(arrivals[-half:], arrivals[:half]).T
    return float(np.median(received_bytes / elapsed_s))


def _sample_blocks(server: _CommandPort, wires: dict[int, Wire], ports: dict[int, _DataPort]) -> Blocks:
    """Yield, at each step, a block for each data port that has new samples.

    A loss of alignment is raised after the good samples before it, and so is a stop by the hardware trigger.
    """
    while True:
        blocks = []
        error = None
        for stream_index, (offset, port) in enumerate(ports.items()):
            wire = wires[offset]
            wire.fill()
            instants = _buffered_instants(wire, port)
            with np.errstate(invalid="ignore"):  # misaligned bytes can read as NaN
                in_range = (np.abs(instants) < _LARGEST_VALUE[offset]).all(axis=1)
                misaligned = np.flatnonzero(~in_range | instants[:, port.unused].any(axis=1))
            good_count = len(instants)
            if len(misaligned):
                error = wire.protocol_error()
                good_count = int(misaligned[0])
            count = good_count - _HELD_BACK_INSTANTS
            if count > 0:
                samples = instants[:count, np.array(port.columns) - port.first_column].T.astype(np.float32, order="C")
                blocks.append(SampleBlock(samples, stream_index, ahead=len(instants) - count))
                wire.take(port.instant_bytes * count)
        yield blocks
        if error:
            raise error
        server.wire.fill()
        if b"STOPPED" in server.wire.buffer:
            raise InputError("The Trigno was stopped by its trigger. Switch off the stop trigger.")
        del server.wire.buffer[:-16]  # keep the end, in case that word has arrived in part
