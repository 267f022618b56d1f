"""[groups]"""

from typing import Literal

from rtcoh.protocol.table import Table

PoolingMethod = Literal["coherency", "spectra", "mean"]


class Groups(Table):
    """How `pool` and `compare` join records."""

    method: PoolingMethod = "coherency"
