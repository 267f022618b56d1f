"""One record's spectra, taken from its result document."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from rtcoh.analyses.coherence.pair import Half
from rtcoh.basics.arrays import Complexes, Floats
from rtcoh.diagnostics.catalogue import CAUSES, diagnostic_of
from rtcoh.errors import InputError
from rtcoh.groups.inputs import Entry
from rtcoh.groups.stored import StoredResult, check_types
from rtcoh.maths.measures.cumulant import Cumulant
from rtcoh.maths.measures.outcome import Outcome
from rtcoh.phrases import Phrase
from rtcoh.protocol.model import Protocol, parse_protocol
from rtcoh.protocol.selection import Pair
from rtcoh.results.document import Document
from rtcoh.results.long_table import bands_of, labels_of, rows_of


@dataclass(frozen=True)
class RecordSpectra:
    """One pair of one record."""

    frequencies: Floats
    coherency: Complexes
    power_x: Floats
    power_y: Floats
    effective_segments: float
    bin_correlation: Floats
    band_hz: tuple[float, float]
    cumulant: Cumulant | None = None
    split_half_z: float | None = None
    cis: float | None = None
    delay_trusted: bool = True
    segments: int = 0
    halves: tuple[Half, ...] = ()
    outcome: Outcome | None = None
    """None for a result that was stored without one, and so without the checks behind it."""
    doubts: Mapping[str, float] = field(default_factory=dict)

    @property
    def coherence(self) -> Floats:
        return np.abs(self.coherency) ** 2

    @property
    def band(self) -> slice:
        first = int(np.searchsorted(self.frequencies, self.band_hz[0] - 1e-6))
        return slice(first, first + len(self.bin_correlation))

    def swapped(self) -> "RecordSpectra":
        cumulant = self.cumulant and replace(self.cumulant, values=self.cumulant.values[::-1])
        return replace(
            self, coherency=self.coherency.conj(), power_x=self.power_y, power_y=self.power_x, cumulant=cumulant
        )

    def matches(self, other: "RecordSpectra") -> bool:
        if len(self.frequencies) != len(other.frequencies) or self.band != other.band:
            return False
        return bool(np.abs(self.frequencies - other.frequencies).max() <= 0.1 * self.frequencies[0])

    def describe_resolution(self) -> str:
        """In words."""
        low, high, step = *self.frequencies[[0, -1]], np.ptp(self.frequencies) / max(1, len(self.frequencies) - 1)
        return f"{low:.3g}–{high:.3g} Hz in steps of {step:.3g} Hz, band {self.band_hz[0]:g}–{self.band_hz[1]:g} Hz"


@dataclass(frozen=True)
class Record:
    """One run's spectra and settings."""

    entry: Entry
    pairs: dict[Pair, RecordSpectra | None] = field(default_factory=dict)
    """None where the pair has too few segments."""
    protocol: Protocol = field(default_factory=Protocol)
    rate_hz: float = 0.0
    warnings: tuple[str, ...] = ()
    failure: Phrase | None = None
    condition: str | None = None
    """None for the whole run."""
    parts: tuple["Record", ...] = ()
    """The same for each further band, and for each condition in each band."""
    rows: tuple[Document, ...] = ()
    """Of the long table."""
    subject: str = ""
    """As far as the table, the file's name or its protocol tell."""


def differing_settings(one: Protocol, other: Protocol) -> list[str]:
    """The keys that make two results estimates of different things."""
    tables = {
        "eeg": (),
        "emg": (),
        "montage": ("references", "learned"),
        "segments": ("window_s",),
        "band": ("expected", "further"),
    }
    return [
        f"{table}.{key}"
        for table, ignored in tables.items()
        for key, value in getattr(one, table)
        if key not in ignored and value != getattr(getattr(other, table), key)
    ]


