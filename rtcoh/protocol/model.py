"""The settings of an analysis. Lengths are times, so one protocol serves any rate."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from rtcoh.errors import InputError, listing, suggestion

FORMAT = 1

Number = Annotated[float, Field(strict=True)]
Positive = Annotated[Number, Field(gt=0)]
NotNegative = Annotated[Number, Field(ge=0)]
Count = Annotated[int, Field(strict=True, ge=1)]
Names = tuple[str, ...]
Taper = Literal["hann", "hamming", "none"]


class Table(BaseModel):
    """A frozen group of settings that refuses unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Channels(Table):
    """Names or globs. What is said here overrules the source's metadata."""

    eeg: Names = ()
    emg: Names = ()
    force: Names = ()
    other: Names = ()
    pairs: tuple[tuple[str, str], ...] = ()


class Filter(Table):
    """A causal Butterworth filter. An edge at 0 is off."""

    high_pass_hz: NotNegative = 0.0
    low_pass_hz: NotNegative = 0.0
    order: Annotated[Count, Field(le=10)] = 4
    notch_hz: NotNegative = 0.0

    @model_validator(mode="after")
    def _edges_in_order(self) -> Self:
        if 0 < self.low_pass_hz <= self.high_pass_hz:
            raise ValueError("high_pass_hz must be below low_pass_hz")
        return self


class Emg(Filter):
    high_pass_hz: NotNegative = 20.0
    low_pass_hz: NotNegative = 450.0
    rectify: Literal["full", "none"] = "full"


class Segments(Table):
    length_s: Annotated[Number, Field(ge=0.05, le=60)] = 1.0
    overlap: Annotated[Number, Field(ge=0, le=0.9)] = 0.5
    taper: Taper = "hann"
    window_s: Annotated[Positive, Field(le=86_400)] = 30.0

    @model_validator(mode="after")
    def _window_holds_segments(self) -> Self:
        if self.window_s < 4 * self.length_s:
            raise ValueError("window_s must be at least four times length_s")
        return self


class Spectrum(Table):
    low_hz: NotNegative = 1.0
    high_hz: Positive = 100.0

    @model_validator(mode="after")
    def _edges_in_order(self) -> Self:
        if self.low_hz >= self.high_hz:
            raise ValueError("low_hz must be below high_hz")
        return self


class Band(Spectrum):
    low_hz: NotNegative = 15.0
    high_hz: Positive = 30.0
    alpha: Annotated[Positive, Field(le=0.5)] = 0.05


class Effort(Table):
    target_percent: tuple[NotNegative, Annotated[Positive, Field(le=100)]] = (10.0, 20.0)
    smoothing_s: Annotated[Number, Field(ge=0.01, le=5)] = 0.4
    mvc: dict[str, Positive] = {}

    @model_validator(mode="after")
    def _target_in_order(self) -> Self:
        if self.target_percent[0] >= self.target_percent[1]:
            raise ValueError("target_percent must be [low, high], with low below high")
        return self


class Clock(Table):
    ttl: Names = ()
    latency_ms: dict[str, Annotated[Number, Field(ge=-1000, le=1000)]] = {}


Hex = Annotated[str, Field(pattern=r"^ *([0-9A-Fa-f]{2} *)*$")]


class Frame(Table):
    """A home-built amplifier's packet: sync bytes, counter, one value per channel, checksum, end bytes."""

    sync: Annotated[Hex, Field(min_length=2)]
    channels: Annotated[Names, Field(min_length=1)]
    rate_hz: Positive
    counter: Literal["none", "uint8", "uint16"] = "none"
    sample: Literal["int8", "uint8", "int16", "uint16", "int24", "int32", "float32"] = "int16"
    byte_order: Literal["big", "little"] = "little"
    checksum: Literal["none", "sum8", "xor8"] = "none"
    end: Hex = ""
    baud: Count = 115_200
    zero: Number = 0.0
    scale: Positive = 1.0
    unit: str = "counts"


class Protocol(Table):
    """Everything that decides a result. A key left out has the value of the `default` protocol."""

    format: Count = FORMAT
    name: str = "default"
    description: str = ""
    channels: Channels = Channels()
    eeg: Filter = Filter()
    emg: Emg = Emg()
    segments: Segments = Segments()
    spectrum: Spectrum = Spectrum()
    band: Band = Band()
    effort: Effort = Effort()
    clock: Clock = Clock()
    frames: dict[str, Frame] = {}

    @model_validator(mode="after")
    def _band_within_spectrum(self) -> Self:
        if self.band.low_hz < self.spectrum.low_hz or self.band.high_hz > self.spectrum.high_hz:
            raise ValueError("the band must lie between spectrum.low_hz and spectrum.high_hz")
        return self

    def changed(self, **tables: Any) -> "Protocol":
        """A checked copy with some keys replaced: ``protocol.changed(band={"low_hz": 8})``."""
        return parse_protocol(_merged(self.to_dict(), tables), "The protocol")

    def to_dict(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude_none=True)


def _merged(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    result = dict(old)
    for key, value in new.items():
        both_tables = isinstance(value, Mapping) and isinstance(old.get(key), Mapping)
        result[key] = _merged(old[key], value) if both_tables else value
    return result


def parse_protocol(values: Mapping[str, Any], origin: str) -> Protocol:
    version = values.get("format", FORMAT)
    if isinstance(version, int) and version > FORMAT:
        raise InputError(f"{origin} has protocol format {version}; this rtcoh reads {FORMAT}. Update rtcoh.")
    return parse_table(Protocol, values, origin)


T = TypeVar("T", bound=Table)


def parse_table(model: type[T], values: Mapping[str, Any], origin: str) -> T:
    """Validate settings, and name each bad one in plain words."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        problems = [_problem(model, detail) for detail in error.errors()[:5]]
        raise InputError(f"{origin}: {' '.join(problems)}") from None


def _problem(model: type[Table], detail: Mapping[str, Any]) -> str:
    key = ".".join(str(part) for part in detail["loc"])
    if detail["type"] == "extra_forbidden":
        known = _keys_at(model.model_json_schema(), detail["loc"][:-1])
        hint = suggestion(str(detail["loc"][-1]), known) or f" Known keys: {listing(known, 30)}."
        return f"unknown key '{key}'.{hint}"
    if detail["type"] == "value_error":
        return f"{f'in [{key}], ' if key else ''}{detail['ctx']['error']}."
    if detail["type"] == "missing":
        return f"'{key}' is missing."
    wanted = {
        "tuple_type": "it should be a list in brackets",
        "model_type": "it should be a table",
        "string_pattern_mismatch": "it should be bytes in hex, such as 'A5 5A'",
    }
    reason = wanted.get(detail["type"], detail["msg"].replace("Input should", "it should"))
    return f"'{key}' is {detail['input']!r}, but {reason}."


def _keys_at(schema: dict[str, Any], path: tuple[str | int, ...]) -> list[str]:
    def resolved(node: dict[str, Any]) -> dict[str, Any]:
        node = node.get("anyOf", [node])[0]
        return dict(schema["$defs"][node["$ref"].rpartition("/")[2]]) if "$ref" in node else node

    node = schema
    for part in path:
        inner = node.get("properties", {}).get(part) or node.get("items") or node["additionalProperties"]
        node = resolved(inner)
    return list(node["properties"])
