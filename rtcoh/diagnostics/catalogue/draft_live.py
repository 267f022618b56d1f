"""Wordings."""

from rtcoh.diagnostics.catalogue.files import DECISIONS, EPOCHS, REPLAY
from rtcoh.diagnostics.catalogue.live import ANALYSIS, CHANGED, DISK, FAILURE, INCOMPLETE, NAMESAKE, OVERFLOW, SILENT
from rtcoh.diagnostics.catalogue.signals import CALIBRATION, MVC
from rtcoh.diagnostics.catalogue.timing import GAP, RATE, TTL

FAILURE_IN_SESSION = FAILURE.variant("{reason}")
ANALYSIS_STOPPED = ANALYSIS.variant("{reason}")

SILENT_NOW = SILENT.variant("No data from {streams}.", remedy="Check its cable and power; rtcoh keeps trying.")
SILENT_NOW_BECAUSE = SILENT.variant(
    "No data from {streams}: {reason}", remedy="Check its cable and power; rtcoh keeps trying."
)
SILENT_DURING_RUN = SILENT.variant("No data from {streams} for a part of the run.", remedy="")
SILENT_DURING_RUN_BECAUSE = SILENT.variant("No data from {streams} for a part of the run: {reason}", remedy="")
SILENT_BUT_BACK = SILENT.variant("{streams} was silent, and is back.", remedy="")
SILENT_BEFORE_RUN = SILENT.variant("No data come from '{stream}'.")
SILENT_IN_CHECK = SILENT.variant("'{stream}' has sent nothing.")

CHANGED_ON_RECONNECTION = CHANGED.variant("{streams} came back changed, and is not used: {reason}")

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

OVERFLOW_ANALYSIS_BEHIND = OVERFLOW.variant(
    "The analysis fell behind and skipped {samples} samples. A recording has them all.",
    remedy="Choose fewer pairs, or close other programs.",
)
OVERFLOW_NOT_REANALYSED = OVERFLOW.variant("This result may lack samples that came late, which the file has. {reason}")

INCOMPLETE_PAIR = INCOMPLETE.variant("{x} × {y} has good data for only {good_s:.0f} of {planned_s:.0f} s.")

NAMESAKE_IN_FOLDER = NAMESAKE.variant(
    "The folder has earlier files of {visit_name}.", remedy="For another person or day, change the subject or visit."
)

MVC_MISSING_BEFORE_RUN = MVC.variant("{channel} has no MVC, so the subject will see no target.")
CALIBRATION_OUTDATED = CALIBRATION.variant("The EMG's filters or scale have changed since the MVC of {channels}.")

GAP_AT_END_OF_RUN = GAP.variant(
    "'{stream}' stops {missing_s:.2f} s before the end of the run: about {samples:.0f} samples never arrived."
)

RATE_LAG_GROWS = RATE.variant(
    "By its timestamps, '{stream}' has fallen over {lag_s:g} s behind. Either its link cannot keep up, and the "
    "subject's feedback is late, or its sender counts the timestamps at a wrong sampling rate.",
    remedy="If the timestamps are wrong, open the source with timing=arrival.",
)

TTL_UNSEEN_IN_CHECK = TTL.variant("No TTL pulse is seen on both '{stream}' and '{other}'.")

REPLAY_RECORDED = REPLAY.variant("This was recorded from a replay of {file}, and is no new run.")

EPOCHS_AS_TRIALS = EPOCHS.variant(
    "'{stream}' holds {count} epochs of up to {longest_s:.3g} s. Each is a trial, and a segment must fit within one. "
    "A response that all epochs share counts as coherence."
)
EPOCHS_OVERLAPPING = EPOCHS.variant(
    "'{stream}' holds {count} epochs of up to {longest_s:.3g} s. Each is a trial, and a segment must fit within one. "
    "A response that all epochs share counts as coherence. {overlapping} overlap the next, so their trials end where "
    "that begins."
)

DECISIONS_HONOURED = DECISIONS.variant("Decisions in {file} set {topics}.")
DECISIONS_OVERRULED = DECISIONS.variant("The options given overrule what {file} says of {topics}.")
DECISIONS_NOTE = DECISIONS.variant("Note: {text}")
DECISIONS_NOTE_ON_TRIAL = DECISIONS.variant("Note on trial {trial}: {text}")
DECISIONS_KNOWN_BY_SIZE = DECISIONS.variant("An earlier rtcoh made {file}, and knew its recording by size alone.")
