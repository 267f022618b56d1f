"""Finds an array's sampling rate or its time vector among the fields beside it."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.basics.text import listing
from rtcoh.errors import InputError
from rtcoh.phrases import phrase
from rtcoh.protocol.kinds import kind_from_name
from rtcoh_drivers.files.arrays.search import LongArray, is_time_vector
from rtcoh_drivers.files.arrays.tree import Struct, as_numbers, as_texts, is_long, longest_axis_size, squeezed_shape
from rtcoh_drivers.files.time_columns import SLOWEST_UNSTATED_HZ
from rtcoh_drivers.spellings import SECONDS_IN, tidy_unit, words_of

# These are matched against a field's name as lower-case words, such as "sample rate hz".
_RATE = re.compile(r"\b(fs|sr|sf|s ?rate|s ?freq|f ?samp\w*|samp\w*? ?(rate|freq\w*))\b|^sampling$")
"""Names that can only mean a sampling rate: Fs, srate, sfreq, fsample, SamplingFrequency."""
_PERIOD = re.compile(r"\b(isi|dt|interval|samp\w*? ?(interval|period))\b")
"""Names of a sampling period."""
_LOOSE_RATE = re.compile(r"\b(rate|freq|frequency|hz)\b")
"""Names that may mean a sampling rate, or any other frequency."""
_OTHER_FREQUENCY = re.compile(r"video|cam|frame|marker|mocap|kin|screen|stim|tms|notch|line|cut|pass|filt|factor|ratio")
"""Parts of a name that show its number to belong to a camera, a stimulator or a filter."""
_MOST_RATES = 1024
"""A longer vector is no list of the channels' rates."""


class _RateField(NamedTuple):
    """A field that states sampling rates. Its `qualifier` is the rest of its name, such as "emg" for fsEMG."""

    qualifier: str
    rates_hz: Floats


def stated_rates(path: Path, source: LongArray, rows: int, *, has_times: bool, user_gave_rate: bool) -> Floats | None:
    """Return the sampling rate in Hz that the fields beside an array state: one, one for each row, or None.

    A plain name such as Fs beats a period, and that beats a loose name such as "rate". Among equals, the nearest
    struct counts.

    Parameters
    ----------
    path : Path
        The file, for a message.
    source : LongArray
    rows : int
        How many channels the array has.
    has_times : bool
        Whether the array has a time vector. That beats a loose name.
    user_gave_rate : bool
        Whether the user has given a sampling rate.

    Raises
    ------
    InputError
        If several rates could be meant. With `has_times` or `user_gave_rate`, the result is None instead.
    """
    patterns = (_RATE, _PERIOD) if has_times else (_RATE, _PERIOD, _LOOSE_RATE)
    for pattern in patterns:
        for scope in source.scopes:
            rates_by_field = _rates_for_array(scope, pattern, source)
            if not rates_by_field:
                continue
            stated = list(rates_by_field.values())
            distinct_hz = np.unique(np.concatenate(stated))
            if len(distinct_hz) == 1:
                return distinct_hz
            if len(stated) == 1 and len(stated[0]) == rows:
                return stated[0]
            if has_times or user_gave_rate:
                return None
            raise InputError(
                phrase(
                    "{path} states several sampling rates for '{array}': {rates}. "
                    "Give the right one with {option:rate}.",
                    path=path,
                    array=source.path,
                    rates=listing(_describe_rates(name, rates_hz) for name, rates_hz in rates_by_field.items()),
                )
            )
    return None


def names_a_rate(name: str) -> bool:
    """Return whether a field of this name may hold a sampling rate or a sampling period."""
    words = " ".join(words_of(name))
    return any(pattern.search(words) for pattern in (_RATE, _PERIOD, _LOOSE_RATE))


def find_time_vector(source: LongArray) -> tuple[str, Any] | None:
    """Return the name and the node of the nearest array of times whose shape fits `source`, or None.

    Among several in one struct, one whose name includes that of the array is preferred, as t_emg is for emg.
    """
    shape = squeezed_shape(source.array)
    fitting_shapes = ([shape[0]], [shape[-1]], shape)
    for scope in source.scopes:
        names = [
            name
            for name, node in scope.items()
            if squeezed_shape(node) in fitting_shapes and node is not source.array and is_time_vector(name, node)
        ]
        if names:
            best = max(names, key=lambda name: _bare(source.field) in _bare(name))
            return best, scope[best]
    return None


