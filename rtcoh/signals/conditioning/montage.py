"""Re-references channels by subtracting the mean of their references: bipolar, common average and Hjorth."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import sparse

from rtcoh.basics.arrays import Bools, Floats, as_rows, median
from rtcoh.basics.text import listing
from rtcoh.errors import InputError
from rtcoh.phrases import phrase
from rtcoh.protocol.scalp import hjorth_neighbours
from rtcoh.protocol.selection import channels_of, matching_names
from rtcoh.protocol.tables.montage import Montage
from rtcoh.streams import Stream

References = Mapping[str, tuple[str, ...]]
"""By a channel's name, the names of the channels whose mean is subtracted from it."""

_LARGE_WEIGHT = 0.2  # channels with more weight than this in a derivation pass their artefacts on to it
_OUTLIER_RATIO = 4.0  # a channel that swings so many times as far as the usual one is an outlier
_THINNED_SAMPLES = 128  # the search for outliers thins a block to about so many samples


def references_of(streams: Sequence[Stream], settings: Montage) -> References:
    """Return, by the name of each re-referenced channel of `streams`, the channels whose mean is subtracted from it.

    Under an EEG montage in `settings`, an EEG channel that is not in the result has too few neighbours to be used.
    References that the protocol names overrule those of the EEG montage.
    """
    references: dict[str, tuple[str, ...]] = {}
    for stream in streams:
        if settings.eeg == "hjorth":
            references |= hjorth_neighbours(tuple(channel.name for channel in stream.channels if channel.kind == "eeg"))
        elif settings.eeg == "average":
            references |= _common_average(stream)
    references |= _named_references(streams, settings)

    eeg_names = [name for name, channel in channels_of(streams).items() if channel.kind == "eeg"]
    if settings.eeg != "none" and eeg_names and references.keys().isdisjoint(eeg_names):
        raise InputError(
            phrase(
                "The {montage} montage finds too few neighbours among {names}. Name them in "
                '{setting:montage.references}, as in {{ Cz = ["FCz", "C1", "C2", "CPz"] }}, '
                'or use {setting:montage.eeg="none"}.',
                montage=settings.eeg,
                names=listing(eeg_names),
            )
        )
    return references


def _common_average(stream: Stream) -> References:
    """Return by name, for each EEG channel in the stream's commonest EEG unit, all those channels as its references.

    The result is empty if there are fewer than two.
    """
    eeg = [channel for channel in stream.channels if channel.kind == "eeg"]
    units = [channel.unit for channel in eeg]
    commonest_unit = max(units, key=units.count, default="")
    members = tuple(channel.name for channel in eeg if channel.unit == commonest_unit)
    return dict.fromkeys(members, members) if len(members) > 1 else {}


def _named_references(streams: Sequence[Stream], settings: Montage) -> References:
    """Resolve the names and globs of ``montage.references``, and refuse references that cannot be subtracted."""
    channels = channels_of(streams)
    names = list(channels)
    stream_of = {channel.name: stream.name for stream in streams for channel in stream.channels}
    references = {}
    for pattern, reference_patterns in settings.references.items():
        for name in matching_names(pattern, names):
            matches = [match for other in reference_patterns for match in matching_names(other, names)]
            others = tuple(match for match in matches if match != name)
            origins = {(stream_of[member], channels[member].kind, channels[member].unit) for member in (name, *others)}
            if len(origins) > 1 or not others:
                raise InputError(f"The references of '{name}' must be other channels of its own stream, type and unit.")
            references[name] = others
    return references


def outlier_channels(block: Floats) -> Bools:
    """Return which rows of a block (channels, samples) are outliers that do not belong in its common average.

    An outlier is not finite, or swings far more about the channels' median than most do.
    """
    thinned = np.array(block[:, :: max(1, block.shape[1] // _THINNED_SAMPLES)], np.float64)
    with np.errstate(all="ignore"):
        finite = np.isfinite(block.sum(axis=1))
        outliers = ~finite
        centred = thinned[finite] - thinned[finite].mean(axis=1, keepdims=True)
        if len(centred) > 2:
            swings = (centred - median(centred.T)).std(axis=1)
            usual_swing = np.sort(swings)[len(swings) // 2]
            outliers[finite] = swings > _OUTLIER_RATIO * usual_swing
    return np.asarray(outliers)


def common_average_rows(names: Sequence[str], references: References) -> list[int]:
    """Return the rows of `names` that make up the common average in `references`, if there is one."""
    for name in names:
        members = references.get(name, ())
        if name in members:  # only a common average holds its own channel
            return [row for row, other in enumerate(names) if other in members]
    return []


class Derivation:
    """Applies a montage: picks the `wanted` rows of a block, each less the mean of its references.

    `names` are those of the block's rows. A NaN spreads only to the channels that name its own as a reference.
    A common average is made anew for each block, without its outliers.
    """

    def __init__(self, names: Sequence[str], wanted: Sequence[int], references: References) -> None:
        row_of = {name: row for row, name in enumerate(names)}
        self._average_rows = as_rows(common_average_rows(names, references))
        self._uses_average = np.array([names[row] in references.get(names[row], ()) for row in wanted], bool)
        # The matrix (wanted, all channels) holds the fixed references. Being sparse, it never multiplies a NaN by 0.
        matrix = sparse.lil_array((len(wanted), len(names)))
        for index, row in enumerate(wanted):
            others = () if self._uses_average[index] else references.get(names[row], ())
            matrix[index, [row_of[other] for other in others]] = -1 / max(1, len(others))
            matrix[index, row] += 1
        self._matrix = matrix.tocsr()

    def apply(self, block: Floats) -> Floats:
        """Return the channels that were chosen as `wanted`, re-referenced, from a block (all channels, samples)."""
        derived = np.asarray(self._matrix @ block)
        if self._uses_average.any():
            members = block[self._average_rows]
            kept = ~outlier_channels(members)
            derived[self._uses_average] -= members[kept].mean(axis=0) if kept.sum() > 1 else np.nan
        return derived

    def affected_by(self, flagged: Bools) -> Bools:
        """Return which re-referenced channels draw over a fifth of their weight from `flagged` input channels.

        So an artefact reaches a channel from itself or from one of a few references, but not from a common average.
        """
        return np.asarray(abs(self._matrix) @ flagged.astype(np.float64) > _LARGE_WEIGHT)
