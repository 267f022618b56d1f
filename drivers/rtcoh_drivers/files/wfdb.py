"""PhysioNet's WFDB records, read through wfdb.

A record is a text header (.hea), the signal files that it names, and perhaps annotations (.atr). Samples are stored in
frames. A signal with several samples in each frame has so many times the record's rate.
"""

from functools import partial
from pathlib import Path

import numpy as np
import wfdb

from rtcoh.basics.arrays import Array
from rtcoh.errors import InputError
from rtcoh.source.contract import Recording
from rtcoh.source.regular import Event, RegularRecording, SampleInterval
from rtcoh.streams import Channel
from rtcoh_drivers.files import FileOptions
from rtcoh_drivers.files.headers import check_headers
from rtcoh_drivers.files.signals import group_into_streams, make_signal
from rtcoh_drivers.spellings import tidy_unit


def read(path: Path, options: FileOptions) -> Recording:
    """Open the WFDB record that `path` belongs to, with a stream for each sampling rate. No `options` apply."""
    name = str(path.resolve().with_suffix(""))  # absolute, so that the library never takes it for an address
    check_headers(path)
    header = wfdb.rdheader(name)
    if isinstance(header, wfdb.MultiRecord):
        raise InputError(f"{path} only lists the segments of a record. Give the header of one of them.")
    frames = header.sig_len or wfdb.rdrecord(name, channels=[0]).sig_len  # a header need not state the length

    def read_samples(rows: list[int], per_frame: int, start: int, stop: int) -> Array:
        """Read the frames that hold the samples from `start` up to `stop`, and cut those samples out."""
        first_frame = start // per_frame
        stop_frame = -(-stop // per_frame) if header.sig_len else None
        record = wfdb.rdrecord(name, sampfrom=first_frame, sampto=stop_frame, channels=rows, smooth_frames=False)
        skipped = first_frame * per_frame
        return np.array(record.e_p_signal)[:, start - skipped : stop - skipped]

    rows_by_count: dict[int, list[int]] = {}
    for row, per_frame in enumerate(header.samps_per_frame):
        rows_by_count.setdefault(per_frame, []).append(row)
    signals = []
    for per_frame, rows in rows_by_count.items():
        channels = [Channel(header.sig_name[row] or f"ch{row + 1}", unit=tidy_unit(header.units[row])) for row in rows]
        interval = SampleInterval(frames * per_frame, partial(read_samples, rows, per_frame))
        signals.append(make_signal(channels, header.fs * per_frame, [interval]))
    events = _read_annotations(name, header.fs) if path.with_suffix(".atr").exists() else []
    return RegularRecording(group_into_streams(path.stem, signals), events)


def _read_annotations(name: str, frame_hz: float) -> list[Event]:
    """Return the time in seconds and the text (its note, or else its symbol) of each annotation of record `name`.

    `frame_hz` is the record's rate, by which they are timed unless they state their own.
    """
    annotations = wfdb.rdann(name, "atr")
    notes = zip(annotations.aux_note, annotations.symbol, strict=True)
    texts = [note.strip("\x00") or symbol for note, symbol in notes]
    times_s = annotations.sample / (annotations.fs or frame_hz)
    return list(zip(times_s, texts, strict=True))
