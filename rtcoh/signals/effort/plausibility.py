"""Warns of a calibration that cannot be this channel's, most often because of its unit."""

import math
from collections.abc import Sequence

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.diagnostics.catalogue.signals import (
    CALIBRATION_MANY_TIMES_EXCEEDED,
    CALIBRATION_NEVER_APPROACHED,
    CALIBRATION_UNIT_UNCONVERTIBLE,
)
from rtcoh.diagnostics.finding import Finding
from rtcoh.signals.effort.scale import Scale

_LEAST_SHARE = 1e-3
"""Of the MVC. A maximal effort in a unit 1000 times too large stays below this, and the noise of a rest rarely does."""
_MOST_MULTIPLE = 10.0
"""Of the MVC. A hold at 1 % MVC in a unit 1000 times too small reaches this."""
_FEWEST_TICKS = 60  # three seconds


class CalibrationCheck:
    """Compares one stream's efforts with their MVCs, and warns where they differ by orders of magnitude."""

    def __init__(self, scales: Sequence[Scale]) -> None:
        self._names = np.array([scale.channel.name for scale in scales], object)
        self._is_emg = np.array([scale.channel.kind == "emg" for scale in scales], bool)
        self._mvc = np.array([abs(scale.mvc) for scale in scales])
        self._tare = np.array([0.0 if scale.channel.kind == "emg" else scale.rest for scale in scales])
        self._one_unit_unknown = np.array([bool(scale.mvc_unit) != bool(scale.channel.unit) for scale in scales], bool)
        self._calibrated = bool(np.isfinite(self._mvc).any())
        self._highest = np.zeros(len(scales))  # each channel's highest effort so far, as a share of its MVC
        self._ticks = 0
        self._ticks_far_above = np.zeros(len(scales), np.int64)
        self._unconvertible = [
            CALIBRATION_UNIT_UNCONVERTIBLE.warn(
                [scale.channel.name], mvc_unit=scale.mvc_unit, channel_unit=scale.channel.unit
            )
            for scale in scales
            if scale.mvc_unit and math.isnan(scale.mvc)
        ]

    def add(self, means: Floats) -> None:
        """Compare the next efforts with the MVCs, and keep the extremes for `findings`.

        `means` is (steps of 50 ms, channels): the mean square of EMG, and the mean of force.
        """
        if not self._calibrated:
            return
        with np.errstate(all="ignore"):
            shares = np.where(self._is_emg, np.sqrt(means), np.abs(means - self._tare)) / self._mvc
        self._highest = np.fmax(self._highest, np.fmax.reduce(shares))
        self._ticks_far_above += (shares > _MOST_MULTIPLE).sum(axis=0)
        self._ticks += len(means)

    def findings(self, whole_run: bool) -> list[Finding]:
        """Return the warnings about MVCs that cannot be converted, or that do not fit the efforts.

        Only a `whole_run` warns of an effort far above the MVC. During a run, the operator's own check does.
        """
        findings = [*self._unconvertible]
        if self._ticks < _FEWEST_TICKS:
            return findings
        # A force may well be zero throughout, so it counts only if one of its two units is unknown too.
        low = (self._highest > 0) & (self._highest < _LEAST_SHARE)
        low &= self._is_emg | (self._one_unit_unknown & whole_run)
        high = (self._ticks_far_above >= _FEWEST_TICKS) & whole_run
        if low.any():
            findings.append(CALIBRATION_NEVER_APPROACHED.warn(self._names[low], percent=100 * _LEAST_SHARE))
        if high.any():
            findings.append(CALIBRATION_MANY_TIMES_EXCEEDED.warn(self._names[high], multiple=_MOST_MULTIPLE))
        return findings
