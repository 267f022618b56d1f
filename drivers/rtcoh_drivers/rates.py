"""Estimates a stream's sampling rate from its first timestamps, for when the stated rate is not credible."""

import math

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.diagnostics.catalogue.timing import RATE_PLACEHOLDER_REPLACED
from rtcoh.diagnostics.finding import Finding
from rtcoh.streams import MAX_RATE_HZ, Stream

MEASURED_S = 3.0
"""The seconds of timestamps from which a sampling rate is estimated."""

_FEWEST_TIMESTAMPS = 20
_ROUNDING_TOLERANCE = 0.01
_SLOWEST_EMG_HZ = 200.0
_SMALLEST_RATIO = 2.0
"""A measured rate replaces the stated one only if it is at least this many times as high."""


def estimate_rate_hz(times_s: Floats) -> float | None:
    """Estimate the sampling rate in Hz from the timestamps of consecutive samples, or return None if they show none.

    A line is fitted through the timestamps, so they may come in bursts. If a multiple of 50 Hz or a power of two lies
    within 1 % of the fitted rate, that is returned. Any other rate is rounded to four digits.
    """
    if len(times_s) < _FEWEST_TIMESTAMPS or not np.ptp(times_s) > 0:
        return None
    period_s = float(np.polyfit(np.arange(len(times_s)), times_s - times_s[0], 1)[0])
    if not 1 / MAX_RATE_HZ < period_s < 1:
        return None
    multiple_of_50_hz = 50.0 * max(1, round(1 / period_s / 50))
    power_of_two_hz = 2.0 ** round(-math.log2(period_s))
    nearest_hz = min(multiple_of_50_hz, power_of_two_hz, key=lambda rate_hz: abs(rate_hz * period_s - 1))
    if abs(nearest_hz * period_s - 1) < _ROUNDING_TOLERANCE:
        return nearest_hz
    return float(f"{1 / period_s:.4g}")


def has_placeholder_rate(stream: Stream) -> bool:
    """Return whether an EMG stream states a sampling rate too low to be meant, and has timestamps to check it by.

    Some LSL bridges state 100 Hz, whatever they send.
    """
    is_emg = all(channel.kind == "emg" for channel in stream.channels)
    return 0 < stream.rate_hz < _SLOWEST_EMG_HZ and is_emg and stream.timing != "exact"


def replacement_rate(stream: Stream, times_s: Floats) -> tuple[float, Finding] | None:
    """Return the measured sampling rate in Hz that is to replace a placeholder, with the warning that says so.

    The result is None unless the timestamps `times_s` show at least twice the rate that `stream` states.
    """
    rate_hz = estimate_rate_hz(times_s)
    if rate_hz is None or rate_hz < _SMALLEST_RATIO * stream.rate_hz:
        return None
    return rate_hz, RATE_PLACEHOLDER_REPLACED.warn(stream=stream.name, stated_hz=stream.rate_hz, measured_hz=rate_hz)
