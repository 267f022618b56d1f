"""Signals without neural coupling that look coherent, and signals with it that are made hard to read."""

from functools import cache
from pathlib import Path

import numpy as np
from scipy import signal
from scipy.io import loadmat

from rtcoh import Channel, Engine, Stream
from rtcoh.source.opening import open_recording
from tests.chance.rates import Rates
from tests.support import samples_of

RATE_HZ = 1000


class Subject:
    """Makes signals in µV, each independent of the others."""

    def __init__(self, seed, seconds=60):
        self.rng, self.t = np.random.default_rng(seed), np.arange(seconds * RATE_HZ) / RATE_HZ

    def noise(self, power):
        """Of unit variance, with the spectrum `power`(Hz)."""
        gains = np.sqrt(power(np.fft.rfftfreq(len(self.t), 1 / RATE_HZ)))
        gains[0] = 0
        values = np.fft.irfft(gains * np.fft.rfft(self.rng.standard_normal(len(self.t))))
        return values / values.std()

    def emg(self, per_second=1200):
        """Action potentials at random times. They lean to one side, as real ones do under one pair of electrodes."""
        total = np.zeros(len(self.t))
        for width_ms, lean in ((1.8, 0.2), (2.5, 0.9), (3.3, 0.5)):
            u = np.arange(-15, 16) / width_ms
            wave = ((1 - lean) * u + lean * (1 - 2 * u**2) / 2) * np.exp(-(u**2))
            count = round(per_second * self.t[-1] / 3)
            sizes = np.bincount(self.rng.integers(0, len(total), count), self.rng.gamma(2.5, size=count), len(total))
            total += np.convolve(sizes, wave - wave.mean(), "same")
        return 50 * total / total.std() + self.rng.standard_normal(len(total))

    def eeg(self):
        return 10 * self.noise(lambda f: (1 / (1 + f) + 0.2 / (1 + (f - 10) ** 4)) / (1 + (f / 90) ** 2))

    def wander(self, sd=0.3):
        return np.maximum(1 + sd * self.noise(lambda f: 1 / (1 + (f / 0.1) ** 4)), 0.05)

    def rhythm(self, hz, sharpness, unsteady=0.05):
        phase = 2 * np.pi * np.cumsum(hz * (1 + unsteady * self.noise(lambda f: 1.0 * (f < 0.7)))) / RATE_HZ
        return 0.1 + np.exp(sharpness * (np.cos(phase) - 1))

    def on_and_off(self, on_s, off_s, edge_s=0.2):
        within = (self.t + self.rng.uniform(0, off_s) + on_s) % (on_s + off_s)
        return 0.05 + np.clip(np.minimum(within, on_s - within) / edge_s, 0, 1)

    def pulses(self, size, every_s=None):
        """One pulse, or one about every so many seconds."""
        last_s = self.t[-1] - 2
        starts_s = np.arange(2, last_s, every_s) if every_s else self.rng.uniform(2, last_s, 1)
        train = np.zeros(len(self.t))
        train[np.rint(RATE_HZ * (starts_s + self.rng.random(len(starts_s)))).astype(int)] = size
        return signal.lfilter([1, -0.3, -0.7], [1, -0.5], train)

    def bumps(self, per_second):
        """Of 20 ms, at random times."""
        return np.convolve(
            self.rng.random(len(self.t)) < per_second / RATE_HZ, np.sin(np.linspace(0, np.pi, 21)), "same"
        )

    def hum(self, size, hz=49.97):
        return size * np.sin(2 * np.pi * hz * self.t + self.rng.uniform(0, 6))

    def heart(self, size):
        within = (self.t + 0.03 * np.sin(self.t)) % 0.9 - 0.4
        return size * (1 - (within / 0.014) ** 2) * np.exp(-((within / 0.014) ** 2) / 2)

    def coupled(self, strength=1.0):
        """EEG and EMG whose coherence peaks at 21 Hz, at about 0.10 for a strength of 1."""
        drive = self.noise(lambda f: np.exp(-(((f - 21) / 4) ** 2) / 2))
        return self.eeg() + 3 * drive, self.emg() * np.maximum(1 + 0.092 * strength * np.roll(drive, 15), 0)


def together(s, level):
    return level * s.emg(), level * s.emg()


def crosstalk(s, share, **more):
    a, b = s.emg(**more), s.emg(**more)
    return a + share * b, b + share * a


def plus(s, shared):
    return s.emg() + shared, s.emg() + 0.8 * shared


def leak(s, share):
    return s.eeg() + share * (muscle := s.emg()), muscle, "eeg"


def reference(s, share):
    shared = share * s.emg()
    return s.emg() + shared, s.emg() + shared


MISLEADING = {
    "Nothing shared": lambda s: together(s, 1),
    "Both levels wander together, SD 30 %": lambda s: together(s, s.wander()),
    "4 s on, 2 s off, not gated": lambda s: together(s, s.on_and_off(4, 2)),
    "20 s hold, 40 s rest": lambda s: together(s, s.on_and_off(20, 40)),
    "Bursts once a second": lambda s: together(s, s.rhythm(1, 4)),
    "Abrupt bursts, 0.3 s in each 1.1 s": lambda s: together(s, s.on_and_off(0.3, 0.8, 0.005)),
    **{f"Crosstalk of {n} %": lambda s, n=n: crosstalk(s, n / 100) for n in (10, 15, 20, 25)},
    "Crosstalk of 10 % between sparse EMGs": lambda s: crosstalk(s, 0.1, per_second=30),
    "A shared reference with 70 % of the RMS": lambda s: reference(s, 0.7),
    **{f"EMG leaks into EEG at {n} %": lambda s, n=n: leak(s, n / 100) for n in (10, 20)},
    **{
        f"A pulse of {n} times the RMS every 5 s in both": lambda s, n=n: plus(s, s.pulses(50 * n, 5))
        for n in (10, 20, 60)
    },
    "One shared pulse of 200 times the RMS": lambda s: plus(s, s.pulses(10_000)),
    "A 25 Hz stimulator, 4 times the RMS": lambda s: plus(s, 200.0 * (np.arange(len(s.t)) % 40 == 0)),
    "Wide pulses in EEG and EMG, 3 a second": lambda s: (
        s.eeg() + 40 * (wide := s.bumps(3)),
        s.emg() + 200 * wide,
        "eeg",
    ),
    "A shared 5 Hz tremor": lambda s: together(s, s.rhythm(5, 4)),
    "A shared 9 Hz tremor": lambda s: together(s, s.rhythm(9, 1.5)),
    **{f"The heartbeat in both, {n} times the RMS": lambda s, n=n: plus(s, s.heart(50 * n)) for n in (8, 20)},
}


