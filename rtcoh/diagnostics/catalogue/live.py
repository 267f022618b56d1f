"""Devices, the disk and the operator's visit."""

from rtcoh.diagnostics.finding import Diagnostic

FAILURE = Diagnostic(
    code="failure",
    severity="error",
    title="failure",
    meaning="A source or the recording broke off, or a file of a group could not be analysed.",
)

ANALYSIS = Diagnostic(
    code="analysis",
    severity="error",
    title="analysis stopped",
    meaning="The live analysis broke off. The recording goes on.",
    remedy="Analyse the recording afterwards.",
)

SILENT = Diagnostic(
    code="silent",
    severity="error",
    title="silent device",
    meaning="A device sends nothing.",
    remedy="Check its cable and power.",
)

CHANGED = Diagnostic(
    code="changed",
    severity="error",
    title="changed device",
    meaning="A device came back with other settings.",
    remedy="Restore its settings, or start a new run.",
)

DISK = Diagnostic(
    code="disk",
    severity="warning",
    title="disk",
    meaning="Disk space is short, or the recording has moved or lacks something.",
    remedy="Free some space, or record to another folder.",
)

OVERFLOW = Diagnostic(
    code="overflow",
    severity="warning",
    title="skipped data",
    meaning="The live analysis skipped data that came too fast or too late. A recording has all of it.",
    remedy="Analyse the recording afterwards.",
)

INCOMPLETE = Diagnostic(
    code="incomplete",
    severity="warning",
    title="incomplete run",
    meaning="A run has under three quarters of its planned good data.",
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
    title="similar subject ID",
    meaning="The subject's ID differs only slightly from that of an earlier visit.",
    remedy="Check the ID.",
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
)

SERIAL = Diagnostic(
    code="serial",
    severity="warning",
    title="no serial search",
    meaning="Serial ports could not be searched for.",
)

BRAINFLOW = Diagnostic(
    code="brainflow",
    severity="warning",
    title="no BrainFlow search",
    meaning="BrainFlow boards could not be searched for.",
)
