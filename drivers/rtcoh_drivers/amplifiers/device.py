"""The base of all amplifier drivers: common options, starting and stopping, and the trigger input."""

import time
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Generic, Self, TypeVar, get_args

import numpy as np
from pydantic import Field, ValidationInfo, field_validator

from rtcoh.basics.text import listing
from rtcoh.diagnostics.catalogue.timing import GAP_FROM_MISALIGNED_BYTES
from rtcoh.diagnostics.finding import Finding
from rtcoh.errors import InputError
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.table import Table, parse_table
from rtcoh.source.contract import Source
from rtcoh.streams import MICROVOLTS_IN, Channel, Packet, Stream
from rtcoh_drivers.amplifiers.arrival import ArrivalStamper, Blocks, SampleBlock
from rtcoh_drivers.amplifiers.wire import ForeignBytesError, Wire

Port = Annotated[int, Field(ge=1, le=65_535)]
Seconds = Annotated[float, Field(gt=0, le=600)]
Rate = Annotated[float, Field(gt=0)]

_TTL_THRESHOLD_UV = 1.4e6
"""1.4 V lies midway between TTL's highest low level (0.8 V) and its lowest high level (2 V)."""
_BACKLOG_S = 0.25
"""A first read that is this late, and brings this much signal, holds a backlog."""


class AmplifierOptions(Table):
    """The options that follow the "?" in any amplifier's source text.

    An option that has a description appears in the window's form too.

    Attributes
    ----------
    name : str
        The stream's name. If it is empty, the device's title is used.
    timeout : float
        How many seconds to wait for the device to connect or to answer.
    """

    name: str = ""
    timeout: Seconds = 3.0
    trigger: str = Field("", description="An analogue input whose TTL pulses become markers")

    @field_validator("*", mode="before")
    @classmethod
    def _parse_numeric_choice(cls, value: Any, info: ValidationInfo) -> Any:
        """Return the numeric choice that a text such as "2048" stands for, and any other value unchanged.

        Options arrive as text, which pydantic does not convert for a `Literal`.
        """
        choices = get_args(cls.model_fields[str(info.field_name)].annotation)
        with suppress(ValueError, TypeError):
            return next((choice for choice in choices if choice == float(value)), value)
        return value


OptionsT = TypeVar("OptionsT", bound=AmplifierOptions)


