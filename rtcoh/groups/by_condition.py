"""A pool or a comparison for each condition and band, and the paired tests between conditions."""

import math
from collections.abc import Callable, Iterator
from itertools import combinations, product

import numpy as np
from scipy import special

from rtcoh.basics.arrays import Floats
from rtcoh.basics.text import listing
from rtcoh.groups.cohort import Cohort, Family
from rtcoh.groups.records import differing_settings
from rtcoh.maths.measures.change import holm
from rtcoh.results.document import Document

FEWEST_SUBJECTS = 3
Describe = Callable[[Family, int], Document]
"""A family's numbers, with outcomes that allow for so many tests."""


def document_by_condition(cohort: Cohort, kind: str, describe: Describe, by_group: bool, **more: object) -> Document:
    """With `by_group`, conditions are set against each other within each group."""
    names = list(dict.fromkeys(name for name, _ in cohort.parts if name is not None))
    whole_tests = sum(len(part) for (name, _), part in cohort.parts.items() if name is None)
    apart_tests = sum(len(part) for (name, _), part in cohort.parts.items() if name is not None)
    document = cohort.document(kind, lambda family: describe(family, whole_tests), **more)
    conditions: list[Document] = [{"name": name, "pairs": []} for name in names]
    for pair in document["pairs"]:
        x, y = pair["x"], pair["y"]
        for name, pairs in [(None, None), *((each["name"], each["pairs"]) for each in conditions)]:
            families = [f for (key, _), part in cohort.parts.items() if key == name and (f := part.family((x, y)))]
            if pairs is None:
                described = [pair, *(describe(family, whole_tests) for family in families[1:])]
            else:
                described = [
                    {"x": x, "y": y, **describe(family, apart_tests), "members": [m.to_dict() for m in family.members]}
                    for family in families
                ]
                pairs += described[:1]
            for each in described[:1]:
                each["bands"] = [_in_band(*both) for both in zip(families, described, strict=True)]
    contrasts = list(_contrasts(cohort, names, by_group))
    for each, family_p in zip(contrasts, holm(np.array([each["p"] for each in contrasts], float)), strict=True):
        each["family_p"] = float(family_p)
    notes = _notes(cohort, names, bool(contrasts))
    document["warnings"] += [{"code": "groups", "message": text} for text in notes]
    return document | {"conditions": conditions, "contrasts": contrasts}


def _in_band(family: Family, described: Document) -> Document:
    """What of a description is about the band."""
    found = {"low": family.like.band_hz[0], "high": family.like.band_hz[1], **described.get("band", {})}
    if "groups" in described:
        found["groups"] = [{"group": g["group"], "records": g["records"], **g["band"]} for g in described["groups"]]
    return found | {key: described[key] for key in ("records", "band_p", "visits", "covariate") if key in described}


def paired_test(differences: Floats, alpha: float) -> Document:
    """The t-test on each subject's difference, with its interval, and the z that has the same p."""
    degrees, mean = len(differences) - 1, float(differences.mean())
    error = float(differences.std(ddof=1)) / math.sqrt(len(differences))
    tail, reach = (
        float(special.stdtr(degrees, -abs(mean) / error)),
        error * float(special.stdtrit(degrees, 1 - alpha / 2)),
    )
    z = math.copysign(float(special.ndtri(max(tail, 1e-300))), mean)
    return {"difference": mean, "interval": [mean - reach, mean + reach], "t": mean / error, "z": z, "p": 2 * tail}


def _by_subject(family: Family, group: str | None) -> dict[str, float]:
    values: dict[str, list[float]] = {}
    for member in family.members:
        if group in (None, member.group):
            values.setdefault(member.named, []).append(member.above_chance)
    return {subject: float(np.mean(each)) for subject, each in values.items()}


def _contrasts(cohort: Cohort, names: list[str], by_group: bool) -> Iterator[Document]:
    bands = dict.fromkeys(band for _, band in cohort.parts)
    for (a, b), band, ((x, y), whole) in product(combinations(names, 2), bands, cohort):
        first, second = (((part := cohort.parts.get((name, band))) and part.family((x, y))) or None for name in (a, b))
        if not (first and second) or differing_settings(first.protocol, second.protocol):
            continue
        for group in whole.pools if by_group else [None]:
            before, after = _by_subject(first, group), _by_subject(second, group)
            differences = np.array([after[subject] - value for subject, value in before.items() if subject in after])
            if len(differences) >= FEWEST_SUBJECTS and np.ptp(differences):
                members = (m for family in (first, second) for m in family.members if group in (None, m.group))
                yield {
                    "a": a,
                    "b": b,
                    "x": x,
                    "y": y,
                    "low": band[0],
                    "high": band[1],
                    "group": group,
                    "subjects": len(differences),
                    "suspect": len({m.named for m in members if m.outcome == "suspect"} & before.keys() & after.keys()),
                    **paired_test(differences, whole.protocol.band.alpha),
                }


def _notes(cohort: Cohort, names: list[str], tested: bool) -> Iterator[str]:
    every = cohort.files
    for name in names:
        having = set[str]().union(*(part.files for (key, _), part in cohort.parts.items() if key == name))
        one_each = {
            str(m.entry.path) for _, family in cohort for m in family.members if m.entry.columns.get("condition")
        }
        if lacking := sorted(every - having - one_each):
            yield f"{listing(lacking, 4)}: no result for the condition '{name}'."
    for (condition, band), part in cohort.parts.items():
        if condition is None and (lacking := sorted(every - part.files)):
            yield "{}: no result for the band {:g}–{:g} Hz.".format(listing(lacking, 4), *band)
    if len({name.casefold() for name in names}) < len(names):
        yield f"Some conditions differ only in their capitals, and count as two: {listing(names)}."
    if cohort.protocol.locked.event:
        yield "Maps around events are not pooled. `rtcoh analyse` gives each run's."
    if len(names) > 1 and not tested:
        yield (
            f"A paired test needs {FEWEST_SUBJECTS} subjects who have both conditions. Files are of one subject if "
            "the table's column 'subject', sub-NAME in their names, or their protocols say so."
        )
