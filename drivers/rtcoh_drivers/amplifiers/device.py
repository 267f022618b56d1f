"""What all these amplifiers share: their options, their life cycle, and the stamping of what arrives."""

import time
from abc import abstractmethod
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Generic, NamedTuple, Self, TypeVar, get_args

import numpy as np
from pydantic import Field, ValidationInfo, field_validator

from rtcoh.basics.arrays import Array
from rtcoh.basics.text import listing
from rtcoh.diagnostics.transit import legacy
from rtcoh.errors import InputError
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.table import Table, parse_table
from rtcoh.source.contract import Source
from rtcoh.streams import MICROVOLTS_IN, Channel, Chunk, Marker, Packet, Stream
from rtcoh_drivers.amplifiers.wire import ForeignBytesError, Wire

Port = Annotated[int, Field(ge=1, le=65_535)]
Seconds = Annotated[float, Field(gt=0, le=600)]
Rate = Annotated[float, Field(gt=0)]

_TTL_UV = 1.4e6
_STALE_S = 0.25
_FLOOR_S = 10.0


class Options(Table):
    """What follows the ? of a source. A field with a description is in the window's form too."""

    name: str = ""
    timeout: Seconds = 3.0
    trigger: str = Field("", description="An analogue input whose TTL pulses become markers")

    @field_validator("*", mode="before")
    @classmethod
    def _number_of_a_choice(cls, value: Any, info: ValidationInfo) -> Any:
        choices = get_args(cls.model_fields[str(info.field_name)].annotation)
        with suppress(ValueError, TypeError):
            return next((each for each in choices if each == float(value)), value)
        return value


class SampleBlock(NamedTuple):
    """Consecutive samples (channels, samples) of the stream at this place."""

    samples: Array
    stream: int = 0
    lost: int | None = 0
    """Samples missing before these. None for an unknown number."""
    ahead: int = 0
    """Later samples that have arrived too, but are not handed over yet."""
    events: Sequence[tuple[int, str]] = ()
    """Samples, counted from the first of this block, and their texts. They go to the last stream."""


Blocks = Iterator[list[SampleBlock]]
O = TypeVar("O", bound=Options)  # noqa: E741


class _Stamps:
    """One stream's samples are stamped on arrival: the newest with the present time, the others back from it."""

    def __init__(self, stream: Stream) -> None:
        self._name, self._rate_hz, self._count = stream.name, stream.rate_hz, 0
        self._earliest: deque[tuple[int, float]] = deque()  # a count, and when it puts sample 0

    def _zero_s(self, blocks: Sequence[SampleBlock], now_s: float) -> float:
        """When sample 0 was taken, if the newest was taken now."""
        later = sum((each.lost or 0) + each.samples.shape[1] for each in blocks) + blocks[-1].ahead
        return now_s - (self._count + later - 1) / self._rate_hz

    def packets(self, blocks: Sequence[SampleBlock], now_s: float, markers: str) -> Iterator[Packet]:
        zero_s = self._zero_s(blocks, now_s)
        # A counter that claims more than the time that has passed was reset, and did not skip.
        if self._earliest and zero_s < self._earliest[0][1] - 2.0 and any(each.lost for each in blocks):
            blocks = [each._replace(lost=None) if each.lost else each for each in blocks]
            zero_s = self._zero_s(blocks, now_s)
        if any(each.lost is None for each in blocks):
            self._earliest.clear()
        while self._earliest and self._earliest[-1][1] >= zero_s:
            self._earliest.pop()
        self._earliest.append((self._count, zero_s))
        while self._earliest[0][0] < self._count - _FLOOR_S * self._rate_hz:
            self._earliest.popleft()
        for block in blocks:
            first, count = self._count + (block.lost or 0), block.samples.shape[1]
            self._count = first + count
            times_s = zero_s + np.arange(first, first + count) / self._rate_hz
            yield Chunk(self._name, block.samples, times_s, block.lost or 0, after_pause=block.lost is None)
            # A marker has no later ones to put it right, so it goes by the earliest arrivals, as the analysis does.
            for at, text in block.events:
                yield Marker(markers, text, self._earliest[0][1] + (first + at) / self._rate_hz)


