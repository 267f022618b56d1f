"""Where a recorder was paused, or two recordings were joined, and the file's samples simply go on."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.streams import Chunk

_JOIN = re.compile(r"(?i)\s*(new segment(/.*)?|((bad|edge)[ _])?boundary|bad_acq_skip)\s*")


def is_join(text: str) -> bool:
    """Return whether a marker's text is one by which BrainVision, MNE or EEGLAB mark a pause or a join.

    Their exports to other formats keep these words.
    """
    return bool(_JOIN.fullmatch(text))


def split_at_joins(chunk: Chunk, rate_hz: float, joins_s: Floats | Sequence[float]) -> Iterator[Chunk]:
    """Yield a `chunk`, sampled at `rate_hz`, cut at the times `joins_s` where its recording was paused or spliced.

    A part that follows such a join has `after_pause` set. A join belongs before the first sample that is not earlier.
    EEGLAB puts it half a sample before that.
    """
    early_s = np.asarray(joins_s) - 0.25 / rate_hz  # a quarter of a sample, against rounding
    is_within = (early_s > chunk.times_s[0] - 1 / rate_hz) & (early_s <= chunk.times_s[-1])
    starts = set(np.searchsorted(chunk.times_s, early_s[is_within]).tolist())
    for start, stop in pairwise(sorted({0, *starts, len(chunk)})):
        yield replace(chunk.cut(start, stop), after_pause=start in starts)
