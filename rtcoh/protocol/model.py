"""The settings of an analysis. Lengths are times, so one protocol serves any rate."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from rtcoh.errors import InputError
from rtcoh.protocol.table import Count, Names, NotNegative, Number, Positive, Table, Whole, parse_table

FORMAT = 1
LONGEST_SMOOTHING_S = 2.0

Taper = Literal["hann", "hamming", "none", "multitaper"]
PoolingMethod = Literal["coherency", "spectra", "mean"]
GridMontage = Literal["BIP", "LAP", "MONr", "RECTr", "PCA", "PCAr", "mBIP", "mLAP", "mMONr", "mRECTr", "mPCA", "mPCAr"]


class Channels(Table):
    """Names or globs. What is said here overrules the source's metadata."""

    eeg: Names = ()
    meg: Names = ()
    emg: Names = ()
    force: Names = ()
    spikes: Names = ()
    other: Names = ()
    pairs: tuple[tuple[str, str], ...] = ()
    rename: dict[str, Annotated[str, Field(min_length=1)]] = {}
    triggers: Names = ()
    units: dict[str, str] = {}
    scales: dict[str, Positive] = {}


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
    rectify: Literal["full", "none", "hilbert"] = "full"
    envelope_low_pass_hz: NotNegative = 0.0

    @model_validator(mode="after")
    def _smooths_what_is_rectified(self) -> Self:
        if self.envelope_low_pass_hz and self.rectify != "full":
            raise ValueError('envelope_low_pass_hz needs rectify = "full"')
        return self


class Montage(Table):
    """Each channel is taken less the mean of its references."""

    eeg: Literal["none", "average", "hjorth"] = "none"
    references: dict[str, Annotated[Names, Field(min_length=1)]] = {}


class Segments(Table):
    length_s: Annotated[Number, Field(ge=0.05, le=60)] = 1.0
    overlap: Annotated[Number, Field(ge=0, le=0.9)] = 0.5
    taper: Taper = "hann"
    tapers: Annotated[Count, Field(le=15)] = 3
    detrend: Literal["mean", "linear"] = "mean"
    window_s: Annotated[Positive, Field(le=86_400)] = 30.0

    @model_validator(mode="after")
    def _window_holds_segments(self) -> Self:
        if self.window_s < 4 * self.length_s:
            raise ValueError("window_s must be at least four times length_s")
        return self

    def in_samples(self, rate_hz: float) -> tuple[int, int]:
        """The length, and the hop from one segment to the next."""
        length = max(1, round(self.length_s * rate_hz))
        return length, length - math.floor(length * self.overlap + 1e-9)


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
    expected: Annotated[Positive, Field(lt=1)] = 0.03


class Measures(Table):
    """Beyond coherence, phase and delay. They are kept for a small number of pairs."""

    cumulant_s: NotNegative = 0.25
    partial: str = ""
    surrogates: Literal["none", "shuffle", "phase"] = "none"
    granger_order: Annotated[Whole, Field(le=200)] = 0
    granger_rate_hz: Positive = 1000.0
    permutations: Annotated[Count, Field(ge=19, le=10_000)] = 100
    peak_bands: tuple[tuple[NotNegative, Positive], ...] = ()


class Groups(Table):
    """How `pool` and `compare` join records."""

    method: PoolingMethod = "coherency"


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


class Units(Table):
    """Motor units."""

    enabled: bool = False
    names: Names = ()
    sort: str = ""
    count: Annotated[Count, Field(le=8)] = 2
    learn_s: Annotated[Number, Field(ge=1, le=60)] = 8.0
    threshold: Annotated[Number, Field(ge=2)] = 5.0
    shortest_interval_s: NotNegative = 0.02
    bin_s: Annotated[Number, Field(ge=0.0005, le=0.02)] = 0.005
    sums: dict[str, Names] = {}


