"""A lab's own distribution of band coherence, after Jaiser et al. (2016), and a new subject's centile in it."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from scipy import special

from rtcoh.arrays import Floats
from rtcoh.errors import InputError
from rtcoh.groups.cohort import Cohort, Family
from rtcoh.groups.records import Record, differing_settings
from rtcoh.protocol.model import Protocol, parse_protocol
from rtcoh.protocol.selection import Pair
from rtcoh.results.document import Document, read_document
from rtcoh.text import listing

FEWEST_CONTROLS = 5
_SMOOTHINGS = np.geomspace(0.25, 8, 31)
_ALIKE_LENGTH = 1.25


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
    firsts = {member.subject: member for member in reversed(family.members)}  # one record of each control
    logs = np.log([member.band.mean() for member in firsts.values()])
    if len(logs) < FEWEST_CONTROLS:
        return {"log_means": [], "widths": [], "effective_segments": 0.0}
    length = float(np.median([member.effective_segments for member in family.members]))
    return {"log_means": logs.tolist(), "widths": kernel_widths(logs).tolist(), "effective_segments": length}


def build_norms(records: Iterable[Record], pairs: Sequence[Pair] = ()) -> Document:
    document = Cohort(records, pairs).document("norms", _describe)
    # Norms get passed around, so they keep no control's name.
    document["pairs"] = [{k: v for k, v in p.items() if k != "members"} for p in document["pairs"] if p["log_means"]]
    if not document["pairs"]:
        raise InputError(f"Norms need at least {FEWEST_CONTROLS} controls with the same pair and resolution.")
    document["protocol"] = {
        key: document["protocol"][key] for key in ("format", "name", "band", "segments", "eeg", "emg", "montage")
    }
    return document


class Norms:
    def __init__(self, path: Path) -> None:
        document = read_document(path, "norms")
        try:
            self._protocol = parse_protocol(document["protocol"], f"The protocol in {path}")
            self._pairs = {
                frozenset((p["x"], p["y"])): (
                    np.array([p["log_means"], p["widths"]], float),
                    float(p["effective_segments"]),
                )
                for p in document["pairs"]
            }
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{path} is a damaged norms file: {error!r}.") from None

    def centile(self, pair: Pair, band_mean: float | None, effective_segments: float, protocol: Protocol) -> Document:
        """`centile` is None where the norms do not apply, and `note` says why, or what to keep in mind."""
        if differing := differing_settings(self._protocol, protocol):
            return {"centile": None, "note": f"the norms are for other settings of {listing(differing)}"}
        if frozenset(pair) not in self._pairs:
            return {"centile": None, "note": "the norms are for other pairs"}
        (logs, widths), length = self._pairs[frozenset(pair)]
        if not band_mean or np.isnan(band_mean):
            return {"centile": None, "note": "no centile yet"}
        # Coherence ends at 1, so each kernel is reflected at a logarithm of 0.
        below = special.ndtr((np.log(band_mean) - logs) / widths) + special.ndtr((np.log(band_mean) + logs) / widths)
        alike = 1 / _ALIKE_LENGTH < effective_segments / length < _ALIKE_LENGTH
        caveat = "" if alike else f", provisional: {effective_segments / length:.0%} of their data"
        return {"centile": float(100 * below.mean()), "note": f"of {len(logs)} controls{caveat}"}

    def annotate(self, document: Document) -> Document:
        """Give each pair of a result's document its centile, under "norms"."""
        protocol = parse_protocol(document["protocol"], "The protocol")
        for pair in document["pairs"]:
            names = pair["x"], pair["y"]
            pair["norms"] = self.centile(names, pair["band"]["mean"], pair["effective_segments"], protocol)
        return document
