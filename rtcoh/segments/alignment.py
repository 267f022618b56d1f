"""Where a stretch of the common clock falls among another stream's samples."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.diagnostics.finding import Finding
from rtcoh.diagnostics.transit import legacy
from rtcoh.errors import InputError
from rtcoh.maths.resample import HALF_WIDTH
from rtcoh.signals.clock.fit import Line
from rtcoh.signals.clock.pulses import LONGEST_SHIFT_S, PulseFit, rising_edges
from rtcoh.signals.state import StreamState

Method = Literal["reference", "shared", "ttl", "stamps", "arrival"]

_ON_THE_GRID = 1e-6
_PULSE_PATIENCE_S = 5.0
_DISPUTED_S = 1.15 * LONGEST_SHIFT_S
_PROVEN_S = 20.0
"""Pulses that have agreed with the stamps for so long go before them from then on."""


@dataclass(frozen=True)
class Span:
    """The samples of one stream that a segment needs, and where between them it falls."""

    number: int
    count: int
    positions: Floats | None = None
    disputed: bool = False
    """Whether the pulses place it further from its timestamps than they can have been paired."""


class Alignment:
    """Ties a stream to the reference: by a TTL pulse where both have one, else by their timestamps."""

    def __init__(self, state: StreamState, reference: StreamState) -> None:
        self.state, self._reference = state, reference
        self._rate_hz = reference.stream.rate_hz
        self._shared = bool(state.stream.clock) and state.stream.clock == reference.stream.clock
        if state.pulse_row is not None and reference.pulse_row is None:
            raise InputError(
                f"'{state.stream.name}' has a TTL channel, but '{reference.stream.name}' has none. "
                "Name both with --ttl."
            )
        self._pulses = None if state.pulse_row is None else PulseFit(state.stream.rate_hz)
        self._by_pulses = False
        self._paired_s, self._agreed_s = 0.0, 0.0  # when the pulses were first paired, and last agreed with the stamps
        self._mispaired_s: list[tuple[float, float]] = []

    def span(self, start: int, length: int, common: Line) -> Span | None:
        """For `length` samples from number `start` of the reference, whose own line is `common`."""
        line = self.state.timeline.line_at(common.time_of(start + length - 1))
        if line is None:
            return None
        if self._shared:
            line = replace(line, period_s=common.period_s * self._rate_hz / self.state.stream.rate_hz)
        first, step = line.number_at(common.time_of(start)), common.period_s / line.period_s
        disputed = False
        if self._pulses and self._pulses.line:
            by_pulses = self._pulses.line.number_at(start / self._rate_hz)
            if self._pulses.runs == self._runs(start, math.floor(max(first, by_pulses))):
                disputed = abs(by_pulses - first) * line.period_s > _DISPUTED_S
                first, step = by_pulses, 1 / (self._rate_hz * self._pulses.line.period_s)
        if abs(first - round(first)) + abs(step - 1) * length < _ON_THE_GRID:
            return Span(round(first), length, None, disputed)
        number = math.floor(first) - HALF_WIDTH + 1
        positions = first - number + step * np.arange(length)
        return Span(number, math.floor(positions[-1]) + HALF_WIDTH + 1, positions, disputed)

    def learn(self, common: Span, span: Span) -> bool:
        """Look for pulses in a segment. Returns whether they show that the span itself was misplaced."""
        if self._pulses is None:
            return False
        now_s = common.number / self._rate_hz
        if span.disputed and self._agreed_s < self._paired_s + _PROVEN_S:
            # Stamps that were late after a gap have paired each pulse with its neighbour, or are late now.
            if now_s > self._agreed_s + _PULSE_PATIENCE_S:
                self._mispaired_s = [*self._mispaired_s[:9], (self._paired_s, now_s)]
                self._pulses, self._by_pulses = PulseFit(self.state.stream.rate_hz), False
            return True
        self._agreed_s = now_s
        ours, theirs = self.state.pulse(span.number, span.count), self._reference.pulse(common.number, common.count)
        if ours is None or theirs is None:
            return False
        edges = rising_edges(ours)
        first, step = (0.0, 1.0) if span.positions is None else (span.positions[0], np.diff(span.positions[:2])[0])
        expected_s = (common.number + (edges - first) / step) / self._rate_hz
        common_s = (common.number + rising_edges(theirs)) / self._rate_hz
        runs = self._runs(common.number, span.number)
        anew = self._pulses.add(span.number + edges, expected_s, common_s, runs)
        self._by_pulses = self._pulses.runs == runs
        self._paired_s = now_s if anew else self._paired_s
        return anew

    def _runs(self, common_number: int, number: int) -> tuple[int, int]:
        return self._reference.timeline.run_of(common_number), self.state.timeline.run_of(number)

    @property
    def method(self) -> Method:
        if self._by_pulses:
            return "ttl"
        if self._shared and self.state.stream.timing == self._reference.stream.timing == "exact":
            return "shared"
        return "arrival" if self.state.timeline.by_arrival or self._reference.timeline.by_arrival else "stamps"

    @property
    def is_exact(self) -> bool:
        return self.method in ("shared", "ttl")

    @property
    def error_s(self) -> float:
        """The standard error of the fit. A latency that the stamps do not show comes on top."""
        if self._by_pulses and self._pulses and self._pulses.line:
            # An edge is known only to a sample, and averaging helps only while the clocks slide.
            return math.hypot(self._pulses.line.error_s, 1 / (math.sqrt(12) * self.state.stream.rate_hz))
        return math.hypot(self.state.timeline.error_s, self._reference.timeline.error_s)

    def findings(self) -> list[Finding]:
        both = f"'{self.state.stream.name}' and '{self._reference.stream.name}'"
        waited_s = self.state.timeline.placed / self.state.stream.rate_hz
        findings = []
        if self._pulses and not self._by_pulses and waited_s > _PULSE_PATIENCE_S:
            message = f"No TTL pulse is seen on both {both}, so timestamps align them. Check the pulse's cables."
            findings.append(legacy("ttl", message))
        if self.method == "arrival" and (not self._pulses or findings):
            message = (
                f"Only arrival times link {both}. Coherence between them holds, but delay and phase are not "
                "trustworthy. For those, record one TTL pulse on both and give --ttl."
            )
            findings.append(legacy("alignment", message))
        if self._mispaired_s:
            stretches = ", ".join(f"{math.floor(a)}-{math.ceil(b)}" for a, b in self._mispaired_s)
            message = (
                f"Timestamps were so late that the TTL pulses of {both} may be paired wrongly at {stretches} s, which "
                "lowers their coherence. Exclude that time. A slower pulse, such as 1 Hz, is safer."
            )
            findings.append(legacy("ttl", message))
        return findings
