"""What an analysis gives back. Field names are the keys of the JSON output; None stands for unknown."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from rtcoh.arrays import Array, Complexes, Floats
from rtcoh.clock.timeline import Timeline
from rtcoh.errors import Finding, InputError, listing
from rtcoh.grid.result import GridResult
from rtcoh.measures.cumulant import Cumulant
from rtcoh.measures.granger import Granger
from rtcoh.measures.intervals import coherence_interval, imaginary_limit, phase_reach
from rtcoh.measures.surrogates import SurrogateLimits
from rtcoh.plain import plain
from rtcoh.protocol.model import Protocol
from rtcoh.streams import Channel, Stream
from rtcoh.units.synchrony import UnitsResult


def json_warnings(findings: tuple[Finding, ...]) -> list[dict[str, Any]]:
    return [{"code": f.code, "message": f.message, "channels": list(f.channels)} for f in findings]


@dataclass(frozen=True)
class StreamSummary:
    name: str
    rate: float
    measured_rate: float | None
    samples: int
    lost_samples: int
    channels: tuple[Channel, ...]
    silent: bool = False
    alignment: str | None = None
    """How the stream is tied to the common clock; None where it is in no pair."""
    alignment_error_ms: float | None = None

    @classmethod
    def of(
        cls, stream: Stream, timeline: Timeline, silent: bool = False, alignment: str | None = None
    ) -> "StreamSummary":
        measured_hz = timeline.measured_rate_hz
        return cls(
            stream.name,
            stream.rate_hz,
            measured_hz,
            timeline.received,
            timeline.lost,
            stream.channels,
            silent,
            alignment,
        )

    @property
    def duration_s(self) -> float:
        return (self.samples + self.lost_samples) / self.rate

    def to_dict(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "rate": self.rate,
            "measured_rate": self.measured_rate,
            "samples": self.samples,
            "lost_samples": self.lost_samples,
            "alignment": self.alignment,
            "alignment_error_ms": self.alignment_error_ms,
            "channels": [{"name": c.name, "kind": c.kind, "unit": c.unit or None} for c in self.channels],
        }


@dataclass(frozen=True)
class BandResult:
    low: float
    high: float
    mean: float | None
    limit: float | None
    """The limit for `mean`. Single bins pass their own limit by chance too often to be a finding."""
    peak: float | None
    peak_hz: float | None
    decided_at_s: float | None
    """When the sequential test declared coherence, in seconds from the first sample."""
    family_decided_at_s: float | None
    """The same, allowing for the number of pairs."""
    evidence: float
    """The sequential test's present evidence. It declares at 1 / alpha, and a false alarm's falls back."""
    detectable: float | None
    """The weakest band mean that would have passed `limit` four times in five."""
    needed_s: float | None
    """The good seconds that the protocol's expected band mean needs for the same."""


@dataclass(frozen=True)
class Partial:
    without: str
    coherence: Floats
    limit: float
    band_mean: float | None
    band_limit: float


@dataclass(frozen=True)
class Extras:
    """The slower measures. Each is None where the protocol leaves it out, or the data are too few."""

    cumulant: Cumulant | None = None
    split_half_z: float | None = None
    partial: Partial | None = None
    granger: Granger | str | None = None
    """A text says why there is no result."""
    surrogates: SurrogateLimits | None = None
    band_peaks: tuple[Mapping[str, float | None], ...] = ()


