"""Chooses which of a file's arrays are its signals. Where that is open, an error asks the user to name them."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from rtcoh.basics.text import listing
from rtcoh.diagnostics.catalogue.files import UNUSED_ARRAYS, UNUSED_FILE_PARTS
from rtcoh.diagnostics.finding import Finding
from rtcoh.errors import InputError
from rtcoh.protocol.kinds import kind_from_name
from rtcoh.source.contract import Recording
from rtcoh.source.epochs import as_trials
from rtcoh.source.regular import RegularRecording
from rtcoh_drivers.files import FileOptions
from rtcoh_drivers.files.archives import MemoryAllowance
from rtcoh_drivers.files.arrays.channels import GENERIC_NAME
from rtcoh_drivers.files.arrays.decompositions import read_motor_units
from rtcoh_drivers.files.arrays.plain import read_plain_array
from rtcoh_drivers.files.arrays.search import find_long_arrays, walk_structs
from rtcoh_drivers.files.arrays.tree import (
    ArrayContents,
    OpaqueObject,
    Struct,
    as_list,
    children_of,
    limited_to,
    squeezed_shape,
)
from rtcoh_drivers.files.arrays.vendors import VENDOR_LAYOUTS
from rtcoh_drivers.files.signals import group_into_streams

_MINOR_RATIO = 50
"""An array that is so many times shorter than the longest holds settings or results."""


@dataclass(frozen=True)
class _ArrayCandidate:
    """An array that could be read as signals.

    Attributes
    ----------
    path : str
        Its name in the file, such as rec.data{2}.
    shape : list of int
        Without axes of length 1.
    read : callable
        Reads it, with whatever describes it.
    of_known_layout : bool
        Whether it holds the samples of a struct that `vendors` knows.
    is_signal : bool
        False if it looks like times. It is then read only if the user names it.
    """

    path: str
    shape: list[int]
    read: Callable[[], ArrayContents]
    of_known_layout: bool = False
    is_signal: bool = True

    @property
    def parent(self) -> str:
        """The path of the struct that holds the array."""
        return self.path.rpartition(".")[0]

    @property
    def length(self) -> int:
        """The size of the array's longest axis."""
        return max(self.shape, default=0)

    @property
    def channel_type(self) -> str:
        """The channel type that the array's name suggests, or "unknown"."""
        return kind_from_name(self.path.rpartition(".")[2])

    @property
    def rank(self) -> tuple[bool, bool, bool, int]:
        """A sort key that is greatest for the array that most likely holds the samples."""
        field = self.path.rpartition(".")[2].partition("{")[0]
        is_called_data = bool(GENERIC_NAME.fullmatch(field))
        return self.of_known_layout, self.channel_type in ("eeg", "emg"), is_called_data, int(np.prod(self.shape))

    def __str__(self) -> str:
        return f"{self.path} ({' × '.join(map(str, self.shape))})" if self.shape else self.path


def recording_from_tree(path: Path, tree: Struct, options: FileOptions) -> Recording:
    """Return the recording among the arrays in `tree`, which are the contents of `path`.

    The `options` may name the arrays to read, and give their sampling rate.
    """
    with limited_to(MemoryAllowance(path)):
        if options.variable:
            chosen = _choose_by_name(path, tree, options.variable, options.rate)
            return _assemble(path, tree, [candidate.read() for candidate in chosen], [])
        motor_units = read_motor_units(path, tree, options.rate)
        if motor_units:
            return motor_units
        parts, findings = _read_main_arrays(path, tree, options.rate)
        return _assemble(path, tree, parts, findings)


def _assemble(path: Path, tree: Struct, parts: list[ArrayContents], findings: list[Finding]) -> Recording:
    """Join what the chosen arrays hold into one recording, with their warnings after the `findings` so far.

    `parts` are the signals and markers read from each array. `tree`, the contents of `path`, is searched for unread
    fields to warn of. Epochs become trials, and raise InputError if the arrays differ in them or in their rate.
    """
    signals = [signal for part in parts for signal in part.signals]
    markers = [marker for part in parts for marker in part.markers]
    findings = [*findings, *dict.fromkeys(finding for part in parts for finding in part.findings)]
    unread = _unread_fields(tree, has_markers=bool(markers))
    if unread:
        findings.append(UNUSED_FILE_PARTS.warn(file=path.name, parts=unread))
    streams = group_into_streams(path.stem, signals)
    if not any(part.in_epochs for part in parts):
        return RegularRecording(streams, markers, findings=findings)
    epochs, *others = streams
    if others:
        raise InputError(f"The chosen arrays of {path} differ in their rate or their epochs. Name one variable.")
    return as_trials(epochs.stream, epochs.intervals, list(dict.fromkeys(markers)), findings)


