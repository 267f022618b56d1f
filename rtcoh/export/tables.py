"""CSV, and FIF through MNE."""

import csv
import tempfile
from pathlib import Path

import numpy as np

from rtcoh.errors import Finding
from rtcoh.export.sheet import Sheet
from rtcoh.streams import MICROVOLTS_IN
from rtcoh.text import printable, spreadsheet_text


def write_csv(sheet: Sheet, path: Path) -> list[Finding]:
    """Every digit is kept. A row with no sample at all is left out, and a missing value is an empty cell."""
    separator = "\t" if path.suffix.lower() == ".tsv" else ","
    marks: dict[int, str] = {}
    for time_s, text in sheet.markers:
        number = min(round(time_s * sheet.rate_hz), sheet.count - 1)
        marks[number] = f"{marks[number]}; {text}" if number in marks else text
    forms = {"float32": "%.9g", "float64": "%r"}
    row_form = separator.join(["%.9f", *(forms.get(dtype, "%.0f") for dtype in sheet.dtypes)]) + separator * bool(marks)
    with path.open("x", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter=separator, lineterminator="\n")
        names = [spreadsheet_text(f"{c.name} ({c.unit})" if c.unit else c.name) for c in sheet.channels]
        writer.writerow(["time_s", *names, *(["marker"] if marks else [])])
        for start, block in sheet.blocks():
            present = np.asarray(~np.isnan(block).all(axis=0)).tolist()
            for number, (row, any_there) in enumerate(zip(block.T.tolist(), present, strict=True), start):
                if any_there or number in marks:
                    file.write((row_form % (number / sheet.rate_hz, *row)).replace("nan", ""))
                    writer.writerow([spreadsheet_text(marks[number])] if marks.get(number) else [])
    return []


def write_fif(sheet: Sheet, path: Path) -> list[Finding]:
    """Electrodes are in volts, as MNE expects."""
    import mne

    electrodes = [channel.kind in ("eeg", "emg") for channel in sheet.channels]
    types = [
        channel.kind if electrode else "misc" for channel, electrode in zip(sheet.channels, electrodes, strict=True)
    ]
    to_volts = [
        MICROVOLTS_IN.get(c.unit, 1e6) / 1e6 if electrode else 1.0
        for c, electrode in zip(sheet.channels, electrodes, strict=True)
    ]
    events = [(onset_s, 0.0, printable(text)) for onset_s, text in sheet.markers]
    events += [(onset_s, length_s, "BAD_gap") for onset_s, length_s in sheet.holes()]
    with tempfile.TemporaryFile() as file:
        data = np.memmap(file, np.float64, "w+", shape=(len(sheet.channels), sheet.count))
        for start, block in sheet.blocks():
            data[:, start : start + block.shape[1]] = block * np.array(to_volts)[:, None]
        raw = mne.io.RawArray(
            data, mne.create_info([c.name for c in sheet.channels], sheet.rate_hz, types), verbose="error"
        )
        if events:
            raw.set_annotations(mne.Annotations(*zip(*events, strict=True)), verbose="error")
        raw.save(path, fmt="double", verbose="error")
    unknown = tuple(
        c.name
        for c, electrode in zip(sheet.channels, electrodes, strict=True)
        if electrode and c.unit not in MICROVOLTS_IN
    )
    message = "MNE takes EEG and EMG to be in volts. Channels without a known unit keep their numbers."
    return [Finding("units", message, unknown)] if unknown else []
