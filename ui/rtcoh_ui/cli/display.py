"""Find out whether a window can open. Qt aborts the process when it cannot, so this asks first, without Qt."""

import ctypes
import os
import sys

# The libraries that PyQt6's wheels expect of the system, with their Debian and Ubuntu packages.
_ALWAYS = {
    "libEGL.so.1": "libegl1",
    "libGL.so.1": "libgl1",
    "libX11.so.6": "libx11-6",
    "libdbus-1.so.3": "libdbus-1-3",
    "libfontconfig.so.1": "libfontconfig1",
    "libglib-2.0.so.0": "libglib2.0-0",
    "libxkbcommon.so.0": "libxkbcommon0",
}
_X11 = {
    "libX11-xcb.so.1": "libx11-xcb1",
    "libxkbcommon-x11.so.0": "libxkbcommon-x11-0",
    "libxcb.so.1": "libxcb1",
    "libxcb-cursor.so.0": "libxcb-cursor0",
    "libxcb-icccm.so.4": "libxcb-icccm4",
    "libxcb-image.so.0": "libxcb-image0",
    "libxcb-keysyms.so.1": "libxcb-keysyms1",
    "libxcb-randr.so.0": "libxcb-randr0",
    "libxcb-render.so.0": "libxcb-render0",
    "libxcb-render-util.so.0": "libxcb-render-util0",
    "libxcb-shape.so.0": "libxcb-shape0",
    "libxcb-shm.so.0": "libxcb-shm0",
    "libxcb-sync.so.1": "libxcb-sync1",
    "libxcb-util.so.1": "libxcb-util1",
    "libxcb-xfixes.so.0": "libxcb-xfixes0",
    "libxcb-xkb.so.1": "libxcb-xkb1",
}
_WAYLAND = {"libwayland-client.so.0": "libwayland-client0", "libwayland-cursor.so.0": "libwayland-cursor0"}


def why_no_window() -> str | None:
    """Return why no window can open here, with the remedy, or None if Qt will start."""
    if not sys.platform.startswith("linux"):
        return None
    # The variable may give options after a colon, and alternatives after a semicolon.
    platform = os.environ.get("QT_QPA_PLATFORM", "").split(":")[0].split(";")[0]
    platform = platform or ("wayland" if os.environ.get("WAYLAND_DISPLAY") else "xcb")
    if platform == "xcb" and not os.environ.get("DISPLAY"):
        return "There is no display."
    needed = _ALWAYS | {"xcb": _X11, "wayland": _WAYLAND}.get(platform, {})
    missing = [package for library, package in needed.items() if not _loads(library)]
    if missing:
        command = f"sudo apt install {' '.join(missing)}"
        return f"The window needs system libraries that are missing. On Debian or Ubuntu:\n  {command}"
    if platform == "xcb" and not _x_server_answers():
        return f"The display {os.environ['DISPLAY']} does not answer."
    return None


def _loads(library: str) -> bool:
    """Return whether a shared library of the system can be loaded."""
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def _x_server_answers() -> bool:
    """Return whether a connection to the X server in DISPLAY succeeds."""
    xcb = ctypes.CDLL("libxcb.so.1")
    xcb.xcb_connect.restype = ctypes.c_void_p
    # Left open: an X server may reset when its last client goes, and then refuses Qt for a moment.
    return not xcb.xcb_connection_has_error(ctypes.c_void_p(xcb.xcb_connect(None, None)))
