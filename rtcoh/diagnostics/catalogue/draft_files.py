"""The wordings of the file readers' warnings."""

from rtcoh.diagnostics.catalogue.files import BLANK, ENCODING, LAYOUT, TRUNCATED, UNUSED
from rtcoh.diagnostics.catalogue.signals import UNIT
from rtcoh.diagnostics.catalogue.timing import ALIGNMENT, CLOCK, RATE

TRUNCATED_FILE = TRUNCATED.variant("{file} is cut short. What it holds is read.")
TRUNCATED_FRAMES = TRUNCATED.variant("{file} is cut short. Its {frames} whole frames are read.")
TRUNCATED_RECORDS = TRUNCATED.variant("{file} is cut short. Its {present} whole data records are read.")
TRUNCATED_RECORD_COUNT = TRUNCATED.variant(
    "The header of {file} states {stated} data records. All {present} are read.", remedy=""
)
TRUNCATED_SAMPLE_COUNT = TRUNCATED.variant(
    "{file} holds {present} samples, and its header states {stated}. {used} are read."
)
TRUNCATED_TABLE = TRUNCATED.variant("{file} is shorter than its header says. What it holds is read.")
TRUNCATED_IN_LINE = TRUNCATED.variant("{file} is cut short in line {line}, which is excluded.")
TRUNCATED_LAST_LINE = TRUNCATED.variant("{file} is cut short in its last line.")
TRUNCATED_AT_CHANGE = TRUNCATED.variant(
    "{file} is read up to {end_s:.0f} s, where its channels or sampling rate change.",
    remedy="In LabChart, export the later blocks as a file of their own.",
)
TRUNCATED_ODD_BLOCK = TRUNCATED.variant(
    "Block {block} of '{channel}' in {file} has another sampling rate or unit, and is excluded.",
    remedy="In LabChart, export that block as a file of its own.",
)
TRUNCATED_NOT_CLOSED = TRUNCATED.variant(
    "{file} was not closed properly, or is still being written. All that it holds is read.", remedy=""
)
TRUNCATED_LAST_CHUNK = TRUNCATED.variant(
    "{file} is cut short. It is read up to its last whole chunk; {skipped_bytes} bytes follow."
)
TRUNCATED_BY_DAMAGE = TRUNCATED.variant(
    "{file} is damaged from byte {first_byte} on. {skipped_bytes} bytes are skipped."
)

LAYOUT_NAMED_AS_TRIALS = LAYOUT.variant(
    "{channels} are named like trials, but are read as recorded together. Separate trials cannot be paired."
)
LAYOUT_ROWS_MAY_BE_TRIALS = LAYOUT.variant(
    "'{array}' in {file} is read as {rows} channels, but {field} is {rows} too. Trials cannot be paired."
)
LAYOUT_NAMES_DO_NOT_FIT = LAYOUT.variant("'{array}' in {file} has {size}, but {lists} names. The names are not used.")
LAYOUT_INDEXES_IGNORED = LAYOUT.variant(
    "{fields} stands beside '{array}' in {file}, and may divide it into trials or channels. "
    "The array is read as continuous."
)
LAYOUT_NO_HEADER = LAYOUT.variant(
    "In {file}, no line names exactly its {columns} columns, so they are called ch1, ch2 and so on. "
    'The last line above the data is "{line}".',
    remedy="Put a row with one name for each column above the data.",
)
LAYOUT_COLUMNS_END_EARLY = LAYOUT.variant(
    "These columns of {file} end early: {channels}. They are read at {rate_hz:g} Hz. "
    "If they were sampled more slowly, their results are wrong.",
    remedy="Give each slower channel a time column.",
)
LAYOUT_TWO_COMPANIONS = LAYOUT.variant(
    "{header} names {named}, which is read, although {beside} lies beside it too.",
    remedy="If the files were copied or renamed, mend the header.",
)
LAYOUT_NO_MARKER_FILE = LAYOUT.variant(
    "{header} names {named}, but neither that nor {beside} lies beside it. Its markers and pauses are unknown.",
    remedy="Copy the marker file into the header's folder.",
)

