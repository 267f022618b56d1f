"""rtcoh's JSON files. Each begins with its kind, such as "result" or "pool", and the version of that format."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rtcoh.basics.encodings import encoding_of
from rtcoh.basics.side_files import read_json
from rtcoh.errors import InputError
from rtcoh.version import UNSTATED_VERSION, __version__

Document = dict[str, Any]
VERSIONS = {"result": 1, "norms": 1, "pool": 1, "comparison": 1}
"""The newest version of each kind's format. Adding a key does not make a new one."""
_PRINTED_KEYS = {"streams", "pairs", "verdict", "warnings", "protocol"}
"""A printed result states no format. It is known by these keys, which every release has printed."""
_MOST_BYTES = 256 << 20


def was_printed(path: Path) -> bool:
    """Return whether a file holds a run's ``--json`` output, in whatever encoding a shell has saved it."""
    try:
        with path.open("rb") as file:
            head = file.read(4096)
    except OSError:
        return False
    if not head.decode(encoding_of(head), "replace").startswith('{"streams"'):
        return False
    try:
        return read_json(path, "a result", _MOST_BYTES).keys() >= _PRINTED_KEYS
    except InputError:
        return False


def with_heading(kind: str, content: Mapping[str, Any]) -> Document:
    """Return the `content` as a document of this `kind`, headed by its format and by the version of rtcoh.

    That is the version that made the numbers: this one, unless the content states another.
    """
    made_by = content.get("rtcoh_version", __version__)
    # "rtcoh" is the older name of "rtcoh_version".
    return {"format": f"rtcoh-{kind}", "version": VERSIONS[kind], "rtcoh": made_by, "rtcoh_version": made_by, **content}


def version_of(document: Mapping[str, Any]) -> str:
    """Return the version of rtcoh that made a JSON document's numbers, or `UNSTATED_VERSION` if it names none."""
    return str(document.get("rtcoh_version") or document.get("rtcoh") or UNSTATED_VERSION)


def read_document(path: Path, kind: str) -> Document:
    """Read the JSON file at `path`, which must be a document of this `kind`. Its content is not checked.

    A result that was printed gets the heading of a saved one, with the file's own name as its source.

    Raises
    ------
    InputError
        If the file cannot be read, or if `check_format` refuses it.
    """
    document = read_json(path, f"an rtcoh {kind} file", _MOST_BYTES)
    check_format(document, kind, str(path))
    if "format" in document:
        return document
    return with_heading(kind, {"source": path.name, "rtcoh_version": version_of(document), **document})


def check_format(document: Mapping[str, Any], kind: str, name: str) -> None:
    """Raise `InputError` unless this rtcoh can read the `document` as one of this `kind`. `name` begins the message.

    A printed result passes too, if it has all spectra.
    """
    if kind == "result" and "format" not in document and document.keys() >= _PRINTED_KEYS:
        pairs = document["pairs"] if isinstance(document["pairs"], list) else ()
        if any(isinstance(pair, dict) and "real" not in pair for pair in pairs):
            raise InputError(
                f"{name} lacks the spectra, which printed output omits where there are many pairs. "
                "Save it with `rtcoh analyse --out FILE.json`, or in Python from to_dict(full=True)."
            )
    elif document.get("format") != f"rtcoh-{kind}":
        raise InputError(f"{name} is no rtcoh {kind} file. The commands write those with `--out FILE.json`.")
    elif document.get("version") not in range(1, VERSIONS[kind] + 1):
        raise InputError(f"{name} has version {document.get('version')} of its format. Upgrade rtcoh to read it.")
