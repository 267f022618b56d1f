"""The recording's own threads, so that a slow disk holds up nothing else and a failed one loses nothing."""

import queue
import threading
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import psutil

from rtcoh.basics.home import home_folder
from rtcoh.basics.log import explain, log
from rtcoh.diagnostics.finding import Finding
from rtcoh.diagnostics.transit import legacy
from rtcoh.errors import InputError
from rtcoh.protocol.model import Protocol
from rtcoh.recording.file import DisplacedError, RecordingFile, Written
from rtcoh.recording.places import bytes_per_second, free_bytes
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
    first_path: Path
    """Where it began. That differs from `path` once it has moved."""
    whole: bool
    """Whether the file at `path` holds all that was recorded."""


@dataclass(frozen=True)
class _PacketBatch:
    """Bytes that wait for the disk."""

    data: bytes
    opening: bytes
    """What a new file that begins with this block needs first."""
    samples: int


def _samples_in(packets: Sequence[Packet]) -> int:
    return sum(len(packet) for packet in packets if isinstance(packet, Chunk))


class Recorder:
    """Writes packets to a file, on threads of its own. Data stay in memory until they are known to be on the disk.

    After a failure the same file is tried again and again, and `move_to` goes on in another folder. A file that is
    taken away cannot be tried again, so that recording goes on in rtcoh's own folder at once.
    """

    def __init__(self, path: Path, streams: Sequence[Stream], protocol: Protocol) -> None:
        self._encoder = XdfEncoder(streams, protocol)
        self._file = RecordingFile(path, self._encoder.opening())
        log.info("Recording to %s", path.absolute())
        self._bytes_per_s = bytes_per_second(streams)
        self._spare = protocol.bench.spare_folder
        self._may_rescue = True
        self._putting = threading.Lock()
        self._queue: deque[Sequence[Packet]] = deque()
        self._moves: queue.SimpleQueue[Path] = queue.SimpleQueue()
        self._unsynced: deque[tuple[Written, _PacketBatch]] = deque()  # each with what lies before it in the file
        self._unwritten: deque[_PacketBatch] = deque()
        self._synced = (self._file, 0)
        self._distrusted: tuple[RecordingFile, OSError] | None = None
        self._most_bytes = _MEMORY_SHARE * psutil.virtual_memory().available
        self._bytes_in = self._bytes_out = self._held_bytes = 0
        self._samples_in = self._samples_written = self._dropped = 0
        self._free = free_bytes(path.parent)
        self._failure: OSError | None = None
        """Why the file cannot be written at present."""
        self._fault: str | None = None
        """A fault of rtcoh's own that has ended the recording."""
        self._refused: list[str] = []
        """For each marker or command that could not be encoded, why."""
        self._notes: tuple[Finding, ...] = ()
        self._why_moved: list[str] = []
        self._continues: Path | None = None
        """The file that holds the earlier part, where that could not be copied."""
        self._first_path = path
        self._closing = threading.Event()
        self._threads = [threading.Thread(target=job, name="rtcoh-recorder") for job in (self._write, self._sync)]
        for thread in self._threads:
            thread.start()

    @property
    def status(self) -> RecordingStatus:
        closed = not self._threads[0].is_alive()
        error = self._error(closed)
        return RecordingStatus(
            path=self._file.path,
            bytes_written=self._file.size,
            left_s=None if self._free is None else self._free / self._bytes_per_s,
            error=error,
            closed=closed,
            findings=self._findings(failing=error is not None),
            first_path=self._first_path,
            whole=not (error or self._dropped or self._continues),
        )

    def _error(self, closed: bool) -> str | None:
        unsaved = self._samples_in - self._samples_written
        if self._fault:
            stopped = f"Recording to {self._file.path} has stopped, and {unsaved} samples are not saved"
            return f"{stopped}: {self._fault} What was written is readable."
        if not (failure := self._failure):
            return None
        if closed:
            fate = f"The last {unsaved} samples could not be saved" if unsaved else "Its end may be missing"
        else:
            fate = "New data wait in memory; free space or choose another folder"
        return f"Cannot write {self._file.path}: {failure.strerror}. {fate}."

    def _findings(self, failing: bool) -> tuple[Finding, ...]:
        messages = []
        if self._file.path != self._first_path:
            if failing or self._dropped:
                holds = "only what could be written"
            elif self._continues:
                holds = f"what came after {self._continues}, with up to two seconds of overlap"
            else:
                holds = "all of it"
            moved = f"The recording has moved to {self._file.path}, which holds {holds}."
            messages.append(" ".join([moved, *self._why_moved]))
        if self._dropped:
            messages.append(f"{self._dropped} samples are missing from the recording: memory ran out.")
        if self._refused:
            messages.append(f"{len(self._refused)} events are missing from the recording: {self._refused[0]}")
        return (*(legacy("disk", message) for message in messages), *self._notes)

    @property
    def backlog(self) -> int:
        return len(self._queue)

    def put(self, packets: Sequence[Packet]) -> None:
        """Take packets to be written. It never waits for the disk."""
        with self._putting:  # cues come from the analysis thread
            if self._fault:
                self._samples_in += _samples_in(packets)
                return
            if self._bytes_in - self._bytes_out + self._held_bytes > self._most_bytes:
                self._dropped += _samples_in(packets)
                packets = [packet for packet in packets if not isinstance(packet, Chunk)]
            self._samples_in += _samples_in(packets)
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
            if self._failure:  # memory is about to go, so any folder is better than none
                self._move(_rescue_folder())
                self._store(sync=True)
        except Exception as error:
            self._fault = str(explain(error))
            self._queue.clear()
        finally:
            self._closing.set()  # or the other thread would keep the process alive
            self._file.close()

    def _step(self, last: bool = False) -> None:
        self._encode(last)
        while not self._moves.empty():
            self._move(self._moves.get())
        self._store(sync=last)
        if self._failure and self._spare:
            spare, self._spare = Path(self._spare).expanduser(), ""
            self._move(spare)
            self._store(sync=last)
        if isinstance(self._failure, DisplacedError) and self._may_rescue:
            self._may_rescue = False  # a program that takes that file too would have the disk filled with copies
            self._move(_rescue_folder())
            self._store(sync=last)

    def _encode(self, last: bool) -> None:
        """Turn the packets that have been put into one block."""
        opening = self._encoder.opening()
        samples = 0
        for _ in range(len(self._queue)):
            packets = self._queue.popleft()
            for packet in packets:
                self._add(packet)
            self._bytes_out += size_of(packets)
            samples += _samples_in(packets)
        if data := self._encoder.ending() if last else self._encoder.take():
            self._unwritten.append(_PacketBatch(data, opening, samples))
            self._held_bytes += len(data)

    def _add(self, packet: Packet) -> None:
        try:
            self._encoder.add(packet)
        except Exception as error:
            if isinstance(packet, Chunk):
                raise
            self._refused.append(str(explain(error)))  # one odd marker must not cost the samples

    def _store(self, sync: bool) -> None:
        file = self._file
        try:
            if self._distrusted and self._distrusted[0] is file:
                raise self._distrusted[1].with_traceback(None)
            while self._unwritten:
                start = file.written
                file.append(self._unwritten[0].data)
                self._samples_written += self._unwritten[0].samples
                self._unsynced.append((start, self._unwritten.popleft()))
            if sync:
                file.sync()
        except OSError as error:
            if not self._failure:
                log.warning("Cannot write %s: %s", file.path, error.strerror)
            self._failure = error
            return
        self._failure = None
        synced_file, synced = self._synced
        while synced_file is file and self._unsynced and self._unsynced[0][0].size < synced:
            self._held_bytes -= len(self._unsynced.popleft()[1].data)

    def _move(self, folder: Path) -> None:
        old, new = self._file, None
        blocks = [*(block for _, block in self._unsynced), *self._unwritten]
        on_disk_only = self._unsynced[0][0] if self._unsynced else old.written
        try:
            folder.mkdir(parents=True, exist_ok=True)
            names = (f"{old.path.stem}{f'_copy-{copy}' if copy else ''}.xdf" for copy in range(1000))
            paths = (folder / name for name in names if folder / name != self._first_path)
            new = RecordingFile(next(path for path in paths if not path.exists()))
            whole = old.copy_into(new, on_disk_only)
            if not whole:
                new.append(blocks[0].opening if blocks else self._encoder.opening())
        except (OSError, InputError) as error:
            if new is not None:
                new.discard()
            reason = error.strerror if isinstance(error, OSError) else error
            self._notes += (legacy("disk", f"Cannot go on in {folder}: {reason}"),)
            return
        log.info("The recording goes on in %s", new.path)
        if isinstance(self._failure, DisplacedError):
            self._why_moved.append(f"Do not rely on {old.path}. {self._failure.strerror}.")
            if not whole:
                only_there = self._samples_written - sum(block.samples for _, block in self._unsynced)
                self._why_moved.append(f"Up to {only_there} samples, from before the new file, are lost with it.")
        if not whole:
            self._continues = old.path
        self._samples_written -= sum(block.samples for _, block in self._unsynced)
        self._file, self._unsynced, self._unwritten = new, deque(), deque(blocks)
        self._notes = ()
        old.close()

    def _sync(self) -> None:
        """Force the data onto the disk each second. That can take longer than a chunk may wait, hence a thread."""
        while not self._closing.wait(_SYNC_EVERY_S):
            file = self._file
            size, self._free = file.size, free_bytes(file.path.parent)
            try:
                file.sync()
            except OSError as error:
                self._distrusted = file, error  # a sync that failed may have dropped its pages
            except ValueError:  # it was closed by a move
                continue
            else:
                self._synced = file, size


def _rescue_folder() -> Path:
    return home_folder() / "rescued"
