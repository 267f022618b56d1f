"""What goes wrong between the subject and the computer."""

import math
from itertools import pairwise

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.streams import Chunk
from rtcoh_drivers.simulator.noise import rhythm
from rtcoh_drivers.simulator.settings import Settings

_MAINS_UV = {"eeg": 20.0, "emg": 80.0}
_BLINK_UV, _BLINK_S = 250.0, 0.07
_MOVEMENT_UV, _MOVEMENT_S = 1500.0, 0.08
_HEARTBEAT_S = 0.85
_LOSS_S = 0.05
_PULSE_S = 0.001
_REFERENCE_HZ = 20.0, 220.0


class _Episodes:
    """Random times, the first soon after the start and the others about `per_minute` times a minute."""

    def __init__(self, rng: np.random.Generator, per_minute: float, start_s: float) -> None:
        self._rng = rng
        self._interval_s = 60 / per_minute if per_minute else math.inf
        self._times_s = [start_s + 1 if per_minute else math.inf]

    def near(self, times_s: Floats, reach_s: float) -> list[float]:
        while self._times_s[-1] < times_s[-1] + reach_s:
            self._times_s.append(self._times_s[-1] + self._interval_s * self._rng.uniform(0.5, 1.5))
        self._times_s = [time_s for time_s in self._times_s if time_s > times_s[0] - reach_s]
        return self._times_s[:-1]


class Faults:
    """Adds faults to simulated signals.

    Has random numbers of its own, so a fault leaves the subject's signals as they were.
    """

    def __init__(self, rng: np.random.Generator, settings: Settings) -> None:
        self._settings = settings
        blinks, losses, movements, pulses, reference = rng.spawn(5)
        self._pulses = _Episodes(pulses, settings.pulses, settings.faults_from)
        low_hz, high_hz = _REFERENCE_HZ
        self._reference = rhythm(reference, settings.rate, 1, (low_hz + high_hz) / 2, high_hz - low_hz)
        self._muscle = np.zeros((2, 1))  # the first one's latest times and samples
        self._movements = _Episodes(movements, settings.movements, settings.faults_from)
        self._blinks = _Episodes(blinks, settings.blinks, settings.faults_from)
        self._losses = _Episodes(losses, settings.losses, settings.faults_from)
        self._lost = 0

    def spoil_eeg(self, eeg: Floats, front: Floats, times_s: Floats) -> Floats:
        for time_s in self._blinks.near(times_s, 5 * _BLINK_S):
            eeg += np.outer(_BLINK_UV * np.exp((front - 4) / 2), np.exp(-0.5 * ((times_s - time_s) / _BLINK_S) ** 2))
        if self._settings.leak:
            eeg += self._settings.leak * (times_s >= self._settings.faults_from) * np.interp(times_s, *self._muscle)
        return eeg + self._mains("eeg", times_s) + self._pulse(times_s)

    def spoil_emg(self, emg: Floats, times_s: Floats) -> Floats:
        settings, on = self._settings, times_s >= self._settings.faults_from
        self._muscle = np.array([times_s, emg[0]])
        if settings.crosstalk and len(emg) > 1:
            emg[:2] += settings.crosstalk * on * emg[1::-1]
        if settings.reference_uv:
            emg += settings.reference_uv / np.sqrt(np.ptp(_REFERENCE_HZ)) * on * self._reference.next(len(times_s))
        emg += self._mains("emg", times_s) + self._pulse(times_s)
        for time_s in self._movements.near(times_s, 5 * _MOVEMENT_S):
            phase = (times_s - time_s) / _MOVEMENT_S
            emg[0] += _MOVEMENT_UV * phase * np.exp(-0.5 * phase**2)
        if settings.ecg_uv:
            beat_s = (times_s + 0.02 * np.sin(1.5 * times_s)) % _HEARTBEAT_S - 0.3  # breathing sways the pace
            qrs, t_wave = (
                (1 - (beat_s / 0.02) ** 2) * np.exp(-0.5 * (beat_s / 0.015) ** 2),
                np.exp(-0.5 * ((beat_s - 0.25) / 0.05) ** 2),
            )
            emg[0] += settings.ecg_uv * on * (qrs + 0.15 * t_wave)
        if settings.flat:
            emg[0, on] = 0.0
        if settings.clip_uv:
            emg[:, on] = np.clip(emg[:, on], -settings.clip_uv, settings.clip_uv)
        return emg

    def _pulse(self, times_s: Floats) -> Floats | float:
        """A stimulator's biphasic artefact, the same in every electrode."""
        phases = [(times_s - time_s) / _PULSE_S for time_s in self._pulses.near(times_s, 0.02)]
        return sum((self._settings.pulse_uv * t * np.exp((1 - t**2) / 2) for t in phases), 0.0)

    def _mains(self, kind: str, times_s: Floats) -> Floats | float:
        if not self._settings.mains:
            return 0.0
        phase = 2 * np.pi * self._settings.mains * times_s
        return _MAINS_UV[kind] * (np.sin(phase) + 0.2 * np.sin(3 * phase)) * (times_s >= self._settings.faults_from)

    def lose(self, chunk: Chunk, times_s: Floats) -> list[Chunk]:
        """What is left of a chunk, with the losses counted as a package counter would."""
        kept = np.ones(len(chunk), bool)
        for time_s in self._losses.near(times_s, _LOSS_S):
            kept &= (times_s < time_s) | (times_s >= time_s + _LOSS_S)
        edges = [0, *(np.flatnonzero(np.diff(kept)) + 1).tolist(), len(chunk)]
        parts = []
        for start, stop in pairwise(edges):
            if kept[start]:
                parts.append(Chunk(chunk.stream, chunk.samples[:, start:stop], chunk.times_s[start:stop], self._lost))
            self._lost = 0 if kept[start] else self._lost + stop - start
        return parts
