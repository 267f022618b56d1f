"""Numbers and states in words, the same in the terminal and in the windows."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from rtcoh.effort.meter import Reading
from rtcoh.engine.coherence import CoherenceState
from rtcoh.engine.result import StreamSummary
from rtcoh.protocol.selection import Pair
from rtcoh.recording.recorder import RecordingStatus
from rtcoh.trials.schedule import Cue


def number(value: float | None, form: str = ".3f") -> str:
    return "–" if value is None or math.isnan(value) else format(value, form)


def amount(value: float, unit: str) -> str:
    """Three digits, with volts in the prefix that suits them."""
    volts = {"V": 1.0, "mV": 1e-3, "µV": 1e-6, "nV": 1e-9}
    if unit in volts and value:
        value *= volts[unit]
        unit = next((name for name, size in volts.items() if abs(value) >= 0.9995 * size), "nV")
        value /= volts[unit]
    return f"{np.format_float_positional(value, 3, fractional=False, trim='-')} {unit}".strip()


def clock(seconds: float) -> str:
    minutes, second = divmod(int(seconds), 60)
    return f"{minutes}:{second:02d}" if minutes < 60 else f"{minutes // 60}:{minutes % 60:02d}:{second:02d}"


def pair_name(pair: Pair) -> str:
    return f"{pair[0]} × {pair[1]}"


def verdict(decided_at_s: float | None, mean: float | None, limit: float | None, final: bool) -> str:
    """The limit holds for one look at the end. The sequential test needs more, because it looks all the time."""
    if decided_at_s is not None and not math.isnan(decided_at_s):
        return f"coherent after {decided_at_s:.0f} s"
    if mean is None or limit is None or math.isnan(mean):
        return "too little data" if final else "collecting data"
    if not final:
        return "no evidence yet"
    return "over the limit; sequential test undecided" if mean > limit else "no evidence"


def live_verdict(state: CoherenceState, pair: int, final: bool = False) -> str:
    trial = state.trial
    return verdict(state.verdict.decided_at_s[pair], trial.band_mean[pair], trial.limits.band[pair], final)


def family_verdict(decided_at_s: float | None, pairs: int) -> str:
    over = f", allowing for all {pairs} pairs" if pairs > 1 else ""
    if decided_at_s is None:
        return f"The sequential test declared no coherence{over}." if pairs else ""
    return f"Coherent after {decided_at_s:.0f} s{over}."


def delay(delay_ms: float | None, reach_ms: float | None, trusted: bool) -> str:
    return "untrusted" if not trusted else "–" if delay_ms is None else f"{delay_ms:.1f} ± {reach_ms:.1f}"


def direction(found: str, pair: Pair) -> str:
    x, y = pair
    return {"x to y": f"{x} → {y}", "y to x": f"{y} → {x}", "both": "both ways", "none": "neither way"}[found]


def centile(found: Mapping[str, Any]) -> str:
    return str(found["note"]) if found["centile"] is None else f"centile {found['centile']:.0f} {found['note']}"


def effort(reading: Reading) -> str:
    if reading.value is None:
        return "no data"
    return amount(reading.value, reading.channel.unit) if reading.percent is None else f"{reading.percent:.0f} %"


def recording(status: RecordingStatus | None) -> str:
    if status is None:
        return "Not recording"
    size = f"{status.bytes_written / 1e6:.1f} MB"
    if status.error:
        return f"RECORDING FAILED after {size}"
    if status.closed:
        return f"Saved {status.path} ({size})"
    left_s = status.left_s
    left = (
        ""
        if left_s is None
        else f", room for {left_s / 3600:.0f} h"
        if left_s > 7200
        else f", room for {left_s / 60:.0f} min"
    )
    return f"Recording to {status.path} ({size}{left})"


def task_state(cue: Cue) -> str:
    counted = f"Trial {cue.trial}" + (f" of {cue.trials}" if cue.trials else "")
    left = "" if cue.remaining_s is None else f", {clock(math.ceil(cue.remaining_s))} left"
    texts = {
        "free": "",
        "hold": f"{counted}{left}",
        "rest": f"Rest{left or ', waiting for a cue'}",
        "ready": f"Get ready{left}",
        "done": "Done",
    }
    return texts.get(cue.phase, "Calibrating")


def alignment(stream: StreamSummary) -> str:
    if stream.alignment in ("ttl", "stamps", "arrival"):
        how = {"ttl": "TTL", "stamps": "timestamps", "arrival": "arrival times"}[stream.alignment]
        return f"{how} ±{number(stream.alignment_error_ms, '.2f')} ms"
    return stream.alignment or "–"


def health(stream: StreamSummary) -> str:
    """One line on a device."""
    clock = "" if stream.alignment in (None, "reference", "shared") else f", {alignment(stream)}"
    return f"{stream.name}: {number(stream.measured_rate, '.2f')} Hz, {stream.lost_samples} lost{clock}"
