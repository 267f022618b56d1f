"""Artefacts and confounds that can pass for coherence, or hide it.

An outcome names its causes in the order in which they stand here.
"""

from rtcoh.diagnostics.finding import Diagnostic

CROSSTALK = Diagnostic(
    code="crosstalk",
    severity="warning",
    title="crosstalk",
    meaning="Two channels pick up the same source, or share a noisy reference.",
    remedy="Move the electrodes apart, and give each a bipolar partner of its own.",
    explains_coherence=True,
    stops_start=True,
    raised_by_mvc=True,
)
CROSSTALK_MUSCLES_EXPLAINS_ALL = CROSSTALK.variant(
    "{pairs}: crosstalk. Both electrodes see one muscle, or share a noisy reference. "
    "It is enough to explain the band mean."
)
CROSSTALK_MUSCLES_EXPLAINS_SOME = CROSSTALK.variant(
    "{pairs}: crosstalk. Both electrodes see one muscle, or share a noisy reference. "
    "It is enough to explain the band mean of some."
)
CROSSTALK_MUSCLES_EXPLAINS_NONE = CROSSTALK.variant(
    "{pairs}: crosstalk. Both electrodes see one muscle, or share a noisy reference. "
    "It raises the coherence, but so far explains no finding in the mean over {low_hz:g}–{high_hz:g} Hz."
)
CROSSTALK_CORTEX_EXPLAINS_ALL = CROSSTALK.variant(
    "{pairs}: crosstalk. Muscle activity leaks into the cortical lead, or both share a wire. "
    "It is enough to explain the band mean."
)
CROSSTALK_CORTEX_EXPLAINS_SOME = CROSSTALK.variant(
    "{pairs}: crosstalk. Muscle activity leaks into the cortical lead, or both share a wire. "
    "It is enough to explain the band mean of some."
)
CROSSTALK_CORTEX_EXPLAINS_NONE = CROSSTALK.variant(
    "{pairs}: crosstalk. Muscle activity leaks into the cortical lead, or both share a wire. "
    "It raises the coherence, but so far explains no finding in the mean over {low_hz:g}–{high_hz:g} Hz."
)
CROSSTALK_AS_IN_A_GRID = CROSSTALK.variant(
    "So many EMG channels share signal that they may be the electrodes of one grid.",
    remedy="If this is a grid, name it in {setting:grid.channels}, or use {option:decompose}.",
)

PULSES = Diagnostic(
    code="pulses",
    severity="warning",
    title="shared pulses",
    meaning="Small pulses occur in both channels at once, and pass for coherence.",
    text="{pairs}: small pulses occur in both channels at once, and pass for coherence.",
    remedy="Find the stimulator, switch or loose lead that makes them.",
    explains_coherence=True,
    raised_by_mvc=True,
)

DOMINATED = Diagnostic(
    code="dominated",
    severity="warning",
    title="a few high-power segments",
    meaning="A few segments hold most of the band's power, and can make or hide coherence.",
    text="{channels}: a few segments hold most of the band's power, and can make or hide coherence.",
    remedy="Look at the traces, and exclude that interval or trial.",
    explains_coherence=True,
    raised_by_mvc=True,
)

TREMOR = Diagnostic(
    code="tremor",
    severity="warning",
    title="tremor harmonics",
    meaning="The band holds the harmonics of a tremor that both channels share.",
    text="{pairs}: the band holds the harmonics of a shared tremor near {tremor_hz:.0f} Hz.",
    remedy="Test a band that holds the tremor itself, or record without tremor.",
    explains_coherence=True,
    raised_by_mvc=True,
)

BURSTS = Diagnostic(
    code="bursts",
    severity="warning",
    title="shared bursts",
    meaning="Both signals start and stop so sharply that it shows in the band.",
    text="{pairs}: both signals start and stop so sharply that it shows in the band.",
    remedy="Analyse only the steady part of each contraction.",
    explains_coherence=True,
    raised_by_mvc=True,
)

MAINS = Diagnostic(
    code="mains",
    severity="warning",
    title="line noise",
    meaning="A channel has 50 or 60 Hz line noise, or both channels have a line within the band.",
    remedy="Check the ground, or choose a band without that line.",
    explains_coherence=True,
)
MAINS_IN_PAIRS = MAINS.variant(
    "{pairs}: both channels have line noise, and one of its lines lies in the band.",
    remedy="Remove the line noise at its source, or choose a band without that line.",
)
MAINS_IN_CHANNELS = MAINS.variant(
    "{channels}{extent}: {line_hz} Hz line noise.",
    remedy="Check the ground and the skin contact, or set a notch filter with {option:notch}.",
)

