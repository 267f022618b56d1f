"""From the text that names a source to the driver that opens it."""

import os
import re
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from importlib.metadata import entry_points
from pathlib import Path
from urllib.parse import unquote

from rtcoh.basics.text import listing, suggestion
from rtcoh.errors import InputError
from rtcoh.protocol.files import ProtocolLike, load_protocol
from rtcoh.protocol.model import Protocol
from rtcoh.source.contract import Recording, Source
from rtcoh.source.decisions import Decisions
from rtcoh.source.replay import Replay

GROUP = "rtcoh.drivers"
"""The group of entry points in which each driver is registered under its scheme."""

Driver = Callable[[str, dict[str, str], Protocol], Source | Recording]
"""Opens a target, given the options from its address and the protocol."""
SourceLike = Source | Recording | str | os.PathLike[str]

# Scheme, target and query. A scheme has two letters or more, because one letter before a colon is a Windows drive.
_ADDRESS = re.compile(r"([A-Za-z][\w-]+):([^?]*)(?:\?(.*))?", re.DOTALL)


def open_source(
    source: SourceLike, rate_hz: float | str | None = None, protocol: Protocol | None = None
) -> Source | Recording:
    """Open a device or a file with its driver. A device is not yet started.

    Parameters
    ----------
    source : str, path, Source or Recording
        A file's path, or an address ``scheme:target?key=value&key=value``. What is open already is returned as it is.
    rate_hz : float or str, optional
        The sampling rate of a source that states none. Text gives one for each stream, as STREAM=HZ;STREAM=HZ.
        By default it is taken from the decisions beside a file. A rate in the address goes before both.
    protocol : Protocol, optional
        It is passed to the driver.

    Raises
    ------
    InputError
        If there is no such file or driver, or the driver cannot open it.
    """
    if isinstance(source, Source | Recording):
        return source
    scheme, target, options = _parse_address(source)
    path = Path(target) if scheme == "file" and os.path.isfile(target) else None  # noqa: PTH113 (never raises)
    if rate_hz is None and path:
        rate_hz = Decisions.load_beside(path).rate_hz
    if rate_hz is not None:
        options.setdefault("rate", rate_hz if isinstance(rate_hz, str) else repr(float(rate_hz)))
    opened = _load_driver(scheme)(target, options, protocol or Protocol())
    if isinstance(opened, Recording):
        opened.path = path
    return opened


def _parse_address(source: str | os.PathLike[str]) -> tuple[str, str, dict[str, str]]:
    """Return the scheme, target and options that name a source. A path has the scheme "file"."""
    text = os.fspath(source)
    # A file that exists is taken as it is named, even with a colon or a question mark.
    if not isinstance(source, str) or os.path.exists(text):  # noqa: PTH110 (never raises)
        return "file", text, {}
    parts = _ADDRESS.fullmatch(text)
    if parts is None:
        path, _, query = text.partition("?")
        return "file", os.path.expanduser(path), _parse_options(query, text)  # noqa: PTH111 (never raises)
    scheme, target, query = parts.groups(default="")
    return scheme.lower(), unquote(target), _parse_options(query, text)


def address(scheme: str, target: str, **options: object) -> str:
    """Return the address ``scheme:target?key=value`` that `open_source` takes, with its special characters escaped."""

    def escaped(value: object) -> str:
        return re.sub(r"[%?&\"\x00-\x1f]", lambda match: f"%{ord(match[0]):02X}", str(value))

    query = "&".join(f"{key}={escaped(value)}" for key, value in options.items())
    return f"{scheme}:{escaped(target)}{'?' if query else ''}{query}"


def open_recording(
    source: SourceLike, rate_hz: float | str | None = None, protocol: Protocol | None = None
) -> Recording:
    """Open a file or a simulation for analysis. Exclusions and other changes saved beside it go into its protocol.

    `source`, `rate_hz` and `protocol` are as for `open_source`. A live source raises InputError.
    """
    opened = open_source(source, rate_hz, protocol)
    if isinstance(opened, Source):
        opened.stop()
        raise InputError(f"{source} is a live source. Record it first: rtcoh monitor SOURCE --record FILE.xdf")
    if opened.path and opened is not source:
        opened.decisions = Decisions.load_beside(opened.path)
        if opened.decisions.changes:
            opened.protocol = opened.decisions.applied_to(opened.protocol)
    return opened


def _parse_options(query: str, text: str) -> dict[str, str]:
    """Return the options in a `query` of the form key=value&key=value. `text` is the whole address, for errors."""
    options: dict[str, str] = {}
    for item in filter(None, query.split("&")):
        key, equals, value = item.partition("=")
        if not equals:
            raise InputError(f"In the source '{text}', '{item}' has no value. Write key=value&key=value.")
        if key in options:
            raise InputError(f"In the source '{text}', '{key}' is given twice. Give it once.")
        options[key] = unquote(value)
    return options


def _load_driver(scheme: str) -> Driver:
    """Import the driver that is registered for a scheme. Raise InputError if there is none."""
    points = entry_points(group=GROUP)
    if scheme not in points.names:
        names = sorted(points.names)
        raise InputError(
            f"There is no driver '{scheme}:' and no such file.{suggestion(scheme, names)} "
            f"The drivers are: {listing(names)}."
        )
    driver: Driver = points[scheme].load()
    return driver


def open_sources(
    sources: SourceLike | Sequence[SourceLike], protocol: ProtocolLike | None, speed: float, rate_hz: float | str | None
) -> list[Source]:
    """Open the sources of a live session. If one fails, those before it are released again.

    Parameters
    ----------
    sources : one or a sequence of what `open_source` takes
        Only live sources can be combined.
    protocol : Protocol, str, path or None
        A protocol, or the name or file of one. It is passed to the drivers.
    speed : float
        How many times faster than real time a file or a simulation is replayed. 0 is as fast as it can be read.
    rate_hz : float, str or None
        As for `open_source`.
    """
    if isinstance(sources, str) or not isinstance(sources, Sequence):
        sources = [sources]
    opened: list[Source] = []
    settings = None if protocol is None else load_protocol(protocol)
    with ExitStack() as undo:
        for item in sources:
            source = open_source(item, rate_hz, settings)
            opened.append(Replay(source, speed) if isinstance(source, Recording) else source)
            undo.callback(opened[-1].stop)
        if not opened:
            raise InputError("There is no source. Give a file or a device, or try `rtcoh demo`.")
        if len(opened) > 1 and not all(source.live for source in opened):
            raise InputError("A file or a simulation shares no clock with other sources. Give it alone.")
        undo.pop_all()
    return opened
