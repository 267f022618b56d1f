"""BITalino (r)evolution, with EMG sensors."""

import math
import re
import time
from functools import partial

import numpy as np

from rtcoh.basics.arrays import Array, Bools, Ints
from rtcoh.errors import InputError
from rtcoh.streams import Channel
from rtcoh_drivers.serial.decoding import FrameDecoder, FrameFormat
from rtcoh_drivers.serial.link import Amplifier, Port, PortOptions

BAUD = 115_200

_RATE_COMMANDS = {1: b"\x03", 10: b"\x43", 100: b"\x83", 1000: b"\xc3"}
_VERSION, _STOP = b"\x07", b"\xff"
_PAUSE_S = 0.1
_RANGE_UV = 3.3e6 / 1009


def _remainders() -> Array:
    """[n, b]: the remainder by x⁴ + x + 1 of the byte b with n bytes after it. A frame's is the XOR of these."""
    table = np.zeros((8, 256), np.uint8)
    for after in range(8):
        for octet in range(256):
            value = octet << 8 * after
            while value >= 16:
                value ^= 0b10011 << (value.bit_length() - 5)
            table[after, octet] = value
    return table


class BitalinoFormat(FrameFormat):
    """BITalino's frame.

    One little-endian integer: from the top, sequence, CRC, four digital bits, then the channels.
    """

    modulus = 16
    frames_to_lock = 5  # there is no sync byte, and a wrong alignment passes the CRC one time in 16
    _table = _remainders()

    def __init__(self, channels: int) -> None:
        self.bits = np.array([10, 10, 10, 10, 6, 6][:channels])
        self.size = math.ceil((12 + self.bits.sum()) / 8)

    def valid(self, frames: Array) -> Bools:
        cleared = frames.copy()
        cleared[:, -1] &= 0xF0
        remainders = self._table[np.arange(self.size)[::-1], cleared]
        return np.asarray(np.bitwise_xor.reduce(remainders, axis=1) == frames[:, -1] & 0x0F)

    def counters(self, frames: Array) -> Ints:
        return (frames[:, -1] >> 4).astype(np.int64)

    def counts(self, frames: Array) -> Array:
        words = np.zeros((len(frames), 8), np.uint8)
        words[:, 8 - self.size :] = frames
        shifts = (52 - np.cumsum(self.bits))[:, None]
        return np.asarray(words.view("<i8")[:, 0] >> shifts & (2**self.bits - 1)[:, None])

    def values(self, frames: Array) -> Array:
        return np.asarray((self.counts(frames) / 2.0 ** self.bits[:, None] - 0.5) * _RANGE_UV)


def connect(port: Port, options: PortOptions) -> Amplifier:
    inputs = sorted({int(number) for number in (options.channels or "1,2").split(",")})
    if not 1 <= inputs[0] <= inputs[-1] <= 6:
        raise InputError("For BITalino, channels= lists inputs from 1 to 6, as in channels=1,2.")
    port.write(_STOP)
    time.sleep(_PAUSE_S)
    port.discard_input()
    if not port.listen(re.compile(rb"BITalino[^\n]*\n").search, options.timeout, _VERSION):
        raise port.not_understood("bitalino")
    rate_hz = min(_RATE_COMMANDS, key=lambda rate: abs(math.log(rate / (options.rate or 1000))))
    port.write(_RATE_COMMANDS[rate_hz])
    time.sleep(_PAUSE_S)

    form = BitalinoFormat(len(inputs))
    channels = [
        Channel(f"EMG{number}", "emg", "µV", (-_RANGE_UV / 2, (0.5 - 2.0**-bits) * _RANGE_UV))
        for number, bits in zip(inputs, form.bits.tolist(), strict=True)
    ]
    start = bytes([sum(4 << (number - 1) for number in inputs) + 1])
    notes = ["BITalino's fifth and sixth channels have only 6 bits."] if len(inputs) > 4 else []
    return Amplifier(channels, rate_hz, "float64", partial(FrameDecoder, form), form.size, start, _STOP, notes)
