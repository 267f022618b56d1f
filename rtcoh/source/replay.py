"""A recording played as if it were a device."""

import math
import time
from collections.abc import Callable, Iterator

import numpy as np

from rtcoh.errors import InputError
from rtcoh.source.contract import Recording, Source
from rtcoh.source.excerpt import Excerpt
from rtcoh.streams import Chunk, Marker, Packet, end_time_s, start_time_s

_TICK_S = 0.01
_LOOKAHEAD_S = 1.5
_SKIPPED_PAUSE_S = 5.0


class Replay(Source):
    """Delivers a recording at `speed` times real time; at speed 0, as fast as it is read."""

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
        """How much has been played, without the pauses in the recording."""
        return self._start_s + min(self._position_s, self._newest_s)

    def seek(self, start_s: float) -> None:
        """Where the next `start` begins. Nothing may be reading."""
        self._start_s, self.finished = start_s, False
        self._packets: Iterator[Packet] = iter(())
        self._pending: list[tuple[Packet, float]] = []  # each with the shift from its time to playing time
        self._read_to_s = {stream.name: -math.inf for stream in self.streams if stream.rate_hz}
        self._shift_s: float | None = None
        self._newest_s = 0.0
        self._position_s = 0.0
        self._tick_s = 0.0
        self._exhausted = False

    def measure(self) -> float:
        """The recording's length in seconds. This reads all of it."""
        first_s = last_s = math.nan
        for packet in self.recording.packets():
            if isinstance(packet, Chunk):
                first_s = start_time_s(packet) if math.isnan(first_s) else first_s
                last_s = end_time_s(packet)
        return last_s - first_s

    def start(self) -> None:
        self._packets = Excerpt(self.streams, self._start_s, None).of(self.recording.packets())
        self._tick_s = self._clock()

    def prompt(self, cue: object) -> None:
        self.recording.prompt(cue)

    def stop(self) -> None:
        self._packets = iter(())

    def read(self) -> list[Packet]:
        now_s = self._clock()
        if self.paused:
            self._tick_s = now_s
            return []
        if self.speed in (0, math.inf):
            self._pull()
            self._position_s, self._tick_s = self._newest_s, now_s
            due = [packet for packet, _ in self._pending]
            self._pending = []
        elif now_s - self._tick_s >= _TICK_S:
            self._position_s += min((now_s - self._tick_s) * self.speed, _SKIPPED_PAUSE_S)
            self._tick_s = now_s
            while not self._exhausted and self._needs_more():
                self._pull()
            due = self._release()
        else:
            return []
        self.findings = self.recording.findings
        self.finished = self._exhausted and not self._pending
        return due

    def _needs_more(self) -> bool:
        behind = min(self._read_to_s.values(), default=-math.inf) <= self._position_s
        return behind and self._newest_s < self._position_s + _LOOKAHEAD_S

    def _pull(self) -> None:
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
        self._pending.append((packet, -math.inf if self._shift_s is None else self._shift_s))

    def _release(self) -> list[Packet]:
        """Each stream keeps its own order, and nothing passes a packet that changes the engine's state."""
        due: list[Packet] = []
        kept: list[tuple[Packet, float]] = []
        held: set[str] = set()
        for index, (packet, shift_s) in enumerate(self._pending):
            if isinstance(packet, Chunk):
                limit_s = self._position_s - shift_s - packet.clock_offset_s
                reached = np.flatnonzero(packet.times_s <= limit_s)
                count = int(reached[-1]) + 1 if len(reached) and packet.stream not in held else 0
                if count:
                    due.append(packet.cut(0, count))
                if count < len(packet):
                    kept.append((packet.cut(count), shift_s))
                    held.add(packet.stream)
            elif isinstance(packet, Marker) and held:
                if packet.stream in held or start_time_s(packet) + shift_s > self._position_s:
                    kept.append((packet, shift_s))
                    held.add(packet.stream)
                else:
                    due.append(packet)
            elif held:
                kept += self._pending[index:]
                break
            else:
                due.append(packet)
        self._pending = kept
        return due
