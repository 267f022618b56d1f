"""Notices a calibration that must be wrong, because the subject holds an effort far above its MVC."""

from collections.abc import Iterable

from rtcoh.diagnostics.finding import Finding
from rtcoh.signals.effort.calibration import MOST_PERCENT, mvc_exceeded_warning
from rtcoh.signals.effort.meter import Reading


class MvcWatch:
    """Warns of each channel whose effort has stayed above `MOST_PERCENT` of its MVC for over `patience_s`.

    It belongs to the controlling thread.

    Attributes
    ----------
    warnings : dict of str to Finding
        By channel. A warning stays when the effort falls again.
    """

    def __init__(self, patience_s: float) -> None:
        self._patience_s = patience_s
        self._last_plausible_s: dict[str, float] = {}
        self.warnings: dict[str, Finding] = {}

    def update(self, readings: Iterable[Reading], now_s: float) -> None:
        """Add to `warnings` each channel whose effort has stayed far above its MVC for too long.

        `readings` are the newest efforts, and `now_s` is the present on any steady clock.
        """
        for reading in readings:
            name = reading.channel.name
            percent = reading.percent or 0.0
            if percent <= MOST_PERCENT:
                self._last_plausible_s[name] = now_s
            elif now_s - self._last_plausible_s.setdefault(name, now_s) > self._patience_s:
                self.warnings.setdefault(name, mvc_exceeded_warning(name, percent))
