"""Serves any source's streams over LSL."""

import time
import uuid
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rtcoh.source.contract import Source
from rtcoh.source.opening import address
from rtcoh.streams import Chunk, Marker, Packet, Stream, start_time_s
from rtcoh_drivers.lsl.library import lsl_to_host_s
from rtcoh_drivers.lsl.outlet import open_outlet

_LINGER_S = 0.5
_JUMP_S = 4.0


class Server:
    """Sends a source over LSL.

    LSL has no word for a lost sample. Stamps show a loss unless they are arrival times; then NaN fills it.
    """

    def __init__(self, source: Source, name: str | None = None) -> None:
        device = uuid.uuid4().hex

        def served(index: int, stream: Stream) -> Stream:
            fills = stream.timing == "arrival" and stream.dtype.startswith("int")
            return replace(
                stream,
                name=stream.name if name is None else name if index == 0 else f"{name} {stream.name}",
                dtype=np.result_type(stream.dtype, np.float32).name if fills else stream.dtype,
                clock=stream.clock and f"{stream.clock} {device}",
            )

        self._streams = {stream.name: served(index, stream) for index, stream in enumerate(source.streams)}
        self._outlets = {name: open_outlet(stream) for name, stream in self._streams.items()}
        self._live = source.live
        self._shift_s = -lsl_to_host_s()
        self.sources = [address("lsl", stream.name) for stream in self._streams.values()]
        self.sent = {stream.name: 0 for stream in self._streams.values()}

    def has_listeners(self) -> bool:
        return all(self._outlets[name].have_consumers() for name, stream in self._streams.items() if stream.rate_hz)

    def send(self, packets: Sequence[Packet]) -> None:
        for packet in packets:
            if not isinstance(packet, Chunk | Marker):
                continue
            now_s = time.perf_counter() - lsl_to_host_s()
            if not self._live and abs(start_time_s(packet) + self._shift_s - now_s) > _JUMP_S:
                self._shift_s = now_s - start_time_s(packet)  # a replay is stamped as if it happened now
            if isinstance(packet, Chunk):
                self._send_chunk(packet)
            else:
                self._outlets[packet.stream].push_sample([packet.text], start_time_s(packet) + self._shift_s)
                self.sent[self._streams[packet.stream].name] += 1

    def _send_chunk(self, chunk: Chunk) -> None:
        stream, outlet = self._streams[chunk.stream], self._outlets[chunk.stream]
        times_s = chunk.times_s + (chunk.clock_offset_s + self._shift_s)
        if stream.timing == "arrival" and 0 < chunk.lost < _JUMP_S * stream.rate_hz:
            outlet.push_chunk(
                np.full((chunk.lost, len(stream.channels)), np.nan), float(times_s[0] - 1 / stream.rate_hz)
            )
        outlet.push_chunk(chunk.samples.T, times_s.tolist())
        self.sent[stream.name] += len(chunk)

    def close(self) -> None:
        """Gives listeners time for the last samples, which are out of their reach once the outlet has gone."""
        time.sleep(_LINGER_S)
        self._outlets.clear()
