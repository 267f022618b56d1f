"""What the windows remember from last time, in rtcoh's own folder: the set-up and the theme.

Losing it costs nothing, so no failure here is reported.
"""

from collections.abc import Sequence
from contextlib import suppress
from hashlib import sha256

from rtcoh.basics.home import home_folder
from rtcoh.errors import InputError
from rtcoh.protocol.files import load_protocol, protocol_text
from rtcoh.protocol.model import Protocol
from rtcoh.streams import Stream

_SETUP_FILE = "last-setup.toml"
_THEME_FILE = "theme"


def last_setup() -> Protocol | None:
    """Return the protocol that was last set up, without its subject and MVC, or None if there is none."""
    try:
        return load_protocol(home_folder() / _SETUP_FILE).for_study()
    except InputError:
        return None


def keep_setup(protocol: Protocol, streams: Sequence[Stream]) -> None:
    """Store `protocol` without its subject and MVC: as the last set-up, and as that of the amplifiers of `streams`."""
    text = protocol_text(protocol.for_study())
    _write(_SETUP_FILE, text)
    _write(_amplifier_file(streams), text)


def with_remembered_channels(protocol: Protocol, streams: Sequence[Stream]) -> Protocol:
    """Return `protocol` with the channel settings that the amplifiers of `streams` had last time.

    These are the names, types and pairs, the force scales, the feedback channels and the clock's TTL channels.
    Amplifiers that are new get the defaults, and never the settings of another amplifier.
    """
    try:
        last = load_protocol(home_folder() / _amplifier_file(streams))
    except InputError:
        last = Protocol()
    return protocol.changed(
        channels=last.channels,
        effort=protocol.effort.model_copy(update={"newtons_per_unit": last.effort.newtons_per_unit}),
        feedback={"channels": last.feedback.channels},
        clock=last.clock,
    )


def theme_name() -> str:
    """Return the name of the theme that was last chosen: "light", or else "dark"."""
    with suppress(OSError), (home_folder() / _THEME_FILE).open("rb") as file:
        if file.read(16) == b"light":
            return "light"
    return "dark"


def keep_theme(name: str) -> None:
    """Store the name of the chosen theme for next time."""
    _write(_THEME_FILE, name)


def _amplifier_file(streams: Sequence[Stream]) -> str:
    """Return the name of the file for these amplifiers, from a hash of their streams' and channels' names."""
    signals = [stream for stream in streams if stream.rate_hz]
    identity = repr([(stream.name, [channel.name for channel in stream.channels]) for stream in signals])
    digest = sha256(identity.encode(errors="replace")).hexdigest()
    return f"amplifier-{digest[:12]}.toml"


def _write(name: str, text: str) -> None:
    """Write a file into rtcoh's own folder, and ignore a failure."""
    with suppress(OSError):
        home_folder().mkdir(parents=True, exist_ok=True)
        (home_folder() / name).write_text(text, encoding="utf-8")
