"""BrainVision and FIF, through MNE."""

from pathlib import Path

import mne

from rtcoh.source.contract import Recording
from rtcoh.source.in_memory import from_mne
from rtcoh_drivers.files import FileOptions


def read(path: Path, options: FileOptions) -> Recording:
    if path.suffix.lower() in (".fif", ".gz"):
        return from_mne(mne.io.read_raw_fif(path, verbose="error"), path.name.partition(".")[0])
    header = path if path.suffix.lower() == ".vhdr" else path.with_suffix(".vhdr")
    # BrainVision states no types, and MNE calls every channel in volts EEG.
    return from_mne(mne.io.read_raw_brainvision(header, verbose="error"), path.stem, trust_types=False)
