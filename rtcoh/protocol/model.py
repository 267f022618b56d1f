"""The protocol: all settings of an analysis, assembled from their tables."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from pydantic import PrivateAttr, model_validator

from rtcoh.errors import InputError
from rtcoh.phrases import phrase
from rtcoh.protocol.table import Count, Table, parse_table, setting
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
    """Every setting that decides a result. `load_protocol` gives one.

    Each table is an attribute, as in ``protocol.band.low_hz``. A key that is not stated has the value of the `default`
    protocol. Lengths are times, so one protocol serves any sampling rate. It is immutable: use `changed`.
    """

    format: Count = setting(FORMAT, "Format", "The version of this file's format.")
    name: str = setting("default", "Name", "The protocol's name, which each recording and result keeps.")
    description: str = setting("", "Description", "One line on what it is for.")
    channels: Channels = setting(
        Channels(),
        "Channels",
        'Channels by name or by a pattern such as "C*". A type given here overrules the source\'s metadata and the '
        "channel's name.",
    )
    eeg: Filter = setting(
        Filter(), "EEG", "The filters of EEG and MEG: causal Butterworth filters, at each stream's own sampling rate."
    )
    emg: Emg = setting(Emg(), "EMG", "The filters and the rectification of EMG.")
    montage: Montage = setting(Montage(), "Montage", "References and spatial filters.")
    segments: Segments = setting(Segments(), "Segments", "How the signals are cut and tapered for Welch's method.")
    spectrum: SpectrumSettings = setting(SpectrumSettings(), "Spectrum", "The frequencies that are kept.")
    band: Band = setting(Band(), "Band", "The frequencies that are tested, and how strictly.")
    measures: Measures = setting(
        Measures(),
        "Measures",
        "Measures beyond coherence, phase and delay. These, and the split-half Z, are kept for up to 64 pairs.",
    )
    locked: Locked = setting(Locked(), "Event-related coherence", "Coherence over time and frequency, around events.")
    groups: GroupSettings = setting(GroupSettings(), "Groups", "How `rtcoh pool` and `rtcoh compare` join records.")
    grid: Grid = setting(Grid(), "Grid", "A high-density EMG grid, and its montages.")
    units: Units = setting(
        Units(), "Motor units", "Where the discharges of motor units come from, and how they are counted."
    )
    decomposition: Decomposition = setting(Decomposition(), "Decomposition", "Motor units from surface grids.")
    effort: Effort = setting(Effort(), "Effort", "The target, and the calibration.")
    task: Task = setting(Task(), "Task", "What the subject is asked to do.")
    conditions: dict[str, Condition] = setting(
        {},
        "Conditions",
        "Conditions by their seconds, as in early = [[0, 40], [80, 120]], or by the marker that starts a trial, as "
        'in low = "S  1". With none here, the task\'s steps or levels are the conditions.',
    )
    gate: Gate = setting(Gate(), "Gate", "Which segments count.")
    feedback: Feedback = setting(Feedback(), "Feedback", "The subject's screen.")
    bench: Bench = setting(
        Bench(), "Bench", "Where samples come from and where recordings go. None of it changes a result."
    )
    clock: Clock = setting(Clock(), "Clock", "What synchronises several devices.")
    frames: dict[str, Frame] = setting(
        {}, "Serial frames", "The frame of each home-built serial amplifier, in a table such as [frames.mine]."
    )
    _loaded: _Loaded = PrivateAttr(_Loaded())

    @model_validator(mode="after")
    def _band_within_spectrum(self) -> Self:
        """Refuse a band whose frequencies are not all kept."""
        if any(low < self.spectrum.low_hz or high > self.spectrum.high_hz for low, high in self.band.edges_hz):
            raise InputError(
                phrase("the band must lie between {setting:spectrum.low_hz} and {setting:spectrum.high_hz}")
            )
        return self

    @model_validator(mode="after")
    def _trials_hold_a_segment(self) -> Self:
        """Refuse trials that are too short to give one segment."""
        if self.task.kind != "none" and self.task.on_s < self.task.skip_s + self.segments.length_s:
            raise InputError(
                phrase("{setting:task.on_s} must be at least {setting:task.skip_s} plus {setting:segments.length_s}")
            )
        return self

    @model_validator(mode="after")
    def _conditions_can_be_found(self) -> Self:
        """Refuse conditions that could not be told apart in a recording."""
        check_conditions(self.conditions, self.segments.length_s)
        if markers_of(self.conditions) and self.task.kind != "markers":
            raise InputError(phrase("conditions that are named by markers need {setting:task.kind=markers}"))
        return self

    @property
    def condition_names(self) -> tuple[str, ...]:
        """The names of the conditions: those of [conditions], else the task's steps, else its levels if they differ."""
        if self.conditions or self.task.kind == "none":
            return tuple(self.conditions)
        steps = self.task.steps or sorted(self.task.all_steps, key=lambda step: step.level or 0.0)
        names = tuple(dict.fromkeys(step.name for step in steps))
        return names if self.task.steps or len(names) > 1 else ()

    def with_only_band(self, edges_hz: tuple[float, float]) -> "Protocol":
        """Return a copy that tests only the band with these edges."""
        band = self.band.model_copy(update={"low_hz": edges_hz[0], "high_hz": edges_hz[1], "further": ()})
        return self.model_copy(update={"band": band})

    def for_study(self) -> "Protocol":
        """Return a copy without what belongs to one visit: the subject, the calibration and that day's exclusions."""
        return self.changed(
            bench={"subject": "", "visit": "", "run": 1},
            effort=self.effort.without_subject(),
            decomposition=self.decomposition.without_filters(),
            channels={"bad": []},
            task={"rejected": []},
            gate={"exclude": []},
        )

    def without_task(self) -> "Protocol":
        """Return a copy with no task, conditions or exclusions, for watching the signals between runs."""
        return self.model_copy(update={"conditions": {}}).changed(
            task={"kind": "none", "most_segments": 0, "stop_when_decided": False, "rejected": []},
            gate={"target": False, "exclude": []},
        )

    def changed(self, **tables: Any) -> "Protocol":
        """Return a checked copy with some settings replaced.

        Parameters
        ----------
        **tables : dict
            For each table to change, the keys to replace. Its other keys stay.

        Returns
        -------
        Protocol

        Raises
        ------
        InputError
            If a key is unknown, or a value is impossible.

        Examples
        --------
        >>> load_protocol().changed(band={"low_hz": 8, "high_hz": 12})
        """
        copy = parse_protocol(overlaid(self.to_dict(), tables), "The protocol")
        copy._loaded = _Loaded(self.loaded_settings())
        return copy

    def marked_as_loaded(self) -> "Protocol":
        """Return a copy that remembers its present settings as its file's, to tell them from later changes.

        `loaded_settings` gives them back.
        """
        copy = self.model_copy()
        copy._loaded = _Loaded(self.to_dict())
        return copy

    def loaded_settings(self) -> Mapping[str, Any] | None:
        """Return the settings as its file or built-in gave them, before any option. None if it came from neither."""
        return self._loaded.settings if self.__pydantic_private__ else None  # a pickle of 0.1.0 has no private part

    def to_dict(self) -> dict[str, Any]:
        """Return all settings as a dict of tables, in the form that a protocol file and the JSON output have."""
        return self.model_dump(mode="json", exclude_none=True)


def overlaid(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    """Return the nested settings `old` with `new` laid over them.

    A mapping in `new` changes only its own keys. Any other value, a `Table` too, replaces what was there.
    """
    result = dict(old)
    for key, value in new.items():
        both_tables = isinstance(value, Mapping) and isinstance(old.get(key), Mapping)
        result[key] = overlaid(old[key], value) if both_tables else value
    return result


def parse_protocol(values: Mapping[str, Any], origin: str) -> Protocol:
    """Return the checked protocol that has these `values`. An error's message begins with `origin`."""
    version = values.get("format", FORMAT)
    if isinstance(version, int) and version > FORMAT:
        raise InputError(f"{origin} has protocol format {version}; this rtcoh reads {FORMAT}. Update rtcoh.")
    return parse_table(Protocol, values, origin)
