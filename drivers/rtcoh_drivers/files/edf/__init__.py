"""EDF, EDF+ (continuous or not), BDF and BDF+.

A file is an ASCII header, followed by data records of equal duration. A record holds all samples of the first signal,
then those of the second, and so on, as little-endian integers: 16 bits in EDF, and 24 in BDF. Signals may differ in
their sampling rate. In EDF+ and BDF+, some signals hold annotations in place of samples.

edfio and MNE load BDF whole or bring all signals to one rate. This reader does neither.
"""

from pathlib import Path

from rtcoh.source.contract import Recording
from rtcoh_drivers.files import FileOptions
from rtcoh_drivers.files.edf.file import EdfFile


def read(path: Path, options: FileOptions) -> Recording:
    """Open the EDF or BDF file at `path`, with a stream for each sampling rate. No `options` apply."""
    return EdfFile(path)
