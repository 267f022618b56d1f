"""The analog channels and events of a C3D file, through ezc3d."""

import struct
import subprocess
import sys
from io import BytesIO
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.diagnostics.transit import legacy
from rtcoh.errors import InputError
from rtcoh.protocol.kinds import kind_from_name
from rtcoh.source.contract import Recording
from rtcoh.source.in_memory import stretch_of
from rtcoh.source.regular import Regular, RegularRecording
from rtcoh.streams import Channel, Kind, Marker, Stream
from rtcoh_drivers.files import FileOptions
from rtcoh_drivers.spellings import tidy_unit

_KIND_OF_UNIT: dict[str, Kind] = {"N": "force", "Nmm": "other", "Nm": "other", "mm": "other"}
_WORD = 1 << 16
_LEAST_PATIENCE_S = 60
_SLOWEST_BYTES_PER_S = 200_000


def read(path: Path, options: FileOptions) -> Recording:
    file = _load(path)
    samples, frame_hz = file["analogs"], float(file["frame_hz"])
    if not samples.size:
        raise InputError(f"{path} has no analog channels, or no frames.")
    described = (_listed(file, f"ANALOG:{name}")[: len(samples)] for name in ("LABELS", "UNITS", "DESCRIPTIONS"))
    channels = [_channel(*each) for each in zip_longest(range(len(samples)), *described, fillvalue="")]
    if _listed(file, "ANALOG:FORMAT") == ["UNSIGNED"]:
        samples = _unsigned(samples, file)
    low, high = [*_listed(file, "TRIAL:ACTUAL_START_FIELD"), 0, 0][:2]
    first_frame = low % _WORD + high * _WORD - 1 if high else int(file["first_frame"])
    per_frame, findings = round(float(file["rate_hz"]) / frame_hz), []
    with path.open("rb") as opened:
        first, last = struct.unpack("<6xHH", opened.read(10))
    if (frames := samples.shape[1] // per_frame) < last - first + 1:
        findings.append(legacy("truncated", f"{path.name} is cut short. Its {frames} whole frames are read."))
    stream = Stream(path.stem, float(f"{file['rate_hz']:.7g}"), tuple(channels))
    return RegularRecording(
        [Regular(stream, [stretch_of(samples, first_frame / frame_hz)])], _events(file), (), findings
    )


def _load(path: Path) -> dict[str, Any]:
    """In a process of its own, because a damaged file can crash the library."""
    command = [sys.executable, "-P", str(Path(__file__).with_name("c3d_child.py")), str(path)]
    patience_s = _LEAST_PATIENCE_S + path.stat().st_size / _SLOWEST_BYTES_PER_S
    output = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=patience_s, check=True)
    return dict(np.load(BytesIO(output.stdout)))


def _listed(file: dict[str, Any], name: str) -> list[Any]:
    """A list of over 255 goes on in NAME2, NAME3 and so on."""
    return [item for part in ("", 2, 3, 4, 5) for item in np.ravel(file.get(f"{name}{part}", []), "F").tolist()]


def _channel(row: Any, label: Any, unit: Any, description: Any) -> Channel:
    label, unit = str(label).strip() or f"ch{row + 1}", str(unit).strip()
    described = kind_from_name(label) == "unknown" and kind_from_name(str(description)) == "emg"
    return Channel(label, _KIND_OF_UNIT.get(unit, "emg" if described else "unknown"), tidy_unit(unit))


def _unsigned(samples: Floats, file: dict[str, Any]) -> Floats:
    """The library takes every 16-bit word for signed, and every offset for positive."""
    scales, offsets = (
        np.array(_listed(file, f"ANALOG:{name}")[: len(samples)])[:, None] for name in ("SCALE", "OFFSET")
    )
    scales = np.where(scales, scales, 1) * [*_listed(file, "ANALOG:GEN_SCALE"), 1][0]
    counts = samples / scales + np.abs(offsets)
    in_words = _listed(file, "POINT:SCALE")[0] > 0
    return np.asarray(((np.rint(counts) % _WORD if in_words else counts) - offsets % _WORD) * scales)


def _events(file: dict[str, Any]) -> list[Marker]:
    """Those among the parameters, as "Left/Foot Strike", or else the older ones in the header."""
    labels, sides, times = (_listed(file, f"EVENT:{name}") for name in ("LABELS", "CONTEXTS", "TIMES"))
    times_s = [60 * minutes + seconds for minutes, seconds in zip(times[::2], times[1::2], strict=False)]
    markers = []
    for time_s, label, side in zip(
        times_s[: [*_listed(file, "EVENT:USED"), None][0]], labels, sides + [""] * len(labels), strict=False
    ):
        text = label.strip() if side.strip() in ("", "General") else f"{side.strip()}/{label.strip()}"
        markers.append(Marker("events", text, time_s))
    older = zip(_listed(file, "header_labels"), _listed(file, "header_times_s"), strict=True)
    return markers or [Marker("events", label.strip(), time_s) for label, time_s in older if label.strip()]
