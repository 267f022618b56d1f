"""Change between two visits of the same subjects, after Jaiser et al. (2016)."""

import math
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
from scipy import special

from rtcoh.arrays import Floats
from rtcoh.errors import InputError
from rtcoh.groups.cohort import Family
from rtcoh.groups.inputs import Entry
from rtcoh.measures.intervals import change_z
from rtcoh.measures.surrogates import SHUFFLES, shuffled_p
from rtcoh.results.document import Document


def visit_tests(between: Floats, within: Floats) -> Document:
    """Jaiser's tests on each subject's Z between visits, and on the split-half Z within the first."""
    count, composite = len(between), between.sum() / math.sqrt(len(between))
    variance = float(between.var(ddof=1)) if count > 1 else math.nan
    against_within = None
    if min(count, len(within)) > 1:
        both = np.concatenate((between - between.mean(), within - within.mean()))
        draws = np.random.default_rng(0).permuted(np.tile(both, (SHUFFLES, 1)), axis=1)
        excess = draws[:, :count].var(axis=1, ddof=1) - draws[:, count:].var(axis=1, ddof=1)
        against_within = shuffled_p(variance - within.var(ddof=1), excess)
    return {
        "composite_z": float(composite),
        "p": float(2 * special.ndtr(-abs(composite))),
        "variance": variance,
        "variance_p": float(special.chdtrc(count - 1, (count - 1) * variance)),
        "within_variance": float(within.var(ddof=1)) if len(within) > 1 else None,
        "against_within_p": against_within,
    }


def visits_of(entries: Sequence[Entry]) -> list[str]:
    """In the order of the table, or by number where that is all that their names differ in."""
    seen = [
        (e.columns["subject"], e.columns["visit"])
        for e in entries
        if e.columns.get("subject") and e.columns.get("visit")
    ]
    for (subject, visit), count in Counter(seen).items():
        if count > 1:
            raise InputError(f"Subject {subject} has {count} files for the visit {visit}. Keep one.")
    visits = list(dict.fromkeys(visit for _, visit in seen))
    parts = [re.split(r"(\d{1,9})", visit) for visit in visits]
    if all(len(each) == 3 and each[::2] == parts[0][::2] for each in parts):
        return ["".join(each) for each in sorted(parts, key=lambda each: int(each[1]))]
    return visits


def between_visits(family: Family, visits: Sequence[str]) -> Document | None:
    """From the first visit to the second."""
    if len(visits) < 2:
        return None
    first, second = (
        {m.subject: m for m in family.members if m.entry.columns.get("visit") == visit} for visit in visits[:2]
    )
    both = [(member, second[name]) for name, member in first.items() if name in second]
    z = [
        change_z(a.band, b.band, (a.effective_segments, b.effective_segments), family.like.bin_correlation)
        for a, b in both
    ]
    within = [a.split_half_z for a, _ in both if a.split_half_z is not None]
    subjects = [{"subject": a.subject, "z": value} for (a, _), value in zip(both, z, strict=True)]
    return (
        {"first": visits[0], "second": visits[1], "subjects": subjects, **visit_tests(np.array(z), np.array(within))}
        if z
        else None
    )