UNUSED_WITHOUT_RANGE = UNUSED.variant("Excluded, because {file} states no range to scale them by: {channels}.")
UNUSED_PROCESSED_TRACKS = UNUSED.variant(
    "The processed tracks of {file} are excluded: {tracks}.",
    remedy="To use them, export the file as MATLAB in OT BioLab.",
)
UNUSED_FILE_PARTS = UNUSED.variant("These parts of {file} are not read: {parts}.")
UNUSED_ARRAYS = UNUSED.variant("These arrays of {file} are excluded: {arrays}.")
UNUSED_COLUMNS_WITHOUT_RATE = UNUSED.variant("These columns state no sampling rate and are excluded: {columns}.")
UNUSED_TEXT_COLUMNS = UNUSED.variant("These columns hold no numbers and are excluded: {columns}.")
UNUSED_STORED_COMMAND = UNUSED.variant("{problem} It is ignored.")

BLANK_ROWS_SKIPPED = BLANK.variant(
    "{file} has blank rows, the first in line {line}. They are skipped.",
    remedy="If they stand for missing samples, write NaN in them.",
)

ENCODING_GUESSED = ENCODING.variant("{file} is read as {encoding}.")

UNIT_SCALE_IGNORED = UNIT.variant(
    "{fields} stands beside '{array}' in {file}, and is not applied. That changes no coherence, "
    "but the unit is unknown.",
    remedy="If you need amplitudes, apply it and save the file again.",
)

RATE_OVERRIDDEN = RATE.variant(
    "'{stream}' states {stated_hz:g} Hz. The {given_hz:g} Hz that you gave is used.", remedy=""
)
RATE_FOR_WHICH_STREAM = RATE.variant(
    "There are several streams ({streams}), so {given_hz:g} Hz is not used.",
    remedy="Say which stream is meant with {option:stream_rate}.",
)
RATE_FROM_FILE_TIMES = RATE.variant("{file} states {stated_hz:g} Hz, but its times give {rate_hz:g} Hz, which is used.")
RATE_FROM_TIME_COLUMN = RATE.variant(
    "{file} states {stated_hz:g} Hz, but its times show another sampling rate, which is used."
)
RATE_OR_MISSING_ROWS = RATE.variant(
    "The times in {file} are read as {rate_hz:.6g} Hz, rounded. They also fit {other_hz:.6g} Hz with rows missing."
)
RATE_TIME_VECTOR_IGNORED = RATE.variant(
    "The time vector '{vector}' of {file} does not fit the {rate_hz:g} Hz that are used, and is ignored."
)
RATE_OF_LONGER_ARRAY = RATE.variant(
    "'{array}' in {file} is read at {rate_field}, but is far shorter than '{longer}'.",
    remedy="If its sampling rate differs, give it with {option:rate}.",
)
RATE_NOT_STATED_BY_SENDER = RATE.variant(
    "'{stream}' states no sampling rate, so it is read as markers.", remedy="Have its sender state the rate."
)

CLOCK_STRAY_TIMESTAMPS = CLOCK.variant(
    "'{stream}' has timestamps far from those around them. Those samples are timed by counting instead."
)

ALIGNMENT_NO_CLOCK_OFFSETS = ALIGNMENT.variant(
    "'{stream}' has no clock offsets, so its place in time against the other streams is not known. "
    "Coherence with them can come out far too low, and cues can miss."
)
ALIGNMENT_SCATTERED_OFFSETS = ALIGNMENT.variant(
    "'{stream}' has clock offsets that scatter by {scatter_ms:.0f} ms, so its place in time against the other "
    "streams is not known. Coherence with them can come out far too low, and cues can miss."
)
