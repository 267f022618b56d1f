"""What a file holds, and how it was read."""

from rtcoh.diagnostics.finding import Diagnostic

TRUNCATED = Diagnostic(
    code="truncated",
    severity="warning",
    title="incomplete file",
    meaning="The file is cut short, damaged, or was never closed.",
    remedy="If it is a copy, copy it again.",
)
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

LAYOUT = Diagnostic(
    code="layout",
    severity="warning",
    title="unclear layout",
    meaning="The file holds something that may change its meaning, and that rtcoh did not use.",
    remedy="Check the channels and the duration against what you recorded.",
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

UNUSED = Diagnostic(
    code="unused",
    severity="warning",
    title="unused data",
    meaning="Channels or other parts of the input were not used.",
)
UNUSED_CHANNELS_OF_UNKNOWN_TYPE = UNUSED.variant(
    "Excluded, because their channel type is unknown: {channels}.",
    remedy="Give their types with {option:channel_types}.",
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

EPOCHS = Diagnostic(
    code="epochs",
    severity="note",
    title="epochs",
    meaning="The file holds epochs, and each is filtered by itself.",
)
EPOCHS_AS_TRIALS = EPOCHS.variant(
    "'{stream}' holds {count} epochs of up to {longest_s:.3g} s. Each is a trial, and a segment must fit within one. "
    "A response that all epochs share counts as coherence."
)
EPOCHS_OVERLAPPING = EPOCHS.variant(
    "'{stream}' holds {count} epochs of up to {longest_s:.3g} s. Each is a trial, and a segment must fit within one. "
    "A response that all epochs share counts as coherence. {overlapping} overlap the next, so their trials end where "
    "that begins."
)

BLANK = Diagnostic(
    code="blank",
    severity="warning",
    title="blank rows",
    meaning="A text file has blank rows.",
    text="{file} has blank rows, the first in line {line}. They are skipped.",
    remedy="If they stand for missing samples, write NaN in them.",
)

ENCODING = Diagnostic(
    code="encoding",
    severity="note",
    title="text encoding",
    meaning="A text file is not UTF-8.",
    text="{file} is read as {encoding}.",
    remedy="If names look wrong, save it as UTF-8.",
)

DECISIONS = Diagnostic(
    code="decisions",
    severity="note",
    title="review decisions",
    meaning="Decisions that are stored beside the file were honoured, or overruled.",
)
EXPORT_WITHOUT_DECISIONS = DECISIONS.variant(
    "This format has all samples, and does not say what is rejected, excluded or in which condition.",
    remedy="An export to XDF does.",
)
DECISIONS_HONOURED = DECISIONS.variant("Decisions in {file} set {topics}.")
DECISIONS_OVERRULED = DECISIONS.variant("The options given overrule what {file} says of {topics}.")
DECISIONS_NOTE = DECISIONS.variant("Note: {text}")
DECISIONS_NOTE_ON_TRIAL = DECISIONS.variant("Note on trial {trial}: {text}")
DECISIONS_KNOWN_BY_SIZE = DECISIONS.variant("An earlier rtcoh made {file}, and knew its recording by size alone.")

REPLAY = Diagnostic(
    code="replay",
    severity="note",
    title="replay",
    meaning="The file was recorded from a replay, and is no new run.",
    text="This was recorded from a replay of {file}, and is no new run.",
)
