"""WAV files, as Backyard Brains' Spike Recorder saves them, with the markers in NAME-events.txt beside them."""

import re
import warnings
from pathlib import Path

import numpy as np
from scipy.io import wavfile

from rtcoh.basics.arrays import Array
from rtcoh.basics.encodings import encoding_of
from rtcoh.basics.side_files import read_small
from rtcoh.diagnostics.catalogue.files import TRUNCATED_FILE
from rtcoh.source.contract import Recording
from rtcoh.source.regular import Event, RegularRecording, RegularStream, SampleInterval
from rtcoh.streams import Channel, Stream
from rtcoh_drivers.files import FileOptions

_EVENT_LINE = re.compile(r"(?m)^([^#,\n]+),\s*(\d+\.?\d*)\s*$")
"""A marker's text, a comma, and its time in seconds. Lines with # are comments."""


def read(path: Path, options: FileOptions) -> Recording:
    """Open the WAV file at `path` as one stream of channels ch1, ch2 and so on. No `options` apply."""
    rate_hz, data, is_truncated = _load(path)
    samples = data.reshape(len(data), -1)  # (samples, channels)
    rails = None
    if samples.dtype.kind in "iu":
        limits = np.iinfo(samples.dtype)
        rails = (float(limits.min), float(limits.max))
    unit = "counts" if rails else ""
    channels = tuple(Channel(f"ch{row + 1}", unit=unit, rails=rails) for row in range(samples.shape[1]))

    def read_samples(start: int, stop: int) -> Array:
        return np.array(samples[start:stop].T, np.float64)

    events = _read_events(path.with_name(f"{path.stem}-events.txt"))
    part = RegularStream(Stream(path.stem, rate_hz, channels), [SampleInterval(len(samples), read_samples)])
    findings = [TRUNCATED_FILE.warn(file=path.name)] if is_truncated else []
    return RegularRecording([part], events, findings=findings)


def _load(path: Path) -> tuple[int, Array, bool]:
    """Return the sampling rate, the samples (memory-mapped if possible), and whether the file is cut short."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            rate_hz, data = wavfile.read(path, mmap=True)
        except ValueError:  # 24 bits, or a file that is cut short, cannot be mapped
            rate_hz, data = wavfile.read(path)
    ended_early = any("EOF" in str(warning.message) for warning in caught)
    return rate_hz, data, ended_early and not isinstance(data, np.memmap)


def _read_events(path: Path) -> list[Event]:
    """Return the time and the text of each event in Spike Recorder's list, or none if that file does not exist."""
    if not path.exists():
        return []
    data = read_small(path, "a list of events")
    lines = data.decode(encoding_of(data), "replace")
    return [(float(time_s), text) for text, time_s in _EVENT_LINE.findall(lines)]
