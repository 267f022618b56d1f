"""Reduces one run's result to a record: the spectra and settings that a group needs of it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from rtcoh.analyses.coherence.pair import BandResult, HalfCoherence, PairResult
from rtcoh.analyses.units.synchrony import UnitsResult
from rtcoh.basics.arrays import Complexes, Floats
from rtcoh.basics.json_values import finite_or_none
from rtcoh.diagnostics.catalogue import CAUSES
from rtcoh.diagnostics.catalogue.artefacts import CROSSTALK
from rtcoh.errors import InputError
from rtcoh.groups.inputs import Entry
from rtcoh.maths.measures.cumulant import Cumulant
from rtcoh.maths.measures.outcome import Outcome
from rtcoh.phrases import Phrase
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.selection import Pair
from rtcoh.results.document import Document
from rtcoh.results.long_table import run_labels, table_rows
from rtcoh.results.result import Result

_COMPARED_TABLES = {
    "eeg": (),
    "emg": (),
    "montage": ("references", "learned"),
    "segments": ("window_s",),
    "band": ("expected", "further"),
}
"""The tables of the protocol that decide what a pair's coherence estimates, each with those keys that do not."""


@dataclass(frozen=True)
class RecordSpectra:
    """The spectra of one pair of one record, with one band. The fields mean what they do in a `PairResult`."""

    frequencies: Floats
    coherency: Complexes
    power_x: Floats
    power_y: Floats
    effective_segments: float
    bin_correlation: Floats
    """Between two of the band's bins, by their distance. It has as many values as the band has bins."""
    band_hz: tuple[float, float]
    cumulant: Cumulant | None = None
    split_half_z: float | None = None
    cis: float | None = None
    """The common input strength, for a pair of motor units."""
    delay_trusted: bool = True
    segments: int = 0
    halves: tuple[HalfCoherence, ...] = ()
    outcome: Outcome | None = None
    """None for a result that was stored without one, and so without the checks behind it."""
    doubts: Mapping[str, float] = field(default_factory=dict)
    """By warning code, how much of the band mean that artefact could have made."""

    @property
    def coherence(self) -> Floats:
        """The magnitude-squared coherence at each frequency."""
        return np.abs(self.coherency) ** 2

    @property
    def band(self) -> slice:
        """The band's bins among the frequencies."""
        first = int(np.searchsorted(self.frequencies, self.band_hz[0] - 1e-6))
        return slice(first, first + len(self.bin_correlation))

    def swapped(self) -> Self:
        """Return the spectra of the same pair with x and y exchanged, which reverses the phase and the lags."""
        cumulant = self.cumulant and replace(self.cumulant, values=self.cumulant.values[::-1])
        return replace(
            self, coherency=self.coherency.conj(), power_x=self.power_y, power_y=self.power_x, cumulant=cumulant
        )

    def matches(self, other: "RecordSpectra") -> bool:
        """Return whether both have the same bins in the band, and frequencies that are close enough to be pooled.

        No frequency may differ by more than a tenth of the lowest one.
        """
        if len(self.frequencies) != len(other.frequencies) or self.band != other.band:
            return False
        return bool(np.abs(self.frequencies - other.frequencies).max() <= 0.1 * self.frequencies[0])

    def describe_resolution(self) -> str:
        """Return the frequencies and the band in words, for a message."""
        low_hz, high_hz = self.frequencies[[0, -1]]
        step_hz = np.ptp(self.frequencies) / max(1, len(self.frequencies) - 1)
        band = f"{self.band_hz[0]:g}–{self.band_hz[1]:g} Hz"
        return f"{low_hz:.3g}–{high_hz:.3g} Hz in steps of {step_hz:.3g} Hz, band {band}"


