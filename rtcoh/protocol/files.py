"""Read and write protocols as TOML: the built-in ones, and a lab's own."""

import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from importlib import resources
from pathlib import Path
from typing import Any

import tomli_w

from rtcoh.basics.encodings import encoding_of
from rtcoh.basics.text import listing, printable, suggestion
from rtcoh.diagnostics.catalogue.task import TASK_AS_CUED
from rtcoh.diagnostics.finding import Finding
from rtcoh.errors import InputError
from rtcoh.protocol import bounds
from rtcoh.protocol.descriptions import default_protocol_text
from rtcoh.protocol.model import Protocol, parse_protocol
from rtcoh.protocol.tables.channels import Channels
from rtcoh.protocol.tables.conditions import intervals_of
from rtcoh.protocol.tables.feedback import Feedback
from rtcoh.protocol.tables.task import TIMES_TRIALS, Task
from rtcoh.streams import KINDS

ProtocolLike = Protocol | str | os.PathLike[str]

_BUILTIN = resources.files("rtcoh.protocol") / "builtin"
_MAX_BYTES = 10_000_000
# A key that is set to true or false, in any letter case.
_TRUE_OR_FALSE = re.compile(r"(?i)^(\s*[\w.]+\s*=\s*)(true|false)(?=\s*(#|$))")
# A path such as "C:\data", whose backslashes TOML would take for escapes within double quotes.
_WINDOWS_PATH = re.compile(r'^(\s*[\w.]+\s*=\s*)"([A-Za-z]:\\(?!\\)[^"\']*)"')
# The hint for a line that is not TOML, by a pattern for the usual mistake.
_HINTS = {
    r"^\{\\rtf|^PK": "Save it as plain text.",
    r"\\": "Put a path with backslashes in 'single quotes'.",
    "[\u2018-\u201f]": 'Use straight quotes, as in "hann".',
    r"=\s*-?\d+,\d": "Write decimals with a point.",
    r"=\s*[A-Za-z]": 'Put words in quotes, as in "hann".',
}


def builtin_names() -> list[str]:
    """Return the names of the built-in protocols, in alphabetical order."""
    files = [file.name for file in _BUILTIN.iterdir() if file.name.endswith(".toml")]
    return sorted(["default", *(name.removesuffix(".toml") for name in files)])


def builtin_text(name: str) -> str:
    """Return a built-in protocol's TOML with its comments, as a start for one's own."""
    names = builtin_names()
    if name.casefold() not in names:
        raise InputError(
            f"'{name}' is neither a protocol file nor a built-in protocol ({listing(names)})." + suggestion(name, names)
        )
    if name.casefold() == "default":
        return default_protocol_text()
    return (_BUILTIN / f"{name.casefold()}.toml").read_text(encoding="utf-8")


def load_protocol(protocol: ProtocolLike = "default") -> Protocol:
    """Load a built-in protocol by its name, or a TOML file by its path.

    Parameters
    ----------
    protocol : str, path or Protocol
        ``rtcoh protocols`` lists the names. A `Protocol` is returned as it is.

    Returns
    -------
    Protocol
        The checked settings. Its `changed` gives a copy with others.

    Raises
    ------
    InputError
        If there is no such protocol, or it has an unknown key or an impossible value.
    """
    if isinstance(protocol, Protocol):
        return protocol
    if not isinstance(protocol, str | os.PathLike):
        raise InputError("A protocol is a name, a path, or load_protocol().changed(band={...}).")
    name = os.fspath(protocol)
    path = Path(protocol)
    text = _read(path) if name not in builtin_names() and path.exists() else builtin_text(name)
    values = _parse(text, name)
    task = values.get("task")
    if isinstance(task, dict) and "kind" not in task and task.keys() & TIMES_TRIALS:
        raise InputError(f'Protocol {name} times trials, but has no task.kind. Add kind = "timed" or "markers".')
    return parse_protocol({"name": path.stem, **values}, f"Protocol {name}").marked_as_loaded()


def _parse(text: str, name: str) -> dict[str, Any]:
    """Parse TOML, but allow True and FALSE, any line ends, and Windows paths as they are typed."""
    bounds.check_text(text, name)
    lines = re.split(r"\r\n?|\n", text)
    lines = [_TRUE_OR_FALSE.sub(lambda match: match[1] + match[2].lower(), line) for line in lines]
    lines = [_WINDOWS_PATH.sub(r"\1'\2'", line) for line in lines]
    try:
        values = tomllib.loads("\n".join(lines))
    except tomllib.TOMLDecodeError as error:
        number = re.search(r"at line (\d+)", str(error))
        line = lines[int(number[1]) - 1] if number else text
        hint = next((hint for pattern, hint in _HINTS.items() if re.search(pattern, line)), "")
        quoted = f" The line is: {printable(line)[:80]}." if number else ""
        raise InputError(f"Protocol {name} is not valid TOML: {str(error)[:200]}.{quoted} {hint}".strip()) from None
    except RecursionError:
        raise bounds.too_deep(name) from None
    except ValueError:  # Python converts no whole number of thousands of digits
        raise bounds.too_many_digits(name) from None
    bounds.check_values(values, name)
    return values


def _read(path: Path) -> str:
    """Return the text of a protocol file, in whatever encoding it was saved."""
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
    """Return a protocol as TOML, with every setting and no comments."""
    return tomli_w.dumps(protocol.to_dict())


# The keys of [task] that decide what the subject was shown, and when.
_CUED_TARGETS = ("levels", "level_unit", "steps", "order", "seed", "shape", "rise_s", "sine_hz", "swing")
_CUED_TIMES = ("countdown_s", "on_s", "off_s", "repeats")

