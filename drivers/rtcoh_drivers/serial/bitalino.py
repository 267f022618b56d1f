"""The serial protocol of BITalino (r)evolution, with EMG sensors."""

import math
import re
import time
from functools import partial

import numpy as np

from rtcoh.basics.arrays import Array, Bools, Ints
from rtcoh.diagnostics.catalogue.signals import BITALINO_FEW_BITS
from rtcoh.errors import InputError
from rtcoh.streams import Channel
from rtcoh_drivers.serial.decoding import FrameDecoder, FrameFormat
from rtcoh_drivers.serial.link import Amplifier, Port, PortOptions

BAUD = 115_200

_RATE_COMMANDS = {1: b"\x03", 10: b"\x43", 100: b"\x83", 1000: b"\xc3"}
_ASK_VERSION = b"\x07"
_STOP = b"\xff"
_PAUSE_S = 0.1
# The converter spans 3.3 V, and the EMG sensor's gain is 1009.
_RANGE_UV = 3.3e6 / 1009


def _crc_table() -> Array:
    """Return the table (8, 256) from which a frame's 4-bit CRC is made.

    Entry [n, b] is the remainder by x⁴ + x + 1 of the byte b with n bytes after it. A frame's is the XOR of these.
    """
    table = np.zeros((8, 256), np.uint8)
    for after in range(8):
        for octet in range(256):
            value = octet << 8 * after
            while value >= 16:
                value ^= 0b10011 << (value.bit_length() - 5)
            table[after, octet] = value
    return table


class BitalinoFormat(FrameFormat):
    """The layout of BITalino's frame.

    It is one little-endian integer. From the top: a 4-bit counter, the CRC, four digital inputs, then the channels.
    """

    modulus = 16
    frames_to_lock = 5  # there is no sync byte, and a wrong alignment passes the CRC one time in 16
    _table = _crc_table()

    def __init__(self, channels: int) -> None:
        self.bits = np.array([10, 10, 10, 10, 6, 6][:channels])
        self.size = math.ceil((12 + self.bits.sum()) / 8)

    def valid(self, frames: Array) -> Bools:
        """Return which frames pass their CRC."""
        # The CRC is the low half of the last byte, and is computed with that half at zero.
        cleared = frames.copy()
        cleared[:, -1] &= 0xF0
        remainders = self._table[np.arange(self.size)[::-1], cleared]
        return np.asarray(np.bitwise_xor.reduce(remainders, axis=1) == frames[:, -1] & 0x0F)

    def counters(self, frames: Array) -> Ints:
        """Return each frame's counter, the high half of its last byte."""
        return (frames[:, -1] >> 4).astype(np.int64)

    def counts(self, frames: Array) -> Array:
        """Return the converter's counts, as (channels, frames)."""
        # As the top of a 64-bit word, the channels follow each other down from bit 52, below the 12-bit head.
        words = np.zeros((len(frames), 8), np.uint8)
        words[:, 8 - self.size :] = frames
        shifts = (52 - np.cumsum(self.bits))[:, None]
        return np.asarray(words.view("<i8")[:, 0] >> shifts & (2**self.bits - 1)[:, None])

    def values(self, frames: Array) -> Array:
        """Return the samples in microvolts, as (channels, frames)."""
        return np.asarray((self.counts(frames) / 2.0 ** self.bits[:, None] - 0.5) * _RANGE_UV)


def connect(port: Port, options: PortOptions) -> Amplifier:
    """Shake hands with a BITalino on `port`, set its sampling rate, and return a description of the amplifier.

    That has the channels and the rate for the user's `options`, the decoder, and the start and stop commands.
    """
    inputs = sorted({int(number) for number in (options.channels or "1,2").split(",")})
    if not 1 <= inputs[0] <= inputs[-1] <= 6:
        raise InputError("For BITalino, channels= lists inputs from 1 to 6, as in channels=1,2.")
    port.write(_STOP)
    time.sleep(_PAUSE_S)
    port.discard_input()
    if not port.listen(re.compile(rb"BITalino[^\n]*\n").search, options.timeout, _ASK_VERSION):
        raise port.not_understood("bitalino")
    # The board has four rates. Take the nearest to the one asked for.
    rate_hz = min(_RATE_COMMANDS, key=lambda rate: abs(math.log(rate / (options.rate or 1000))))
    port.write(_RATE_COMMANDS[rate_hz])
    time.sleep(_PAUSE_S)

    form = BitalinoFormat(len(inputs))
    channels = [
        Channel(f"EMG{number}", "emg", "µV", (-_RANGE_UV / 2, (0.5 - 2.0**-bits) * _RANGE_UV))
        for number, bits in zip(inputs, form.bits.tolist(), strict=True)
    ]
    # The start command has a bit for each input from bit 2 up, and 1 for live mode.
    start = bytes([sum(4 << (number - 1) for number in inputs) + 1])
    findings = [BITALINO_FEW_BITS.warn()] if len(inputs) > 4 else []
    return Amplifier(
        channels, rate_hz, "float64", partial(FrameDecoder, form), form.size, start=start, stop=_STOP, findings=findings
    )
