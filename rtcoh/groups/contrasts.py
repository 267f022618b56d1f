"""Paired tests between conditions, across subjects, and the warnings about conditions and bands."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
from scipy import special

from rtcoh.basics.arrays import Floats
from rtcoh.basics.text import listing
from rtcoh.diagnostics.catalogue.groups import (
    BAND_LACKING_IN_FILES,
    CONDITION_LACKING_IN_FILES,
    CONDITIONS_DIFFER_IN_CASE,
    MAPS_NOT_POOLED,
    NO_PAIRED_TEST,
)
from rtcoh.diagnostics.finding import Finding
from rtcoh.groups.accounts import MOST_NAMED
from rtcoh.groups.cohort import Cohort, CohortPart
from rtcoh.groups.families import Family, Member
from rtcoh.groups.records import differing_settings
from rtcoh.groups.results.statistics import PairedContrast
from rtcoh.maths.measures.change import holm
from rtcoh.protocol.selection import Pair

FEWEST_SUBJECTS = 3


class _PairedTest(NamedTuple):
    """A t-test on differences. `PairedContrast` explains the fields."""

    difference: float
    interval: tuple[float, float]
    t: float
    z: float
    p: float


def contrast_conditions(cohort: Cohort, by_group: bool) -> tuple[PairedContrast, ...]:
    """Return a paired t-test for each two conditions, band and pair of the `cohort`, with Holm's correction.

    With `by_group`, the conditions are set against each other within each group.
    """
    contrasts = list(_uncorrected_contrasts(cohort, by_group))
    corrected = holm(np.array([contrast.p for contrast in contrasts], float))
    return tuple(replace(contrast, family_p=float(p)) for contrast, p in zip(contrasts, corrected, strict=True))


def _uncorrected_contrasts(cohort: Cohort, by_group: bool) -> Iterator[PairedContrast]:
    """Yield a paired t-test for each two conditions, band and pair, with NaN for its corrected p.

    With `by_group`, there is one within each group. A test is skipped if under three subjects have both conditions, if
    their differences are all equal, or if the conditions were analysed with other settings.
    """
    bands = dict.fromkeys(key.band_hz for key in cohort.parts)
    for (a, b), band_hz, (pair, whole_run) in product(combinations(cohort.conditions, 2), bands, cohort):
        first = _family_in(cohort, CohortPart(a, band_hz), pair)
        second = _family_in(cohort, CohortPart(b, band_hz), pair)
        if first is None or second is None or differing_settings(first.protocol, second.protocol):
            continue
        for group in whole_run.pools if by_group else [None]:
            members_a = _members_in(first, group)
            members_b = _members_in(second, group)
            means_a = _mean_by_subject(members_a)
            means_b = _mean_by_subject(members_b)
            subjects = [subject for subject in means_a if subject in means_b]
            differences = np.array([means_b[subject] - means_a[subject] for subject in subjects])
            if len(subjects) < FEWEST_SUBJECTS or not np.ptp(differences):
                continue
            suspect = {member.labelled_subject for member in members_a + members_b if member.outcome == "suspect"}
            test = _paired_test(differences, whole_run.protocol.band.alpha)
            yield PairedContrast(
                a=a,
                b=b,
                x=pair[0],
                y=pair[1],
                low=band_hz[0],
                high=band_hz[1],
                group=group,
                subjects=len(subjects),
                suspect=len(suspect.intersection(subjects)),
                difference=test.difference,
                interval=test.interval,
                t=test.t,
                z=test.z,
                p=test.p,
                family_p=math.nan,
            )


def _family_in(cohort: Cohort, key: CohortPart, pair: Pair) -> Family | None:
    """Return the records in use for a `pair` in the condition and band of `key`, or None if none has it there."""
    return cohort.parts[key].family(pair) if key in cohort.parts else None


def _members_in(family: Family, group: str | None) -> list[Member]:
    """Return the family's members in a group, or all of them if that is None."""
    return [member for member in family.members if group in (None, member.group)]


def _mean_by_subject(members: list[Member]) -> dict[str, float]:
    """Return each subject's bias-corrected band coherence, averaged over their records."""
    values: dict[str, list[float]] = {}
    for member in members:
        values.setdefault(member.labelled_subject, []).append(member.above_chance)
    return {subject: float(np.mean(own)) for subject, own in values.items()}


def _paired_test(differences: Floats, alpha: float) -> _PairedTest:
    """Return the two-tailed t-test that the subjects' differences have a mean of 0, with a 1 − alpha interval."""
    degrees = len(differences) - 1
    mean = float(differences.mean())
    standard_error = float(differences.std(ddof=1)) / math.sqrt(len(differences))
    one_tail = float(special.stdtr(degrees, -abs(mean) / standard_error))
    half_width = standard_error * float(special.stdtrit(degrees, 1 - alpha / 2))
    return _PairedTest(
        difference=mean,
        interval=(mean - half_width, mean + half_width),
        t=mean / standard_error,
        z=math.copysign(float(special.ndtri(max(one_tail, 1e-300))), mean),
        p=2 * one_tail,
    )


def condition_warnings(cohort: Cohort, any_contrast: bool) -> Iterator[Finding]:
    """Yield warnings about files of the `cohort` that lack a condition or a band, and about what is not tested.

    `any_contrast` says whether some paired test could be made.
    """
    conditions = cohort.conditions
    # A file that the table gives a condition is not expected to have the others.
    expected = {member.file for member in cohort.members if not member.entry.columns.get("condition")}
    for condition in conditions:
        having = {file for key, part in cohort.parts.items() if key.condition == condition for file in part.files}
        lacking = sorted(expected - having)
        if lacking:
            yield CONDITION_LACKING_IN_FILES.warn(files=listing(lacking, MOST_NAMED), condition=condition)
    for key, part in cohort.parts.items():
        lacking = sorted(cohort.files - part.files)
        if key.condition is None and lacking:
            low_hz, high_hz = key.band_hz
            yield BAND_LACKING_IN_FILES.warn(files=listing(lacking, MOST_NAMED), low_hz=low_hz, high_hz=high_hz)
    if len({condition.casefold() for condition in conditions}) < len(conditions):
        yield CONDITIONS_DIFFER_IN_CASE.warn(conditions=conditions)
    if cohort.protocol.locked.event:
        yield MAPS_NOT_POOLED.warn()
    if len(conditions) > 1 and not any_contrast:
        yield NO_PAIRED_TEST.warn(fewest=FEWEST_SUBJECTS)
