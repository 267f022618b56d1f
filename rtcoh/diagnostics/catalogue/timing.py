"""Sampling rates, lost samples, and the synchronisation of devices."""

from rtcoh.diagnostics.finding import Diagnostic

GAP = Diagnostic(
    code="gap",
    severity="warning",
    title="gap",
    meaning="Samples or markers were lost, or drop-outs were filled in.",
    remedy="Check the cable or the radio link.",
)

RATE = Diagnostic(
    code="rate",
    severity="warning",
    title="doubtful sampling rate",
    meaning="The measured sampling rate differs from the stated one, or the rate had to be inferred.",
    remedy="If you know the true rate, give it with {option:rate}.",
    stops_start=True,
)

CLOCK = Diagnostic(
    code="clock",
    severity="warning",
    title="stray timestamps",
    meaning="A few timestamps in a file lie seconds from their neighbours, and were ignored.",
)

ALIGNMENT = Diagnostic(
    code="alignment",
    severity="warning",
    title="poor synchronisation",
    meaning=(
        "Only arrival times link two devices, their clock offsets are missing or wild, or their times do not overlap."
    ),
    remedy="Record one TTL pulse on both devices, and name its channels with {option:ttl}.",
)

TTL = Diagnostic(
    code="ttl",
    severity="warning",
    title="TTL pulse",
    meaning="A TTL pulse is missing on one device, or was paired wrongly.",
    remedy="Check the TTL cable, and the channels named with {option:ttl}.",
)

SPAN = Diagnostic(
    code="span",
    severity="warning",
    title="unequal streams",
    meaning="A stream is empty, or begins or ends at another time than the longest.",
    remedy="Check that each device ran for the whole recording.",
)
