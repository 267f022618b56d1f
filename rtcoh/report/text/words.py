"""Numbers and states in words, the same in the terminal, the windows and the reports."""

import math
from collections.abc import Sequence

import numpy as np

from rtcoh.analyses.coherence.pair import BandResult
from rtcoh.analyses.coherence.result import CoherenceState
from rtcoh.basics.arrays import Floats
from rtcoh.basics.text import printable
from rtcoh.diagnostics.catalogue import CAUSES
from rtcoh.diagnostics.finding import Finding
from rtcoh.phrases import Phrase, joined
from rtcoh.protocol.selection import Pair
from rtcoh.recording.recorder import RecordingStatus
from rtcoh.results.centiles import NormCentile
from rtcoh.segments.schedule import Cue
from rtcoh.signals.clock.summary import StreamSummary
from rtcoh.signals.effort.meter import Reading
from rtcoh.streams import MICROVOLTS_IN

UNKNOWN = "–"
"""What stands in the place of a value that is not known."""

OUTCOME_TONES: dict[str | None, str] = {"coherent": "good", "suspect": "warn"}
"""The tone in which a window colours an outcome. The other outcomes are plain."""

_SYNCHRONISED_BY = {"ttl": "TTL", "stamps": "timestamps", "arrival": "arrival times"}


# Numbers


def number(value: float | None, form: str = ".3f") -> str:
    """Return `value` in the format `form`, never as "-0.00", or a dash if it is None or not finite."""
    if value is None or not math.isfinite(value):
        return UNKNOWN
    return format(value, form.replace(".", "z."))


def percent(share: float | None, form: str = ".0f") -> str:
    """Return a `share` from 0 to 1 as a percentage in the format `form`, such as "85 %", or a dash if it is unknown."""
    if share is None or not math.isfinite(share):
        return UNKNOWN
    return f"{100 * share:{form}} %"


def counted(count: int, noun: str) -> str:
    """Return a `count` with its regular `noun`, such as "1 pair" or "65 pairs"."""
    return f"1 {noun}" if count == 1 else f"{count} {noun}s"


def count_range(counts: Sequence[int]) -> str:
    """Return the least and the greatest of the counts, such as "58 to 60", or the one count if all are equal."""
    return str(counts[0]) if min(counts) == max(counts) else f"{min(counts)} to {max(counts)}"


def p_value(value: float | None) -> str:
    """Return a p-value for a table's cell: "0.310", "< 0.001", or a dash."""
    if value is not None and value < 0.001:
        return "< 0.001"
    return number(value)


def p_equals(value: float) -> str:
    """Return a p-value for a sentence: "p = 0.310" or "p < 0.001"."""
    return "p < 0.001" if value < 0.001 else f"p = {number(value)}"


def amount(value: float, unit: str) -> str:
    """Return `value` to three digits with its `unit`. Volts get the prefix that suits them, as in "1.25 mV"."""
    if unit in MICROVOLTS_IN and value:
        microvolts = value * MICROVOLTS_IN[unit]
        # The largest unit in which the value rounds to at least 1.
        unit = next((name for name, size in MICROVOLTS_IN.items() if abs(microvolts) >= 0.9995 * size), "nV")
        value = microvolts / MICROVOLTS_IN[unit]
    return f"{np.format_float_positional(value, 3, fractional=False, trim='-')} {unit}".strip()


def clock(seconds: float) -> str:
    """Return a duration as a clock shows it: "2:05", or "1:02:05" from an hour on."""
    minutes, second = divmod(int(seconds), 60)
    if minutes < 60:
        return f"{minutes}:{second:02d}"
    return f"{minutes // 60}:{minutes % 60:02d}:{second:02d}"


def age(seconds: float) -> str:
    """Return how long ago something was: "just now", "12 min ago" or "2.5 h ago"."""
    if seconds < 60:
        return "just now"
    if seconds < 90 * 60:
        return f"{seconds / 60:.0f} min ago"
    return f"{seconds / 3600:.1f} h ago"


# Coherence


def pair_name(pair: Pair) -> str:
    """Return a pair's name, such as "C3 × FDI"."""
    return f"{pair[0]} × {pair[1]}"


def band(low_hz: float, high_hz: float) -> str:
    """Return the name of the band from `low_hz` to `high_hz`, such as "15–30 Hz"."""
    return f"{low_hz:g}–{high_hz:g} Hz"


def confidence_limit(alpha: float) -> str:
    """Return the name of the limit of a test at level `alpha`, such as "95 % confidence limit"."""
    return f"{100 * (1 - alpha):g} % confidence limit"


def short_limit(alpha: float) -> str:
    """Return the name of the confidence limit at level `alpha` for a narrow column, such as "95 % limit"."""
    return f"{100 * (1 - alpha):g} % limit"


def number_of_tests(pairs: int, bands: int) -> str:
    """Return what an outcome of so many `pairs` and `bands` is corrected for, such as "65 pairs in 2 bands"."""
    if bands == 1:
        return counted(pairs, "pair")
    return f"{bands} bands" if pairs == 1 else f"{pairs} pairs in {bands} bands"


def band_mean_and_limit(result: BandResult, alpha: float) -> str:
    """Return the band mean of `result` with its confidence limit at level `alpha`, as a sentence without its stop."""
    limit = f"{confidence_limit(alpha)} {number(result.limit)}"
    return f"Mean over {band(result.low, result.high)}: {number(result.mean)} ({limit})"


def maximum(values: Floats, frequencies_hz: Floats, form: str = ".2f") -> str:
    """Return the highest of `values` in the format `form`, and at which of `frequencies_hz`: "0.12 at 21 Hz"."""
    known = np.isfinite(values)
    if not known.any():
        return UNKNOWN
    value, frequency_hz = max(zip(values[known].tolist(), frequencies_hz[known].tolist(), strict=True))
    return f"{value:{form}} at {frequency_hz:.3g} Hz"


