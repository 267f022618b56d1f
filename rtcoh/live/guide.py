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

_SETTLE_S, _REST_S = 1.5, 4.0
_COUNTDOWN_S, _PUSH_S = 3.0, 3.0
_AFTER_S = 1.2  # lets the check for clipping see the end of the effort


@dataclass(frozen=True)
class _Step:
    """The rest or the effort that is being measured."""

    attempt: int | None
    began_s: float
    began_ticks: tuple[int, ...]
    channels: frozenset[str]


class Guide:
    """Leads through a calibration. Begin a step, then pass each new snapshot to `update`. Any step can be repeated."""

    def __init__(self) -> None:
        self._step: _Step | None = None
        self._rest: dict[str, Scale] = {}
        self._attempts: dict[int, Attempt] = {}

    @property
    def busy(self) -> bool:
        return self._step is not None

    @property
    def calibration(self) -> Calibration:
        return Calibration(self._rest, tuple(self.attempts.values()))

    @property
    def attempts(self) -> dict[int, Attempt]:
        return dict(sorted(self._attempts.items()))

    def settings(self) -> CalibrationSettings:
        """For a protocol's effort table. A channel that has given no effort keeps all that it had."""
        found = self.calibration.settings()
        return {key: {name: values[name] for name in found["mvc"]} for key, values in found.items()}

    def begin(self, attempt: int | None, snapshot: Snapshot, channels: Collection[str] = ()) -> None:
        """Measure an attempt, counted from 0, or with None the rest.

        An attempt counts for `channels` alone. The others only help along, and would get far too low an MVC.
        """
        if attempt is not None and not self._rest:
            raise InputError("Measure the rest first.")
        if attempt is not None and not channels:
            raise InputError("Tick the muscles that this movement uses fully.")
        self._step = _Step(attempt, snapshot.time_s, tuple(ticks.end for ticks in snapshot.ticks), frozenset(channels))

    def update(self, snapshot: Snapshot) -> Cue:
        if (step := self._step) is None:
            return Cue("relax")
        elapsed_s = snapshot.time_s - step.began_s
        if step.attempt is None:
            if elapsed_s < _SETTLE_S + _REST_S:
                return Cue("relax", remaining_s=_SETTLE_S + _REST_S - elapsed_s)
            self._take_rest(step, snapshot)
        elif elapsed_s < _COUNTDOWN_S:
            return Cue("ready", remaining_s=_COUNTDOWN_S - elapsed_s)
        elif elapsed_s < _COUNTDOWN_S + _PUSH_S:
            return Cue("push", remaining_s=_COUNTDOWN_S + _PUSH_S - elapsed_s)
        elif elapsed_s >= _COUNTDOWN_S + _PUSH_S + _AFTER_S:
            self._take_attempt(step.attempt, step, snapshot)
        return Cue("relax")

    def _take_rest(self, step: _Step, snapshot: Snapshot) -> None:
        before, self._rest, self._step = self._rest, {}, None
        for ticks, began in zip(snapshot.ticks, step.began_ticks, strict=True):
            start_s = began * ticks.tick_s + _SETTLE_S
            self._rest |= measure_rest(ticks, start_s, start_s + _REST_S)
        for number, attempt in self._attempts.items():
            peaks = {
                name: self._rest[name].above_rest(before[name].with_rest(peak))
                for name, peak in attempt.peaks.items()
                if name in self._rest
            }
            self._attempts[number] = Attempt(attempt.start_s, attempt.stop_s, peaks, attempt.clipped)

    def _take_attempt(self, number: int, step: _Step, snapshot: Snapshot) -> None:
        peaks: dict[str, float] = {}
        clipped = set()
        for ticks, began in zip(snapshot.ticks, step.began_ticks, strict=True):
            start_s = began * ticks.tick_s + _COUNTDOWN_S
            peaks |= measure_peaks(ticks, self._rest, start_s, start_s + _PUSH_S + _AFTER_S / 2)
            clipped |= {s.channel.name for s in ticks.scales if snapshot.clipped_s.get(s.channel.name, 0.0) > start_s}
        start_s = step.began_s + _COUNTDOWN_S
        before = self._attempts.get(number, Attempt(start_s, start_s, {}))
        peaks = {name: peak for name, peak in before.peaks.items() if name not in step.channels} | {
            name: peaks.get(name, 0.0) for name in step.channels
        }
        all_clipped = (before.clipped - step.channels) | (step.channels & clipped)
        self._attempts[number], self._step = Attempt(start_s, start_s + _PUSH_S, peaks, all_clipped), None
