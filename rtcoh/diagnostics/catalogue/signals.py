"""The quality of single channels, and the calibration of effort."""

from rtcoh.diagnostics.finding import Diagnostic

FLAT = Diagnostic(
    code="flat",
    severity="warning",
    title="flat signal",
    meaning="A channel is flat, or out of range.",
    remedy="Check the electrode and its lead.",
    stops_start=True,
    lead_off=True,
)

NAN = Diagnostic(
    code="nan",
    severity="warning",
    title="missing values",
    meaning="A channel has missing values (NaN).",
    remedy="Check the electrode and the device's link.",
    stops_start=True,
    lead_off=True,
)

UNIT = Diagnostic(
    code="unit",
    severity="warning",
    title="implausible amplitude",
    meaning="A channel is far too small or too large for its unit.",
    remedy="Give the true unit with {option:channel_unit}.",
    stops_start=True,
)

REFERENCE = Diagnostic(
    code="reference",
    severity="warning",
    title="EEG reference",
    meaning="The EEG has no reference, or the montage finds none for an electrode.",
    remedy="Choose a reference with {setting:montage.eeg}.",
)

BANDWIDTH = Diagnostic(
    code="bandwidth",
    severity="warning",
    title="limited bandwidth",
    meaning="The sampling rate, the link or the amplifier cannot carry the EMG band.",
    remedy="Sample at 1000 Hz or more.",
    stops_start=True,
)

CALIBRATION = Diagnostic(
    code="calibration",
    severity="warning",
    title="doubtful calibration",
    meaning=(
        "An effort is implausible for its MVC, the MVC's unit cannot be converted, or the filters have changed since."
    ),
    remedy="Calibrate again.",
    stops_start=True,
)

MVC = Diagnostic(
    code="mvc",
    severity="warning",
    title="no MVC",
    meaning="A feedback channel has no MVC, so the subject will see no target.",
    remedy="Calibrate first.",
)
