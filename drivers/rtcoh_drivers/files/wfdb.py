"""PhysioNet's WFDB records, through wfdb."""

from functools import partial
from pathlib import Path

import numpy as np
import wfdb

from rtcoh.basics.arrays import Array
from rtcoh.errors import InputError
from rtcoh.source.contract import Recording
from rtcoh.source.regular import RegularRecording, Stretch
from rtcoh.streams import Channel
from rtcoh_drivers.files import FileOptions
from rtcoh_drivers.files.headers import check_headers
from rtcoh_drivers.files.signals import into_streams, signal
from rtcoh_drivers.spellings import tidy_unit


def read(path: Path, options: FileOptions) -> Recording:
    name = str(path.resolve().with_suffix(""))  # absolute, so that the library never takes it for an address
    check_headers(path)
    header = wfdb.rdheader(name)
    if isinstance(header, wfdb.MultiRecord):
        raise InputError(f"{path} only lists the segments of a record. Give the header of one of them.")
    frames = header.sig_len or wfdb.rdrecord(name, channels=[0]).sig_len

    def read(rows: list[int], per_frame: int, start: int, stop: int) -> Array:
        first, last = start // per_frame, -(-stop // per_frame) if header.sig_len else None
        record = wfdb.rdrecord(name, sampfrom=first, sampto=last, channels=rows, smooth_frames=False)
        return np.array(record.e_p_signal)[:, start - first * per_frame : stop - first * per_frame]

    signals = []
    for per_frame in dict.fromkeys(header.samps_per_frame):
        rows = [row for row, own in enumerate(header.samps_per_frame) if own == per_frame]
        channels = [Channel(header.sig_name[row] or f"ch{row + 1}", unit=tidy_unit(header.units[row])) for row in rows]
        stretch = Stretch(frames * per_frame, partial(read, rows, per_frame))
        signals.append(signal(channels, header.fs * per_frame, [stretch]))
    markers = []
    if path.with_suffix(".atr").exists():
        notes = wfdb.rdann(name, "atr")
        texts = [text.strip("\x00") or symbol for text, symbol in zip(notes.aux_note, notes.symbol, strict=True)]
        markers = [*zip(notes.sample / (notes.fs or header.fs), texts, strict=True)]
    return RegularRecording(into_streams(path.stem, signals), markers)
