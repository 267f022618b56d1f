"""The files of a session: how each is opened and closed, and what is known of the latest."""

import os
import re
from collections.abc import Sequence
from concurrent.futures import Future, wait
from pathlib import Path

from rtcoh.commands import StoreWarning
from rtcoh.diagnostics.catalogue.files import REPLAY
from rtcoh.diagnostics.finding import Finding
from rtcoh.errors import InputError
from rtcoh.live.engine_thread import FinishedRun
from rtcoh.live.routing import Router
from rtcoh.protocol.model import Protocol
from rtcoh.recording.places import space_warning
from rtcoh.recording.recorder import Recorder, RecordingStatus
from rtcoh.streams import CUE_STREAM, NOTE_STREAM, Stream

_LAST_CUES_S = 2.0
"""How long the closing of a file waits for the engine's last cues."""
_RUN_NUMBER = re.compile(r"_run-0*([1-9]\d*)$")


class SessionRecordings:
    """Opens and closes a session's recordings, one after another, on the controlling thread.

    Any thread may read `status` and `findings`.

    Parameters
    ----------
    router : Router
        It holds the running recorder.
    streams : sequence of Stream
        The streams that the sources deliver.
    duration_s : float or None
        The session's duration, if it has one.
    replayed : Path or None
        The file that the session replays, if it does.
    """

    def __init__(
        self, router: Router, streams: Sequence[Stream], duration_s: float | None, replayed: Path | None
    ) -> None:
        self._router = router
        self._streams = streams
        self._duration_s = duration_s
        self._replayed = replayed
        self._last_closed: RecordingStatus | None = None
        self._space_warning: Finding | None = None

    @property
    def status(self) -> RecordingStatus | None:
        """The status of the running recording, or else of the last one. None before the first."""
        recorder = self._router.recorder
        return recorder.status if recorder else self._last_closed

    @property
    def findings(self) -> list[Finding]:
        """The warnings of the latest recording, and any that its disk was short of space when it began."""
        status = self.status
        space = self._space_warning
        findings = list(status.findings) if status else []
        if space:
            findings.append(space)
        return findings

    def running_recorder(self) -> Recorder:
        """Return the recorder of the running recording. Raise InputError if there is none."""
        recorder = self._router.recorder
        if recorder is None:
            raise InputError("Nothing is being recorded.")
        return recorder

    def refuse_while_recording(self, action: str) -> None:
        """Raise an InputError that names the action, such as "seek", if a recording is running."""
        recorder = self._router.recorder
        if recorder is not None:
            raise InputError(f"Stop the recording to {recorder.status.path} before you {action}.")

    def open(self, path: str | os.PathLike[str], protocol: Protocol) -> Recorder:
        """Create a file at `path` with `protocol` in its header, and return the recorder that writes packets to it.

        A run number in the file's name, as in "_run-03", replaces that of the protocol.
        """
        file = Path(path).expanduser()
        planned_s = self._duration_s or protocol.task.duration_s
        self._space_warning = space_warning(file.parent, self._streams, planned_s)

        run_number = _RUN_NUMBER.search(file.stem)
        if run_number:
            protocol = protocol.changed(bench={"run": int(run_number[1])})
        # A replayed recording brings its streams of cues and notes along.
        names = {stream.name for stream in self._streams}
        own_streams = [Stream(name, 0) for name in (CUE_STREAM, NOTE_STREAM) if name not in names]
        recorder = Recorder(file, (*self._streams, *own_streams), protocol)
        if self._replayed:
            recorder.put([StoreWarning(REPLAY.warn(file=self._replayed.name))])
        return recorder

    def close(self, recorder: Recorder, outcome: Future[FinishedRun]) -> RecordingStatus:
        """Close the file of `recorder` once the analysis of its run has finished, and return its final status.

        `outcome` is the future of that analysis, which gives its last cues as it finishes. It is waited for 2 s at
        most.
        """
        wait([outcome], _LAST_CUES_S)
        recorder.close()
        self._last_closed = recorder.status
        self._space_warning = None
        return self._last_closed
