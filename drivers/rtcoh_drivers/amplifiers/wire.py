"""A buffered TCP connection to a device, which either side may have opened."""

import errno
import ipaddress
import select
import socket
import time
import weakref
from contextlib import suppress
from typing import Self

from rtcoh.errors import InputError

_RECEIVE_BYTES = 1 << 18
_MOST_BYTES_PER_FILL = 1 << 22
"""`Wire.fill` returns after so many bytes, even if the device sends faster than they are taken in."""
_REFUSED_FOR_S = 1.0
"""A refused connection is tried again for so long: a device that has just been stopped may not listen again at once."""
_RETRY_EVERY_S = 0.1
_QUIET_S = 0.05
"""A device that has been told to stop, and then is silent for so long, has stopped."""
_LONGEST_DRAIN_S = 0.5


class ForeignBytesError(InputError):
    """The bytes received are of another protocol or have lost their alignment, so must not be taken for signal."""


class Wire:
    """A TCP connection to a device, with a buffer of the bytes received. Only one thread may use it at a time.

    Attributes
    ----------
    label : str
        The device and its address, for messages.
    timeout_s : float
        How long `wait_for_bytes` waits.
    buffer : bytearray
        What has been received, and not yet taken.
    stop_command : bytearray
        What is sent just before the connection closes. Change it in place, because `close` holds this very object.
    close : callable
        Sends `stop_command` and closes the connection, once. It runs by itself when the wire is garbage-collected or
        Python exits, so that a device is not left streaming.
    """

    def __init__(self, connection: socket.socket, label: str, timeout_s: float) -> None:
        self.label = label
        self.timeout_s = timeout_s
        self.buffer = bytearray()
        self.stop_command = bytearray()
        self._socket = connection
        self.close = weakref.finalize(self, _stop_and_close, connection, self.stop_command)
        connection.settimeout(timeout_s)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # commands are short, and must go at once

    @classmethod
    def connect(cls, host: str, port: int, *, name: str, timeout_s: float, remedy: str) -> Self:
        """Connect to a device that listens at `host` and `port`, and wait up to `timeout_s` for it to answer.

        If it does not, raise an `InputError` that has the device's `name` and ends in `remedy`.
        """
        ip_address = _resolve_host(host, name)
        began_s = time.perf_counter()
        while True:
            try:
                connection = socket.create_connection((ip_address, port), timeout_s)
                return cls(connection, f"{name} at {host}:{port}", timeout_s)
            except OSError as error:
                if not isinstance(error, ConnectionRefusedError) or time.perf_counter() > began_s + _REFUSED_FOR_S:
                    reason = error.strerror or "no answer"
                    raise InputError(f"There is no {name} at {host}:{port} ({reason}). {remedy}") from None
            time.sleep(_RETRY_EVERY_S)

    @classmethod
    def accept(
        cls, address: str, port: int, *, name: str, timeout_s: float, remedy: str, only_from: str
    ) -> tuple[Self, str]:
        """Wait for a device to connect to this computer, and return the connection and the device's IP address.

        Parameters
        ----------
        address : str
            This computer's own address on the device's network.
        port : int
            The port to listen on.
        name : str
            The device's name, for messages.
        timeout_s : float
            How long to wait.
        remedy : str
            The end of the message of the `InputError` that is raised if no device connects.
        only_from : str
            The one IP address to accept a connection from, or "" for any.
        """
        ip_address = _resolve_host(address, name)
        deadline_s = time.perf_counter() + timeout_s
        family = socket.AF_INET6 if ":" in ip_address else socket.AF_INET
        try:
            listener = socket.create_server((ip_address, port), family=family)
        except OSError as error:
            raise InputError(f"Cannot wait for the {name} on {address}:{port}: {_why_not_listening(error)}.") from None
        with listener:
            while _is_readable(listener, max(0.0, deadline_s - time.perf_counter())):
                connection, (peer, *_) = listener.accept()
                if only_from in ("", peer):
                    return cls(connection, f"{name} at {peer}", timeout_s), peer
                connection.close()
                if time.perf_counter() > deadline_s:  # another device that keeps calling must not prolong the wait
                    break
        raise InputError(f"No {name} has called {address}:{port} within {timeout_s:g} s. {remedy}")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def send(self, data: bytes) -> None:
        """Send all these bytes to the device, or raise an `InputError` if the connection is broken."""
        try:
            self._socket.sendall(data)
        except OSError:
            raise self._closed_error() from None

    def fill(self, wait_s: float = 0.0) -> None:
        """Append what has arrived to `buffer`, after waiting up to `wait_s` for the first byte.

        A closed connection raises an `InputError`, but only in a call that has received nothing. So the last bytes
        that the device sent can still be decoded.
        """
        size_before = len(self.buffer)
        while len(self.buffer) - size_before < _MOST_BYTES_PER_FILL and _is_readable(self._socket, wait_s):
            wait_s = 0.0
            try:
                data = self._socket.recv(_RECEIVE_BYTES)
            except OSError:
                data = b""  # a reset counts as a close
            if not data:
                if len(self.buffer) == size_before:
                    raise self._closed_error()
                return
            self.buffer += data

    def wait_for_bytes(self, count: int, remedy: str) -> None:
        """Block until `buffer` holds `count` bytes. After `timeout_s`, raise an `InputError` that ends in `remedy`."""
        deadline_s = time.perf_counter() + self.timeout_s
        while len(self.buffer) < count:
            if time.perf_counter() > deadline_s:
                raise InputError(f"The {self.label} has sent {'too little' if self.buffer else 'nothing'}. {remedy}")
            self.fill(0.05)

    def take(self, count: int) -> bytes:
        """Remove the first `count` bytes from `buffer`, and return them."""
        data = bytes(self.buffer[:count])
        del self.buffer[:count]
        return data

    def protocol_error(self) -> ForeignBytesError:
        """Return the error to raise when the bytes in `buffer` do not follow the device's protocol."""
        return ForeignBytesError(
            f"What comes from the {self.label} is not its protocol, or has lost its alignment. Check the address, the "
            f"port and the model. The bytes begin with {bytes(self.buffer[:16])!r}."
        )

    def _closed_error(self) -> InputError:
        """Return the error to raise when the device has closed the connection."""
        return InputError(f"The {self.label} has closed the connection. Check that no other program is using it.")


