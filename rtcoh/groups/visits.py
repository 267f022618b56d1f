"""Change between two visits of the same subjects, after Jaiser et al. (2016)."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy import special

from rtcoh.basics.arrays import Floats
from rtcoh.errors import InputError
from rtcoh.groups.cohort import Family, Member
from rtcoh.groups.inputs import Entry
from rtcoh.maths.measures.change import are_alike, change_z
from rtcoh.maths.measures.surrogates import SHUFFLES, shuffled_p
from rtcoh.results.document import Document

_BETWEEN, _WITHIN = ((0, 2), (1, 3)), ((0, 1), (2, 3))  # among the halves of the first visit and of the second


def _changes_of_halves(first: Member, second: Member) -> Floats:
    """[i, j]: the Z from half i to half j."""
    halves, z = (*first.halves, *second.halves), np.zeros((4, 4))
    for (i, a), (j, b) in combinations(enumerate(halves), 2):
        z[i, j] = change_z(
            a.coherence, b.coherence, (a.effective_segments, b.effective_segments), first.bin_correlation
        )
    return z - z.T


def _by_subject_p(changes: Floats) -> float:
    """The t-test on how much more each subject's halves differ between the visits than within them."""
    between, within = (np.array([changes[:, i, j] for i, j in which]) for which in (_BETWEEN, _WITHIN))
    excess = ((between - between.mean()) ** 2 - (within - within.mean()) ** 2).mean(axis=0)
    t = excess.mean() * math.sqrt(len(excess)) / max(float(excess.std(ddof=1)), 1e-300)
    return float(2 * special.stdtr(len(excess) - 1, -abs(t)))


def _half_visit_tests(changes: Floats, alike: bool) -> Document:
    """Whether halves of two visits differ more, or less, than those of one. Each subject's four are shuffled.

    Halves of unlike length cannot quite stand in for each other. Then a t-test has to agree.
    """
    orders = np.random.default_rng(0).permuted(np.tile(np.arange(4), (SHUFFLES + 1, len(changes), 1)), axis=2)
    orders[0], subjects = np.arange(4), np.arange(len(changes))
    between, within = (
        np.hstack([changes[subjects, orders[..., i], orders[..., j]] for i, j in which]).var(axis=1, ddof=1)
        for which in (_BETWEEN, _WITHIN)
    )
    excess = np.abs(between - within)
    return {
        "between_variance": float(between[0]),
        "within_variance": float(within[0]),
        "against_within_p": max(shuffled_p(excess[0], excess[1:]), 0.0 if alike else _by_subject_p(changes)),
    }


def visit_tests(z: Floats, both: Sequence[tuple[Member, Member]]) -> Document:
    """Jaiser's tests, all two-tailed, on each subject's Z between the visits and on those between their halves."""
    count, composite = len(z), z.sum() / math.sqrt(len(z))
    variance = float(z.var(ddof=1)) if count > 1 else math.nan
    above = special.chdtrc(count - 1, (count - 1) * variance)
    changes = np.array([_changes_of_halves(a, b) for a, b in both if a.halves and b.halves])
    alike = all(are_alike([a.effective_segments, b.effective_segments]) for a, b in both)
    stored = [each.split_half_z for visits in both for each in visits if each.split_half_z is not None]
    without_halves = {"within_variance": float(np.var(stored, ddof=1)) if len(stored) > 1 else None}
    return {
        "composite_z": float(composite),
        "p": float(2 * special.ndtr(-abs(composite))),
        "variance": variance,
        "variance_p": float(2 * min(above, 1 - above)),
        **dict.fromkeys(("between_variance", "within_variance", "against_within_p")),
        **(_half_visit_tests(changes, alike) if len(changes) > 1 else without_halves),
    }


def visits_of(entries: Sequence[Entry]) -> list[str]:
    """In the order of the table, or by number where that is all that their names differ in."""
    seen = [
        (e.columns["subject"], e.columns["visit"], e.columns.get("condition"))
        for e in entries
        if e.columns.get("subject") and e.columns.get("visit")
    ]
    for (subject, visit, _), count in Counter(seen).items():
        if count > 1:
            raise InputError(f"Subject {subject} has {count} files for the visit {visit}. Keep one.")
    visits = list(dict.fromkeys(visit for _, visit, _ in seen))
    parts = [re.split(r"(\d{1,9})", visit) for visit in visits]
    if all(len(each) == 3 and each[::2] == parts[0][::2] for each in parts):
        return ["".join(each) for each in sorted(parts, key=lambda each: int(each[1]))]
    return visits


def between_visits(family: Family, visits: Sequence[str]) -> Document | None:
    """From the first visit to the second."""
    seen = [(m.subject, m.entry.columns.get("visit")) for m in family.members if m.entry.columns.get("condition")]
    if len(visits) < 2 or len({*seen}) < len(seen):  # with a file for each condition, only those are compared
        return None
    first, second = (
        {m.subject: m for m in family.members if m.entry.columns.get("visit") == visit} for visit in visits[:2]
    )
    both = [(member, second[name]) for name, member in first.items() if name in second]
    z = [
        change_z(
            a.band, b.band, (a.effective_segments, b.effective_segments), (a.bin_correlation + b.bin_correlation) / 2
        )
        for a, b in both
    ]
    subjects = [{"subject": a.subject, "z": value} for (a, _), value in zip(both, z, strict=True)]
    return (
        {"first": visits[0], "second": visits[1], "subjects": subjects, **visit_tests(np.array(z), both)} if z else None
    )