class Device(Source, Generic[O]):
    """An amplifier that counts its samples, but does not time them.

    The constructor tries it out and stops it again. Whatever goes wrong later is raised, and the session connects anew.
    """

    scheme: ClassVar[str]
    title: ClassVar[str]
    target: ClassVar[tuple[str, str]]
    """What follows the colon: a word for it, and what it is."""
    steps: ClassVar[str]
    """What to do before it can be opened."""
    options_type: type[O]

    def __init__(self, address: str, options: O) -> None:
        self.address, self.options, self._held = address, options, ExitStack()
        self.start()
        self.stop()

    @classmethod
    def open(cls, target: str, options: Mapping[str, str], protocol: Protocol) -> Self:
        return cls(target.strip(), parse_table(cls.options_type, options, f"{cls.scheme}:{target}"))

    @abstractmethod
    def connect(self, held: ExitStack) -> tuple[Sequence[Stream], Blocks]:
        """Start the device, and put into `held` what stops it. Each step of the iterator gives what has arrived."""

    def call(self, port: int) -> Wire:
        return Wire.call(self.address, port, self.title, self.options.timeout, self.steps)

    def stream(
        self, rate_hz: float, channels: Sequence[Channel] = (), dtype: str = "float64", part: str = ""
    ) -> Stream:
        name = self.options.name or self.title
        return Stream(f"{name} {part}".strip(), rate_hz, tuple(channels), dtype, "arrival")

    def warn(self, code: str, message: str) -> None:
        self.findings = [*dict.fromkeys([*self.findings, legacy(code, message)])]

    def start(self) -> None:
        self.stop()
        with ExitStack() as held:
            (first, *others), self._blocks = self.connect(held)
            self.streams = (self._with_trigger(first), *others)
            self._held = held.pop_all()
        self._stamps = {at: _Stamps(each) for at, each in enumerate(self.streams) if each.rate_hz}
        self._waiting_s: float | None = time.perf_counter()

    def _with_trigger(self, stream: Stream) -> Stream:
        self._trigger: tuple[int, float] | None = None
        if not (name := self.options.trigger):
            return stream
        inputs = {c.name.casefold(): row for row, c in enumerate(stream.channels) if c.unit in MICROVOLTS_IN}
        if (row := inputs.get(name.casefold())) is None:
            names = listing(stream.channels[row].name for row in inputs.values()) or "it has none"
            raise InputError(f"trigger={name} is none of the inputs in volts: {names}.")
        channel = stream.channels[row]
        self._trigger = row, _TTL_UV / MICROVOLTS_IN[channel.unit] / channel.scale
        return replace(stream, channels=(*stream.channels, Channel(f"{channel.name} trigger", "other", trigger=True)))

    def read(self) -> list[Packet]:
        try:
            blocks, now_s = next(self._blocks), time.perf_counter()
        except ForeignBytesError:
            self.warn(
                "gap", f"'{self.streams[0].name}' lost its alignment, and was started anew. Those bytes are left out."
            )
            raise
        if self._waiting_s is not None:
            # What piled up while another device was being started would begin the run with a wrong time.
            piled = now_s - self._waiting_s > _STALE_S and blocks
            if (
                piled
                and sum(b.samples.shape[1] / self.streams[b.stream].rate_hz for b in blocks) > _STALE_S + self.block_s
            ):
                return []
            self._waiting_s = None
        if self._trigger:
            row, level = self._trigger
            blocks = [
                b if b.stream else b._replace(samples=np.vstack((b.samples, b.samples[row] > level))) for b in blocks
            ]
        return [
            packet
            for at, stamps in self._stamps.items()
            if (own := [each for each in blocks if each.stream == at])
            for packet in stamps.packets(own, now_s, self.streams[-1].name)
        ]

    def stop(self) -> None:
        self._held.close()
