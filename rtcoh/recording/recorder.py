"""The recording's own threads, so that a slow disk holds up nothing else and a failed one loses nothing."""

import queue
import threading
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import psutil

from rtcoh.errors import Finding, InputError
from rtcoh.protocol.model import Protocol
from rtcoh.recording.file import RecordingFile
from rtcoh.recording.places import bytes_per_second, free_bytes, home_folder
from rtcoh.recording.writer import XdfEncoder
from rtcoh.streams import Chunk, Packet, Stream, size_of

_FLUSH_EVERY_S = 0.1
_SYNC_EVERY_S = 1.0
_MEMORY_SHARE = 0.5


@dataclass(frozen=True)
class RecordingStatus:
    """How a recording is going."""

    path: Path
    bytes_written: int
    left_s: float | None
    """How much more the disk can take."""
    error: str | None
    closed: bool
    findings: tuple[Finding, ...]


@dataclass(frozen=True)
class _Block:
    """Bytes that wait for the disk."""

    data: bytes
    opening: bytes
    """What a new file that begins with this block needs first."""


class Recorder:
    """Writes packets to a file, on threads of its own. Data stay in memory until they are known to be on the disk.

    After a failure the same file is tried again and again, and `move_to` goes on in another folder.
    """

    def __init__(self, path: Path, streams: Sequence[Stream], protocol: Protocol) -> None:
        self._encoder = XdfEncoder(streams, protocol)
        self._file = RecordingFile(path, self._encoder.opening())
        self._bytes_per_s = bytes_per_second(streams)
        self._spare = protocol.bench.spare_folder
        self._putting = threading.Lock()
        self._queue: deque[Sequence[Packet]] = deque()
        self._moves: queue.SimpleQueue[Path] = queue.SimpleQueue()
        self._unsynced: deque[tuple[int, _Block]] = deque()  # each with where it begins in the file
        self._unwritten: deque[_Block] = deque()
        self._synced = (self._file, 0)
        self._sync_failure: tuple[RecordingFile, OSError] | None = None
        self._most_bytes = _MEMORY_SHARE * psutil.virtual_memory().available
        self._bytes_in = self._bytes_out = self._held_bytes = self._dropped = 0
        self._free = free_bytes(path.parent)
        self._error: str | None = None
        self._notes: tuple[Finding, ...] = ()
        self._moved = ""  # what the file holds, if it is not the first
        self._closing = threading.Event()
        self._threads = [threading.Thread(target=job, name="rtcoh-recorder") for job in (self._write, self._sync)]
        for thread in self._threads:
            thread.start()

    @property
    def status(self) -> RecordingStatus:
        left_s = None if self._free is None else self._free / self._bytes_per_s
        notes = self._notes
        if self._moved:
            holds = "only what could be written" if self._error or self._dropped else self._moved
            notes = (Finding("disk", f"The recording has moved to {self._file.path}, which holds {holds}."), *notes)
        if self._dropped:
            notes += (Finding("disk", f"{self._dropped} samples are missing from the recording: memory ran out."),)
        return RecordingStatus(
            self._file.path, self._file.size, left_s, self._error, not self._threads[0].is_alive(), notes
        )

    @property
    def backlog(self) -> int:
        return len(self._queue)

    def put(self, packets: Sequence[Packet]) -> None:
        if self._bytes_in - self._bytes_out + self._held_bytes > self._most_bytes:
            self._dropped += sum(len(packet) for packet in packets if isinstance(packet, Chunk))
            packets = [packet for packet in packets if not isinstance(packet, Chunk)]
        with self._putting:  # cues come from the analysis thread
            self._bytes_in += size_of(packets)
        self._queue.append(packets)

    def move_to(self, folder: Path) -> None:
        """Go on in a copy of the file there. If the old disk cannot be read, the new file holds the rest."""
        self._moves.put(folder)

    def close(self) -> None:
        """Write what is left, and wait until it is on the disk."""
        self._closing.set()
        for thread in self._threads:
            thread.join()

    def _write(self) -> None:
        try:
            while not self._closing.wait(_FLUSH_EVERY_S) and threading.main_thread().is_alive():
                self._step()
            self._closing.set()
            self._threads[1].join()
            self._step(last=True)
            if self._error:  # memory is about to go, so any folder is better than none
                self._move(home_folder() / "rescued")
                self._store(sync=True)
        except Exception as error:
            self._error = f"Recording to {self._file.path} stopped on a fault: {error!r}. What was written is readable."
        finally:
            self._file.close()

    def _step(self, last: bool = False) -> None:
        opening = self._encoder.opening()
        for _ in range(len(self._queue)):
            packets = self._queue.popleft()
            for packet in packets:
                self._encoder.add(packet)
            self._bytes_out += size_of(packets)
        if data := self._encoder.ending() if last else self._encoder.take():
            self._unwritten.append(_Block(data, opening))
            self._held_bytes += len(data)
        while not self._moves.empty():
            self._move(self._moves.get())
        self._store(sync=last)
        if self._error and self._spare:
            spare, self._spare = Path(self._spare).expanduser(), ""
            self._move(spare)
            self._store(sync=last)

    def _store(self, sync: bool) -> None:
        file = self._file
        try:
            # A sync that failed may have dropped its pages, so this file is not trusted again.
            if self._sync_failure and self._sync_failure[0] is file:
                raise self._sync_failure[1].with_traceback(None)
            while self._unwritten:
                start = file.size
                file.append(self._unwritten[0].data)
                self._unsynced.append((start, self._unwritten.popleft()))
            if sync:
                file.sync()
        except OSError as error:
            fate = (
                "The rest could not be saved"
                if sync
                else "New data wait in memory; free space or choose another folder"
            )
            self._error = f"Cannot write {file.path}: {error.strerror}. {fate}."
            return
        self._error = None
        synced_file, synced = self._synced
        while synced_file is file and self._unsynced and self._unsynced[0][0] < synced:
            self._held_bytes -= len(self._unsynced.popleft()[1].data)

    def _move(self, folder: Path) -> None:
        old, new = self._file, None
        blocks = [*(block for _, block in self._unsynced), *self._unwritten]
        try:
            folder.mkdir(parents=True, exist_ok=True)
            names = (f"{old.path.stem}{f'_copy-{copy}' if copy else ''}.xdf" for copy in range(1000))
            new = RecordingFile(next(folder / name for name in names if not (folder / name).exists()))
            whole = old.copy_into(new, self._unsynced[0][0] if self._unsynced else old.size)
            if not whole:
                new.append(blocks[0].opening if blocks else self._encoder.opening())
        except (OSError, InputError) as error:
            if new is not None:
                new.discard()
            reason = error.strerror if isinstance(error, OSError) else error
            self._notes += (Finding("disk", f"Cannot go on in {folder}: {reason}"),)
            return
        self._file, self._unsynced, self._unwritten = new, deque(), deque(blocks)
        old.close()
        rest = f"what came after {old.path}, with up to two seconds of overlap"
        self._moved, self._notes = (self._moved or "all of it") if whole else rest, ()

    def _sync(self) -> None:
        """Apart from the writing, because a sync can take longer than a chunk may wait."""
        while not self._closing.wait(_SYNC_EVERY_S):
            file = self._file
            size, self._free = file.size, free_bytes(file.path.parent)
            try:
                file.sync()
            except OSError as error:
                self._sync_failure = file, error
            except ValueError:  # it was closed by a move
                continue
            else:
                self._synced = file, size
