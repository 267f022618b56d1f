"""Which module reads a file. Its first bytes say more than its name."""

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
_BY_NAME = {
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
_FOLDERS = (".ds", ".mff", ".mefd")
_CLOSED = {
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
_EXTRAS = {"wfdb": "wfdb", "sonpy": "smrx", "mffpy": "mne", "curryreader": "mne", "pymef": "mne"}


def reader_for(path: Path) -> str:
    """The name of a module in this package, which has a function `read`."""
    name = path.name.lower()
    if path.is_dir():
        if not name.endswith(_FOLDERS) and not (path / "manifest.json").exists():
            raise InputError(f"{path} is a folder. Give a file.")
        return "mne" if name.endswith(_FOLDERS) else "openhdemg"
    with path.open("rb") as file:
        head = file.read(4096)
    if not head:
        raise InputError(f"{path} is empty.")
    is_text = not re.search("[\x00-\x08]", head.decode(encoding_of(head), "replace").rstrip("\x00"))
    found = [reader for beginning, reader in _BY_BEGINNING.items() if re.match(beginning, head, re.DOTALL)]
    found += [reader for reader, suffixes in _BY_NAME.items() if name.endswith(tuple(suffixes.split()))]
    if found:
        return found[0]
    if is_text:
        return "text"
    if found := [reader for suffix, reader in _BY_HEADER_BESIDE.items() if path.with_suffix(suffix).exists()]:
        return found[0]
    if name.endswith(".dat") and re.match(rb"BCI2000V=|HeaderLen=", head):
        return "mne"
    if closed := [words for suffixes, words in _CLOSED.items() if name.endswith(tuple(suffixes.split()))]:
        raise InputError(f"{path} is {closed[0]}.")
    raise InputError(
        f"{path} is not a text file, and of no format that rtcoh knows. Export it as CSV, EDF or MATLAB, "
        "or see the manual's page on files."
    )


def how_to_install(error: Exception) -> str | None:
    """If the error is that of a missing library. MNE raises a RuntimeError that names it."""
    missing = isinstance(error, ImportError) or "is required" in str(error)
    extra = next((extra for library, extra in _EXTRAS.items() if missing and library in str(error)), None)
    if extra is None:
        return "Install rtcoh again." if isinstance(error, ImportError) else None
    cure = f'Install rtcoh with the extra {extra}. In its folder, that is: pip install ".[{extra}]"'
    if extra == "smrx":
        cure += " (CED offers it for Windows, and from Python 3.14 on for Linux and macOS). Or export it as .smr."
    return cure
