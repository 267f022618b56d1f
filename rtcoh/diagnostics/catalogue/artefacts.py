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

PULSES = Diagnostic(
    code="pulses",
    severity="warning",
    title="shared pulses",
    meaning="Small pulses occur in both channels at once, and pass for coherence.",
    remedy="Find the stimulator, switch or loose lead that makes them.",
    explains_coherence=True,
    raised_by_mvc=True,
)

DOMINATED = Diagnostic(
    code="dominated",
    severity="warning",
    title="a few high-power segments",
    meaning="A few segments hold most of the band's power, and can make or hide coherence.",
    remedy="Look at the traces, and exclude that interval or trial.",
    explains_coherence=True,
    raised_by_mvc=True,
)

TREMOR = Diagnostic(
    code="tremor",
    severity="warning",
    title="tremor harmonics",
    meaning="The band holds the harmonics of a tremor that both channels share.",
    remedy="Test a band that holds the tremor itself, or record without tremor.",
    explains_coherence=True,
    raised_by_mvc=True,
)

BURSTS = Diagnostic(
    code="bursts",
    severity="warning",
    title="shared bursts",
    meaning="Both signals start and stop so sharply that it shows in the band.",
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

ECG = Diagnostic(
    code="ecg",
    severity="warning",
    title="ECG artefact",
    meaning="An EMG channel picks up the heartbeat.",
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

BLINK = Diagnostic(
    code="blink",
    severity="warning",
    title="blinks",
    meaning="An EEG channel has blinks or eye movements.",
    remedy="Exclude them with {setting:gate.artefacts=true}.",
    explains_coherence=True,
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

UNIT_QUALITY = Diagnostic(
    code="unit_quality",
    severity="warning",
    title="a motor unit whose quality fell",
    meaning="The quality of a decomposed motor unit fell during the run.",
    remedy="Drop that unit, or exclude the time from then on.",
    explains_coherence=True,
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

UNCHECKED = Diagnostic(
    code="unchecked",
    severity="warning",
    title="no crosstalk check",
    meaning="A channel is sampled too slowly for crosstalk to be checked.",
    remedy="Record at a higher sampling rate.",
)
