"""Protocols as TOML: the built-in ones, and a lab's own."""

import os
import re
import tomllib
from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from typing import Any

import tomli_w

from rtcoh.basics.encodings import encoding_of
from rtcoh.basics.text import listing, printable, suggestion
from rtcoh.diagnostics.finding import Finding
from rtcoh.diagnostics.transit import legacy
from rtcoh.errors import InputError
from rtcoh.protocol import bounds
from rtcoh.protocol.model import Protocol, parse_protocol
from rtcoh.protocol.tables.channels import Channels
from rtcoh.protocol.tables.conditions import stretches_of
from rtcoh.protocol.tables.feedback import Feedback
from rtcoh.protocol.tables.task import TIMES_TRIALS, Task
from rtcoh.streams import KINDS

ProtocolLike = Protocol | str | os.PathLike[str]

_BUILTIN = resources.files("rtcoh.protocol") / "builtin"
_CUED_TARGETS = ("levels", "level_unit", "steps", "order", "seed", "shape", "rise_s", "sine_hz", "swing")
_CUED_TIMES = ("countdown_s", "on_s", "off_s", "repeats")
_MAX_BYTES = 10_000_000
_YES_OR_NO = re.compile(r"(?i)^(\s*[\w.]+\s*=\s*)(true|false)(?=\s*(#|$))")
_WINDOWS_PATH = re.compile(r'^(\s*[\w.]+\s*=\s*)"([A-Za-z]:\\(?!\\)[^"\']*)"')
_SLIPS = {
    r"^\{\\rtf|^PK": "Save it as plain text.",
    r"\\": "Put a path with backslashes in 'single quotes'.",
    "[\u2018-\u201f]": 'Use straight quotes, as in "hann".',
    r"=\s*-?\d+,\d": "Write decimals with a point.",
    r"=\s*[A-Za-z]": 'Put words in quotes, as in "hann".',
}


def builtin_names() -> list[str]:
    return sorted(file.name.removesuffix(".toml") for file in _BUILTIN.iterdir() if file.name.endswith(".toml"))


def builtin_text(name: str) -> str:
    """A built-in protocol with its comments, as a start for one's own."""
    names = builtin_names()
    if name.casefold() not in names:
        raise InputError(
            f"'{name}' is neither a protocol file nor a built-in protocol ({listing(names)})." + suggestion(name, names)
        )
    return (_BUILTIN / f"{name.casefold()}.toml").read_text(encoding="utf-8")


def load_protocol(protocol: ProtocolLike = "default") -> Protocol:
    """A built-in protocol by name, or a TOML file by path."""
    if isinstance(protocol, Protocol):
        return protocol
    if not isinstance(protocol, str | os.PathLike):
        raise InputError("A protocol is a name, a path, or load_protocol().changed(band={...}).")
    name, path = os.fspath(protocol), Path(protocol)
    text = _read(path) if name not in builtin_names() and path.exists() else builtin_text(name)
    values = _parse(text, name)
    task = values.get("task")
    if isinstance(task, dict) and "kind" not in task and task.keys() & TIMES_TRIALS:
        raise InputError(f'Protocol {name} times trials, but has no task.kind. Add kind = "timed" or "markers".')
    return parse_protocol({"name": path.stem, **values}, f"Protocol {name}").marked_as_loaded()


def laid_over(present: Protocol, source: ProtocolLike) -> Protocol:
    """A file changes only what it states. A built-in protocol is a whole method, and keeps only the lab's set-up."""
    loaded = load_protocol(source)
    stated = loaded.model_dump(mode="json", exclude_unset=True, exclude_none=True)
    if isinstance(source, str) and source in builtin_names():
        own = present.model_dump(mode="json", include={"channels", "bench", "frames"})
        own |= {"effort": present.effort.calibration(), "feedback": {"channels": present.feedback.channels}}
        own |= {kind: {"notch_hz": getattr(present, kind).notch_hz} for kind in ("eeg", "emg")}
        return loaded.changed(**own)
    if "kind" in stated.get("task", {}):  # half of one task and half of another would be neither
        present = present.model_copy(update={"task": Task(), "conditions": {}})
    if "rename" in stated.get("channels", {}):
        present = present.model_copy(update={"channels": Channels(), "feedback": Feedback()})
    return present.changed(**stated)


def differences(old: Protocol, new: Protocol) -> dict[str, Any]:
    """The keys of `new` that differ, by table, with their values."""
    before, found = old.to_dict(), dict[str, Any]()
    for table, values in new.to_dict().items():
        if isinstance(values, dict) and values != before[table]:
            whole = table in ("conditions", "frames")
            found[table] = values if whole else {key: v for key, v in values.items() if v != before[table].get(key)}
    return found


