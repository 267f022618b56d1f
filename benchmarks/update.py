"""Time per update of the whole Engine, beside mne-connectivity, SciPy and NumPy. The values must agree first.

    python benchmarks/update.py [WORKLOAD...]

The engine takes half a second of raw samples. It filters and checks them, and gives all that a screen draws: the
sliding window's coherence and limits for every pair, the whole run's outcomes, and the warnings. The others, and
rtcoh's own spectra, start from conditioned samples and end with the window's coherence.
"""

import sys
import time
import warnings
from importlib.util import find_spec
from itertools import cycle

from workloads import WORKLOADS, machine, print_table

# isort: split
import numpy as np
from mne_connectivity import spectral_connectivity_epochs
from scipy import fft, signal

from rtcoh import Engine
from rtcoh.analyses.coherence.layout import segment_layout
from rtcoh.maths.spectra.running import RunningSpectra
from rtcoh.maths.spectra.transform import Spectrum
from rtcoh.signals.buffer.ring import Ring
from tests.loopback import keep_lsl_on_loopback
from tests.support import rectified

BINS = slice(1, 101)
SCIPY_ROWS = 4
UPDATES = 600  # whole turns of either ring, near enough, so that the work at the end of a turn counts
ROUNDS = 10


def pairs_of(workload):
    return np.repeat(np.arange(workload.eeg), workload.emg), workload.eeg + np.tile(
        np.arange(workload.emg), workload.eeg
    )


