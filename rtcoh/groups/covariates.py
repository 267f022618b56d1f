"""Band coherence against a covariate, such as age or CIS."""

import math
import re
from collections.abc import Sequence
from itertools import compress

import numpy as np
from scipy import stats

from rtcoh.arrays import Floats
from rtcoh.errors import InputError
from rtcoh.groups.cohort import Family, per_subject
from rtcoh.groups.inputs import Entry
from rtcoh.measures.intervals import stabilised
from rtcoh.measures.surrogates import SHUFFLES, shuffled_p
from rtcoh.results.document import Document


def correlations(values: Floats, band_means: Floats, weights: Floats) -> Document:
    """Spearman's, and Pearson's on atanh √C weighted by segments. Both p-values are by shuffling."""
    orders = np.random.default_rng(0).permuted(np.tile(np.arange(len(values)), (SHUFFLES + 1, 1)), axis=1)
    orders[0] = np.arange(len(values))
    found: Document = {}
    for name, x, y, w in (
        ("spearman", stats.rankdata(values), stats.rankdata(band_means), np.ones(len(values))),
        ("pearson", values, stabilised(band_means), weights),
    ):
        dx, dy = x[orders] - (x[orders] @ w / w.sum())[:, None], y - y @ w / w.sum()
        r = dx @ (w * dy) / np.sqrt((dx**2 @ w) * (dy**2 @ w))
        found |= {name: float(r[0]), f"{name}_p": shuffled_p(abs(r[0]), np.abs(r[1:]))}
    return found


def covariate_of(entry: Entry, name: str) -> float:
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
    given = np.array([m.cis if name == "cis" else covariate_of(m.entry, name) for m in members], float)
    members, given = list(compress(members, np.isfinite(given))), given[np.isfinite(given)]
    rows = [(value, m.band.mean(), m.effective_segments) for m, value in zip(members, given, strict=True)]
    # Each pair of units has a CIS of its own, and counts by itself as in Johnston et al.
    values, means, weights = (np.array(rows) if name == "cis" else per_subject(members, rows)).reshape(-1, 3).T
    if len(values) < 4 or not np.ptp(values) or not np.ptp(means):
        return None
    points = {"name": name, "values": values, "band_means": means, "count": len(values)}
    return points | correlations(values, means, weights)
