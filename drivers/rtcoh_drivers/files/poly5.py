"""TMSi's Poly5 files: a header, two descriptions for each channel, and blocks of 32-bit floats.

The format counts in 16-bit words. A 32-bit channel is described twice, as "(Lo) NAME" and "(Hi) NAME".
Each block has a header of its own, and then a fixed number of samples with the channels interleaved.
"""

import struct
from pathlib import Path

import numpy as np

from rtcoh.basics.arrays import Array
from rtcoh.diagnostics.catalogue.files import TRUNCATED_SAMPLE_COUNT
from rtcoh.errors import InputError
from rtcoh.source.contract import Recording
from rtcoh.source.regular import RegularRecording
from rtcoh.streams import Channel
from rtcoh_drivers.files import FileOptions
from rtcoh_drivers.files.signals import group_into_streams, make_signal, split_by_counter
from rtcoh_drivers.spellings import decode_header_text, tidy_unit

_HEADER = struct.Struct("<16s17x81xH2xxHI22xH2xH64x")
"""The magic text, the sampling rate, the words in a sample, the samples in all and in a block, and the compression."""
_DESCRIPTION = struct.Struct("<41p4x11p80x")
"""A word's label and unit, as Pascal strings."""
_BLOCK_HEADER_BYTES = 86
_LOW_WORD = b"(Lo)"


def read(path: Path, options: FileOptions) -> Recording:
    """Open the Poly5 file at `path` as one stream, with gaps where its counter jumps. No `options` apply."""
    data = np.memmap(path, mode="r")
    magic, rate_hz, words, stated, per_block, compressed = _HEADER.unpack_from(data.data)
    if magic != b"POLY SAMPLE FILE" or not (rate_hz and words and per_block):
        raise InputError(f"{path} is no Poly5 file, or its header is damaged.")
    data_start = _HEADER.size + words * _DESCRIPTION.size
    low_words = list(_DESCRIPTION.iter_unpack(data[_HEADER.size : data_start].tobytes()))[::2]
    if compressed or words != 2 * len(low_words) or not all(label.startswith(_LOW_WORD) for label, _ in low_words):
        raise InputError(f"{path} has compressed or 16-bit channels, which rtcoh does not read. Export it as EDF.")
    channels = [
        Channel(decode_header_text(label.removeprefix(_LOW_WORD)), unit=tidy_unit(decode_header_text(unit)))
        for label, unit in low_words
    ]

    sample_bytes = 2 * words
    block_bytes = _BLOCK_HEADER_BYTES + sample_bytes * per_block
    whole_blocks, spare_bytes = divmod(len(data) - data_start, block_bytes)
    present = whole_blocks * per_block + max(0, spare_bytes - _BLOCK_HEADER_BYTES) // sample_bytes
    count = min(stated or present, present)  # a header that states 0 samples is not believed

    def read_samples(start: int, stop: int, rows: slice = slice(None)) -> Array:
        """Return (channels, samples) from `start` up to `stop`, gathered from the blocks that hold them."""
        pieces = []
        for block in range(start // per_block, -(-stop // per_block)):
            position = data_start + block * block_bytes + _BLOCK_HEADER_BYTES
            first = max(0, start - block * per_block)
            last = min(per_block, stop - block * per_block)
            piece = data[position + sample_bytes * first : position + sample_bytes * last]
            pieces.append(np.frombuffer(piece, "<f4").reshape(-1, len(channels))[:, rows])
        return np.concatenate(pieces).T

    counter_rows = [row for row, channel in enumerate(channels) if channel.name.casefold() == "counter" and count]
    counters = (read_samples(0, count, slice(row, row + 1))[0] for row in counter_rows)
    signal = make_signal(channels, rate_hz, split_by_counter(count, read_samples, rate_hz, counters))
    findings = []
    # The last block is filled up, so a few samples more than stated are usual.
    if present < stated or present >= count + 2 * per_block:
        findings.append(TRUNCATED_SAMPLE_COUNT.warn(file=path.name, present=present, stated=stated, used=count))
    return RegularRecording(group_into_streams(path.stem, [signal]), findings=findings)
