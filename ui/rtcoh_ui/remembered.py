"""What the windows remember from last time. Losing it costs nothing, so no failure here is reported."""

from contextlib import suppress

from rtcoh.face.basics import InputError
from rtcoh.face.settings import Protocol, home_folder, load_protocol, protocol_text


def _keep(name: str, text: str) -> None:
    with suppress(OSError):
        home_folder().mkdir(parents=True, exist_ok=True)
        (home_folder() / name).write_text(text, encoding="utf-8")


def last_setup() -> Protocol | None:
    try:
        return load_protocol(home_folder() / "last-setup.toml")
    except InputError:
        return None


def keep_setup(protocol: Protocol) -> None:
    _keep("last-setup.toml", protocol_text(protocol.changed(effort=protocol.effort.without_subject())))


def theme_name() -> str:
    with suppress(OSError, UnicodeError):
        if (home_folder() / "theme").read_text(encoding="utf-8") == "light":
            return "light"
    return "dark"


def keep_theme(name: str) -> None:
    _keep("theme", name)
