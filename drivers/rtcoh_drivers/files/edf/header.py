"""The header of an EDF or BDF file: 256 bytes for the file, and 256 more for each signal."""

from dataclasses import dataclass
from pathlib import Path

from rtcoh.errors import InputError
from rtcoh_drivers.spellings import decode_header_text, loose_number

_PART_BYTES = 256
_EDF_MAGIC = b"0 "
_BDF_MAGIC = b"\xffBIOSEMI"

# The fields of the file's part that are used.
_VARIANT = slice(195, 197)  # the end of "EDF+C" (continuous) or "EDF+D" (discontinuous)
_RECORD_COUNT = slice(236, 244)
_RECORD_SECONDS = slice(244, 252)
_SIGNAL_COUNT = slice(252, 256)

_SIGNAL_FIELDS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical_low": 8,
    "physical_high": 8,
    "digital_low": 8,
    "digital_high": 8,
    "filters": 80,
    "samples": 8,
    "reserved": 32,
}
"""The widths in bytes. The header lists the labels of all signals, then all their transducers, and so on."""

SignalFields = dict[str, str]
"""What the header says of one signal, by the names in `_SIGNAL_FIELDS`."""


@dataclass(frozen=True)
class EdfHeader:
    """What the header of an EDF or BDF file states.

    Attributes
    ----------
    signals : list of dict
        The fields of each signal, as text.
    counts : list of int
        How many samples each signal has in one data record.
    is_bdf : bool
        Whether samples have 24 bits.
    record_s : float
        The duration of a data record.
    stated_records : int
        The number of data records. A recorder writes -1 until it closes the file.
    discontinuous : bool
        Whether there may be gaps between data records.
    """

    signals: list[SignalFields]
    counts: list[int]
    is_bdf: bool
    record_s: float
    stated_records: int
    discontinuous: bool

    @property
    def sample_bytes(self) -> int:
        """The size of one sample in bytes: 2 in EDF, and 3 in BDF."""
        return 3 if self.is_bdf else 2

    @property
    def record_bytes(self) -> int:
        """The size of one data record, in bytes."""
        return self.sample_bytes * sum(self.counts)

    @property
    def data_start(self) -> int:
        """The position in the file of the first data record, in bytes."""
        return _PART_BYTES * (len(self.signals) + 1)


def read_edf_header(path: Path) -> EdfHeader:
    """Read the header of an EDF or BDF file. Raise InputError if there is none, or it describes no samples."""
    with path.open("rb") as file:
        head = file.read(_PART_BYTES)
        if len(head) < _PART_BYTES or not head.startswith((_EDF_MAGIC, _BDF_MAGIC)):
            raise InputError(f"{path} is not an EDF or BDF file: its header is missing.")
        signals: list[SignalFields] = [{} for _ in range(int(head[_SIGNAL_COUNT]))]
        for name, width in _SIGNAL_FIELDS.items():
            for signal in signals:
                signal[name] = decode_header_text(file.read(width))
    record_s = loose_number(decode_header_text(head[_RECORD_SECONDS]))
    counts = [int(signal["samples"]) for signal in signals]
    if not record_s > 0 or min(counts, default=0) < 1:
        raise InputError(f"{path} holds no sampled signal.")
    return EdfHeader(
        signals=signals,
        counts=counts,
        is_bdf=head.startswith(_BDF_MAGIC),
        record_s=record_s,
        stated_records=int(head[_RECORD_COUNT]),
        discontinuous=head[_VARIANT] == b"+D",
    )
