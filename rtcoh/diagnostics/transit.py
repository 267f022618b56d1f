"""Warnings that are still worded at their call."""

from collections.abc import Iterable

from rtcoh.diagnostics.catalogue import diagnostic_of
from rtcoh.diagnostics.finding import Finding
from rtcoh.phrases import Phrase


def legacy(code: str, message: Phrase | str, channels: Iterable[str] = (), active: bool = True) -> Finding:
    """Return a warning with a finished sentence."""
    return diagnostic_of(code).variant("{text}", "").warn(channels, active=active, text=message)