def _with(s, strength, change):
    return *change(s, *s.coupled(strength)), "eeg"


COUPLED = {
    "Clean": lambda s: _with(s, 1, lambda s, x, y: (x, y)),
    "The EMG's level wanders, SD 30 %": lambda s: _with(s, 1, lambda s, x, y: (x, y * s.wander())),
    "Both levels wander together": lambda s: _with(s, 1, lambda s, x, y: (x * (level := s.wander()), y * level)),
    "One pulse in the EMG": lambda s: _with(s, 1, lambda s, x, y: (x, y + s.pulses(10_000))),
    "One pulse in both": lambda s: _with(s, 1, lambda s, x, y: (x + (pulse := s.pulses(10_000)), y + pulse)),
    "Hum of 400 µV in the EEG": lambda s: _with(s, 1, lambda s, x, y: (x + s.hum(400), y + s.hum(20))),
    "A leak of 3 % into the EEG": lambda s: _with(s, 1, lambda s, x, y: (x + 0.03 * y, y)),
}


def engine_for(kind="emg", settings="default", rate_hz=RATE_HZ):
    return Engine([Stream("amp", rate_hz, (Channel("x", kind, "µV"), Channel("y", "emg", "µV")))], settings)


def run(x, y, kind="emg", settings="default", rate_hz=RATE_HZ):
    engine = engine_for(kind, settings, rate_hz)
    engine.feed_array(np.array([x, y]))
    return engine.finish()


def outcome_rates(make, seeds, seconds=60, watched=False):
    """`watched` looks at the outcome after every second as well."""
    rates = Rates()
    for seed in seeds:
        x, y, *kind = make(Subject(seed, seconds))
        engine, ever = engine_for(*kind), False
        for block in np.array_split(np.array([x, y]), len(x) // RATE_HZ if watched else 1, axis=1):
            engine.feed_array(block)
            ever |= engine.result().outcome == "coherent"
        result = engine.finish()
        band = result.pairs[0].band
        for outcome in ("coherent", "suspect"):
            rates.add(outcome, band.outcome == outcome)
        rates.add("ever coherent", ever or band.outcome == "coherent")
        rates.add("over the limit", band.mean is not None and band.mean > band.limit)
        rates.add("warned", bool(result.warnings))
    return rates.shares()


@cache
def real_muscles(folder):
    """By file, its EMG channels at 1000 Hz and 50 µV."""

    def spike2(name, *channels):
        recording = open_recording(Path(folder) / name)
        for stream in recording.streams:
            for row, channel in enumerate(stream.channels):
                if channel.name in channels:
                    yield samples_of(recording, stream.name)[0][row], stream.rate_hz

    grid = loadmat(Path(folder) / "otb_testfile.mat")["Data"]
    grid = (grid[0, 0] if grid.dtype == object else grid)[7 * 2048 : 26 * 2048].T
    files = {
        "tremor": spike2("tremor_kinetic.smr", "Flex", "Ext"),
        "efforts": spike2("tremor_mvc_ext.smr", "Flex", "Ext"),
        "cycling": spike2("cycling.smr", "VL", "RF", "BF", "TA", "SOL"),
        "hold": ((grid[row] - grid[row + 1], 2048) for row in range(2, 62, 7)),
    }
    resampled = {
        name: [signal.resample_poly(v - v.mean(), RATE_HZ, round(rate_hz)).astype(float) for v, rate_hz in each]
        for name, each in files.items()
    }
    return {name: [50 * values / values.std() for values in each] for name, each in resampled.items()}


def real_nulls(folder):
    """Pairs of real EMG that cannot be coupled."""
    files = real_muscles(folder)

    def any_of(s, name):
        return files[name][s.rng.integers(len(files[name]))]

    def two_files(s):
        x, y = (any_of(s, name) for name in s.rng.choice(list(files), 2, replace=False))
        count = min(len(x), len(y)) - 2 * RATE_HZ
        return [each[(start := s.rng.integers(len(each) - count)) : start + count] for each in (x, y)]

    def two_times(s, name):
        x, y = any_of(s, name), any_of(s, name)
        apart = s.rng.integers(2 * RATE_HZ, len(x) // 3)
        return x[: len(y) - apart], y[apart : len(x)]

    def under(s, level):
        x, y = two_files(s)
        return x * level[: len(x)], y * level[: len(x)]

    return {
        "Real EMG from two files": two_files,
        "The same, 4 s on and 2 s off together": lambda s: under(s, s.on_and_off(4, 2)),
        "The same, 6 s on and 12 s off together": lambda s: under(s, s.on_and_off(6, 12)),
        **{f"Real EMG from two times: {name}": lambda s, name=name: two_times(s, name) for name in files},
    }