def _describe_rates(name: str, rates_hz: Floats) -> str:
    """Return a field and its first few rates for a message, as in "Fs = 1000, 2000 Hz"."""
    values = listing((f"{rate_hz:g}" for rate_hz in rates_hz), 4)
    return f"{name} = {values} Hz"


def _bare(name: str) -> str:
    """Return a name in lower case, with only its letters and digits."""
    return "".join(words_of(name))


def _rates_for_array(scope: Struct, pattern: re.Pattern[str], source: LongArray) -> dict[str, Floats]:
    """Return the sampling rates in Hz, by field name, that the struct `scope` states and that may be for `source`.

    Only fields whose names match `pattern` count. A field that names the array, such as fsEMG, beats all others.
    """
    fields = _rate_fields(scope, pattern, source.field)
    long_arrays = _bare(" ".join(name for name, node in scope.items() if is_long(node)))

    def may_be_for_any_array(qualifier: str) -> bool:
        """Return whether a qualifier is empty, or names neither another array nor another sort of signal."""
        if not qualifier:
            return True
        if pattern is not _RATE or qualifier in long_arrays:
            return False
        return kind_from_name(qualifier) in ("eeg", "emg", "unknown") and not _OTHER_FREQUENCY.search(qualifier)

    names = [name for name, field in fields.items() if field.qualifier and field.qualifier in _bare(source.path)]
    names = names or [name for name, field in fields.items() if may_be_for_any_array(field.qualifier)]
    rates_by_field = {}
    for name in names:
        rates_hz = fields[name].rates_hz
        if source.cell and len(rates_hz) == source.cell.length:  # one rate for each array in the cell
            rates_hz = rates_hz[source.cell.position][None]
        rates_by_field[name] = rates_hz
    return rates_by_field


def _rate_fields(scope: Struct, pattern: re.Pattern[str], array_name: str) -> dict[str, _RateField]:
    """Return the fields of `scope` whose names match `pattern` and whose values could be rates or periods.

    Each comes by its name, with its values as rates in Hz, and the rest of its name ("emg" in fsEMG). `array_name` lets
    a name such as fsemg be split.
    """
    fields = {}
    for name, node in scope.items():
        words = " ".join(words_of(name.rpartition(".")[2])).replace("k hz", "khz")
        words = re.sub(rf"\bfs(?={re.escape(_bare(array_name))}$)", "fs ", words)  # "fsemg" is two words
        if not pattern.search(words) or (pattern is _LOOSE_RATE and _OTHER_FREQUENCY.search(name.casefold())):
            continue
        if len(squeezed_shape(node)) > 1 or longest_axis_size(node) > _MOST_RATES:
            continue
        values = np.concatenate([np.empty(0), *map(as_numbers, node)]) if isinstance(node, list) else as_numbers(node)
        if not len(values) or not (np.isfinite(values) & (values > 0)).all():
            continue
        other_words = pattern.sub("", words, count=1).split()
        if pattern is _PERIOD:
            unit = _period_unit(scope, name, other_words)
            values = 1 / (values * SECONDS_IN.get(unit, 1.0))
            # A long period without a unit may be in milliseconds. But Spike2's "interval" is always in seconds.
            if not unit and words != "interval" and values.min() < SLOWEST_UNSTATED_HZ:
                continue
        qualifier = "".join(word for word in other_words if not _is_unit_word(word))
        fields[name] = _RateField(qualifier, values * (1000 if "khz" in other_words else 1))
    return fields


def _is_unit_word(word: str) -> bool:
    """Return whether a lower-case word is "hz", "khz" or a unit of time."""
    return word in ("hz", "khz") or tidy_unit(word) in SECONDS_IN


def _period_unit(scope: Struct, name: str, other_words: list[str]) -> str:
    """Return the unit of the period `name`, from the other words of that name or from a field beside it, or ""."""
    spellings = [*other_words, *as_texts(scope.get(f"{name}_units")), *as_texts(scope.get("time_units"))]
    return next((unit for unit in map(tidy_unit, spellings) if unit in SECONDS_IN), "")
