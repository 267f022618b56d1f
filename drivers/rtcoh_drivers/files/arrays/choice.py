"""Which of a file's arrays are its signals. Where that is open, the user is asked."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from rtcoh.basics.text import listing
from rtcoh.diagnostics.finding import Finding
from rtcoh.diagnostics.transit import legacy
from rtcoh.errors import InputError
from rtcoh.protocol.kinds import kind_from_name
from rtcoh.source.contract import Recording
from rtcoh.source.epochs import as_trials
from rtcoh.source.regular import RegularRecording
from rtcoh_drivers.files import FileOptions
from rtcoh_drivers.files.archives import Allowance
from rtcoh_drivers.files.arrays.decompositions import units_in
from rtcoh_drivers.files.arrays.plain import SAYS_NOTHING, plain_contents
from rtcoh_drivers.files.arrays.search import arrays_in, structs_in
from rtcoh_drivers.files.arrays.tree import ArrayContents, Opaque, Struct, cells, limited_to, sizes
from rtcoh_drivers.files.arrays.vendors import LAYOUTS
from rtcoh_drivers.files.signals import into_streams

_MINOR = 50
"""An array that is so many times shorter than the longest holds settings or results."""


@dataclass(frozen=True)
class _Candidate:
    """An array that could be read as signals."""

    path: str
    shape: list[int]
    read: Callable[[], ArrayContents]
    known: bool = False
    """Whether it is part of a known layout."""
    is_signal: bool = True

    @property
    def parent(self) -> str:
        return self.path.rpartition(".")[0]

    @property
    def kind(self) -> str:
        return kind_from_name(self.path.rpartition(".")[2])

    @property
    def promise(self) -> tuple[bool, bool, bool, int]:
        likely = bool(SAYS_NOTHING.fullmatch(self.path.rpartition(".")[2].partition("{")[0]))
        return self.known, self.kind in ("eeg", "emg"), likely, int(np.prod(self.shape))

    def __str__(self) -> str:
        return f"{self.path} ({' × '.join(map(str, self.shape))})" if self.shape else self.path


def recording_in(path: Path, tree: Struct, options: FileOptions) -> Recording:
    """Return the recording among the arrays in `tree`, which are the contents of `path`."""
    with limited_to(Allowance(path)):
        return _recording_in(path, tree, options)


def _recording_in(path: Path, tree: Struct, options: FileOptions) -> Recording:
    if not options.variable and (units := units_in(path, tree, options.rate)):
        return units
    candidates = list(_candidates(path, tree, options.rate))
    if options.variable:
        chosen = _named(path, options.variable, candidates, tree, options.rate)
        parts, findings = [each.read() for each in chosen], list[Finding]()
    else:
        parts, findings = _unasked(path, tree, [each for each in candidates if each.is_signal])
    signals, markers = [s for part in parts for s in part.signals], [m for part in parts for m in part.markers]
    findings += dict.fromkeys(finding for part in parts for finding in part.findings)
    if unread := _unread(tree, bool(markers)):
        findings.append(legacy("unused", f"These parts of {path.name} are not read: {listing(unread)}."))
    if not any(part.in_epochs for part in parts):
        return RegularRecording(into_streams(path.stem, signals), markers, findings=findings)
    part, *others = into_streams(path.stem, signals)
    if others:
        raise InputError(f"The chosen arrays of {path} differ in their rate or their epochs. Name one variable.")
    return as_trials(part.stream, part.stretches, [*dict.fromkeys(markers)], findings)


def _candidates(path: Path, tree: Struct, given_hz: float | None, layouts: bool = True) -> Iterator[_Candidate]:
    known: set[int] = set()
    for at, struct in structs_in(tree) if layouts else ():
        layout = next((each for each in LAYOUTS if struct.keys() >= set(each.fields)), None)
        if layout and id(struct) not in known:
            known |= {id(inner) for _, inner in structs_in(struct)}
            samples = cells(struct[layout.fields[0]])
            shape = [len(samples)] * (len(samples) > 1) + sizes(samples[0] if samples else None)
            yield _Candidate(f"{at}.{layout.fields[0]}".lstrip("."), shape, partial(layout.read, path, struct), True)
    for found in arrays_in(tree, known):
        read = partial(plain_contents, path, found, given_hz)
        yield _Candidate(found.path, sizes(found.array), read, is_signal=found.is_signal)


def _offered(candidates: list[_Candidate]) -> str:
    ranked = sorted(candidates, key=lambda each: each.promise, reverse=True)
    return listing((str(each) for each in ranked if each.is_signal), 20)


def _holders(path: str) -> list[str]:
    """The structs and cells around an array, from the inside out. trial.FDI{2} is also within trial{2}."""
    around = [path[: found.start()] for found in re.finditer(r"[.{]", path)]
    return [*reversed(around), re.sub(r"\.[^.{]+(?=\{\d+\}$)", "", path)]


def _named(path: Path, wanted: str, among: list[_Candidate], tree: Struct, given_hz: float | None) -> list[_Candidate]:
    """A name is that of an array, or of a struct or cell for all signals in it."""

    def meant(name: str, candidates: list[_Candidate]) -> list[_Candidate]:
        inside = [each for each in candidates if each.is_signal and name in _holders(each.path)]
        return [each for each in candidates if each.path == name] or inside

    chosen = []
    for name in wanted.split(","):
        if not (own := meant(name, among) or meant(name, [*_candidates(path, tree, given_hz, layouts=False)])):
            raise InputError(f"{path} has no signal called '{name}'. It has: {_offered(among)}.")
        if len(own) > 1 and own[0].path.endswith("}") and not _one_recording([each.read() for each in own], False):
            raise InputError(
                f"'{name}' in {path} holds several arrays, which may be trials. Name one: {_offered(own)}."
            )
        chosen += own
    return chosen


def _unasked(path: Path, tree: Struct, candidates: list[_Candidate]) -> tuple[list[ArrayContents], list[Finding]]:
    """All of them if they are the channels of one recording, and could not be its trials or versions."""
    if not candidates:
        raise InputError(_why_nothing(path, tree))
    longest = max(max(each.shape, default=0) for each in candidates)
    known = [each for each in candidates if each.known]
    main = known or [each for each in candidates if _MINOR * max(each.shape) > longest]
    rest = [each for each in candidates if each not in main]
    findings = [legacy("unused", f"These arrays of {path.name} are left out: {_offered(rest)}.")] if rest else []
    if len(main) == 1:
        return [main[0].read()], findings
    vectors = [each for each in main if len(each.shape) == 1]
    apart = len({each.parent for each in main}) == len(main)
    of_kinds = len({each.kind for each in main} - {"unknown"}) == len(main)
    if len(vectors) == len(main) or of_kinds or (apart and 2 * len(vectors) > len(main)) or known:
        try:
            parts = [each.read() for each in main]
        except InputError:
            if len({max(each.shape, default=0) for each in main}) == 1:
                raise
        else:
            if _one_recording(parts, apart):
                return parts, findings
    best = max(main, key=lambda each: each.promise)
    hint = best.path
    for name in _holders(best.path) if best in vectors else ():
        inside = [each for each in main if name in _holders(each.path)]
        hint = name if 1 < len(inside) < len(main) and all(each.shape == best.shape for each in inside) else hint
    if best.path.endswith("}") and not best.parent:  # the same trial of each cell
        hint = ",".join(each.path for each in main if each.path.endswith(best.path[best.path.index("{") :]))
    raise InputError(
        f"{path} holds several arrays: {_offered(main)}. "
        f'Name the one with the samples, or several with commas between them, as in "{path}?variable={hint}".'
    )


def _one_recording(parts: list[ArrayContents], apart: bool) -> bool:
    """No name comes twice, and they last equally long unless each has a struct of its own."""
    signals = [each for part in parts for each in part.signals]
    names = [channel.name for each in signals for channel in each.stream.channels if channel.name != "untitled"]
    durations_s = [each.duration_s for each in signals] or [0.0]
    named = sum(len(each.stream.channels) > 1 for each in signals) < 2 or not apart
    alike = min(durations_s) > 0.99 * max(durations_s) - 0.1
    return len(set(names)) == len(names) and (alike or (apart and named)) and len({p.in_epochs for p in parts}) == 1


def _unread(tree: Struct, has_markers: bool) -> list[str]:
    """Events of no known layout, and objects."""
    return [
        f"{at}.{key}".lstrip(".")
        for at, struct in structs_in(tree)
        for key, node in struct.items()
        if isinstance(node, Opaque)
        or (key.casefold() in ("events", "markers") and not has_markers and isinstance(node, list | dict) and node)
    ]


def _why_nothing(path: Path, tree: Struct) -> str:
    def hides(node: Any) -> bool:
        inner = node.values() if isinstance(node, dict) else node if isinstance(node, list) else ()
        return isinstance(node, Opaque) or any(map(hides, inner))

    if not hides(tree):
        return f"{path} holds no matrix of samples."
    if path.suffix.lower() in (".npy", ".npz"):
        return f"{path} holds pickled objects, and opening those can run any code. Save plain arrays with numpy.savez."
    return f"{path} holds a table or another object that only MATLAB can read. Save it with writetable, or as a matrix."
