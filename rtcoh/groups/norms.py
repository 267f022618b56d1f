"""A lab's own distribution of band coherence, after Jaiser et al. (2016), and a new subject's centile in it.

The distribution is a density of log band coherence, with a Gaussian kernel of its own width for each control.
Coherence ends at 1, so each kernel is reflected at a logarithm of 0.
"""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from scipy import special

from rtcoh.analyses.coherence.layout import segment_layout
from rtcoh.analyses.coherence.pair import PairResult
from rtcoh.basics.arrays import Floats
from rtcoh.basics.json_values import as_json
from rtcoh.basics.text import listing
from rtcoh.diagnostics.finding import merged
from rtcoh.errors import InputError
from rtcoh.groups.accounts import account_for_files, cohort_warnings
from rtcoh.groups.cohort import Cohort
from rtcoh.groups.families import Family
from rtcoh.groups.records import Record, differing_settings
from rtcoh.groups.results.pairs import PairNorms
from rtcoh.groups.results.summaries import NormsSummary
from rtcoh.maths.measures.change import are_alike, band_mean_variance, with_bias_of_length
from rtcoh.maths.measures.limits import LimitCalculator
from rtcoh.protocol.model import Protocol, parse_protocol
from rtcoh.protocol.selection import Pair
from rtcoh.results.centiles import NormCentile
from rtcoh.results.document import Document, read_document

FEWEST_CONTROLS = 5
_SMOOTHINGS = np.geomspace(0.25, 8, 31)
"""The candidates for the constant that scales all kernels. The paper's own value cannot be read from its text."""
_LEAST_SHARE_OF_BIAS = 0.1
"""The floor for a short control's band mean, which must have a logarithm, as a share of the bias 1 / L."""
_NORMAL_QUANTILES = special.ndtri((np.arange(41) + 0.5) / 41)
"""Equally likely values of a standard normal variable. A mean over them stands in for an integral."""


def build_norms(records: Iterable[Record], pairs: Sequence[Pair] = ()) -> NormsSummary:
    """Return the distribution of band coherence among the controls' `records`, for each pair that enough have.

    `pairs` are names or globs, and empty means all. Raises `InputError` if no pair has `FEWEST_CONTROLS` controls.
    """
    cohort = Cohort.of(records, pairs)
    by_pair = (_norms_of_pair(pair, family) for pair, family in cohort)
    usable = tuple(norms for norms in by_pair if norms is not None)
    if not usable:
        raise InputError(
            f"Norms need at least {FEWEST_CONTROLS} controls with the same pair and resolution, none suspect."
        )
    return NormsSummary(
        pairs=usable,
        protocol=cohort.protocol,
        files=account_for_files(cohort),
        warnings=merged(cohort_warnings(cohort)),
    )


def _norms_of_pair(pair: Pair, family: Family) -> PairNorms | None:
    """Return the kernel density of the controls' log band coherence for one `pair`, whose records are `family`.

    Each subject's first record that is not suspect counts. The result is None if too few subjects have one.
    """
    # Going backwards leaves each subject's first record.
    controls = {member.subject: member for member in reversed(family.members) if member.outcome != "suspect"}
    if len(controls) < FEWEST_CONTROLS:
        return None
    length = float(np.median([member.effective_segments for member in family.members]))
    means = [with_bias_of_length(member.band.mean(), member.effective_segments, length) for member in controls.values()]
    log_means = np.log(np.maximum(means, _LEAST_SHARE_OF_BIAS / length))
    return PairNorms(pair[0], pair[1], log_means, _kernel_widths(log_means), length)


def _kernel_widths(log_means: Floats) -> Floats:
    """Return the standard deviation of each control's kernel, given the controls' log band coherence.

    It is the distance to the √n-th neighbour, times a constant that is chosen by leave-one-out cross-validation.
    """
    count = len(log_means)
    distances = np.abs(np.subtract.outer(log_means, log_means))
    reflected_distances = np.add.outer(log_means, log_means)
    to_neighbour = np.maximum(np.sort(distances, axis=1)[:, round(np.sqrt(count))], 1e-3)
    others = 1 - np.eye(count)

    def log_likelihood(smoothing: float) -> float:
        """Return how well the other controls' kernels predict each control."""
        widths = smoothing * to_neighbour
        direct = np.exp(-((distances / widths) ** 2) / 2)
        reflected = np.exp(-((reflected_distances / widths) ** 2) / 2)
        kernels = (direct + reflected) / widths  # (predicted control, kernel)
        return float(np.log((kernels * others).sum(axis=1) + 1e-300).sum())

    return np.asarray(max(_SMOOTHINGS, key=log_likelihood) * to_neighbour)


