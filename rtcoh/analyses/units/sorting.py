"""Finds discharges in intramuscular EMG: templates are learned from threshold crossings, then matched and subtracted.

The templates do not follow a drifting electrode, and units of like shape and size merge.
"""

import numpy as np
import scipy

from rtcoh.basics.arrays import Floats, Ints, robust_sd
from rtcoh.protocol.tables.filters import Filter
from rtcoh.protocol.tables.units import Units
from rtcoh.signals.conditioning.conditioner import Conditioner
from rtcoh.signals.conditioning.design import design_filter

_BAND = Filter(high_pass_hz=300.0, low_pass_hz=3000.0, order=2)
"""That of Johnston et al. (2005)."""

# A template spans so much time before and after its peak.
_BEFORE_S = 0.0012
_AFTER_S = 0.002
_SLACK_S = 0.0006
"""Two waveforms are compared at shifts of up to this, because noise moves their peaks."""

_MOST_TEMPLATES = 10
_MOST_EVENTS = 1500
"""Only the largest threshold crossings are clustered, because the work grows with the square of their number."""
_FEWEST_EVENTS = 8
_LOWEST_RATE_HZ = 1.5
"""A shape that comes less often is no motor unit."""
_SAME_UNIT_DISTANCE = 0.5
"""The largest distance between two waveforms of one unit, as a share of their size."""

# A match is between so many times its template's amplitude.
_LEAST_AMPLITUDE = 0.65
_MOST_AMPLITUDE = 1.6
_PASSES = 4
"""Each pass can uncover one more of several overlapping discharges."""


def _waveform_distances(waveforms: Floats, slack: int) -> tuple[Floats, Ints]:
    """Return the distance between each two waveforms at their best shift, over their sizes, and that shift.

    `waveforms` is (events, samples), with `slack` spare samples at each end. Both results are (events, events). The
    shift is where the second waveform's core starts, from 0 to 2 × `slack`.
    """
    core = waveforms[:, slack:-slack]
    energy = (core**2).sum(axis=1)
    least = np.full((len(waveforms), len(waveforms)), np.inf)
    best_shift = np.zeros(least.shape, int)
    for shift in range(2 * slack + 1):
        shifted = waveforms[:, shift : shift + core.shape[1]]
        squared_distances = energy[:, None] + (shifted**2).sum(axis=1) - 2 * core @ shifted.T
        best_shift[squared_distances < least] = shift
        np.minimum(least, squared_distances, out=least)
    symmetric = np.maximum(np.minimum(least, least.T), 0)
    return np.sqrt(symmetric / np.sqrt(np.outer(energy, energy))), best_shift


def learn_templates(values: Floats, rate_hz: float, threshold: float) -> Floats:
    """Cluster a signal's threshold crossings by shape, and return each cluster's median waveform.

    Parameters
    ----------
    values : ndarray, shape (samples,)
        The filtered signal.
    rate_hz : float
        Its sampling rate.
    threshold : float
        The smallest peak that counts, in robust SDs of the signal.

    Returns
    -------
    ndarray, shape (templates, samples)
        The largest first. Shapes that come too seldom to be a unit have none.
    """
    before = round(_BEFORE_S * rate_hz)
    after = round(_AFTER_S * rate_hz)
    slack = round(_SLACK_S * rate_hz)
    width = before + after

    noise = float(robust_sd(values))
    peaks, _ = scipy.signal.find_peaks(np.abs(values), height=max(threshold * noise, 1e-300), distance=after)
    peaks = peaks[(peaks >= before + slack) & (peaks < len(values) - after - slack)]
    peaks = peaks[np.argsort(-np.abs(values[peaks]), kind="stable")[:_MOST_EVENTS]]
    if len(peaks) < _FEWEST_EVENTS:
        return np.empty((0, width))

    waveforms = values[peaks[:, None] + np.arange(-before - slack, after + slack)]
    distances, shifts = _waveform_distances(waveforms, slack)
    # Noise alone sets two waveforms of one unit apart, the more so the smaller they are. Take that part out.
    sizes = np.linalg.norm(waveforms[:, slack:-slack], axis=1)
    distances = np.sqrt(np.maximum(distances**2 - 2 * width * noise**2 / np.outer(sizes, sizes), 0))
    tree = scipy.cluster.hierarchy.linkage(distances[np.triu_indices(len(waveforms), 1)], "average")
    labels = scipy.cluster.hierarchy.fcluster(tree, _SAME_UNIT_DISTANCE, "distance")

    fewest_members = max(_FEWEST_EVENTS, _LOWEST_RATE_HZ * len(values) / rate_hz)
    templates = []
    for label in np.flatnonzero(np.bincount(labels) >= fewest_members):
        members = np.flatnonzero(labels == label)
        # Align all members with the one that is nearest to the rest.
        centre = members[distances[np.ix_(members, members)].sum(axis=1).argmin()]
        aligned = [waveforms[member, shifts[centre, member] :][:width] for member in members]
        templates.append(np.median(aligned, axis=0))
    templates.sort(key=lambda template: -float(template @ template))
    return np.array(templates[:_MOST_TEMPLATES]).reshape(-1, width)


