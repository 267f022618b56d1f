"""EDF+ and BDF+, written record by record."""

import math
import unicodedata
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from rtcoh.basics.text import listing, printable
from rtcoh.diagnostics.finding import Finding
from rtcoh.diagnostics.transit import legacy
from rtcoh.errors import InputError
from rtcoh.offline.export.annotations import LONGEST_TEXT, annotations_by_record
from rtcoh.offline.export.merged import MergedSamples

_LABEL = 16


def ascii_text(text: str) -> str:
    """Return the text in the printable ASCII characters that a header may hold."""
    spelled = unicodedata.normalize("NFKD", text.replace("µ", "u").replace("°", "deg"))
    return printable(spelled.encode("ascii", "ignore").decode())


def edf_labels(names: Sequence[str]) -> list[str]:
    """Return distinct labels of 16 ASCII characters. Long names keep their ends, where they usually differ."""
    labels: list[str] = []
    for row, name in enumerate(map(ascii_text, names)):
        short = name if len(name) <= _LABEL else f"{name[:7]}~{name[-8:]}"
        label = short
        number = row
        while not label or label in labels or label.endswith("DF Annotations"):
            number += 1
            label = f"{short[:10]}#{number}"
        labels.append(label)
    return labels


def _bound(value: float, up: bool) -> str:
    """In eight characters, rounded outwards."""
    for digits in range(6, -1, -1):
        text = f"{(math.ceil if up else math.floor)(value * 10**digits) / 10**digits:.{digits}f}"
        if len(text) <= 8:
            return text
    raise InputError(f"EDF cannot hold a value as large as {value:g}. Export to FIF or CSV.")


def _record(rate_hz: float) -> tuple[int, str]:
    """Samples per record, and its length in eight characters, chosen so that their ratio is nearest the rate."""
    counts = np.arange(max(1, int(rate_hz / 2)), int(2 * rate_hz) + 2)
    counts = counts[np.argsort(np.abs(counts - rate_hz), kind="stable")]
    lengths_s = np.round(counts / rate_hz, 6 if rate_hz >= 1 else 2)
    best = int(np.round(np.abs(counts / lengths_s / rate_hz - 1), 12).argmin())
    return int(counts[best]), f"{lengths_s[best]:.8g}"[:8]


def write_edf(
    merged: MergedSamples, path: Path, rows: Sequence[int] | None = None, labels: Sequence[str] | None = None
) -> list[Finding]:
    """Write the channels at `rows` of `merged` to `path`, under `labels` that `edf_labels` has made.

    The default is all channels under their own names.
    Neither format has a NaN, so what is missing is written as the middle of the range and annotated as bad.
    """
    rows = list(range(len(merged.channels)) if rows is None else rows)
    name, width = ("BDF", 3) if path.suffix.lower() == ".bdf" else ("EDF", 2)
    top = 2 ** (8 * width - 1)
    per_record, length = _record(merged.rate_hz)
    records = -(-merged.count // per_record)
    events = [(onset_s, 0.0, text) for onset_s, text in merged.markers]
    events += (holes := [(onset_s, length_s, "BAD_gap") for onset_s, length_s in merged.holes(rows)])
    if padding := records * per_record - merged.count:
        events.append((merged.count / merged.rate_hz, padding / merged.rate_hz, "BAD_padding"))
    notes = annotations_by_record(events, records, float(length))
    note_samples = -(-max(map(len, notes)) // width)

    channels = [merged.channels[row] for row in rows]
    # Volts would be lost in eight characters.
    factors = np.array(
        [
            1e6 if c.unit == "V" and max(-merged.low[row], merged.high[row]) < 0.1 else 1.0
            for row, c in zip(rows, channels, strict=True)
        ]
    )
    units = [
        "uV" if factor > 1 else ascii_text(channel.unit) for factor, channel in zip(factors, channels, strict=True)
    ]
    low, high = merged.low[rows] * factors, merged.high[rows] * factors
    exact = (
        np.array([merged.dtypes[row].startswith("int") for row in rows])
        & (high - low < 2 * top)
        & (factors == 1)
        & (np.abs(low) < 9e6)
    )
    spans = np.where(exact, np.maximum(high - low, 1), 2 * top - 1).astype(np.int64)
    lows = [_bound(value, up=False) for value in low]
    highs = [_bound(value, up=True) for value in np.where(high > low, high, low + 1)]
    low = np.array(lows, float)
    steps = (np.array(highs, float) - low) / spans

    labels = labels or edf_labels([channel.name for channel in channels])
    fields: list[tuple[int, Sequence[object], object]] = [
        (16, labels, f"{name} Annotations"),
        (80, [{"eeg": "EEG", "emg": "EMG", "force": "Force"}.get(channel.kind, "") for channel in channels], ""),
        (8, units, ""),
        (8, lows, -1),
        (8, highs, 1),
        (8, [-top] * len(rows), -top),
        (8, (spans - top).tolist(), top - 1),
        (80, [""] * len(rows), ""),
        (8, [per_record] * len(rows), note_samples),
        (32, [""] * len(rows), ""),
    ]
    general = [
        (80, "X X X X"),
        (80, "Startdate X X X rtcoh"),
        (8, "01.01.85"),
        (8, "00.00.00"),
        (8, 256 * (len(rows) + 2)),
    ]
    general += [(44, f"{name}+C"), (8, records), (8, length), (4, len(rows) + 1)]
    header = [*general, *((size, value) for size, values, last in fields for value in (*values, last))]
    with path.open("xb") as file:
        file.write(
            (b"\xffBIOSEMI" if width == 3 else b"0".ljust(8))
            + "".join(str(v)[:size].ljust(size) for size, v in header).encode()
        )
        for start, block in merged.blocks(per_record, rows):
            padded = np.pad(block, ((0, 0), (0, -block.shape[1] % per_record)), constant_values=np.nan)
            counts = np.rint((padded * factors[:, None] - low[:, None]) / steps[:, None])
            counts = np.where(np.isfinite(counts), np.clip(counts, 0, spans[:, None]), spans[:, None] // 2) - top
            by_record = counts.astype("<i4").reshape(len(rows), -1, per_record).transpose(1, 0, 2)
            for record, values in enumerate(by_record, start // per_record):
                file.write(np.ascontiguousarray(values).view(np.uint8).reshape(-1, 4)[:, :width].tobytes())
                file.write(notes[record].ljust(width * note_samples, b"\x00"))

    findings = []
    if not exact.all():
        worst = int(np.where(exact, 0, steps).argmax())
        better = "FIF and CSV keep every digit" if width == 3 else "BDF has 24"
        step = f"{steps[worst]:.2g} {units[worst]}".strip()
        message = f"{name} has {8 * width} bits, so values are rounded: {labels[worst]} to steps of {step}. {better}."
        findings.append(legacy("precision", message))
    if changed := [f"{c.name} as {label}" for c, label in zip(channels, labels, strict=True) if c.name != label]:
        findings.append(legacy("names", f"{name} takes 16 ASCII characters, so it has {listing(changed, 3)}."))
    if cut := sum(len(printable(text)) > LONGEST_TEXT for _, text in merged.markers):
        message = f"The texts of {cut} markers are cut to {LONGEST_TEXT} characters. FIF and CSV keep them whole."
        findings.append(legacy("markers", message))
    if holes:
        findings.append(
            legacy(
                "gap",
                f"{name} cannot mark a sample as missing. {len(holes)} stretches are filled, and annotated BAD_gap.",
            )
        )
    return findings
