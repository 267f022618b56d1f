"""Apply the options of the commands and of `analyse` to a protocol."""

import re
import tomllib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import chain
from numbers import Real
from typing import Any

from rtcoh.errors import InputError
from rtcoh.phrases import phrase
from rtcoh.protocol.model import Protocol, overlaid
from rtcoh.protocol.tables.spectrum import BANDS, edges_of
from rtcoh.protocol.tables.task import ENDLESS_S, TIMES_TRIALS, Task

Range = str | Sequence[float]
Tables = dict[str, Any]

_NUMBER = r"\s*(\d+\.?\d*|\.\d+)\s*"
_RANGE = re.compile(f"{_NUMBER}[-–]{_NUMBER}")
# "10-25" begins so, and a marker's text such as "1-back" does not.
_BEGINS_AS_INTERVAL = re.compile(f"{_NUMBER}[-–]([\\d\\s.,]|$)")


def with_options(
    protocol: Protocol,
    *,
    settings: Mapping[str, str] | None = None,
    bands: Sequence[Range] = (),
    notch_hz: float | None = None,
    conditions: Mapping[str, str | Sequence[Range]] | None = None,
    exclude: str | Sequence[Range] = (),
    event: str | None = None,
    around: Sequence[float] | None = None,
    cycle: bool = False,
    decompose: str | Sequence[str] = (),
) -> Protocol:
    """Return the protocol with the user's options applied. All are checked together, so their order does not matter.

    Parameters
    ----------
    protocol : Protocol
    settings : dict
        Any settings, as typed texts by key, such as ``{"band.alpha": "0.01"}``. They overrule the other options.
    bands, notch_hz, conditions, exclude, event, around, cycle, decompose
        As for `rtcoh.analyse`. Only `exclude` adds to what the protocol has. The others replace it.
    """
    tables: Tables = {}
    if isinstance(bands, Real) or len(bands):
        tables |= _band_tables(bands, protocol)
    if notch_hz is not None:
        tables |= {kind: {"notch_hz": notch_hz} for kind in ("eeg", "emg")}
    if conditions:
        if not isinstance(conditions, Mapping):
            raise InputError('Give conditions by name, as in {"low": [(0, 40)], "high": [(40, 80)]}.')
        protocol = protocol.model_copy(update={"conditions": {}})
        tables["conditions"] = {name: _parse_condition(condition) for name, condition in conditions.items()}
    if isinstance(exclude, Real) or len(exclude):
        tables["gate"] = {"exclude": [*protocol.gate.exclude, *_parse_intervals(exclude)]}
    if decompose:
        tables["decomposition"] = {"grids": [decompose] if isinstance(decompose, str) else list(decompose)}
    tables["locked"] = _event_table(event, around, cycle)
    tables = overlaid(tables, _parse_settings(settings or {}, protocol))

    # Conditions that are named by markers need a task that follows markers.
    if any(isinstance(condition, str) for condition in tables.get("conditions", {}).values()):
        trial_length = {"on_s": ENDLESS_S} if protocol.task == Task() else {}
        tables = overlaid({"task": {"kind": "markers", **trial_length}}, tables)

    changed = protocol.changed(**tables)
    if changed.task.kind == "none" and TIMES_TRIALS & tables.get("task", {}).keys():
        raise InputError(phrase("That setting times trials, but there is no task. Add {setting:task.kind=timed}."))
    if tables["locked"] and not changed.locked.event:
        raise InputError(phrase("Event-related coherence needs an event. Name it with {option:event}."))
    return changed


def _band_tables(bands: Sequence[Range], protocol: Protocol) -> Tables:
    """Return the [band] that tests these bands, and the protocol's [spectrum] widened to hold them."""
    edges_hz = [_parse_band(band) for band in _as_list_of_ranges(bands)]
    (low_hz, high_hz), *further = edges_hz
    all_edges_hz = [protocol.spectrum.low_hz, protocol.spectrum.high_hz, *chain.from_iterable(edges_hz)]
    return {
        "band": {"low_hz": low_hz, "high_hz": high_hz, "further": further},
        "spectrum": {"low_hz": min(all_edges_hz), "high_hz": max(all_edges_hz)},
    }


