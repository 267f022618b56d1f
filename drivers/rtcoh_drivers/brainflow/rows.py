"""What the rows of a BrainFlow array mean: channels, markers, and losses from the package counter."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from rtcoh.basics.arrays import Floats, Ints
from rtcoh.streams import Channel, Chunk, Kind, Marker, Stream

_EXG: dict[str, Kind] = {"eeg": "eeg", "emg": "emg", "ecg": "other", "eog": "other", "exg": "unknown"}
_SERIAL_DAISY = 2

# By board id: the counter's modulus, its step, and the samples that share one value.
_COUNTERS = {
    -1: (256, 1, 1),
    0: (256, 1, 1),
    1: (100, 1, 2),
    2: (256, 2, 1),
    4: (201, 1, 1),
    5: (256, 1, 1),
    6: (256, 1, 1),
    46: (100, 1, 2),
}
_STEPS_TO_TRUST = 100
_PACKETS_TO_TRUST = 8
_UNITS = {"AntNeuro": "V", "Gforce": "counts", "Shimmer3": "counts"}
"""By how a board's name begins. All others give microvolts."""


def board_channels(board_id: int, description: Mapping[str, Any]) -> dict[int, Channel]:
    """By row. Where a board lists a row as both EEG and EMG, only the user knows which it is."""
    eeg_names = description.get("eeg_names", "").split(",")
    board, channels = description.get("name", ""), dict[int, Channel]()
    unit = next((unit for start, unit in _UNITS.items() if board.startswith(start)), "µV")
    for row in sorted({row for word in _EXG for row in description.get(f"{word}_channels", ())}):
        word, *others = [word for word in _EXG if row in description.get(f"{word}_channels", ())]
        position = description[f"{word}_channels"].index(row)
        name = f"{'EXG' if others else word.upper()}{position + 1}"
        if word == "eeg" and not others and len(eeg_names) == len(description["eeg_channels"]):
            name = eeg_names[position] or name
        # The Daisy's half of a sample travels in the packet before the board's half.
        skew_s = -0.004 if board_id == _SERIAL_DAISY and position >= 8 else 0.0
        channels[row] = Channel(name, "unknown" if others else _EXG[word], unit, skew_s=skew_s)
    if board.startswith("AntNeuro"):
        channels |= {
            row: Channel("Trigger", "other", trigger=True) for row in description.get("other_channels", ())[:1]
        }
    for key, rows in description.items():
        for position, row in enumerate(rows if key.endswith("_channels") else ()):
            channels.setdefault(row, Channel(f"{key.removesuffix('_channels')}{position + 1}", "other"))
    return channels


class PackageCounter:
    """Finds lost samples by a board's counter.

    On a board whose counter is not known, only forward jumps count, and only once it has counted steadily. Muse and
    Mentalab count packets, and repeat the value through one. Its length is learned in the same way.
    """

    def __init__(self, board_id: int | None) -> None:
        self._known = None if board_id is None else _COUNTERS.get(board_id)
        self._last: int | None = None
        self._steady = 0
        self._packet = self._held = self._alike = 0  # samples in the last whole packet and in this one; packets alike

    def losses(self, numbers: Floats) -> Ints:
        """The samples lost before each sample."""
        counts = np.nan_to_num(numbers).clip(-1e12, 1e12).astype(np.int64)
        steps = np.diff(counts, prepend=counts[0] if self._last is None else self._last)
        self._last = int(counts[-1])
        if self._known:
            modulus, step, repeats = self._known
            return np.asarray(np.maximum(steps % modulus // step - 1, 0) * repeats)
        lost = np.zeros(len(steps), np.int64)
        start = 0
        while self._steady < _STEPS_TO_TRUST and start < len(steps):
            self._steady = self._steady + 1 if steps[start] == 1 else 0
            start += 1
        lost[start:] = np.maximum(steps[start:] - 1, 0)
        return lost if self._steady >= _STEPS_TO_TRUST else self._lost_packets(counts, steps)

    def _lost_packets(self, counts: Ints, steps: Ints) -> Ints:
        lost, begun = np.zeros(len(steps), np.int64), -self._held
        for at in np.flatnonzero(steps).tolist():
            step, before = int(steps[at]), int(counts[at] - steps[at])
            if self._alike < _PACKETS_TO_TRUST:
                self._alike = self._alike + 1 if step == 1 and at - begun == self._packet > 1 else 0
                self._packet = at - begun
            else:
                modulus = 256 if max(before, counts[at]) < 256 else 65_536
                lost[at] = (step % modulus - 1) * self._packet if step % modulus < modulus // 2 else 0
            begun = at
        self._held = len(steps) - begun
        return lost


class RowReader:
    """Turns one preset's arrays into packets."""

    def __init__(
        self, name: str, board_id: int, description: Mapping[str, Any], rate_hz: float, main: bool = True
    ) -> None:
        channels = board_channels(board_id, description)
        self._rows, self._description = list(channels), description
        self._counter = PackageCounter(board_id if main else None)
        self.stream = Stream(name, rate_hz, tuple(channels.values()), timing="arrival")
        self.marker_stream = Stream(f"{name} markers", 0)

    def packets(self, data: Floats, offset_s: float = 0.0) -> list[Chunk | Marker]:
        if not data.shape[1]:
            return []
        description = self._description
        times_s, samples = data[description["timestamp_channel"]], data[self._rows]
        lost = self._counter.losses(data[description["package_num_channel"]])
        edges = sorted({0, *np.flatnonzero(lost).tolist(), len(lost)})
        codes = data[description["marker_channel"]]
        return [
            *(
                Chunk(self.stream.name, samples[:, a:b], times_s[a:b], int(lost[a]), offset_s)
                for a, b in pairwise(edges)
            ),
            *(
                Marker(self.marker_stream.name, f"{codes[at]:.15g}", float(times_s[at]), offset_s)
                for at in np.flatnonzero(codes)
            ),
        ]
