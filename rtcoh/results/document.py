"""rtcoh's JSON files. Each begins with its kind and version."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rtcoh.basics.encodings import encoding_of
from rtcoh.errors import InputError
from rtcoh.version import UNSTATED_VERSION, __version__

Document = dict[str, Any]
VERSIONS = {"result": 1, "norms": 1, "pool": 1, "comparison": 1}
_PRINTED = {"streams", "pairs", "verdict", "warnings", "protocol"}


def was_printed(path: Path) -> bool:
    """Whether this is a run's `--json` output, in whatever encoding a shell has saved it."""
    try:
        data = path.read_bytes()
    except OSError:
        return False
    text = data.decode(encoding_of(data[:4096]), "replace")
    return text.startswith('{"streams"') and all(f'"{key}"' in text for key in _PRINTED)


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
    try:
        document = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except (ValueError, RecursionError):
        raise InputError(f"{path} is no rtcoh {kind} file: it is not whole JSON.") from None
    if kind == "result" and isinstance(document, dict) and "format" not in document and document.keys() >= _PRINTED:
        if any("real" not in pair for pair in document["pairs"]):
            raise InputError(
                f"{path} lacks the spectra that --json leaves out of many pairs. Save it with --out FILE.json."
            )
        return stamped(kind, {"source": path.name, "rtcoh_version": version_of(document), **document})
    if not isinstance(document, dict) or document.get("format") != f"rtcoh-{kind}":
        raise InputError(f"{path} is no rtcoh {kind} file. Those are written by --out FILE.json.")
    if document.get("version") not in range(1, VERSIONS[kind] + 1):
        raise InputError(f"{path} has version {document.get('version')} of its format. Upgrade rtcoh to read it.")
    return document
