"""Sampling rates, lost samples, and the synchronisation of devices."""

from rtcoh.diagnostics.finding import Diagnostic

GAP = Diagnostic(
    code="gap",
    severity="warning",
    title="gap",
    meaning="Samples or markers were lost, or drop-outs were filled in.",
    remedy="Check the cable or the radio link.",
)
GAP_FROM_MISALIGNED_BYTES = GAP.variant(
    "'{stream}' lost its alignment, and was restarted. The misaligned bytes are excluded."
)
GAP_FROM_MARKER_OVERFLOW = GAP.variant(
    "'{stream}' sent over {capacity} markers at once. The oldest are lost.", remedy=""
)
GAP_FROM_CLOSED_SENDER = GAP.variant(
    "The last {count} markers of '{stream}' were lost when its sender closed.", remedy=""
)
EDF_GAPS_FILLED = GAP.variant(
    "{format} cannot mark a sample as missing. {count} intervals are filled, and annotated BAD_gap.", remedy=""
)
GAP_AT_END_OF_RUN = GAP.variant(
    "'{stream}' stops {missing_s:.2f} s before the end of the run: about {samples:.0f} samples never arrived."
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

RATE = Diagnostic(
    code="rate",
    severity="warning",
    title="doubtful sampling rate",
    meaning="The measured sampling rate differs from the stated one, or the rate had to be inferred.",
    remedy="If you know the true rate, give it with {option:rate}.",
    stops_start=True,
)
RATE_PLACEHOLDER_REPLACED = RATE.variant(
    "'{stream}' states {stated_hz:g} Hz but delivers about {measured_hz:g} Hz, which is used.",
    remedy="If you know the exact sampling rate, give it with {option:rate}.",
)
RATE_CHANGED_BY_CARD = RATE.variant(
    "The card cannot sample at {requested_hz:g} Hz. It samples at {actual_hz:g} Hz, which is used.", remedy=""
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
RATE_LAG_GROWS = RATE.variant(
    "By its timestamps, '{stream}' has fallen over {lag_s:g} s behind. Either its link cannot keep up, and the "
    "subject's feedback is late, or its sender counts the timestamps at a wrong sampling rate.",
    remedy="If the timestamps are wrong, open the source with timing=arrival.",
)
RATE_MEASURED_DIFFERS = RATE.variant(
    "'{stream}' states {stated_hz:g} Hz but delivers {measured_hz:.1f} Hz ({error:+.1%}). "
    "Frequencies can be off by as much.",
    remedy="Check that no samples are dropped. Give the true sampling rate with {option:rate}, "
    "or with {option:stream_rate} for one of a file's several streams.",
)

CLOCK = Diagnostic(
    code="clock",
    severity="warning",
    title="stray timestamps",
    meaning="A few timestamps in a file lie seconds from their neighbours, and were ignored.",
    text=("'{stream}' has timestamps far from those around them. Those samples are timed by counting instead."),
)

ALIGNMENT = Diagnostic(
    code="alignment",
    severity="warning",
    title="poor synchronisation",
    meaning=(
        "Only arrival times link two devices, their clock offsets are missing or wild, or their times do not overlap."
    ),
    remedy="Record one TTL pulse on both devices, and name its channels with {option:ttl}.",
)
ALIGNMENT_WITHOUT_LSL_CLOCK = ALIGNMENT.variant(
    "'{stream}' does not take its timestamps from LSL's clock, so arrival times synchronise it. "
    "Delay and phase against other devices are not trustworthy."
)
ALIGNMENT_NO_CLOCK_OFFSETS = ALIGNMENT.variant(
    "'{stream}' has no clock offsets, so its place in time against the other streams is not known. "
    "Coherence with them can come out far too low, and cues can miss."
)
ALIGNMENT_SCATTERED_OFFSETS = ALIGNMENT.variant(
    "'{stream}' has clock offsets that scatter by {scatter_ms:.0f} ms, so its place in time against the other "
    "streams is not known. Coherence with them can come out far too low, and cues can miss."
)
EXPORT_HIDES_POOR_SYNCHRONISATION = ALIGNMENT.variant(
    "Delays between {streams} and '{reference}' cannot be trusted. "
    "The export no longer shows that, because it looks like one device.",
    remedy="Take delays from the original.",
)
ALIGNED_BY_ARRIVAL = ALIGNMENT.variant(
    "Only arrival times link '{stream}' and '{reference}'. Coherence between them holds, but delay and "
    "phase are not trustworthy."
)
ALIGNMENT_NO_OVERLAP = ALIGNMENT.variant(
    "The times of '{stream}' and '{longest}' do not overlap: they begin {apart_s:.0f} s apart. They were recorded at "
    "other times, or their clocks were never synchronised. Pairs between them have no result.",
    remedy="",
)

TTL = Diagnostic(
    code="ttl",
    severity="warning",
    title="TTL pulse",
    meaning="A TTL pulse is missing on one device, or was paired wrongly.",
    remedy="Check the TTL cable, and the channels named with {option:ttl}.",
)
TTL_UNSEEN_IN_CHECK = TTL.variant("No TTL pulse is seen on both '{stream}' and '{other}'.")
TTL_NOT_SEEN = TTL.variant(
    "No TTL pulse is seen on both '{stream}' and '{reference}', so timestamps synchronise them.",
    "Check the pulse's cables.",
)
TTL_MISPAIRED = TTL.variant(
    "Timestamps were so late that the TTL pulses of '{stream}' and '{reference}' may be paired wrongly at "
    "{intervals_s} s, which lowers their coherence.",
    "Exclude that time. A slower pulse, such as 1 Hz, is safer.",
)

SPAN = Diagnostic(
    code="span",
    severity="warning",
    title="unequal streams",
    meaning="A stream is empty, or begins or ends at another time than the longest.",
    remedy="Check that each device ran for the whole recording.",
)
EXPORT_PARTLY_BLANK = SPAN.variant(
    "'{stream}' ran from {first_s:.1f} to {last_s:.1f} s only. The rest is blank.", remedy=""
)
SPAN_EMPTY_STREAM = SPAN.variant("'{stream}' has no samples.")
SPAN_ONE_END_DIFFERS = SPAN.variant(
    "'{stream}' {verb} {apart_s:.0f} s {side} '{longest}'. Pairs between them use the time that they share."
)
SPAN_BOTH_ENDS_DIFFER = SPAN.variant(
    "'{stream}' begins {start_apart_s:.0f} s {start_side} and ends {end_apart_s:.0f} s {end_side} '{longest}'. "
    "Pairs between them use the time that they share."
)