class Effort(Table):
    target_percent: tuple[NotNegative, Annotated[Positive, Field(le=100)]] = (10.0, 20.0)
    smoothing_s: Annotated[Number, Field(ge=0.01, le=LONGEST_SMOOTHING_S)] = 0.4
    mvc: dict[str, Number] = {}
    rest: dict[str, Number] = {}
    rest_sd: dict[str, NotNegative] = {}
    newtons_per_unit: dict[str, Number] = {}

    @model_validator(mode="after")
    def _target_in_order(self) -> Self:
        if self.target_percent[0] >= self.target_percent[1]:
            raise ValueError("target_percent must be [low, high], with low below high")
        if 0 in (*self.mvc.values(), *self.newtons_per_unit.values()):
            raise ValueError("mvc and newtons_per_unit cannot be 0")
        return self

    def calibration(self) -> dict[str, dict[str, float]]:
        return self.model_dump(include={"mvc", "rest", "rest_sd", "newtons_per_unit"})

    def without_subject(self) -> Self:
        """Without the MVC and the rest level, which hold only while the same electrodes stay on the same subject."""
        return self.model_copy(update={"mvc": {}, "rest": {}, "rest_sd": {}})


class Task(Table):
    """What the subject is asked to do. One trial is one period of effort."""

    kind: Literal["none", "timed", "markers"] = "none"
    countdown_s: NotNegative = 3.0
    on_s: Positive = 120.0
    off_s: NotNegative = 0.0
    repeats: Annotated[Count, Field(le=100_000)] = 1
    levels: tuple[NotNegative, ...] = ()
    level_unit: Literal["percent", "newton"] = "percent"
    tolerance: Annotated[Positive, Field(le=1)] = 0.2
    start_marker: str = "*"
    stop_marker: str = ""
    skip_s: NotNegative = 0.0
    segments_per_trial: Whole = 0
    most_segments: Whole = 0
    stop_when_decided: bool = False
    rejected: tuple[Count, ...] = ()

    @property
    def duration_s(self) -> float | None:
        """Of a timed task."""
        trials = self.repeats * max(1, len(self.levels))
        return self.countdown_s + trials * (self.on_s + self.off_s) - self.off_s if self.kind == "timed" else None

    @property
    def ends(self) -> bool:
        return self.kind == "timed" or self.most_segments > 0


class Gate(Table):
    """Which segments count."""

    cue: bool = True
    target: bool = False
    contraction: bool = False
    shortest_contraction_s: Annotated[Positive, Field(le=10)] = 2.0
    trim_s: Annotated[NotNegative, Field(le=5)] = 0.5
    artefacts: bool = False
    pulses: bool = True


class Feedback(Table):
    """The subject's screen."""

    signal: Literal["effort", "raw", "coherence"] = "effort"
    channels: Names = ()
    style: Literal["bar", "trace"] = "bar"
    unit: Literal["percent", "newton"] = "percent"
    sound: bool = True


class Bench(Table):
    """Where samples come from and where recordings go. None of it changes a result."""

    sources: Names = ()
    subject: str = ""
    task: str = ""
    run: Count = 1
    folder: str = ""
    spare_folder: str = ""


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
    montage: Montage = Montage()
    segments: Segments = Segments()
    spectrum: Spectrum = Spectrum()
    band: Band = Band()
    measures: Measures = Measures()
    groups: Groups = Groups()
    grid: Grid = Grid()
    units: Units = Units()
    effort: Effort = Effort()
    task: Task = Task()
    gate: Gate = Gate()
    feedback: Feedback = Feedback()
    bench: Bench = Bench()
    clock: Clock = Clock()
    frames: dict[str, Frame] = {}

    @model_validator(mode="after")
    def _band_within_spectrum(self) -> Self:
        if self.band.low_hz < self.spectrum.low_hz or self.band.high_hz > self.spectrum.high_hz:
            raise ValueError("the band must lie between spectrum.low_hz and spectrum.high_hz")
        return self

    @model_validator(mode="after")
    def _trials_hold_a_segment(self) -> Self:
        if self.task.kind != "none" and self.task.on_s < self.task.skip_s + self.segments.length_s:
            raise ValueError("task.on_s must be at least task.skip_s plus segments.length_s")
        return self

    def changed(self, **tables: Any) -> "Protocol":
        """A checked copy with some keys replaced: ``protocol.changed(band={"low_hz": 8})``."""
        return parse_protocol(_merged(self.to_dict(), tables), "The protocol")

    def to_dict(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude_none=True)


def _merged(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    """Mappings add to what is there. A Table replaces it."""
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
