"""Artefacts that spoil the simulated signals, and samples that are lost on the way to the computer."""

import math
from itertools import pairwise

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.streams import Chunk
from rtcoh_drivers.simulator.noise import band_noise
from rtcoh_drivers.simulator.settings import SimulationSettings

_LINE_NOISE_UV = {"eeg": 20.0, "emg": 80.0}  # amplitude of the fundamental
_THIRD_HARMONIC = 0.2  # as a share of the fundamental
_BLINK_UV = 250.0  # peak in the row Fp
_BLINK_SD_S = 0.07
_MOVEMENT_UV = 1500.0  # scale of a biphasic swing, whose peaks reach 0.61 of this
_MOVEMENT_SD_S = 0.08
_HEARTBEAT_S = 0.85  # mean interval between R waves
_LOSS_S = 0.05  # length of each loss of samples
_STIMULUS_SD_S = 0.001  # from the middle of a stimulus artefact to either peak
_STIMULUS_REACH_S = 0.02  # beyond this a stimulus artefact has died away
_REFERENCE_LOW_HZ = 20.0  # the band of the activity under a shared EMG reference
_REFERENCE_HIGH_HZ = 220.0


class _RandomOnsets:
    """The times at which an artefact recurs: 1 s after `start_s`, and then about `per_minute` times a minute."""

    def __init__(self, rng: np.random.Generator, per_minute: float, start_s: float) -> None:
        self._rng = rng
        self._interval_s = 60 / per_minute if per_minute else math.inf
        self._onsets_s = [start_s + 1 if per_minute else math.inf]

    def near(self, times_s: Floats, reach_s: float) -> list[float]:
        """Return the onsets within `reach_s` of the block with the sample times `times_s`.

        Earlier onsets are forgotten, so blocks must come in order.
        """
        while self._onsets_s[-1] < times_s[-1] + reach_s:
            self._onsets_s.append(self._onsets_s[-1] + self._interval_s * self._rng.uniform(0.5, 1.5))
        self._onsets_s = [onset_s for onset_s in self._onsets_s if onset_s > times_s[0] - reach_s]
        return self._onsets_s[:-1]  # the last is always still out of reach


