"""A check of the devices as plain text, fit to paste into a bug report."""

import platform
from collections import Counter
from collections.abc import Iterator, Sequence

from rtcoh.basics.text import listing, printable
from rtcoh.diagnostics.catalogue.artefacts import MAINS
from rtcoh.diagnostics.catalogue.signals import NAN
from rtcoh.live.check import ChannelCheck, DeviceCheck, StreamCheck, StreamSynchronisation
from rtcoh.phrases import FrontEnd, for_command_line
from rtcoh.report.text import words
from rtcoh.version import __version__

_SYNCHRONISED_BY = {
    "shared": "one clock. Delays between them are exact",
    "stamps": "timestamps alone. Coherence holds, but a delay needs a TTL pulse or a known latency",
    "arrival": "arrival times alone. Coherence holds, but a delay needs a TTL pulse",
}
_PROBLEMS = {NAN.code: "missing values", MAINS.code: "strong line noise"}
"""Words for those problems of a channel whose codes do not speak for themselves."""


def check_text(check: DeviceCheck, sources: Sequence[str], front_end: FrontEnd = for_command_line) -> str:
    """Return the outcome of a `check` of devices as plain text, fit for a bug report.

    `sources` are the devices' addresses. `front_end` decides how a warning names a setting, by default as an option of
    the command line.
    """
    return "\n".join(printable(line) for line in _lines(check, sources, front_end))


def _lines(check: DeviceCheck, sources: Sequence[str], front_end: FrontEnd) -> Iterator[str]:
    """Yield the lines of the text: versions, sources, streams, synchronisation, markers, warnings and channels."""
    system = f"Python {platform.python_version()}, {platform.platform(terse=True)}"
    yield f"rtcoh {__version__}, {system}; checked for {check.seconds:.1f} s"
    for source, details in zip(sources, check.details, strict=True):
        yield ""
        yield f"Source: {source}"
        yield from (f"- {key}: {text}" for key, text in details.items())
    yield ""
    for stream in check.streams:
        yield from _stream_lines(stream)
    yield from map(_synchronisation_line, check.ties)

    markers = (f"{count} of {text!r}" for text, count in Counter(check.markers).items())
    yield f"Markers: {listing(markers)}."
    for finding in check.warnings:
        yield f"{words.warning_label(finding)}: {finding.worded(front_end)}"
    if not check.warnings:
        yield "No warnings about clocks or links."

    yield ""
    headings = ["Channel", "Type", "Mean", "RMS", "Peak to peak", "Line noise", "Note"]
    rows = [_channel_cells(channel) for stream in check.streams for channel in stream.channels]
    yield from _markdown_table(headings, rows)


def _stream_lines(stream: StreamCheck) -> Iterator[str]:
    """Yield a line on a stream's sampling rate, losses and jitter, and one for each problem of its channels."""
    measured = f"{stream.measured_rate:.1f} Hz measured" if stream.measured_rate else "none measured"
    counts = f"{stream.samples} samples, {stream.lost_samples} lost"
    jitter = "; jitter {:.1f} ms, at most {:.1f} ms".format(*stream.jitter_ms) if stream.jitter_ms else ""
    yield f"{stream.name}: {stream.rate:g} Hz stated, {measured}; {counts}{jitter}."
    for code in dict.fromkeys(channel.fault for channel in stream.channels if channel.fault):
        names = (channel.name for channel in stream.channels if channel.fault == code)
        yield f"- {_PROBLEMS.get(code, code)}: {listing(names)}"


def _synchronisation_line(link: StreamSynchronisation) -> str:
    """Return a sentence on how one stream is synchronised with another."""
    if link.method in _SYNCHRONISED_BY:
        how = _SYNCHRONISED_BY[link.method]
    else:
        offset = f"{link.offset_ms:+.1f} ms later, within {link.spread_ms:.1f} ms"
        how = f"{link.pulses} TTL pulses. Its timestamps put them {offset}"
    return f"{link.stream} is synchronised with {link.to} by {how}."


def _channel_cells(channel: ChannelCheck) -> list[str]:
    """Return a channel's row: its name, type, mean, RMS, range, line noise and any problem."""

    def amount(value: float | None) -> str:
        return "-" if value is None else words.amount(value, channel.unit)

    line_noise = amount(channel.hum)
    if channel.hum:
        line_noise += f" at {channel.hum_hz} Hz"
    sizes = [amount(channel.mean), amount(channel.rms), amount(channel.peak_to_peak), line_noise]
    return [channel.name, channel.kind, *sizes, _PROBLEMS.get(channel.fault, channel.fault)]


def _markdown_table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> Iterator[str]:
    """Yield the lines of a Markdown table, padded so that it can be read as plain text too."""
    widths = [max(map(len, column)) for column in zip(headings, *rows, strict=True)]
    rule = ["-" * width for width in widths]
    for cells in (headings, rule, *rows):
        padded = (cell.ljust(width) for cell, width in zip(cells, widths, strict=True))
        yield f"| {' | '.join(padded)} |"
