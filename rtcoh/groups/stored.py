"""The types of what pools and norms take from stored documents, which anyone may have edited."""

from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from rtcoh.errors import InputError
from rtcoh.results.document import Document

_Numbers = list[float | None]
_Known = Annotated[list[float], Field(min_length=1)]
_Count = Annotated[int, Field(ge=0, lt=2**53)]


class _Part(BaseModel):
    """Keys that are not named here are left alone. Those with a default are missing in some earlier files."""

    model_config = ConfigDict(strict=True, allow_inf_nan=False)


class _Band(_Part):
    low: float
    high: float
    mean: float | None
    effective_segments: float | None = None
    bin_correlation: _Numbers | None = None
    outcome: str | None = None
    because: list[str] = []
    doubts: dict[str, float] = {}


class _Half(_Part):
    coherence: _Numbers
    effective_segments: float


class _Cumulant(_Part):
    lags_ms: _Known
    values: _Numbers
    limit: _Numbers


class _Pair(_Part):
    x: str
    y: str
    segments: _Count
    effective_segments: float | None
    frequencies: list[float]
    band: _Band
    bands: list[_Band] = []
    halves: list[_Half] = []
    cumulant: _Cumulant | None
    split_half_z: float | None
    cis: float | None = None
    delay_trusted: bool


class _Condition(_Part):
    name: str
    pairs: list[_Pair]


class _Stream(_Part):
    rate: float


class _Warning(_Part):
    code: str


class StoredResult(_Part):
    """One recording's result."""

    source: str = ""
    protocol: Document
    streams: list[_Stream]
    warnings: list[_Warning]
    pairs: list[_Pair]
    conditions: list[_Condition] = []


class _Controls(_Part):
    x: str
    y: str
    log_means: _Known
    widths: list[Annotated[float, Field(gt=0)]]
    effective_segments: Annotated[float, Field(gt=1)]

    @model_validator(mode="after")
    def _has_a_width_for_each(self) -> Self:
        if len(self.widths) != len(self.log_means):
            raise ValueError("there should be a width for each control")
        return self


class StoredNorms(_Part):
    """A lab's norms."""

    protocol: Document
    pairs: list[_Controls]


def check_types(model: type[_Part], document: Document, problem: str) -> None:
    """Raise InputError if `document` does not fit `model`. The message begins with `problem` and names the key."""
    try:
        model.model_validate(document)
    except ValidationError as error:
        first = error.errors(include_input=False)[0]
        key = ".".join(map(str, first["loc"]))
        raise InputError(f"{problem}, at '{key}': {first['msg']}.") from None
