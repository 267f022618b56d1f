"""Writes a recording as FIF, through MNE."""

import tempfile
from pathlib import Path

import numpy as np

from rtcoh.basics.text import printable
from rtcoh.diagnostics.catalogue.motor_units import FIF_UNIT_UNKNOWN
from rtcoh.diagnostics.finding import Finding
from rtcoh.offline.export.merged_samples import MergedSamples
from rtcoh.streams import MICROVOLTS_IN, Channel


def write_fif(samples: MergedSamples, path: Path) -> list[Finding]:
    """Write `samples` to `path`, and return the warnings. EEG and EMG are in volts, as MNE expects."""
    import mne

    names = [channel.name for channel in samples.channels]
    types = [channel.kind if _is_electrode(channel) else "misc" for channel in samples.channels]
    to_volts = np.array([_factor_to_volts(channel) for channel in samples.channels])
    events = [(onset_s, 0.0, printable(text)) for onset_s, text in samples.markers]
    events += [(onset_s, length_s, "BAD_gap") for onset_s, length_s in samples.gaps()]
    with tempfile.TemporaryFile() as file:
        # MNE wants all samples as one array, which need not fit into memory.
        data = np.memmap(file, np.float64, "w+", shape=(len(names), samples.count))
        for start, block in samples.blocks():
            data[:, start : start + block.shape[1]] = block * to_volts[:, None]
        raw = mne.io.RawArray(data, mne.create_info(names, samples.rate_hz, types), verbose="error")
        if events:
            onsets_s, lengths_s, texts = zip(*events, strict=True)
            raw.set_annotations(mne.Annotations(onsets_s, lengths_s, texts), verbose="error")
        raw.save(path, fmt="double", verbose="error")
    electrodes = filter(_is_electrode, samples.channels)
    without_unit = [channel.name for channel in electrodes if channel.unit not in MICROVOLTS_IN]
    return [FIF_UNIT_UNKNOWN.warn(without_unit)] if without_unit else []


def _is_electrode(channel: Channel) -> bool:
    """Return whether a channel is EEG or EMG. The others are written as MNE's type "misc"."""
    return channel.kind in ("eeg", "emg")


def _factor_to_volts(channel: Channel) -> float:
    """Return what turns an EEG or EMG channel's values into volts. It is 1 for an unknown unit or another channel."""
    return MICROVOLTS_IN.get(channel.unit, 1e6) / 1e6 if _is_electrode(channel) else 1.0
