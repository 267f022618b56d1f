"""A check of the devices as plain text, fit to paste into a bug report."""

import platform
from collections import Counter
from collections.abc import Iterator, Sequence

from rtcoh.basics.text import listing, printable
from rtcoh.live.check import Check
from rtcoh.report.text import words
from rtcoh.version import __version__

_TIES = {
    "shared": "one clock. Delays between them are exact",
    "stamps": "timestamps alone. Coherence holds, but a delay needs a TTL pulse or a known latency",
    "arrival": "arrival times alone. Coherence holds, but a delay needs a TTL pulse",
}
_FAULTS = {"nan": "missing values", "mains": "strong hum"}


def check_text(check: Check, sources: Sequence[str]) -> str:
    return "\n".join(printable(line).rstrip() if line else "" for line in _lines(check, sources))


def _lines(check: Check, sources: Sequence[str]) -> Iterator[str]:
    system = f"Python {platform.python_version()}, {platform.platform(terse=True)}"
    yield f"rtcoh {__version__}, {system}; checked for {check.seconds:.1f} s"
    for source, details in zip(sources, check.details, strict=True):
        yield from ("", f"Source: {source}", *(f"- {key}: {text}" for key, text in details.items()))
    yield ""
    for each in check.streams:
        measured = f"{each.measured_rate:.1f} Hz measured" if each.measured_rate else "none measured"
        jitter = "; jitter {:.1f} ms, at most {:.1f} ms".format(*each.jitter_ms) if each.jitter_ms else ""
        counts = f"{each.samples} samples, {each.lost_samples} lost"
        yield f"{each.name}: {each.rate:g} Hz stated, {measured}; {counts}{jitter}."
        for fault in dict.fromkeys(channel.fault for channel in each.channels if channel.fault):
            yield f"- {_FAULTS.get(fault, fault)}: {listing(c.name for c in each.channels if c.fault == fault)}"
    for tie in check.ties:
        how = _TIES.get(tie.method) or (
            f"{tie.pulses} TTL pulses. Its timestamps put them {tie.offset_ms:+.1f} ms later, "
            f"within {tie.spread_ms:.1f} ms"
        )
        yield f"{tie.stream} is tied to {tie.to} by {how}."
    yield f"Markers: {listing(f'{count} of {text!r}' for text, count in Counter(check.markers).items()) or 'none'}."
    yield from [f"Warning ({each.code}): {each.message}" for each in check.warnings] or [
        "No warnings about clocks or links."
    ]
    rows = [["Channel", "Kind", "Mean", "RMS", "Peak to peak", "Hum", "Note"]]
    for channel in (channel for each in check.streams for channel in each.channels):
        sizes = [
            "-" if v is None else words.amount(v, channel.unit)
            for v in (channel.mean, channel.rms, channel.peak_to_peak, channel.hum)
        ]
        sizes[-1] += f" at {channel.hum_hz} Hz" * bool(channel.hum)
        rows.append([channel.name, channel.kind, *sizes, _FAULTS.get(channel.fault, channel.fault)])
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    yield ""
    for cells in (rows[0], ["-" * width for width in widths], *rows[1:]):
        yield f"| {' | '.join(cell.ljust(width) for cell, width in zip(cells, widths, strict=True))} |"
