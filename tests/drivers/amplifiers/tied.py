"""EEG through Recorder and EMG through a Trigno, 50 ppm apart, with one TTL pulse and a known coupling."""

from contextlib import contextmanager

import numpy as np
from scipy import signal

from tests.drivers.amplifiers import servers
from tests.drivers.amplifiers.emulator import HOST
from tests.support import protocol

DELAY_S, _FINE_HZ = 0.018, 20_000
PROTOCOL = protocol(channels={"pairs": [["C3", "Sensor 1"]]}, clock={"ttl": ["TTL", "Sensor 2"]})


class Subject:
    """Signals that can be sampled at any time."""

    def __init__(self, seconds):
        rng, self._times_s = np.random.default_rng(1), np.arange(int(seconds * _FINE_HZ)) / _FINE_HZ

        def noise(low_hz, high_hz, order=4):
            sections = signal.butter(order, (low_hz, high_hz), "bandpass", fs=_FINE_HZ, output="sos")
            values = signal.sosfilt(sections, rng.standard_normal(len(self._times_s)))
            return values / values.std()

        drive = noise(12, 34)
        self._eeg = 10 * drive + 5 * noise(1, 100)
        self._emg = 100 * noise(50, 200, 2) * np.maximum(0.1, 1 + 0.6 * np.roll(drive, round(DELAY_S * _FINE_HZ)))

    def eeg_uv(self, times_s):
        return np.interp(times_s, self._times_s, self._eeg)

    def emg_uv(self, times_s):
        return np.interp(times_s, self._times_s, self._emg)

    @staticmethod
    def pulse(times_s):
        return 0.5 + 0.5 * np.clip(200 * np.sin(2 * np.pi * times_s / 0.4973), -1, 1)

    def band_mean(self, start_s, stop_s):
        """On one clock, by SciPy."""
        times_s = np.arange(start_s, stop_s, 1 / 2000)
        emg = signal.sosfilt(signal.butter(4, (20, 450), "bandpass", fs=2000, output="sos"), self.emg_uv(times_s))
        return signal.coherence(self.eeg_uv(times_s), np.abs(emg), 2000, nperseg=2000)[1][15:31].mean()


@contextmanager
def tied(subject):
    """Gives the sources. Recorder's third channel has the subject's time, and the Trigno hands over 48 ms late."""
    recorder = servers.Recorder(names=("C3", "TTL", "Time"))
    trigno = servers.Trigno({1: (40, 1), 2: (40, 2)}, late_s=0.048, ppm=50)
    trigno.epoch_s = recorder.epoch_s

    def values(numbers):
        times_s = numbers / recorder.rate_hz
        return np.column_stack((subject.eeg_uv(times_s) / 0.1, 1e4 * subject.pulse(times_s), times_s))

    def volts(numbers):
        times_s = numbers / (trigno.rate_hz * (1 + 50e-6))
        return np.column_stack((1e-6 * subject.emg_uv(times_s), 0.01 + 3.3 * subject.pulse(times_s)))

    recorder.values, trigno.volts = values, volts
    with recorder, trigno:
        yield f"rda:{HOST}?port={recorder.port}", f"trigno:{HOST}?port={trigno.port}&adapters=2"
