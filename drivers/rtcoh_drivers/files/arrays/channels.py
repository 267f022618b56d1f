"""Finds the names and units of an array's channels among the fields beside it."""

import re
from pathlib import Path

from rtcoh.basics.text import listing
from rtcoh.diagnostics.catalogue.files import LAYOUT_NAMES_DO_NOT_FIT
from rtcoh.diagnostics.finding import Finding
from rtcoh.errors import InputError
from rtcoh.protocol.kinds import guessed_kind, kind_from_name
from rtcoh.streams import Channel
from rtcoh_drivers.files.arrays.search import LongArray
from rtcoh_drivers.files.arrays.tree import as_texts
from rtcoh_drivers.spellings import is_unit, split_unit, tidy_unit

GENERIC_NAME = re.compile(r"(?i)(raw_?)?(data|values?|signals?|samples|raw|y|x|arr_\d+)")
"""Names of an array that say nothing about what it measured. arr_0 is NumPy's default."""
_NAMES_FIELD = re.compile(r"(?i)^(?!.*(unit|type|file|event|marker)).*(label|name|chan|title|muscle|header|column)")
"""Fields that may list the channels' names: chan_labels, but not chan_units or filename."""
_UNITS_FIELD = re.compile(r"(.*\.)?(chan_?)?units?(_block1)?")
"""Fields that may list the channels' units: units, hdr.chanunit, or units_block1."""

NameLists = dict[str, list[str]]
"""Lists of texts that may name an array's channels, by the field that holds each. The nearest field comes last."""


def find_name_lists(source: LongArray) -> NameLists:
    """Return the lists of texts that may name the channels of `source`, by the name of the field that holds each.

    They are the fields of its own struct and those around it that are called like a list of channel names. The
    outermost come first.
    """
    name_lists = {}
    for field, node in source.fields_outermost_first():
        names = as_texts(node) if _NAMES_FIELD.match(field) else []
        if names:
            name_lists[field] = names
    return name_lists


def names_another_array(source: LongArray, field: str, names: list[str]) -> bool:
    """Return whether the `names` in `field` are of other channel types than `source`, as "C3" is for an array "emg"."""
    array_type = kind_from_name(source.field)
    named_types = {kind_from_name(name) for name in (field, *names)} - {"unknown"}
    return array_type in ("eeg", "emg", "force") and bool(named_types) and array_type not in named_types


def describe_channels(
    path: Path, source: LongArray, rows: int, name_lists: NameLists, findings: list[Finding]
) -> list[Channel]:
    """Return a channel for each row of an array, with its name and unit as far as the file states them.

    Parameters
    ----------
    path : Path
        The file, for messages.
    source : LongArray
    rows : int
        How many channels the array has.
    name_lists : dict
        The candidates for their names. If none fits, the channels are called after the array.
    findings : list of Finding
        The warnings about this array so far, which this may add to. If there is any, the array may be scaled or
        arranged otherwise than it seems, so the fields that state units are not used.

    Raises
    ------
    InputError
        If the array is one vector with several names, and so may hold several channels one after another.
    """
    listed_names = _listed_names(source, rows, name_lists)
    names = listed_names or _names_after_array(path, source, rows, name_lists, findings)
    units = [""] * rows if findings else _stated_units(source, rows)
    # The listed rows of an array called "emg" are muscles, even if their names are not known as such.
    lists_muscles = bool(listed_names) and kind_from_name(source.field) == "emg"
    channels = []
    for full_name, stated_unit in zip(names, units, strict=True):
        name, unit_in_name = split_unit(full_name)
        unit = unit_in_name or tidy_unit(stated_unit)
        is_emg = lists_muscles and guessed_kind(name, unit, names) == "unknown"
        channels.append(Channel(name, "emg" if is_emg else "unknown", unit))
    return channels


def _one_per_row(texts: list[str], source: LongArray, rows: int) -> list[str] | None:
    """Return a text for each row of an array, or None if the number of `texts` does not fit.

    They fit a matrix with as many rows, and a vector in a cell array with as many elements.
    """
    if source.cell and rows == 1 and len(texts) == source.cell.length:
        return [texts[source.cell.position]]
    return texts if len(texts) == rows > 1 else None


def _listed_names(source: LongArray, rows: int, name_lists: NameLists) -> list[str] | None:
    """Return a channel name for each of the `rows` of `source`, from the nearest of the `name_lists` that fits.

    A list that is called after the array (emg_labels) wins. The result is None if none fits.
    """
    fitting = [field for field in reversed(name_lists) if _one_per_row(name_lists[field], source, rows)]
    if not fitting:
        return None
    best = max(fitting, key=lambda field: source.field.casefold() in field.casefold())
    return _one_per_row(name_lists[best], source, rows)


def _names_after_array(
    path: Path, source: LongArray, rows: int, name_lists: NameLists, findings: list[Finding]
) -> list[str]:
    """Return names such as emg1 and emg2 for an array that no list of names fits.

    If the array has a generic name, the lists were probably meant for it. That adds a warning to `findings`, or for a
    lone vector raises InputError.
    """
    array_name = _vector_name(source) if rows == 1 else source.field
    lengths = [f"'{field}' has {len(names)}" for field, names in name_lists.items() if len(names) > 1]
    if lengths and GENERIC_NAME.fullmatch(array_name):
        channels = f"{rows} channels" if rows > 1 else "1 channel"
        if rows == 1 and not source.cell:
            raise InputError(
                f"'{source.path}' in {path.name} has {channels}, but {listing(lengths)} names. "
                "It may hold several, one after another. Save them as (channels, samples)."
            )
        findings.append(LAYOUT_NAMES_DO_NOT_FIT.warn(array=source.path, file=path.name, size=channels, lists=lengths))
    return [array_name] if rows == 1 else [f"{array_name}{row + 1}" for row in range(rows)]


def _vector_name(source: LongArray) -> str:
    """Return the name of a single channel: that of its field, or if that is generic, its struct's title or path."""
    if not GENERIC_NAME.fullmatch(source.field):
        return source.field
    for key in ("name", "Name", "title", "label", "labels"):
        titles = as_texts(source.scopes[0].get(key))
        if len(titles) == 1 and titles[0]:
            return titles[0]
    return source.parent or source.field


def _stated_units(source: LongArray, rows: int) -> list[str]:
    """Return the unit of each row, from the nearest field that has one for each row or one for all, or else ""."""
    units = [""] * rows
    for field, node in source.fields_outermost_first():
        texts = as_texts(node)
        key = field.casefold().removeprefix(source.field.casefold()).lstrip("_")  # emg_units counts as units
        per_row = _one_per_row(texts, source, rows) if _UNITS_FIELD.fullmatch(key) else None
        if per_row:
            units = per_row
        elif key in ("unit", "units") and len(texts) == 1 and (field in source.scopes[0] or is_unit(texts[0])):
            # A general "unit" in volts is that of the EEG or EMG, and not of a force that is stored beside them.
            is_not_electrical = kind_from_name(source.field) in ("force", "other")
            is_for_others = field == key and is_not_electrical and texts[0].endswith("V")
            units = [""] * rows if is_for_others else texts * rows
    return units
