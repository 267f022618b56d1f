"""The recording's own thread, so that a slow disk holds up nothing else."""

import threading
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from rtcoh.recording.writer import XdfWriter
from rtcoh.streams import Packet

_FLUSH_EVERY_S = 0.1
_SYNC_EVERY_S = 1.0


@dataclass(frozen=True)
class RecordingStatus:
    path: Path
    bytes_written: int
    error: str | None
    closed: bool


class Recorder:
    def __init__(self, writer: XdfWriter) -> None:
        self._writer = writer
        self._queue: deque[Sequence[Packet]] = deque()
        self._closing = threading.Event()
        self._error: str | None = None
        self._thread = threading.Thread(target=self._run, name="rtcoh-recorder")
        self._thread.start()

    @property
    def status(self) -> RecordingStatus:
        return RecordingStatus(self._writer.path, self._writer.bytes_written, self._error, not self._thread.is_alive())

    @property
    def backlog(self) -> int:
        return len(self._queue)

    def put(self, packets: Sequence[Packet]) -> None:
        if self._error is None:
            self._queue.append(packets)

    def close(self) -> None:
        """Write what is left, and wait until it is on the disk."""
        self._closing.set()
        self._thread.join()

    def _run(self) -> None:
        synced_s = time.perf_counter()
        try:
            while not self._closing.wait(_FLUSH_EVERY_S):
                self._drain()
                if time.perf_counter() - synced_s >= _SYNC_EVERY_S:
                    synced_s = time.perf_counter()
                    self._writer.sync()
            self._drain()
            self._writer.close()
        except Exception as error:
            reason = error.strerror if isinstance(error, OSError) else repr(error)
            self._error = f"Recording to {self._writer.path} stopped: {reason}. What was written stays readable."
            self._queue.clear()
            with suppress(OSError):
                self._writer.abandon()

    def _drain(self) -> None:
        for _ in range(len(self._queue)):
            for packet in self._queue.popleft():
                self._writer.add(packet)
        self._writer.flush()
