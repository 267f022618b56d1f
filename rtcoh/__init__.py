"""Real-time corticomuscular and intermuscular coherence.

The names in ``__all__`` are the public API. They load on first use, so importing rtcoh is instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rtcoh.version import __version__ as __version__

if TYPE_CHECKING:
    from rtcoh.engine.engine import Engine
    from rtcoh.errors import InputError, RunError
    from rtcoh.groups.study import GroupResult, compare, pool
    from rtcoh.live.session import Session
    from rtcoh.offline.analysis import analyse
    from rtcoh.protocol.files import load_protocol
    from rtcoh.results.result import Result
    from rtcoh.source.contract import Source
    from rtcoh.streams import Channel, Chunk, Marker, Stream

__all__ = [
    "Channel",
    "Chunk",
    "Engine",
    "GroupResult",
    "InputError",
    "Marker",
    "Result",
    "RunError",
    "Session",
    "Source",
    "Stream",
    "analyse",
    "compare",
    "load_protocol",
    "pool",
]

_HOMES = {
    "Channel": "streams",
    "Chunk": "streams",
    "Engine": "engine.engine",
    "GroupResult": "groups.study",
    "InputError": "errors",
    "Marker": "streams",
    "Result": "results.result",
    "RunError": "errors",
    "Session": "live.session",
    "Source": "source.contract",
    "Stream": "streams",
    "analyse": "offline.analysis",
    "compare": "groups.study",
    "load_protocol": "protocol.files",
    "pool": "groups.study",
}


def __getattr__(name: str) -> Any:
    """Import a public name when it is first used."""
    if name not in _HOMES:
        raise AttributeError(f"module 'rtcoh' has no attribute {name!r}")
    return getattr(import_module(f"rtcoh.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
