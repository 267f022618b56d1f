"""The protocol's tables [spectrum] and [band]: the frequencies that are kept, and those that are tested."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from rtcoh.protocol.table import NotNegative, Positive, Table, setting

BANDS = {"theta": (4.0, 8.0), "alpha": (8.0, 12.0), "beta": (15.0, 30.0), "gamma": (30.0, 45.0)}


def edges_of(band: Any) -> Any:
    """Return the edges in hertz of a band that is given by a name such as "beta". Anything else passes as it is."""
    if isinstance(band, str) and band.casefold() not in BANDS:
        raise ValueError(f"'{band}' is none of {', '.join(BANDS)}. Give its edges, as in [8, 12]")
    return BANDS[band.casefold()] if isinstance(band, str) else band


class SpectrumSettings(Table):
    """The frequencies that are kept."""

    low_hz: NotNegative = setting(1.0, "Spectrum from (Hz)", "The lowest frequency that is kept.")
    high_hz: Positive = setting(100.0, "Spectrum up to (Hz)", "The highest frequency that is kept.")

    @model_validator(mode="after")
    def _edges_in_order(self) -> Self:
        """Refuse a range that is empty."""
        if self.low_hz >= self.high_hz:
            raise ValueError("low_hz must be below high_hz")
        return self


class Band(SpectrumSettings):
    """The frequencies that are tested, and how strictly."""

    low_hz: NotNegative = setting(15.0, "Band from (Hz)", "The lower edge of the band that is tested.")
    high_hz: Positive = setting(30.0, "Band up to (Hz)", "The upper edge of the band that is tested.")
    alpha: Annotated[Positive, Field(le=0.5)] = setting(
        0.05, "Significance level", "The false-positive rate of every test. 0.05 gives 95 % confidence limits."
    )
    expected: Annotated[Positive, Field(lt=1)] = setting(
        0.03, "Expected coherence", "A band mean, for which rtcoh says how long a recording must be to detect it."
    )
    further: tuple[Annotated[tuple[NotNegative, Positive], BeforeValidator(edges_of)], ...] = setting(
        (), "Further bands", 'Bands that are tested when the run ends, such as ["alpha", "gamma", [60, 80]].'
    )

    @property
    def edges_hz(self) -> tuple[tuple[float, float], ...]:
        """The low and high edge of each band, the main one first."""
        return ((self.low_hz, self.high_hz), *self.further)

    @model_validator(mode="after")
    def _further_ones_differ(self) -> Self:
        """Refuse a further band that is empty, or that repeats another."""
        if any(low_hz >= high_hz for low_hz, high_hz in self.further):
            raise ValueError("each further band must go from a lower frequency to a higher one")
        if len({*self.edges_hz}) < len(self.edges_hz):
            raise ValueError("a band is given twice")
        return self
