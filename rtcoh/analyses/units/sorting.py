"""Discharges from intramuscular EMG: templates are learned from threshold crossings, then matched and peeled off."""

import numpy as np
import scipy

from rtcoh.basics.arrays import Floats, robust_sd
from rtcoh.protocol.tables.filters import Filter
from rtcoh.protocol.tables.units import Units
from rtcoh.signals.conditioning.conditioner import Conditioner
from rtcoh.signals.conditioning.design import design_filter

_BAND = Filter(high_pass_hz=300.0, low_pass_hz=3000.0, order=2)
_BEFORE_S, _AFTER_S = 0.0012, 0.002
_MOST_TEMPLATES = 10
_MOST_EVENTS = 1500
_FEWEST_EVENTS = 8
_ALIKE = 0.5
"""The largest distance between two waves of one unit, as a share of their size."""
_AMPLITUDES = 0.65, 1.6
_PASSES = 4


def _distances(waves: Floats, slack: int) -> tuple[Floats, np.ndarray]:
    """Between all waves at their best shift, relative to their sizes; and that shift of the second."""
    core = waves[:, slack:-slack]
    energy = (core**2).sum(axis=1)
    shifted = [waves[:, shift : shift + core.shape[1]] for shift in range(2 * slack + 1)]
    least, best = np.full((len(waves), len(waves)), np.inf), np.zeros((len(waves), len(waves)), int)
    for shift, other in enumerate(shifted):
        squares = energy[:, None] + (other**2).sum(axis=1) - 2 * core @ other.T
        best[squares < least] = shift
        np.minimum(least, squares, out=least)
    return np.sqrt(np.maximum(np.minimum(least, least.T), 0) / np.sqrt(np.outer(energy, energy))), best


def learn_templates(values: Floats, rate_hz: float, threshold: float) -> Floats:
    """(templates, samples), the largest first. Shapes that come too seldom to be a unit are left out."""
    before, after, slack = round(_BEFORE_S * rate_hz), round(_AFTER_S * rate_hz), round(0.0006 * rate_hz)
    noise = float(robust_sd(values))
    peaks, _ = scipy.signal.find_peaks(np.abs(values), height=max(threshold * noise, 1e-300), distance=after)
    peaks = peaks[(peaks >= before + slack) & (peaks < len(values) - after - slack)]
    peaks = peaks[np.argsort(-np.abs(values[peaks]), kind="stable")[:_MOST_EVENTS]]
    if len(peaks) < _FEWEST_EVENTS:
        return np.empty((0, before + after))
    waves = values[peaks[:, None] + np.arange(-before - slack, after + slack)]
    distances, shifts = _distances(waves, slack)
    # Noise alone sets two waves of one unit this far apart.
    sizes = np.linalg.norm(waves[:, slack:-slack], axis=1)
    distances = np.sqrt(np.maximum(distances**2 - 2 * (before + after) * noise**2 / np.outer(sizes, sizes), 0))
    tree = scipy.cluster.hierarchy.linkage(distances[np.triu_indices(len(waves), 1)], "average")
    labels, templates = scipy.cluster.hierarchy.fcluster(tree, _ALIKE, "distance"), []
    for label in np.flatnonzero(np.bincount(labels) >= max(_FEWEST_EVENTS, 1.5 * len(values) / rate_hz)):
        members = np.flatnonzero(labels == label)
        centre = members[distances[np.ix_(members, members)].sum(axis=1).argmin()]
        templates.append(np.median([waves[at, shifts[centre, at] :][: before + after] for at in members], axis=0))
    templates.sort(key=lambda template: -float(template @ template))
    return np.array(templates[:_MOST_TEMPLATES]).reshape(-1, before + after)


def match_templates(values: Floats, templates: Floats) -> list[tuple[int, int]]:
    """(start, template). Each match is subtracted, which uncovers discharges that overlap it."""
    rest, width, found = values.copy(), templates.shape[1], []
    energies = (templates**2).sum(axis=1)[:, None]
    for _ in range(_PASSES if len(templates) and len(values) > width else 0):
        products = scipy.signal.oaconvolve(rest[None], templates[:, ::-1], "full", axes=1)[:, width - 1 : len(rest)]
        fits = (products > _AMPLITUDES[0] * energies) & (products < _AMPLITUDES[1] * energies)
        gains = np.where(fits, 2 * products - energies, 0)  # how much of the signal's energy each would explain
        starts, _ = scipy.signal.find_peaks(gains.max(axis=0), height=1e-300, distance=width)
        if not len(starts):
            break
        for start in starts.tolist():
            best = int(gains[:, start].argmax())
            rest[start : start + width] -= templates[best]
            found.append((start, best))
    return found


class Sorter:
    """Sorts an intramuscular signal into units.

    Takes one channel, as (1, samples), in consecutive blocks. The learning stretch is held back, and then matched too.
    """

    scored_from = 0.0

    def __init__(self, rate_hz: float, settings: Units) -> None:
        self._rate_hz, self._settings = rate_hz, settings
        self._filter = Conditioner(1, rate_hz, design_filter(_BAND, rate_hz, "The channel to sort"))
        self._values = np.empty(0)
        self._first = 0  # the index of the first value held
        self.settled = 0
        """No discharge before this sample is still to come."""
        self.templates: Floats | None = None
        self.before = round(_BEFORE_S * rate_hz)

    def feed(self, block: Floats, last: bool = False) -> list[tuple[int, int]]:
        """(sample, unit)"""
        if block.size:
            self._values = np.append(self._values, np.nan_to_num(self._filter.process(block)[0]))
        if self.templates is None and (last or len(self._values) >= self._settings.learn_s * self._rate_hz):
            learned = (
                learn_templates(self._values, self._rate_hz, self._settings.threshold) if len(self._values) else None
            )
            if learned is not None and len(learned):
                self.templates = learned
            else:  # no unit is active yet, so the next stretch is tried
                self._first = self.settled = self._first + len(self._values)
                self._values = np.empty(0)
        if self.templates is None:
            return []
        margin = 4 * self.templates.shape[1]
        until = self._first + len(self._values) - (0 if last else margin)
        matches = (
            (self._first + start + self.before, unit) for start, unit in match_templates(self._values, self.templates)
        )
        found = [(at, unit) for at, unit in matches if self.settled <= at < until and unit < self._settings.count]
        kept = self._values[-2 * margin :]
        self._first, self._values, self.settled = self._first + len(self._values) - len(kept), kept, until
        return found
