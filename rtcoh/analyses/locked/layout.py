"""Where an event-related map's windows and bins lie, and how many events fit in memory."""

import math
from dataclasses import dataclass

import numpy as np

from rtcoh.basics.arrays import Bools, Floats
from rtcoh.errors import InputError
from rtcoh.phrases import phrase
from rtcoh.protocol.tables.locked import Locked

FEWEST_EVENTS = 10
MOST_BYTES = 200_000_000
LONGEST_CYCLE_S = 5.0
LONGEST_SHIFT_S = 0.06
"""A window may be moved so far either way, to where its burst fits the mean one."""
ENVELOPE_SD_S = 0.025
"""Of the Gaussian that smooths a rectified signal into its envelope."""
CYCLE_SHARES = np.arange(20) / 20
"""The windows' middles in a map by cycles, as shares of the time to the next event."""

_KEPT_RATE_HZ = 500.0
_LOWEST_HZ = 8.0
"""Slower changes count as the envelope."""
_BEYOND_DRIVE_HZ = 65.0
"""No neural drive is expected above this."""
_FLANK_HZ = 35.0
_MOST_EVENTS = 5000

# The working memory for one pair's map, for each event: by cell of the map, and by sample of the epoch.
_BYTES_PER_CELL = 48
_BYTES_PER_SAMPLE = 32


@dataclass(frozen=True)
class MapLayout:
    """The windows and frequency bins of an event-related map, and the length of its epochs.

    An epoch is the signal around one event. It is kept as means of `decimation` samples, and all lengths here count
    those means.

    Attributes
    ----------
    settings : Locked
    full_rate_hz : float
        The sampling rate of the common clock, before decimation.
    top_hz : float
        The highest frequency that all channels have.
    """

    settings: Locked
    full_rate_hz: float
    top_hz: float

    def __post_init__(self) -> None:
        if self.shown.sum() < 2:
            raise InputError(
                phrase(
                    "A map needs frequencies well above {lowest_hz:g} Hz. "
                    "Raise {setting:locked.high_hz} or {setting:locked.window_s}.",
                    lowest_hz=_LOWEST_HZ,
                )
            )

    @property
    def decimation(self) -> int:
        """How many samples of a segment are averaged into one sample of an epoch."""
        return max(1, math.floor(self.full_rate_hz / _KEPT_RATE_HZ))

    @property
    def rate_hz(self) -> float:
        """The sampling rate of an epoch."""
        return self.full_rate_hz / self.decimation

    def samples_in(self, duration_s: float) -> int:
        """Return how many samples of an epoch make up this duration."""
        return round(duration_s * self.rate_hz)

    @property
    def window_samples(self) -> int:
        """The length of the Fourier window at each time of the map, in decimated samples."""
        return self.samples_in(self.settings.window_s)

    @property
    def margin(self) -> int:
        """How many decimated samples an epoch holds before its first window's middle, and after its last one's."""
        return self.window_samples // 2 + self.samples_in(LONGEST_SHIFT_S + ENVELOPE_SD_S) + 2

    @property
    def times_s(self) -> Floats:
        """The times of the windows' middles from the event. They do not apply to a map of event-to-event cycles."""
        start_s, stop_s = self.settings.around_s
        step_s = self.settings.step_s
        steps = np.arange(math.floor((stop_s - start_s) / step_s + 1e-9) + 1)
        return np.asarray(np.round(start_s + step_s * steps, 9), np.float64)

    @property
    def longest_epoch(self) -> int:
        """The most samples that an epoch can have, with its margins."""
        span_s = LONGEST_CYCLE_S if self.settings.cycle else float(np.ptp(self.times_s))
        return self.samples_in(span_s) + 2 * self.margin

    @property
    def closest_s(self) -> float:
        """The least time between two events. Closer ones would share their windows' samples."""
        return self.settings.window_s + 2 * LONGEST_SHIFT_S

    @property
    def bins(self) -> range:
        """The bins that are computed: those of the map, and above them those that show broadband coherence."""
        bin_hz = self.rate_hz / self.window_samples
        top_hz = min(self.top_hz, max(_BEYOND_DRIVE_HZ, self.settings.high_hz) + _FLANK_HZ)
        # A Hann window leaks a signal's mean into bin 1, so a map starts at bin 2 at the lowest.
        return range(max(2, math.ceil(_LOWEST_HZ / bin_hz - 0.1)), math.floor(top_hz / bin_hz) + 1)

    @property
    def frequencies_hz(self) -> Floats:
        """The frequencies of all `bins`."""
        return np.asarray(self.bins, np.float64) * (self.rate_hz / self.window_samples)

    @property
    def shown(self) -> Bools:
        """Which of the `bins` belong to the map: those up to its highest frequency, or a tenth of a bin above that."""
        return np.asarray(self.frequencies_hz <= self.settings.high_hz + 0.1 / self.settings.window_s)

    @property
    def flank(self) -> Bools:
        """Which of the `bins` lie above both the map and any neural drive, where only an artefact is coherent."""
        return np.asarray(~self.shown & (self.frequencies_hz >= _BEYOND_DRIVE_HZ))

    def has_room(self, events: int, kept_bytes: int) -> bool:
        """Return whether memory allows one more epoch, if `events` are kept and all with the new one take `kept_bytes`.

        The work on one pair's map has to fit in memory too.
        """
        cells = len(self.bins) * len(CYCLE_SHARES if self.settings.cycle else self.times_s)
        work_bytes = events * max(_BYTES_PER_CELL * cells, _BYTES_PER_SAMPLE * self.longest_epoch)
        return events < _MOST_EVENTS and max(kept_bytes, work_bytes) < MOST_BYTES
