"""Pauses of a timed task: by the operator's hand, or while a device is absent."""

import math
import time
from typing import Literal

from rtcoh.commands import Pause, Resume
from rtcoh.live.session import Session

_BACK_FOR_S = 2.5
"""How long a device must have been back before the task goes on. By then its clock is known again."""

_Cause = Literal["operator", "device"]


class TaskPauses:
    """Keeps track of why a session's task is paused, and sends the commands. It belongs to the controlling thread.

    Attributes
    ----------
    cause : {"operator", "device"} or None
        None while the task is not paused.
    """

    def __init__(self, session: Session) -> None:
        self._session = session
        self._last_absent_s = -math.inf
        self.cause: _Cause | None = None

    def follow_devices(self, any_absent: bool, now_s: float) -> None:
        """Pause the task while a needed device is silent, and resume it once all have been back for 2.5 s.

        `any_absent` says whether one is silent at `now_s`, a `time.perf_counter()` time. A pause by the operator is
        left as it is.
        """
        if any_absent:
            self._last_absent_s = now_s
            self._set_cause(self.cause or "device")
        elif self.cause == "device" and now_s - self._last_absent_s > _BACK_FOR_S:
            self._set_cause(None)

    def pause_by_hand(self) -> None:
        """Pause until `resume_by_hand`, whatever the devices do."""
        self._set_cause("operator")

    def resume_by_hand(self) -> None:
        """End the operator's pause. The task stays paused while a device is absent, or has only just come back."""
        waits_for_device = time.perf_counter() - self._last_absent_s <= _BACK_FOR_S
        self._set_cause("device" if waits_for_device else None)

    def forget(self) -> None:
        """Count the task as not paused, without a command. This is for the start and the end of a run."""
        self.cause = None

    def _set_cause(self, cause: _Cause | None) -> None:
        """Note who pauses the task, "operator" or "device" (None: nobody), and pause or resume the engine to match."""
        if bool(cause) != bool(self.cause):
            now_s = self._session.unmerged_view().snapshot.time_s
            self._session.command(Pause(now_s) if cause else Resume(now_s))
        self.cause = cause
