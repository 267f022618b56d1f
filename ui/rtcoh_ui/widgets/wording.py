"""Word the library's messages for a window: with the label of a control where a terminal would have a flag."""

from rtcoh.phrases import Control, Option, Phrase, Setting
from rtcoh.protocol.descriptions import describe

SETTING_PAGES = {
    "Analysis": (
        "bands",
        "conditions",
        "emg.high_pass_hz",
        "emg.low_pass_hz",
        "emg.rectify",
        "eeg.high_pass_hz",
        "eeg.low_pass_hz",
        "montage.eeg",
        "montage.learned",
        "segments.length_s",
        "segments.overlap",
        "segments.taper",
        "locked.event",
        "locked.cycle",
        "locked.around_s",
    ),
    "More": (
        "task.order",
        "task.seed",
        "task.stop_marker",
        "task.skip_s",
        "task.segments_per_trial",
        "task.most_segments",
        "gate.cue",
        "gate.pulses",
        "segments.window_s",
        "band.alpha",
        "measures.partial",
        "measures.surrogates",
        "measures.granger_order",
        "clock.ttl",
        "grid.channels",
        "grid.layout",
        "grid.wiring",
        "grid.montages",
        "grid.calibration_s",
        "decomposition.grids",
        "decomposition.learn_s",
        "units.enabled",
        "units.names",
        "units.sort",
        "units.count",
    ),
}
"""The settings that each generated page of the set-up has a field for."""

# The settings whose field in a hand-built form of the set-up carries their own label
_IN_HAND_BUILT_FORMS = (
    "bench.folder",
    "bench.run",
    "bench.subject",
    "bench.visit",
    "channels.pairs",
    "channels.units",
    "effort.mvc",
    "effort.newtons_per_unit",
    "effort.target_percent",
    "gate.artefacts",
    "task.kind",
    "task.levels",
    "task.off_s",
    "task.on_s",
    "task.repeats",
    "task.shape",
    "task.start_marker",
)
_IN_SET_UP = frozenset(_IN_HAND_BUILT_FORMS).union(*SETTING_PAGES.values())

# The settings whose field stands for several keys, and so has another label
_SHARED_FIELDS = {
    "eeg.notch_hz": "Notch filter",
    "emg.notch_hz": "Notch filter",
    "gate.contraction": "Analyse",
    "gate.target": "Analyse",
}

# The values that a list in the set-up calls otherwise than the protocol does
_LIST_ENTRIES = {
    Setting("task.kind", "none"): "Until stopped",
    Setting("task.kind", "timed"): "Steady hold",
    Setting("task.kind", "markers"): "Outside cues",
    Setting("gate.target", "true"): describe("gate.target").label,
    Setting("gate.target", "false"): "Everything in a trial",
    Setting("gate.contraction", "true"): describe("gate.contraction").label,
    Setting("gate.contraction", "false"): "Everything in a trial",
}
_CHECK_BOX_STATES = {"true": "ticked", "false": "unticked"}


def in_window(control: Control) -> str:
    """Return how a window's message names a setting or an option, such as “Notch filter” in Set-up.

    A setting that has no field is named by its key in the protocol's file.
    """
    if isinstance(control, Option):
        return control.window
    if control.key in _SHARED_FIELDS:
        label = _SHARED_FIELDS[control.key]
    elif control.key in _IN_SET_UP:
        label = describe(control.key).label
    elif control.value is None:
        return f"{control.key} in the protocol's file"
    else:
        return f"{control.key} = {control.value} in the protocol's file"

    if control.value is None:
        return f"“{label}” in Set-up"
    if control in _LIST_ENTRIES:
        return f"“{label}” set to “{_LIST_ENTRIES[control]}” in Set-up"
    state = _CHECK_BOX_STATES.get(control.value, f"set to {control.value}")
    return f"“{label}” {state} in Set-up"


def for_window(text: Phrase | str) -> str:
    """Return a message with its settings and options named as the windows label them. A plain string stays as it is."""
    return text.worded(in_window) if isinstance(text, Phrase) else text