def choose_protocol(
    given: ProtocolLike | None,
    stored: Protocol | None,
    **channels: str | Sequence[str] | Sequence[tuple[str, str]],
) -> Protocol:
    """The protocol asked for, else a recording's own, else the default, with the user's channels on top.

    A protocol that says nothing about channels keeps those of the recording, and its calibration. The same
    goes for the task and its conditions.
    """
    protocol = load_protocol((stored or "default") if given is None else given)
    if stored is not None and protocol.channels == Channels():
        protocol = protocol.model_copy(update={"channels": stored.channels})
    if stored is not None and not protocol.effort.mvc and protocol.channels == stored.channels:
        protocol = protocol.changed(effort=stored.effort.calibration())
    if stored is not None and protocol.task.model_copy(update={"rejected": ()}) == Task():
        rejected = protocol.task.rejected or stored.task.rejected
        task, conditions = (
            stored.task.model_copy(update={"rejected": rejected}),
            protocol.conditions or stored.conditions,
        )
        protocol = protocol.model_copy(update={"task": task, "conditions": conditions})
    if stored is not None:  # what was decided about its data holds under any protocol
        stretches = stretches_of(stored.conditions) and not protocol.conditions
        protocol = protocol.changed(
            bench={} if protocol.bench.subject else stored.bench.model_dump(include={"subject", "visit", "task"}),
            channels={"bad": protocol.channels.bad or stored.channels.bad},
            gate={"exclude": protocol.gate.exclude or stored.gate.exclude},
            conditions=stored.conditions if stretches else {},
        )
    chosen = {key: [value] if isinstance(value, str) else list(value) for key, value in channels.items() if value}
    # Kinds add to those of the protocol, and a name given anew leaves its old kind. Pairs replace its pairs.
    renamed = [name for key, names in chosen.items() if key != "pairs" for name in names]
    for kind, names in protocol.channels:
        if kind in KINDS:
            chosen[kind] = [*(name for name in names if name not in renamed), *chosen.get(kind, [])]
    return protocol.changed(channels=chosen)


def as_cued(chosen: Protocol, stored: Protocol | None) -> tuple[Protocol, list[Finding]]:
    """What the subject was asked to do is a fact of the recording. Another order would mislabel its trials."""
    if stored is None or stored.task.kind != chosen.task.kind or not (stored.task.trials > 1 or stored.task.all_steps):
        return chosen, []
    keys = _CUED_TARGETS + (_CUED_TIMES if stored.task.kind == "timed" else ())
    if not (differing := [key for key in keys if getattr(stored.task, key) != getattr(chosen.task, key)]):
        return chosen, []
    message = f"The trials are as they were cued in the recording, not as the protocol's {listing(differing)} would be."
    return chosen.changed(task={key: getattr(stored.task, key) for key in differing}), [legacy("task", message)]


def _parse(text: str, name: str) -> dict[str, Any]:
    """TOML, but with True and FALSE, any line ends, and Windows paths as they are typed."""
    bounds.check_text(text, name)
    lines = [_YES_OR_NO.sub(lambda found: found[1] + found[2].lower(), line) for line in re.split(r"\r\n?|\n", text)]
    lines = [_WINDOWS_PATH.sub(r"\1'\2'", line) for line in lines]
    try:
        values = tomllib.loads("\n".join(lines))
    except tomllib.TOMLDecodeError as error:
        number = re.search(r"at line (\d+)", str(error))
        line = lines[int(number[1]) - 1] if number else text
        hint = next((hint for pattern, hint in _SLIPS.items() if re.search(pattern, line)), "")
        quoted = f" The line is: {printable(line)[:80]}." if number else ""
        raise InputError(f"Protocol {name} is not valid TOML: {str(error)[:200]}.{quoted} {hint}".strip()) from None
    except RecursionError:
        raise bounds.too_deep(name) from None
    except ValueError:  # Python converts no whole number of thousands of digits
        raise bounds.too_many_digits(name) from None
    bounds.check_values(values, name)
    return values


def _read(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
        if len(data) > _MAX_BYTES:
            raise InputError(f"{path} is too large to be a protocol. Give a TOML file.")
        return data.decode(encoding_of(data))
    except OSError as error:
        raise InputError(f"Cannot read the protocol {path}: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise InputError(f"Protocol {path} is not plain text. Save it as UTF-8.") from None


def protocol_text(protocol: Protocol) -> str:
    return tomli_w.dumps(protocol.to_dict())
