"""Leads a subject through rest and maximal efforts, on the sample clock."""

from collections.abc import Collection
from dataclasses import dataclass

from rtcoh.errors import InputError
from rtcoh.protocol.tables.effort import CalibrationSettings
from rtcoh.results.snapshot import Snapshot
from rtcoh.segments.schedule import Cue
from rtcoh.signals.effort.calibration import Attempt, Calibration, measure_peaks, measure_rest
from rtcoh.signals.effort.scale import Scale

ATTEMPTS = 3
"""How many maximal efforts a calibration asks for."""

# The rest: time to relax, and then the time that is measured.
_SETTLE_S = 1.5
_REST_S = 4.0

# A maximal effort.
_COUNTDOWN_S = 3.0
_PUSH_S = 3.0
_AFTER_S = 1.2  # lets the check for clipping see the end of the effort


@dataclass(frozen=True)
class _CalibrationStep:
    """The rest or the effort that is being measured."""

    attempt: int | None
    """The effort's number, from 0. None for the rest."""
    began_s: float
    began_ticks: tuple[int, ...]
    """For each of the snapshot's `ticks`, how far it had got when the step began."""
    channels: frozenset[str]


class CalibrationGuide:
    """Leads through a calibration. Begin a step, then pass each new snapshot to `update`. Any step can be repeated.

    It has no thread or clock of its own, and belongs to the controlling thread.
    """

    def __init__(self) -> None:
        self._step: _CalibrationStep | None = None
        self._rest: dict[str, Scale] = {}
        self._attempts: dict[int, Attempt] = {}

    @property
    def busy(self) -> bool:
        """Whether the rest or a maximal effort is being measured."""
        return self._step is not None

    @property
    def calibration(self) -> Calibration:
        """The rest and the maximal efforts that have been measured so far."""
        return Calibration(self._rest, tuple(self.attempts.values()))

    @property
    def attempts(self) -> dict[int, Attempt]:
        """The maximal efforts that have been measured, by their number from 0, in that order."""
        return dict(sorted(self._attempts.items()))

    def settings(self) -> CalibrationSettings:
        """Return the MVCs and rest levels as the protocol's effort settings, by setting and then by channel.

        A channel that has given no effort is absent, and so keeps all that it had.
        """
        settings = self.calibration.settings()
        channels = list(settings["mvc"])
        return {key: {name: values[name] for name in channels} for key, values in settings.items()}

    def begin(self, attempt: int | None, snapshot: Snapshot, channels: Collection[str] = ()) -> None:
        """Begin to measure, from the time of `snapshot`, maximal effort `attempt` (from 0), or with None the rest.

        An effort counts for `channels` alone. The others only help along, and would get far too low an MVC. An effort
        without channels, or before the rest has been measured, raises InputError.
        """
        if attempt is not None and not self._rest:
            raise InputError("Measure the rest first.")
        if attempt is not None and not channels:
            raise InputError("Tick the muscles that this movement uses fully.")
        began_ticks = tuple(ticks.end for ticks in snapshot.ticks)
        self._step = _CalibrationStep(attempt, snapshot.time_s, began_ticks, frozenset(channels))

    def update(self, snapshot: Snapshot) -> Cue:
        """Return the subject's cue at this snapshot, and measure the running rest or effort once its time is over."""
        step = self._step
        if step is None:
            return Cue("relax")
        elapsed_s = snapshot.time_s - step.began_s
        if step.attempt is None:
            if elapsed_s < _SETTLE_S + _REST_S:
                return Cue("relax", remaining_s=_SETTLE_S + _REST_S - elapsed_s)
            self._finish_rest(step, snapshot)
        elif elapsed_s < _COUNTDOWN_S:
            return Cue("ready", remaining_s=_COUNTDOWN_S - elapsed_s)
        elif elapsed_s < _COUNTDOWN_S + _PUSH_S:
            return Cue("push", remaining_s=_COUNTDOWN_S + _PUSH_S - elapsed_s)
        elif elapsed_s >= _COUNTDOWN_S + _PUSH_S + _AFTER_S:
            self._finish_attempt(step.attempt, step, snapshot)
        return Cue("relax")

    def _finish_rest(self, step: _CalibrationStep, snapshot: Snapshot) -> None:
        """Measure each channel's level at rest, and express the efforts so far above this new rest."""
        old_rest = self._rest
        self._rest = {}
        self._step = None
        for ticks, began in zip(snapshot.ticks, step.began_ticks, strict=True):
            start_s = began * ticks.tick_s + _SETTLE_S
            self._rest |= measure_rest(ticks, start_s, start_s + _REST_S)
        for number, attempt in self._attempts.items():
            peaks = {
                name: self._rest[name].above_rest(old_rest[name].with_rest(peak))
                for name, peak in attempt.peaks.items()
                if name in self._rest
            }
            self._attempts[number] = Attempt(attempt.start_s, attempt.stop_s, peaks, attempt.clipped)

    def _finish_attempt(self, number: int, step: _CalibrationStep, snapshot: Snapshot) -> None:
        """Measure the peaks of the channels in the maximal effort `step`, and store them as effort `number`.

        Other channels keep the peaks that they have under that number.
        """
        measured: dict[str, float] = {}
        clipped = set()
        for ticks, began in zip(snapshot.ticks, step.began_ticks, strict=True):
            start_s = began * ticks.tick_s + _COUNTDOWN_S
            measured |= measure_peaks(ticks, self._rest, start_s, start_s + _PUSH_S + _AFTER_S / 2)
            names = [scale.channel.name for scale in ticks.scales]
            clipped |= {name for name in names if snapshot.clipped_s.get(name, 0.0) > start_s}

        # Other channels keep what another movement has given them under the same number.
        start_s = step.began_s + _COUNTDOWN_S
        earlier = self._attempts.get(number, Attempt(start_s, start_s, {}))
        peaks = {name: peak for name, peak in earlier.peaks.items() if name not in step.channels}
        peaks |= {name: measured.get(name, 0.0) for name in step.channels}
        all_clipped = (earlier.clipped - step.channels) | (step.channels & clipped)
        self._attempts[number] = Attempt(start_s, start_s + _PUSH_S, peaks, all_clipped)
        self._step = None
