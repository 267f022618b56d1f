"""Pools and comparisons of several recordings."""

from rtcoh.diagnostics.finding import Diagnostic

LEFT_OUT = Diagnostic(
    code="left_out",
    severity="warning",
    title="excluded record",
    meaning="A record could not be pooled.",
)

GROUPS = Diagnostic(
    code="groups",
    severity="warning",
    title="group analysis",
    meaning="A comparison could not be made, or records are copies of each other.",
)
