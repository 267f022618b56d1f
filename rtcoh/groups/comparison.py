"""Puts together a pool, or a comparison of groups, visits and conditions, and against a covariate."""

from collections.abc import Iterable, Iterator, Sequence
from typing import get_args

from rtcoh.basics.json_values import as_json
from rtcoh.basics.text import listing
from rtcoh.errors import InputError
from rtcoh.groups.by_condition import document_by_condition
from rtcoh.groups.cohort import Cohort, Family
from rtcoh.groups.covariates import against_covariate, covariate_of
from rtcoh.groups.differences import between_groups
from rtcoh.groups.inputs import Entry
from rtcoh.groups.records import Record
from rtcoh.groups.visits import between_visits, visits_of
from rtcoh.protocol.selection import Pair
from rtcoh.protocol.tables.groups import PoolingMethod
from rtcoh.results.document import Document


def _checked(method: PoolingMethod) -> PoolingMethod:
    if method not in get_args(PoolingMethod):
        raise InputError(f"There is no method '{method}'. There are: {listing(get_args(PoolingMethod))}.")
    return method


def pool(records: Iterable[Record], pairs: Sequence[Pair] = (), method: PoolingMethod | None = None) -> Document:
    cohort = Cohort.of(records, pairs)
    chosen = _checked(method or cohort.protocol.groups.method)

    def describe(family: Family, tests: int) -> Document:
        return family.pools[""].result("mean" if family.signless else chosen, family.layout, tests)

    return document_by_condition(cohort, "pool", describe, by_group=False, method=chosen)


def compare(
    entries: Sequence[Entry],
    records: Iterable[Record],
    pairs: Sequence[Pair] = (),
    method: PoolingMethod | None = None,
    by: str | None = None,
    against: str | None = None,
) -> Document:
    """Groups are the column `by` of a participants table, else its column "group", else the inputs as given."""
    headings = {key for entry in entries for key in entry.columns}
    by, against = by and by.casefold(), against and against.casefold()
    for column in (by, None if against == "cis" else against):
        if column and column not in headings:
            raise InputError(f"No participants table has a column '{column}'. There are: {listing(sorted(headings))}.")
    column = by or next((key for key in ("group", "visit") if key in headings), "")

    def group_of(entry: Entry) -> str:
        if entry.columns.get(column) == "":
            raise InputError(f"{entry.path} has no {column}. Fill it in, or take its row out.")
        return entry.columns.get(column, entry.given)

    groups, visits = set(map(group_of, entries)), visits_of(entries)
    if len({name.casefold() for name in groups}) < len(groups):
        raise InputError(f"Some groups differ only in their capitals: {listing(sorted(groups))}.")
    for entry in entries if against and against != "cis" else ():
        covariate_of(entry, against or "")

    cohort = Cohort.of(records, pairs, group_of)
    chosen, conditions = _checked(method or cohort.protocol.groups.method), {name for name, _ in cohort.parts} - {None}
    if len(groups) < 2 and len(visits) < 2 and len(conditions) < 2 and not against:
        raise InputError(
            "There is only one group. Give two folders, a table with a column 'group', --condition twice, or --against."
        )

    def describe(family: Family, tests: int) -> Document:
        pooled: Iterator[Document] = (
            {"group": name, **each.result("mean" if family.signless else chosen, family.layout, tests * len(groups))}
            for name, each in family.pools.items()
        )
        found = {"frequencies": family.like.frequencies, "groups": list(pooled), **between_groups(family, chosen)}
        covariate = against_covariate([family], against) if against else None
        return dict(as_json(found | {"visits": between_visits(family, visits), "covariate": covariate}))

    # Pairs of units have other names in each record, so CIS is set against coherence over all of them.
    over_all = against_covariate([family for _, family in cohort], "cis") if against == "cis" else None
    # A shell turns folder/*.xdf into single files, and each of those is a subject and no group.
    by_group = 1 < len(groups) < len(entries) and column != "condition"
    document = document_by_condition(
        cohort, "comparison", describe, by_group, method=chosen, covariate=as_json(over_all)
    )
    found = [*document["pairs"], *(pair for each in document["conditions"] for pair in each["pairs"])]
    missing = {
        "Only one group is left, so none is compared.": len(groups) > 1 and all(len(p["groups"]) < 2 for p in found),
        "The Kruskal-Wallis test needs three subjects a group, and none in two groups.": column
        not in ("visit", "condition")
        and any(len(p["groups"]) > 1 and p["band_p"] is None for p in found),
        f"No subject has both of the visits {listing(visits[:2])}.": len(visits) > 1
        and not any(p["visits"] for p in found),
        f"The test of change uses the visits {listing(visits[:2])} only.": len(visits) > 2,
        "--against cis takes the CIS that rtcoh finds. To use the table's column 'cis', rename it.": against == "cis"
        and "cis" in headings,
        f"A correlation with {against} needs four subjects whose values differ.": against
        and not (over_all or any(p["covariate"] for p in found)),
    }
    document["warnings"] += [{"code": "groups", "message": text} for text, applies in missing.items() if applies]
    return document
