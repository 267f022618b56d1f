"""One TCP connection to a device, made in either direction."""

import errno
import ipaddress
import select
import socket
import time
import weakref
from contextlib import suppress
from typing import Self

from rtcoh.errors import InputError

_MOST_AT_ONCE = 1 << 22
_REFUSED_FOR_S = 1.0
"""A device that has just been stopped may not listen again at once."""
_QUIET_S, _LONGEST_FAREWELL_S = 0.05, 0.5


class Wire:
    """What has arrived waits in `buffer`. `farewell` is sent on closing, and at the latest when Python ends."""

    def __init__(self, connection: socket.socket, what: str, timeout_s: float) -> None:
        self.what, self.timeout_s, self.buffer = what, timeout_s, bytearray()
        self._socket, self.farewell = connection, bytearray()
        self.close = weakref.finalize(self, _close, connection, self.farewell)
        connection.settimeout(timeout_s)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    @classmethod
    def call(cls, host: str, port: int, name: str, timeout_s: float, cure: str) -> Self:
        place, began_s = _resolved(host, name), time.perf_counter()
        while True:
            try:
                return cls(socket.create_connection((place, port), timeout_s), f"{name} at {host}:{port}", timeout_s)
            except OSError as error:
                if not isinstance(error, ConnectionRefusedError) or time.perf_counter() > began_s + _REFUSED_FOR_S:
                    reason = error.strerror or "no answer"
                    raise InputError(f"There is no {name} at {host}:{port} ({reason}). {cure}") from None
            time.sleep(0.1)

    @classmethod
    def answer(cls, address: str, port: int, name: str, timeout_s: float, cure: str, caller: str) -> tuple[Self, str]:
        """Wait for a device to call in, and only for that `caller` if there is one. Gives its address too."""
        place, until_s = _resolved(address, name), time.perf_counter() + timeout_s
        try:
            listener = socket.create_server((place, port), family=socket.AF_INET6 if ":" in place else socket.AF_INET)
        except OSError as error:
            if error.errno == errno.EADDRNOTAVAIL:
                cause = (
                    "this computer has no such address. Give its own address on the device's network, not the device's"
                )
            elif error.errno == errno.EADDRINUSE:
                cause = "the port is busy. Close the vendor's program, or the other rtcoh"
            else:
                cause = str(error.strerror)
            raise InputError(f"Cannot wait for the {name} on {address}:{port}: {cause}.") from None
        with listener:
            while select.select([listener], [], [], max(0.0, until_s - time.perf_counter()))[0]:
                connection, (peer, *_) = listener.accept()
                if caller in ("", peer):
                    return cls(connection, f"{name} at {peer}", timeout_s), peer
                connection.close()
                if time.perf_counter() > until_s:
                    break
        raise InputError(f"No {name} has called {address}:{port} within {timeout_s:g} s. {cure}")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def send(self, data: bytes) -> None:
        try:
            self._socket.sendall(data)
        except OSError:
            raise self._closed() from None

    def fill(self, wait_s: float = 0.0) -> None:
        """Take in what has arrived. The end of the connection is raised only once nothing else is left."""
        before = len(self.buffer)
        while len(self.buffer) - before < _MOST_AT_ONCE and select.select([self._socket], [], [], wait_s)[0]:
            data, wait_s = b"", 0.0
            with suppress(OSError):
                data = self._socket.recv(1 << 18)
            if not data and len(self.buffer) == before:
                raise self._closed()
            if not data:
                return
            self.buffer += data

    def expect(self, count: int, cure: str) -> None:
        """Wait until the buffer holds so many bytes."""
        until_s = time.perf_counter() + self.timeout_s
        while len(self.buffer) < count:
            if time.perf_counter() > until_s:
                raise InputError(f"The {self.what} has sent {'too little' if self.buffer else 'nothing'}. {cure}")
            self.fill(0.05)

    def take(self, count: int) -> bytes:
        data = bytes(self.buffer[:count])
        del self.buffer[:count]
        return data

    def foreign(self) -> "ForeignBytesError":
        return ForeignBytesError(
            f"What comes from the {self.what} is not its protocol, or has lost its alignment. Check the address, the "
            f"port and the model. The bytes begin with {bytes(self.buffer[:16])!r}."
        )

    def _closed(self) -> InputError:
        return InputError(f"The {self.what} has closed the connection. Check that no other program is using it.")


class ForeignBytesError(InputError):
    """Bytes that must not be taken for signal."""


def _resolved(host: str, name: str) -> str:
    if not host:
        raise InputError(f"Give an address for the {name}: rtcoh has none of its own. `rtcoh devices` shows the form.")
    try:
        found = socket.getaddrinfo(host.strip("[]"), None, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise InputError(f"'{host}' is no address or known name. A port goes after it, as ?port=NUMBER.") from None
    place = str(min(found, key=lambda each: each[0] != socket.AF_INET)[4][0])
    address = ipaddress.ip_address(place)
    if (getattr(address, "ipv4_mapped", None) or address).is_unspecified:
        raise InputError(f"'{host}' means every network of this computer. Give the one address for the {name}.")
    return place


def _close(connection: socket.socket, farewell: bytearray) -> None:
    """Closing with unread data resets the connection, and the device might then never see the farewell."""
    with connection, suppress(OSError):
        if farewell:
            connection.settimeout(_QUIET_S)
            connection.sendall(farewell)
            until_s = time.perf_counter() + _LONGEST_FAREWELL_S
            while connection.recv(1 << 18) and time.perf_counter() < until_s:
                pass
