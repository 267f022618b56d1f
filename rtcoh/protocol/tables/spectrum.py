"""[spectrum] and [band]"""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from rtcoh.protocol.table import NotNegative, Positive, Table

BANDS = {"theta": (4.0, 8.0), "alpha": (8.0, 12.0), "beta": (15.0, 30.0), "gamma": (30.0, 45.0)}


def edges_of(band: Any) -> Any:
    """A band may be given by its name."""
    if isinstance(band, str) and band.casefold() not in BANDS:
        raise ValueError(f"'{band}' is none of {', '.join(BANDS)}. Give its edges, as in [8, 12]")
    return BANDS[band.casefold()] if isinstance(band, str) else band


class SpectrumSettings(Table):
    """The frequencies that are kept."""

    low_hz: NotNegative = 1.0
    high_hz: Positive = 100.0

    @model_validator(mode="after")
    def _edges_in_order(self) -> Self:
        if self.low_hz >= self.high_hz:
            raise ValueError("low_hz must be below high_hz")
        return self


class Band(SpectrumSettings):
    """The frequencies that are tested, and how strictly."""

    low_hz: NotNegative = 15.0
    high_hz: Positive = 30.0
    alpha: Annotated[Positive, Field(le=0.5)] = 0.05
    expected: Annotated[Positive, Field(lt=1)] = 0.03
    further: tuple[Annotated[tuple[NotNegative, Positive], BeforeValidator(edges_of)], ...] = ()

    @property
    def edges_hz(self) -> tuple[tuple[float, float], ...]:
        """Of all bands."""
        return ((self.low_hz, self.high_hz), *self.further)

    @model_validator(mode="after")
    def _further_ones_differ(self) -> Self:
        if any(low_hz >= high_hz for low_hz, high_hz in self.further):
            raise ValueError("each further band must go from a lower frequency to a higher one")
        if len({*self.edges_hz}) < len(self.edges_hz):
            raise ValueError("a band is given twice")
        return self
