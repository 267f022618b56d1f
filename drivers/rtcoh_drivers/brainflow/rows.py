"""Interprets the rows of a BrainFlow array: channels, markers, and the package counter that shows lost samples.

An array has the shape (rows, samples). BrainFlow's *description* of a board says which row is which, under keys such
as "emg_channels" (a list of rows) and "timestamp_channel" (one row).
"""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from rtcoh.basics.arrays import Floats, Ints
from rtcoh.streams import Channel, Chunk, Kind, Marker, Stream

_BIOPOTENTIALS: dict[str, Kind] = {"eeg": "eeg", "emg": "emg", "ecg": "other", "eog": "other", "exg": "unknown"}
"""rtcoh's channel types, by BrainFlow's words for biopotentials."""
_UNITS = {"AntNeuro": "V", "Gforce": "counts", "Shimmer3": "counts"}
"""The unit of biopotentials, by how a board's name begins. All other boards give microvolts."""

_SERIAL_DAISY = 2
_DAISY_SKEW_S = -0.004
"""On a serial Cyton, the Daisy's channels 9 to 16 travel in the packet before those of the main board."""

# By board id: the counter's modulus, its step, and the number of samples that share one value.
_KNOWN_COUNTERS = {
    -1: (256, 1, 1),  # synthetic
    0: (256, 1, 1),  # Cyton
    1: (100, 1, 2),  # Ganglion
    2: (256, 2, 1),  # Cyton with Daisy
    4: (201, 1, 1),  # Ganglion on WiFi
    5: (256, 1, 1),  # Cyton on WiFi
    6: (256, 1, 1),  # Cyton with Daisy on WiFi
    46: (100, 1, 2),  # Ganglion on native Bluetooth
}
# Any other counter is trusted after so many steps of 1 in a row, or after so many packets of equal length.
_STEPS_TO_TRUST = 100
_PACKETS_TO_TRUST = 8


def board_channels(board_id: int, description: Mapping[str, Any]) -> dict[int, Channel]:
    """Return the channels of board `board_id` by their rows in BrainFlow's data array, biopotentials first.

    `description` is BrainFlow's description of the board, which says which row is which.
    """
    channels = _biopotential_channels(board_id, description)
    if description.get("name", "").startswith("AntNeuro"):
        for row in description.get("other_channels", ())[:1]:
            channels[row] = Channel("Trigger", "other", trigger=True)
    # Every other listed row is named after its key, as in "accel1".
    for key, rows in description.items():
        if key.endswith("_channels"):
            for position, row in enumerate(rows):
                channels.setdefault(row, Channel(f"{key.removesuffix('_channels')}{position + 1}", "other"))
    return channels


def _biopotential_channels(board_id: int, description: Mapping[str, Any]) -> dict[int, Channel]:
    """Return a board's EEG, EMG, ECG and EOG channels, by their rows.

    Many boards list the same row under several of these. Only the user knows which it is, so its type is "unknown".
    """
    eeg_names = description.get("eeg_names", "").split(",")
    board_name = description.get("name", "")
    unit = next((unit for prefix, unit in _UNITS.items() if board_name.startswith(prefix)), "µV")
    rows_by_word = {word: description.get(f"{word}_channels", ()) for word in _BIOPOTENTIALS}
    channels = {}
    for row in sorted(set().union(*rows_by_word.values())):
        word, *other_words = [word for word, rows in rows_by_word.items() if row in rows]
        position = rows_by_word[word].index(row)
        kind: Kind
        if other_words:
            name = f"EXG{position + 1}"
            kind = "unknown"
        else:
            name = f"{word.upper()}{position + 1}"
            kind = _BIOPOTENTIALS[word]
            if word == "eeg" and len(eeg_names) == len(rows_by_word["eeg"]):
                name = eeg_names[position] or name
        skew_s = _DAISY_SKEW_S if board_id == _SERIAL_DAISY and position >= 8 else 0.0
        channels[row] = Channel(name, kind, unit, skew_s=skew_s)
    return channels


