"""Motor units in words: their answers, their tables, and their sentences of the Methods."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from rtcoh.analyses.decomposition.result import DecompositionResult
from rtcoh.analyses.units.groups import UnitGroupResult
from rtcoh.analyses.units.synchrony import Synchrony, UnitsResult
from rtcoh.phrases import for_command_line
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.selection import Pair
from rtcoh.report.sections.section import ReportedRun
from rtcoh.report.text import words
from rtcoh.report.text.answers import Sentence, band_answer, band_outcome
from rtcoh.report.text.rows import Rows
from rtcoh.report.text.words import number
from rtcoh.results.result import Result

_MOST_SYNCHRONY_ANSWERS = 3


def unit_group_name(group: UnitGroupResult) -> str:
    """Return which muscles two groups of motor units are from, and their condition if they have one.

    Examples are "within FDI", and "FDI × APB at 20 %" for a condition that is called "20 %".
    """
    name = f"within {group.x}" if group.x == group.y else words.pair_name((group.x, group.y))
    return f"{name} at {group.condition}" if group.condition else name


def _synchronies(units: UnitsResult, pairs: Iterable[Pair]) -> Iterator[tuple[str, Synchrony]]:
    """Yield the name and the synchrony of each of the pairs that consists of two single units."""
    for pair in pairs:
        synchrony = units.synchrony_of(*pair)
        if synchrony:
            yield words.pair_name(pair), synchrony


def unit_answers(run: ReportedRun) -> Iterator[Sentence]:
    """Yield the summary sentences on the number of motor units, on coherence between their groups, and on synchrony."""
    units = run.result.parts.of(UnitsResult)
    if units is None:
        return
    rates_hz = [unit.mean_rate_hz for unit in units.units if unit.mean_rate_hz > 0]  # a silent unit's is NaN
    rates = f", discharging at {min(rates_hz):.1f} to {max(rates_hz):.1f} Hz" if rates_hz else ""
    yield Sentence("Motor units", f"{len(units.units) or 'none'}{rates}.", leading=True)

    for group in units.groups:
        for band in group.bands:
            about = f"Groups of {group.units} units, {unit_group_name(group)}, {words.band(band.low, band.high)}"
            remedies = words.remedies(band.because).worded(for_command_line)
            text = f"{band_answer(band, run.alpha)} {remedies}".strip()
            yield Sentence(about, text, band.outcome, leading=not group.condition)

    synchronies = _synchronies(units, run.result.coherence.pair_names)
    known = ((name, synchrony.cis) for name, synchrony in synchronies if math.isfinite(synchrony.cis))
    for name, cis in islice(known, _MOST_SYNCHRONY_ANSWERS):
        yield Sentence(name, f"common input strength (CIS) {cis:.2f} extra synchronous discharges per second.")


def unit_tables(run: ReportedRun) -> Iterator[Rows]:
    """Yield the tables of the units, of the coherence between their groups, and of their synchrony."""
    units = run.result.parts.of(UnitsResult)
    if units is None:
        return
    yield _units_table(units)
    yield unit_groups_table(units.groups, words.confidence_limit(run.alpha))
    yield _synchrony_table(units, [run.result.coherence.pair_names[index] for index in run.listed])


def _units_table(units: UnitsResult) -> Rows:
    """Return a table of each unit's discharges and rate, and of its quality if it was decomposed."""
    headings = ["Unit", "Discharges", "Dropped", "Rate (Hz)", "CV of the rate"]
    rows = [
        [
            unit.name,
            str(unit.discharges),
            str(unit.dropped),
            number(unit.mean_rate_hz, ".1f"),
            number(unit.rate_cv, ".2f"),
        ]
        for unit in units.units
    ]
    if isinstance(units, DecompositionResult):
        headings += ["Silhouette", "Pulse-to-noise ratio (dB)"]
        for row, unit in zip(rows, units.surface, strict=True):
            row += [number(unit.silhouette, ".2f"), number(unit.pnr_db, ".0f")]
    return Rows("Motor units", headings, rows)


def unit_groups_table(groups: Sequence[UnitGroupResult], limit_heading: str) -> Rows:
    """Return a table of the coherence between `groups` of units in each band, with `limit_heading` over the limits."""
    rows = [
        [
            unit_group_name(group),
            f"{group.units} + {group.units}",
            words.band(band.low, band.high),
            number(band.mean),
            number(band.limit),
            band_outcome(band),
        ]
        for group in groups
        for band in group.bands
    ]
    headings = ["Groups", "Units", "Band", "Mean", limit_heading, "Outcome"]
    return Rows("Coherence between groups of units", headings, rows)


def _synchrony_table(units: UnitsResult, pairs: Sequence[Pair]) -> Rows:
    """Return a table of the common input strength of each of the pairs that consists of two single units."""
    rows = []
    for name, synchrony in _synchronies(units, pairs):
        first_ms, last_ms = synchrony.peak_ms
        peak = f"{first_ms} to {last_ms} ms" if synchrony.peak_found else f"none; {synchrony.peak_width_ms} ms used"
        rows.append([name, number(synchrony.cis, ".2f"), peak, f"{synchrony.together_s:.0f}"])
    return Rows("Synchrony", ["Pair", "CIS (1/s)", "Peak", "Active together (s)"], rows)


def unit_methods(protocol: Protocol) -> Iterator[str]:
    """Yield the Methods sentences on the discharges, if the protocol analyses motor units."""
    settings = protocol.units
    if not (settings.enabled or protocol.decomposition.grids):
        return
    if settings.sort:
        yield "Units were sorted by threshold and template matching."
    yield (
        f"Discharges less than {1000 * settings.shortest_interval_s:g} ms after the last were dropped, and the rest "
        f"counted in bins of {1000 * settings.bin_s:g} ms. Synchrony is the common input strength "
        "(Nordstrom et al. 1992)."
    )


def unit_group_methods(result: Result) -> Iterator[str]:
    """Yield the Methods sentence on the coherence between groups of units, if the run has any."""
    units = result.parts.of(UnitsResult)
    if units and units.groups:
        sizes = words.count_range([group.units for group in units.groups])
        yield (
            f"Coherence between the summed trains of two groups of {sizes} units was averaged over "
            f"{result.protocol.units.splits} random splits (Negro and Farina 2012), and tested at the end against the "
            "confidence limit for a single split."
        )
