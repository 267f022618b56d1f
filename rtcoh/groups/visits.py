"""Change between two visits of the same subjects, after Jaiser et al. (2016)."""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import special

from rtcoh.basics.arrays import Floats
from rtcoh.basics.json_values import finite_or_none
from rtcoh.groups.families import Family, Member
from rtcoh.groups.results.statistics import SubjectChange, VisitChange
from rtcoh.maths.measures.change import are_alike, change_z
from rtcoh.maths.measures.surrogates import SHUFFLES, permutation_p

# A subject has four halves: 0 and 1 of the first visit, and 2 and 3 of the second. These are set against each other:
_BETWEEN_VISITS = ((0, 2), (1, 3))
_WITHIN_VISITS = ((0, 1), (2, 3))


class _HalvesTest(NamedTuple):
    """The variance of Z between half-visits, from different visits and from one, and the p of their being equal."""

    between_variance: float | None
    within_variance: float | None
    p: float | None


def compare_visits(family: Family, visits: Sequence[str]) -> VisitChange | None:
    """Return the tests of change in one pair's band coherence from the first of `visits` to the second.

    `family` holds the pair's records. The result is None if no subject has both visits, or if a visit has a file for
    each of several conditions.
    """
    if len(visits) < 2 or _has_several_conditions(family):
        return None
    before = _members_by_subject(family, visits[0])
    after = _members_by_subject(family, visits[1])
    paired = [(member, after[subject]) for subject, member in before.items() if subject in after]
    if not paired:
        return None

    subjects = tuple(SubjectChange(first.subject, _change_between(first, second)) for first, second in paired)
    z = np.array([subject.z for subject in subjects])
    composite_z = z.sum() / math.sqrt(len(z))
    # If nobody changed, each Z is standard normal, and (n − 1) times their variance is χ².
    degrees = len(z) - 1
    variance = float(z.var(ddof=1)) if degrees else math.nan
    upper_tail = special.chdtrc(degrees, degrees * variance)
    halves = _test_halves(paired)
    return VisitChange(
        first=visits[0],
        second=visits[1],
        subjects=subjects,
        composite_z=float(composite_z),
        p=float(2 * special.ndtr(-abs(composite_z))),
        variance=finite_or_none(variance),
        variance_p=finite_or_none(2 * min(upper_tail, 1 - upper_tail)),
        between_variance=halves.between_variance,
        within_variance=halves.within_variance,
        against_within_p=halves.p,
    )


def _has_several_conditions(family: Family) -> bool:
    """Return whether some visit has a file for each of several conditions. Visits are then compared by condition."""
    subject_visits = [
        (member.subject, member.entry.columns.get("visit"))
        for member in family.members
        if member.entry.columns.get("condition")
    ]
    return len(set(subject_visits)) < len(subject_visits)


def _members_by_subject(family: Family, visit: str) -> dict[str, Member]:
    """Return the records of a `family` that are from this `visit`, by their subject."""
    return {member.subject: member for member in family.members if member.entry.columns.get("visit") == visit}


def _change_between(first: Member, second: Member) -> float:
    """Return the change in band coherence from the `first` record to the `second`, as a Z, positive for a rise."""
    lengths = (first.effective_segments, second.effective_segments)
    return change_z(first.band, second.band, lengths, (first.bin_correlation + second.bin_correlation) / 2)


def _test_halves(paired: Sequence[tuple[Member, Member]]) -> _HalvesTest:
    """Test whether band coherence varies more, or less, between two visits than within one.

    `paired` has each subject's first and second record, each of which holds the coherence of its two halves. The
    variance of the Z between halves is returned for different visits and for the same visit, with the p from shuffling
    each subject's four halves. What cannot be worked out is None.
    """
    changes = np.array([_changes_of_halves(*visits) for visits in paired if visits[0].halves and visits[1].halves])
    if len(changes) < 2:
        # Results without halves may still have their split-half Z, which gives the variance within a visit.
        stored = [member.split_half_z for visits in paired for member in visits if member.split_half_z is not None]
        return _HalvesTest(None, float(np.var(stored, ddof=1)) if len(stored) > 1 else None, None)

    # (1 + shuffles, subjects, 4). The first row is the observed order.
    orders = np.random.default_rng(0).permuted(np.tile(np.arange(4), (SHUFFLES + 1, len(changes), 1)), axis=2)
    orders[0] = np.arange(4)
    subjects = np.arange(len(changes))

    def variances(comparisons: Sequence[tuple[int, int]]) -> Floats:
        """Return for each order the variance of Z over all subjects and these comparisons."""
        z = np.hstack([changes[subjects, orders[..., i], orders[..., j]] for i, j in comparisons])
        return np.asarray(z.var(axis=1, ddof=1))

    between = variances(_BETWEEN_VISITS)
    within = variances(_WITHIN_VISITS)
    difference = np.abs(between - within)
    p = permutation_p(difference[0], difference[1:])
    if not all(are_alike([first.effective_segments, second.effective_segments]) for first, second in paired):
        # Halves of unlike length cannot quite stand in for each other, so a t-test has to agree.
        p = max(p, _t_test_of_halves(changes))
    return _HalvesTest(finite_or_none(between[0]), finite_or_none(within[0]), finite_or_none(p))


def _changes_of_halves(first: Member, second: Member) -> Floats:
    """Return a (4, 4) array whose element [i, j] is the Z of the rise in band coherence from half i to half j.

    Halves 0 and 1 are those of a subject's `first` visit, and 2 and 3 those of the `second`.
    """
    halves = (*first.halves, *second.halves)
    z = np.zeros((4, 4))
    for (i, earlier), (j, later) in combinations(enumerate(halves), 2):
        lengths = (earlier.effective_segments, later.effective_segments)
        z[i, j] = change_z(earlier.coherence, later.coherence, lengths, first.bin_correlation)
    return z - z.T


def _t_test_of_halves(changes: Floats) -> float:
    """Return the two-tailed p of a t-test that half-records differ as much between the visits as within them.

    `changes` has the shape (subjects, 4, 4), with the Z between each two of a subject's four half-records.
    """
    between = np.array([changes[:, i, j] for i, j in _BETWEEN_VISITS])
    within = np.array([changes[:, i, j] for i, j in _WITHIN_VISITS])
    excess = ((between - between.mean()) ** 2 - (within - within.mean()) ** 2).mean(axis=0)
    t = excess.mean() * math.sqrt(len(excess)) / max(float(excess.std(ddof=1)), 1e-300)
    return float(2 * special.stdtr(len(excess) - 1, -abs(t)))