def _find_candidates(
    path: Path, tree: Struct, given_hz: float | None, use_layouts: bool = True
) -> Iterator[_ArrayCandidate]:
    """Yield each array in `tree`, the contents of `path`, that could hold the signals, not yet read.

    Structs in a known program's layout (Spike2, FieldTrip, EEGLAB and so on) come first, one candidate each, and then
    the other long arrays. Without `use_layouts`, the arrays of such structs count as plain ones. `given_hz` is the
    user's sampling rate, or None.
    """
    claimed: set[int] = set()  # the ids of known structs, and of all structs within them
    for struct_path, struct in walk_structs(tree) if use_layouts else ():
        layout = next((layout for layout in VENDOR_LAYOUTS if struct.keys() >= set(layout.fields)), None)
        if layout and id(struct) not in claimed:
            claimed |= {id(inner) for _, inner in walk_structs(struct)}
            samples_field = layout.fields[0]
            arrays = as_list(struct[samples_field])  # several where they are trials
            shape = squeezed_shape(arrays[0]) if arrays else []
            if len(arrays) > 1:
                shape = [len(arrays), *shape]
            name = f"{struct_path}.{samples_field}".lstrip(".")
            yield _ArrayCandidate(name, shape, partial(layout.read, path, struct), of_known_layout=True)
    for source in find_long_arrays(tree, claimed):
        read = partial(read_plain_array, path, source, given_hz)
        yield _ArrayCandidate(source.path, squeezed_shape(source.array), read, is_signal=source.is_signal)


def _list_signals(candidates: list[_ArrayCandidate]) -> str:
    """Return the names and shapes of the candidates that are signals, for a message, the likeliest first."""
    ranked = sorted(candidates, key=lambda candidate: candidate.rank, reverse=True)
    return listing((str(candidate) for candidate in ranked if candidate.is_signal), 20)


def _containers_of(array_path: str) -> list[str]:
    """Return the paths of the structs and cells around an array, from the inside out.

    The last is the element of a struct array: trial.FDI{2} is also within trial{2}.
    """
    prefixes = [array_path[: separator.start()] for separator in re.finditer(r"[.{]", array_path)]
    without_field = re.sub(r"\.[^.{]+(?=\{\d+\}$)", "", array_path)
    return [*reversed(prefixes), without_field]


def _called(name: str, candidates: list[_ArrayCandidate]) -> list[_ArrayCandidate]:
    """Return the array with this name, or else all signals in the struct or cell with this name."""
    exact = [candidate for candidate in candidates if candidate.path == name]
    return exact or [c for c in candidates if c.is_signal and name in _containers_of(c.path)]


def _choose_by_name(path: Path, tree: Struct, names: str, given_hz: float | None) -> list[_ArrayCandidate]:
    """Return the arrays that the user means by `names`, which has commas between those of arrays, structs or cells.

    `tree` is the contents of `path`, and `given_hz` the user's sampling rate, or None. Raise InputError if a name is
    unknown, or stands for several arrays that may be trials.
    """
    candidates = list(_find_candidates(path, tree, given_hz))
    chosen = []
    for name in names.split(","):
        # The user may also name an array within a struct of a known layout.
        meant = _called(name, candidates)
        meant = meant or _called(name, list(_find_candidates(path, tree, given_hz, use_layouts=False)))
        if not meant:
            raise InputError(f"{path} has no signal called '{name}'. It has: {_list_signals(candidates)}.")
        are_elements = len(meant) > 1 and meant[0].path.endswith("}")
        if are_elements and not _form_one_recording([array.read() for array in meant], in_separate_structs=False):
            raise InputError(
                f"'{name}' in {path} holds several arrays, which may be trials. Name one: {_list_signals(meant)}."
            )
        chosen += meant
    return chosen


def _read_main_arrays(path: Path, tree: Struct, given_hz: float | None) -> tuple[list[ArrayContents], list[Finding]]:
    """Read the arrays that are the recording, where the user has named none. Return them, and a warning of the rest.

    The main arrays are those in a known program's layout, or else all that are not far shorter than the longest. If
    there are several that could be trials or versions of each other, an InputError asks the user to choose. `tree` is
    the contents of `path`, and `given_hz` the user's sampling rate, or None.
    """
    candidates = [candidate for candidate in _find_candidates(path, tree, given_hz) if candidate.is_signal]
    if not candidates:
        raise InputError(_explain_no_signals(path, tree))
    longest = max(candidate.length for candidate in candidates)
    main = [candidate for candidate in candidates if candidate.of_known_layout]
    main = main or [candidate for candidate in candidates if _MINOR_RATIO * candidate.length > longest]
    rest = [candidate for candidate in candidates if candidate not in main]
    findings = [UNUSED_ARRAYS.warn(file=path.name, arrays=_list_signals(rest))] if rest else []

    parts = [main[0].read()] if len(main) == 1 else _read_if_one_recording(main)
    if parts is None:
        raise InputError(
            f"{path} holds several arrays: {_list_signals(main)}. Name the one with the samples, or several with "
            f'commas between them, as in "{path}?variable={_suggest_variable(main)}".'
        )
    return parts, findings


