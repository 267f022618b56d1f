"""Designs a protocol's filter as second-order sections, and works out its ringing and its phase."""

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.errors import InputError
from rtcoh.maths.filters import butterworth, load_signal, notch, response
from rtcoh.protocol.tables.filters import Filter

HIGHEST_EDGE = 0.45
"""The share of the sampling rate to which a higher low-pass edge is lowered."""
_NOTCH_WIDTH_HZ = 2.0
_NOTCH_HARMONICS = 5
_SETTLED_SHARE = 1e-3  # a filter has settled when its ringing has decayed to this share
_LONGEST_SETTLING_S = 2.0
_CARRIER_STEP_HZ = 0.25


def design_filter(settings: Filter, rate_hz: float, what: str) -> Floats:
    """Return a protocol's Butterworth filter and notches as (sections, 6). There are none if nothing is filtered.

    `settings` give the edges, the order and the line frequency, for a signal sampled at `rate_hz`.
    `what` names that signal in the `InputError` about a sampling rate that is too low for the high-pass.
    """
    # Every stream's filters are designed before data flow. So the slow import is done here even if there is nothing
    # to filter, for all that use `scipy.signal` during a run: the Hilbert envelope, resampling, peak finding.
    load_signal()

    highest_hz = HIGHEST_EDGE * rate_hz
    low_hz = settings.high_pass_hz
    high_hz = min(settings.low_pass_hz, highest_hz)
    if low_hz >= highest_hz:
        raise InputError(
            f"{what} is sampled at {rate_hz:g} Hz, too slowly for a high-pass at {low_hz:g} Hz. "
            "Check the sampling rate and the channel type, or lower high_pass_hz in the protocol."
        )
    sections = [np.empty((0, 6))]
    if low_hz or high_hz:
        sections.append(butterworth(settings.order, low_hz, high_hz, rate_hz))
    for harmonic in range(1, _NOTCH_HARMONICS + 1):
        notch_hz = harmonic * settings.notch_hz
        if 0 < notch_hz < highest_hz:
            sections.append(notch(notch_hz, _NOTCH_WIDTH_HZ, rate_hz))
    return np.concatenate(sections)


def settling_samples(sections: Floats, rate_hz: float) -> int:
    """Return for how many samples the filter `sections` rings after a step, such as the one across a gap.

    The ringing has then decayed to 0.1 %. The answer is at most two seconds at `rate_hz`.
    """
    if not len(sections):
        return 0
    # Ringing shrinks with each sample by the radius of the pole that lies nearest to the unit circle.
    radius = max(float(np.abs(np.roots(section[3:])).max(initial=0.0)) for section in sections)
    ringing = np.log(_SETTLED_SHARE) / np.log(np.clip(radius, 1e-9, 1 - 1e-12))
    return int(min(np.ceil(ringing), _LONGEST_SETTLING_S * rate_hz))


def added_phase(sections: Floats, rate_hz: float, frequencies_hz: Floats, rectified: bool) -> Floats:
    """Return the phase in radians that a filter adds to a channel, as the analysis sees it.

    Parameters
    ----------
    sections : ndarray, shape (sections, 6)
        The filter.
    rate_hz : float
        The sampling rate.
    frequencies_hz : ndarray, shape (frequencies,)
        Where the phase is wanted.
    rectified : bool
        Whether the channel is EMG that is rectified after the filter. Rectification demodulates, so what counts
        there is not the filter's phase at 20 Hz but the delay of the envelope. That is the group delay averaged over
        the power of the action potentials, for which a typical surface EMG spectrum stands in.
    """
    if not len(sections):
        return np.zeros(len(frequencies_hz))
    if not rectified:
        return np.asarray(np.angle(response(sections, frequencies_hz, rate_hz)))

    # The typical spectrum rises up to a corner at 60 Hz, and falls from one at 120 Hz.
    carriers_hz = np.arange(1.0, min(rate_hz / 2, 1000.0), _CARRIER_STEP_HZ)
    emg_power = carriers_hz**2 / ((carriers_hz**2 + 60.0**2) * (carriers_hz**2 + 120.0**2) ** 2)
    weighted_gain = response(sections, carriers_hz, rate_hz) * np.sqrt(emg_power)

    # Modulation at f pairs each carrier with the one f above it.
    carriers = len(carriers_hz)
    shifts = np.minimum(np.round(frequencies_hz / _CARRIER_STEP_HZ).astype(int), carriers)
    envelope_gain = np.array([np.vdot(weighted_gain[: carriers - shift], weighted_gain[shift:]) for shift in shifts])
    return np.asarray(np.angle(envelope_gain), np.float64)
