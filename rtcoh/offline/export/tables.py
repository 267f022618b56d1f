"""CSV, and FIF through MNE."""

import csv
import tempfile
from pathlib import Path

import numpy as np

from rtcoh.basics.text import printable, spreadsheet_text
from rtcoh.diagnostics.finding import Finding
from rtcoh.diagnostics.transit import legacy
from rtcoh.offline.export.merged import MergedSamples
from rtcoh.streams import MICROVOLTS_IN


def write_csv(merged: MergedSamples, path: Path) -> list[Finding]:
    """Every digit is kept. A row with no sample at all is left out, and a missing value is an empty cell."""
    separator = "\t" if path.suffix.lower() == ".tsv" else ","
    marks: dict[int, str] = {}
    for time_s, text in merged.markers:
        number = min(round(time_s * merged.rate_hz), merged.count - 1)
        marks[number] = f"{marks[number]}; {text}" if number in marks else text
    forms = {"float32": "%.9g", "float64": "%r"}
    row_form = separator.join(["%.9f", *(forms.get(dtype, "%.0f") for dtype in merged.dtypes)]) + separator * bool(
        marks
    )
    with path.open("x", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter=separator, lineterminator="\n")
        names = [spreadsheet_text(f"{c.name} ({c.unit})" if c.unit else c.name) for c in merged.channels]
        writer.writerow(["time_s", *names, *(["marker"] if marks else [])])
        for start, block in merged.blocks():
            present = np.asarray(~np.isnan(block).all(axis=0)).tolist()
            for number, (row, any_there) in enumerate(zip(block.T.tolist(), present, strict=True), start):
                if any_there or number in marks:
                    file.write((row_form % (number / merged.rate_hz, *row)).replace("nan", ""))
                    writer.writerow([spreadsheet_text(marks[number])] if marks.get(number) else [])
    return []


def write_fif(merged: MergedSamples, path: Path) -> list[Finding]:
    """Electrodes are in volts, as MNE expects."""
    import mne

    electrodes = [channel.kind in ("eeg", "emg") for channel in merged.channels]
    types = [
        channel.kind if electrode else "misc" for channel, electrode in zip(merged.channels, electrodes, strict=True)
    ]
    to_volts = [
        MICROVOLTS_IN.get(c.unit, 1e6) / 1e6 if electrode else 1.0
        for c, electrode in zip(merged.channels, electrodes, strict=True)
    ]
    events = [(onset_s, 0.0, printable(text)) for onset_s, text in merged.markers]
    events += [(onset_s, length_s, "BAD_gap") for onset_s, length_s in merged.holes()]
    with tempfile.TemporaryFile() as file:
        data = np.memmap(file, np.float64, "w+", shape=(len(merged.channels), merged.count))
        for start, block in merged.blocks():
            data[:, start : start + block.shape[1]] = block * np.array(to_volts)[:, None]
        raw = mne.io.RawArray(
            data, mne.create_info([c.name for c in merged.channels], merged.rate_hz, types), verbose="error"
        )
        if events:
            raw.set_annotations(mne.Annotations(*zip(*events, strict=True)), verbose="error")
        raw.save(path, fmt="double", verbose="error")
    unknown = tuple(
        c.name
        for c, electrode in zip(merged.channels, electrodes, strict=True)
        if electrode and c.unit not in MICROVOLTS_IN
    )
    message = "MNE takes EEG and EMG to be in volts. Channels without a known unit keep their numbers."
    return [legacy("units", message, unknown)] if unknown else []
