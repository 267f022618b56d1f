"""Each channel less the mean of its references: bipolar, common average and Hjorth."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import sparse

from rtcoh.basics.arrays import Bools, Floats, as_rows, median
from rtcoh.basics.text import listing
from rtcoh.errors import InputError
from rtcoh.protocol.scalp import hjorth_neighbours
from rtcoh.protocol.selection import channels_of, matching
from rtcoh.protocol.tables.montage import Montage
from rtcoh.streams import Stream

References = Mapping[str, tuple[str, ...]]
_WEIGHTY = 0.2
_UNLIKE = 4.0
_GLANCED_SAMPLES = 128


def references_of(streams: Sequence[Stream], settings: Montage) -> References:
    """By channel. Under an EEG montage, an EEG channel that is not in here has too few neighbours to be used."""
    references: dict[str, tuple[str, ...]] = {}
    for stream in streams:
        eeg = tuple(channel.name for channel in stream.channels if channel.kind == "eeg")
        if settings.eeg == "hjorth":
            references |= hjorth_neighbours(eeg)
        elif settings.eeg == "average" and len(eeg) > 1:
            units = [channel.unit for channel in stream.channels if channel.kind == "eeg"]
            same_unit = tuple(
                name for name, unit in zip(eeg, units, strict=True) if unit == max(units, key=units.count)
            )
            references |= dict.fromkeys(same_unit, same_unit) if len(same_unit) > 1 else {}
    channels = channels_of(streams)
    homes = {channel.name: stream.name for stream in streams for channel in stream.channels}
    for pattern, others in settings.references.items():
        for name in matching(pattern, list(channels)):
            references[name] = tuple(
                each for other in others for each in matching(other, list(channels)) if each != name
            )
            alike = {(homes[each], channels[each].kind, channels[each].unit) for each in (name, *references[name])}
            if len(alike) > 1 or not references[name]:
                raise InputError(f"The references of '{name}' must be other channels of its own stream, kind and unit.")
    eeg = tuple(name for name, channel in channels.items() if channel.kind == "eeg")
    if settings.eeg != "none" and eeg and not references.keys() & set(eeg):
        raise InputError(
            f"The {settings.eeg} montage finds too few neighbours among {listing(eeg)}. Name them in "
            'montage.references, as in { Cz = ["FCz", "C1", "C2", "CPz"] }, or set montage.eeg = "none".'
        )
    return references


def unlike_the_rest(block: Floats) -> Bools:
    """The rows that have no place in their average: not finite, or swinging far more than most about the median."""
    glance = np.array(block[:, :: max(1, block.shape[1] // _GLANCED_SAMPLES)], np.float64)
    with np.errstate(all="ignore"):
        unlike = ~np.isfinite(block.sum(axis=1))
        glance = glance[~unlike] - glance[~unlike].mean(axis=1, keepdims=True)
        if len(glance) > 2:
            swings = (glance - median(glance.T)).std(axis=1)
            unlike[~unlike] = swings > _UNLIKE * np.sort(swings)[len(swings) // 2]
    return np.asarray(unlike)


def averaged(names: Sequence[str], references: References) -> list[int]:
    """The rows that make a common average, which is the one kind of reference that holds its own channel."""
    members = next((references[name] for name in names if name in references.get(name, ())), ())
    return [row for row, name in enumerate(names) if name in members]


class Derivation:
    """Picks the `wanted` rows of a block, each less its references. A NaN spreads only to those that name it.

    A common average is made anew for each block, without the channels that are unlike the rest.
    """

    def __init__(self, names: Sequence[str], wanted: Sequence[int], references: References) -> None:
        row_of = {name: row for row, name in enumerate(names)}
        self._averaged = as_rows(averaged(names, references))
        self._on_average = np.array([names[row] in references.get(names[row], ()) for row in wanted], bool)
        matrix = sparse.lil_array((len(wanted), len(names)))
        for place, row in enumerate(wanted):
            others = () if self._on_average[place] else references.get(names[row], ())
            matrix[place, [row_of[other] for other in others]] = -1 / max(1, len(others))
            matrix[place, row] += 1
        self._matrix = matrix.tocsr()

    def of(self, block: Floats) -> Floats:
        derived = np.asarray(self._matrix @ block)
        if self._on_average.any():
            members = block[self._averaged]
            kept = ~unlike_the_rest(members)
            derived[self._on_average] -= members[kept].mean(axis=0) if kept.sum() > 1 else np.nan
        return derived

    def reached_by(self, rows: Bools) -> Bools:
        """The wanted rows of which these are a large part. One of many in an average is not."""
        return np.asarray(abs(self._matrix) @ rows.astype(np.float64) > _WEIGHTY)
