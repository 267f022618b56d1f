"""Whether a stream's EEG has a reference, and one that can be trusted."""

from collections.abc import Sequence

import numpy as np

from rtcoh.basics.arrays import Array, as_rows
from rtcoh.basics.text import listing
from rtcoh.diagnostics.finding import Finding
from rtcoh.diagnostics.transit import legacy
from rtcoh.signals.conditioning.montage import References, averaged, unlike_the_rest
from rtcoh.streams import Channel, Stream

_FEWEST_CHANNELS = 4
_FEWEST_SEGMENTS = 6
_GLANCED_SAMPLES = 128
_COMMON_SHARE = 0.97
_OFTEN = 0.25


class ReferenceCheck:
    """The check on one stream's EEG reference."""

    def __init__(
        self, stream: Stream, channels: Sequence[Channel], paired: Sequence[int], references: References
    ) -> None:
        self._stream, names = stream, [channel.name for channel in channels]
        self._averaged = averaged(names, references)
        self._names = [names[row] for row in self._averaged]
        eeg = [row for row, channel in enumerate(channels) if channel.kind == "eeg"]
        self._bare = any(names[row] not in references for row in set(eeg).intersection(paired))
        self._eeg = as_rows(eeg) if self._bare and len(eeg) >= _FEWEST_CHANNELS else None
        self._segments = self._alike = 0
        self._unlike = np.zeros(len(self._averaged), np.int64)

    def add(self, raw: Array) -> None:
        self._segments += 1
        if self._averaged:
            self._unlike += unlike_the_rest(raw[self._averaged])
        if self._eeg is not None:
            with np.errstate(all="ignore"):
                glance = raw[self._eeg, :: max(1, raw.shape[1] // _GLANCED_SAMPLES)].astype(np.float64)
                self._alike += bool(glance.mean(axis=0).var() > _COMMON_SHARE * glance.var(axis=1).mean())

    def findings(self) -> list[Finding]:
        findings, enough = [], self._segments >= _FEWEST_SEGMENTS
        if self._bare and (self._stream.unreferenced or (enough and 2 * self._alike > self._segments)):
            why = "its amplifier subtracts none" if self._stream.unreferenced else "its channels are nearly alike"
            message = (
                f"The EEG of '{self._stream.name}' seems to have no reference yet: {why}. What all electrodes share "
                'can hide coherence, or make it. Set montage.eeg to "average" or "hjorth", or name montage.references.'
            )
            findings.append(legacy("reference", message))
        if enough and (odd := np.flatnonzero(self._unlike > _OFTEN * self._segments).tolist()):
            names = tuple(self._names[at] for at in odd)
            message = "unlike the other EEG channels, and kept out of their average. If it is no EEG, say what it is."
            findings.append(legacy("reference", f"{listing(names)}: {message}", names))
        return findings
