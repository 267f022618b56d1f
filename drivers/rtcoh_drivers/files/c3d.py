"""The analog channels and events of a C3D file."""

import warnings
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import c3d
import numpy as np

from rtcoh.errors import Finding, InputError
from rtcoh.source.contract import Recording
from rtcoh.source.ordering import merge_streams
from rtcoh.streams import Channel, Chunk, Kind, Marker, Packet, Stream
from rtcoh_drivers.files import FileOptions
from rtcoh_drivers.spellings import tidy_unit

_KIND_OF_UNIT: dict[str, Kind] = {"N": "force", "Nmm": "other", "Nm": "other", "mm": "other"}


def read(path: Path, options: FileOptions) -> Recording:
    return C3dFile(path)


def _open(file: Any) -> Any:
    with warnings.catch_warnings(action="ignore"):  # about marker points, which are not used
        return c3d.Reader(file)


class C3dFile(Recording):
    def __init__(self, path: Path) -> None:
        self._path = path
        with path.open("rb") as file:
            reader = _open(file)
        count = int(reader.analog_used)
        if not count:
            raise InputError(f"{path} has no analog channels.")

        def texts(name: str) -> list[str]:
            parameter = reader.get(name)
            return [str(text).strip() for text in parameter.string_array] if parameter and parameter.bytes else []

        units = (texts("ANALOG:UNITS") + [""] * count)[:count]
        channels = tuple(
            Channel(label, _KIND_OF_UNIT.get(unit, "unknown"), tidy_unit(unit))
            for label, unit in zip(texts("ANALOG:LABELS"), units, strict=False)
        )
        self._frames, self._frame_hz = int(reader.frame_count), float(reader.point_rate)
        self._start_s = (int(reader.first_frame) - 1) / self._frame_hz
        labels = texts("EVENT:LABELS")
        times_s: Any = np.reshape(reader.get("EVENT:TIMES").float_array, (-1, 2)) @ [60, 1] if labels else []
        self._markers = [
            Marker("events", text, float(time_s)) for time_s, text in sorted(zip(times_s, labels, strict=False))
        ]
        self.streams = Stream(path.stem, float(reader.analog_rate), channels), Stream("events", 0)

    def packets(self) -> Iterator[Packet]:
        return merge_streams([self._chunks(), self._markers])

    def _chunks(self) -> Iterator[Chunk]:
        stream, count, frames_read = self.streams[0], 0, 0
        with self._path.open("rb") as file:
            frames = _open(file).read_frames()
            while True:
                with warnings.catch_warnings(action="ignore"):
                    blocks = [analog for _, _, analog in islice(frames, max(1, round(self._frame_hz)))]
                if not blocks:
                    break
                samples = np.concatenate(blocks, axis=1)
                yield Chunk(
                    stream.name, samples, self._start_s + (count + np.arange(samples.shape[1])) / stream.rate_hz
                )
                count, frames_read = count + samples.shape[1], frames_read + len(blocks)
        if frames_read < self._frames:
            self.findings = [
                Finding("truncated", f"{self._path.name} is cut short. Its {frames_read} whole frames are read.")
            ]
