"""Variants that `rtcoh.signals` warns with."""

from rtcoh.diagnostics.catalogue.artefacts import BLINK, CLIPPING, ECG, MAINS, MOVEMENT
from rtcoh.diagnostics.catalogue.signals import BANDWIDTH, CALIBRATION, FLAT, NAN, REFERENCE, UNIT
from rtcoh.diagnostics.catalogue.timing import ALIGNMENT, GAP, RATE, SPAN

FLAT_CHANNELS = FLAT.variant("{channels}{extent}: flat, or out of range. Flat segments are excluded.")
NAN_IN_CHANNELS = NAN.variant("{channels}{extent}: missing values (NaN). Segments that touch them are excluded.")
CLIPPING_IN_CHANNELS = CLIPPING.variant("{channels}{extent}: clipping.")
CLIPPING_COST_SEGMENTS = CLIPPING.variant(
    "{channels}{extent}: clipping. Segments excluded for heavy clipping: {segments}.",
    remedy="Lower the amplifier's gain. To keep the clipped segments, use {setting:gate.pulses=false}.",
)
MAINS_IN_CHANNELS = MAINS.variant(
    "{channels}{extent}: {line_hz} Hz line noise.",
    remedy="Check the ground and the skin contact, or set a notch filter with {option:notch}.",
)
BLINK_IN_CHANNELS = BLINK.variant(
    "{channels}{extent}: blinks or eye movements.", remedy="Ask the subject to fix their gaze on the screen."
)
MOVEMENT_IN_CHANNELS = MOVEMENT.variant(
    "{channels}{extent}: movement artefacts.", remedy="Tape down the leads, and ask the subject to keep still."
)
ECG_IN_CHANNELS = ECG.variant("{channels}{extent}: ECG artefact.")
UNIT_SIGNAL_TOO_SMALL = UNIT.variant("{channels}{extent}: far too small for its unit. The numbers may be volts.")
UNIT_SIGNAL_TOO_LARGE = UNIT.variant("{channels}{extent}: far too large for its unit. The numbers may be µV or counts.")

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

BANDWIDTH_LOW_RATE = BANDWIDTH.variant(
    "At {rate_hz:g} Hz, '{stream}' cannot carry the whole EMG band, which reaches 450 Hz. "
    "Coherence and RMS come out too low or aliased."
)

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

GAP_FILLED_DROPOUTS = GAP.variant(
    "{channels}: drop-outs were filled with zeros, a held value or a straight line. "
    "The segments that touch one are excluded ({segments})."
)
GAP_ONE_WITH_LOSS = GAP.variant(
    "'{stream}' has 1 gap, at {time_s:.1f} s: {lost_samples} samples ({lost_s:g} s) are lost. "
    "Segments that touch a gap are excluded."
)
GAP_SEVERAL_WITH_LOSS = GAP.variant(
    "'{stream}' has {gaps} gaps, the last at {time_s:.1f} s: {lost_samples} samples ({lost_s:g} s) are lost. "
    "Segments that touch a gap are excluded."
)
GAP_ONE_WITHOUT_LOSS = GAP.variant(
    "'{stream}' has 1 gap, at {time_s:.1f} s: it was paused or joined there, sent samples twice, or its clock jumped. "
    "Segments that touch a gap are excluded.",
    remedy="",
)
GAP_SEVERAL_WITHOUT_LOSS = GAP.variant(
    "'{stream}' has {gaps} gaps, the last at {time_s:.1f} s: it was paused or joined there, sent samples twice, "
    "or its clock jumped. Segments that touch a gap are excluded.",
    remedy="",
)

RATE_MEASURED_DIFFERS = RATE.variant(
    "'{stream}' states {stated_hz:g} Hz but delivers {measured_hz:.1f} Hz ({error:+.1%}). "
    "Frequencies can be off by as much.",
    remedy="Check that no samples are dropped. Give the true sampling rate with {option:rate}, "
    "or with {option:stream_rate} for one of a file's several streams.",
)

ALIGNMENT_NO_OVERLAP = ALIGNMENT.variant(
    "The times of '{stream}' and '{longest}' do not overlap: they begin {apart_s:.0f} s apart. They were recorded at "
    "other times, or their clocks were never synchronised. Pairs between them have no result.",
    remedy="",
)

SPAN_EMPTY_STREAM = SPAN.variant("'{stream}' has no samples.")
SPAN_ONE_END_DIFFERS = SPAN.variant(
    "'{stream}' {verb} {apart_s:.0f} s {side} '{longest}'. Pairs between them use the time that they share."
)
SPAN_BOTH_ENDS_DIFFER = SPAN.variant(
    "'{stream}' begins {start_apart_s:.0f} s {start_side} and ends {end_apart_s:.0f} s {end_side} '{longest}'. "
    "Pairs between them use the time that they share."
)
