"""FIF, BrainVision, GDF, CNT and the other formats of EEG and MEG systems, read through MNE."""

import re
from pathlib import Path
from typing import Any

import mne

from rtcoh.diagnostics.catalogue.files import LAYOUT_NO_MARKER_FILE, LAYOUT_TWO_COMPANIONS
from rtcoh.errors import InputError
from rtcoh.source.contract import Recording
from rtcoh.source.in_memory import from_mne
from rtcoh_drivers.files import FileOptions
from rtcoh_drivers.files.archives import check_gzip
from rtcoh_drivers.files.headers import check_headers
from rtcoh_drivers.spellings import decode_header_text

_WITH_CHANNEL_TYPES = (".ds", ".mff", ".sqd", ".con")
"""Formats, besides FIF, that state their channel types. In the others MNE takes any channel for EEG."""
_BRAINVISION_COMPANIONS = (("DataFile", "data_fname", ".eeg"), ("MarkerFile", "marker_fname", ".vmrk"))
"""For each file that a BrainVision header names: the header's key, MNE's key to override it, and the usual suffix."""


def read(path: Path, options: FileOptions) -> Recording:
    """Open the recording at `path` with the MNE reader for its suffix. Of the `options`, only `bits` applies."""
    suffix = path.suffix.lower()
    if suffix in (".fif", ".gz"):
        check_gzip(path)
        return from_mne(_read_fif(path), path.name.partition(".")[0])
    header = path if suffix in (".vhdr", ".ahdr") else path.with_suffix(".vhdr")
    if header.exists() or suffix == ".vmrk":
        return _read_brainvision(header)
    if suffix == ".eeg" and not path.with_suffix(".21E").exists() and not path.with_suffix(".21e").exists():
        raise InputError(f"{path} needs its header {header.name} beside it, or Nihon Kohden's .21E file.")
    check_headers(path)
    raw = _read_cnt(path, options.bits) if suffix == ".cnt" else mne.io.read_raw(path, verbose="error")
    return from_mne(raw, path.stem, trust_eeg=suffix in _WITH_CHANNEL_TYPES)


def _read_fif(path: Path) -> Any:
    """Return a FIF file as MNE's Raw or Epochs. Raise InputError if it holds an average."""
    try:
        return mne.io.read_raw_fif(path, verbose="error")
    except ValueError:
        if mne.what(path) == "evoked":
            raise InputError(f"{path} holds an average. Coherence needs the raw data or the epochs.") from None
        return mne.read_epochs(path, proj=False, verbose="error")


def _read_brainvision(header: Path) -> Recording:
    """Open a BrainVision recording by its header, also if its three files have been renamed.

    Renaming leaves the old names in the header. So where a named file is missing, the one that is called as the
    header is read instead.
    """
    check_headers(header)
    text = decode_header_text(header.read_bytes())
    overrides = {}
    findings = []
    for key, override, usual_suffix in _BRAINVISION_COMPANIONS:
        entry = re.search(rf"(?m)^{key}=(.*\S)", text)
        if not entry:
            continue
        named = header.parent / entry[1]
        beside = header.with_suffix(named.suffix or usual_suffix)
        if beside.exists() and not named.exists():
            overrides[override] = beside.name
        elif beside.exists() and not beside.samefile(named):
            findings.append(LAYOUT_TWO_COMPANIONS.warn(header=header.name, named=named.name, beside=beside.name))
        elif not named.exists():
            if key == "DataFile":
                raise InputError(f"{header} names {named.name}, but neither that nor {beside.name} lies beside it.")
            findings.append(LAYOUT_NO_MARKER_FILE.warn(header=str(header), named=named.name, beside=beside.name))
    raw = mne.io.read_raw_brainvision(header, overrides=overrides, verbose="error")
    return from_mne(raw, header.stem, trust_eeg=False, findings=findings)


def _read_cnt(path: Path, bits: int | None) -> Any:
    """Return a .cnt file as MNE's Raw. ANT Neuro and Neuroscan share the suffix, and `bits` is for Neuroscan.

    It is the size of a sample, 16 or 32, or None to have MNE tell. If MNE cannot, InputError is raised.
    """
    with path.open("rb") as file:
        if file.read(4) in (b"RIFF", b"RF64"):  # ANT's files are RIFF containers
            return mne.io.read_raw_ant(path, verbose="error")
    try:
        raw = mne.io.read_raw_cnt(path, data_format=f"int{bits}" if bits else "auto", verbose="error")
    except RuntimeError as error:
        if "data_format" not in str(error):
            raise
        raise InputError(
            f'{path} does not say whether its samples have 16 or 32 bits. Say which, as in "{path}?bits=32".'
        ) from None
    # Neuroscan's positions are those of the traces on a screen, and muscles have them too.
    return raw.set_montage(None, verbose="error")
