"""What an export changed or left out."""

from rtcoh.diagnostics.finding import Diagnostic

PRECISION = Diagnostic(
    code="precision",
    severity="warning",
    title="rounded samples",
    meaning="The format rounds the samples.",
    remedy="Export to a format with more bits.",
)

NAMES = Diagnostic(
    code="names",
    severity="note",
    title="changed names",
    meaning="The format could not hold some names, so they were changed.",
)

RESAMPLED = Diagnostic(
    code="resampled",
    severity="note",
    title="resampled",
    meaning="Streams were resampled onto one time base.",
)

MARKERS = Diagnostic(
    code="markers",
    severity="warning",
    title="changed markers",
    meaning="Markers were shortened, moved or left out.",
)

BIDS = Diagnostic(
    code="bids",
    severity="note",
    title="BIDS fields",
    meaning="A BIDS dataset has fields that only you can fill in.",
)