@dataclass(frozen=True)
class Record:
    """One run's spectra and settings, or else the reason why its file could not be used."""

    entry: Entry
    pairs: dict[Pair, RecordSpectra | None] = field(default_factory=dict)
    """None where the pair has too few segments."""
    protocol: Protocol = field(default_factory=Protocol)
    rate_hz: float = 0.0
    """The sampling rate of the stream whose clock the others follow."""
    warnings: tuple[str, ...] = ()
    """The codes of the run's own warnings."""
    failure: Phrase | None = None
    """Why the file could not be read or analysed. The other fields are then empty."""
    condition: str | None = None
    """None for the whole run."""
    parts: tuple["Record", ...] = ()
    """A record for each further band, and for each condition in each band."""
    rows: tuple[Document, ...] = ()
    """The run's rows of the long table."""
    subject: str = ""
    """As the table, the file's name or its protocol gives it, else the path."""
    unsigned_channels: frozenset[str] = frozenset()
    """The channels whose sign is arbitrary, such as a spatial filter's output."""


def differing_settings(one: Protocol, other: Protocol) -> list[str]:
    """Return the keys, such as "emg.rectify", in which two protocols differ so that their results cannot be pooled."""
    differing = []
    for table, ignored in _COMPARED_TABLES.items():
        other_table = getattr(other, table)
        for key, value in getattr(one, table):
            if key not in ignored and value != getattr(other_table, key):
                differing.append(f"{table}.{key}")
    return differing


def record_of(entry: Entry, result: Result) -> Record:
    """Reduce a run's `result` to the spectra and settings that pooling needs, labelled by the file of `entry`.

    The subject and condition come from the entry's row of the participants table, where it has them. Raises
    `InputError` if the result's numbers do not fit each other, as in a stored file that was edited.
    """
    try:
        return _build_record(entry, result)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, ArithmeticError) as error:
        raise InputError(f"{entry.path} is a damaged result file: {error!r}.") from None


def _build_record(entry: Entry, result: Result) -> Record:
    """Return a run's spectra over all its data and in its first band, as a record for pooling.

    Its `parts` hold a record for each further band, and for each condition in each band.
    """
    # The table's cells go before what the file's name or its protocol says.
    labels = {"subject": str(entry.path)} | run_labels(entry.path, result.protocol)
    labels |= {heading: cell for heading, cell in entry.columns.items() if cell}
    common = Record(
        entry,
        protocol=result.protocol,
        rate_hz=max(stream.rate for stream in result.streams if stream.alignment == "reference"),
        warnings=tuple(dict.fromkeys(warning.code for warning in result.warnings)),
        subject=labels["subject"],
        unsigned_channels=result.unsigned_channels,
    )

    cis = _cis_by_pair(result)
    whole_run = _records_by_band(common, result, result.pairs, cis)
    parts = whole_run[1:]
    table_condition = labels.get("condition")
    prefix = f"{table_condition}, " if table_condition else ""  # the table's conditions cross the run's own
    for condition in result.conditions:
        named = replace(common, condition=prefix + condition.name)
        parts += _records_by_band(named, result, condition.pairs, cis={})  # CIS is of the whole run only
    if table_condition and not result.conditions:
        parts += [replace(record, condition=table_condition) for record in whole_run]

    # With the empty cells too, every row of a table gets the same names for its columns.
    cells = dict.fromkeys(entry.columns, "") | labels | {"file": str(entry.path)}
    rows = table_rows(result, cells, condition_prefix=prefix)
    return replace(common, pairs=whole_run[0].pairs, parts=tuple(parts), rows=tuple(rows))


def _records_by_band(
    common: Record, result: Result, pairs: Sequence[PairResult], cis: Mapping[Pair, float | None]
) -> list[Record]:
    """Return a copy of the record `common` for each band of the result's protocol, with the spectra of `pairs`.

    `common` has the run's labels and settings. `pairs` are those of the whole run or of one condition, and `cis` gives
    the common input strength of those that are two motor units.
    """
    records = []
    for band_index, edges_hz in enumerate(result.protocol.band.edges_hz):
        spectra = {(pair.x, pair.y): _spectra_of(pair, band_index, result, cis.get((pair.x, pair.y))) for pair in pairs}
        records.append(replace(common, pairs=spectra, protocol=result.protocol.with_only_band(edges_hz)))
    return records


