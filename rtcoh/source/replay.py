"""A recording played as if it were a device.

*Playing time* counts the seconds since the start of playing, without the recording's long pauses. A packet's *shift*
turns its time into playing time.
"""

import math
import time
from collections.abc import Callable, Iterator

import numpy as np

from rtcoh.errors import InputError
from rtcoh.source.contract import Recording, Source
from rtcoh.source.excerpt import Excerpt
from rtcoh.streams import Chunk, Marker, Packet, end_time_s, start_time_s

_TICK_S = 0.01
"""Samples are delivered no more often than this."""
_LOOKAHEAD_S = 1.5
"""How far the recording is read ahead for a stream that lags behind the others."""
_SKIPPED_PAUSE_S = 5.0
"""A longer pause in the recording is not waited out. Nor does one read advance by more."""


class Replay(Source):
    """A source that delivers a recording at its own pace, or faster.

    The acquisition thread reads it. Another thread may set `speed` and `paused` meanwhile, and read `position_s`.

    Parameters
    ----------
    recording : Recording
    speed : float
        How many times faster than real time it plays. At 0 it plays as fast as it is read.
    clock : callable
        Returns the present time in seconds.
    """

    live = False

    def __init__(
        self, recording: Recording, speed: float = 1.0, clock: Callable[[], float] = time.perf_counter
    ) -> None:
        if not speed >= 0:
            raise InputError(f"The speed is {speed:g}. Give a positive factor, or 0 for full speed.")
        self.recording = recording
        self.streams = recording.streams
        self.findings = recording.findings
        self.protocol = recording.protocol
        self.speed = speed
        self.paused = False
        self._clock = clock
        self.seek(0.0)

    @property
    def position_s(self) -> float:
        """How far into the recording the playing has got. Long pauses that it has skipped do not count."""
        return self._start_s + min(self._position_s, self._newest_s)

    def seek(self, start_s: float) -> None:
        """Have the next `start` begin this many seconds after the first sample. No thread may be reading meanwhile."""
        self._start_s = start_s
        self.finished = False
        self._packets: Iterator[Packet] = iter(())
        self._pending: list[tuple[Packet, float]] = []  # read but not yet due, each with its shift
        self._shift_s: float | None = None
        self._last_tick_s = 0.0
        self._exhausted = False
        # In playing time: how far each stream has been read, how far any has, and what is due.
        self._read_to_s = {stream.name: -math.inf for stream in self.streams if stream.rate_hz}
        self._newest_s = 0.0
        self._position_s = 0.0

    def measure_duration_s(self) -> float:
        """Return the recording's length in seconds. This reads all of it, without disturbing the playing."""
        first_s = last_s = math.nan
        for packet in self.recording.packets():
            if isinstance(packet, Chunk):
                if math.isnan(first_s):
                    first_s = start_time_s(packet)
                last_s = end_time_s(packet)
        return last_s - first_s

    def start(self) -> None:
        """Begin to play, from the start or from where `seek` has said."""
        self._packets = Excerpt(self.streams, self._start_s, None).of(self.recording.packets())
        self._last_tick_s = self._clock()

    def prompt(self, cue: object) -> None:
        """Pass the subject's cue on to the recording, which may be a simulation."""
        self.recording.prompt(cue)

    def stop(self) -> None:
        """Stop reading the recording, which lets go of its file."""
        self._packets = iter(())

    def read(self) -> list[Packet]:
        """Return the packets whose time has come since the last call. At full speed, that is simply the next one."""
        now_s = self._clock()
        if self.paused:
            self._last_tick_s = now_s
            return []
        if self.speed in (0, math.inf):
            self._read_ahead()
            self._position_s = self._newest_s
            self._last_tick_s = now_s
            due = [packet for packet, _ in self._pending]
            self._pending = []
        elif now_s - self._last_tick_s >= _TICK_S:
            self._position_s += min((now_s - self._last_tick_s) * self.speed, _SKIPPED_PAUSE_S)
            self._last_tick_s = now_s
            while not self._exhausted and self._needs_more():
                self._read_ahead()
            due = self._take_due()
        else:
            return []
        self.findings = self.recording.findings
        self.finished = self._exhausted and not self._pending
        return due

    def _needs_more(self) -> bool:
        """Return whether to read another packet: some stream is read only up to the playing position, or less.

        It is False once any stream has been read 1.5 s ahead of that position.
        """
        behind = min(self._read_to_s.values(), default=-math.inf) <= self._position_s
        return behind and self._newest_s < self._position_s + _LOOKAHEAD_S

    def _read_ahead(self) -> None:
        """Read the recording's next packet into the queue of those not yet played, or note that there is none."""
        packet = next(self._packets, None)
        if packet is None:
            self._exhausted = True
            return
        if isinstance(packet, Chunk):
            start_s = start_time_s(packet)
            # Long pauses and clock resets are not waited out.
            if self._shift_s is None or abs(start_s + self._shift_s - self._newest_s) > _SKIPPED_PAUSE_S:
                self._shift_s = self._newest_s - start_s
            end_s = start_s + self._shift_s + float(packet.times_s[-1] - packet.times_s[0])
            self._read_to_s[packet.stream] = end_s
            self._newest_s = max(self._newest_s, end_s)
        # What precedes the first chunk is due at once.
        self._pending.append((packet, -math.inf if self._shift_s is None else self._shift_s))

    def _take_due(self) -> list[Packet]:
        """Remove from the queue of packets read ahead all that lies up to the playing position, and return it.

        Each stream keeps its own order, and nothing changes places with a link or a command.
        """
        due: list[Packet] = []
        kept: list[tuple[Packet, float]] = []
        held: set[str] = set()  # the streams of which something has been kept
        for index, (packet, shift_s) in enumerate(self._pending):
            if isinstance(packet, Chunk):
                count = 0 if packet.stream in held else self._due_samples(packet, shift_s)
                if count:
                    due.append(packet.cut(0, count))
                if count < len(packet):
                    kept.append((packet.cut(count), shift_s))
                    held.add(packet.stream)
            elif not held:
                due.append(packet)
            elif isinstance(packet, Marker):
                if packet.stream in held or start_time_s(packet) + shift_s > self._position_s:
                    kept.append((packet, shift_s))
                    held.add(packet.stream)
                else:
                    due.append(packet)
            else:  # a link or a command waits for all that precedes it, and all that follows waits for it
                kept += self._pending[index:]
                break
        self._pending = kept
        return due

    def _due_samples(self, chunk: Chunk, shift_s: float) -> int:
        """Return how many of a chunk's samples are due: up to the last one that is not after the playing position.

        `shift_s`, added to a time of the recording, gives the seconds since playing began, without long pauses.
        """
        limit_s = self._position_s - shift_s - chunk.clock_offset_s
        reached = np.flatnonzero(chunk.times_s <= limit_s)
        return int(reached[-1]) + 1 if len(reached) else 0
