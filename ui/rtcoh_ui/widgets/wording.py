"""Word the library's messages for a window: with the label of a control where a terminal would have a flag."""

from rtcoh.phrases import Control, Option, Phrase, for_python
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

_IN_HAND_BUILT_FORMS = ("gate.artefacts", "gate.target", "task.on_s", "task.start_marker", "effort.newtons_per_unit")
_IN_SET_UP = frozenset(_IN_HAND_BUILT_FORMS).union(*SETTING_PAGES.values())
_VALUE_WORDS = {"true": "ticked", "false": "unticked"}


def in_window(control: Control) -> str:
    """Word a control as the user sees it in a window. A setting that has no field is named by its key."""
    if isinstance(control, Option):
        return control.window
    if control.key not in _IN_SET_UP:
        return for_python(control)
    label = f"“{describe(control.key).label}”"
    if control.value is None:
        return f"{label} in Set-up"
    state = _VALUE_WORDS.get(control.value, f"set to {control.value}")
    return f"{label} {state} in Set-up"


def for_window(text: Phrase | str) -> str:
    """Return a message as a window shows it. A plain string stays as it is."""
    return text.worded(in_window) if isinstance(text, Phrase) else text