def _is_readable(connection: socket.socket, wait_s: float) -> bool:
    """Wait up to `wait_s` for data, a close or a caller on a socket, and return whether one has come."""
    return bool(select.select([connection], [], [], wait_s)[0])


def _why_not_listening(error: OSError) -> str:
    """Return, in the user's terms, why a port could not be opened for listening."""
    if error.errno == errno.EADDRNOTAVAIL:
        return "this computer has no such address. Give its own address on the device's network, not the device's"
    if error.errno == errno.EADDRINUSE:
        return "the port is busy. Close the vendor's program, or the other rtcoh"
    return str(error.strerror)


def _resolve_host(host: str, name: str) -> str:
    """Return the IP address of a host, IPv4 if it has one.

    An empty or unknown host raises an `InputError` about the device `name`. So does an address such as 0.0.0.0,
    which would open a port to every network of this computer.
    """
    if not host:
        raise InputError(f"Give an address for the {name}: rtcoh has none of its own. `rtcoh devices` shows the form.")
    try:
        entries = socket.getaddrinfo(host.strip("[]"), None, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise InputError(f"'{host}' is no address or known name. A port goes after it, as ?port=NUMBER.") from None
    # An entry begins with its address family, and ends with (address, port).
    *_, socket_address = min(entries, key=lambda entry: entry[0] != socket.AF_INET)
    ip_address = str(socket_address[0])
    parsed = ipaddress.ip_address(ip_address)
    if (getattr(parsed, "ipv4_mapped", None) or parsed).is_unspecified:
        raise InputError(f"'{host}' means every network of this computer. Give the one address for the {name}.")
    return ip_address


def _stop_and_close(connection: socket.socket, stop_command: bytearray) -> None:
    """Send the stop command if there is one, discard what still arrives, and close the socket.

    Closing with unread data resets the connection, and the device might then never see the command.
    """
    with connection, suppress(OSError):  # the timeout that ends the reading is an OSError too
        if stop_command:
            connection.settimeout(_QUIET_S)
            connection.sendall(stop_command)
            deadline_s = time.perf_counter() + _LONGEST_DRAIN_S
            while connection.recv(_RECEIVE_BYTES) and time.perf_counter() < deadline_s:
                pass