class Incremental:
    """The engine's own spectral path, fed with the data over and over."""

    def __init__(self, workload, data, window_s):
        self.layout = segment_layout(workload.protocol(window_s), workload.rate_hz)
        self.hops = np.split(data, data.shape[1] // self.layout.hop, axis=1)
        self.hops = [np.ascontiguousarray(hop) for hop in self.hops]
        self.ring = Ring(len(data), 7 * self.layout.hop + 64)
        self.spectra = RunningSpectra(self.layout, *pairs_of(workload), len(data))
        self.ring.write(self.hops[0])
        self.count = 1
        for _ in range(self.layout.window_segments):
            self.coherence = self.update()

    def update(self):
        self.ring.write(self.hops[self.count % len(self.hops)])
        self.count += 1
        segment = self.ring.read(self.ring.written - self.layout.length, self.layout.length)
        spectrum = Spectrum(segment, self.layout)
        self.spectra.add(spectrum.coefficients(self.layout.bins), spectrum.finite)
        return self.spectra.window.coherence()


def segments_of(workload, data):
    views = np.lib.stride_tricks.sliding_window_view(data, workload.rate_hz, axis=1)
    return views[:, :: workload.rate_hz // 2].transpose(1, 0, 2)


def with_numpy(workload, data, symmetric=False):
    taper = signal.windows.hann(workload.rate_hz, sym=symmetric)
    spectra = [
        fft.rfft((segment - segment.mean(axis=1, keepdims=True)) * taper)[:, BINS].copy()
        for segment in segments_of(workload, data)
    ]
    spectra = np.ascontiguousarray(np.transpose(spectra, (2, 1, 0)))
    x, y = spectra[:, : workload.eeg], spectra[:, workload.eeg :]
    power = (np.abs(spectra) ** 2).sum(axis=2)
    coherence = np.abs(x.conj() @ y.transpose(0, 2, 1)) ** 2
    coherence /= power[:, : workload.eeg, None] * power[:, None, workload.eeg :]
    return coherence.reshape(len(coherence), -1).T


def with_scipy(workload, data):
    rows = [
        signal.coherence(row, data[workload.eeg :], workload.rate_hz, nperseg=workload.rate_hz)[1][:, BINS]
        for row in data[: min(SCIPY_ROWS, workload.eeg)]
    ]
    return np.concatenate(rows)


def with_mne(workload, data):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that 1 Hz has fewer than five cycles in a segment
        found = spectral_connectivity_epochs(
            segments_of(workload, data),
            method="coh",
            mode="fourier",
            indices=pairs_of(workload),
            sfreq=workload.rate_hz,
            fmin=0.9,
            fmax=100.1,
            verbose="error",
        )
    return found.get_data() ** 2


def neuromodulation_ms(workload, data, expected):
    """Its live coherence works pair by pair, so a few are timed and scaled up. None where it is not installed."""
    keep_lsl_on_loopback()  # it imports mne-lsl
    if find_spec("py_neuromodulation") is None:
        return None
    from py_neuromodulation.features.coherence import CoherenceFeatures, CoherenceObject

    rate_hz = workload.rate_hz
    pair = CoherenceObject(
        rate_hz, "hann", [(15, 30)], ["beta"], rate_hz, "x", "y", 0, 1, True, False, CoherenceFeatures()
    )
    pair.get_coh({}, data[0], data[workload.eeg])
    np.testing.assert_allclose(pair.coh_val[BINS], expected, rtol=0, atol=1e-9)
    return mean_ms(lambda: pair.get_coh({}, data[0], data[workload.eeg]), 20) * workload.eeg * workload.emg


def mean_ms(function, calls):
    began = time.perf_counter()
    for _ in range(calls):
        function()
    return 1000 * (time.perf_counter() - began) / calls


class Whole:
    """The public Engine, fed with the data over and over."""

    def __init__(self, workload, hops):
        self.engine, self._hops = Engine([workload.stream()], workload.protocol()), cycle(hops)
        for _ in hops:
            self.update()

    def update(self):
        self.engine.feed_array(next(self._hops))
        self.engine.snapshot()

    def update_and_ask(self):
        self.engine.feed_array(next(self._hops))
        self.engine.result(sliding=True)


def measure(workload):
    rng = np.random.default_rng(1)
    data = rng.standard_normal((workload.eeg + workload.emg, 30 * workload.rate_hz))
    data += 0.7 * rng.standard_normal(data.shape[1])
    short, long = Incremental(workload, data, 30), Incremental(workload, data, 300)

    from_scipy = with_scipy(workload, data)
    np.testing.assert_allclose(short.coherence[: len(from_scipy)], from_scipy, rtol=0, atol=1e-9)
    np.testing.assert_allclose(short.coherence, with_numpy(workload, data), rtol=0, atol=1e-9)
    # MNE's Hann window is symmetric, so it is held to the same NumPy code with that window.
    from_mne = with_mne(workload, data)
    np.testing.assert_allclose(from_mne, with_numpy(workload, data, symmetric=True), rtol=0, atol=1e-9)
    np.testing.assert_allclose(short.coherence, from_mne, rtol=0, atol=2e-3)

    whole, conditioned = Whole(workload, short.hops), data.copy()
    conditioned[workload.eeg :] = [rectified(row, workload.rate_hz) for row in data[workload.eeg :]]
    shown = whole.engine.snapshot().coherence.window.coherence
    np.testing.assert_allclose(shown, with_numpy(workload, conditioned), rtol=0, atol=1e-9)

    segment = np.ascontiguousarray(data[:, : workload.rate_hz])
    contenders = {
        "engine": (whole.update, UPDATES // ROUNDS),
        "result": (whole.update_and_ask, UPDATES // ROUNDS // 5),
        "30": (short.update, UPDATES // ROUNDS),
        "300": (long.update, UPDATES // ROUNDS),
        "mne": (lambda: with_mne(workload, data), 1),
        "numpy": (lambda: with_numpy(workload, data), 1),
        "fft": (lambda: fft.rfft(segment), 20),
    }
    # They take turns, so that a busy moment of the machine hits all alike.
    rounds = [{name: mean_ms(*job) for name, job in contenders.items()} for _ in range(ROUNDS)]
    ms = {name: np.mean([each[name] for each in rounds]) for name in contenders}
    scipy_ms = mean_ms(lambda: with_scipy(workload, data), 1) * workload.eeg / min(SCIPY_ROWS, workload.eeg)
    others = ms["mne"], ms["numpy"], scipy_ms, neuromodulation_ms(workload, data, from_scipy[0])
    return [
        f"{workload.name}: {workload.eeg} × {workload.emg} at {workload.rate_hz} Hz",
        f"{ms['engine']:.3g}",
        *(f"{other:.0f} ({other / ms['engine']:.0f}×)" if other else "–" for other in others),
        *(f"{ms[name]:.3g} ({ms['mne'] / ms[name]:.0f}×)" for name in ("result", "30", "300")),
        f"{ms['fft']:.2g}",
    ]


if __name__ == "__main__":
    print(f"Milliseconds per update. {machine()}\n")
    print_table(
        [
            "Workload",
            "Engine",
            "mne-connectivity",
            "NumPy",
            "SciPy",
            "py_neuromodulation",
            "Engine with result()",
            "Spectra alone",
            "The same, 300 s window",
            "FFT alone",
        ],
        [measure(WORKLOADS[name]) for name in sys.argv[1:] or WORKLOADS],
    )
