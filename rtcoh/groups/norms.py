"""A lab's own distribution of band coherence, after Jaiser et al. (2016), and a new subject's centile in it."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from scipy import special

from rtcoh.analyses.coherence.layout import lay_out
from rtcoh.basics.arrays import Floats
from rtcoh.basics.text import listing
from rtcoh.errors import InputError
from rtcoh.groups.cohort import Cohort, Family
from rtcoh.groups.records import Record, differing_settings
from rtcoh.groups.stored import StoredNorms, check_types
from rtcoh.maths.measures.change import are_alike, at_length, variance_above_chance
from rtcoh.maths.measures.limits import ChanceLevels
from rtcoh.protocol.model import Protocol, parse_protocol
from rtcoh.protocol.selection import Pair
from rtcoh.results.document import Document, read_document

FEWEST_CONTROLS = 5
_SMOOTHINGS = np.geomspace(0.25, 8, 31)
_LEAST_SHARE = 0.1
"""Of the chance level: the floor for a short control's band mean, which must have a logarithm."""
_SCATTER = special.ndtri((np.arange(41) + 0.5) / 41)


def kernel_widths(logs: Floats) -> Floats:
    """The distance to the √n-th neighbour, times the constant that predicts left-out controls best."""
    apart = np.abs(np.subtract.outer(logs, logs))
    reach = np.maximum(np.sort(apart, axis=1)[:, round(np.sqrt(len(logs)))], 1e-3)

    def likelihood(smoothing: float) -> float:
        widths = smoothing * reach
        kernels = sum(np.exp(-((each / widths) ** 2) / 2) for each in (apart, np.add.outer(logs, logs))) / widths
        return float(np.log((kernels * (1 - np.eye(len(logs)))).sum(axis=1) + 1e-300).sum())

    return np.asarray(max(_SMOOTHINGS, key=likelihood) * reach)


def _describe(family: Family) -> Document:
    firsts = {member.subject: member for member in reversed(family.members) if member.outcome != "suspect"}  # one each
    if len(firsts) < FEWEST_CONTROLS:
        return {"log_means": [], "widths": [], "effective_segments": 0.0}
    length = float(np.median([member.effective_segments for member in family.members]))
    means = [at_length(member.band.mean(), member.effective_segments, length) for member in firsts.values()]
    logs = np.log(np.maximum(means, _LEAST_SHARE / length))
    return {"log_means": logs.tolist(), "widths": kernel_widths(logs).tolist(), "effective_segments": length}


def build_norms(records: Iterable[Record], pairs: Sequence[Pair] = ()) -> Document:
    document = Cohort.of(records, pairs).document("norms", _describe)
    # Norms get passed around, so they keep no control's name.
    document["pairs"] = [{k: v for k, v in p.items() if k != "members"} for p in document["pairs"] if p["log_means"]]
    if not document["pairs"]:
        raise InputError(
            f"Norms need at least {FEWEST_CONTROLS} controls with the same pair and resolution, none suspect."
        )
    document["protocol"] = {
        key: document["protocol"][key] for key in ("format", "name", "band", "segments", "eeg", "emg", "montage")
    }
    return document


def _typical_band(coherence: float, protocol: Protocol) -> tuple[Floats, Floats]:
    """A flat coherence over the band, and the correlation of its bins, which hardly depends on the rate."""
    layout = lay_out(protocol, 20 * protocol.band.high_hz)
    chance = ChanceLevels(layout, protocol.band.alpha, protocol.band.alpha)
    return np.full(len(layout.band_bins), coherence), chance.bin_correlation(np.ones(layout.overlaps + 1, np.int64), 1)


class Norms:
    """The band coherence of a lab's controls."""

    def __init__(self, path: Path) -> None:
        document = read_document(path, "norms")
        check_types(StoredNorms, document, f"{path} is a damaged norms file")
        self._protocol = parse_protocol(document["protocol"], f"The protocol in {path}")
        self._pairs = {
            frozenset((p["x"], p["y"])): (
                np.array([p["log_means"], p["widths"]], float),
                float(p["effective_segments"]),
            )
            for p in document["pairs"]
        }

    def centile(
        self, pair: Pair, band_mean: float | None, effective_segments: float, protocol: Protocol, suspect: bool = False
    ) -> Document:
        """`centile` is None where the norms do not apply, and `note` says why, or what to keep in mind.

        The band mean gets the controls' chance level. The further scatter of a shorter record draws it towards 50.
        """
        if differing := differing_settings(self._protocol, protocol):
            return {"centile": None, "note": f"the norms are for other settings of {listing(differing)}"}
        if frozenset(pair) not in self._pairs:
            return {"centile": None, "note": "the norms are for other pairs"}
        (logs, widths), length = self._pairs[frozenset(pair)]
        if not band_mean or np.isnan(band_mean):
            return {"centile": None, "note": "no centile yet"}
        if suspect:
            return {"centile": None, "note": "no centile for a suspect result"}
        mean = at_length(np.array(band_mean), effective_segments, length)
        flat, correlation = _typical_band(float(np.clip(np.exp(np.median(logs)) - 1 / length, 0, 1)), protocol)
        own, theirs = (float(variance_above_chance(flat, each, correlation)) for each in (effective_segments, length))
        scattered = np.log(np.clip(mean + np.sqrt(max(0.0, own - theirs)) * _SCATTER, 1e-12, 1))[:, None]
        # Coherence ends at 1, so each kernel is reflected at a logarithm of 0.
        below = special.ndtr((scattered - logs) / widths) + special.ndtr((scattered + logs) / widths)
        alike = are_alike([effective_segments, length])
        caveat = "" if alike else f", provisional: {effective_segments / length:.0%} of their data"
        return {"centile": float(100 * below.mean()), "note": f"among {len(logs)} controls{caveat}"}

    def annotate(self, document: Document) -> Document:
        """Give each pair of a result's document its centile, under "norms"."""
        protocol = parse_protocol(document["protocol"], "The protocol")
        for pair in document["pairs"]:
            names, suspect = (pair["x"], pair["y"]), pair["band"]["outcome"] == "suspect"
            pair["norms"] = self.centile(names, pair["band"]["mean"], pair["effective_segments"], protocol, suspect)
        return document
