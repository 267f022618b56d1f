"""Writes EDF+ and BDF+, record by record.

Such a file has a header of ASCII fields of fixed widths, and then data records of equal length. Each record holds its
part of every channel in turn, as little-endian integers, and last the annotations.
"""

import math
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rtcoh.basics.arrays import Bools, Floats, Ints
from rtcoh.basics.text import listing, printable
from rtcoh.diagnostics.catalogue.export import EDF_LABELS_CHANGED, EXPORT_MARKERS_CUT, ROUNDED_IN_BDF, ROUNDED_IN_EDF
from rtcoh.diagnostics.catalogue.timing import EDF_GAPS_FILLED
from rtcoh.diagnostics.finding import Diagnostic, Finding
from rtcoh.errors import InputError
from rtcoh.offline.export.annotations import LONGEST_TEXT, annotations_by_record
from rtcoh.offline.export.merged_samples import MergedSamples
from rtcoh.streams import Channel

_LABEL_CHARACTERS = 16
_NUMBER_CHARACTERS = 8
_TRANSDUCERS = {"eeg": "EEG", "emg": "EMG", "force": "Force"}


class _EdfVariant(NamedTuple):
    """What EDF and BDF differ in."""

    name: str
    signature: bytes
    sample_bytes: int
    rounding_warning: Diagnostic

    @property
    def half_range(self) -> int:
        """Half the number of values that a stored sample can have: 2¹⁵ in EDF, and 2²³ in BDF."""
        return 1 << (8 * self.sample_bytes - 1)


_EDF = _EdfVariant("EDF", b"0".ljust(8), 2, ROUNDED_IN_EDF)
_BDF = _EdfVariant("BDF", b"\xffBIOSEMI", 3, ROUNDED_IN_BDF)


class _RecordLayout(NamedTuple):
    """How a file is cut into data records."""

    records: int
    samples: int
    """Of each channel in one record."""
    duration: str
    """Of one record, in seconds, as the header states it."""


