"""The serial protocol of Upside Down Labs' Chords firmware."""

import re
from functools import partial

from rtcoh.errors import InputError
from rtcoh_drivers.serial.decoding import FrameDecoder
from rtcoh_drivers.serial.link import Amplifier, Port, PortOptions, converter_channels, frames_in
from rtcoh_drivers.serial.packets import PacketFormat, counted_words

BAUDS = (230_400, 115_200)

# Channels (None: see from the packets), bits and rate, by the board's answer to WHORU.
_BOARDS: dict[str, tuple[int | None, int, float]] = {
    **dict.fromkeys(("UNO-R3", "GENUINO-UNO", "UNO-CLONE"), (6, 10, 250.0)),
    **dict.fromkeys(("NANO-CLASSIC", "NANO-CLONE"), (8, 10, 250.0)),
    **dict.fromkeys(("MEGA-2560-R3", "MEGA-2560-CLONE"), (16, 10, 250.0)),
    "UNO-R4": (6, 14, 500.0),
    "GIGA-R1": (6, 16, 500.0),
    "RPI-PICO-RP2040": (3, 12, 500.0),
    "STM32F4-BLACK-PILL": (8, 12, 500.0),
    "STM32G4-CORE-BOARD": (16, 12, 500.0),
    "NPG-LITE": (None, 12, 500.0),
}
_ANSWER = re.compile(rb"([A-Z][A-Z0-9]+(?:-[A-Z0-9]+)+)\r?\n")
_MOST_CHANNELS = 32


def decoder(channels: int, bits: int = 16) -> FrameDecoder:
    """Return a decoder for Chords packets with this many `channels`, each of `bits` bits."""
    return FrameDecoder(PacketFormat(counted_words("C7 7C", channels, "01"), bits))


def _channels_in(received: bytes) -> int | None:
    """Return the number of channels with which the newest bytes make at least eight packets, or None."""
    for count in range(1, _MOST_CHANNELS + 1):
        if frames_in(decoder(count), received[-2000:]) >= 8:
            return count
    return None


def _identify(port: Port, options: PortOptions) -> str:
    """Find the baud rate at which the board answers, and return the name that it gives."""
    for baud in [options.baud] if options.baud else BAUDS:
        port.use_baud(baud)
        # A board that was left streaming must be stopped first. Older firmware takes a second per command.
        if port.listen(lambda received: True, 0.05):
            port.listen(lambda received: None, 1.2, b"STOP\n")
        answer = port.listen(_ANSWER.search, options.timeout, b"WHORU\n")
        if answer:
            name = answer[1].decode()
            return next((known for known in _BOARDS if name.endswith(known)), name)
    raise port.not_understood("chords")


def connect(port: Port, options: PortOptions) -> Amplifier:
    """Shake hands with a Chords board on `port`, and return a description of the amplifier.

    That has the channels and the sampling rate for the user's `options`, the decoder, and the start and stop commands.
    """
    name = _identify(port, options)
    if name not in _BOARDS and options.rate is None:
        raise InputError(f"The Chords board '{name}' is new to rtcoh. Give its sampling rate with rate=.")
    count, bits, rate_hz = _BOARDS.get(name, (None, 16, options.rate or 0.0))
    count = options.channel_count or count
    if count is None:
        count = port.listen(_channels_in, options.timeout, b"START\n", every_s=options.timeout)
        port.write(b"STOP\n")
        if count is None:
            raise port.not_understood("chords")
    new_decoder = partial(decoder, count, bits)
    packet_bytes = 2 * count + 4  # two sync bytes, a counter and an end byte come on top of the values
    channels = converter_channels(count, bits)
    return Amplifier(channels, rate_hz, "int32", new_decoder, packet_bytes, start=b"START\n", stop=b"STOP\n")
