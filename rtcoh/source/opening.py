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

Driver = Callable[[str, dict[str, str], Protocol], Source | Recording]
SourceLike = Source | Recording | str | os.PathLike[str]

# One letter before a colon is a Windows drive.
_ADDRESS = re.compile(r"([A-Za-z][\w-]+):([^?]*)(?:\?(.*))?", re.DOTALL)


def open_source(
    source: SourceLike, rate_hz: float | str | None = None, protocol: Protocol | None = None
) -> Source | Recording:
    """Open a file's path, or ``scheme:target?key=value&key=value``. Rates as text are STREAM=HZ;STREAM=HZ."""
    if isinstance(source, Source | Recording):
        return source
    text = os.fspath(source)
    if not isinstance(source, str) or os.path.exists(text):  # noqa: PTH110 (never raises)
        scheme, target, options = "file", text, {}
    elif (parts := _ADDRESS.fullmatch(text)) is None:
        target, _, query = text.partition("?")
        scheme, target, options = "file", os.path.expanduser(target), _options(query, text)  # noqa: PTH111
    else:
        scheme, target, options = parts[1].lower(), unquote(parts[2]), _options(parts[3] or "", text)
    path = Path(target) if scheme == "file" and os.path.isfile(target) else None  # noqa: PTH113 (never raises)
    if rate_hz is None and path:
        rate_hz = Decisions.of(path).rate_hz
    if rate_hz is not None:
        options.setdefault("rate", rate_hz if isinstance(rate_hz, str) else repr(float(rate_hz)))
    opened = _driver(scheme)(target, options, protocol or Protocol())
    if isinstance(opened, Recording):
        opened.path = path
    return opened


def address(scheme: str, target: str, **options: object) -> str:
    """The text that opens a source."""

    def escaped(value: object) -> str:
        return re.sub(r"[%?&\"\x00-\x1f]", lambda found: f"%{ord(found[0]):02X}", str(value))

    query = "&".join(f"{key}={escaped(value)}" for key, value in options.items())
    return f"{scheme}:{escaped(target)}{'?' if query else ''}{query}"


def open_recording(
    source: SourceLike, rate_hz: float | str | None = None, protocol: Protocol | None = None
) -> Recording:
    """For analysing it whole, and so with the decisions that are kept beside it."""
    opened = open_source(source, rate_hz, protocol)
    if isinstance(opened, Source):
        opened.stop()
        raise InputError(f"{source} is a live source. Record it first: rtcoh monitor SOURCE --record FILE.xdf")
    if opened.path and opened is not source:
        opened.decisions = Decisions.of(opened.path)
        opened.protocol = opened.decisions.laid_over(opened.protocol) if opened.decisions.changes else opened.protocol
    return opened


def _options(query: str, text: str) -> dict[str, str]:
    options: dict[str, str] = {}
    for item in filter(None, query.split("&")):
        key, equals, value = item.partition("=")
        if not equals:
            raise InputError(f"In the source '{text}', '{item}' has no value. Write key=value&key=value.")
        if key in options:
            raise InputError(f"In the source '{text}', '{key}' is given twice. Give it once.")
        options[key] = unquote(value)
    return options


def _driver(scheme: str) -> Driver:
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
    """Open all or none. Recordings come wrapped in a Replay."""
    opened: list[Source] = []
    settings = None if protocol is None else load_protocol(protocol)
    with ExitStack() as undo:
        for item in [sources] if isinstance(sources, str) or not isinstance(sources, Sequence) else sources:
            source = open_source(item, rate_hz, settings)
            opened.append(Replay(source, speed) if isinstance(source, Recording) else source)
            undo.callback(opened[-1].stop)
        if not opened:
            raise InputError("There is no source. Give a file or a device, or try `rtcoh demo`.")
        if len(opened) > 1 and not all(source.live for source in opened):
            raise InputError("A file or a simulation shares no clock with other sources. Give it alone.")
        undo.pop_all()
    return opened
