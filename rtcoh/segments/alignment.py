"""Synchronise a stream with the common clock: find where a segment falls among its samples."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.diagnostics.catalogue.timing import ALIGNED_BY_ARRIVAL, TTL_MISPAIRED, TTL_NOT_SEEN
from rtcoh.diagnostics.finding import Finding
from rtcoh.errors import InputError
from rtcoh.maths.resample import HALF_WIDTH
from rtcoh.phrases import phrase
from rtcoh.signals.clock.fit import Line
from rtcoh.signals.clock.pulses import LONGEST_SHIFT_S, PulseFit, rising_edges
from rtcoh.signals.state import StreamState

Method = Literal["reference", "shared", "ttl", "stamps", "arrival"]
"""What synchronises a stream: it is the reference, shares its crystal, or has TTL pulses, stamps or arrival times."""

_ON_THE_GRID = 1e-6
"""In samples. A segment that lies this close to a stream's own samples needs no interpolation."""
_PULSE_PATIENCE_S = 5.0
_DISPUTED_S = 1.15 * LONGEST_SHIFT_S
_PROVEN_S = 20.0
"""Pulses that have agreed with the timestamps for so long overrule them from then on."""
_MOST_MISPAIRED = 10


@dataclass(frozen=True)
class Span:
    """The samples of one stream that a segment needs, and where between them it falls.

    Attributes
    ----------
    number, count : int
        The number of the first of those samples, and how many they are.
    positions : ndarray, shape (segment's length,), or None
        Where each sample of the common clock lies, in samples after `number`. None where they coincide.
    disputed : bool
        Whether the TTL pulses place it further from its timestamps than they can have been paired.
    """

    number: int
    count: int
    positions: Floats | None = None
    disputed: bool = False