class PackageCounter:
    """Finds lost samples from the package counter of the board `board_id`, which may be None if it is unknown.

    The counters of OpenBCI's boards are known. On any other board only forward jumps count, and only once the counter
    has counted steadily. Muse and Mentalab count packets, and repeat the value through each one. The length of a packet
    is learned in the same way.
    """

    def __init__(self, board_id: int | None) -> None:
        self._known = None if board_id is None else _KNOWN_COUNTERS.get(board_id)
        self._last_count: int | None = None
        self._steady_steps = 0
        # For a counter of packets:
        self._packet_samples = 0  # the length of the last complete packet
        self._equal_packets = 0  # how many packets in a row have had that length
        self._open_packet_samples = 0  # the samples so far of the packet in which the last call ended

    def losses(self, numbers: Floats) -> Ints:
        """Return how many samples were lost just before each sample, given the counter's next values."""
        counts = np.nan_to_num(numbers).clip(-1e12, 1e12).astype(np.int64)
        steps = np.diff(counts, prepend=counts[0] if self._last_count is None else self._last_count)
        self._last_count = int(counts[-1])
        if self._known:
            modulus, step, samples_per_count = self._known
            skipped_counts = steps % modulus // step - 1
            return np.asarray(np.maximum(skipped_counts, 0) * samples_per_count)

        first_trusted = 0
        while self._steady_steps < _STEPS_TO_TRUST and first_trusted < len(steps):
            self._steady_steps = self._steady_steps + 1 if steps[first_trusted] == 1 else 0
            first_trusted += 1
        if self._steady_steps < _STEPS_TO_TRUST:
            return self._losses_by_packets(counts, steps)
        lost = np.zeros(len(steps), np.int64)
        lost[first_trusted:] = np.maximum(steps[first_trusted:] - 1, 0)  # a step back is the counter's wrap
        return lost

    def _losses_by_packets(self, counts: Ints, steps: Ints) -> Ints:
        """Return how many samples were lost just before each sample, for a counter that steps once per packet.

        All are 0 until the length of a packet has been learned.
        """
        lost = np.zeros(len(steps), np.int64)
        packet_start = -self._open_packet_samples
        for index in np.flatnonzero(steps).tolist():  # the first sample of each packet
            step = int(steps[index])
            if self._equal_packets < _PACKETS_TO_TRUST:
                length = index - packet_start
                is_regular = step == 1 and length > 1 and length == self._packet_samples
                self._equal_packets = self._equal_packets + 1 if is_regular else 0
                self._packet_samples = length
            else:
                # The counter has 8 or 16 bits. A step of half its range or more is a step back, and no loss.
                count_before = int(counts[index] - steps[index])
                modulus = 256 if max(count_before, counts[index]) < 256 else 65_536
                if step % modulus < modulus // 2:
                    lost[index] = (step % modulus - 1) * self._packet_samples
            packet_start = index
        self._open_packet_samples = len(steps) - packet_start
        return lost


class RowReader:
    """Turns the arrays of one of a board's presets into chunks and markers.

    A *preset* is BrainFlow's word for a group of channels that has its own buffer and sampling rate.

    Parameters
    ----------
    name : str
        The name of the stream.
    board_id : int
    description : mapping
        BrainFlow's description of the preset.
    rate_hz : float
    main : bool
        Whether this is the default preset. Only for that one is a board's counter known.
    """

    def __init__(
        self, name: str, board_id: int, description: Mapping[str, Any], rate_hz: float, main: bool = True
    ) -> None:
        channels = board_channels(board_id, description)
        self._rows = list(channels)
        self._description = description
        self._counter = PackageCounter(board_id if main else None)
        self.stream = Stream(name, rate_hz, tuple(channels.values()), timing="arrival")
        self.marker_stream = Stream(f"{name} markers", 0)

    def packets(self, data: Floats, offset_s: float = 0.0) -> list[Chunk | Marker]:
        """Return the chunks in `data`, shape (rows, samples), split at each loss, and then its markers.

        `offset_s` is what must be added to BrainFlow's timestamps to get times of `time.perf_counter()`.
        """
        if not data.shape[1]:
            return []
        description = self._description
        times_s = data[description["timestamp_channel"]]
        samples = data[self._rows]
        lost = self._counter.losses(data[description["package_num_channel"]])
        packets: list[Chunk | Marker] = []
        edges = sorted({0, *np.flatnonzero(lost).tolist(), len(lost)})
        for start, stop in pairwise(edges):
            chunk = Chunk(self.stream.name, samples[:, start:stop], times_s[start:stop], int(lost[start]), offset_s)
            packets.append(chunk)
        codes = data[description["marker_channel"]]  # 0 where there is no marker
        for index in np.flatnonzero(codes):
            packets.append(Marker(self.marker_stream.name, f"{codes[index]:.15g}", float(times_s[index]), offset_s))
        return packets
