"""What the subject is asked to hold, and how that moves within a trial."""

from dataclasses import dataclass

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.protocol.tables.task import Shape
from rtcoh.signals.effort.scale import Unit


@dataclass(frozen=True, slots=True)
class Target:
    """The range of effort that the subject is to hold."""

    low: float
    high: float
    unit: Unit = "percent"

    @property
    def centre(self) -> float:
        """The middle of the range."""
        return (self.low + self.high) / 2

    @property
    def reach(self) -> float:
        """Half the width of the range."""
        return (self.high - self.low) / 2


@dataclass(frozen=True, slots=True)
class TargetCourse:
    """The course of a moving target within a trial of `length_s`. The other fields are as in the protocol's [task]."""

    shape: Shape
    length_s: float
    rise_s: float
    sine_hz: float
    swing: float

    def share(self, elapsed_s: Floats) -> Floats:
        """Return the target at these times since the trial's start, as a share of the trial's level.

        Before and after the trial, it stays where the trial begins and ends.
        """
        times_s = np.clip(elapsed_s, 0, self.length_s)
        if self.shape == "ramp":
            return np.asarray(times_s / self.length_s)
        if self.shape == "trapezoid":
            return np.asarray(np.minimum(1, np.minimum(times_s, self.length_s - times_s) / self.rise_s))
        return np.asarray(1 + self.swing * np.sin(2 * np.pi * self.sine_hz * times_s))

    @property
    def highest(self) -> float:
        """The highest share of the level that the target reaches."""
        return 1 + self.swing if self.shape == "sine" else 1.0

    def __str__(self) -> str:
        """Return all that it takes to draw the target again, for the cue's marker."""
        more = {"trapezoid": f" rise_s={self.rise_s:g}", "sine": f" sine_hz={self.sine_hz:g} swing={self.swing:g}"}
        return f"{self.shape} on_s={self.length_s:g}{more.get(self.shape, '')}"
