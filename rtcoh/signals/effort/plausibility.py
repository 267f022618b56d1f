"""Warns of a calibration that cannot be this channel's, most often because of its unit."""

import math
from collections.abc import Sequence

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.basics.text import listing
from rtcoh.diagnostics.finding import Finding
from rtcoh.diagnostics.transit import legacy
from rtcoh.signals.effort.scale import Scale

_LEAST_SHARE = 1e-3
"""Of the MVC. A maximal effort in a unit 1000 times too large stays below this, and the noise of a rest rarely does."""
_MOST_MULTIPLE = 10.0
"""Of the MVC. A hold at 1 % MVC in a unit 1000 times too small reaches this."""
_FEWEST_TICKS = 60
_REMEDY = "Check the units of the channel (--channel-unit) and of the MVC (effort.mvc_unit), or calibrate again."


class CalibrationCheck:
    """Compares one stream's efforts with their MVCs."""

    def __init__(self, scales: Sequence[Scale]) -> None:
        self._names = np.array([scale.channel.name for scale in scales], object)
        self._is_emg = np.array([scale.channel.kind == "emg" for scale in scales], bool)
        self._mvc = np.array([abs(scale.mvc) for scale in scales])
        self._tare = np.array([0.0 if scale.channel.kind == "emg" else scale.rest for scale in scales])
        self._one_unit_unknown = np.array([bool(scale.mvc_unit) != bool(scale.channel.unit) for scale in scales], bool)
        self._calibrated = bool(np.isfinite(self._mvc).any())
        self._highest = np.zeros(len(scales))
        self._ticks = 0
        self._ticks_far_above = np.zeros(len(scales), np.int64)
        self._unconverted = [_unconverted(scale) for scale in scales if scale.mvc_unit and math.isnan(scale.mvc)]

    def add(self, means: Floats) -> None:
        """Take (ticks, channels) of the mean square of EMG, and the mean of force."""
        if not self._calibrated:
            return
        with np.errstate(all="ignore"):
            shares = np.where(self._is_emg, np.sqrt(means), np.abs(means - self._tare)) / self._mvc
        self._highest = np.fmax(self._highest, np.fmax.reduce(shares))
        self._ticks_far_above += (shares > _MOST_MULTIPLE).sum(axis=0)
        self._ticks += len(means)

    def findings(self, whole_run: bool) -> list[Finding]:
        """Return the warnings. During a run, the operator's own watch tells of an effort far above the MVC."""
        findings = [*self._unconverted]
        if self._ticks < _FEWEST_TICKS:
            return findings
        # A force may well be zero throughout, so it takes a doubt about its unit too.
        low = (self._highest > 0) & (self._highest < _LEAST_SHARE)
        low &= self._is_emg | (self._one_unit_unknown & whole_run)
        high = (self._ticks_far_above >= _FEWEST_TICKS) & whole_run
        for flagged, what in (
            (low, f"never above {100 * _LEAST_SHARE:g} % MVC"),
            (high, f"more than {_MOST_MULTIPLE:g} times the MVC"),
        ):
            if flagged.any():
                names = tuple(self._names[flagged])
                message = f"{listing(names)}: {what}, so the calibration may be in another unit. {_REMEDY}"
                findings.append(legacy("calibration", message, names))
        return findings


def _unconverted(scale: Scale) -> Finding:
    name = scale.channel.name
    message = (
        f"The MVC of {name} is in {scale.mvc_unit}, which cannot be converted to the channel's {scale.channel.unit}. "
        f"It is not used. {_REMEDY}"
    )
    return legacy("calibration", message, (name,))
