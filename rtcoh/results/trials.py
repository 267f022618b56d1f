"""One row for each trial: how the subject did, and what coherence it gave."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from rtcoh.analyses.coherence.totals import PartMeans
from rtcoh.basics.json_values import optional
from rtcoh.protocol.selection import Pair
from rtcoh.segments.effort import TrialEffort
from rtcoh.segments.starts import Part


@dataclass(frozen=True)
class PairInTrial:
    """One pair's mean in the first band."""

    x: str
    y: str
    mean: float | None
    limit: float | None
    good_s: float


@dataclass(frozen=True)
class TrialRow:
    """A trial, or each piece of one that conditions' stretches cut up. All is over the analysed time."""

    trial: int
    condition: str | None
    rejected: bool
    start_s: float
    stop_s: float
    good_s: float
    channel: str | None
    """The feedback channel, whose effort this is."""
    effort: float | None
    unit: str
    in_target: float | None
    tracking_error: float | None
    """The RMS of effort less target, in `unit`."""
    cv: float | None
    """Steadiness: the effort's SD over its mean, without what follows a moving target."""
    force_cv: float | None
    band_mean: float | None
    """As `good_s`, the average over the pairs."""
    pairs: tuple[PairInTrial, ...]
    """For up to 64."""


def trial_rows(
    efforts: Sequence[TrialEffort], by_part: Mapping[Part, PartMeans], pairs: Sequence[Pair], rejected: Collection[int]
) -> tuple[TrialRow, ...]:
    rows = []
    for each in efforts:
        means, apart = by_part.get(each.part), []
        if means and len(means.mean) == len(pairs):
            both = zip(pairs, means.mean, means.limit, means.good_s.tolist(), strict=True)
            apart = [PairInTrial(*pair, optional(mean), optional(limit), s) for pair, mean, limit, s in both]
        average = means and means.averaged()
        rows.append(
            TrialRow(
                trial=each.part.trial,
                condition=each.part.condition or None,
                rejected=each.part.trial in rejected,
                start_s=each.start_s,
                stop_s=each.stop_s,
                good_s=float(average.good_s[0]) if average else 0.0,
                channel=each.channel,
                effort=each.effort.mean,
                unit=each.unit,
                in_target=each.in_target,
                tracking_error=each.tracking_error,
                cv=each.effort.cv,
                force_cv=each.force.cv,
                band_mean=optional(average.mean[0]) if average else None,
                pairs=tuple(apart),
            )
        )
    return tuple(rows)
