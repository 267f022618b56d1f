"""The serial protocol of Backyard Brains' SpikerBox and SpikerShield."""

import re
import time
from dataclasses import replace
from functools import partial

import numpy as np

from rtcoh.basics.arrays import Array, Bools
from rtcoh.basics.text import listing
from rtcoh.errors import InputError
from rtcoh_drivers.serial.decoding import Decoder, FrameDecoder, FrameFormat, SampleRun
from rtcoh_drivers.serial.link import Amplifier, Port, PortOptions, converter_channels, frames_in

BAUDS = (230_400, 222_222, 500_000)

# A text message from the device stands between these two escape sequences.
_OPEN = b"\xff\xff\x01\x01\x80\xff"
_CLOSE = b"\xff\xff\x01\x01\x81\xff"
_LONGEST_MESSAGE = 200
_TYPE = re.compile(rb"HWT:\s*(\w+);")
_SHIELD_HZ = 16e6 / 8 / 199  # its timer runs 0.5 % above the nominal 10 kHz
_PRO = ("MSBPCDC", "MUSCLESB", "NRNSBPRO")
_SHIELDS = ("MUSCLESS", "HEARTSS")
_FOR_MUSCLES = ("MSBPCDC", "MUSCLESB", "MUSCLESS", "HHIBOX")
# By model: its bits, its rate with up to two channels, and its rate with more. The shields share one timer.
_MODELS = {
    **dict.fromkeys(("MSBPCDC", "MUSCLESB", "HHIBOX"), (10, 10_000.0, 5000.0)),
    **dict.fromkeys(("NRNSBPRO", "UNIBOX"), (14, 10_000.0, 5000.0)),
    **dict.fromkeys((*_SHIELDS, "HBLEOSB"), (10, _SHIELD_HZ, _SHIELD_HZ)),
    "HBSBPRO": (10, 1000.0, 1000.0),
    "HUMANSB": (14, 5000.0, 5000.0),
}
_PROBE_BYTES = 1200


class SpikerFormat(FrameFormat):
    """A SpikerBox frame: two bytes of seven bits per channel. The top bit marks its first byte."""

    frames_to_lock = 2

    def __init__(self, channels: int, bits: int) -> None:
        self.size = 2 * channels
        self._bits = bits

    def valid(self, frames: Array) -> Bools:
        """Return which frames have the top bit in their first byte alone, and values within the converter's range."""
        flagged = (frames[:, 0] >= 0x80) & (frames[:, 1:] < 0x80).all(axis=1)
        return np.asarray(flagged & (frames[:, ::2] & 0x7F < 1 << (self._bits - 7)).all(axis=1))

    def values(self, frames: Array) -> Array:
        """Return the counts as (channels, frames). Each is a high and a low byte of seven bits."""
        return np.asarray(((frames[:, ::2] & 0x7F).astype(np.int16) << 7 | frames[:, 1::2]).T)


class SpikerDecoder(Decoder):
    """Takes out the device's messages, which may come in the middle of a frame, and decodes the rest."""

    def __init__(self, channels: int, bits: int = 14) -> None:
        self._frames = FrameDecoder(SpikerFormat(channels, bits))
        self._buffer = b""

    def feed(self, data: bytes) -> list[SampleRun | str]:
        """Take the next bytes, and return the samples and the events, such as "EVNT:1", in their order."""
        data = self._buffer + data
        decoded: list[SampleRun | str] = []
        while (start := data.find(_OPEN)) >= 0:
            decoded += self._frames.feed(data[:start])
            data = data[start:]
            end = data.find(_CLOSE, len(_OPEN), _LONGEST_MESSAGE)
            if end >= 0:
                decoded += [f"EVNT:{code.decode()}" for code in re.findall(rb"EVNT:\s*(\d+);", data[:end])]
                data = data[end + len(_CLOSE) :]
            elif len(data) >= _LONGEST_MESSAGE:  # its end was damaged
                data = data[len(_OPEN) :]
            else:
                self._buffer = data
                return decoded
        # The last bytes may be the beginning of an escape sequence, and wait for the rest.
        held = next((count for count in range(len(_OPEN) - 1, 0, -1) if data.endswith(_OPEN[:count])), 0)
        self._buffer = data[len(data) - held :]
        return decoded + self._frames.feed(data[: len(data) - held])

    def flush(self) -> list[SampleRun | str]:
        """Return the samples of the frame that was held back for the next to confirm, if exactly one is waiting."""
        return self._frames.flush()


def _channels_in(received: bytes) -> int | None:
    """Return the number of channels that explains nearly all of the newest bytes, or None.

    The noise that a wrong baud rate gives never passes.
    """
    if len(received) >= _PROBE_BYTES:
        for count in range(1, 7):
            if 2 * count * frames_in(SpikerDecoder(count), received[-_PROBE_BYTES:]) > 0.85 * _PROBE_BYTES:
                return count
    return None


def connect(port: Port, options: PortOptions) -> Amplifier:
    """Shake hands with a SpikerBox on `port`, and return a description of the amplifier.

    That has the channels and the sampling rate for the user's `options`, the decoder, and any stop command.
    """
    for baud in [options.baud] if options.baud else BAUDS:
        if port.use_baud(baud) and port.listen(_channels_in, options.timeout, b"start:;\n") is not None:
            break
    else:
        raise port.not_understood("spikerbox")
    # "b:" asks for the model, "c:" sets the number of channels, and "h:" halts the samples.
    answer = port.listen(_TYPE.search, 1.0, b"b:;\n", every_s=0.5)
    model = answer[1].decode() if answer else "MUSCLESS"  # the oldest shields do not answer
    if model not in _MODELS:
        raise InputError(
            f"This SpikerBox calls itself {model}. Its rate and bits are not known, so it is refused. "
            f"rtcoh knows {listing(_MODELS)}."
        )
    wanted = options.channel_count
    if wanted and model in _SHIELDS:
        port.write(b"c:%d;\n" % wanted)
        time.sleep(0.2)
    port.discard_input()
    count = port.listen(_channels_in, options.timeout)
    if count is None:
        raise port.not_understood("spikerbox")

    bits, few_hz, more_hz = _MODELS[model]
    rate_hz = few_hz if count <= 2 else more_hz
    if model in _SHIELDS:  # their channels take turns
        rate_hz /= count
    channels = converter_channels(min(count, wanted or count), bits)
    if model not in _FOR_MUSCLES:  # these take EEG, ECG or nerves too
        channels = [replace(channel, name=f"ch{row + 1}", kind="unknown") for row, channel in enumerate(channels)]
    on_uart = model not in (*_PRO, "HUMANSB", "UNIBOX")
    stop = b"h:;\n" if model in _PRO else b""
    bytes_per_sample = 2 * count if on_uart else 0
    return Amplifier(channels, rate_hz, "int16", partial(SpikerDecoder, count, bits), bytes_per_sample, stop=stop)