@dataclass(frozen=True)
class PairResult:
    x: str
    y: str
    frequencies: Floats
    coherence: Floats
    """Magnitude-squared, from 0 to 1; NaN where unknown."""
    coherency: Complexes
    """Of conj(X) Y, without the phase of our filters. Its angle falls with frequency when y follows x."""
    power_x: Floats
    """Of the signal as analysed, in unit² per hertz."""
    power_y: Floats
    segments: int
    left_out: int
    good_s: float
    effective_segments: float
    bin_correlation: Floats
    alpha: float
    limit: float | None
    delay_ms: float | None
    """Positive when y follows x."""
    delay_reach_ms: float | None
    """The half-width of its interval."""
    delay_trusted: bool
    """False where only arrival times link the two channels' devices."""
    band: BandResult
    work_out: Callable[[], Extras] | None = field(repr=False)

    @cached_property
    def extras(self) -> Extras:
        """Worked out on first use, which can take seconds. Empty where there are many pairs."""
        return self.work_out() if self.work_out else Extras()

    @property
    def interval(self) -> tuple[Floats, Floats]:
        return coherence_interval(self.coherence, max(self.effective_segments, 1), self.alpha)

    @property
    def phase(self) -> tuple[Floats, Floats]:
        """In radians, and the half-width of its interval; NaN at bins that do not pass the limit."""
        significant = np.where(self.coherence > (self.limit or 1), self.coherence, np.nan)
        return np.angle(self.coherency) + 0 * significant, phase_reach(
            significant, max(self.effective_segments, 1), self.alpha
        )

    @property
    def imaginary_limit(self) -> float | None:
        return self.limit and imaginary_limit(self.effective_segments, self.alpha)

    def highest(self) -> tuple[float, float] | None:
        """The highest coherence of the whole spectrum, and its frequency."""
        if np.isnan(self.coherence).all():
            return None
        at = np.nanargmax(self.coherence)
        return float(self.coherence[at]), float(self.frequencies[at])

    def to_dict(self, full: bool = False) -> dict[str, Any]:
        """With many pairs, the spectra beside the coherence are left out unless `full`."""
        heavy = ("coherency", "power_x", "power_y", "bin_correlation", "alpha", "work_out", "extras")
        values = {key: value for key, value in vars(self).items() if key not in heavy}
        if full or self.work_out:
            values |= dict(
                zip(
                    ("coherence_low", "coherence_high", "phase", "phase_reach"),
                    (*self.interval, *self.phase),
                    strict=True,
                )
            )
            values |= {
                "real": self.coherency.real,
                "imaginary": self.coherency.imag,
                "imaginary_limit": self.imaginary_limit,
            }
            values |= {"power_x": self.power_x, "power_y": self.power_y, "bin_correlation": self.bin_correlation}
            values |= vars(self.extras)
            if isinstance(self.extras.granger, str):
                values |= {"granger": None, "granger_problem": self.extras.granger}
        return dict(plain(values))


@dataclass(frozen=True)
class TaskResult:
    trials: int
    rejected: tuple[int, ...]
    in_target: float | None
    """The share of the analysed time in which the feedback channels were in the target."""
    median_hz: Mapping[str, tuple[float | None, float | None]]
    """By muscle: its median frequency at the start and at the end."""

    def to_dict(self) -> dict[str, Any]:
        medians = {name: {"start": start, "end": end} for name, (start, end) in self.median_hz.items()}
        return vars(self) | {"rejected": list(self.rejected), "median_hz": medians}


@dataclass(frozen=True)
class Result:
    streams: tuple[StreamSummary, ...]
    pairs: Sequence[PairResult]
    warnings: tuple[Finding, ...]
    protocol: Protocol
    task: TaskResult
    decided_at_s: float | None
    """When the family-wise test declared that some pair is coherent."""
    evidence: float
    grid: GridResult | None
    units: UnitsResult | None
    band_means: Floats
    """Of all pairs at once."""
    history: tuple[Floats, Array] | None
    """Times, and (times, 2, pairs): the sliding band mean and its limit over the last ten minutes."""

    def pair(self, x: str, y: str) -> PairResult:
        for pair in sorted(self.pairs, key=lambda pair: (pair.x, pair.y) != (x, y)):
            if (pair.x.casefold(), pair.y.casefold()) == (x.casefold(), y.casefold()):
                return pair
        raise InputError(f"{x} × {y} was not analysed. The pairs are: {listing(f'{p.x} × {p.y}' for p in self.pairs)}.")

    def to_dict(self, full: bool = False, most: int | None = None) -> dict[str, Any]:
        """The document that ``--json`` prints. Of more than `most` pairs, the most coherent are kept."""
        order: Sequence[int] = range(len(self.pairs))
        if most is not None and len(order) > most:
            order = np.argsort(-self.band_means, kind="stable")[:most].tolist()
        pairs = [self.pairs[at].to_dict(full) for at in order]
        for pair in pairs if self.units else ():
            pair |= plain(self.units and self.units.synchrony_of(pair["x"], pair["y"])) or {"cis": None}
        return {
            "streams": [stream.to_dict() for stream in self.streams],
            "pairs": pairs,
            "verdict": {"decided_at_s": self.decided_at_s, "evidence": self.evidence},
            **({"grid": plain(self.grid)} if self.grid else {}),
            **({"units": plain(self.units.units)} if self.units else {}),
            "warnings": json_warnings(self.warnings),
            "task": self.task.to_dict(),
            "protocol": self.protocol.to_dict(),
        }
