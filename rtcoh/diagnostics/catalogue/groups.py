"""Pools and comparisons of several recordings."""

from rtcoh.diagnostics.finding import Diagnostic

LEFT_OUT = Diagnostic(
    code="left_out",
    severity="warning",
    title="excluded record",
    meaning="A record could not be pooled.",
)
RECORD_EXCLUDED = LEFT_OUT.variant("{files}: {reason}")
FILES_NOT_USED = LEFT_OUT.variant("Not used: {files}. {reason}")

GROUPS = Diagnostic(
    code="groups",
    severity="warning",
    title="group analysis",
    meaning="A comparison could not be made, or records are copies of each other.",
)
REPEATED_COLUMN = GROUPS.variant("{table} has more than one column '{heading}'. A later one is called '{renamed}'.")
RESERVED_COLUMN = GROUPS.variant(
    "The column '{heading}' of {table} is '{renamed}' in the long table, which has its own '{heading}'."
)
PAIR_IN_NO_RECORD = GROUPS.variant("No record has the pair {x} × {y}.")
SIGN_IS_ARBITRARY = GROUPS.variant(
    "The sign of a spatial filter is arbitrary, so its pairs are pooled by their mean, "
    "and compared by band means alone."
)
COPIED_RECORDS = GROUPS.variant(
    "{files} hold the same data, but count as independent.", remedy="Of files that hold the same data, keep only one."
)
LOOKALIKE_SUBJECTS = GROUPS.variant(
    "{subjects} count as different subjects.", remedy="A participants table can give such IDs one subject."
)
SHORT_RECORDS = GROUPS.variant("{files}: under {fewest} effective segments, so χ² gives too many false positives.")
SUSPECT_RECORDS = GROUPS.variant(
    "{files}: some pair is suspect. Norms exclude it; elsewhere it counts.",
    remedy="`rtcoh analyse` says why a pair is suspect.",
)
UNCHECKED_RECORDS = GROUPS.variant(
    "{files}: stored without the checks on levels, leaks and pulses.",
    remedy="Analyse the recordings of such results again.",
)
CONDITION_LACKING_IN_FILES = GROUPS.variant("{files}: no result for the condition '{condition}'.")
BAND_LACKING_IN_FILES = GROUPS.variant("{files}: no result for the band {low_hz:g}–{high_hz:g} Hz.")
CONDITIONS_DIFFER_IN_CASE = GROUPS.variant(
    "Some conditions differ only in their capitals, and count as two: {conditions}."
)
MAPS_NOT_POOLED = GROUPS.variant(
    "Event-related maps are not pooled.", remedy="`rtcoh analyse` gives each run's event-related maps."
)
NO_PAIRED_TEST = GROUPS.variant(
    "A paired test needs {fewest} subjects who have both conditions. Files are of one subject if "
    "the table's column 'subject', sub-NAME in their names, or their protocols say so."
)
ONE_GROUP_LEFT = GROUPS.variant("Only one group is left, so none is compared.")
NO_KRUSKAL_WALLIS = GROUPS.variant("The Kruskal-Wallis test needs three subjects a group, and none in two groups.")
NO_SUBJECT_SEEN_TWICE = GROUPS.variant("No subject has both of the visits {visits}.")
FURTHER_VISITS_IGNORED = GROUPS.variant("The test of change uses the visits {visits} only.")
CIS_COLUMN_IGNORED = GROUPS.variant(
    "Given as {option:against}, cis means the CIS that rtcoh finds.",
    remedy="To use the table's column 'cis', rename it.",
)
NO_CORRELATION = GROUPS.variant("A correlation with {covariate} needs four subjects whose values differ.")
