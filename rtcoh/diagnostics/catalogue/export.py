"""What an export changed or dropped."""

from rtcoh.diagnostics.finding import Diagnostic

PRECISION = Diagnostic(
    code="precision",
    severity="warning",
    title="rounded samples",
    meaning="The format rounds the samples.",
    remedy="Export to a format with more bits.",
)
ROUNDED_IN_EDF = PRECISION.variant(
    "EDF has 16 bits, so values are rounded: {label} to steps of {step}.", remedy="BDF has 24."
)
ROUNDED_IN_BDF = PRECISION.variant(
    "BDF has 24 bits, so values are rounded: {label} to steps of {step}.", remedy="FIF and CSV keep every digit."
)

NAMES = Diagnostic(
    code="names",
    severity="note",
    title="changed names",
    meaning="The format could not hold some names, so they were changed.",
)
EDF_LABELS_CHANGED = NAMES.variant("{format} takes 16 ASCII characters, so it has {changes}.")
BIDS_LABEL_CHANGED = NAMES.variant(
    "The {entity} '{identifier}' is written as {key}-{label}. The .json files have the whole ID."
)

RESAMPLED = Diagnostic(
    code="resampled",
    severity="note",
    title="resampled",
    meaning="Streams were resampled onto one time base.",
)
EXPORT_RESAMPLED = RESAMPLED.variant(
    "{streams}: resampled to the {rate_hz:g} Hz of '{reference}', synchronised by timestamps.",
    remedy="`rtcoh export --stream NAME` exports one stream as it is.",
)
EXPORT_RESAMPLED_WITHOUT_TTL = EXPORT_RESAMPLED.variant(
    "{streams}: resampled to the {rate_hz:g} Hz of '{reference}', synchronised by timestamps, not by the TTL pulse."
)

MARKERS = Diagnostic(
    code="markers",
    severity="warning",
    title="changed markers",
    meaning="An export shortened, moved or dropped markers, or a FieldTrip buffer lost some.",
)
MARKERS_LOST_BY_FIELDTRIP = MARKERS.variant(
    "Some events of '{stream}' are lost: they came too fast, or with no sample.", remedy=""
)
EXPORT_MARKERS_OUTSIDE = MARKERS.variant("{count} markers lie outside the samples, and are excluded.")
EXPORT_MARKERS_MOVED = MARKERS.variant("{count} markers lie up to 1 s before the first sample, and are moved to it.")
EXPORT_MARKERS_CUT = MARKERS.variant(
    "The texts of {count} markers are cut to {longest} characters.", remedy="FIF and CSV keep them whole."
)

BIDS = Diagnostic(
    code="bids",
    severity="note",
    title="BIDS fields",
    meaning="A BIDS dataset has fields that only you can fill in.",
    text="rtcoh knows neither the reference nor the electrodes' placement.",
    remedy="Fill them in in the .json files.",
)
