"""Causal recursive filters from `scipy.signal`, as second-order sections of the shape (sections, 6).

Importing `scipy.signal` takes half a second or more, so this module leaves it until a filter is designed.
Design filters before data flow.
"""

from importlib import import_module

import numpy as np
import scipy  # it imports `scipy.signal` on first use

from rtcoh.basics.arrays import Complexes, Floats


def load_signal() -> None:
    """Import `scipy.signal` at once, so that its first use does not hold up a live run."""
    import_module("scipy.signal")


def butterworth(order: int, low_hz: float, high_hz: float, rate_hz: float) -> Floats:
    """Design a Butterworth band-pass, high-pass or low-pass filter.

    Parameters
    ----------
    order : int
        The order at each edge, as in `scipy.signal.butter`.
    low_hz, high_hz : float
        The edges of the passband, at −3 dB. A `low_hz` of 0 gives a low-pass, and a `high_hz` of 0 a high-pass.
    rate_hz : float
        The sampling rate.

    Returns
    -------
    ndarray, shape (sections, 6)
        The second-order sections.

    Notes
    -----
    This is the filter of ``scipy.signal.butter(..., output="sos")``, and their outputs agree to about 1e-11 of the
    signal. That one call would round differently, and so change the last digits of every result.
    """
    # The bilinear transform at a rate of 1/2 maps the analogue frequency tan(π f / rate) to f.
    low, high = np.tan(np.pi * np.array([low_hz, high_hz]) / rate_hz)
    if low_hz and high_hz:
        # This is `scipy.signal.lp2bp_zpk`, except that it does not round `low * high` through a square root.
        half = scipy.signal.buttap(order)[1] * (high - low) / 2
        spread = np.sqrt(half**2 - low * high)
        analogue = np.zeros(order), np.concatenate([half + spread, half - spread]), 1.0
        centre = (low * high) ** 0.5
    elif low_hz:
        analogue = scipy.signal.butter(order, low, "highpass", analog=True, output="zpk")
        centre = np.inf
    else:
        analogue = scipy.signal.butter(order, high, "lowpass", analog=True, output="zpk")
        centre = 0.0
    zeros, poles, _ = scipy.signal.bilinear_zpk(*analogue, fs=0.5)
    sections: Floats = scipy.signal.zpk2sos(zeros, poles, 1.0, pairing="keep_odd")
    if low_hz and high_hz:
        sections[:, :3] = 1, 0, -1  # each section gets one zero at 0 Hz, and one at half the sampling rate

    # The first section scales the gain at the centre of the passband to 1.
    centre_cycles_per_sample = np.arctan(centre) / np.pi
    sections[0, :3] /= abs(response(sections, np.array([centre_cycles_per_sample]), 1.0)[0])
    return sections


def notch(centre_hz: float, width_hz: float, rate_hz: float) -> Floats:
    """Design a second-order notch filter with `scipy.signal.iirnotch`.

    Parameters
    ----------
    centre_hz : float
        The frequency to remove.
    width_hz : float
        The distance between the two frequencies at which the gain is −3 dB.
    rate_hz : float
        The sampling rate.

    Returns
    -------
    ndarray, shape (1, 6)
        The one second-order section.
    """
    numerator, denominator = scipy.signal.iirnotch(centre_hz, centre_hz / width_hz, rate_hz)
    return np.array([[*numerator, *denominator]])


def response(sections: Floats, frequencies_hz: Floats, rate_hz: float) -> Complexes:
    """Return a filter's complex gain at some frequencies.

    H(f) is the product over the sections of (b₀ + b₁ d + b₂ d²) / (a₀ + a₁ d + a₂ d²), with d = exp(−2πi f / rate).

    Parameters
    ----------
    sections : ndarray, shape (sections, 6)
        The filter. Each row is b₀, b₁, b₂, a₀, a₁, a₂.
    frequencies_hz : ndarray, shape (frequencies,)
    rate_hz : float
        The sampling rate.

    Returns
    -------
    ndarray of complex, shape (frequencies,)
    """
    delays = np.exp(-2j * np.pi * np.outer(np.arange(3), frequencies_hz) / rate_hz)
    numerators = sections[:, :3] @ delays
    denominators = sections[:, 3:] @ delays
    return np.asarray((numerators / denominators).prod(axis=0))


def filter_block(sections: Floats, block: Floats, state: Floats) -> Floats:
    """Filter the next block of a signal with `scipy.signal.sosfilt`, and update the filter's state in place.

    A call costs some 50 µs however short the block is, so pass all channels that share a filter at once.

    Parameters
    ----------
    sections : ndarray, shape (sections, 6)
        The filter.
    block : ndarray, shape (channels, samples)
    state : ndarray, shape (channels, sections, 2)
        What the filter remembers of earlier blocks. Zeros start it at rest.

    Returns
    -------
    ndarray, shape (channels, samples)
        The filtered samples.
    """
    if not block.size:  # SciPy refuses an empty block
        return np.empty(block.shape)
    by_section = state.transpose(1, 0, 2)  # a view of `state`, in SciPy's order of axes
    output, final_state = scipy.signal.sosfilt(sections, block, zi=by_section)
    by_section[:] = final_state
    return np.asarray(output)
