"""The protocol's table [grid]: a high-density EMG grid."""

from typing import Annotated, Literal

from pydantic import Field

from rtcoh.protocol.table import Count, Names, Positive, Table, Whole, setting

GridMontage = Literal["BIP", "LAP", "MONr", "RECTr", "PCA", "PCAr", "mBIP", "mLAP", "mMONr", "mRECTr", "mPCA", "mPCAr"]


class Grid(Table):
    """A high-density EMG array. It is off while `channels` is empty."""

    channels: Names = setting(
        (), "Grid electrodes", "Names or a pattern such as G*, in wiring order. Empty is no grid."
    )
    layout: Literal["8x8", "13x5", "custom"] = setting(
        "8x8", "Grid layout", "Rows x columns. A custom layout needs its rows, columns, wiring and missing places."
    )
    rows: Whole = setting(0, "Grid rows", "The rows of a custom layout.")
    columns: Whole = setting(0, "Grid columns", "The columns of a custom layout.")
    wiring: Literal["columns", "rows", "snake"] = setting(
        "columns",
        "Grid wiring",
        'The order in which the electrodes are counted. "snake" goes down the first column and up the second.',
    )
    missing: tuple[tuple[Count, Count], ...] = setting(
        (), "Missing electrodes", "Each [row, column], counted from 1, where a custom layout has no electrode."
    )
    bad: Names = setting((), "Bad grid electrodes", "Electrodes to exclude. Further bad ones are found automatically.")
    fibres: Literal["columns", "rows"] = setting(
        "columns", "Fibre direction", "Whether the muscle's fibres run along the columns or the rows."
    )
    reference: str = setting(
        "", "Grid reference", "The reference of the montages that end in r. Empty is the first good electrode."
    )
    montages: Annotated[tuple[GridMontage, ...], Field(min_length=1)] = setting(
        ("mPCA",), "Grid montages", "The spatial filters to compare, such as mPCA, BIP, LAP."
    )
    calibration_s: Annotated[Positive, Field(le=300)] = setting(
        20.0,
        "Grid calibration (s)",
        "The montages are fitted on these first seconds, and coherence is measured on the rest.",
    )
    components: Whole | Literal["choose"] = setting(
        "choose", "Removed components", 'How many principal components the PCA montages remove, or "choose".'
    )
    neighbours: Whole = setting(7, "Cortical neighbours", "How many cortical channels are used beside the best one.")
