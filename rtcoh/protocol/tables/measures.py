"""The protocol's table [measures]: the measures beyond coherence."""

from typing import Annotated, Literal

from pydantic import Field

from rtcoh.protocol.table import Count, NotNegative, Positive, Table, Whole, setting


class Measures(Table):
    """The measures beyond coherence, phase and delay. They are kept for a small number of pairs."""

    cumulant_s: NotNegative = setting(0.25, "Cumulant lags (s)", "The longest lag of the cumulant density. 0 is off.")
    partial: str = setting(
        "", "Partial out channel", "Partial coherence removes the linear effect of this channel. Empty is off."
    )
    surrogates: Literal["none", "shuffle", "phase"] = setting(
        "none", "Surrogate limits", "A second confidence limit, from shuffled segments or from randomised phases."
    )
    granger_order: Annotated[Whole, Field(le=200)] = setting(
        0, "Granger order", "The order of the autoregressive model for Granger causality. 0 is off."
    )
    granger_rate_hz: Positive = setting(1000.0, "Granger rate (Hz)", "The sampling rate at which that model is fitted.")
    permutations: Annotated[Count, Field(ge=19, le=10_000)] = setting(
        100, "Permutations", "How many surrogates or permutations make a limit."
    )
    peak_bands: tuple[tuple[NotNegative, Positive], ...] = setting(
        (),
        "Peak bands",
        "Bands in each of which the largest coherence and its excess over the limit are given, such as [[5, 10], "
        "[10, 20]].",
    )
