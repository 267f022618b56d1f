"""Puts together a pool, or a comparison of groups, visits and conditions, and against a covariate."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import get_args

from rtcoh.basics.text import listing
from rtcoh.diagnostics.catalogue.groups import (
    CIS_COLUMN_IGNORED,
    FURTHER_VISITS_IGNORED,
    NO_CORRELATION,
    NO_KRUSKAL_WALLIS,
    NO_SUBJECT_SEEN_TWICE,
    ONE_GROUP_LEFT,
)
from rtcoh.diagnostics.finding import Finding, merged
from rtcoh.errors import InputError
from rtcoh.groups.accounts import account_for_files, cohort_warnings
from rtcoh.groups.cohort import NO_GROUP, Cohort
from rtcoh.groups.contrasts import condition_warnings, contrast_conditions
from rtcoh.groups.covariates import CIS, correlate_with_covariate
from rtcoh.groups.design import StudyDesign
from rtcoh.groups.differences import between_groups_p, compare_pools
from rtcoh.groups.families import Family
from rtcoh.groups.inputs import Entry
from rtcoh.groups.records import Record
from rtcoh.groups.results.pairs import ComparedPair, GroupEstimate, PooledPair, PoolInBand
from rtcoh.groups.results.summaries import ComparisonSummary, GroupCondition, PoolSummary
from rtcoh.groups.visits import compare_visits
from rtcoh.phrases import phrase
from rtcoh.protocol.selection import Pair
from rtcoh.protocol.tables.groups import PoolingMethod


def pool_records(
    records: Iterable[Record], pairs: Sequence[Pair] = (), method: PoolingMethod | None = None
) -> PoolSummary:
    """Pool `records` into one estimate for each pair, condition and band.

    `pairs` are names or globs, and empty means all. Without a `method`, the first record's protocol chooses it.
    """
    cohort = Cohort.of(records, pairs)
    method = _choose_method(method, cohort)
    whole_run = tuple(_pooled_pairs(cohort, None, method))
    conditions = [GroupCondition(name, tuple(_pooled_pairs(cohort, name, method))) for name in cohort.conditions]
    contrasts = contrast_conditions(cohort, by_group=False)
    warnings = [
        *cohort_warnings(cohort, [pair.estimate.band for pair in whole_run]),
        *condition_warnings(cohort, any_contrast=bool(contrasts)),
    ]
    return PoolSummary(
        method=method,
        pairs=whole_run,
        conditions=tuple(conditions),
        contrasts=contrasts,
        files=account_for_files(cohort),
        warnings=merged(warnings),
        protocol=cohort.protocol,
    )


def compare_records(
    entries: Sequence[Entry],
    records: Iterable[Record],
    pairs: Sequence[Pair] = (),
    method: PoolingMethod | None = None,
    by: str | None = None,
    against: str | None = None,
) -> ComparisonSummary:
    """Compare the groups, visits and conditions among records, and correlate their coherence with a covariate.

    Parameters
    ----------
    entries : sequence of Entry
        The files and their rows of the participants table. They are checked before any record is asked for.
    records : iterable of Record
        One for each entry.
    pairs, method
        As for `pool_records`.
    by : str, optional
        The table's column of groups. The default is "group", else "visit", else the inputs as they were given.
    against : str, optional
        The table's column of the covariate, or "cis".
    """
    design = StudyDesign.of(entries, by, against)
    cohort = Cohort.of(records, pairs, design.group_of)
    method = _choose_method(method, cohort)
    if max(len(design.groups), len(design.visits), len(cohort.conditions)) < 2 and not design.covariate:
        raise InputError(
            phrase(
                "There is only one group. Give two folders, a table with a column 'group', "
                "two conditions with {option:condition}, or a covariate with {option:against}."
            )
        )

    whole_run = tuple(_compared_pairs(cohort, None, method, design))
    conditions = [
        GroupCondition(name, tuple(_compared_pairs(cohort, name, method, design))) for name in cohort.conditions
    ]
    contrasts = contrast_conditions(cohort, by_group=design.contrasts_by_group)
    over_all_pairs = None
    if design.covariate == CIS:  # pairs of units have other names in each record
        over_all_pairs = correlate_with_covariate([family for _, family in cohort], CIS)

    compared = [*whole_run, *(pair for condition in conditions for pair in condition.pairs)]
    warnings = [
        *cohort_warnings(cohort, [group.estimate.band for pair in whole_run for group in pair.groups]),
        *condition_warnings(cohort, any_contrast=bool(contrasts)),
        *_missing_test_warnings(design, compared, correlated_over_all=over_all_pairs is not None),
    ]
    return ComparisonSummary(
        method=method,
        covariate=over_all_pairs,
        pairs=whole_run,
        conditions=tuple(conditions),
        contrasts=contrasts,
        files=account_for_files(cohort),
        warnings=merged(warnings),
        protocol=cohort.protocol,
    )


def _choose_method(given: PoolingMethod | None, cohort: Cohort) -> PoolingMethod:
    """Return the pooling method that was `given` or, for None, that of the first record's protocol.

    Raises `InputError` unless it is "coherency", "spectra" or "mean".
    """
    method = given or cohort.protocol.groups.method
    if method not in get_args(PoolingMethod):
        raise InputError(f"There is no method '{method}'. There are: {listing(get_args(PoolingMethod))}.")
    return method


def _pooled_pairs(cohort: Cohort, condition: str | None, method: PoolingMethod) -> Iterator[PooledPair]:
    """Yield the pool of each pair in a condition, or in the whole run if that is None."""
    tests = cohort.count_tests(condition)
    for (x, y), families in cohort.families_in(condition):
        estimates = [family.estimate(NO_GROUP, method, tests) for family in families]  # one for each band
        bands = tuple(PoolInBand(estimate.band, estimate.records) for estimate in estimates)
        yield PooledPair(x, y, estimates[0], families[0].member_summaries(), bands)


def _compared_pairs(
    cohort: Cohort, condition: str | None, method: PoolingMethod, design: StudyDesign
) -> Iterator[ComparedPair]:
    """Yield the comparison of each pair in a condition, or in the whole run if that is None."""
    tests = cohort.count_tests(condition) * len(design.groups)
    for pair, families in cohort.families_in(condition):
        in_bands = [_compare_family(pair, family, method, design, tests) for family in families]
        yield replace(in_bands[0], bands=tuple(compared.in_band() for compared in in_bands))


def _compare_family(pair: Pair, family: Family, method: PoolingMethod, design: StudyDesign, tests: int) -> ComparedPair:
    """Return each group's pooled estimate of one pair in one band, with the tests of groups, visits and covariate.

    `family` holds the pair's records in that band. Each group's outcome gets Bonferroni's correction for the number of
    `tests`.
    """
    chi_square, differences = compare_pools(family, method)
    return ComparedPair(
        x=pair[0],
        y=pair[1],
        frequencies=family.template.frequencies,
        groups=tuple(GroupEstimate(group, family.estimate(group, method, tests)) for group in family.pools),
        chi_square=chi_square,
        differences=differences,
        band_p=between_groups_p(family),
        visits=compare_visits(family, design.visits),
        covariate=correlate_with_covariate([family], design.covariate) if design.covariate else None,
        members=family.member_summaries(),
    )


def _missing_test_warnings(
    design: StudyDesign, pairs: Sequence[ComparedPair], correlated_over_all: bool
) -> Iterator[Finding]:
    """Yield a warning for each test that the design calls for, but that could not be made as the user may expect.

    `pairs` are those of the whole run and of every condition. `correlated_over_all` says whether coherence was
    correlated with the common input strength over all pairs of motor units together.
    """
    with_groups = [pair for pair in pairs if len(pair.groups) > 1]
    if len(design.groups) > 1 and not with_groups:
        yield ONE_GROUP_LEFT.warn()
    groups_are_paired = design.group_column in ("visit", "condition")  # those have tests of their own
    if not groups_are_paired and any(pair.band_p is None for pair in with_groups):
        yield NO_KRUSKAL_WALLIS.warn()
    if len(design.visits) > 1 and not any(pair.visits for pair in pairs):
        yield NO_SUBJECT_SEEN_TWICE.warn(visits=design.visits[:2])
    if len(design.visits) > 2:
        yield FURTHER_VISITS_IGNORED.warn(visits=design.visits[:2])
    if design.covariate == CIS and CIS in design.headings:
        yield CIS_COLUMN_IGNORED.warn()
    if design.covariate and not correlated_over_all and not any(pair.covariate for pair in pairs):
        yield NO_CORRELATION.warn(covariate=design.covariate)
