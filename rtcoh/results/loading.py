"""Reads the result document of any release into the types that a fresh result has."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rtcoh.basics.stored_value import StoredValue
from rtcoh.diagnostics.finding import Finding
from rtcoh.diagnostics.serialise import finding_from_json
from rtcoh.errors import InputError
from rtcoh.protocol.model import Protocol, parse_protocol
from rtcoh.results.document import check_format, read_document, version_of
from rtcoh.results.parts import read_parts
from rtcoh.results.result import Result, TaskResult, UnknownMember
from rtcoh.results.trials import TrialRow
from rtcoh.signals.clock.summary import StreamSummary
from rtcoh.streams import Channel

_NEVER_IN_JSON: tuple[UnknownMember, ...] = ("left_out", "overview")
_NOT_IN_FIRST_RELEASE: tuple[UnknownMember, ...] = ("answers", "trials")


def load_result(path: Path | str) -> Result:
    """Read a result from a JSON file that any release of rtcoh has saved, printed or converted.

    Parameters
    ----------
    path : path-like

    Returns
    -------
    Result
        Its `source` is the analysed file. Printed output names none, so there it is the JSON file's own name.

    Raises
    ------
    InputError
        If the file cannot be read, is no result, lacks its spectra, or is damaged. The message names the key.
    """
    path = Path(path)
    return result_from_document(read_document(path, "result"), path)


def result_from_document(document: Mapping[str, Any], path: Path | None = None) -> Result:
    """Return the result that a `document` holds. An `InputError` names the wrong key, and any `path` given."""
    problem = f"{path} is a damaged result file" if path else "The result document is damaged"
    stored = StoredValue(document, problem)
    check_format(stored.as_mapping(), "result", str(path or "The document"))
    protocol = _read_protocol(stored["protocol"])
    lacking = [name for name in _NOT_IN_FIRST_RELEASE if name not in stored]
    return Result(
        streams=tuple(_read_stream(entry) for entry in stored["streams"].entries()),
        warnings=tuple(_read_warning(entry) for entry in stored["warnings"].entries()),
        protocol=protocol,
        task=stored["task"].read_fields(TaskResult),
        parts=read_parts(stored, protocol),
        decisions=stored.get("decisions", {}).read(Mapping[str, Mapping[str, Any]]),
        rtcoh_version=version_of(document),
        source=stored.get("source").read(str | None),
        stored_trials=stored.get("trials", []).read(tuple[TrialRow, ...]),
        unknown=frozenset((*_NEVER_IN_JSON, *lacking)),
    )


def _read_protocol(stored: StoredValue) -> Protocol:
    """Read the protocol of a document. Its own checks name the wrong setting."""
    return parse_protocol(stored.as_mapping(), f"{stored.problem}, at '{stored.key}'")


def _read_stream(stored: StoredValue) -> StreamSummary:
    """Read one stream of a document, in which a channel without a unit has a null."""
    channels = tuple(
        entry.read_fields(Channel, unit=entry["unit"].read(str | None) or "") for entry in stored["channels"].entries()
    )
    stream = stored.read_fields(StreamSummary, channels=channels)
    if not stream.rate > 0:
        raise stored["rate"].error("it should be a number above 0")
    return stream


def _read_warning(stored: StoredValue) -> Finding:
    """Read one warning of a document, in the words in which it was stored."""
    checked = {
        "code": stored["code"].read(str),
        "message": stored["message"].read(str),
        "channels": stored["channels"].read(tuple[str, ...]),
        "remedy": stored.get("remedy", "").read(str),
    }
    try:
        return finding_from_json(checked)
    except InputError as error:  # the catalogue has no such code
        raise stored["code"].error(str(error).rstrip(".")) from None
