"""The recording's own threads, so that a slow disk holds up nothing else and a failed one loses nothing.

A packet passes through these places:

1. `put` appends it to a queue, on the caller's thread.
2. Ten times a second the *writing thread* encodes the whole queue as one *block*, which is then *unwritten*.
3. The same thread appends the block to the file. It is then *unsynced*, and still held in memory.
4. Once a second the *syncing thread* forces the file onto the disk. Only after that is the block let go.

So whatever the disk may lack is still in memory, and can be written to another folder.
"""

import queue
import threading
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import psutil

from rtcoh.basics.home import home_folder
from rtcoh.basics.log import explain, log
from rtcoh.diagnostics.catalogue.live import (
    DISK_EVENTS_NOT_STORED,
    DISK_FILE_DISPLACED,
    DISK_LOST_WITH_FILE,
    DISK_MEMORY_RAN_OUT,
    DISK_MOVE_FAILED,
    DISK_MOVED_INCOMPLETE,
    DISK_MOVED_REST,
    DISK_MOVED_WHOLE,
)
from rtcoh.diagnostics.finding import Finding
from rtcoh.errors import InputError
from rtcoh.phrases import Phrase, as_phrase, phrase
from rtcoh.protocol.model import Protocol
from rtcoh.recording.file import DisplacedError, RecordingFile, Written
from rtcoh.recording.places import bytes_per_second, free_bytes
from rtcoh.recording.writer import XdfEncoder
from rtcoh.streams import Chunk, Packet, Stream, size_of

_FLUSH_EVERY_S = 0.1
_SYNC_EVERY_S = 1.0
_MEMORY_SHARE = 0.5
"""Data that wait for the disk may fill this share of the memory that was free at the start."""
_MOST_COPIES = 1000


@dataclass(frozen=True)
class RecordingStatus:
    """How a recording is going."""

    path: Path
    bytes_written: int
    left_s: float | None
    """How much more the disk can take. None if that is unknown."""
    error: Phrase | None
    """Why nothing can be written, at present or for good."""
    closed: bool
    findings: tuple[Finding, ...]
    """Warnings that it has moved, could not move, or lacks something."""
    first_path: Path
    """Where it began. That differs from `path` once it has moved."""
    whole: bool
    """Whether the file at `path` holds all that was recorded."""


@dataclass(frozen=True)
class _EncodedBlock:
    """Whole XDF chunks that wait for the disk."""

    data: bytes
    opening: bytes
    """What a new file that begins with this block needs first."""
    samples: int


def _samples_in(packets: Sequence[Packet]) -> int:
    """Return how many samples the chunks among `packets` hold, counting each once for all its channels."""
    return sum(len(packet) for packet in packets if isinstance(packet, Chunk))