class Alignment:
    """Synchronises one stream with the reference stream: by TTL pulses where both have them, else by timestamps."""

    def __init__(self, state: StreamState, reference: StreamState) -> None:
        self.state = state
        self._reference = reference
        self._rate_hz = reference.stream.rate_hz
        self._shares_crystal = bool(state.stream.clock) and state.stream.clock == reference.stream.clock
        if state.pulse_row is not None and reference.pulse_row is None:
            raise InputError(
                f"'{state.stream.name}' has a TTL channel, but '{reference.stream.name}' has none. "
                + phrase("Name both with {option:ttl}.")
            )
        self._pulses = None if state.pulse_row is None else PulseFit(state.stream.rate_hz)
        self._by_pulses = False
        self._paired_s = 0.0  # when the pulses were first paired
        self._agreed_s = 0.0  # when they last agreed with the timestamps
        self._mispaired_s: list[tuple[float, float]] = []

    def span(self, start: int, length: int, common: Line) -> Span | None:
        """Return where a segment lies among this stream's samples, or None if its clock is not known yet.

        The segment has `length` samples from number `start` of the reference stream, whose clock fit is `common`.
        """
        line = self.state.timeline.line_at(common.time_of(start + length - 1))
        if line is None:
            return None
        if self._shares_crystal:  # then the ratio of the rates is exact, and only the offset is fitted
            line = replace(line, period_s=common.period_s * self._rate_hz / self.state.stream.rate_hz)

        # In this stream's samples: where the segment begins, and how far apart its samples lie.
        first = line.number_at(common.time_of(start))
        step = common.period_s / line.period_s
        disputed = False
        if self._pulses and self._pulses.line:
            first_by_pulses = self._pulses.line.number_at(start / self._rate_hz)
            # The pulses' fit holds only until the next gap in either stream.
            if self._pulses.runs == self._runs(start, math.floor(max(first, first_by_pulses))):
                disputed = abs(first_by_pulses - first) * line.period_s > _DISPUTED_S
                first = first_by_pulses
                step = 1 / (self._rate_hz * self._pulses.line.period_s)

        if abs(first - round(first)) + abs(step - 1) * length < _ON_THE_GRID:
            return Span(round(first), length, None, disputed)
        # Interpolation needs HALF_WIDTH samples to either side.
        number = math.floor(first) - HALF_WIDTH + 1
        positions = first - number + step * np.arange(length)
        return Span(number, math.floor(positions[-1]) + HALF_WIDTH + 1, positions, disputed)

    def fit_pulses(self, common: Span, span: Span) -> bool:
        """Add a segment's TTL edges to the clock fit, and return whether they show that it was cut at the wrong time.

        `common` is the segment's span in the reference stream, and `span` that in this one.
        """
        if self._pulses is None:
            return False
        now_s = common.number / self._rate_hz
        if span.disputed and self._agreed_s < self._paired_s + _PROVEN_S:
            # Timestamps that were late after a gap have paired each pulse with its neighbour, or are late now.
            # If the dispute lasts, the pairing was the wrong one, and is begun anew.
            if now_s > self._agreed_s + _PULSE_PATIENCE_S:
                self._mispaired_s = [*self._mispaired_s[: _MOST_MISPAIRED - 1], (self._paired_s, now_s)]
                self._pulses = PulseFit(self.state.stream.rate_hz)
                self._by_pulses = False
            return True
        self._agreed_s = now_s

        own_pulse = self.state.read_ttl(span.number, span.count)
        reference_pulse = self._reference.read_ttl(common.number, common.count)
        if own_pulse is None or reference_pulse is None:
            return False
        edges = rising_edges(own_pulse)
        first = 0.0 if span.positions is None else span.positions[0]
        step = 1.0 if span.positions is None else np.diff(span.positions[:2])[0]
        # On the common clock: where this stream's edges lie by the present fit, and where the reference has its own.
        expected_s = (common.number + (edges - first) / step) / self._rate_hz
        reference_s = (common.number + rising_edges(reference_pulse)) / self._rate_hz
        runs = self._runs(common.number, span.number)
        newly_paired = self._pulses.add(span.number + edges, expected_s, reference_s, runs)
        self._by_pulses = self._pulses.runs == runs
        if newly_paired:
            self._paired_s = now_s
        return newly_paired

    def _runs(self, common_number: int, number: int) -> tuple[int, int]:
        """Return the sample numbers at which the gapless runs that hold these two samples began.

        `common_number` is a sample of the reference stream, and `number` one of this stream. The result has that order.
        """
        return self._reference.timeline.run_of(common_number), self.state.timeline.run_of(number)

    @property
    def method(self) -> Method:
        """What synchronises the stream at present: "ttl" pulses, a "shared" crystal, "stamps" or "arrival" times."""
        if self._by_pulses:
            return "ttl"
        if self._shares_crystal and self.state.stream.timing == self._reference.stream.timing == "exact":
            return "shared"
        return "arrival" if self.state.timeline.by_arrival or self._reference.timeline.by_arrival else "stamps"

    @property
    def is_exact(self) -> bool:
        """Whether no unknown latency can lie between the streams, as with one crystal or TTL pulses."""
        return self.method in ("shared", "ttl")

    @property
    def error_s(self) -> float:
        """The standard error of the synchronisation. A latency that the timestamps do not show comes on top."""
        if self._by_pulses and self._pulses and self._pulses.line:
            # An edge is known only to a sample, and averaging helps only while the clocks slide.
            return math.hypot(self._pulses.line.error_s, 1 / (math.sqrt(12) * self.state.stream.rate_hz))
        return math.hypot(self.state.timeline.error_s, self._reference.timeline.error_s)

    def findings(self) -> list[Finding]:
        """Return warnings of TTL pulses that are missing or were mispaired, and of relying on arrival times."""
        stream = self.state.stream.name
        reference = self._reference.stream.name
        waited_s = self.state.timeline.placed / self.state.stream.rate_hz
        pulses_missing = bool(self._pulses) and not self._by_pulses and waited_s > _PULSE_PATIENCE_S
        findings = []
        if pulses_missing:
            findings.append(TTL_NOT_SEEN.warn(stream=stream, reference=reference))
        if self.method == "arrival" and (not self._pulses or pulses_missing):
            findings.append(ALIGNED_BY_ARRIVAL.warn(stream=stream, reference=reference))
        if self._mispaired_s:
            intervals_s = [f"{math.floor(start_s)}-{math.ceil(stop_s)}" for start_s, stop_s in self._mispaired_s]
            findings.append(TTL_MISPAIRED.warn(stream=stream, reference=reference, intervals_s=intervals_s))
        return findings