ECG = Diagnostic(
    code="ecg",
    severity="warning",
    title="ECG artefact",
    meaning="An EMG channel picks up the heartbeat.",
    text="{channels}{extent}: ECG artefact.",
    remedy="Move each muscle's electrodes closer together, or raise the high-pass to 30 Hz.",
    explains_coherence=True,
)

MOVEMENT = Diagnostic(
    code="movement",
    severity="warning",
    title="movement artefact",
    meaning="A channel has movement artefacts.",
    remedy="Tape down the leads, or use {setting:gate.artefacts=true}.",
    explains_coherence=True,
)
MOVEMENT_IN_CHANNELS = MOVEMENT.variant(
    "{channels}{extent}: movement artefacts.", remedy="Tape down the leads, and ask the subject to keep still."
)

BLINK = Diagnostic(
    code="blink",
    severity="warning",
    title="blinks",
    meaning="An EEG channel has blinks or eye movements.",
    remedy="Exclude them with {setting:gate.artefacts=true}.",
    explains_coherence=True,
)
BLINK_IN_CHANNELS = BLINK.variant(
    "{channels}{extent}: blinks or eye movements.", remedy="Ask the subject to fix their gaze on the screen."
)

CLIPPING = Diagnostic(
    code="clipping",
    severity="warning",
    title="clipping",
    meaning="A channel reaches the end of the amplifier's range.",
    remedy="Lower the amplifier's gain.",
    explains_coherence=True,
    stops_start=True,
)
CLIPPING_IN_CHANNELS = CLIPPING.variant("{channels}{extent}: clipping.")
CLIPPING_COST_SEGMENTS = CLIPPING.variant(
    "{channels}{extent}: clipping. Segments excluded for heavy clipping: {segments}.",
    remedy="Lower the amplifier's gain. To keep the clipped segments, use {setting:gate.pulses=false}.",
)

UNIT_QUALITY = Diagnostic(
    code="unit_quality",
    severity="warning",
    title="a motor unit whose quality fell",
    meaning="The quality of a decomposed motor unit fell during the run.",
    remedy="Drop that unit, or exclude the time from then on.",
    explains_coherence=True,
)
UNIT_QUALITY_FELL = UNIT_QUALITY.variant(
    "{channels}: the quality fell, first at {first_s:.0f} s, so discharges may be missed or false.",
    remedy="Filters hold for one posture and about one effort. Go back to those, drop the unit, or learn again.",
)

DUPLICATE = Diagnostic(
    code="duplicate",
    severity="warning",
    title="motor units that share discharges",
    meaning="Two motor units share more discharges than synchrony explains.",
    remedy="Look for two units with the same train, and drop one.",
    explains_coherence=True,
)

BROADBAND = Diagnostic(
    code="broadband",
    severity="warning",
    title="broadband coherence",
    meaning="Coherence spreads far wider than a neural rhythm does.",
    text="{pairs}: coherence spreads far wider than a neural rhythm does.",
    remedy="Look in both traces for ECG, artefacts or drop-outs at the same moments.",
    explains_coherence=True,
    raised_by_mvc=True,
)

ARTEFACT = Diagnostic(
    code="artefact",
    severity="warning",
    title="large pulses",
    meaning="Segments hold a stimulus artefact or another large pulse. By default they are excluded.",
    remedy="Look at the traces for their cause.",
)
ARTEFACT_SEGMENTS_EXCLUDED = ARTEFACT.variant(
    "{counts}: a large pulse or step, first at {first_s:.1f} s. Those segments are excluded.",
    remedy="Look at the traces for the cause. To keep such segments, use {setting:gate.pulses=false}.",
)
ARTEFACT_SEGMENTS_KEPT = ARTEFACT.variant(
    "{counts}: a large pulse or step, first at {first_s:.1f} s. Those segments are kept, and can make or hide "
    "coherence.",
    remedy="Look at the traces for the cause. To exclude such segments, use {setting:gate.pulses=true}.",
)

UNCHECKED = Diagnostic(
    code="unchecked",
    severity="warning",
    title="no crosstalk check",
    meaning="A channel is sampled too slowly for crosstalk to be checked.",
    remedy="Record at a higher sampling rate.",
)
UNCHECKED_FOR_CROSSTALK = UNCHECKED.variant(
    "{pairs}: crosstalk cannot be checked, so it is not ruled out.",
    remedy="Sample both channels at {lowest_hz:.0f} Hz or more.",
)
