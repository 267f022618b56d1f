"""What the windows remember from last time. Losing it costs nothing, so no failure here is reported."""

from collections.abc import Sequence
from contextlib import suppress
from hashlib import sha256

from rtcoh.basics.home import home_folder
from rtcoh.errors import InputError
from rtcoh.protocol.files import load_protocol, protocol_text
from rtcoh.protocol.model import Protocol
from rtcoh.streams import Stream


def _keep(name: str, text: str) -> None:
    with suppress(OSError):
        home_folder().mkdir(parents=True, exist_ok=True)
        (home_folder() / name).write_text(text, encoding="utf-8")


def last_setup() -> Protocol | None:
    try:
        return load_protocol(home_folder() / "last-setup.toml").for_study()
    except InputError:
        return None


def keep_setup(protocol: Protocol, streams: Sequence[Stream]) -> None:
    for name in ("last-setup.toml", _amplifier_file(streams)):
        _keep(name, protocol_text(protocol.for_study()))


def _amplifier_file(streams: Sequence[Stream]) -> str:
    own = repr([(stream.name, [channel.name for channel in stream.channels]) for stream in streams if stream.rate_hz])
    return f"amplifier-{sha256(own.encode(errors='replace')).hexdigest()[:12]}.toml"


def with_own_channels(protocol: Protocol, streams: Sequence[Stream]) -> Protocol:
    """The names that these amplifiers had last time, and never those of another."""
    try:
        own = load_protocol(home_folder() / _amplifier_file(streams))
    except InputError:
        own = Protocol()
    effort = protocol.effort.model_copy(update={"newtons_per_unit": own.effort.newtons_per_unit})
    return protocol.changed(
        channels=own.channels, effort=effort, feedback={"channels": own.feedback.channels}, clock=own.clock
    )


def theme_name() -> str:
    with suppress(OSError), (home_folder() / "theme").open("rb") as file:
        if file.read(16) == b"light":
            return "light"
    return "dark"


def keep_theme(name: str) -> None:
    _keep("theme", name)
