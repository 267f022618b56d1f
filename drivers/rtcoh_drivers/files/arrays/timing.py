"""The rate of an array, from the fields beside it."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.basics.text import listing
from rtcoh.errors import InputError
from rtcoh.protocol.kinds import kind_from_name
from rtcoh_drivers.files.arrays.search import Found, is_time
from rtcoh_drivers.files.arrays.tree import Struct, is_long, numbers, sizes, texts
from rtcoh_drivers.files.time_columns import SLOWEST_UNSTATED_HZ
from rtcoh_drivers.spellings import SECONDS_IN, tidy_unit, words_of

_RATE = re.compile(r"\b(fs|sr|sf|s ?rate|s ?freq|f ?samp\w*|samp\w*? ?(rate|freq\w*))\b|^sampling$")
_PERIOD = re.compile(r"\b(isi|dt|interval|samp\w*? ?(interval|period))\b")
_LOOSE_RATE = re.compile(r"\b(rate|freq|frequency|hz)\b")
_NOT_OURS = re.compile(r"video|cam|frame|marker|mocap|kin|screen|stim|tms|notch|line|cut|pass|filt|factor|ratio")


def stated_rates(path: Path, found: Found, rows: int, timed: bool, given: bool) -> Floats | None:
    """One rate, or one for each row. Where several could be meant, that is an error unless times or the user tell.

    The nearest struct counts. In it, a field that names the array (fsEMG) beats a plain one.
    """
    for pattern in (_RATE, _PERIOD, _LOOSE_RATE)[: 2 if timed else 3]:
        for scope in found.scopes:
            rates = _rates_in(scope, pattern, found)
            own = {name: hz for name, (tag, hz) in rates.items() if tag and tag in _letters(found.path)}
            others = _letters(" ".join(name for name, node in scope.items() if is_long(node)))
            open_ones = {
                name: hz
                for name, (tag, hz) in rates.items()
                if not tag or (pattern is _RATE and tag not in others and _could_be_ours(tag))
            }
            chosen = {
                name: hz[found.place[0]][None] if found.place and len(hz) == found.place[1] else hz
                for name, hz in (own or open_ones).items()
            }
            if not chosen:
                continue
            every = np.unique(np.concatenate([*chosen.values()]))
            if len(every) == 1:
                return every
            if len(chosen) == 1 and len(only := next(iter(chosen.values()))) == rows:
                return only
            if timed or given:
                return None
            stated = listing(f"{name} = {listing((f'{each:g}' for each in hz), 4)} Hz" for name, hz in chosen.items())
            raise InputError(
                f"{path} states several rates for '{found.path}': {stated}. Give the right one with --rate."
            )
    return None


def states_a_rate(name: str) -> bool:
    return any(pattern.search(" ".join(words_of(name))) for pattern in (_RATE, _PERIOD, _LOOSE_RATE))


def _letters(text: str) -> str:
    return "".join(words_of(text))


def _could_be_ours(tag: str) -> bool:
    return kind_from_name(tag) in ("eeg", "emg", "unknown") and not _NOT_OURS.search(tag)


def _rates_in(scope: Struct, pattern: re.Pattern[str], found: Found) -> dict[str, tuple[str, Floats]]:
    """By field: the rest of its name, and its values in hertz."""
    rates = {}
    for name, node in scope.items():
        words = " ".join(words_of(name.rpartition(".")[2])).replace("k hz", "khz")
        words = re.sub(rf"\bfs(?={re.escape(_letters(found.field))}$)", "fs ", words)
        if pattern is _LOOSE_RATE and _NOT_OURS.search(name.casefold()):
            continue
        if not pattern.search(words) or len(sizes(node)) > 1 or max(sizes(node), default=0) > 1024:
            continue
        values = np.concatenate([np.empty(0), *map(numbers, node)]) if isinstance(node, list) else numbers(node)
        rest = pattern.sub("", words, count=1).split()
        if not len(values) or not (np.isfinite(values) & (values > 0)).all():
            continue
        if pattern is _PERIOD:
            given = map(tidy_unit, [*rest, *texts(scope.get(f"{name}_units")), *texts(scope.get("time_units"))])
            unit = next((each for each in given if each in SECONDS_IN), "")
            values = 1 / (values * SECONDS_IN.get(unit, 1.0))
            if not unit and words != "interval" and values.min() < SLOWEST_UNSTATED_HZ:
                continue
        tag = "".join(word for word in rest if word not in ("hz", "khz") and tidy_unit(word) not in SECONDS_IN)
        rates[name] = tag, values * (1000 if "khz" in rest else 1)
    return rates


def time_vector(found: Found, shape: list[int]) -> tuple[str, Any] | None:
    """The nearest that is as long as the array, best one that names it."""
    for scope in found.scopes:
        fitting = [(name, node) for name, node in scope.items() if sizes(node) in ([shape[0]], [shape[-1]], shape)]
        if times := [(name, node) for name, node in fitting if node is not found.array and is_time(name, node)]:
            return max(times, key=lambda each: _letters(found.field) in _letters(each[0]))
    return None