def _event_table(event: str | None, around: Sequence[float] | None, cycle: bool) -> dict[str, Any]:
    """Return the keys of [locked], the protocol's table for event-related coherence, that these options set.

    `event` is the marker, `around` the epoch's start and stop in seconds from it, and `cycle` asks for epochs from one
    event to the next. None leaves a key as it is.
    """
    if cycle and around is not None:
        raise InputError("Event-related coherence runs either over the cycle or over seconds. Choose one.")
    table: dict[str, Any] = {}
    if event is not None:
        table["event"] = event
    if around is not None:
        table |= {"around_s": around, "cycle": False}
    if cycle:
        table["cycle"] = cycle
    return table


def _parse_range(given: Range, wanted: str) -> list[float]:
    """Return the two numbers of "10-25" or (10, 25). `wanted` describes them for the error."""
    if isinstance(given, str):
        match = _RANGE.fullmatch(given)
        if match:
            return [float(match[1]), float(match[2])]
    else:
        with suppress(TypeError, ValueError):
            if len(given) == 2:
                return [float(edge) for edge in given]
    raise InputError(f"{given!r} should be {wanted}.")


def _as_list_of_ranges(given: Any) -> list[Range]:
    """Return several ranges as a list, and a single one within a list."""
    is_single = isinstance(given, str | Real) or all(isinstance(item, Real) for item in given)
    ranges: list[Range] = [given] if is_single else list(given)
    return ranges


def _parse_intervals(given: str | Sequence[Range]) -> list[list[float]]:
    """Return the start and stop of each interval in "0-40, 80-120", or in a list of ranges."""
    items = given.split(",") if isinstance(given, str) else _as_list_of_ranges(given)
    return [_parse_range(item, "a start and a stop in seconds, such as 10-25") for item in items]


def _parse_condition(given: str | Sequence[Range]) -> str | list[list[float]]:
    """Return a condition's intervals, or its marker pattern if the text does not look like intervals."""
    if isinstance(given, str) and not _BEGINS_AS_INTERVAL.match(given):
        return given
    return _parse_intervals(given)


def _parse_band(given: Range) -> list[float]:
    """Return the edges in hertz of a band that is given by its name or as a range."""
    if isinstance(given, str) and given.casefold() in BANDS:
        return list(edges_of(given))
    return _parse_range(given, f"a band in hertz, such as 8-12, or one of {', '.join(BANDS)}")


def _parse_value(text: str, present: Any) -> Any:
    """Return a typed value as TOML reads it, except that words need no quotes and a list no brackets.

    The setting's `present` value tells whether a word or a list is meant.
    """
    if isinstance(present, str) and not text.startswith(("'", '"')):
        return text
    if isinstance(present, list) and not text.startswith("["):
        return [_parse_value(item.strip(), None) for item in text.split(",") if text]
    toml = text.lower() if text.lower() in ("true", "false") else text
    with suppress(tomllib.TOMLDecodeError):
        return tomllib.loads(f"value = {toml}")["value"]
    return text


def _parse_settings(settings: Mapping[str, str], protocol: Protocol) -> Tables:
    """Return texts by dotted key, such as ``{"band.alpha": "0.01"}``, as values in nested tables."""
    tables: Tables = {}
    for key, text in settings.items():
        path = key.strip().split(".", 2)  # a third part is a channel's name, which may have dots of its own
        if len(path) < 2:
            raise InputError(f"A setting is TABLE.KEY=VALUE, such as band.alpha=0.01, and '{key}' names no table.")
        present: Any = protocol.to_dict()
        for part in path:
            present = present.get(part) if isinstance(present, dict) else None
        value = _parse_value(text.strip(), present)
        for part in reversed(path):
            value = {part: value}
        tables = overlaid(tables, value)
    return tables
