"""TMSi's Poly5: a header, two descriptions for each channel, and blocks of 32-bit floats."""

import struct
from pathlib import Path

import numpy as np

from rtcoh.basics.arrays import Array
from rtcoh.diagnostics.transit import legacy
from rtcoh.errors import InputError
from rtcoh.source.contract import Recording
from rtcoh.source.regular import RegularRecording
from rtcoh.streams import Channel
from rtcoh_drivers.files import FileOptions
from rtcoh_drivers.files.signals import by_counter, into_streams, signal
from rtcoh_drivers.spellings import decoded, tidy_unit

_HEADER = struct.Struct("<16s17x81xH2xxHI22xH2xH64x")  # name, rate, 16-bit words, samples; a block's samples; packing
_DESCRIPTION = struct.Struct("<41p4x11p80x")
_BLOCK_HEADER = 86


def read(path: Path, options: FileOptions) -> Recording:
    data = np.memmap(path, mode="r")
    name, rate_hz, words, stated, per_block, packed = _HEADER.unpack_from(data.data)
    if name != b"POLY SAMPLE FILE" or not (rate_hz and words and per_block):
        raise InputError(f"{path} is no Poly5 file, or its header is damaged.")
    start = _HEADER.size + words * _DESCRIPTION.size
    described = [*_DESCRIPTION.iter_unpack(data[_HEADER.size : start].tobytes())][::2]
    if packed or words != 2 * len(described) or not all(label.startswith(b"(Lo)") for label, _ in described):
        raise InputError(f"{path} has compressed or 16-bit channels, which rtcoh does not read. Export it as EDF.")
    channels = [Channel(decoded(label[4:]), unit=tidy_unit(decoded(unit))) for label, unit in described]
    width, block = 2 * words, _BLOCK_HEADER + 2 * words * per_block
    blocks, rest = divmod(len(data) - start, block)
    present = blocks * per_block + max(0, rest - _BLOCK_HEADER) // width
    count = min(stated or present, present)

    def read(first: int, stop: int, rows: slice = slice(None)) -> Array:
        pieces = []
        for number in range(first // per_block, -(-stop // per_block)):
            at, taken = start + number * block + _BLOCK_HEADER, number * per_block
            own = data[at + width * max(0, first - taken) : at + width * min(per_block, stop - taken)]
            pieces.append(np.frombuffer(own, "<f4").reshape(-1, len(channels))[:, rows])
        return np.concatenate(pieces).T

    counters = [row for row, channel in enumerate(channels) if channel.name.casefold() == "counter" and count]
    stretches = by_counter(count, read, rate_hz, (read(0, count, slice(row, row + 1))[0] for row in counters))
    findings = []
    if present < stated or present >= count + 2 * per_block:
        message = f"{path.name} holds {present} samples, and its header states {stated}. {count} are read."
        findings.append(legacy("truncated", message))
    return RegularRecording(into_streams(path.stem, [signal(channels, rate_hz, stretches)]), findings=findings)