def _spectra_of(pair: Document, place: int, warnings: list[Document]) -> RecordSpectra | None:
    """In the band at this place. Only the first has halves."""
    if (band := bands_of(pair)[place])["mean"] is None:
        return None
    frequencies, real, imaginary, power_x, power_y = np.array(
        [pair[key] for key in ("frequencies", "real", "imaginary", "power_x", "power_y")], float
    )
    cumulant = pair["cumulant"] and Cumulant(**{key: np.array(each, float) for key, each in pair["cumulant"].items()})
    both, halves = {pair["x"], pair["y"]}, () if place else pair.get("halves", ())
    crosstalk = any(each["code"] == "crosstalk" and both <= set(each["channels"]) for each in warnings)
    spectra = RecordSpectra(
        frequencies,
        real + 1j * imaginary,
        power_x,
        power_y,
        float(band["effective_segments"]),
        np.array(band["bin_correlation"], float),
        (band["low"], band["high"]),
        cumulant,
        None if place else pair["split_half_z"],
        pair.get("cis"),
        pair["delay_trusted"],
        int(pair["segments"]),
        tuple(Half(np.array(h["coherence"], float), float(h["effective_segments"])) for h in halves),
        band.get("outcome"),
        band.get("doubts", {"crosstalk": band["mean"]} if crosstalk else {}),
    )
    _check_shapes(spectra)
    return spectra


def _check_shapes(spectra: RecordSpectra) -> None:
    """Raise ValueError unless the arrays fit each other, as a pool takes for granted."""
    in_band = [spectra.coherency[spectra.band], spectra.bin_correlation, *(half.coherence for half in spectra.halves)]
    if len({values.shape for values in in_band}) > 1 or in_band[0].ndim != 1 or not in_band[0].size:
        raise ValueError("the band does not fit the frequencies")
    if len(spectra.halves) not in (0, 2) or spectra.effective_segments <= 1:
        raise ValueError("the segments do not fit a coherence")
    if not np.isfinite(spectra.bin_correlation).all() or spectra.doubts.keys() - CAUSES.keys():
        raise ValueError("the band is not described as rtcoh does it")
    if spectra.cumulant and len({np.shape(values) for values in vars(spectra.cumulant).values()}) > 1:
        raise ValueError("the cumulant does not fit its lags")


def record_of(entry: Entry, document: Document) -> Record:
    """Return the record that a result's `document` holds. Raise InputError if that is damaged."""
    problem = f"{entry.path} is a damaged result file"
    check_types(StoredResult, document, problem)
    try:
        return _record_of(entry, document)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, ArithmeticError) as error:
        raise InputError(f"{problem}: {error!r}.") from None


def _record_of(entry: Entry, document: Document) -> Record:
    protocol, warnings = parse_protocol(document["protocol"], "Its protocol"), document["warnings"]
    rate_hz = max(stream["rate"] for stream in document["streams"] if stream["alignment"] == "reference")
    codes = tuple(dict.fromkeys(warning["code"] for warning in warnings))
    for code in codes:
        diagnostic_of(code)
    labels = (
        {"subject": str(entry.path)} | labels_of(entry.path, document) | {k: v for k, v in entry.columns.items() if v}
    )
    if label := labels.get("condition"):  # the table's conditions cross the run's own
        crossed = [each | {"name": f"{label}, {each['name']}"} for each in document.get("conditions", ())]
        document = document | {"conditions": crossed}
    conditions = {each["name"]: each["pairs"] for each in document.get("conditions", ())}
    if not conditions and "condition" in labels:
        conditions = {labels["condition"]: document["pairs"]}
    whole, *parts = (
        Record(
            entry,
            {(pair["x"], pair["y"]): _spectra_of(pair, place, warnings) for pair in pairs},
            protocol.of_band(edges_hz),
            rate_hz,
            codes,
            condition=name,
            subject=labels["subject"],
        )
        for name, pairs in [(None, document["pairs"]), *conditions.items()]
        for place, edges_hz in enumerate(protocol.band.edges_hz)
    )
    rows = rows_of(document, _with_empty_cells(labels, entry) | {"file": str(entry.path)})
    return replace(whole, protocol=protocol, parts=tuple(parts), rows=tuple(rows))


def _with_empty_cells(labels: Mapping[str, str], entry: Entry) -> dict[str, str]:
    """Add the entry's empty cells, so that every row of a table gets the same names for its columns."""
    return {**dict.fromkeys(entry.columns, ""), **labels}
