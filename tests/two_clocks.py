"""One pair of continuous signals, sampled by two devices with clocks of their own."""

import numpy as np
from scipy import interpolate, signal

from rtcoh import Chunk, Engine
from tests.support import protocol, stream_of

EMG_HZ, EEG_HZ = 2048, 1000


class TwoClocks:
    def __init__(self, seconds, seed=0):
        self.seconds, self._rng = seconds, np.random.default_rng(seed)
        self._true_s = np.arange(seconds * EMG_HZ) / EMG_HZ
        drive, background, carrier = self._rng.standard_normal((3, len(self._true_s)))
        drive = signal.sosfilt(signal.butter(2, [15, 28], "bandpass", fs=EMG_HZ, output="sos"), drive)
        self._eeg = drive + signal.sosfilt(signal.butter(6, 120, fs=EMG_HZ, output="sos"), background)
        self._emg = carrier * np.maximum(1 + 1.5 * np.roll(drive, 37), 0)

    def one_clock(self):
        engine = Engine([stream_of(["C3", "FDI"], EMG_HZ)])
        engine.feed_array([self._eeg, self._emg])
        return engine.finish()

    def run(self, drift, jitter_s=0.002, per_chunk=False, late_s=0.0, missing=None, **clock):
        """The result, and for each segment (time, error of the alignment in seconds).

        `missing` is a slice of EEG samples that are lost without notice.
        """
        eeg_s = np.arange(0.0003, self.seconds - 0.01, 1 / (EEG_HZ * (1 + drift)))
        sampled = {
            "emg": (self._true_s, self._emg),
            "eeg": (eeg_s, interpolate.CubicSpline(self._true_s, self._eeg)(eeg_s)),
        }
        streams = [
            stream_of(["FDI", "TTL a"], EMG_HZ, "emg", timing="stamped"),
            stream_of(["C3", "TTL b"], EEG_HZ, "eeg", timing="stamped"),
        ]
        engine = Engine(streams, protocol(clock=clock))
        chunks = []
        for name, (true_s, values) in sampled.items():
            samples = np.array([values, (true_s - 0.2345) % 0.5003 < 0.04])
            jitter = self._rng.normal(0, jitter_s, len(true_s))
            stamps_s = (
                true_s + (jitter[np.arange(len(true_s)) // 32] if per_chunk else jitter) + late_s * (name == "eeg")
            )
            if name == "eeg" and missing:
                samples, stamps_s = np.delete(samples, missing, axis=1), np.delete(stamps_s, missing)
            chunks += [
                Chunk(name, samples[:, at : at + 500], stamps_s[at : at + 500]) for at in range(0, len(stamps_s), 500)
            ]

        errors, alignment = [], engine._segmenter.alignments["eeg"]
        fit_pulses = alignment.fit_pulses

        def spy(common, span):
            misplaced = fit_pulses(common, span)
            index = alignment.state.timeline.locate(span.number, span.count)
            if index is not None and not misplaced:
                skipped = missing.stop - missing.start if missing and index >= missing.start else 0
                taken_s = 0.0003 + (index + skipped + span.positions[[0, -1]]) / (EEG_HZ * (1 + drift))
                wanted_s = (common.number + np.array([0, common.count - 1])) / EMG_HZ
                errors.append((wanted_s[0], np.abs(taken_s - wanted_s).max()))
            return misplaced

        alignment.fit_pulses = spy
        for chunk in sorted(chunks, key=lambda chunk: chunk.times_s[0]):
            engine.feed(chunk)
        return engine.finish(), np.array(errors)
