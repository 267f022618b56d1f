"""rtcoh's JSON files. Each begins with its kind and version."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rtcoh.errors import InputError
from rtcoh.version import __version__

Document = dict[str, Any]
VERSIONS = {"result": 1, "norms": 1, "pool": 1, "comparison": 1}


def stamped(kind: str, content: Mapping[str, Any]) -> Document:
    return {"format": f"rtcoh-{kind}", "version": VERSIONS[kind], "rtcoh": __version__, **content}


def read_document(path: Path, kind: str) -> Document:
    try:
        document = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except (ValueError, RecursionError):
        raise InputError(f"{path} is no rtcoh {kind} file: it is not whole JSON.") from None
    if not isinstance(document, dict) or document.get("format") != f"rtcoh-{kind}":
        raise InputError(f"{path} is no rtcoh {kind} file. Those are written by --out FILE.json.")
    if document.get("version") not in range(1, VERSIONS[kind] + 1):
        raise InputError(f"{path} has version {document.get('version')} of its format. Upgrade rtcoh to read it.")
    return document