ChannelChoice = str | Sequence[str] | Sequence[tuple[str, str]]


def laid_over(present: Protocol, source: ProtocolLike) -> Protocol:
    """Return the `present` protocol after the user has loaded the protocol `source` on top of it.

    A file changes only what it states. A built-in protocol replaces all but the lab's set-up: [channels], [bench],
    [frames], the calibration, the feedback channels and the notch filters.
    """
    loaded = load_protocol(source)
    if isinstance(source, str) and source in builtin_names():
        lab_setup = present.model_dump(mode="json", include={"channels", "bench", "frames"})
        return loaded.changed(
            **lab_setup,
            effort=present.effort.calibration(),
            feedback={"channels": present.feedback.channels},
            eeg={"notch_hz": present.eeg.notch_hz},
            emg={"notch_hz": present.emg.notch_hz},
        )
    stated = loaded.model_dump(mode="json", exclude_unset=True, exclude_none=True)
    if "kind" in stated.get("task", {}):  # half of one task and half of another would be neither
        present = present.model_copy(update={"task": Task(), "conditions": {}})
    if "rename" in stated.get("channels", {}):  # the present choices use names that would be gone
        present = present.model_copy(update={"channels": Channels(), "feedback": Feedback()})
    return present.changed(**stated)


def differences(old: Protocol, new: Protocol) -> dict[str, Any]:
    """Return the settings in which `new` differs from `old`, by table, with their new values."""
    old_tables = old.to_dict()
    changes: dict[str, Any] = {}
    for table, values in new.to_dict().items():
        if not isinstance(values, dict) or values == old_tables[table]:
            continue
        if table in ("conditions", "frames"):  # their keys are the user's own names, so they change as a whole
            changes[table] = values
        else:
            changes[table] = {key: value for key, value in values.items() if value != old_tables[table].get(key)}
    return changes


def choose_protocol(given: ProtocolLike | None, stored: Protocol | None, **channels: ChannelChoice) -> Protocol:
    """Return the protocol to analyse with: the one asked for, else the recording's own, else the default.

    Parameters
    ----------
    given
        The protocol that the user named, if any.
    stored
        The protocol in the recording, if any. Where `given` says nothing of the channels, the calibration or the task,
        those of the recording stay.
    **channels
        The user's choices for the keys of [channels], such as ``emg=["FDI"]``. They go on top.
    """
    protocol = load_protocol((stored or "default") if given is None else given)
    if stored is not None:
        protocol = _inherit_from_recording(protocol, stored)
    return _with_channel_choices(protocol, channels)


def _inherit_from_recording(protocol: Protocol, stored: Protocol) -> Protocol:
    """Return `protocol`, filled in from the recording's own, `stored`, where it states nothing itself.

    That holds for the channels, the calibration, the task, the conditions, the subject and the exclusions.
    """
    if protocol.channels == Channels():
        protocol = protocol.model_copy(update={"channels": stored.channels})
    if not protocol.effort.mvc and protocol.channels == stored.channels:
        protocol = protocol.changed(effort=stored.effort.calibration())
    states_no_task = protocol.task.model_copy(update={"rejected": ()}) == Task()
    if states_no_task:
        task = stored.task.model_copy(update={"rejected": protocol.task.rejected or stored.task.rejected})
        protocol = protocol.model_copy(update={"task": task, "conditions": protocol.conditions or stored.conditions})

    # What was decided about the recording's data holds under any protocol.
    keeps_intervals = intervals_of(stored.conditions) and not protocol.conditions
    return protocol.changed(
        bench={} if protocol.bench.subject else stored.bench.model_dump(include={"subject", "visit", "task"}),
        channels={"bad": protocol.channels.bad or stored.channels.bad},
        gate={"exclude": protocol.gate.exclude or stored.gate.exclude},
        conditions=stored.conditions if keeps_intervals else {},
    )


def _with_channel_choices(protocol: Protocol, choices: Mapping[str, ChannelChoice]) -> Protocol:
    """Return the protocol with the user's channel types added to its own, and the user's pairs in place of its own."""
    chosen = {key: [value] if isinstance(value, str) else list(value) for key, value in choices.items() if value}
    retyped = [name for key, names in chosen.items() if key != "pairs" for name in names]
    for kind, names in protocol.channels:
        if kind in KINDS:
            kept = [name for name in names if name not in retyped]  # a name that is given anew leaves its old type
            chosen[kind] = kept + chosen.get(kind, [])
    return protocol.changed(channels=chosen)


def as_cued(chosen: Protocol, stored: Protocol | None) -> tuple[Protocol, list[Finding]]:
    """Return `chosen` with the targets and times of the trials as they were recorded, and a warning if they differed.

    `stored` is the recording's own protocol. If it is None or has another kind of task, `chosen` stays as it is. What
    the subject was asked to do is a fact of the recording, and another order would mislabel its trials.
    """
    if stored is None or stored.task.kind != chosen.task.kind:
        return chosen, []
    if stored.task.trials <= 1 and not stored.task.all_steps:
        return chosen, []
    keys = _CUED_TARGETS + _CUED_TIMES if stored.task.kind == "timed" else _CUED_TARGETS
    differing = [key for key in keys if getattr(stored.task, key) != getattr(chosen.task, key)]
    if not differing:
        return chosen, []
    cued = {key: getattr(stored.task, key) for key in differing}
    return chosen.changed(task=cued), [TASK_AS_CUED.warn(keys=differing)]