def _read_if_one_recording(arrays: list[_ArrayCandidate]) -> list[ArrayContents] | None:
    """Read several arrays if they are the channels of one recording, and else return None."""
    count = len(arrays)
    vectors = sum(len(array.shape) == 1 for array in arrays)
    in_separate_structs = len({array.parent for array in arrays}) == count
    types_differ = len({array.channel_type for array in arrays} - {"unknown"}) == count  # as with eeg, emg and force
    # Several matrices with nothing to tell them apart are more likely raw and filtered, or trials.
    may_be_channels = vectors == count or types_differ or (in_separate_structs and 2 * vectors > count)
    if not may_be_channels and not arrays[0].of_known_layout:
        return None
    try:
        parts = [array.read() for array in arrays]
    except InputError:
        # Arrays of one length do belong together, so the error, such as a missing rate, is what the user must mend.
        if len({array.length for array in arrays}) == 1:
            raise
        return None
    return parts if _form_one_recording(parts, in_separate_structs) else None


def _form_one_recording(parts: list[ArrayContents], in_separate_structs: bool) -> bool:
    """Return whether arrays that have been read fit together as the channels of one recording.

    No channel's name may come twice, and all or none must be in epochs. They must last equally long, unless they lie
    `in_separate_structs` and at most one has several channels.
    """
    signals = [signal for part in parts for signal in part.signals]
    names = [channel.name for signal in signals for channel in signal.stream.channels if channel.name != "untitled"]
    durations_s = [signal.duration_s for signal in signals] or [0.0]
    equally_long = min(durations_s) > 0.99 * max(durations_s) - 0.1
    matrices = sum(len(signal.stream.channels) > 1 for signal in signals)
    return (
        len(set(names)) == len(names)
        and (equally_long or (in_separate_structs and matrices < 2))
        and len({part.in_epochs for part in parts}) == 1
    )


def _suggest_variable(arrays: list[_ArrayCandidate]) -> str:
    """Return the likeliest value for the option "variable", as an example for the user who must choose."""
    best = max(arrays, key=lambda array: array.rank)
    if best.path.endswith("}") and not best.parent:
        # The same trial of each cell array: eeg{1},emg{1}.
        index = best.path[best.path.index("{") :]
        return ",".join(array.path for array in arrays if array.path.endswith(index))
    suggestion = best.path
    if len(best.shape) == 1:
        # A vector is only one channel. Prefer a struct that holds several like it, but not all the arrays.
        for container in _containers_of(best.path):
            inside = [array for array in arrays if container in _containers_of(array.path)]
            if 1 < len(inside) < len(arrays) and all(array.shape == best.shape for array in inside):
                suggestion = container
    return suggestion


def _unread_fields(tree: Struct, has_markers: bool) -> list[str]:
    """Return the paths of objects that cannot be read, and of lists of events if the recording got no markers."""
    paths = []
    for struct_path, struct in walk_structs(tree):
        for field, node in struct.items():
            holds_events = field.casefold() in ("events", "markers") and isinstance(node, list | dict) and node
            if isinstance(node, OpaqueObject) or (holds_events and not has_markers):
                paths.append(f"{struct_path}.{field}".lstrip("."))
    return paths


def _holds_opaque_object(node: Any) -> bool:
    """Return whether a value from a file is or contains an object that cannot be read, such as a MATLAB object."""
    return isinstance(node, OpaqueObject) or any(map(_holds_opaque_object, children_of(node)))


def _explain_no_signals(path: Path, tree: Struct) -> str:
    """Return the error message for a file without signals, with a remedy if they may be in an unreadable object."""
    if not _holds_opaque_object(tree):
        return f"{path} holds no matrix of samples."
    if path.suffix.lower() in (".npy", ".npz"):
        return f"{path} holds pickled objects, and opening those can run any code. Save plain arrays with numpy.savez."
    return f"{path} holds a table or another object that only MATLAB can read. Save it with writetable, or as a matrix."
