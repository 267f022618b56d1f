"""MATLAB files: finds the samples among the variables, with their rate, names and units."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from rtcoh.arrays import Array
from rtcoh.errors import InputError
from rtcoh.source.contract import Recording
from rtcoh.source.regular import Regular, RegularRecording
from rtcoh.streams import Channel, Stream
from rtcoh.text import distinct, listing
from rtcoh_drivers.files import FileOptions
from rtcoh_drivers.files.matlab.otb import otb_channels
from rtcoh_drivers.files.matlab.variables import SHORTEST, Variables, load_variables
from rtcoh_drivers.spellings import tidy_unit

_RATE = re.compile(r"(?i)fs|sr|srate|s?freq|fsample|fsamp|rate|samp\w*(rate|freq\w*)")
_TIME = re.compile(r"(?i)t|times?|timestamps?")


def read(path: Path, options: FileOptions) -> Recording:
    variables = load_variables(path)
    signals = _choose(path, variables, options.variable)
    by_clock: dict[tuple[float, int], list[str]] = {}
    for name in signals:
        rate_hz = _rate_hz(variables, name) or options.rate
        if rate_hz is None:
            raise InputError(f"{path} states no sampling rate for '{name}'. Give it with --rate HZ.")
        by_clock.setdefault((rate_hz, max(variables[name].shape)), []).append(name)
    names = distinct([path.stem if len(by_clock) == 1 else f"{path.stem} {rate_hz:g} Hz" for rate_hz, _ in by_clock])
    return RegularRecording(
        [
            _part(name, rate_hz, count, variables, own)
            for name, ((rate_hz, count), own) in zip(names, by_clock.items(), strict=True)
        ]
    )


def _split(name: str) -> tuple[str, str]:
    parent, _, field = name.rpartition(".")
    return parent, re.sub(r"\{\d+\}", "", field)


def _choose(path: Path, variables: Variables, wanted: str | None) -> list[str]:
    arrays = [
        name
        for name, value in variables.items()
        if hasattr(value, "shape")
        and value.dtype.kind in "fiu"
        and 1 <= len(value.shape) <= 2
        and max(value.shape) >= SHORTEST
    ]
    found = [name for name in arrays if not _TIME.fullmatch(_split(name)[1])]
    offered = listing((f"{name} ({' × '.join(map(str, variables[name].shape))})" for name in found), 20)
    if wanted:
        chosen = [name for each in wanted.split(",") for name in found if each == name or name.startswith(f"{each}.")]
        if len({each for each in wanted.split(",") if not any(f"{name}.".startswith(f"{each}.") for name in chosen)}):
            raise InputError(f"{path} has no signal called '{wanted}'. It has: {offered}.")
        return chosen
    vectors = all(variables[name].size == max(variables[name].shape) for name in found) and "{" not in "".join(found)
    alike = len({variables[name].size for name in found}) == 1 or len({_split(name)[0] for name in found}) == len(found)
    if len(found) == 1 or (found and vectors and alike):
        return found
    if not found:
        raise InputError(f"{path} holds no matrix of samples.")
    raise InputError(
        f'{path} holds several arrays: {offered}. Name the one with the samples, as in "{path}?variable={found[0]}".'
    )


def _near(variables: Variables, name: str) -> list[tuple[str, Any]]:
    """The fields that can describe an array: those in and under its own struct, then those at the top."""
    parent = _split(name)[0]
    inside = [(key, value) for key, value in variables.items() if key.startswith(f"{parent}.")]
    return [
        (_split(key)[1], value)
        for key, value in (*inside, *(item for item in variables.items() if not parent or "." not in item[0]))
    ]


def _rate_hz(variables: Variables, name: str) -> float | None:
    numbers = [
        (field, value)
        for field, value in _near(variables, name)
        if hasattr(value, "shape") and value.dtype.kind in "fiu"
    ]
    for field, value in numbers:
        if value.size == 1 and value.item() > 0 and (_RATE.fullmatch(field) or field == "interval"):
            return float(f"{1 / value.item():.10g}") if field == "interval" else float(value.item())
    for field, value in numbers:
        if _TIME.fullmatch(field) and value.size == max(variables[name].shape):
            steps = np.diff(np.ravel(value[()]))
            if 0 < steps.max() < 1.5 * steps.min() < 0.075:  # even, and plainly in seconds
                return float(f"{1 / steps.mean():.7g}")
    return None


def _part(name: str, rate_hz: float, count: int, variables: Variables, own: list[str]) -> Regular:
    def read(start: int, stop: int) -> Array:
        arrays = (variables[each] for each in own)
        return np.vstack(
            [a[start:stop].T if a.shape[0] == count else a[:, start:stop] for a in arrays], dtype=np.float64
        )

    channels = tuple(channel for each in own for channel in _channels(variables, each, variables[each].size // count))
    return Regular(Stream(name, rate_hz, channels, clock="file"), count, read)


def _channels(variables: Variables, name: str, count: int) -> list[Channel]:
    near, (parent, field) = _near(variables, name), _split(name)
    lists = {key.casefold(): value for key, value in reversed(near) if isinstance(value, list) and len(value) == count}
    texts = {key.casefold(): value for key, value in reversed(near) if isinstance(value, str)}
    if "OTBFile" in variables and "description" in lists:
        return otb_channels(lists["description"])
    units = lists.get("units") or lists.get("unit") or [texts.get("units") or texts.get("unit") or ""] * count
    names = next((value for key, value in lists.items() if re.search("label|name|chan|title", key)), None)
    if names is None:
        own = texts.get("title", parent) if field == "values" and parent else field
        names = [own] if count == 1 else [f"{own}{row + 1}" for row in range(count)]
    return [Channel(label, unit=tidy_unit(unit)) for label, unit in zip(names, units, strict=True)]
