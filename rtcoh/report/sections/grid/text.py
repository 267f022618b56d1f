"""The tables of a grid's montages, and its sentence of the Methods."""

from collections.abc import Iterator

from rtcoh.analyses.grid.result import GridResult, MontageResult
from rtcoh.protocol.model import Protocol
from rtcoh.report.sections.section import ReportedRun
from rtcoh.report.text import words
from rtcoh.report.text.rows import Rows
from rtcoh.report.text.words import number


def grid_tables(run: ReportedRun) -> Iterator[Rows]:
    """Yield a table of the coherence in each montage of an EMG grid, over the whole run and for each condition.

    A run without a grid gives none.
    """
    grid = run.result.parts.of(GridResult)
    if grid is None:
        return
    band = run.result.protocol.band
    mean = f"Mean, {words.band(band.low_hz, band.high_hz)}"
    headings = ["Montage", "Components removed", mean, words.confidence_limit(run.alpha), "Peak", "Change from BIP (%)"]
    against = f"against {', '.join(grid.cortical)}"

    title = "Montages in all conditions together" if grid.conditions else "Montages"
    yield Rows(f"{title}, {against}", headings, [_montage_cells(montage) for montage in grid.montages])
    for condition in grid.conditions:
        rows = [_montage_cells(montage) for montage in condition.montages]
        yield Rows(f"Montages at {condition.name}, {against}", headings, rows)


def _montage_cells(montage: MontageResult) -> list[str]:
    """Return the table cells of one montage of an EMG grid.

    They are its name, the number of principal components removed, its mean band coherence, the confidence limit, the
    peak, and the change from the bipolar montage in per cent.
    """
    return [
        montage.name,
        number(montage.components, "d"),
        number(montage.band_mean),
        number(montage.limit),
        number(montage.peak),
        number(montage.change_percent, "+.0f"),
    ]


def grid_methods(protocol: Protocol) -> Iterator[str]:
    """Yield the Methods sentence on the grid, if the protocol has one."""
    if protocol.grid.channels:
        yield (
            "The grid's bad electrodes, principal components and cortical channels were chosen on the first "
            f"{protocol.grid.calibration_s:g} s, and coherence was estimated on the rest (van de Steeg et al. 2014)."
        )