class Recorder:
    """Writes packets to a file, on threads of its own. Data stay in memory until they are known to be on the disk.

    After a failure the same file is tried again and again, and `move_to` goes on in another folder. A file that is
    taken away cannot be tried again, so that recording goes on in rtcoh's own folder at once.

    Any thread may use the public members. Each attribute has one writer, or else the lock named beside it.

    Parameters
    ----------
    path : Path
        The XDF file, which is created at once. If that fails, an InputError is raised.
    streams : sequence of Stream
        All streams that packets will come from.
    protocol : Protocol
        It is stored in the header, and names any spare folder.
    """

    def __init__(self, path: Path, streams: Sequence[Stream], protocol: Protocol) -> None:
        self._encoder = XdfEncoder(streams, protocol)
        self._file = RecordingFile(path, self._encoder.opening())
        log.info("Recording to %s", path.absolute())
        self._first_path = path
        self._bytes_per_s = bytes_per_second(streams)
        self._most_bytes = _MEMORY_SHARE * psutil.virtual_memory().available

        # From any thread to the writing thread.
        self._queue: deque[Sequence[Packet]] = deque()
        self._moves: queue.SimpleQueue[Path] = queue.SimpleQueue()
        self._closing = threading.Event()

        # The lock guards these three counts, because cues are put by the analysis thread and samples by others.
        self._putting = threading.Lock()
        self._bytes_in = 0
        self._samples_in = 0
        self._samples_dropped = 0

        # Written by the writing thread, as `_file` and `_encoder` are.
        self._unwritten: deque[_EncodedBlock] = deque()
        self._unsynced: deque[tuple[Written, _EncodedBlock]] = deque()  # each with what lies before it in the file
        self._bytes_out = 0
        self._held_bytes = 0
        """The size of the unwritten and unsynced blocks."""
        self._samples_written = 0
        self._spare_folder = protocol.bench.spare_folder
        self._may_rescue = True
        self._write_error: OSError | None = None
        """Why the file cannot be written at present."""
        self._fatal_error: Phrase | None = None
        """A bug of rtcoh's own that has ended the recording."""
        self._encoding_errors: list[Phrase] = []
        """For each marker or command that could not be encoded, why."""
        self._failed_moves: tuple[Finding, ...] = ()
        self._displacements: list[Finding] = []
        """Warnings of files that were taken away under the recording."""
        self._earlier_part: Path | None = None
        """The file that holds the earlier part, where that could not be copied."""

        # Written by the syncing thread. The pairs name their file, because a move may have replaced it meanwhile.
        self._synced = (self._file, 0)
        """A file, and how many of its bytes are known to be on the disk."""
        self._failed_sync: tuple[RecordingFile, OSError] | None = None
        self._free_bytes = free_bytes(path.parent)

        self._writing_thread = threading.Thread(target=self._write_until_closed, name="rtcoh-recorder")
        self._syncing_thread = threading.Thread(target=self._sync_until_closed, name="rtcoh-recorder")
        self._writing_thread.start()
        self._syncing_thread.start()

    @property
    def backlog(self) -> int:
        """How many batches of packets wait to be encoded."""
        return len(self._queue)

    def put(self, packets: Sequence[Packet]) -> None:
        """Queue packets to be written. It never waits for the disk.

        If memory runs out, samples are dropped and counted. Markers and commands are kept even then.
        """
        with self._putting:
            if self._fatal_error:
                self._samples_in += _samples_in(packets)  # only to count what is not saved
                return
            if self._bytes_in - self._bytes_out + self._held_bytes > self._most_bytes:
                self._samples_dropped += _samples_in(packets)
                packets = [packet for packet in packets if not isinstance(packet, Chunk)]
            self._samples_in += _samples_in(packets)
            self._bytes_in += size_of(packets)
        self._queue.append(packets)

    def move_to(self, folder: Path) -> None:
        """Ask the writing thread to go on in a copy of the file in another folder.

        If the old disk cannot be read, the new file holds the rest.
        """
        self._moves.put(folder)

    def close(self) -> None:
        """Write what is left, and wait until it is on the disk."""
        self._closing.set()
        self._writing_thread.join()
        self._syncing_thread.join()

    @property
    def status(self) -> RecordingStatus:
        """How the recording is going at this moment."""
        closed = not self._writing_thread.is_alive()
        error = self._error_text(closed)
        free = self._free_bytes
        return RecordingStatus(
            path=self._file.path,
            bytes_written=self._file.size,
            left_s=None if free is None else free / self._bytes_per_s,
            error=error,
            closed=closed,
            findings=self._findings(failing=error is not None),
            first_path=self._first_path,
            whole=not (error or self._samples_dropped or self._earlier_part),
        )

    def _error_text(self, closed: bool) -> Phrase | None:
        """Return why the file cannot be written and what becomes of the samples, or None if all is well.

        Once the recording is `closed`, unwritten samples are lost. Until then they wait in memory.
        """
        unsaved = self._samples_in - self._samples_written
        if self._fatal_error:
            return phrase(
                "Recording to {path} has stopped, and {unsaved} samples are not saved: {reason} "
                "What was written is readable.",
                path=self._file.path,
                unsaved=unsaved,
                reason=self._fatal_error,
            )
        error = self._write_error  # read once, because the writing thread may clear it
        if not error:
            return None
        if not closed:
            consequence = "New data wait in memory; free space or choose another folder."
        elif unsaved:
            consequence = f"The last {unsaved} samples could not be saved."
        else:
            consequence = "Its end may be missing."
        return as_phrase(f"Cannot write {self._file.path}: {error.strerror}. {consequence}")

    def _findings(self, failing: bool) -> tuple[Finding, ...]:
        """Return the warnings that the recording has moved, lacks samples or events, or could not move.

        `failing` says that the file cannot be written at present.
        """
        findings = []
        if self._file.path != self._first_path:
            findings += [self._move_warning(failing), *self._displacements]
        if self._samples_dropped:
            findings.append(DISK_MEMORY_RAN_OUT.warn(samples=self._samples_dropped))
        if self._encoding_errors:
            errors = self._encoding_errors
            findings.append(DISK_EVENTS_NOT_STORED.warn(count=len(errors), reason=errors[0]))
        return (*findings, *self._failed_moves)

    def _move_warning(self, failing: bool) -> Finding:
        """Return the warning that says which folder the recording has moved to, and how much of it that file holds.

        If writing is `failing` there too, the file is called incomplete.
        """
        path = self._file.path
        if failing or self._samples_dropped:
            return DISK_MOVED_INCOMPLETE.warn(path=path)
        if self._earlier_part:
            return DISK_MOVED_REST.warn(path=path, earlier_path=self._earlier_part)
        return DISK_MOVED_WHOLE.warn(path=path)

    # The writing thread

    def _write_until_closed(self) -> None:
        """Write the queue to the file until `close`, or until the program ends without one. Then finish the file."""
        try:
            while not self._closing.wait(_FLUSH_EVERY_S) and threading.main_thread().is_alive():
                self._flush()
            self._closing.set()
            self._syncing_thread.join()
            self._flush(last=True)
            if self._write_error:  # memory is about to go, so any folder is better than none
                self._move(_rescue_folder())
                self._write_blocks(sync=True)
        except Exception as error:
            self._fatal_error = explain(error)
            self._queue.clear()
        finally:
            self._closing.set()  # or the syncing thread would keep the process alive
            self._file.close()

    def _flush(self, last: bool = False) -> None:
        """Encode and write all that has been put, and move to another folder if asked to or forced to.

        The `last` flush also writes the footers, and waits for the disk.
        """
        self._encode_queue(last)
        while not self._moves.empty():
            self._move(self._moves.get())
        self._write_blocks(sync=last)
        if self._write_error and self._spare_folder:
            spare_folder = Path(self._spare_folder).expanduser()
            self._spare_folder = ""  # it is tried only once
            self._move(spare_folder)
            self._write_blocks(sync=last)
        if isinstance(self._write_error, DisplacedError) and self._may_rescue:
            self._may_rescue = False  # a program that takes that file too would have the disk filled with copies
            self._move(_rescue_folder())
            self._write_blocks(sync=last)

    def _encode_queue(self, last: bool) -> None:
        """Encode all queued packets as one block of XDF bytes, which then waits in memory to be written.

        If it is the `last`, it ends with the streams' footers.
        """
        opening = self._encoder.opening()
        samples = 0
        for _ in range(len(self._queue)):  # what is put meanwhile waits for the next block
            packets = self._queue.popleft()
            for packet in packets:
                self._encode_packet(packet)
            self._bytes_out += size_of(packets)
            samples += _samples_in(packets)
        data = self._encoder.ending() if last else self._encoder.take()
        if data:
            self._unwritten.append(_EncodedBlock(data, opening, samples))
            self._held_bytes += len(data)

    def _encode_packet(self, packet: Packet) -> None:
        """Give a packet to the encoder. An odd marker or command is only counted, and must not cost the samples."""
        try:
            self._encoder.add(packet)
        except Exception as error:
            if isinstance(packet, Chunk):
                raise
            self._encoding_errors.append(explain(error))

    def _write_blocks(self, sync: bool) -> None:
        """Append the unwritten blocks to the file, and let go of those that are on the disk.

        With `sync`, wait for the disk too. A failure is kept in `_write_error`, and leaves the blocks for the next try.
        """
        file = self._file
        try:
            if self._failed_sync and self._failed_sync[0] is file:
                raise self._failed_sync[1].with_traceback(None)  # else its traceback would grow with each try
            while self._unwritten:
                start = file.written
                file.append(self._unwritten[0].data)
                self._samples_written += self._unwritten[0].samples
                self._unsynced.append((start, self._unwritten.popleft()))
            if sync:
                file.sync()
        except OSError as error:
            if not self._write_error:
                log.warning("Cannot write %s: %s", file.path, error.strerror)
            self._write_error = error
            return
        self._write_error = None
        self._release_synced_blocks()

    def _release_synced_blocks(self) -> None:
        """Drop from memory the blocks that the syncing thread has forced onto the disk."""
        synced_file, synced_size = self._synced
        if synced_file is not self._file:
            return
        # A file's size is always at the end of a block, so a block that begins before it lies wholly before it.
        while self._unsynced and self._unsynced[0][0].size < synced_size:
            _, block = self._unsynced.popleft()
            self._held_bytes -= len(block.data)

    def _move(self, folder: Path) -> None:
        """Go on recording in a new file in `folder`. If that fails, keep the old file and add a warning.

        What is only on the old disk is copied. The data that are still in memory are queued to be written again.
        """
        old = self._file
        unsynced = [block for _, block in self._unsynced]
        blocks = [*unsynced, *self._unwritten]
        on_disk_only = self._unsynced[0][0] if self._unsynced else old.written
        new = None
        try:
            folder.mkdir(parents=True, exist_ok=True)
            new = RecordingFile(self._unused_path(folder))
            copied = old.copy_into(new, on_disk_only)
            if not copied:  # the new file must then stand alone, and needs headers
                new.append(blocks[0].opening if blocks else self._encoder.opening())
        except (OSError, InputError) as error:
            if new is not None:
                new.discard()
            reason = f"{error.strerror}." if isinstance(error, OSError) else error.text
            self._failed_moves += (DISK_MOVE_FAILED.warn(folder=folder, reason=reason),)
            return
        log.info("The recording goes on in %s", new.path)

        unsynced_samples = sum(block.samples for block in unsynced)
        if isinstance(self._write_error, DisplacedError):
            self._displacements.append(DISK_FILE_DISPLACED.warn(path=old.path, reason=self._write_error.strerror))
            if not copied:
                only_there = self._samples_written - unsynced_samples
                self._displacements.append(DISK_LOST_WITH_FILE.warn(samples=only_there, path=old.path))
        if not copied:
            self._earlier_part = old.path
        self._samples_written -= unsynced_samples
        self._file = new
        self._unsynced = deque()
        self._unwritten = deque(blocks)
        self._failed_moves = ()
        old.close()

    def _unused_path(self, folder: Path) -> Path:
        """Return a free path in `folder` with the file's name, and "_copy-N" if need be.

        It is never the path at which the recording began, even if that file has vanished.
        """
        stem = self._file.path.stem
        names = (f"{stem}_copy-{copy}.xdf" if copy else f"{stem}.xdf" for copy in range(_MOST_COPIES))
        paths = (folder / name for name in names)
        return next(path for path in paths if path != self._first_path and not path.exists())

    # The syncing thread

    def _sync_until_closed(self) -> None:
        """Force the data onto the disk each second. That can take longer than a chunk may wait, hence a thread."""
        while not self._closing.wait(_SYNC_EVERY_S):
            file = self._file
            size = file.size  # taken first: what is appended during the sync may not be covered by it
            self._free_bytes = free_bytes(file.path.parent)
            try:
                file.sync()
            except OSError as error:
                self._failed_sync = (file, error)  # a sync that failed may have dropped its pages
            except ValueError:  # it was closed by a move
                continue
            else:
                self._synced = (file, size)


def _rescue_folder() -> Path:
    """Return the folder, within rtcoh's own, where a recording goes on as a last resort."""
    return home_folder() / "rescued"
