"""Measures the power of EMG without its line noise.

Sines at the line frequency and its harmonics are fitted to each tick of EMG. What the fit leaves is the muscle's.
The fit also takes up the muscle's own power near those frequencies, which has to be given back. Line noise carries on
from one tick to the next and EMG does not, so half the power of the fit's *change* between ticks is that share:

    muscle = |x|² - |a|² + |a - b|² / 2

Here x is a tick's samples, a its fit, and b the fit of the tick before, continued into this one.
So EMG keeps its RMS, which it would not behind a notch filter, and nothing rings.

Arrays of samples are (ticks, channels, samples). Their first tick serves only as the one before the second.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from rtcoh.basics.arrays import Array, Floats
from rtcoh.streams import MAINS_HZ

TICK_S = 0.05
"""The step in which effort is measured."""

_HIGHEST_HARMONIC_HZ = 550.0
_HIGHEST_SHARE_OF_RATE = 0.47

# The exact line frequency is tracked. Rounding it to steps lets its sines be cached.
_FURTHEST_OFF_HZ = 1.0
_TUNED_EVERY_TICKS = 20
_TUNING_STEP_HZ = 0.005
_TUNING_SHARE = 0.5
"""Only ticks with more line noise than this share of their power tell its frequency."""
_MOST_GIVEN_BACK = 6.0
"""Times the power that the fit leaves. EMG gives about 0.7, and far more is line noise that has just changed."""

# Line noise is detected by a cumulative sum (Page's test) of its share of each tick's power.
# These were tuned on noise of 25-110 and 40-220 Hz, and on real surface EMG. A false alarm adds scatter, not bias.
_IGNORED_SHARE = 0.04
_ENOUGH_EVIDENCE = 2.0
_MOST_EVIDENCE = 4.0
_OBVIOUS_SHARE = 0.85
"""A tick with this share needs no other evidence."""


def tick_length(rate_hz: float) -> int:
    """Return the number of samples in a tick, the step of about 50 ms in which effort is measured."""
    return max(1, round(TICK_S * rate_hz))


def as_ticks(samples: Array, length: int) -> Floats:
    """Cut `samples` (channels, samples) into whole ticks of `length`, and return (ticks, channels, samples)."""
    count = samples.shape[1] // length
    used = np.asarray(samples[:, : count * length], np.float64)
    return used.reshape(len(samples), count, length).transpose(1, 0, 2)


@dataclass(frozen=True)
class _Sines:
    """The sines and cosines of one line frequency and its harmonics, over one tick."""

    basis: Floats
    """(samples, terms), orthonormal. A tick times this is its fit."""
    onward: Floats
    """(terms, terms). A fit times this is the same line noise one tick later."""
    onward_per_hz: Floats
    """The derivative of `onward` with respect to the line frequency."""


@lru_cache(maxsize=64)
def _sines(line_hz: float, harmonics: int, rate_hz: float) -> _Sines:
    """Return the sines and cosines of so many harmonics of a line frequency, as a basis for one 50 ms tick of EMG.

    With it come the matrix that continues fitted line noise into the next tick, and its derivative by frequency.
    """
    length = tick_length(rate_hz)
    radians_per_hz = 2 * np.pi * np.arange(1, harmonics + 1) / rate_hz
    phases = np.outer(np.arange(length), line_hz * radians_per_hz)
    waves = np.stack((np.cos(phases), np.sin(phases)), axis=2).reshape(length, -1)  # (samples, 2 × harmonics)
    basis, triangle = np.linalg.qr(waves)

    def acting_on_fits(factors: Array) -> Floats:
        """Turn a complex factor for each harmonic into a real matrix in the orthonormal basis."""
        blocks = np.kron(np.diag(factors.real), np.eye(2)) + np.kron(np.diag(factors.imag), [[0, 1], [-1, 0]])
        return np.ascontiguousarray((triangle @ blocks @ np.linalg.inv(triangle)).T)

    # Over one tick, each harmonic's phase turns by an angle in proportion to the line frequency.
    turn_per_hz = 1j * radians_per_hz * length
    turns = np.exp(line_hz * turn_per_hz)
    return _Sines(np.ascontiguousarray(basis), acting_on_fits(turns), acting_on_fits(turn_per_hz * turns))


class _LineTracker:
    """Tracks the line noise near one nominal frequency: its exact frequency, and each channel's evidence of it."""

    def __init__(self, nominal_hz: float, harmonics: int, channels: int, rate_hz: float) -> None:
        self._nominal_hz = nominal_hz
        self._harmonics = harmonics
        self._rate_hz = rate_hz
        self._off_hz = 0.0
        self._sines = _sines(nominal_hz, harmonics, rate_hz)
        self._evidence = np.zeros(channels)
        self._tuning: list[Floats] = []  # for each tick, the two sums of a least-squares step in frequency

    def muscle(self, ticks: Floats, squares: Floats) -> Floats:
        """Return (ticks − 1, channels): the sums of `squares` of EMG without line noise, and learn nothing.

        `ticks` is (ticks, channels, samples), in steps of 50 ms. The first is only context, and has no row in
        `squares`.
        """
        return self._split(ticks, squares)[0]

    def follow(self, ticks: Floats, squares: Floats) -> tuple[Floats, Floats]:
        """Learn from new EMG, and return its sums of `squares` without line noise and the evidence of line noise.

        `ticks` is (ticks, channels, samples), in steps of 50 ms, and the first is only context. `squares` and both
        results are (ticks − 1, channels). The evidence is a cumulative sum of the line noise's share of the power.
        """
        muscle, fits, changes = self._split(ticks, squares)
        shares = 1 - muscle / squares  # of each tick's power, what is line noise
        shares[~np.isfinite(shares)] = 0
        evidence = np.maximum(shares, -1) - _IGNORED_SHARE
        for row in evidence:  # the cumulative sum, in place and held between 0 and its ceiling
            row += self._evidence
            np.minimum(np.maximum(row, 0, out=row), _MOST_EVIDENCE, out=row)
            self._evidence = row
        evidence = evidence + _ENOUGH_EVIDENCE * (shares > _OBVIOUS_SHARE)

        informative = (shares > _TUNING_SHARE) & (evidence > _ENOUGH_EVIDENCE)
        if informative.any():
            # An error in frequency changes each fit along `slopes`. Weak muscles show it best, and weigh most.
            slopes = fits[:-1] @ self._sines.onward_per_hz
            sums = np.stack((np.vecdot(changes, slopes), np.vecdot(slopes, slopes)), axis=1) / muscle[:, None]
            sums = np.where(informative[:, None] & np.isfinite(sums), sums, 0)
            self._tuning.extend(np.ascontiguousarray(sums).sum(axis=2)[informative.any(axis=1)])
        return muscle, evidence

    def tune(self) -> None:
        """Update the estimate of the exact line frequency, from how its phase has drifted since the last call."""
        if not self._tuning:
            return
        along_slope, slope_squared = np.sum(self._tuning, axis=0).tolist()
        self._tuning = []
        if 0 < slope_squared < np.inf:
            off_hz = self._off_hz + along_slope / slope_squared
            off_hz = min(max(off_hz, -_FURTHEST_OFF_HZ), _FURTHEST_OFF_HZ)
            self._off_hz = _TUNING_STEP_HZ * round(off_hz / _TUNING_STEP_HZ)
            self._sines = _sines(self._nominal_hz + self._off_hz, self._harmonics, self._rate_hz)

    def _split(self, ticks: Floats, squares: Floats) -> tuple[Floats, Floats, Floats]:
        """Fit sines of line noise to each tick of EMG, and return the sums of `squares` without that noise.

        The second result is the fits' coefficients (ticks, channels, terms), and the third how each differs from the
        continued fit of the tick before. Only the second has a row for the first tick.
        """
        # In the module's formula, `unfitted` is |x|² - |a|², and `changes` is a - b.
        fits = ticks @ self._sines.basis
        changes = fits[1:] - fits[:-1] @ self._sines.onward
        unfitted = np.maximum(squares - np.vecdot(fits[1:], fits[1:]), 0)
        given_back = np.fmin(np.vecdot(changes, changes) / 2, _MOST_GIVEN_BACK * unfitted)
        return unfitted + given_back, fits, changes


