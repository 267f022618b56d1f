"""A protocol, assembled from its tables. Lengths are times, so one protocol serves any rate."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from pydantic import PrivateAttr, model_validator

from rtcoh.errors import InputError
from rtcoh.protocol.table import Count, Table, parse_table
from rtcoh.protocol.tables.bench import Bench
from rtcoh.protocol.tables.channels import Channels
from rtcoh.protocol.tables.clock import Clock
from rtcoh.protocol.tables.conditions import Condition, check_conditions, markers_of
from rtcoh.protocol.tables.decomposition import Decomposition
from rtcoh.protocol.tables.effort import Effort
from rtcoh.protocol.tables.feedback import Feedback
from rtcoh.protocol.tables.filters import Emg, Filter
from rtcoh.protocol.tables.frames import Frame
from rtcoh.protocol.tables.gate import Gate
from rtcoh.protocol.tables.grid import Grid
from rtcoh.protocol.tables.groups import GroupSettings
from rtcoh.protocol.tables.locked import Locked
from rtcoh.protocol.tables.measures import Measures
from rtcoh.protocol.tables.montage import Montage
from rtcoh.protocol.tables.segments import Segments
from rtcoh.protocol.tables.spectrum import Band, SpectrumSettings
from rtcoh.protocol.tables.task import Task
from rtcoh.protocol.tables.units import Units

FORMAT = 1


@dataclass(frozen=True)
class _Loaded:
    """The settings that a protocol had when it was loaded. They play no part in whether two protocols are equal."""

    settings: Mapping[str, Any] | None = field(default=None, compare=False)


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
    spectrum: SpectrumSettings = SpectrumSettings()
    band: Band = Band()
    measures: Measures = Measures()
    locked: Locked = Locked()
    groups: GroupSettings = GroupSettings()
    grid: Grid = Grid()
    units: Units = Units()
    decomposition: Decomposition = Decomposition()
    effort: Effort = Effort()
    task: Task = Task()
    conditions: dict[str, Condition] = {}
    gate: Gate = Gate()
    feedback: Feedback = Feedback()
    bench: Bench = Bench()
    clock: Clock = Clock()
    frames: dict[str, Frame] = {}
    _loaded: _Loaded = PrivateAttr(_Loaded())

    @model_validator(mode="after")
    def _band_within_spectrum(self) -> Self:
        if any(low < self.spectrum.low_hz or high > self.spectrum.high_hz for low, high in self.band.edges_hz):
            raise ValueError("the band must lie between spectrum.low_hz and spectrum.high_hz")
        return self

    @model_validator(mode="after")
    def _trials_hold_a_segment(self) -> Self:
        if self.task.kind != "none" and self.task.on_s < self.task.skip_s + self.segments.length_s:
            raise ValueError("task.on_s must be at least task.skip_s plus segments.length_s")
        return self

    @model_validator(mode="after")
    def _conditions_can_be_found(self) -> Self:
        check_conditions(self.conditions, self.segments.length_s)
        if markers_of(self.conditions) and self.task.kind != "markers":
            raise ValueError('conditions that are named by markers need task.kind = "markers"')
        return self

    @property
    def condition_names(self) -> tuple[str, ...]:
        """Those of [conditions], else the task's steps, else its levels if they differ."""
        if self.conditions or self.task.kind == "none":
            return tuple(self.conditions)
        steps = self.task.steps or sorted(self.task.all_steps, key=lambda step: step.level or 0.0)
        names = tuple(dict.fromkeys(step.name for step in steps))
        return names if self.task.steps or len(names) > 1 else ()

    def of_band(self, edges_hz: tuple[float, float]) -> "Protocol":
        """With one of its bands alone."""
        band = self.band.model_copy(update={"low_hz": edges_hz[0], "high_hz": edges_hz[1], "further": ()})
        return self.model_copy(update={"band": band})

    def for_study(self) -> "Protocol":
        """Without what belongs to one visit: the subject, the calibration, and what was left out that day."""
        return self.changed(
            bench={"subject": "", "visit": "", "run": 1},
            effort=self.effort.without_subject(),
            decomposition=self.decomposition.unlearned(),
            channels={"bad": []},
            task={"rejected": []},
            gate={"exclude": []},
        )

    def without_task(self) -> "Protocol":
        """For watching the signals before and after a run."""
        return self.model_copy(update={"conditions": {}}).changed(
            task={"kind": "none", "most_segments": 0, "stop_when_decided": False, "rejected": []},
            gate={"target": False, "exclude": []},
        )

    def changed(self, **tables: Any) -> "Protocol":
        """A checked copy with some keys replaced: ``protocol.changed(band={"low_hz": 8})``."""
        copy = parse_protocol(merged(self.to_dict(), tables), "The protocol")
        copy._loaded = _Loaded(self.loaded_settings())
        return copy

    def marked_as_loaded(self) -> "Protocol":
        """Return a copy that keeps its present settings as `loaded_settings`, through all later changes."""
        copy = self.model_copy()
        copy._loaded = _Loaded(self.to_dict())
        return copy

    def loaded_settings(self) -> Mapping[str, Any] | None:
        """Return the settings as its file or built-in gave them, before any option. None if it came from neither."""
        return self._loaded.settings if self.__pydantic_private__ else None  # a pickle of 0.1.0 has no private part

    def to_dict(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude_none=True)


def merged(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    """Mappings add to what is there. A Table replaces it."""
    result = dict(old)
    for key, value in new.items():
        both_tables = isinstance(value, Mapping) and isinstance(old.get(key), Mapping)
        result[key] = merged(old[key], value) if both_tables else value
    return result


def parse_protocol(values: Mapping[str, Any], origin: str) -> Protocol:
    version = values.get("format", FORMAT)
    if isinstance(version, int) and version > FORMAT:
        raise InputError(f"{origin} has protocol format {version}; this rtcoh reads {FORMAT}. Update rtcoh.")
    return parse_table(Protocol, values, origin)
