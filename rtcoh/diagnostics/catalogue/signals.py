"""The quality of single channels, and the calibration of effort."""

from rtcoh.diagnostics.finding import Diagnostic

FLAT = Diagnostic(
    code="flat",
    severity="warning",
    title="flat signal",
    meaning="A channel is flat, or out of range.",
    text="{channels}{extent}: flat, or out of range. Flat segments are excluded.",
    remedy="Check the electrode and its lead.",
    stops_start=True,
    lead_off=True,
)

NAN = Diagnostic(
    code="nan",
    severity="warning",
    title="missing values",
    meaning="A channel has missing values (NaN).",
    text="{channels}{extent}: missing values (NaN). Segments that touch them are excluded.",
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
UNIT_SCALE_IGNORED = UNIT.variant(
    "{fields} stands beside '{array}' in {file}, and is not applied. That changes no coherence, "
    "but the unit is unknown.",
    remedy="If you need amplitudes, apply it and save the file again.",
)
UNIT_SIGNAL_TOO_SMALL = UNIT.variant("{channels}{extent}: far too small for its unit. The numbers may be volts.")
UNIT_SIGNAL_TOO_LARGE = UNIT.variant("{channels}{extent}: far too large for its unit. The numbers may be µV or counts.")

REFERENCE = Diagnostic(
    code="reference",
    severity="warning",
    title="EEG reference",
    meaning="The EEG has no reference, or the montage finds none for an electrode.",
    remedy="Choose a reference with {setting:montage.eeg}.",
)
REFERENCE_NOT_SUBTRACTED = REFERENCE.variant(
    "The EEG of '{stream}' seems to have no reference yet: its amplifier subtracts none. "
    "What all electrodes share can hide coherence, or make it.",
    remedy='Set {setting:montage.eeg} to "average" or "hjorth", or name {setting:montage.references}.',
)
REFERENCE_CHANNELS_ALIKE = REFERENCE.variant(
    "The EEG of '{stream}' seems to have no reference yet: its channels are nearly alike. "
    "What all electrodes share can hide coherence, or make it.",
    remedy='Set {setting:montage.eeg} to "average" or "hjorth", or name {setting:montage.references}.',
)
REFERENCE_OUTLIERS = REFERENCE.variant(
    "{channels}: unlike the other EEG channels, and excluded from their common average.",
    remedy="If such a channel is not EEG, give its type with {option:channel_types}.",
)

BANDWIDTH = Diagnostic(
    code="bandwidth",
    severity="warning",
    title="limited bandwidth",
    meaning="The sampling rate, the link or the amplifier cannot carry the EMG band.",
    remedy="Sample at 1000 Hz or more.",
    stops_start=True,
)
BITALINO_FEW_BITS = BANDWIDTH.variant(
    "BITalino's fifth and sixth channels have only 6 bits.", "Use four channels at most."
)
OLIMEX_LOW_PASS = BANDWIDTH.variant(
    "The Olimex shield has a 40 Hz low-pass, which removes most of the EMG band.", "Use another amplifier for EMG."
)
SERIAL_ENVELOPE = BANDWIDTH.variant(
    "'{name}' is an envelope or is rectified already, and is not used as EMG.", "Send the raw signal."
)
BAUD_TOO_LOW = BANDWIDTH.variant(
    "At {baud} baud, {port} carries about {most_hz:.0f} samples a second at most, and {rate_hz:g} are wanted.",
    "Unless the board has native USB, raise its baud rate.",
)
BANDWIDTH_LOW_RATE = BANDWIDTH.variant(
    "At {rate_hz:g} Hz, '{stream}' cannot carry the whole EMG band, which reaches 450 Hz. "
    "Coherence and RMS come out too low or aliased."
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
CALIBRATION_OUTDATED = CALIBRATION.variant("The EMG's filters or scale have changed since the MVC of {channels}.")
CALIBRATION_EXCEEDED = CALIBRATION.variant(
    "{channels} reached {percent:.0f} % of its MVC, so that MVC is too low, and so is the target."
)
CALIBRATION_NEVER_APPROACHED = CALIBRATION.variant(
    "{channels}: never above {percent:g} % MVC, so the calibration may be in another unit.",
    remedy="Check the units of the channel ({option:channel_unit}) and of the MVC ({setting:effort.mvc_unit}), "
    "or calibrate again.",
)
CALIBRATION_MANY_TIMES_EXCEEDED = CALIBRATION_NEVER_APPROACHED.variant(
    "{channels}: more than {multiple:g} times the MVC, so the calibration may be in another unit."
)
CALIBRATION_UNIT_UNCONVERTIBLE = CALIBRATION_NEVER_APPROACHED.variant(
    "The MVC of {channels} is in {mvc_unit}, which cannot be converted to the channel's {channel_unit}. It is not used."
)

MVC = Diagnostic(
    code="mvc",
    severity="warning",
    title="no MVC",
    meaning="A feedback channel has no MVC, so the subject will see no target.",
    text="{channel} has no MVC, so the subject will see no target.",
    remedy="Calibrate first.",
)
