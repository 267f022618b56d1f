"""A BIDS dataset: EEG under eeg/, muscles and force under emg/, both as BDF on one clock."""

import csv
import json
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from rtcoh.basics.labels import ENTITIES
from rtcoh.basics.text import spreadsheet_text
from rtcoh.diagnostics.finding import Finding
from rtcoh.diagnostics.transit import legacy
from rtcoh.errors import InputError
from rtcoh.offline.export.edf import ascii_text, edf_labels, write_edf
from rtcoh.offline.export.merged import MergedSamples
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.selection import ASK_FOR_KINDS
from rtcoh.protocol.tables.bench import Bench
from rtcoh.recording.names import BIDS_IDS_KEY, RunLabels, ids_in_bids
from rtcoh.version import __version__

_VERSION = "1.11.0"


def _table(path: Path, rows: Iterable[Sequence[str]]) -> None:
    """Write a TSV file in which no cell is empty, breaks a line or is a formula to a spreadsheet."""
    cells = ([spreadsheet_text(cell) or "n/a" for cell in row] for row in rows)
    with path.open("x", encoding="utf-8", newline="") as file:
        csv.writer(file, delimiter="\t", lineterminator="\n").writerows(cells)


def _json(path: Path, content: dict[str, object]) -> None:
    if not path.exists():
        path.write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8")


def _changed_ids(bench: Bench, labels: RunLabels) -> Iterator[Finding]:
    """Yield a note for each ID that the file names do not spell as it was typed."""
    for field, key in ENTITIES.items():
        identifier = getattr(bench, field).strip()
        label = getattr(labels, field)
        if identifier and identifier != label:
            message = f"The {field} '{identifier}' is written as {key}-{label}. The .json files have the whole ID."
            yield legacy("names", message)


def write_bids(merged: MergedSamples, root: Path, protocol: Protocol) -> tuple[list[Path], list[Finding]]:
    """Adds one run to the dataset at `root`, which is made if need be."""
    kinds = [channel.kind for channel in merged.channels]
    if "eeg" not in kinds and "emg" not in kinds:
        raise InputError("BIDS needs to know which channels are EEG or EMG. " + ASK_FOR_KINDS)
    homes = ["eeg" if kind == "eeg" or "emg" not in kinds else "emg" for kind in kinds]
    labels = RunLabels.among(protocol.bench, root.glob("sub-*/**/sub-*_e[em]g.*"), ids_in_bids)
    stem = labels.run_name(protocol.bench.run)
    paths = {home: root / f"sub-{labels.subject}" / home / f"{stem}_{home}.bdf" for home in sorted(set(homes))}
    if taken := [path for path in paths.values() if path.exists()]:
        raise InputError(f"{taken[0]} exists. Give another --subject, --task or --run.")

    findings = list(_changed_ids(protocol.bench, labels))
    for home, path in paths.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        rows = [row for row, each in enumerate(homes) if each == home]
        channels = [merged.channels[row] for row in rows]
        # BIDS wants the same names in the BDF as in the table.
        names = edf_labels([spreadsheet_text(ascii_text(channel.name)) for channel in channels])
        findings += write_edf(merged, path, rows, names)
        types = [channel.kind.upper() if channel.kind == home else "MISC" for channel in channels]
        described = zip(names, types, (channel.unit for channel in channels), strict=True)
        _table(path.with_name(f"{stem}_channels.tsv"), [("name", "type", "units"), *described])
        events = [(f"{time_s:.6f}", "0", text) for time_s, text in merged.markers]
        if events:
            _table(path.with_name(f"{stem}_events.tsv"), [("onset", "duration", "trial_type"), *events])
        placement = {"EMGPlacementScheme": "Other", "EMGPlacementSchemeDescription": "Not recorded."}
        _json(
            path.with_suffix(".json"),
            {
                "TaskName": labels.task,
                "SamplingFrequency": merged.rate_hz,
                "PowerLineFrequency": protocol.emg.notch_hz or protocol.eeg.notch_hz or "n/a",
                "SoftwareFilters": "n/a",
                "RecordingType": "continuous",
                f"{home.upper()}Reference": "n/a",
                f"{home.upper()}ChannelCount": types.count(home.upper()),
                **(placement if home == "emg" else {}),
                BIDS_IDS_KEY: {field: getattr(protocol.bench, field) for field in ENTITIES},
            },
        )
    generator = [{"Name": "rtcoh", "Version": __version__}]
    _json(
        root / "dataset_description.json",
        {"Name": root.absolute().name, "BIDSVersion": _VERSION, "DatasetType": "raw", "GeneratedBy": generator},
    )
    todo = "rtcoh knows neither the reference nor the electrodes' placement. Fill them in in the .json files."
    return list(paths.values()), [*findings, legacy("bids", todo)]
