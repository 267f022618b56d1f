"""[measures]"""

from typing import Annotated, Literal

from pydantic import Field

from rtcoh.protocol.table import Count, NotNegative, Positive, Table, Whole


class Measures(Table):
    """The measures beyond coherence, phase and delay. They are kept for a small number of pairs."""

    cumulant_s: NotNegative = 0.25
    partial: str = ""
    surrogates: Literal["none", "shuffle", "phase"] = "none"
    granger_order: Annotated[Whole, Field(le=200)] = 0
    granger_rate_hz: Positive = 1000.0
    permutations: Annotated[Count, Field(ge=19, le=10_000)] = 100
    peak_bands: tuple[tuple[NotNegative, Positive], ...] = ()