class Device(Source, Generic[OptionsT]):
    """The base class for an amplifier that counts its samples, but does not time them.

    A subclass sets the class attributes and writes `connect`. The constructor starts the device, to learn its streams,
    and stops it again. Whatever goes wrong later is raised from `read`, and the session then reconnects.

    Attributes
    ----------
    scheme : str
        What comes before the colon in the source text.
    title : str
        The device's name in messages, and the default name of its stream.
    target : (str, str)
        What comes after the colon: a placeholder such as "HOST", and an explanation.
    steps : str
        What the user must do before the device can be opened.
    options_type : type
        The table of its options.
    """

    scheme: ClassVar[str]
    title: ClassVar[str]
    target: ClassVar[tuple[str, str]]
    steps: ClassVar[str]
    options_type: type[OptionsT]

    def __init__(self, address: str, options: OptionsT) -> None:
        self.address = address
        self.options = options
        self._cleanup = ExitStack()
        self.start()
        self.stop()

    @classmethod
    def open(cls, target: str, options: Mapping[str, str], protocol: Protocol) -> Self:
        """Open the device at the address `target`, with the `options` of its source text.

        This is the driver's entry point. `protocol` is not used.
        """
        return cls(target.strip(), parse_table(cls.options_type, options, f"{cls.scheme}:{target}"))

    @abstractmethod
    def connect(self, cleanup: ExitStack) -> tuple[Sequence[Stream], Blocks]:
        """Start the device, and return its streams and the iterator of its sample blocks.

        Put whatever stops the device on `cleanup`. That is closed by `stop`, or at once if this method raises. The
        iterator is endless. Each step gives a list of the blocks that have arrived since the last, which may be empty.
        """

    def connect_to_port(self, port: int) -> Wire:
        """Open a TCP connection to this port of the device's address."""
        return Wire.connect(self.address, port, name=self.title, timeout_s=self.options.timeout, remedy=self.steps)

    def make_stream(
        self, rate_hz: float, channels: Sequence[Channel] = (), dtype: str = "float64", suffix: str = ""
    ) -> Stream:
        """Return the description of a stream of this device, which is timed by arrival.

        Parameters
        ----------
        rate_hz : float
            The sampling rate, or 0 for a stream of markers.
        channels : sequence of Channel
        dtype : str
            The type of the samples.
        suffix : str
            A word after the device's name, which tells this stream from its others.
        """
        name = self.options.name or self.title
        return Stream(f"{name} {suffix}".strip(), rate_hz, tuple(channels), dtype, "arrival")

    def add_finding(self, finding: Finding) -> None:
        """Add a warning to `findings`, unless it is there already."""
        # A new list, because other threads may be reading the old one.
        self.findings = list(dict.fromkeys([*self.findings, finding]))

    def start(self) -> None:
        """Connect to the device, start its acquisition, and set `streams` to what it sends."""
        self.stop()
        with ExitStack() as cleanup:
            streams, self._blocks = self.connect(cleanup)
            self.streams = (self._set_up_trigger(streams[0]), *streams[1:])
            self._cleanup = cleanup.pop_all()  # nothing has failed, so the device stays open
        self._stampers = {index: ArrivalStamper(stream) for index, stream in enumerate(self.streams) if stream.rate_hz}
        self._started_s: float | None = time.perf_counter()  # None once no backlog is to be expected

    def _set_up_trigger(self, stream: Stream) -> Stream:
        """Find the input that the option `trigger` names, and return the stream with a trigger channel added for it.

        Without that option the stream is returned unchanged.
        """
        self._trigger: tuple[int, float] | None = None  # the input's row, and the threshold in its raw values
        name = self.options.trigger
        if not name:
            return stream
        voltage_rows = {
            channel.name.casefold(): row for row, channel in enumerate(stream.channels) if channel.unit in MICROVOLTS_IN
        }
        row = voltage_rows.get(name.casefold())
        if row is None:
            names = listing(stream.channels[row].name for row in voltage_rows.values()) or "it has none"
            raise InputError(f"trigger={name} is none of the inputs in volts: {names}.")
        channel = stream.channels[row]
        self._trigger = row, _TTL_THRESHOLD_UV / MICROVOLTS_IN[channel.unit] / channel.scale
        return replace(stream, channels=(*stream.channels, Channel(f"{channel.name} trigger", "other", trigger=True)))

    def read(self) -> list[Packet]:
        """Return the chunks and markers that have arrived since the last call, with their timestamps."""
        try:
            blocks = next(self._blocks)
        except ForeignBytesError:
            self.add_finding(GAP_FROM_MISALIGNED_BYTES.warn(stream=self.streams[0].name))
            raise
        now_s = time.perf_counter()
        if self._started_s is not None:
            # What piled up while another device was being started would begin the run with a wrong time.
            if now_s - self._started_s > _BACKLOG_S and self._is_backlog(blocks):
                return []
            self._started_s = None
        if self._trigger:
            blocks = [_with_trigger_row(block, *self._trigger) for block in blocks]

        packets: list[Packet] = []
        for index, stamper in self._stampers.items():
            own_blocks = [block for block in blocks if block.stream == index]
            if own_blocks:
                packets += stamper.packets(own_blocks, now_s, marker_stream=self.streams[-1].name)
        return packets

    def _is_backlog(self, blocks: Sequence[SampleBlock]) -> bool:
        """Return whether these blocks have piled up: they hold over 0.25 s more than the device sends at once."""
        duration_s = sum(block.samples.shape[1] / self.streams[block.stream].rate_hz for block in blocks)
        return duration_s > _BACKLOG_S + self.block_s

    def stop(self) -> None:
        """Stop the device's acquisition, and close its connections."""
        self._cleanup.close()


def _with_trigger_row(block: SampleBlock, row: int, threshold: float) -> SampleBlock:
    """Return a block of the first stream with a row added that is 1 where `row` exceeds `threshold`, and else 0.

    A block of any other stream is returned unchanged.
    """
    if block.stream != 0:
        return block
    return block._replace(samples=np.vstack((block.samples, block.samples[row] > threshold)))