class SimulatedArtefacts:
    """The artefacts and losses that the settings ask for, applied block by block.

    They have random numbers of their own, so the subject's signals beneath an artefact stay as they were.
    """

    def __init__(self, rng: np.random.Generator, settings: SimulationSettings) -> None:
        self._settings = settings
        blink_rng, loss_rng, movement_rng, stimulus_rng, reference_rng = rng.spawn(5)
        self._blinks = _RandomOnsets(blink_rng, settings.blinks, settings.faults_from)
        self._losses = _RandomOnsets(loss_rng, settings.losses, settings.faults_from)
        self._movements = _RandomOnsets(movement_rng, settings.movements, settings.faults_from)
        self._stimuli = _RandomOnsets(stimulus_rng, settings.pulses, settings.faults_from)
        self._reference = band_noise(
            reference_rng,
            settings.rate,
            channels=1,
            peak_hz=(_REFERENCE_LOW_HZ + _REFERENCE_HIGH_HZ) / 2,
            width_hz=_REFERENCE_HIGH_HZ - _REFERENCE_LOW_HZ,
        )
        # The latest block of the first EMG channel without artefacts, which may leak into the EEG.
        self._clean_emg_times_s: Floats = np.zeros(1)
        self._clean_emg_uv: Floats = np.zeros(1)
        self._lost = 0  # samples lost since the last one that was delivered

    def add_to_eeg(self, eeg: Floats, front: Floats, times_s: Floats) -> Floats:
        """Return a block of EEG with blinks, leaked EMG, line noise and stimulus artefacts added.

        Call `add_to_emg` for the same block first, which keeps the EMG that leaks.

        Parameters
        ----------
        eeg : ndarray, shape (channels, samples)
            In µV. It may be overwritten.
        front : ndarray, shape (channels,)
            How far each electrode lies in front of Cz, in electrode spacings.
        times_s : ndarray, shape (samples,)
        """
        settings = self._settings
        for onset_s in self._blinks.near(times_s, 5 * _BLINK_SD_S):
            peaks_uv = _BLINK_UV * np.exp((front - 4) / 2)  # falls off backwards from the row Fp, which is at 4
            eeg += np.outer(peaks_uv, np.exp(-0.5 * ((times_s - onset_s) / _BLINK_SD_S) ** 2))
        if settings.leak:
            active = times_s >= settings.faults_from
            eeg += settings.leak * active * np.interp(times_s, self._clean_emg_times_s, self._clean_emg_uv)
        return eeg + self._line_noise("eeg", times_s) + self._stimulus_artefacts(times_s)

    def add_to_emg(self, emg: Floats, times_s: Floats) -> Floats:
        """Add the artefacts in place to `emg` (channels, samples; µV), which was sampled at `times_s`, and return it.

        Crosstalk mixes the first two channels. Movements, the ECG and a detached lead affect only the first.
        The shared reference, line noise, stimulus artefacts and clipping affect all.
        """
        settings = self._settings
        active = times_s >= settings.faults_from
        self._clean_emg_times_s = times_s
        self._clean_emg_uv = emg[0].copy()

        if settings.crosstalk and len(emg) > 1:
            swapped = emg[1::-1]
            emg[:2] += settings.crosstalk * active * swapped
        if settings.reference_uv:
            # Noise of unit density has an RMS of about the square root of its bandwidth.
            gain_uv = settings.reference_uv / np.sqrt(_REFERENCE_HIGH_HZ - _REFERENCE_LOW_HZ)
            emg += gain_uv * active * self._reference.next_block(len(times_s))
        emg += self._line_noise("emg", times_s) + self._stimulus_artefacts(times_s)
        for onset_s in self._movements.near(times_s, 5 * _MOVEMENT_SD_S):
            scaled_time = (times_s - onset_s) / _MOVEMENT_SD_S
            emg[0] += _MOVEMENT_UV * scaled_time * np.exp(-0.5 * scaled_time**2)
        if settings.ecg_uv:
            emg[0] += settings.ecg_uv * active * _ecg_waveform(times_s)

        # These two happen at the amplifier, so they act on all of the above.
        if settings.flat:
            emg[0, active] = 0.0
        if settings.clip_uv:
            emg[:, active] = np.clip(emg[:, active], -settings.clip_uv, settings.clip_uv)
        return emg

    def _stimulus_artefacts(self, times_s: Floats) -> Floats | float:
        """Return a stimulator's biphasic artefacts in µV, the same in every electrode, or 0.0 if none is near."""
        total_uv: Floats | float = 0.0
        for onset_s in self._stimuli.near(times_s, _STIMULUS_REACH_S):
            scaled_time = (times_s - onset_s) / _STIMULUS_SD_S
            # The derivative of a Gaussian, scaled so that its peaks are ±1.
            total_uv = total_uv + self._settings.pulse_uv * scaled_time * np.exp((1 - scaled_time**2) / 2)
        return total_uv

    def _line_noise(self, channel_type: str, times_s: Floats) -> Floats | float:
        """Return the line noise in µV, with its third harmonic, for "eeg" or "emg" channels, or 0.0 if it is off."""
        if not self._settings.mains:
            return 0.0
        phase = 2 * np.pi * self._settings.mains * times_s
        waveform = np.sin(phase) + _THIRD_HARMONIC * np.sin(3 * phase)
        active = times_s >= self._settings.faults_from
        return _LINE_NOISE_UV[channel_type] * waveform * active

    def drop_samples(self, chunk: Chunk, times_s: Floats) -> list[Chunk]:
        """Return the parts of `chunk` that survive the losses, which are placed by the true sample times `times_s`.

        Each part states how many samples were lost just before it, as a device's packet counter would.
        """
        kept = np.ones(len(chunk), bool)
        for onset_s in self._losses.near(times_s, _LOSS_S):
            kept &= (times_s < onset_s) | (times_s >= onset_s + _LOSS_S)
        changes = np.flatnonzero(np.diff(kept)) + 1
        parts = []
        for start, stop in pairwise([0, *changes.tolist(), len(chunk)]):
            if kept[start]:
                parts.append(Chunk(chunk.stream, chunk.samples[:, start:stop], chunk.times_s[start:stop], self._lost))
                self._lost = 0
            else:
                self._lost += stop - start
        return parts


def _ecg_waveform(times_s: Floats) -> Floats:
    """Return an ECG at `times_s`: QRS complexes with an R wave of height 1, each followed by a T wave."""
    swayed_s = times_s + 0.02 * np.sin(1.5 * times_s)  # breathing sways the heart rate
    since_r_wave_s = swayed_s % _HEARTBEAT_S - 0.3
    qrs = (1 - (since_r_wave_s / 0.02) ** 2) * np.exp(-0.5 * (since_r_wave_s / 0.015) ** 2)
    t_wave = np.exp(-0.5 * ((since_r_wave_s - 0.25) / 0.05) ** 2)
    return np.asarray(qrs + 0.15 * t_wave)
