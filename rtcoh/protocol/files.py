"""Read and write protocols as TOML: the built-in ones, and a lab's own."""

import os
import re
import tomllib
from importlib import resources
from pathlib import Path
from typing import Any

import tomli_w

from rtcoh.basics.encodings import encoding_of
from rtcoh.basics.text import listing, printable, suggestion
from rtcoh.errors import InputError
from rtcoh.protocol import bounds
from rtcoh.protocol.descriptions import default_protocol_text
from rtcoh.protocol.model import Protocol, parse_protocol
from rtcoh.protocol.tables.task import TIMES_TRIALS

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
