"""What a file holds, and how it was read."""

from rtcoh.diagnostics.finding import Diagnostic

TRUNCATED = Diagnostic(
    code="truncated",
    severity="warning",
    title="incomplete file",
    meaning="The file is cut short, damaged, or was never closed.",
    remedy="If it is a copy, copy it again.",
)

LAYOUT = Diagnostic(
    code="layout",
    severity="warning",
    title="unclear layout",
    meaning="The file holds something that may change its meaning, and that rtcoh did not use.",
    remedy="Check the channels and the duration against what you recorded.",
)

UNUSED = Diagnostic(
    code="unused",
    severity="warning",
    title="unused data",
    meaning="Channels or other parts of the input were not used.",
)

EPOCHS = Diagnostic(
    code="epochs",
    severity="note",
    title="epochs",
    meaning="The file holds epochs, and each is filtered by itself.",
)

BLANK = Diagnostic(
    code="blank",
    severity="warning",
    title="blank rows",
    meaning="A text file has blank rows.",
    remedy="Check the export for missing samples.",
)

ENCODING = Diagnostic(
    code="encoding",
    severity="note",
    title="text encoding",
    meaning="A text file is not UTF-8.",
    remedy="If names look wrong, save it as UTF-8.",
)

DECISIONS = Diagnostic(
    code="decisions",
    severity="note",
    title="review decisions",
    meaning="Decisions that are stored beside the file were honoured, or overruled.",
)

REPLAY = Diagnostic(
    code="replay",
    severity="note",
    title="replay",
    meaning="The file was recorded from a replay, and is no new run.",
)
