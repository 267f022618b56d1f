"""Electrode grids and motor units."""

from rtcoh.diagnostics.finding import Diagnostic

GRID = Diagnostic(
    code="grid",
    severity="warning",
    title="bad grid electrodes",
    meaning="Electrodes of the grid are bad, and are excluded from its montages.",
    remedy="Check the grid's contact.",
)
GRID_TOO_FEW_GOOD = GRID.variant("Too few electrodes of the grid are good. rtcoh tries again on later data.")
GRID_BAD_ELECTRODES = GRID.variant("Bad electrodes are excluded from the montages: {channels}.")

UNITS = Diagnostic(
    code="units",
    severity="warning",
    title="doubtful units",
    meaning="A motor unit was not found, or may be several. In an export, a channel's unit is unknown.",
)
UNITS_TOO_FEW_SORTED = UNITS.variant(
    "Sorting found {sorted_units} of {wanted} units.", remedy="Move the electrode, or lower {setting:units.threshold}."
)
UNITS_PERHAPS_SEVERAL = UNITS.variant(
    "{channels}: many discharges follow too soon for one motor unit. It may be several."
)
UNITS_LATE_DISCHARGES = UNITS.variant(
    "{discharges} discharges lay outside the samples or came too late, and are excluded."
)
FIF_UNIT_UNKNOWN = UNITS.variant(
    "MNE takes EEG and EMG to be in volts. Channels without a known unit keep their numbers."
)

DECOMPOSITION = Diagnostic(
    code="decomposition",
    severity="warning",
    title="decomposition",
    meaning="There were too few data to decompose, no motor unit was found, or an electrode is faulty.",
    remedy="Check the grid's contact, and keep the contraction steady.",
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
