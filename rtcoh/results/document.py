"""rtcoh's JSON files. Each begins with its kind and version."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rtcoh.basics.encodings import encoding_of
from rtcoh.basics.side_files import read_json
from rtcoh.errors import InputError
from rtcoh.version import UNSTATED_VERSION, __version__

Document = dict[str, Any]
VERSIONS = {"result": 1, "norms": 1, "pool": 1, "comparison": 1}
_PRINTED = {"streams", "pairs", "verdict", "warnings", "protocol"}
_MOST_BYTES = 256 << 20


def was_printed(path: Path) -> bool:
    """Whether this is a run's `--json` output, in whatever encoding a shell has saved it."""
    try:
        with path.open("rb") as file:
            data = file.read(4096)
    except OSError:
        return False
    text = data.decode(encoding_of(data), "replace")
    return text.startswith('{"streams"') and _has_printed_keys(path)


def _has_printed_keys(path: Path) -> bool:
    try:
        return read_json(path, "a result", _MOST_BYTES).keys() >= _PRINTED
    except InputError:
        return False


def stamped(kind: str, content: Mapping[str, Any]) -> Document:
    """Return the content as a document, headed by its format and by the version of rtcoh that made its numbers.

    That is this version, unless the content states another. "rtcoh" is the older name of "rtcoh_version".
    """
    made_by = content.get("rtcoh_version", __version__)
    return {"format": f"rtcoh-{kind}", "version": VERSIONS[kind], "rtcoh": made_by, "rtcoh_version": made_by, **content}


def version_of(document: Document) -> str:
    """Return the version of rtcoh that made a document's numbers."""
    return str(document.get("rtcoh_version") or document.get("rtcoh") or UNSTATED_VERSION)


def read_document(path: Path, kind: str) -> Document:
    document = read_json(path, f"an rtcoh {kind} file", _MOST_BYTES)
    if kind == "result" and "format" not in document and document.keys() >= _PRINTED:
        pairs = document["pairs"] if isinstance(document["pairs"], list) else ()
        if any(isinstance(pair, dict) and "real" not in pair for pair in pairs):
            raise InputError(
                f"{path} lacks the spectra that --json leaves out of many pairs. Save it with --out FILE.json."
            )
        return stamped(kind, {"source": path.name, "rtcoh_version": version_of(document), **document})
    if document.get("format") != f"rtcoh-{kind}":
        raise InputError(f"{path} is no rtcoh {kind} file. Those are written by --out FILE.json.")
    if document.get("version") not in range(1, VERSIONS[kind] + 1):
        raise InputError(f"{path} has version {document.get('version')} of its format. Upgrade rtcoh to read it.")
    return document
