"""Devices, the disk and the operator's visit."""

from rtcoh.diagnostics.finding import Diagnostic

FAILURE = Diagnostic(
    code="failure",
    severity="error",
    title="failure",
    meaning="A source or the recording broke off, or a file of a group could not be analysed.",
)
FILE_FAILED = FAILURE.variant("{file}: {reason}", remedy="")
FAILURE_IN_SESSION = FAILURE.variant("{reason}")

ANALYSIS = Diagnostic(
    code="analysis",
    severity="error",
    title="analysis stopped",
    meaning="The live analysis broke off. The recording goes on.",
    text="{reason}",
    remedy="Analyse the recording afterwards.",
)

SILENT = Diagnostic(
    code="silent",
    severity="error",
    title="silent device",
    meaning="A device sends nothing.",
    remedy="Check its cable and power.",
)
SILENT_NOW = SILENT.variant("No data from {streams}.", remedy="Check its cable and power; rtcoh keeps trying.")
SILENT_NOW_BECAUSE = SILENT.variant(
    "No data from {streams}: {reason}", remedy="Check its cable and power; rtcoh keeps trying."
)
SILENT_DURING_RUN = SILENT.variant("No data from {streams} for a part of the run.", remedy="")
SILENT_DURING_RUN_BECAUSE = SILENT.variant("No data from {streams} for a part of the run: {reason}", remedy="")
SILENT_BUT_BACK = SILENT.variant("{streams} was silent, and is back.", remedy="")
SILENT_BEFORE_RUN = SILENT.variant("No data come from '{stream}'.")
SILENT_IN_CHECK = SILENT.variant("'{stream}' has sent nothing.")

CHANGED = Diagnostic(
    code="changed",
    severity="error",
    title="changed device",
    meaning="A device came back with other settings.",
    text="{streams} came back changed, and is not used: {reason}",
    remedy="Restore its settings, or start a new run.",
)

DISK = Diagnostic(
    code="disk",
    severity="warning",
    title="disk",
    meaning="Disk space is short, or the recording has moved or lacks something.",
    remedy="Free some space, or record to another folder.",
)
DISK_NEARLY_FULL = DISK.variant("{folder} has room for only {room_min:.1f} min of recording.")
DISK_MOVED_WHOLE = DISK.variant("The recording has moved to {path}, which holds all of it.", remedy="")
DISK_MOVED_REST = DISK.variant(
    "The recording has moved to {path}, which holds what came after {earlier_path}, with up to two seconds of overlap.",
    remedy="",
)
DISK_MOVED_INCOMPLETE = DISK.variant(
    "The recording has moved to {path}, which holds only what could be written.", remedy=""
)
DISK_MOVE_FAILED = DISK.variant("The recording cannot go on in {folder}: {reason}", remedy="")
DISK_FILE_DISPLACED = DISK.variant("Do not rely on {path}. {reason}.", remedy="")
DISK_LOST_WITH_FILE = DISK.variant(
    "Up to {samples} samples, from before the new file, are lost with {path}.", remedy=""
)
DISK_MEMORY_RAN_OUT = DISK.variant("{samples} samples are missing from the recording: memory ran out.", remedy="")
DISK_EVENTS_NOT_STORED = DISK.variant("{count} events are missing from the recording: {reason}", remedy="")

OVERFLOW = Diagnostic(
    code="overflow",
    severity="warning",
    title="skipped data",
    meaning="The live analysis skipped data that came too fast or too late. A recording has all of it.",
    remedy="Analyse the recording afterwards.",
)
OVERFLOW_LATE_SEGMENTS = OVERFLOW.variant(
    "{segments} segments were excluded because a stream or a cue came too late.", remedy=""
)
OVERFLOW_ANALYSIS_BEHIND = OVERFLOW.variant(
    "The analysis fell behind and skipped {samples} samples. A recording has them all.",
    remedy="Choose fewer pairs, or close other programs.",
)
OVERFLOW_NOT_REANALYSED = OVERFLOW.variant("This result may lack samples that came late, which the file has. {reason}")

INCOMPLETE = Diagnostic(
    code="incomplete",
    severity="warning",
    title="incomplete run",
    meaning="A run has under three quarters of its planned good data.",
    text="{x} × {y} has good data for only {good_s:.0f} of {planned_s:.0f} s.",
    remedy="Repeat the run.",
)

SUBJECT = Diagnostic(
    code="subject",
    severity="warning",
    title="no subject",
    meaning="No subject is named.",
    remedy="Enter the subject's ID.",
)

NAMESAKE = Diagnostic(
    code="namesake",
    severity="warning",
    title="earlier files",
    meaning="The folder has earlier files of this subject and visit.",
    text="The folder has earlier files of {visit_name}.",
    remedy="For another person or day, change the subject or visit.",
)

PREVIEW = Diagnostic(
    code="preview",
    severity="note",
    title="preview",
    meaning="These are live signals that were not recorded.",
)

LSL = Diagnostic(
    code="lsl",
    severity="warning",
    title="no LSL search",
    meaning="LSL streams could not be searched for.",
    text="The lsl driver does not work here. {reason}",
)

SERIAL = Diagnostic(
    code="serial",
    severity="warning",
    title="no serial search",
    meaning="Serial ports could not be searched for.",
    text="The serial driver does not work here. {reason}",
)

BRAINFLOW = Diagnostic(
    code="brainflow",
    severity="warning",
    title="no BrainFlow search",
    meaning="BrainFlow boards could not be searched for.",
    text="The brainflow driver does not work here. {reason}",
)

AMPLIFIER = Diagnostic(
    code="amplifier",
    severity="warning",
    title="no amplifier list",
    meaning="The research amplifiers could not be listed.",
    text="The amplifier driver does not work here. {reason}",
)