@dataclass(frozen=True, kw_only=True)
class _Quantisation:
    """How each channel's values map to the stored integers. Every field has one item for each channel."""

    factors: Floats
    """From the channel's own unit to that in `units`."""
    units: list[str]
    minima: list[str]
    maxima: list[str]
    """The physical range, as the header states it."""
    spans: Ints
    """The number of steps from the minimum to the maximum."""
    steps: Floats
    exact: Bools
    """Whether the values are integers that are stored as they are."""

    def counts(self, block: Floats) -> Floats:
        """Return a `block` (channels, samples) as whole quantisation steps above each channel's physical minimum.

        Values are clipped to the range, and NaN becomes its middle.
        """
        minima = np.array(self.minima, float)[:, None]
        spans = self.spans[:, None]
        counts = np.rint((block * self.factors[:, None] - minima) / self.steps[:, None])
        return np.where(np.isfinite(counts), np.clip(counts, 0, spans), spans // 2)


def ascii_text(text: str) -> str:
    """Return the text in the printable ASCII characters that a header may hold."""
    spelled = unicodedata.normalize("NFKD", text.replace("µ", "u").replace("°", "deg"))
    return printable(spelled.encode("ascii", "ignore").decode())


def edf_labels(names: Sequence[str]) -> list[str]:
    """Return distinct labels of at most 16 ASCII characters. Long names keep their ends, where they usually differ."""
    labels: list[str] = []
    for row, name in enumerate(map(ascii_text, names)):
        short = name if len(name) <= _LABEL_CHARACTERS else f"{name[:7]}~{name[-8:]}"
        label = short
        number = row
        # Readers know the channel of annotations by its label, which no other may have.
        while not label or label in labels or label.endswith("DF Annotations"):
            number += 1
            label = f"{short[:10]}#{number}"
        labels.append(label)
    return labels


def write_edf(
    samples: MergedSamples, path: Path, rows: Sequence[int] | None = None, labels: Sequence[str] | None = None
) -> list[Finding]:
    """Write the channels at `rows` of `samples` to `path`, as BDF+ if it ends in .bdf, and return the warnings.

    The default is all channels under their own names. Other `labels` must come from `edf_labels`.
    Neither format has a NaN, so what is missing is written as the middle of the range and annotated as bad.
    """
    variant = _BDF if path.suffix.lower() == ".bdf" else _EDF
    rows = list(range(len(samples.channels)) if rows is None else rows)
    channels = [samples.channels[row] for row in rows]
    labels = labels or edf_labels([channel.name for channel in channels])
    layout = _choose_record_layout(samples.rate_hz, samples.count)
    gaps = samples.gaps(rows)
    annotations = _annotations(samples, gaps, layout)
    annotation_samples = -(-max(map(len, annotations)) // variant.sample_bytes)  # rounded up
    quantisation = _choose_quantisation(samples, rows, variant)

    header = [
        *_general_header(variant, layout, len(channels)),
        *_channel_header(variant, channels, labels, quantisation, samples=(layout.samples, annotation_samples)),
    ]
    with path.open("xb") as file:
        file.write(variant.signature + "".join(str(value)[:width].ljust(width) for width, value in header).encode())
        for start, block in samples.blocks(layout.samples, rows):
            padded = np.pad(block, ((0, 0), (0, -block.shape[1] % layout.samples)), constant_values=np.nan)
            stored = (quantisation.counts(padded) - variant.half_range).astype("<i4")
            by_record = stored.reshape(len(rows), -1, layout.samples).transpose(1, 0, 2)
            for record, values in enumerate(by_record, start // layout.samples):
                # The first two or three bytes of a little-endian int32 are the same number in 16 or 24 bits.
                four_bytes = np.ascontiguousarray(values).view(np.uint8).reshape(-1, 4)
                file.write(four_bytes[:, : variant.sample_bytes].tobytes())
                file.write(annotations[record].ljust(variant.sample_bytes * annotation_samples, b"\x00"))

    warnings = list(_channel_warnings(variant, channels, labels, quantisation))
    cut_markers = sum(len(printable(text)) > LONGEST_TEXT for _, text in samples.markers)
    if cut_markers:
        warnings.append(EXPORT_MARKERS_CUT.warn(count=cut_markers, longest=LONGEST_TEXT))
    if gaps:
        warnings.append(EDF_GAPS_FILLED.warn(format=variant.name, count=len(gaps)))
    return warnings


def _choose_record_layout(rate_hz: float, total_samples: int) -> _RecordLayout:
    """Return the number, sample count and duration of EDF data records, of about a second, for `total_samples`.

    The header has no field for the sampling rate: a reader divides a record's samples by its duration, which has eight
    characters. So the two are chosen to come nearest to `rate_hz`.
    """
    candidates = np.arange(max(1, int(rate_hz / 2)), int(2 * rate_hz) + 2)
    candidates = candidates[np.argsort(np.abs(candidates - rate_hz), kind="stable")]  # a tie goes to the nearest to 1 s
    durations_s = np.round(candidates / rate_hz, 6 if rate_hz >= 1 else 2)
    rate_errors = np.round(np.abs(candidates / durations_s / rate_hz - 1), 12)
    best = int(rate_errors.argmin())
    samples = int(candidates[best])
    records = -(-total_samples // samples)  # rounded up
    return _RecordLayout(records, samples, f"{durations_s[best]:.8g}"[:_NUMBER_CHARACTERS])


def _annotations(samples: MergedSamples, gaps: Sequence[tuple[float, float]], layout: _RecordLayout) -> list[bytes]:
    """Return each EDF data record's annotation bytes: the markers, the gaps, and the padding of the last record.

    `gaps` are (onset, duration) in seconds. They and the padding are annotated as bad.
    """
    events = [(onset_s, 0.0, text) for onset_s, text in samples.markers]
    events += [(onset_s, length_s, "BAD_gap") for onset_s, length_s in gaps]
    padding = layout.records * layout.samples - samples.count
    if padding:
        events.append((samples.count / samples.rate_hz, padding / samples.rate_hz, "BAD_padding"))
    return annotations_by_record(events, layout.records, float(layout.duration))


def _choose_quantisation(samples: MergedSamples, rows: list[int], variant: _EdfVariant) -> _Quantisation:
    """Return the finest mapping to integers for the channels at `rows`. Integers that fit are kept exactly."""
    factors = np.ones(len(rows))
    units = []
    for index, row in enumerate(rows):
        unit = samples.channels[row].unit
        if unit == "V" and max(-samples.low[row], samples.high[row]) < 0.1:
            factors[index] = 1e6  # so small a range in volts would lose its digits in eight characters
            unit = "uV"
        units.append(ascii_text(unit))
    low = samples.low[rows] * factors
    high = samples.high[rows] * factors

    full_range = 2 * variant.half_range
    is_integer = np.array([samples.dtypes[row].startswith("int") for row in rows])
    fits_the_header = np.abs(low) < 9e6  # seven digits and a sign
    exact = is_integer & (high - low < full_range) & (factors == 1) & fits_the_header
    spans = np.where(exact, np.maximum(high - low, 1), full_range - 1).astype(np.int64)

    minima = [_format_bound(value, upwards=False) for value in low]
    maxima = [
        _format_bound(value, upwards=True) for value in np.where(high > low, high, low + 1)
    ]  # never an empty range
    steps = (np.array(maxima, float) - np.array(minima, float)) / spans  # from the bounds as a reader will see them
    return _Quantisation(
        factors=factors, units=units, minima=minima, maxima=maxima, spans=spans, steps=steps, exact=exact
    )


def _format_bound(value: float, upwards: bool) -> str:
    """Return a number in at most eight characters, rounded up or down to as many decimals as fit."""
    rounded = math.ceil if upwards else math.floor
    for decimals in range(6, -1, -1):
        text = f"{rounded(value * 10**decimals) / 10**decimals:.{decimals}f}"
        if len(text) <= _NUMBER_CHARACTERS:
            return text
    raise InputError(f"EDF cannot hold a value as large as {value:g}. Export to FIF or CSV.")


def _general_header(variant: _EdfVariant, layout: _RecordLayout, channel_count: int) -> list[tuple[int, object]]:
    """Return (width in characters, value) for each EDF header field about the whole file, after the signature.

    They name no subject and no date.
    """
    signals = channel_count + 1  # the annotations count as one
    return [
        (80, "X X X X"),  # the patient's code, sex, birth date and name, all unknown
        (80, "Startdate X X X rtcoh"),  # the date, investigation and technician, and the equipment
        (8, "01.01.85"),  # the date that stands for an unknown one
        (8, "00.00.00"),
        (8, 256 * (signals + 1)),  # the header's size in bytes
        (44, f"{variant.name}+C"),  # continuous
        (8, layout.records),
        (8, layout.duration),
        (4, signals),
    ]


def _channel_header(
    variant: _EdfVariant,
    channels: Sequence[Channel],
    labels: Sequence[str],
    quantisation: _Quantisation,
    samples: tuple[int, int],
) -> list[tuple[int, object]]:
    """Return (width in characters, value) for each EDF header field about the channels, in the header's order.

    `samples` are the counts in one data record: of each channel, and of the annotations.
    """
    count = len(channels)
    half_range = variant.half_range
    channel_samples, annotation_samples = samples
    # Each kind of field: its width, its value for each channel, and its value for the annotations.
    fields: list[tuple[int, Sequence[object], object]] = [
        (16, labels, f"{variant.name} Annotations"),
        (80, [_TRANSDUCERS.get(channel.kind, "") for channel in channels], ""),
        (8, quantisation.units, ""),
        (8, quantisation.minima, -1),
        (8, quantisation.maxima, 1),
        (8, [-half_range] * count, -half_range),  # the digital minimum
        (8, (quantisation.spans - half_range).tolist(), half_range - 1),  # the digital maximum
        (80, [""] * count, ""),  # the filters
        (8, [channel_samples] * count, annotation_samples),
        (32, [""] * count, ""),  # reserved
    ]
    return [(width, value) for width, of_channels, of_annotations in fields for value in (*of_channels, of_annotations)]


def _channel_warnings(
    variant: _EdfVariant, channels: Sequence[Channel], labels: Sequence[str], quantisation: _Quantisation
) -> Iterator[Finding]:
    """Yield warnings about the channel that is rounded most coarsely, and about names that had to change."""
    if not quantisation.exact.all():
        coarsest = int(np.where(quantisation.exact, 0, quantisation.steps).argmax())
        step = f"{quantisation.steps[coarsest]:.2g} {quantisation.units[coarsest]}".strip()
        yield variant.rounding_warning.warn(label=labels[coarsest], step=step)
    named = zip(channels, labels, strict=True)
    changes = [f"{channel.name} as {label}" for channel, label in named if channel.name != label]
    if changes:
        yield EDF_LABELS_CHANGED.warn(format=variant.name, changes=listing(changes, 3))
