"""Wordings."""

from rtcoh.diagnostics.catalogue.export import BIDS, MARKERS, NAMES, PRECISION, RESAMPLED
from rtcoh.diagnostics.catalogue.files import DECISIONS
from rtcoh.diagnostics.catalogue.groups import GROUPS, LEFT_OUT
from rtcoh.diagnostics.catalogue.live import FAILURE
from rtcoh.diagnostics.catalogue.motor_units import UNITS
from rtcoh.diagnostics.catalogue.task import CONDITIONS, TASK
from rtcoh.diagnostics.catalogue.timing import ALIGNMENT, GAP, SPAN

FILE_FAILED = FAILURE.variant("{file}: {reason}", remedy="")

RECORD_EXCLUDED = LEFT_OUT.variant("{file}: {reason}")
FILES_NOT_USED = LEFT_OUT.variant("Not used: {files}. {reason}")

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
    "{files} hold the same data, but count as independent.", remedy="Take all but one of the copies out."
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

TASK_NOT_CUED_IN_RECORDING = TASK.variant(
    "This recording was not cued by rtcoh with this task, so the trials are laid out from its first sample.",
    remedy="If it has markers for its cues, name them with {option:cue}.",
)
TRIALS_COUNTED_FROM_START = TASK.variant(
    "Trials are counted from {start_s:g} s, and one that began before is excluded.",
    remedy="To keep that trial and the numbering, use {option:exclude} in place of the start.",
)
EXCLUSION_AFTER_THE_END = CONDITIONS.variant(
    "Excluding {intervals} changes nothing: the data end at {end_s:.0f} s.", remedy=""
)

EXPORT_RESAMPLED = RESAMPLED.variant(
    "{streams}: resampled to the {rate_hz:g} Hz of '{reference}', synchronised by timestamps.",
    remedy="`rtcoh export --stream NAME` exports one stream as it is.",
)
EXPORT_RESAMPLED_WITHOUT_TTL = EXPORT_RESAMPLED.variant(
    "{streams}: resampled to the {rate_hz:g} Hz of '{reference}', synchronised by timestamps, not by the TTL pulse."
)
EXPORT_HIDES_POOR_SYNCHRONISATION = ALIGNMENT.variant(
    "Delays between {streams} and '{reference}' cannot be trusted. "
    "The export no longer shows that, because it looks like one device.",
    remedy="Take delays from the original.",
)
EXPORT_PARTLY_BLANK = SPAN.variant(
    "'{stream}' ran from {first_s:.1f} to {last_s:.1f} s only. The rest is blank.", remedy=""
)
EXPORT_MARKERS_OUTSIDE = MARKERS.variant("{count} markers lie outside the samples, and are excluded.")
EXPORT_MARKERS_MOVED = MARKERS.variant("{count} markers lie up to 1 s before the first sample, and are moved to it.")
EXPORT_MARKERS_CUT = MARKERS.variant(
    "The texts of {count} markers are cut to {longest} characters.", remedy="FIF and CSV keep them whole."
)
EXPORT_WITHOUT_DECISIONS = DECISIONS.variant(
    "This format has all samples, and does not say what is rejected, excluded or in which condition.",
    remedy="An export to XDF does.",
)
ROUNDED_IN_EDF = PRECISION.variant(
    "EDF has 16 bits, so values are rounded: {label} to steps of {step}.", remedy="BDF has 24."
)
ROUNDED_IN_BDF = PRECISION.variant(
    "BDF has 24 bits, so values are rounded: {label} to steps of {step}.", remedy="FIF and CSV keep every digit."
)
EDF_LABELS_CHANGED = NAMES.variant("{format} takes 16 ASCII characters, so it has {changes}.")
EDF_GAPS_FILLED = GAP.variant(
    "{format} cannot mark a sample as missing. {count} intervals are filled, and annotated BAD_gap.", remedy=""
)
FIF_UNIT_UNKNOWN = UNITS.variant(
    "MNE takes EEG and EMG to be in volts. Channels without a known unit keep their numbers."
)
BIDS_LABEL_CHANGED = NAMES.variant(
    "The {entity} '{identifier}' is written as {key}-{label}. The .json files have the whole ID."
)
BIDS_FIELDS_UNKNOWN = BIDS.variant(
    "rtcoh knows neither the reference nor the electrodes' placement.", remedy="Fill them in in the .json files."
)
