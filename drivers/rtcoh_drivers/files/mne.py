"""FIF, BrainVision, GDF, CNT and the other formats of EEG and MEG systems, through MNE."""

import re
from pathlib import Path
from typing import Any

import mne

from rtcoh.diagnostics.transit import legacy
from rtcoh.errors import InputError
from rtcoh.source.contract import Recording
from rtcoh.source.in_memory import from_mne
from rtcoh_drivers.files import FileOptions
from rtcoh_drivers.files.archives import check_gzip
from rtcoh_drivers.files.headers import check_headers
from rtcoh_drivers.spellings import decoded

_STATE_TYPES = (".ds", ".mff", ".sqd", ".con")


def read(path: Path, options: FileOptions) -> Recording:
    suffix = path.suffix.lower()
    if suffix in (".fif", ".gz"):
        check_gzip(path)
        return from_mne(_fif(path), path.name.partition(".")[0])
    header = path if suffix in (".vhdr", ".ahdr") else path.with_suffix(".vhdr")
    if header.exists() or suffix == ".vmrk":
        return _brainvision(header)
    if suffix == ".eeg" and not path.with_suffix(".21E").exists() and not path.with_suffix(".21e").exists():
        raise InputError(f"{path} needs its header {header.name} beside it, or Nihon Kohden's .21E file.")
    check_headers(path)
    raw = _cnt(path, options.bits) if suffix == ".cnt" else mne.io.read_raw(path, verbose="error")
    return from_mne(raw, path.stem, trust_eeg=suffix in _STATE_TYPES)


def _fif(path: Path) -> Any:
    try:
        return mne.io.read_raw_fif(path, verbose="error")
    except ValueError:
        if mne.what(path) == "evoked":
            raise InputError(f"{path} holds an average. Coherence needs the raw data or the epochs.") from None
        return mne.read_epochs(path, proj=False, verbose="error")


def _brainvision(header: Path) -> Recording:
    """Renaming the three files leaves the old names in the header."""
    check_headers(header)
    text, overrides, findings = decoded(header.read_bytes()), {}, []
    for key, override, usual in (("DataFile", "data_fname", ".eeg"), ("MarkerFile", "marker_fname", ".vmrk")):
        if not (found := re.search(rf"(?m)^{key}=(.*\S)", text)):
            continue
        named = header.parent / found[1]
        beside = header.with_suffix(named.suffix or usual)
        if beside.exists() and not named.exists():
            overrides[override] = beside.name
        elif beside.exists() and not beside.samefile(named):
            message = f"{header.name} names {named.name}, which is read, although {beside.name} lies beside it too."
            findings.append(legacy("layout", f"{message} If the files were copied or renamed, mend the header."))
        elif not named.exists():
            message = f"{header} names {named.name}, but neither that nor {beside.name} lies beside it."
            if key == "DataFile":
                raise InputError(message)
            findings.append(legacy("layout", f"{message} Its markers and pauses are unknown."))
    raw = mne.io.read_raw_brainvision(header, overrides=overrides, verbose="error")
    return from_mne(raw, header.stem, trust_eeg=False, findings=findings)


def _cnt(path: Path, bits: int | None) -> Any:
    """ANT Neuro and Neuroscan share the suffix."""
    with path.open("rb") as file:
        if file.read(4) in (b"RIFF", b"RF64"):
            return mne.io.read_raw_ant(path, verbose="error")
    try:
        raw = mne.io.read_raw_cnt(path, data_format=f"int{bits}" if bits else "auto", verbose="error")
    except RuntimeError as error:
        if "data_format" not in str(error):
            raise
        raise InputError(
            f'{path} does not say whether its samples have 16 or 32 bits. Say which, as in "{path}?bits=32".'
        ) from None
    return raw.set_montage(None, verbose="error")  # its places are those of traces on a screen, muscles too
