"""Wordings."""

from rtcoh.diagnostics.catalogue.artefacts import (
    ARTEFACT,
    BROADBAND,
    BURSTS,
    CROSSTALK,
    DOMINATED,
    MAINS,
    PULSES,
    TREMOR,
    UNCHECKED,
    UNIT_QUALITY,
)
from rtcoh.diagnostics.catalogue.files import UNUSED
from rtcoh.diagnostics.catalogue.live import OVERFLOW
from rtcoh.diagnostics.catalogue.motor_units import DECOMPOSITION, GRID, UNITS
from rtcoh.diagnostics.catalogue.task import CONDITIONS, EVENT, NO_PAIRS, REJECTED, SHORT

NO_PAIRS_AMONG_CHANNELS = NO_PAIRS.variant("{reason}", remedy="")
UNUSED_CHANNELS_OF_UNKNOWN_TYPE = UNUSED.variant(
    "Excluded, because their channel type is unknown: {channels}.",
    remedy="Give their types with {option:channel_types}.",
)
REJECTED_TRIALS = REJECTED.variant("Excluded as rejected: {trials}.")
OVERFLOW_LATE_SEGMENTS = OVERFLOW.variant(
    "{segments} segments were excluded because a stream or a cue came too late.", remedy=""
)

SHORT_DATA = SHORT.variant(
    "No coherence for {pairs}: {usable} usable segments are too few; the data are too short.",
    remedy="Record for longer.",
)
SHORT_AFTER_EXCLUSIONS = SHORT.variant(
    "No coherence for {pairs}: {usable} usable segments are too few; {excluded} were excluded by gaps, flat "
    "intervals, artefacts, your exclusions, learning or the gate."
)
SHORT_WITHOUT_TRIALS = SHORT.variant(
    "No coherence for {pairs}: {usable} usable segments are too few; no trial began.",
    remedy="Check the task and its cues.",
)
CONDITION_ALL_EXCLUDED = CONDITIONS.variant(
    "The condition '{condition}' has no result: {excluded} of its {total} segments were excluded by gaps, artefacts, "
    "your exclusions or rejected trials.",
    remedy="Exclude less, or record that condition again.",
)
CONDITION_TOO_SHORT = CONDITIONS.variant(
    "The condition '{condition}' has no result: its {usable} segments are too few."
)
CONDITION_WITHOUT_SEGMENTS = CONDITIONS.variant(
    "The condition '{condition}' has no result: no whole segment of the recording lies in it."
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
PULSES_IN_PAIRS = PULSES.variant("{pairs}: small pulses occur in both channels at once, and pass for coherence.")
TREMOR_IN_PAIRS = TREMOR.variant("{pairs}: the band holds the harmonics of a shared tremor near {tremor_hz:.0f} Hz.")
BURSTS_IN_PAIRS = BURSTS.variant("{pairs}: both signals start and stop so sharply that it shows in the band.")
MAINS_IN_PAIRS = MAINS.variant("{pairs}: both channels have line noise, and one of its lines lies in the band.")
BROADBAND_IN_PAIRS = BROADBAND.variant("{pairs}: coherence spreads far wider than a neural rhythm does.")
DOMINATED_CHANNELS = DOMINATED.variant(
    "{channels}: a few segments hold most of the band's power, and can make or hide coherence."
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
UNCHECKED_FOR_CROSSTALK = UNCHECKED.variant(
    "{pairs}: crosstalk cannot be checked, so it is not ruled out.",
    remedy="Sample both channels at {lowest_hz:.0f} Hz or more.",
)

GRID_TOO_FEW_GOOD = GRID.variant("Too few electrodes of the grid are good. rtcoh tries again on later data.")
GRID_BAD_ELECTRODES = GRID.variant("Bad electrodes are excluded from the montages: {channels}.")

UNITS_TOO_FEW_SORTED = UNITS.variant(
    "Sorting found {sorted_units} of {wanted} units.", remedy="Move the electrode, or lower {setting:units.threshold}."
)
UNITS_PERHAPS_SEVERAL = UNITS.variant(
    "{channels}: many discharges follow too soon for one motor unit. It may be several."
)
UNITS_LATE_DISCHARGES = UNITS.variant(
    "{discharges} discharges lay outside the samples or came too late, and are excluded."
)

DECOMPOSITION_BAD_ELECTRODES = DECOMPOSITION.variant(
    "Bad electrodes are excluded from the decomposition: {channels}.", remedy="Check the grid's contact."
)
DECOMPOSITION_NO_UNIT = DECOMPOSITION.variant(
    "No motor unit was found in the steady interval, which may have been a rest. rtcoh tries again at another effort.",
    remedy="Check the grid's contact, and hold 10–30 % MVC.",
)
DECOMPOSITION_TOO_LITTLE_DATA = DECOMPOSITION.variant(
    "Too little to decompose: that takes {shortest_s} s of steady contraction, better 20 s.", remedy=""
)
DECOMPOSITION_SHORT_HOLD = DECOMPOSITION.variant(
    "Only {hold_s} s were steady enough to learn on, so fewer units may have been found.",
    remedy="Keep the contraction steady for longer.",
)
DECOMPOSITION_FEW_UNITS = DECOMPOSITION.variant(
    "'{grid}' has {units} units. Coherence between groups of them needs {needed}.", remedy=""
)
DECOMPOSITION_FAILING_ELECTRODES = DECOMPOSITION.variant(
    "{electrodes}: flat, missing or filled in, so {segments} segments or more of the units are excluded.",
    remedy="If an electrode stays that way, mark it as bad and learn again.",
)
DECOMPOSITION_STIMULUS_LIKE_UNITS = DECOMPOSITION.variant(
    "{channels}: one shape at all electrodes at once, as a stimulus artefact has.",
    remedy="Drop any unit that is a stimulus artefact.",
)
DECOMPOSITION_LITTLE_AFTER_HOLD = DECOMPOSITION.variant(
    "The units were learned up to {learned_until_s:.0f} s, and only later data count for their coherence. "
    "Few are left.",
    remedy="Record for longer, or lower {setting:decomposition.learn_s}.",
)
UNIT_QUALITY_FELL = UNIT_QUALITY.variant(
    "{channels}: the quality fell, first at {first_s:.0f} s, so discharges may be missed or false.",
    remedy="Filters hold for one posture and about one effort. Go back to those, drop the unit, or learn again.",
)

EVENT_MARKER_NEVER_OCCURS = EVENT.variant(
    "The event '{event}' never occurs, so there is no map. The markers that came: {markers}.",
    remedy='Name one of them with {option:event}. For a channel\'s crossing of a level, write "CHANNEL>LEVEL".',
)
EVENT_MATCHES_SEVERAL_MARKERS = EVENT.variant("The event '{event}' takes several markers as one: {markers}.")
EVENT_LEVEL_NEVER_CROSSED = EVENT.variant(
    "The event never occurs, so there is no map: {channel} never {direction} {level:g}. "
    "It lies between {lowest:.4g} and {highest:.4g}."
)
EVENT_CHANNEL_WITHOUT_DATA = EVENT.variant(
    "The event never occurs, so there is no map: {channel} never {direction} {level:g}."
)
EVENTS_OVER_MEMORY_LIMIT = EVENT.variant(
    "Maps hold the first {kept} events, because they may take {most_mb} MB at most.",
    remedy="Choose fewer pairs, or analyse the run in parts.",
)
EVENTS_PARTLY_USED = EVENT.variant("{used} of {events} events are used.", remedy="")
EVENTS_TOO_FEW = EVENT.variant("{used} of {events} events are used. A map needs {needed}.")
EVENTS_TOO_CLOSE = EVENT.variant("{events} events came within {closest_s:g} s of the one before.", remedy="")
EVENTS_WITHOUT_GOOD_DATA = EVENT.variant("{events} events lack good data {span}.", remedy="")
EVENTS_WITHOUT_GOOD_DATA_IN_TRIALS = EVENT.variant(
    "{events} events lack good data {span} within the trials.",
    remedy="To add what lies between the trials, use {setting:gate.cue=false}.",
)
EVENTS_WITH_UNUSUAL_CYCLE = EVENT.variant("{events} events begin a cycle of unusual length.", remedy="")
EVENTS_IN_REJECTED_TRIALS = EVENT.variant("{events} events lie in rejected trials.", remedy="")
EVENTS_TOO_FEW_IN_CONDITION = EVENT.variant(
    "The condition '{condition}' has {events} events. A map needs {needed}.", remedy=""
)
