"""Differences between groups and between visits, and the relation to a covariate."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations, compress

import numpy as np
from scipy import special, stats

from rtcoh.arrays import Floats
from rtcoh.errors import InputError, listing
from rtcoh.groups.cohort import Cohort, Family, Member
from rtcoh.groups.inputs import Entry
from rtcoh.groups.pooling import Method, chi_square
from rtcoh.groups.records import Record
from rtcoh.measures.intervals import change_z, stabilised, two_sided
from rtcoh.plain import plain
from rtcoh.protocol.selection import Pair
from rtcoh.results.document import Document

_SHUFFLES = 1999


def _per_subject(members: Sequence[Member], values: Sequence[Sequence[float]]) -> Floats:
    """The mean of each subject's rows, because two visits are not two subjects."""
    rows: dict[object, list[Sequence[float]]] = {}
    for member, row in zip(members, values, strict=True):
        rows.setdefault(member.subject, []).append(row)
    return np.array([np.mean(each, axis=0) for each in rows.values()])


def between_groups(family: Family, method: Method) -> Document:
    """χ² and the z-differences take the subjects as fixed. The Kruskal-Wallis test takes them as a sample."""
    pools, alpha, frequencies = family.pools, family.protocol.band.alpha, family.like.frequencies
    if len(pools) < 2:
        return {"chi_square": None, "differences": [], "band_p": None}
    z = {name: stabilised(np.abs(each.coherency(method)) ** 2) for name, each in pools.items()}
    weights, values = np.array([each.weight for each in pools.values()]), np.array(list(z.values()))
    differences = []
    for first, second in combinations(pools, 2):
        limit = two_sided(alpha) * math.sqrt(1 / (2 * pools[first].weight) + 1 / (2 * pools[second].weight))
        difference = z[first] - z[second]
        outside = (
            np.nan_to_num(difference - np.clip(difference, -limit, limit))
            * family.layout.rate_hz
            / family.layout.length
        )
        areas = [
            {"low": low, "high": high, "area": float(outside[(frequencies >= low) & (frequencies < high)].sum())}
            for low, high in family.protocol.measures.peak_bands
        ] or [
            {
                "low": family.like.band_hz[0],
                "high": family.like.band_hz[1],
                "area": float(outside[family.like.band].sum()),
            }
        ]
        differences.append({"first": first, "second": second, "z": difference, "limit": limit, "areas": areas})
    groups = [[member for member in family.members if member.group == name] for name in pools]
    means = [_per_subject(members, [[m.band.mean()] for m in members])[:, 0] for members in groups]
    unpaired = sum(map(len, means)) == len({member.subject for member in family.members})
    testable = unpaired and min(map(len, means)) > 2 and np.ptp(np.concatenate(means)) > 0
    return {
        "chi_square": chi_square(weights.sum(), weights @ values, weights @ values**2, len(pools), alpha),
        "differences": differences,
        "band_p": float(stats.kruskal(*means).pvalue) if testable else None,
    }


def _shuffled_p(observed: float, draws: Floats) -> float:
    return float((1 + (draws >= observed - 1e-12).sum()) / (1 + len(draws)))


def visit_tests(between: Floats, within: Floats) -> Document:
    """Jaiser's tests on each subject's Z between visits, and on the split-half Z within the first."""
    count, composite = len(between), between.sum() / math.sqrt(len(between))
    variance = float(between.var(ddof=1)) if count > 1 else math.nan
    against_within = None
    if min(count, len(within)) > 1:
        both = np.concatenate((between - between.mean(), within - within.mean()))
        draws = np.random.default_rng(0).permuted(np.tile(both, (_SHUFFLES, 1)), axis=1)
        excess = draws[:, :count].var(axis=1, ddof=1) - draws[:, count:].var(axis=1, ddof=1)
        against_within = _shuffled_p(variance - within.var(ddof=1), excess)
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


