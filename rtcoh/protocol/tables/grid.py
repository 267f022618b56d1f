"""[grid]"""

from typing import Annotated, Literal

from pydantic import Field

from rtcoh.protocol.table import Count, Names, Positive, Table, Whole

GridMontage = Literal["BIP", "LAP", "MONr", "RECTr", "PCA", "PCAr", "mBIP", "mLAP", "mMONr", "mRECTr", "mPCA", "mPCAr"]


class Grid(Table):
    """A high-density EMG array. It is off while `channels` is empty."""

    channels: Names = ()
    layout: Literal["8x8", "13x5", "custom"] = "8x8"
    rows: Whole = 0
    columns: Whole = 0
    wiring: Literal["columns", "rows", "snake"] = "columns"
    missing: tuple[tuple[Count, Count], ...] = ()
    bad: Names = ()
    fibres: Literal["columns", "rows"] = "columns"
    reference: str = ""
    montages: Annotated[tuple[GridMontage, ...], Field(min_length=1)] = ("mPCA",)
    calibration_s: Annotated[Positive, Field(le=300)] = 20.0
    components: Whole | Literal["choose"] = "choose"
    neighbours: Whole = 7
