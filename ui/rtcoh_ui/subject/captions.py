"""The words on the subject's screen: the cue's heading, and each gauge's name and number."""

import math

from rtcoh.basics.text import printable
from rtcoh.live.gauges import Gauge
from rtcoh.report.text import words
from rtcoh.segments.schedule import Cue

NO_SIGNAL = "No signal"

_PHASE_HEADINGS = {
    "free": "",
    "ready": "Get ready",
    "hold": "Hold",
    "rest": "Rest",
    "paused": "Pause. Relax",
    "relax": "Relax",
    "push": "As hard as you can!",
    "done": "Done. Thank you!",
}
_COUNTDOWN_S = 3.0


def countdown(cue: Cue) -> int | None:
    """Return the whole seconds that are left before a trial, or None outside its last three."""
    if cue.phase in ("ready", "rest") and cue.remaining_s is not None and cue.remaining_s <= _COUNTDOWN_S:
        return math.ceil(cue.remaining_s)
    return None


def cue_heading(cue: Cue) -> str:
    """Return the heading that tells the subject what to do, such as "Hold" or "Get ready   2"."""
    trial = cue.about
    instruction = printable(trial.instruction) if trial else ""
    seconds = countdown(cue)
    if seconds is not None:
        heading = f"Get ready: {instruction}" if instruction else "Get ready"
        return f"{heading}   {seconds}"
    if cue.phase == "hold" and trial and (instruction or trial.course):
        return instruction or "Follow the path"
    return _PHASE_HEADINGS[cue.phase]


def gauge_name(gauge: Gauge) -> str:
    """Return the name of a gauge's channel or pair, such as "FDI" or "C3 × FDI"."""
    if len(gauge.channels) == 1:
        return gauge.channels[0]
    x, y = gauge.channels
    return words.pair_name((x, y))


def gauge_number(gauge: Gauge) -> str:
    """Return a gauge's number with its unit, such as "15 %", or "" if it has none."""
    readout = gauge.readout
    if readout is None:
        return ""
    match readout.quantity:
        case "percent":
            return f"{readout.value:z.0f} %"
        case "newton":
            return f"{readout.value:z.2f} N"
        case "amplitude":
            return words.amount(readout.value, readout.unit)
        case "coherence":
            return "…" if math.isnan(readout.value) else f"{readout.value:.2f}"
