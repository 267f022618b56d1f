"""One row for each trial: how the subject performed, and what coherence the trial gave."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from rtcoh.analyses.coherence.totals import PartMeans
from rtcoh.basics.json_values import finite_or_none
from rtcoh.protocol.selection import Pair
from rtcoh.segments.effort import TrialEffort
from rtcoh.segments.starts import Part


@dataclass(frozen=True)
class PairInTrial:
    """One pair's coherence in one trial.

    Attributes
    ----------
    x, y : str
        The pair's channels.
    mean, limit : float or None
        The mean in the first band, and its confidence limit. None with too few segments.
    good_s : float
        The seconds of data that were used.
    """

    x: str
    y: str
    mean: float | None
    limit: float | None
    good_s: float


@dataclass(frozen=True)
class TrialRow:
    """The subject's effort and the coherence in one trial, over its analysed time.

    A trial that the intervals of conditions cut up has a row for each piece.

    Attributes
    ----------
    trial : int
        Its number, from 1.
    condition : str or None
    rejected : bool
    start_s, stop_s : float
        When its analysed time began and ended.
    good_s : float
        The seconds of data that were used, averaged over the pairs.
    channel : str or None
        The feedback channel, whose effort this is. None if there is none.
    effort : float or None
        The mean effort, in `unit`.
    unit : str
        The target's unit if the channel is calibrated, and else the channel's own.
    in_target : float or None
        The share of the time in the target, from 0 to 1. None without a calibration.
    tracking_error : float or None
        The RMS of the effort less the target, in `unit`. None without a calibration.
    cv : float or None
        The steadiness: the effort's SD over its mean, without what follows a moving target. None at rest.
    force_cv : float or None
        The same for the first force channel.
    band_mean : float or None
        The mean coherence in the first band, averaged over the pairs.
    pairs : tuple of PairInTrial
        Each pair by itself. Empty with more than 64.
    """

    trial: int
    condition: str | None
    rejected: bool
    start_s: float
    stop_s: float
    good_s: float
    channel: str | None
    effort: float | None
    unit: str
    in_target: float | None
    tracking_error: float | None
    cv: float | None
    force_cv: float | None
    band_mean: float | None
    pairs: tuple[PairInTrial, ...]


def trial_rows(
    efforts: Sequence[TrialEffort], by_part: Mapping[Part, PartMeans], pairs: Sequence[Pair], rejected: Collection[int]
) -> tuple[TrialRow, ...]:
    """Return a row for each trial, or piece of one, that joins its effort to its coherence.

    Parameters
    ----------
    efforts : sequence of TrialEffort
        They give the rows and their order.
    by_part : mapping of Part to PartMeans
        The coherence of the trials that have some.
    pairs : sequence of (str, str)
        The channels of each pair.
    rejected : collection of int
        The numbers of the rejected trials.
    """
    rows = []
    for effort in efforts:
        means = by_part.get(effort.part)
        average = means.averaged() if means else None
        rows.append(
            TrialRow(
                trial=effort.part.trial,
                condition=effort.part.condition or None,
                rejected=effort.part.trial in rejected,
                start_s=effort.start_s,
                stop_s=effort.stop_s,
                good_s=float(average.good_s[0]) if average else 0.0,
                channel=effort.channel,
                effort=effort.effort.mean,
                unit=effort.unit,
                in_target=effort.in_target,
                tracking_error=effort.tracking_error,
                cv=effort.effort.cv,
                force_cv=effort.force.cv,
                band_mean=finite_or_none(average.mean[0]) if average else None,
                pairs=_pairs_in_trial(means, pairs),
            )
        )
    return tuple(rows)


def _pairs_in_trial(means: PartMeans | None, pairs: Sequence[Pair]) -> tuple[PairInTrial, ...]:
    """Return each pair's mean coherence in a trial, or an empty tuple if `means` is None or only their average."""
    if means is None or len(means.mean) != len(pairs):
        return ()
    by_pair = zip(pairs, means.mean, means.limit, means.good_s.tolist(), strict=True)
    return tuple(
        PairInTrial(x, y, finite_or_none(mean), finite_or_none(limit), good_s)
        for (x, y), mean, limit, good_s in by_pair
    )
