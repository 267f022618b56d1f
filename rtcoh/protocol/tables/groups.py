"""[groups]"""

from typing import Literal

from rtcoh.protocol.table import Table

PoolingMethod = Literal["coherency", "spectra", "mean"]


class GroupSettings(Table):
    """How `pool` and `compare` join records."""

    method: PoolingMethod = "coherency"
