"""The analog channels and events of a C3D file, read through ezc3d.

A C3D file has a short header, parameters in groups (such as ANALOG:LABELS), and then the camera frames. Each frame
holds the positions of the motion markers, which are not read, and a whole number of analog samples.
"""

import struct
import subprocess
import sys
from io import BytesIO
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.diagnostics.catalogue.files import TRUNCATED_FRAMES
from rtcoh.errors import InputError
from rtcoh.protocol.kinds import kind_from_name
from rtcoh.source.contract import Recording
from rtcoh.source.in_memory import interval_of
from rtcoh.source.regular import RegularRecording, RegularStream
from rtcoh.streams import Channel, Kind, Marker, Stream
from rtcoh_drivers.files import FileOptions
from rtcoh_drivers.spellings import tidy_unit

_KIND_OF_UNIT: dict[str, Kind] = {"N": "force", "Nmm": "other", "Nm": "other", "mm": "other"}
"""A force plate's channels are known by their units. Names such as Fz would pass for electrodes."""
_WORD_VALUES = 1 << 16
"""How many values a 16-bit word can take."""
_FRAME_RANGE = struct.Struct("<6xHH")
"""The header's fourth and fifth words: the numbers of the first and the last frame."""
# The child process may take this long, and more for a large file, before it counts as hung.
_LEAST_TIMEOUT_S = 60
_SLOWEST_BYTES_PER_S = 200_000


def read(path: Path, options: FileOptions) -> Recording:
    """Load the analog channels of the C3D file at `path` as one stream, with its events. No `options` apply."""
    contents = _load(path)
    samples = contents["analogs"]  # (channels, samples)
    frame_hz = float(contents["frame_hz"])
    if not samples.size:
        raise InputError(f"{path} has no analog channels, or no frames.")
    channels = _channels(contents, len(samples))
    if _parameter(contents, "ANALOG:FORMAT") == ["UNSIGNED"]:
        samples = _as_unsigned(samples, contents)
    # Events are timed from frame 1, also in a trial that was cropped.
    start_s = _first_frame(contents) / frame_hz

    samples_per_frame = round(float(contents["rate_hz"]) / frame_hz)
    frames = samples.shape[1] // samples_per_frame
    findings = []
    if frames < _stated_frames(path):
        findings.append(TRUNCATED_FRAMES.warn(file=path.name, frames=frames))
    rate_hz = float(f"{contents['rate_hz']:.7g}")  # it is stored as a 32-bit float
    stream = Stream(path.stem, rate_hz, channels)
    return RegularRecording(
        [RegularStream(stream, [interval_of(samples, start_s)])], _events(contents), findings=findings
    )


def _load(path: Path) -> dict[str, Any]:
    """Return the file's samples and parameters as named arrays, which `c3d_child` lists.

    ezc3d runs in a process of its own, because a damaged file can crash it.
    """
    # -P keeps the script's folder off the import path, where our mne.py or wfdb.py would hide a library.
    command = [sys.executable, "-P", str(Path(__file__).with_name("c3d_child.py")), str(path)]
    timeout_s = _LEAST_TIMEOUT_S + path.stat().st_size / _SLOWEST_BYTES_PER_S
    output = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=timeout_s, check=True)
    return dict(np.load(BytesIO(output.stdout)))


def _parameter(contents: dict[str, Any], name: str) -> list[Any]:
    """Return a parameter's values as a flat list, which is empty if the file lacks it.

    A list of over 255 values goes on in NAME2, NAME3 and so on.
    """
    values = []
    for suffix in ("", 2, 3, 4, 5):
        values += np.ravel(contents.get(f"{name}{suffix}", []), "F").tolist()
    return values


def _first_frame(contents: dict[str, Any]) -> int:
    """Return the number of the file's first frame, counted from 0.

    The header has 16 bits for it. A higher number is stored as two words among the parameters.
    """
    low, high = [*_parameter(contents, "TRIAL:ACTUAL_START_FIELD"), 0, 0][:2]
    return int(low % _WORD_VALUES + high * _WORD_VALUES - 1 if high else contents["first_frame"])


def _stated_frames(path: Path) -> int:
    """Return how many frames the file's header announces."""
    with path.open("rb") as file:
        first, last = _FRAME_RANGE.unpack(file.read(_FRAME_RANGE.size))
    return int(last - first + 1)


def _channels(contents: dict[str, Any], count: int) -> tuple[Channel, ...]:
    """Return the `count` analog channels, with a channel type where the unit or the description tells it."""
    labels = _parameter(contents, "ANALOG:LABELS")[:count]
    units = _parameter(contents, "ANALOG:UNITS")[:count]
    descriptions = _parameter(contents, "ANALOG:DESCRIPTIONS")[:count]
    channels = []
    for number, label, unit, description in zip_longest(range(1, count + 1), labels, units, descriptions, fillvalue=""):
        name = str(label).strip() or f"ch{number}"
        unit = str(unit).strip()
        described_as_emg = kind_from_name(name) == "unknown" and kind_from_name(str(description)) == "emg"
        kind = _KIND_OF_UNIT.get(unit, "emg" if described_as_emg else "unknown")
        channels.append(Channel(name, kind, tidy_unit(unit)))
    return tuple(channels)


def _as_unsigned(samples: Floats, contents: dict[str, Any]) -> Floats:
    """Return the samples of a file with unsigned counts, scaled anew.

    ezc3d takes every 16-bit word for signed, and every offset for positive. So its scaling is undone, and then done
    again with both read as unsigned.
    """
    scales = np.array(_parameter(contents, "ANALOG:SCALE")[: len(samples)])[:, None]
    offsets = np.array(_parameter(contents, "ANALOG:OFFSET")[: len(samples)])[:, None]
    general_scale = [*_parameter(contents, "ANALOG:GEN_SCALE"), 1][0]
    scales = np.where(scales, scales, 1) * general_scale
    counts = samples / scales + np.abs(offsets)
    if _parameter(contents, "POINT:SCALE")[0] > 0:  # a negative one says that the file stores floats, not words
        counts = np.rint(counts) % _WORD_VALUES
    return np.asarray((counts - offsets % _WORD_VALUES) * scales)


def _events(contents: dict[str, Any]) -> list[Marker]:
    """Return the events among the parameters, as "Left/Foot Strike", or else the older sort in the header."""
    labels = _parameter(contents, "EVENT:LABELS")
    sides = _parameter(contents, "EVENT:CONTEXTS") + [""] * len(labels)
    times = _parameter(contents, "EVENT:TIMES")  # pairs of minutes and seconds
    times_s = [60 * minutes + seconds for minutes, seconds in zip(times[::2], times[1::2], strict=False)]
    used = [*_parameter(contents, "EVENT:USED"), None][0]
    markers = []
    for time_s, label, side in zip(times_s[:used], labels, sides, strict=False):
        text = label.strip() if side.strip() in ("", "General") else f"{side.strip()}/{label.strip()}"
        markers.append(Marker("events", text, time_s))
    if markers:
        return markers
    in_header = zip(_parameter(contents, "header_labels"), _parameter(contents, "header_times_s"), strict=True)
    return [Marker("events", label.strip(), time_s) for label, time_s in in_header if label.strip()]
