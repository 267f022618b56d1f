"""Numbers and states in words, the same in the terminal and in the windows."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rtcoh.analyses.coherence.pair import BandResult
from rtcoh.analyses.coherence.result import CoherenceState
from rtcoh.basics.text import printable
from rtcoh.diagnostics.catalogue import CAUSES
from rtcoh.phrases import Phrase, joined
from rtcoh.protocol.selection import Pair
from rtcoh.recording.recorder import RecordingStatus
from rtcoh.segments.schedule import Cue
from rtcoh.signals.clock.summary import StreamSummary
from rtcoh.signals.effort.meter import Reading
from rtcoh.streams import MICROVOLTS_IN

TONES = {"coherent": "good", "suspect": "warn"}


def number(value: float | None, form: str = ".3f") -> str:
    return "–" if value is None or math.isnan(value) else format(value, form.replace(".", "z."))


def p_value(value: float | None) -> str:
    return "< 0.001" if value is not None and value < 0.001 else number(value)


def band(edges: Mapping[str, Any]) -> str:
    return f"{edges['low']:g}–{edges['high']:g} Hz"


def band_against_chance(found: BandResult) -> str:
    return f"Mean over {found.low:g}–{found.high:g} Hz: {number(found.mean)}. Chance gives up to {number(found.limit)}"


def age(seconds: float) -> str:
    return (
        "just now"
        if seconds < 60
        else f"{seconds / 60:.0f} min ago"
        if seconds < 5400
        else f"{seconds / 3600:.1f} h ago"
    )


def amount(value: float, unit: str) -> str:
    """Three digits, with volts in the prefix that suits them."""
    if unit in MICROVOLTS_IN and value:
        microvolts = value * MICROVOLTS_IN[unit]
        unit = next((name for name, size in MICROVOLTS_IN.items() if abs(microvolts) >= 0.9995 * size), "nV")
        value = microvolts / MICROVOLTS_IN[unit]
    return f"{np.format_float_positional(value, 3, fractional=False, trim='-')} {unit}".strip()


def clock(seconds: float) -> str:
    minutes, second = divmod(int(seconds), 60)
    return f"{minutes}:{second:02d}" if minutes < 60 else f"{minutes // 60}:{minutes % 60:02d}:{second:02d}"


def pair_name(pair: Pair) -> str:
    return f"{pair[0]} × {pair[1]}"


def outcome(word: str, because: Sequence[str] = (), after_s: float | None = None) -> str:
    """The library's word for a pair, with its cause if it is suspect, or its time if it is coherent."""
    if word == "suspect":
        return f"suspect: {', '.join(CAUSES[code].title for code in because)}"
    if word == "coherent" and after_s is not None and not math.isnan(after_s):
        return f"coherent after {after_s:.0f} s"
    return word.replace("_", " ")


def live_outcome(state: CoherenceState, pair: int) -> str:
    return outcome(state.outcomes.word(pair), state.outcomes.because(pair), state.verdict.family_decided_at_s[pair])


def cures(because: Sequence[str]) -> Phrase:
    return joined(CAUSES[code].advice for code in because)


def all_outcomes(counts: Mapping[str, int], bands: int = 1) -> str:
    total, found = sum(counts.values()), {outcome(word).rstrip(": "): count for word, count in counts.items() if count}
    if total < 2:
        return "".join(f"Outcome: {word}." for word in found)
    what = "pairs" if bands == 1 else "tests of a pair in a band"
    return f"Outcome, allowing for all {total} {what}: {', '.join(f'{n} {word}' for word, n in found.items())}."


def delay(delay_ms: float | None, reach_ms: float | None, doubt: str | None) -> str:
    """A doubtful one has no interval, which would claim more than is known."""
    if delay_ms is None:
        return "–"
    return f"{delay_ms:z.0f}? {doubt.capitalize()}" if doubt else f"{delay_ms:z.1f} ± {reach_ms:.1f}"


def direction(found: str, pair: Pair) -> str:
    x, y = pair
    return {"x to y": f"{x} → {y}", "y to x": f"{y} → {x}", "both": "both ways", "none": "neither way"}[found]


def centile(found: Mapping[str, Any]) -> str:
    return str(found["note"]) if found["centile"] is None else f"centile {found['centile']:.0f} {found['note']}"


def effort(reading: Reading) -> str:
    if reading.value is None:
        return "no data"
    return amount(reading.value, reading.channel.unit) if reading.percent is None else f"{reading.percent:z.0f} %"


def recording(status: RecordingStatus | None) -> str:
    if status is None:
        return "Not recording"
    size = f"{status.bytes_written / 1e6:.1f} MB"
    if status.error:
        return f"RECORDING FAILED after {size}"
    if status.closed:
        return f"Not recording. Last saved: {status.path.name} ({size})"
    if (left_s := status.left_s) is not None:
        size += f", room for {left_s / 3600:.0f} h" if left_s > 7200 else f", room for {left_s / 60:.0f} min"
    return f"Recording to {status.path} ({size})"


def task_state(cue: Cue) -> str:
    counted = f"Trial {cue.trial}" + (f" of {cue.trials}" if cue.trials else "")
    counted += f" ({printable(cue.about.condition)})" if cue.about and cue.about.condition else ""
    left = "" if cue.remaining_s is None else f", {clock(math.ceil(cue.remaining_s))} left"
    texts = {
        "free": "",
        "hold": f"{counted}{left}",
        "rest": f"Rest{left or ', waiting for a cue'}",
        "ready": f"Get ready{left}",
        "paused": "Paused",
        "relax": "",
        "done": "Done",
    }
    return texts.get(cue.phase, "Calibrating")


def alignment(method: str | None, error_ms: float | None) -> str:
    how = {"ttl": "TTL", "stamps": "timestamps", "arrival": "arrival times"}.get(method or "")
    return f"{how} ±{number(error_ms, '.2f')} ms" if how else method or "–"


def health(stream: StreamSummary) -> str:
    """One line on a device."""
    fitted = stream.alignment not in (None, "reference", "shared")
    clock = f", {alignment(stream.alignment, stream.alignment_error_ms)}" if fitted else ""
    return f"{stream.name}: {number(stream.measured_rate, '.2f')} Hz, {stream.lost_samples} lost{clock}"