class Norms:
    """The norms in the file at `path`, which give a new subject's band coherence its centile."""

    def __init__(self, path: Path) -> None:
        summary = NormsSummary.from_dict(read_document(path, "norms"), f"{path} is a damaged norms file")
        self._protocol = summary.protocol
        self._pairs = {frozenset((pair.x, pair.y)): pair for pair in summary.pairs}

    def centile_of(self, pair: PairResult, protocol: Protocol) -> NormCentile:
        """Return the centile of a `pair`'s band coherence among the controls, or the reason why it has none.

        `protocol` is the one that the pair was analysed with. Its settings must be those of the controls.
        """
        suspect = pair.band.outcome == "suspect"
        return self.centile_of_mean((pair.x, pair.y), pair.band.mean, pair.effective_segments, protocol, suspect)

    def centile_of_mean(
        self, pair: Pair, band_mean: float | None, effective_segments: float, protocol: Protocol, suspect: bool = False
    ) -> NormCentile:
        """Return the centile of a band mean among the controls, or the reason why it has none.

        Parameters
        ----------
        pair : (str, str)
            The channels, in either order.
        band_mean : float or None
            None while there are too few data.
        effective_segments : float
            Behind the band mean. A record much shorter or longer than the controls' gets a provisional centile.
        protocol : Protocol
            Of the analysis. Its settings must be those of the controls.
        suspect : bool
            Whether the outcome is "suspect", which gets no centile.
        """
        differing = differing_settings(self._protocol, protocol)
        if differing:
            return NormCentile(None, f"the norms are for other settings of {listing(differing)}")
        controls = self._pairs.get(frozenset(pair))
        if controls is None:
            return NormCentile(None, "the norms are for other pairs")
        if not band_mean or np.isnan(band_mean):
            return NormCentile(None, "no centile yet")
        if suspect:
            return NormCentile(None, "no centile for a suspect result")
        note = f"among {len(controls.log_means)} controls"
        if not are_alike([effective_segments, controls.effective_segments]):
            note += f", provisional: {effective_segments / controls.effective_segments:.0%} of their data"
        return NormCentile(_percent_below(controls, band_mean, effective_segments, protocol), note)

    def annotate(self, document: Document) -> Document:
        """Add each pair's centile to a result's document, under the key "norms", and return that same document."""
        protocol = parse_protocol(document["protocol"], "The protocol")
        for pair in document["pairs"]:
            band = pair["band"]
            centile = self.centile_of_mean(
                (pair["x"], pair["y"]), band["mean"], pair["effective_segments"], protocol, band["outcome"] == "suspect"
            )
            pair["norms"] = as_json(centile)
        return document


def _percent_below(controls: PairNorms, band_mean: float, effective_segments: float, protocol: Protocol) -> float:
    """Return the percentage of the controls' distribution that lies below a subject's mean coherence in the band.

    `band_mean` rests on `effective_segments`, and is first given the bias of a record as long as the controls'. The
    further scatter of a shorter record draws the percentage towards 50.
    """
    length = controls.effective_segments
    mean = with_bias_of_length(np.array(band_mean), effective_segments, length)

    # How much more a record of this length scatters than the controls' do, at their median coherence.
    typical = float(np.clip(np.exp(np.median(controls.log_means)) - 1 / length, 0, 1))
    flat, bin_correlation = _flat_band(typical, protocol)
    own_variance = float(band_mean_variance(flat, effective_segments, bin_correlation))
    their_variance = float(band_mean_variance(flat, length, bin_correlation))
    further_scatter = np.sqrt(max(0.0, own_variance - their_variance))

    scattered = np.log(np.clip(mean + further_scatter * _NORMAL_QUANTILES, 1e-12, 1))[:, None]
    below = special.ndtr((scattered - controls.log_means) / controls.widths)  # (quantiles, controls)
    below_reflection = special.ndtr((scattered + controls.log_means) / controls.widths)
    return float(100 * (below + below_reflection).mean())


def _flat_band(coherence: float, protocol: Protocol) -> tuple[Floats, Floats]:
    """Return this `coherence` at each bin of the protocol's band, and two bins' correlation by their distance."""
    layout = segment_layout(protocol, 20 * protocol.band.high_hz)  # the correlation hardly depends on the sampling rate
    levels = LimitCalculator(layout, protocol.band.alpha, protocol.band.alpha)
    bin_correlation = levels.bin_correlation(np.ones(layout.overlaps + 1, np.int64), 1)
    return np.full(len(layout.band_bins), coherence), bin_correlation
