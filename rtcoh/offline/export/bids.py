"""Writes a BIDS dataset: EEG under eeg/, muscles and force under emg/, both as BDF on one clock."""

import csv
import json
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from rtcoh.basics.labels import ENTITIES
from rtcoh.basics.text import spreadsheet_text
from rtcoh.diagnostics.catalogue.export import BIDS, BIDS_LABEL_CHANGED
from rtcoh.diagnostics.finding import Finding
from rtcoh.errors import InputError
from rtcoh.offline.export.edf import ascii_text, edf_labels, write_edf
from rtcoh.offline.export.merged_samples import MergedSamples
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.selection import ASK_FOR_CHANNEL_TYPES
from rtcoh.protocol.tables.bench import Bench
from rtcoh.recording.names import BIDS_IDS_KEY, RunLabels, ids_in_bids
from rtcoh.version import __version__

_BIDS_VERSION = "1.11.0"


def write_bids(samples: MergedSamples, root: Path, protocol: Protocol) -> tuple[list[Path], list[Finding]]:
    """Add `samples` as one run to the dataset at `root`, and return the data files and the warnings.

    The dataset is made if need be. `protocol` gives the subject, task and run, and the line frequency.
    """
    rows_by_datatype = _rows_by_datatype(samples)
    labels = RunLabels.among(protocol.bench, root.glob("sub-*/**/sub-*_e[em]g.*"), ids_in_bids)
    stem = labels.run_name(protocol.bench.run)
    subject_folder = root / f"sub-{labels.subject}"
    paths = {datatype: subject_folder / datatype / f"{stem}_{datatype}.bdf" for datatype in rows_by_datatype}
    for path in paths.values():
        if path.exists():
            raise InputError(f"{path} exists. Give another `--subject`, `--task` or `--run`.")

    warnings = list(_changed_id_warnings(protocol.bench, labels))
    for datatype, path in paths.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        rows = rows_by_datatype[datatype]
        channels = [samples.channels[row] for row in rows]
        # BIDS wants the same names in the BDF as in the table.
        names = edf_labels([spreadsheet_text(ascii_text(channel.name)) for channel in channels])
        warnings += write_edf(samples, path, rows, names)

        types = [channel.kind.upper() if channel.kind == datatype else "MISC" for channel in channels]
        units = [channel.unit for channel in channels]
        described = zip(names, types, units, strict=True)
        _write_tsv(path.with_name(f"{stem}_channels.tsv"), [("name", "type", "units"), *described])
        events = [(f"{time_s:.6f}", "0", text) for time_s, text in samples.markers]
        if events:
            _write_tsv(path.with_name(f"{stem}_events.tsv"), [("onset", "duration", "trial_type"), *events])
        sidecar = _sidecar(datatype, types.count(datatype.upper()), labels.task, samples.rate_hz, protocol)
        _write_json_if_absent(path.with_suffix(".json"), sidecar)

    description: dict[str, object] = {
        "Name": root.absolute().name,
        "BIDSVersion": _BIDS_VERSION,
        "DatasetType": "raw",
        "GeneratedBy": [{"Name": "rtcoh", "Version": __version__}],
    }
    _write_json_if_absent(root / "dataset_description.json", description)
    return list(paths.values()), [*warnings, BIDS.warn()]


def _rows_by_datatype(samples: MergedSamples) -> dict[str, list[int]]:
    """Return the indexes of the channels for the BIDS folders "eeg" and "emg", without a folder that gets none.

    Channels of other types go with the EMG if there is some. Raises `InputError` if there is neither EEG nor EMG.
    """
    kinds = [channel.kind for channel in samples.channels]
    if "eeg" not in kinds and "emg" not in kinds:
        raise InputError("BIDS needs to know which channels are EEG or EMG. " + ASK_FOR_CHANNEL_TYPES)
    rows: dict[str, list[int]] = {}
    for row, kind in enumerate(kinds):
        datatype = "eeg" if kind == "eeg" or "emg" not in kinds else "emg"
        rows.setdefault(datatype, []).append(row)
    return dict(sorted(rows.items()))


def _sidecar(datatype: str, channel_count: int, task: str, rate_hz: float, protocol: Protocol) -> dict[str, object]:
    """Return the fields of the BIDS JSON file beside a data file, with "n/a" for what rtcoh cannot know.

    `datatype` is "eeg" or "emg", and `channel_count` counts the channels of that type only.
    """
    sidecar: dict[str, object] = {
        "TaskName": task,
        "SamplingFrequency": rate_hz,
        "PowerLineFrequency": protocol.emg.notch_hz or protocol.eeg.notch_hz or "n/a",
        "SoftwareFilters": "n/a",
        "RecordingType": "continuous",
        f"{datatype.upper()}Reference": "n/a",
        f"{datatype.upper()}ChannelCount": channel_count,
    }
    if datatype == "emg":
        sidecar |= {"EMGPlacementScheme": "Other", "EMGPlacementSchemeDescription": "Not recorded."}
    sidecar[BIDS_IDS_KEY] = {entity: getattr(protocol.bench, entity) for entity in ENTITIES}
    return sidecar


def _changed_id_warnings(bench: Bench, labels: RunLabels) -> Iterator[Finding]:
    """Yield a note for each ID, such as the subject's, whose BIDS label in `labels` is not as typed in `bench`."""
    for entity, key in ENTITIES.items():
        identifier = getattr(bench, entity).strip()
        label = getattr(labels, entity)
        if identifier and identifier != label:
            yield BIDS_LABEL_CHANGED.warn(entity=entity, identifier=identifier, key=key, label=label)


def _write_tsv(path: Path, rows: Iterable[Sequence[str]]) -> None:
    """Write a TSV file in which no cell is empty, breaks a line or is a formula to a spreadsheet."""
    cells = ([spreadsheet_text(cell) or "n/a" for cell in row] for row in rows)
    with path.open("x", encoding="utf-8", newline="") as file:
        csv.writer(file, delimiter="\t", lineterminator="\n").writerows(cells)


def _write_json_if_absent(path: Path, content: dict[str, object]) -> None:
    """Write a JSON file, unless it exists: the user may have filled it in."""
    if not path.exists():
        path.write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8")