class LineNoise:
    """Measures the mean square of one stream's EMG without line noise of 50 or 60 Hz.

    A channel in which none is detected keeps its plain mean square. How the ticks are grouped changes no result.
    """

    def __init__(self, channels: int, rate_hz: float) -> None:
        highest_hz = min(_HIGHEST_HARMONIC_HZ, _HIGHEST_SHARE_OF_RATE * rate_hz)
        self._lines = [
            _LineTracker(line_hz, int(highest_hz / line_hz), channels, rate_hz)
            for line_hz in MAINS_HZ
            if line_hz <= highest_hz
        ]
        self._ticks = 0
        self._detected = np.full(channels, -1)  # by channel, the index of the line in its last tick, or -1

    def follow(self, ticks: Floats) -> Floats:
        """Take the next EMG, and return its mean square without line noise in each 50 ms tick.

        `ticks` is (ticks, channels, samples), and begins with the tick before the new ones. So the result is (ticks −
        1, channels).
        """
        parts = []
        while len(ticks) > 1:
            # Tuning comes after fixed counts of ticks, wherever the chunks end.
            count = min(len(ticks) - 1, _TUNED_EVERY_TICKS - self._ticks % _TUNED_EVERY_TICKS)
            parts.append(self._follow_without_tuning(ticks[: count + 1]))
            ticks = ticks[count:]
            self._ticks += count
            if self._ticks % _TUNED_EVERY_TICKS == 0:
                self.tune()
        return np.concatenate(parts)

    def tune(self) -> None:
        """Update the estimate of the exact line frequency now. `follow` does that once a second."""
        for line in self._lines:
            line.tune()

    @property
    def present(self) -> bool:
        """Whether the newest 50 ms of EMG had line noise in any channel."""
        return bool(self._detected.max(initial=-1) >= 0)

    def corrected(self, mean_squares: Floats, ticks: Floats) -> Floats:
        """Return the `mean_squares` (channels,), measured anew without line noise in the channels that have it.

        `ticks` is the EMG to measure, as (ticks, channels, samples). Its first tick of 50 ms is only context.
        """
        if not self.present:
            return mean_squares
        result = mean_squares.copy()
        with np.errstate(all="ignore"):
            squares = np.vecdot(ticks[1:], ticks[1:])
            for index, line in enumerate(self._lines):
                noisy = self._detected == index
                if noisy.any():
                    result[noisy] = line.muscle(ticks, squares).mean(axis=0)[noisy] / ticks.shape[2]
        return result

    def _follow_without_tuning(self, ticks: Floats) -> Floats:
        """Return (ticks − 1, channels): the EMG's mean squares without 50 or 60 Hz noise, whichever is more evident.

        It notes which channels have line noise, but leaves the estimate of the exact line frequency as it is.
        """
        with np.errstate(all="ignore"):
            squares = np.vecdot(ticks[1:], ticks[1:])
            result = squares
            strongest = np.full(squares.shape, _ENOUGH_EVIDENCE)
            self._detected[:] = -1
            for index, line in enumerate(self._lines):
                muscle, evidence = line.follow(ticks, squares)
                stronger = evidence > strongest
                if stronger.any():
                    result = np.where(stronger, muscle, result)
                    strongest = np.maximum(strongest, evidence)
                    self._detected[stronger[-1]] = index
        return np.asarray(result / ticks.shape[2])


def muscle_mean_square(samples: Array, rate_hz: float) -> Floats:
    """Return each channel's mean square without line noise, for a lone block of `samples` at `rate_hz`."""
    mean_squares = np.einsum("cs,cs->c", samples, samples, dtype=np.float64) / samples.shape[1]
    ticks = as_ticks(samples, tick_length(rate_hz))
    if len(ticks) < 2:
        return np.asarray(mean_squares)
    line_noise = LineNoise(len(samples), rate_hz)
    line_noise.follow(ticks)
    line_noise.tune()
    return line_noise.corrected(mean_squares, ticks)