def _cis_by_pair(result: Result) -> dict[Pair, float | None]:
    """Return the common input strength of each pair of two motor units, or None where it is unknown."""
    units = result.parts.of(UnitsResult)
    if units is None:
        return {}
    synchronies = {(x, y): units.synchrony_of(x, y) for x, y in result.coherence.pair_names}
    return {pair: finite_or_none(synchrony.cis) for pair, synchrony in synchronies.items() if synchrony is not None}


def _spectra_of(pair: PairResult, band_index: int, result: Result, cis: float | None) -> RecordSpectra | None:
    """Return a pair's spectra with its band at `band_index`, or None if it has too few segments.

    `result` is the pair's run, and `cis` its common input strength if it is two motor units. The arrays are copies in
    double precision. So a fresh result pools exactly as its file does, and is not kept alive.
    """
    band = pair.bands[band_index]
    if band.mean is None:
        return None
    extras = pair.extras
    cumulant = extras.cumulant
    if cumulant is not None:
        cumulant = Cumulant(
            *(np.array(values, float) for values in (cumulant.lags_ms, cumulant.values, cumulant.limit))
        )
    halves: list[HalfCoherence] = []
    split_half_z = None
    if band_index == 0:  # only the first band has these
        halves = [
            HalfCoherence(np.array(half.coherence, float), float(half.effective_segments)) for half in extras.halves
        ]
        split_half_z = None if extras.split_half_z is None else finite_or_none(extras.split_half_z)
    spectra = RecordSpectra(
        frequencies=np.array(pair.frequencies, float),
        coherency=np.array(pair.coherency, complex),
        power_x=np.array(pair.power_x, float),
        power_y=np.array(pair.power_y, float),
        effective_segments=float(band.effective_segments),
        bin_correlation=np.array(band.bin_correlation, float),
        band_hz=(band.low, band.high),
        cumulant=cumulant,
        split_half_z=split_half_z,
        cis=cis,
        delay_trusted=pair.delay_trusted,
        segments=pair.segments,
        halves=tuple(halves),
        outcome=band.outcome,
        doubts=_artefact_biases(pair, band, result),
    )
    _check_consistency(spectra)
    return spectra


def _artefact_biases(pair: PairResult, band: BandResult, result: Result) -> dict[str, float]:
    """Return, by warning code, how much of a pair's mean coherence in the `band` each artefact could have made.

    Files of the first release store neither these nor an outcome. There, a crosstalk warning of the `result` that names
    both channels puts the whole mean in question. A band of a later release stores its own, so it does not matter that
    its warnings are merged.
    """
    if band.outcome is not None or band.mean is None:
        return dict(band.doubts)
    crosstalk = (warning for warning in result.warnings if warning.diagnostic == CROSSTALK)
    named = (occurrence.channels for warning in crosstalk for occurrence in warning.occurrences)
    if any(pair.x in channels and pair.y in channels for channels in named):
        return {CROSSTALK.code: band.mean}
    return {}


def _check_consistency(spectra: RecordSpectra) -> None:
    """Raise ValueError unless the band's arrays, the segment counts and the cumulant of `spectra` fit each other.

    A pool takes that for granted, but a stored file may have been edited.
    """
    in_band = [spectra.coherency[spectra.band], spectra.bin_correlation, *(half.coherence for half in spectra.halves)]
    if len({values.shape for values in in_band}) > 1 or not in_band[0].size:
        raise ValueError("the band does not fit the frequencies")
    halves_known = all(math.isfinite(half.effective_segments) for half in spectra.halves)
    if (
        len(spectra.halves) not in (0, 2)
        or not halves_known
        or not spectra.effective_segments > 1
        or spectra.segments < 0
    ):
        raise ValueError("the segments do not fit a coherence")
    all_known = np.isfinite([*spectra.bin_correlation, *spectra.doubts.values()]).all()
    if not all_known or spectra.doubts.keys() - CAUSES.keys():
        raise ValueError("the band is not described as rtcoh does it")
    cumulant = spectra.cumulant
    if cumulant is not None:
        lags_known = cumulant.lags_ms.size and np.isfinite(cumulant.lags_ms).all()
        if not lags_known or not cumulant.lags_ms.shape == cumulant.values.shape == cumulant.limit.shape:
            raise ValueError("the cumulant does not fit its lags")
