"""Checks that a stream's EEG has a reference, and that its common average holds only EEG."""

from collections.abc import Sequence

import numpy as np

from rtcoh.basics.arrays import Array, as_rows
from rtcoh.diagnostics.catalogue.signals import REFERENCE_CHANNELS_ALIKE, REFERENCE_NOT_SUBTRACTED, REFERENCE_OUTLIERS
from rtcoh.diagnostics.finding import Finding
from rtcoh.signals.conditioning.montage import References, common_average_rows, outlier_channels
from rtcoh.streams import Channel, Stream

_FEWEST_CHANNELS = 4
_FEWEST_SEGMENTS = 6
_THINNED_SAMPLES = 128  # a segment is thinned to about so many samples, for speed
_COMMON_SHARE = 0.97
"""Channels are nearly alike if their mean has more than this share of their variance."""
_OUTLIER_SHARE = 0.25
"""A channel is named if it was excluded from the common average in more than this share of the segments."""


class ReferenceCheck:
    """Watches one stream's EEG for a missing reference, and for outliers in its common average.

    `paired` are the rows of `channels` that are analysed.
    """

    def __init__(
        self, stream: Stream, channels: Sequence[Channel], paired: Sequence[int], references: References
    ) -> None:
        self._stream = stream
        names = [channel.name for channel in channels]
        self._average_rows = common_average_rows(names, references)
        self._average_names = [names[row] for row in self._average_rows]

        # A missing reference matters only if some analysed EEG channel gets none from the montage.
        eeg_rows = [row for row, channel in enumerate(channels) if channel.kind == "eeg"]
        self._lacks_montage = any(names[row] not in references for row in eeg_rows if row in paired)
        self._compared_rows = as_rows(eeg_rows) if self._lacks_montage and len(eeg_rows) >= _FEWEST_CHANNELS else None

        self._segments = 0
        self._alike_segments = 0
        self._outlier_segments = np.zeros(len(self._average_rows), np.int64)

    def add(self, raw: Array) -> None:
        """Look for nearly identical EEG channels, and for outliers in the common average, in one more segment.

        `raw` is (channels, samples). `findings` reports what the segments showed.
        """
        self._segments += 1
        if self._average_rows:
            self._outlier_segments += outlier_channels(raw[self._average_rows])
        if self._compared_rows is not None:
            step = max(1, raw.shape[1] // _THINNED_SAMPLES)
            with np.errstate(all="ignore"):
                thinned = raw[self._compared_rows, ::step].astype(np.float64)
                if thinned.mean(axis=0).var() > _COMMON_SHARE * thinned.var(axis=1).mean():
                    self._alike_segments += 1

    def findings(self) -> list[Finding]:
        """Return the warnings about the EEG's reference, from all segments so far."""
        findings = []
        enough_segments = self._segments >= _FEWEST_SEGMENTS
        if self._lacks_montage and self._stream.unreferenced:
            findings.append(REFERENCE_NOT_SUBTRACTED.warn(stream=self._stream.name))
        elif self._lacks_montage and enough_segments and 2 * self._alike_segments > self._segments:
            findings.append(REFERENCE_CHANNELS_ALIKE.warn(stream=self._stream.name))

        outliers = np.flatnonzero(self._outlier_segments > _OUTLIER_SHARE * self._segments).tolist()
        if enough_segments and outliers:
            findings.append(REFERENCE_OUTLIERS.warn([self._average_names[index] for index in outliers]))
        return findings
