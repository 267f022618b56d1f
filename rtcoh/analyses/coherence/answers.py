"""Answer what a reader asks first: whether each muscle is coherent in each band, and with what."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from rtcoh.analyses.coherence.pair import PairResult
from rtcoh.basics.arrays import Floats
from rtcoh.maths.measures.outcome import OUTCOMES, Outcome, Outcomes
from rtcoh.protocol.selection import Pair

Against = Literal["cortex", "others"]


@dataclass(frozen=True)
class Answer:
    """One channel's best pair in one band, among its pairs with the cortex or among its other pairs.

    Attributes
    ----------
    channel : str
    against : {"cortex", "others"}
        Whether the partners are the cortical channels of a muscle, or channels on the same side as `channel`.
    low, high : float
        The band's edges, in hertz.
    outcome, because
        Those of the best pair's `BandResult`.
    partner : str
        The other channel of the best pair.
    mean, limit, family_limit, family_detectable : float or None
        Those of the best pair's `BandResult`.
    delay_ms : (float, float) or None
        The delay from the partner to the channel, and the half-width of its confidence interval. It is given only
        in the first band, and only where it can be trusted.
    pairs : int
        How many pairs the best was chosen from.
    alike : int
        How many of those have the same outcome.
    conditions : mapping of str to outcome
        The best outcome of those pairs in each condition.
    """

    channel: str
    against: Against
    low: float
    high: float
    outcome: Outcome
    because: tuple[str, ...]
    partner: str
    mean: float | None
    limit: float | None
    family_limit: float | None
    family_detectable: float | None
    delay_ms: tuple[float, float] | None
    pairs: int
    alike: int
    conditions: Mapping[str, Outcome]


def answers_of(
    names: Sequence[Pair],
    cortical: frozenset[str],
    pairs: Sequence[PairResult],
    bands: Sequence[tuple[Outcomes, Floats]],
    conditions: Mapping[str, Sequence[Outcomes]],
) -> Iterator[Answer]:
    """Yield a summary of each channel's best pair in each band: first muscles with the cortex, then all other pairs.

    The best pair has the best outcome, and among equals the highest mean coherence in the band.

    Parameters
    ----------
    names : sequence of (str, str)
        The channels of each pair.
    cortical : frozenset of str
        The channels that record the cortex.
    pairs : sequence of PairResult
        In the order of `names`. Only the best ones are looked at, so the others are never computed.
    bands : sequence of (Outcomes, ndarray)
        For each band, the outcomes and the band means of all pairs.
    conditions : mapping of str to sequence of Outcomes
        For each condition and band, the outcomes of all pairs.
    """
    for channel, against, indexes in _pairs_by_channel(names, cortical):
        for band_index, (outcomes, means) in enumerate(bands):
            best = _best_pair(indexes, outcomes, means)
            band = pairs[best].bands[band_index]
            by_condition = {
                name: OUTCOMES[by_band[band_index].places[indexes].min()] for name, by_band in conditions.items()
            }
            yield Answer(
                channel=channel,
                against=against,
                low=band.low,
                high=band.high,
                outcome=OUTCOMES[outcomes.places[best]],
                because=band.because,
                partner=next(name for name in names[best] if name != channel),
                mean=band.mean,
                limit=band.limit,
                family_limit=band.family_limit,
                family_detectable=band.family_detectable,
                delay_ms=_trusted_delay(pairs[best], to=channel) if band_index == 0 else None,
                pairs=len(indexes),
                alike=int((outcomes.places[indexes] == outcomes.places[best]).sum()),
                conditions=by_condition,
            )


def _pairs_by_channel(names: Sequence[Pair], cortical: frozenset[str]) -> Iterator[tuple[str, Against, list[int]]]:
    """Group the pairs by channel, and yield (channel, "cortex" or "others", the indexes of its pairs in `names`).

    A pair with exactly one `cortical` channel goes to the other channel, under "cortex". Any other pair goes to both,
    under "others". A channel whose only pair has come already, under its partner, is skipped.
    """
    groups: dict[tuple[str, Against], list[int]] = {}
    for index, (x, y) in enumerate(names):
        if (x in cortical) != (y in cortical):
            muscle = y if x in cortical else x
            groups.setdefault((muscle, "cortex"), []).append(index)
        else:
            groups.setdefault((x, "others"), []).append(index)
            groups.setdefault((y, "others"), []).append(index)

    covered: set[int] = set()
    # "cortex" sorts before "others". Within each, the channels with a single pair come last.
    for channel, against in sorted(groups, key=lambda key: (key[1], len(groups[key]) == 1)):
        indexes = groups[channel, against]
        if len(indexes) == 1 and indexes[0] in covered:
            continue
        covered.update(indexes)
        yield channel, against, indexes


def _best_pair(indexes: list[int], outcomes: Outcomes, means: Floats) -> int:
    """Return the one of `indexes` whose pair has the best outcome, and among equals the highest of the band `means`.

    "coherent" is best, then "suspect". "undecided" and "not_found" rank alike, and pairs without data come last.
    """
    lacks_data = np.isnan(means[indexes])
    rank = np.minimum(outcomes.places[indexes], OUTCOMES.index("undecided"))  # "not_found" ranks as "undecided"
    order = np.lexsort((-means[indexes], rank, lacks_data))  # the last key counts most
    return indexes[int(order[0])]


def _trusted_delay(pair: PairResult, to: str) -> tuple[float, float] | None:
    """Return the delay and the half-width of its confidence interval in milliseconds, or None if absent or not trusted.

    The delay is positive if the channel `to` follows its partner.
    """
    if pair.delay_ms is None or pair.delay_reach_ms is None or not pair.delay_trusted:
        return None
    delay_ms = pair.delay_ms if pair.y == to else -pair.delay_ms
    return delay_ms, pair.delay_reach_ms
