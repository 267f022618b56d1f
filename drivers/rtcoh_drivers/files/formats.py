"""Chooses the module that reads a file. The file's first bytes count for more than its name."""

import re
from pathlib import Path

from rtcoh.basics.encodings import encoding_of
from rtcoh.errors import InputError

_BY_BEGINNING = {
    rb"XDF:": "xdf",
    rb"\xffBIOSEMI": "edf",
    rb"..\(C\) CED": "spike2",
    rb"MATLAB \d": "arrays.matlab",
    rb"\x93NUMPY": "arrays.numpy",
    rb"TDSm": "arrays.tdms",
    rb"RIFF....WAVE": "wav",
    rb"POLY SAMPLE FILE": "poly5",
}
"""Readers by a regular expression for the file's first bytes, its magic number."""
_SUFFIXES_BY_READER = {
    "xdf": ".xdf",
    "edf": ".edf .bdf .rec",
    "spike2": ".smr",
    "smrx": ".smrx",
    "arrays.matlab": ".mat .set .fdt",
    "arrays.numpy": ".npy .npz",
    "arrays.tdms": ".tdms",
    "text.workbook": ".xlsx .xlsm",
    "wav": ".wav",
    "biopac": ".acq",
    "c3d": ".c3d",
    "otb": ".otb+ .otb4",
    "poly5": ".poly5",
    "wfdb": ".hea",
    "openhdemg": ".json",
    "mne": ".fif .fif.gz .vhdr .ahdr .vmrk .eeg .gdf .cnt .ds .mff .mefd .sqd .con .cdt .dap .nedf .ns3 .lay .nxe",
}
_BY_HEADER_BESIDE = {".hea": "wfdb", ".vhdr": "mne", ".dap": "mne", ".head": "mne"}
"""Readers of raw binary samples, by the suffix of the header file that lies beside them."""
_FOLDERS = (".ds", ".mff", ".mefd")
"""Recordings that are folders: those of CTF, of EGI and of MEF 3."""
_UNREADABLE = {
    ".hpf": "Delsys's closed format. Convert it to CSV or MATLAB with the Delsys File Utility",
    ".shpf .delsys": "Trigno Discover's closed format. In Trigno Discover, export it as CSV",
    ".adicht .adidat": "LabChart's closed format. In LabChart, export it as MATLAB or as LabChart text",
    ".otb": "the format of the first OT BioLab. Open it in OT BioLab+, and export it as MATLAB",
    ".s2rx .s2r": "Spike2's settings for a recording. Give the .smr or .smrx file of the same name",
    ".xls .ods": "a spreadsheet in a format that rtcoh does not read. Save it as .xlsx or CSV",
    ".pkl .pickle .p": "a pickle, and opening one can run any code. Save the samples with numpy.savez. "
    "If it is a result of rtcoh 0.1.0, use `rtcoh convert`",
    ".zip .gz .7z .rar .tar": "an archive. Unpack it, and give the recording in it",
}
"""Formats that are known but not read, by their suffixes. Each text completes "FILE is ..."."""
_EXTRAS = {"wfdb": "wfdb", "sonpy": "smrx", "mffpy": "mne", "curryreader": "mne", "pymef": "mne"}
"""For each optional library, the extra of rtcoh that installs it."""


def reader_for(path: Path) -> str:
    """Return the name of the module in this package whose function `read` opens this file or folder.

    Raises
    ------
    InputError
        If no reader fits. Where the format is known, the message says how to convert it.
    """
    name = path.name.lower()
    if path.is_dir():
        if name.endswith(_FOLDERS):
            return "mne"
        if (path / "manifest.json").exists():
            return "openhdemg"
        raise InputError(f"{path} is a folder. Give a file.")
    with path.open("rb") as file:
        head = file.read(4096)
    if not head:
        raise InputError(f"{path} is empty.")

    for beginning, reader in _BY_BEGINNING.items():
        if re.match(beginning, head, re.DOTALL):
            return reader
    for reader, suffixes in _SUFFIXES_BY_READER.items():
        if name.endswith(tuple(suffixes.split())):
            return reader
    if _is_text(head):
        return "text"
    for suffix, reader in _BY_HEADER_BESIDE.items():
        if path.with_suffix(suffix).exists():
            return reader
    if name.endswith(".dat") and re.match(rb"BCI2000V=|HeaderLen=", head):  # BCI2000, new and old
        return "mne"

    for suffixes, explanation in _UNREADABLE.items():
        if name.endswith(tuple(suffixes.split())):
            raise InputError(f"{path} is {explanation}.")
    raise InputError(
        f"{path} is not a text file, and of no format that rtcoh knows. Export it as CSV, EDF or MATLAB, "
        "or see the manual's page on files."
    )


def _is_text(head: bytes) -> bool:
    """Return whether a file's first bytes are free of the lowest control characters, but for zeros at their end."""
    text = head.decode(encoding_of(head), "replace").rstrip("\x00")
    return not re.search("[\x00-\x08]", text)


def how_to_install(error: Exception) -> str | None:
    """Return how to install the library whose absence raised `error`, or None if the error has another cause."""
    # MNE raises a RuntimeError that names the library.
    if not isinstance(error, ImportError) and "is required" not in str(error):
        return None
    extra = next((extra for library, extra in _EXTRAS.items() if library in str(error)), None)
    if extra is None:
        return "Install rtcoh again." if isinstance(error, ImportError) else None
    remedy = f'Install rtcoh with the extra {extra}. In its folder, that is: pip install ".[{extra}]"'
    if extra == "smrx":
        remedy += " (CED offers it for Windows, and from Python 3.14 on for Linux and macOS). Or export it as .smr."
    return remedy
