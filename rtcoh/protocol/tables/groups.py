"""The protocol's table [groups]: how records are pooled."""

from typing import Literal

from rtcoh.protocol.table import Table, setting

PoolingMethod = Literal["coherency", "spectra", "mean"]


class GroupSettings(Table):
    """How `pool` and `compare` join records."""

    method: PoolingMethod = setting(
        "coherency",
        "Pooling method",
        'What is averaged over records: their complex coherency, their cross-spectra, or their coherence ("mean").',
    )
