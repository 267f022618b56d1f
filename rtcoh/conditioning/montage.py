"""Each channel less the mean of its references: bipolar, common average and Hjorth."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import sparse

from rtcoh.arrays import Bools, Floats
from rtcoh.errors import InputError
from rtcoh.protocol.model import Montage
from rtcoh.protocol.scalp import hjorth_neighbours
from rtcoh.protocol.selection import channels_of, matching
from rtcoh.streams import Stream
from rtcoh.text import listing

References = Mapping[str, tuple[str, ...]]
_WEIGHTY = 0.2


def references_of(streams: Sequence[Stream], settings: Montage) -> References:
    """By channel. Under an EEG montage, an EEG channel that is not in here has too few neighbours to be used."""
    references: dict[str, tuple[str, ...]] = {}
    for stream in streams:
        eeg = tuple(channel.name for channel in stream.channels if channel.kind == "eeg")
        if settings.eeg == "hjorth":
            references |= hjorth_neighbours(eeg)
        elif settings.eeg == "average" and len(eeg) > 1:
            references |= dict.fromkeys(eeg, eeg)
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


class Derivation:
    """Picks the `wanted` rows of a block, each less its references. A NaN spreads only to those that use it."""

    def __init__(self, names: Sequence[str], wanted: Sequence[int], references: References) -> None:
        row_of = {name: row for row, name in enumerate(names)}
        matrix = sparse.lil_array((len(wanted), len(names)))
        for place, row in enumerate(wanted):
            others = references.get(names[row], ())
            matrix[place, [row_of[other] for other in others]] = -1 / max(1, len(others))
            matrix[place, row] += 1
        self._matrix = matrix.tocsr()

    def of(self, block: Floats) -> Floats:
        return np.asarray(self._matrix @ block)

    def reached_by(self, rows: Bools) -> Bools:
        """The wanted rows of which these are a large part. One of many in an average is not."""
        return np.asarray(abs(self._matrix) @ rows.astype(np.float64) > _WEIGHTY)