def outcome(word: str | None, because: Sequence[str] = (), after_s: float | None = None) -> str:
    """Return an outcome as users read it, such as "not found", "suspect: line noise" or "coherent after 8 s".

    Parameters
    ----------
    word : str or None
        "coherent", "suspect", "not_found" or "undecided". A file of the first release has None, which gives a dash.
    because : sequence of str
        The codes of the artefacts or confounds that could explain a suspect result.
    after_s : float, optional
        When the sequential test declared a coherent result. None or NaN if it did not.
    """
    if word is None:
        return UNKNOWN
    if word == "suspect" and because:
        return f"suspect: {causes(because)}"
    if word == "coherent" and after_s is not None and not math.isnan(after_s):
        return f"coherent after {after_s:.0f} s"
    return word.replace("_", " ")


def live_outcome(state: CoherenceState, pair: int) -> str:
    """Return the present outcome of the pair with the index `pair` in the running analysis's `state`."""
    return outcome(state.outcomes.word(pair), state.outcomes.because(pair), state.verdict.family_decided_at_s[pair])


def causes(codes: Sequence[str], separator: str = ", ") -> str:
    """Return the names of the artefacts or confounds with these `codes`, joined by `separator`."""
    return separator.join(CAUSES[code].title for code in codes)


def remedies(codes: Sequence[str]) -> Phrase:
    """Return what can be done about the artefacts or confounds with these codes."""
    return joined(CAUSES[code].advice for code in codes)


def delay(delay_ms: float | None, reach_ms: float | None, caveat: str | None) -> str:
    """Return a delay in milliseconds, such as "17.3 ± 6.0", or a dash if there is none.

    `reach_ms` is the half-width of the confidence interval of `delay_ms`. With a `caveat`, which says why the delay
    cannot be trusted, no interval is given: it would claim more than is known.
    """
    if delay_ms is None:
        return UNKNOWN
    if caveat:
        return f"{delay_ms:z.0f}? {caveat[0].upper()}{caveat[1:]}"
    return f"{delay_ms:z.1f} ± {reach_ms:.1f}"


def direction(way: str, pair: Pair) -> str:
    """Return a `way` of Granger causality ("x to y", "y to x", "both" or "none") with the names of the `pair`."""
    x, y = pair
    return {"x to y": f"{x} → {y}", "y to x": f"{y} → {x}", "both": "both ways", "none": "neither way"}[way]


def centile(place: NormCentile) -> str:
    """Return a centile among the norms, such as "centile 62 among 92 controls", or the reason why there is none."""
    return place.note if place.centile is None else f"centile {place.centile:.0f} {place.note}"


# The state of a run


def warning_label(finding: Finding) -> str:
    """Return the severity and code that head a warning, such as "Note (rejected)" or "Warning (crosstalk)"."""
    return f"{finding.severity.capitalize()} ({finding.code})"


def effort(reading: Reading) -> str:
    """Return a channel's present effort: in % of MVC where that is known, else in the channel's unit."""
    if reading.value is None:
        return "no data"
    if reading.percent is None:
        return amount(reading.value, reading.channel.unit)
    return f"{reading.percent:z.0f} %"


def recording(status: RecordingStatus | None) -> str:
    """Return a line on whether a recording is being written, where to, and how much disk space is left for it."""
    if status is None:
        return "Not recording"
    size = f"{status.bytes_written / 1e6:.1f} MB"
    if status.error:
        return f"RECORDING FAILED after {size}"
    if status.closed:
        return f"Not recording. Last saved: {status.path.name} ({size})"
    left_s = status.left_s
    if left_s is not None:
        size += f", room for {left_s / 3600:.0f} h" if left_s > 2 * 3600 else f", room for {left_s / 60:.0f} min"
    return f"Recording to {status.path} ({size})"


def task_state(cue: Cue) -> str:
    """Return where the task stands, such as "Trial 2 of 5, 0:12 left". It is empty if there is no task."""
    trial = f"Trial {cue.trial}"
    if cue.trials:
        trial += f" of {cue.trials}"
    if cue.about and cue.about.condition:
        trial += f" ({printable(cue.about.condition)})"
    left = "" if cue.remaining_s is None else f", {clock(math.ceil(cue.remaining_s))} left"
    by_phase = {
        "free": "",
        "hold": f"{trial}{left}",
        "rest": f"Rest{left or ', waiting for a cue'}",
        "ready": f"Get ready{left}",
        "paused": "Paused",
        "relax": "",
        "done": "Done",
    }
    return by_phase.get(cue.phase, "Calibrating")


def alignment(method: str | None, error_ms: float | None) -> str:
    """Return the `method` by which a stream is synchronised, and its `error_ms` if it has one: "TTL ±0.05 ms".

    "ttl", "stamps" and "arrival" are put in words. Any other, such as "reference", stays as it is, and None is a dash.
    """
    if method in _SYNCHRONISED_BY:
        return f"{_SYNCHRONISED_BY[method]} ±{number(error_ms, '.2f')} ms"
    return method or UNKNOWN


def stream_status(stream: StreamSummary) -> str:
    """Return a line on a stream: its measured sampling rate, its lost samples, and how it is synchronised."""
    line = f"{stream.name}: {number(stream.measured_rate, '.2f')} Hz, {stream.lost_samples} lost"
    if stream.alignment not in (None, "reference", "shared"):
        line += f", {alignment(stream.alignment, stream.alignment_error_ms)}"
    return line