def correlations(values: Floats, band_means: Floats, weights: Floats) -> Document:
    """Spearman's, and Pearson's on atanh √C weighted by segments. Both p-values are by shuffling."""
    orders = np.random.default_rng(0).permuted(np.tile(np.arange(len(values)), (_SHUFFLES + 1, 1)), axis=1)
    orders[0] = np.arange(len(values))
    found: Document = {}
    for name, x, y, w in (
        ("spearman", stats.rankdata(values), stats.rankdata(band_means), np.ones(len(values))),
        ("pearson", values, stabilised(band_means), weights),
    ):
        dx, dy = x[orders] - (x[orders] @ w / w.sum())[:, None], y - y @ w / w.sum()
        r = dx @ (w * dy) / np.sqrt((dx**2 @ w) * (dy**2 @ w))
        found |= {name: float(r[0]), f"{name}_p": _shuffled_p(abs(r[0]), np.abs(r[1:]))}
    return found


def _covariate(entry: Entry, name: str) -> float:
    text = entry.columns.get(name, "")
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
        raise InputError(
            f"The {name} of {entry.path} is '{text}'. Write it without a comma, which could mean two things."
        )
    try:
        return math.nan if text.casefold() in ("", "na", "n/a") else float(text.replace(",", "."))
    except ValueError:
        raise InputError(f"The {name} of {entry.path} is '{text}', which is no number.") from None


def against_covariate(families: Sequence[Family], name: str) -> Document | None:
    members = [member for family in families for member in family.members]
    given = np.array([m.cis if name == "cis" else _covariate(m.entry, name) for m in members], float)
    members, given = list(compress(members, np.isfinite(given))), given[np.isfinite(given)]
    rows = [(value, m.band.mean(), m.effective_segments) for m, value in zip(members, given, strict=True)]
    # Each pair of units has a CIS of its own, and counts by itself as in Johnston et al.
    values, means, weights = (np.array(rows) if name == "cis" else _per_subject(members, rows)).reshape(-1, 3).T
    if len(values) < 4 or not np.ptp(values) or not np.ptp(means):
        return None
    points = {"name": name, "values": values, "band_means": means, "count": len(values)}
    return points | correlations(values, means, weights)


def compare(
    entries: Sequence[Entry],
    records: Iterable[Record],
    pairs: Sequence[Pair] = (),
    method: Method = "coherency",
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
    if len(groups) < 2 and len(visits) < 2 and not against:
        raise InputError("There is only one group. Give two folders, a table with a column 'group', or --against.")
    for entry in entries if against and against != "cis" else ():
        _covariate(entry, against or "")

    def describe(family: Family) -> Document:
        groups: Iterator[Document] = (
            {"group": name, **each.result(method, family.layout)} for name, each in family.pools.items()
        )
        found = {"frequencies": family.like.frequencies, "groups": list(groups), **between_groups(family, method)}
        covariate = against_covariate([family], against) if against else None
        return dict(plain(found | {"visits": between_visits(family, visits), "covariate": covariate}))

    cohort = Cohort(records, pairs, group_of)
    # Pairs of units have other names in each record, so CIS is set against coherence over all of them.
    over_all = against_covariate([family for _, family in cohort], "cis") if against == "cis" else None
    document = cohort.document("comparison", describe, method=method, covariate=plain(over_all))
    found = document["pairs"]
    missing = {
        "Only one group is left, so none is compared.": len(groups) > 1 and not any(p["chi_square"] for p in found),
        f"No subject has both of the visits {listing(visits[:2])}.": len(visits) > 1
        and not any(p["visits"] for p in found),
        f"The test of change uses the visits {listing(visits[:2])} only.": len(visits) > 2,
        f"A correlation with {against} needs four subjects whose values differ.": against
        and not (over_all or any(p["covariate"] for p in found)),
    }
    document["warnings"] += [{"code": "groups", "message": text} for text, applies in missing.items() if applies]
    return document
