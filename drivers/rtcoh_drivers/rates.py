"""A stream's rate as its first timestamps show it, for where the stated one is in doubt."""

import math

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.diagnostics.finding import Finding
from rtcoh.diagnostics.transit import legacy
from rtcoh.streams import MAX_RATE_HZ, Stream

MEASURED_S = 3.0
_SLOWEST_EMG_HZ = 200.0
_FAR_OFF = 2.0


def rate_of(times_s: Floats) -> float | None:
    """The roundest rate within 1 % of a line through the stamps, however they were bunched."""
    if len(times_s) < 20 or not np.ptp(times_s) > 0:
        return None
    period_s = float(np.polyfit(np.arange(len(times_s)), times_s - times_s[0], 1)[0])
    if not 1 / MAX_RATE_HZ < period_s < 1:
        return None
    usual = 50.0 * max(1, round(1 / period_s / 50)), 2.0 ** round(-math.log2(period_s))
    nearest = min(usual, key=lambda rate_hz: abs(rate_hz * period_s - 1))
    return nearest if abs(nearest * period_s - 1) < 0.01 else float(f"{1 / period_s:.4g}")


def is_placeholder(stream: Stream) -> bool:
    """Whether the rate is too low to be meant for EMG. Some bridges state 100 Hz, whatever they send."""
    emg = all(channel.kind == "emg" for channel in stream.channels)
    return 0 < stream.rate_hz < _SLOWEST_EMG_HZ and emg and stream.timing != "exact"


def true_rate(stream: Stream, times_s: Floats) -> tuple[float, Finding] | None:
    """In place of a placeholder, if the stamps are far from it."""
    if (rate_hz := rate_of(times_s)) is None or rate_hz < _FAR_OFF * stream.rate_hz:
        return None
    message = (
        f"'{stream.name}' states {stream.rate_hz:g} Hz but delivers about {rate_hz:g} Hz, which is used. "
        "If you know the exact rate, give it with --rate."
    )
    return rate_hz, legacy("rate", message)
