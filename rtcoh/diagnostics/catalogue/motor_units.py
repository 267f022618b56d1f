"""Electrode grids and motor units."""

from rtcoh.diagnostics.finding import Diagnostic

GRID = Diagnostic(
    code="grid",
    severity="warning",
    title="bad grid electrodes",
    meaning="Electrodes of the grid are bad, and are excluded from its montages.",
    remedy="Check the grid's contact.",
)

UNITS = Diagnostic(
    code="units",
    severity="warning",
    title="doubtful units",
    meaning="A motor unit was not found, or may be several. In an export, a channel's unit is unknown.",
)

DECOMPOSITION = Diagnostic(
    code="decomposition",
    severity="warning",
    title="decomposition",
    meaning="There were too few data to decompose, no motor unit was found, or an electrode is faulty.",
    remedy="Check the grid's contact, and keep the contraction steady.",
)
