"""WAV, as Backyard Brains' Spike Recorder saves it, with the events file beside it."""

import re
import warnings
from pathlib import Path

import numpy as np
from scipy.io import wavfile

from rtcoh.basics.encodings import encoding_of
from rtcoh.basics.side_files import read_small
from rtcoh.diagnostics.transit import legacy
from rtcoh.source.contract import Recording
from rtcoh.source.regular import Regular, RegularRecording, Stretch
from rtcoh.streams import Channel, Stream
from rtcoh_drivers.files import FileOptions


def read(path: Path, options: FileOptions) -> Recording:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            rate_hz, data = wavfile.read(path, mmap=True)
        except ValueError:  # 24 bits, or a file that is cut short, cannot be mapped
            rate_hz, data = wavfile.read(path)
    samples = data.reshape(len(data), -1)
    limits = np.iinfo(samples.dtype) if samples.dtype.kind in "iu" else None
    rails = (float(limits.min), float(limits.max)) if limits else None
    channels = tuple(
        Channel(f"ch{row + 1}", unit="counts" if rails else "", rails=rails) for row in range(samples.shape[1])
    )
    events = path.with_name(f"{path.stem}-events.txt")
    listed = read_small(events, "a list of events") if events.exists() else b""
    found = re.findall(r"(?m)^([^#,\n]+),\s*(\d+\.?\d*)\s*$", listed.decode(encoding_of(listed), "replace"))
    stretch = Stretch(len(samples), lambda start, stop: np.array(samples[start:stop].T, np.float64))
    part = Regular(Stream(path.stem, rate_hz, channels), [stretch])
    recording = RegularRecording([part], [(float(time_s), text) for text, time_s in found])
    if not isinstance(data, np.memmap) and any("EOF" in str(warning.message) for warning in caught):
        recording.findings = [legacy("truncated", f"{path.name} is cut short. What it holds is read.")]
    return recording
