"""The devices' traces before there is a protocol, so that channels can be named by what they show."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Self

from rtcoh.errors import InputError
from rtcoh.live.acquisition import Acquisition
from rtcoh.live.scope import Scope, Trace
from rtcoh.source.contract import Source
from rtcoh.source.replay import Replay
from rtcoh.streams import Chunk, Packet


class Preview:
    """Reads the sources within a with block for their traces alone, and leaves them ready for a session.

    Each acquisition thread replaces only the traces of its own streams, so there is no lock.
    """

    def __init__(self, sources: Sequence[Source]) -> None:
        streams = [stream for source in sources for stream in source.streams]
        self._scopes = {stream.name: Scope(stream) for stream in streams if stream.rate_hz}
        self._traces = {name: scope.trace() for name, scope in self._scopes.items()}
        self._readers = [Acquisition(source, None, self._update_traces) for source in sources]

    def __enter__(self) -> Self:
        for reader in self._readers:
            with suppress(InputError, OSError):  # the session will meet the same error, and report it
                reader.source.start()
                reader.start()
        return self

    def __exit__(self, *_: object) -> None:
        for reader in self._readers:
            reader.stop()
            if isinstance(reader.source, Replay):
                reader.source.seek(0.0)

    def traces(self) -> tuple[Trace, ...]:
        """Return the last seconds of each sampled stream, thinned out for drawing."""
        return tuple(self._traces.values())

    def _update_traces(self, packets: Sequence[Packet]) -> None:
        """Add the chunks among the packets to their traces. It runs on their acquisition thread."""
        for packet in packets:
            if isinstance(packet, Chunk):
                self._scopes[packet.stream].feed(packet)
                self._traces[packet.stream] = self._scopes[packet.stream].trace()