def match_templates(values: Floats, templates: Floats) -> list[tuple[int, int]]:
    """Return (first sample, template's index) for each place at which one of `templates` fits the signal `values`.

    Each match is subtracted, which uncovers discharges that overlap it.
    """
    width = templates.shape[1]
    if not len(templates) or len(values) <= width:
        return []
    residual = values.copy()
    energies = (templates**2).sum(axis=1)[:, None]
    matches = []
    for _ in range(_PASSES):
        # (templates, starts): each template's dot product with the signal. Over its energy, that is its amplitude.
        products = scipy.signal.oaconvolve(residual[None], templates[:, ::-1], "full", axes=1)
        products = products[:, width - 1 : len(residual)]
        fits = (products > _LEAST_AMPLITUDE * energies) & (products < _MOST_AMPLITUDE * energies)
        gains = np.where(fits, 2 * products - energies, 0)  # how much of the signal's energy each would explain
        starts, _ = scipy.signal.find_peaks(gains.max(axis=0), height=1e-300, distance=width)
        if not len(starts):
            break
        for start in starts.tolist():
            best = int(gains[:, start].argmax())
            residual[start : start + width] -= templates[best]
            matches.append((start, best))
    return matches


class Sorter:
    """Sorts one intramuscular channel into the discharges of motor units, block by block.

    The interval that it learns on is held back, and then matched too.

    Attributes
    ----------
    settled : int
        No discharge before this sample is still to come.
    scored_from : float
        The sample from which discharges count for coherence: all do.
    templates : ndarray of shape (units, samples), or None
        None until some unit has been learned.
    samples_before_peak : int
        Where a template's peak lies in it.
    """

    scored_from = 0.0

    def __init__(self, rate_hz: float, settings: Units) -> None:
        self._rate_hz = rate_hz
        self._settings = settings
        self._filter = Conditioner(1, rate_hz, design_filter(_BAND, rate_hz, "The channel to sort"))
        self._held = np.empty(0)
        self._first_held = 0  # its index in the whole signal
        self.settled = 0
        self.templates: Floats | None = None
        self.samples_before_peak = round(_BEFORE_S * rate_hz)

    def feed(self, block: Floats, last: bool = False) -> list[tuple[int, int]]:
        """Take the next `block` (1, samples), and return new discharges as (sample index since the start, unit index).

        Those near its end, and all until the templates are learned, wait for a later call, unless this is the `last`.
        """
        if block.size:
            self._held = np.append(self._held, np.nan_to_num(self._filter.process(block)[0]))
        if self.templates is None and (last or len(self._held) >= self._settings.learn_s * self._rate_hz):
            self._learn()
        if self.templates is None:
            return []

        # A match near the end may change with later samples, so it waits for the next block.
        margin = 4 * self.templates.shape[1]
        end = self._first_held + len(self._held)
        until = end if last else end - margin
        discharges = []
        for start, unit in match_templates(self._held, self.templates):
            sample = self._first_held + start + self.samples_before_peak
            if self.settled <= sample < until and unit < self._settings.count:
                discharges.append((sample, unit))
        self._held = self._held[-2 * margin :]
        self._first_held = end - len(self._held)
        self.settled = until
        return discharges

    def _learn(self) -> None:
        """Learn the units' templates from the buffered samples.

        If no unit is active in those, drop them to try the next ones.
        """
        if len(self._held):
            templates = learn_templates(self._held, self._rate_hz, self._settings.threshold)
            if len(templates):
                self.templates = templates
                return
        self._first_held += len(self._held)
        self.settled = self._first_held
        self._held = np.empty(0)
