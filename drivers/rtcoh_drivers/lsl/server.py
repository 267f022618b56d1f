"""Sends the streams of any source over LSL, for other programs or computers to read."""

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
_LARGEST_REPLAY_OFFSET_S = 4.0
"""A replay's timestamps are shifted to the present whenever they lie further from it than this."""
_LONGEST_FILLED_GAP_S = 4.0


class Server:
    """Has an LSL outlet for each stream of a source, and sends the packets that it is given, on the caller's thread.

    LSL cannot say that samples were lost. Timestamps show a loss, unless they are arrival times. In such a stream the
    lost samples are sent as NaN.

    Parameters
    ----------
    source : Source
    name : str or None
        The name on LSL of the first stream, and a prefix for the others. With None, all keep their own names.

    Attributes
    ----------
    sources : list of str
        The source texts that open the streams, such as "lsl:NAME".
    sent : dict of str to int
        The number of samples or markers sent so far, by the stream's name on LSL.
    """

    def __init__(self, source: Source, name: str | None = None) -> None:
        server_id = uuid.uuid4().hex
        # Both are keyed by the stream's name in the source, which is what a packet has.
        self._streams = {
            stream.name: _as_served(stream, name, is_first=index == 0, server_id=server_id)
            for index, stream in enumerate(source.streams)
        }
        self._outlets = {own_name: open_outlet(stream) for own_name, stream in self._streams.items()}
        self._live = source.live
        self._to_lsl_s = -lsl_to_host_s()  # added to a packet's time, it gives the timestamp to send
        self.sources = [address("lsl", stream.name) for stream in self._streams.values()]
        self.sent = {stream.name: 0 for stream in self._streams.values()}

    def has_listeners(self) -> bool:
        """Return whether every stream of signals has a listener. Streams of markers need none."""
        return all(self._outlets[name].have_consumers() for name, stream in self._streams.items() if stream.rate_hz)

    def send(self, packets: Sequence[Packet]) -> None:
        """Push the chunks and markers among these packets to their outlets, with timestamps on LSL's clock."""
        for packet in packets:
            if not isinstance(packet, Chunk | Marker):
                continue
            now_s = time.perf_counter() - lsl_to_host_s()
            if not self._live and abs(start_time_s(packet) + self._to_lsl_s - now_s) > _LARGEST_REPLAY_OFFSET_S:
                self._to_lsl_s = now_s - start_time_s(packet)  # a replay is stamped as if it happened now
            if isinstance(packet, Chunk):
                self._send_chunk(packet)
            else:
                self._outlets[packet.stream].push_sample([packet.text], start_time_s(packet) + self._to_lsl_s)
                self.sent[self._streams[packet.stream].name] += 1

    def _send_chunk(self, chunk: Chunk) -> None:
        """Push a chunk to its outlet, after NaN for a short loss before it that its timestamps would not show."""
        stream = self._streams[chunk.stream]
        outlet = self._outlets[chunk.stream]
        times_s = chunk.times_s + (chunk.clock_offset_s + self._to_lsl_s)
        if stream.timing == "arrival" and 0 < chunk.lost < _LONGEST_FILLED_GAP_S * stream.rate_hz:
            filling = np.full((chunk.lost, len(stream.channels)), np.nan)
            outlet.push_chunk(filling, float(times_s[0] - 1 / stream.rate_hz))  # one timestamp is the last sample's
        outlet.push_chunk(chunk.samples.T, times_s.tolist())
        self.sent[stream.name] += len(chunk)

    def close(self) -> None:
        """Wait half a second, and then close the outlets.

        Listeners need that time for the last samples, which are out of their reach once an outlet has gone.
        """
        time.sleep(_LINGER_S)
        self._outlets.clear()


def _as_served(stream: Stream, name: str | None, *, is_first: bool, server_id: str) -> Stream:
    """Return a source's stream with the name, the sample type and the clock that it is to have on LSL.

    `name` is the user's, or None to keep the stream's own. The source's first stream (`is_first`) takes it alone, and
    the others before their own. `server_id` is added to the name of the clock, to tell it from other servers'.
    """
    if name is None:
        name = stream.name
    elif not is_first:
        name = f"{name} {stream.name}"
    dtype = stream.dtype
    if stream.timing == "arrival" and dtype.startswith("int"):
        dtype = np.result_type(dtype, np.float32).name  # integers could not hold the NaN that marks a loss
    # With the id, a listener cannot take two served devices of the same model for sharing one clock.
    clock = stream.clock and f"{stream.clock} {server_id}"
    return replace(stream, name=name, dtype=dtype, clock=clock)
