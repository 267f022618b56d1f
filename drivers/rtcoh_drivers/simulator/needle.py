"""Simulated intramuscular EMG of three motor units, two of which show short-term synchrony."""

import itertools
from collections.abc import Iterator
from typing import Annotated

import numpy as np
from pydantic import Field

from rtcoh.basics.arrays import Floats
from rtcoh.protocol.table import Table
from rtcoh.source.contract import Recording
from rtcoh.streams import Channel, Chunk, Packet, Stream

_RATE_HZ = 20_000
_BLOCK_S = 20  # discharges are drawn for this long at a time
_BLOCK_SAMPLES = _BLOCK_S * _RATE_HZ
_CHUNK_SAMPLES = _RATE_HZ // 10
_HALF_WAVEFORM = 30  # samples on either side of an action potential's centre
_WAVEFORM_SAMPLES = 2 * _HALF_WAVEFORM + 1

# One value for each unit.
_DISCHARGE_RATES_HZ = (9.0, 11.5, 13.0)
_WIDTHS_S = (0.00025, 0.0004, 0.0003)  # time scale of the action potential
_SIZES = (1.6, 1.0, 0.3)  # peak of the action potential, relative to the second unit's

_KNOWN_UNITS = 2  # the first units, whose true discharges are channels
_INTERVAL_SHAPE = 25  # of the gamma distribution of interspike intervals, which gives a CV of 0.2
_NOISE_UV = 10.0  # SD of the white noise
_SYNC_JITTER_S = 0.0015  # SD of the lag between two synchronous discharges
_SYNC_MARGIN_S = 0.1  # no synchrony this near a block's edge, so that a moved discharge stays in its block


class NeedleSettings(Table):
    """The options of the simulated needle recording.

    Attributes
    ----------
    seed : int
        The seed of all random numbers.
    duration : float or None
        In seconds. None is endless.
    sync : float
        The discharges per second that the first two units share.
    snr : float
        The second unit's peak over the noise's SD.
    """

    seed: Annotated[int, Field(ge=0)] = 0
    duration: Annotated[float, Field(gt=0)] | None = None
    sync: Annotated[float, Field(ge=0, le=5)] = 0.5
    snr: Annotated[float, Field(gt=0)] = 10.0


class NeedleSimulation(Recording):
    """A simulated intramuscular recording at 20 kHz.

    The channels MU1 and MU2 hold the true discharges. A third, small unit is only in the EMG.
    """

    def __init__(self, settings: NeedleSettings) -> None:
        self.settings = settings
        self.endless = settings.duration is None
        channels = (Channel("Needle", "other", "µV"), Channel("MU1", "spikes"), Channel("MU2", "spikes"))
        self.streams = (Stream("sim", _RATE_HZ, channels, "float32"),)

    def truth(self) -> dict[str, object]:
        """Return the true values for JSON: "settings", and the "cis" and discharge "rates_hz" of MU1 and MU2.

        CIS is their common input strength.
        """
        return {
            "settings": self.settings.model_dump(exclude_none=True),
            "cis": self.settings.sync,
            "rates_hz": _DISCHARGE_RATES_HZ[:_KNOWN_UNITS],
        }

    def packets(self) -> Iterator[Packet]:
        """Yield chunks of 0.1 s from the start, until the duration is over if there is one."""
        timing_rng, noise_rng = np.random.default_rng(self.settings.seed).spawn(2)
        waveforms = self._action_potentials()
        next_discharges_s = timing_rng.uniform(0, 0.1, len(_DISCHARGE_RATES_HZ))
        tail = np.zeros(_WAVEFORM_SAMPLES)  # the part of the action potentials that reaches into the next block
        total_samples = round((self.settings.duration or 0) * _RATE_HZ)

        for block_start in itertools.count(0, _BLOCK_SAMPLES):
            rows = np.zeros((1 + _KNOWN_UNITS, _BLOCK_SAMPLES + _WAVEFORM_SAMPLES), np.float32)  # EMG, MU1, MU2
            rows[0, :_WAVEFORM_SAMPLES] = tail
            trains_s = self._draw_discharges(timing_rng, next_discharges_s, block_start / _RATE_HZ)
            for unit, train_s in enumerate(trains_s):
                onsets = np.clip((train_s * _RATE_HZ).astype(int) - block_start, 0, _BLOCK_SAMPLES - 1)
                for onset in onsets.tolist():
                    rows[0, onset : onset + _WAVEFORM_SAMPLES] += waveforms[unit]
                if unit < _KNOWN_UNITS:
                    centres = np.minimum(onsets + _HALF_WAVEFORM, _BLOCK_SAMPLES - 1)
                    rows[1 + unit, centres] = 1
            tail = rows[0, _BLOCK_SAMPLES:].astype(np.float64)

            for start in range(0, _BLOCK_SAMPLES, _CHUNK_SAMPLES):
                stop = start + _CHUNK_SAMPLES
                if not self.endless:
                    stop = min(stop, total_samples - block_start)
                if stop <= start:
                    return
                rows[0, start:stop] += _NOISE_UV * noise_rng.standard_normal(stop - start)
                yield Chunk("sim", rows[:, start:stop], (block_start + np.arange(start, stop)) / _RATE_HZ)

    def _action_potentials(self) -> Floats:
        """Return the units' waveforms (units, samples) in µV: triphasic, biphasic, and inverted triphasic."""
        scaled_time = np.arange(-_HALF_WAVEFORM, _HALF_WAVEFORM + 1) / _RATE_HZ / np.array(_WIDTHS_S)[:, None]
        polynomials = np.array([1 - 2 * scaled_time[0] ** 2, scaled_time[1], 2 * scaled_time[2] ** 2 - 1])
        waveforms = polynomials * np.exp(-(scaled_time**2))
        peaks_uv = self.settings.snr * _NOISE_UV * np.array(_SIZES)
        return np.asarray(waveforms * (peaks_uv / np.abs(waveforms).max(axis=1))[:, None])

    def _draw_discharges(self, rng: np.random.Generator, next_discharges_s: Floats, start_s: float) -> list[Floats]:
        """Return each unit's discharge times in seconds, for the block that begins at `start_s`.

        `next_discharges_s` holds each unit's first discharge, and is moved on in place to that of the next block.
        """
        stop_s = start_s + _BLOCK_S
        trains_s = []
        for unit, rate_hz in enumerate(_DISCHARGE_RATES_HZ):
            # Twice the expected number of intervals is sure to reach beyond the block.
            intervals_s = rng.gamma(_INTERVAL_SHAPE, 1 / (_INTERVAL_SHAPE * rate_hz), round(2 * _BLOCK_S * rate_hz))
            times_s = next_discharges_s[unit] + np.append(0, np.cumsum(intervals_s))
            train_s = times_s[times_s < stop_s]
            trains_s.append(train_s)
            next_discharges_s[unit] = times_s[len(train_s)]

        # As a shared input would, some of the first unit's discharges draw the second unit's nearest one to them.
        first_s, second_s = trains_s[:2]
        candidates_s = first_s[(first_s > start_s + _SYNC_MARGIN_S) & (first_s < stop_s - _SYNC_MARGIN_S)]
        shared_count = min(len(candidates_s), rng.poisson(self.settings.sync * _BLOCK_S))
        for time_s in rng.choice(candidates_s, shared_count, replace=False):
            nearest = np.abs(second_s - time_s).argmin()
            second_s[nearest] = time_s + rng.normal(0, _SYNC_JITTER_S)
        return trains_s
