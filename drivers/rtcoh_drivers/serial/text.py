"""The serial format with one line of text for each sample, as Arduino's Serial Plotter takes it."""

import re
import time
from collections import Counter
from functools import partial
from typing import NamedTuple

import numpy as np

from rtcoh.diagnostics.catalogue.signals import SERIAL_ENVELOPE
from rtcoh.errors import InputError
from rtcoh.protocol.kinds import kind_from_name
from rtcoh.streams import Channel
from rtcoh_drivers.serial.decoding import Decoder, SampleRun
from rtcoh_drivers.serial.link import Amplifier, Port, PortOptions

BAUDS = (115_200, 9600, 230_400, 500_000)

# Arduino prints "ovf" for a number that is too large.
_NUMBER = rb"[-+]?(?:\d+\.?\d*(?:[eE][-+]?\d+)?|\.\d+|nan|inf|ovf)"
# A number, perhaps with a label, as in "raw: 512".
_FIELD = re.compile(rb"[,\s>]*(?:([A-Za-z_][\w ()./-]*):\s*)?(" + _NUMBER + rb")(?![^,\s])")
_ONLY_NUMBERS = re.compile(rb"[-\d., \t\r]*")
_ENVELOPE = re.compile(r"(?i)\b(env|envelope|rect|rectified)\b")
_LONGEST_LINE = 4096
_PROBE_LINES = 40
_MEASURE_S = 2.0
_LONGEST_LOSS = 1_000_000


class ParsedLine(NamedTuple):
    """The numbers of one line, and their labels. A number without a label has an empty one."""

    labels: tuple[bytes, ...]
    values: list[float]


def parse_line(line: bytes) -> ParsedLine | None:
    """Return the labels and values of a line of numbers, or None for any other line."""
    if len(line) > _LONGEST_LINE:
        return None
    if _ONLY_NUMBERS.fullmatch(line):  # the usual case, which is worth a fast path
        try:
            values = list(map(float, line.replace(b",", b" ").split()))
        except ValueError:
            return None
        return ParsedLine((b"",) * len(values), values) if values else None

    line = line.rstrip(b", \t\r")
    labels = []
    values = []
    position = 0
    while position < len(line):
        field = _FIELD.match(line, position)
        if field is None:
            return None
        labels.append((field[1] or b"").strip())
        values.append(float(field[2].replace(b"ovf", b"nan")))
        position = field.end()
    return ParsedLine(tuple(labels), values) if values else None


class TextDecoder(Decoder):
    """Decodes lines of numbers that have these `labels`.

    A damaged line is one lost sample. If the column `counter` counts the lines, it reveals the other losses too.
    """

    def __init__(self, labels: tuple[bytes, ...], counter: int | None = None) -> None:
        self._labels = labels
        self._counter = counter
        self._unfinished: bytes | None = None  # None until a line's beginning has been seen
        self._bad_lines = 0  # since the last good one
        self._begun = False
        self._last_count: float | None = None
        self._after_jump: list[float] | None = None  # a line whose count jumped, until the next confirms that

    def feed(self, data: bytes) -> list[SampleRun | str]:
        """Take the next bytes, and return the samples of the lines that they complete."""
        *lines, unfinished = ((self._unfinished or b"") + data).split(b"\n")
        if self._unfinished is None:
            if not lines:
                return []
            del lines[0]  # its beginning came before the port was open
        self._unfinished = unfinished[: _LONGEST_LINE + 1]

        runs: list[tuple[int, list[list[float]]]] = []
        for line in lines:
            parsed = parse_line(line)
            if parsed is None or parsed.labels != self._labels:
                if re.search(rb"\d", line):  # a banner or a blank line is no sample
                    self._bad_lines += 1
                continue
            for lost, values in self._accept(parsed.values):
                if lost or not runs:
                    runs.append((lost, []))
                runs[-1][1].append(values)
        return [SampleRun(np.array(rows).T, lost) for lost, rows in runs]

    def flush(self) -> list[SampleRun | str]:
        """Return nothing, since a line without its end may be cut short."""
        return []

    def _accept(self, values: list[float]) -> list[tuple[int, list[float]]]:
        """Take one line's `values`, and return the samples that are now certain, as (samples lost before, values).

        A line whose sample counter jumps is held back, because one of its digits may be damaged. The next line tells.
        """
        settled = [(self._bad_lines if self._begun else 0, values)]
        if self._counter is not None and self._last_count is not None:
            count = values[self._counter]
            held = self._after_jump
            if count == self._last_count + 1:
                settled = [(0, values)]
            elif held is not None and count == held[self._counter] + 1:
                # The jump was real. Backwards, it is the counter's turn or a restart.
                jump = count - self._last_count - 2
                lost = int(jump) if 0 < jump < _LONGEST_LOSS else self._bad_lines - 1
                settled = [(lost, held), (0, values)]
            else:
                self._after_jump = values
                self._bad_lines += 1
                return []
        self._last_count = None if self._counter is None else values[self._counter]
        self._bad_lines = 0
        self._after_jump = None
        self._begun = True
        return settled


class _Probe(NamedTuple):
    """What the first lines show: the labels of a data line, the channels' names, some rows, and a line's bytes."""

    labels: tuple[bytes, ...]
    names: list[str]
    rows: list[list[float]]
    line_bytes: float


def _probe(received: bytes) -> _Probe | None:
    """Return the columns' labels and names, the newest rows and the bytes in a line, as the bytes so far show them.

    The result is None until nine tenths of the newest 40 lines agree in their columns.
    """
    lines = received.split(b"\n")[:-1]
    parsed = list(map(parse_line, lines))
    whole_lines = parsed[1:]  # the first may lack its beginning
    shapes = Counter(line.labels for line in whole_lines[-_PROBE_LINES:] if line)
    if not shapes:
        return None
    labels, agreeing = shapes.most_common(1)[0]
    if agreeing < 0.9 * _PROBE_LINES:
        return None

    names = [label.decode() for label in labels]
    if not any(labels):  # then a header line may name the columns. The latest counts
        for line, numbers in zip(lines, parsed, strict=True):
            header = None if numbers else _header_names(line, len(labels))
            if header:
                names = header
    rows = [line.values for line in whole_lines if line and line.labels == labels]
    line_bytes = sum(len(line) + 1 for line in lines[-_PROBE_LINES:]) / _PROBE_LINES
    return _Probe(labels, names, rows[-_PROBE_LINES:], line_bytes)


def _header_names(line: bytes, columns: int) -> list[str] | None:
    """Return the names in a line, if it can be the header of this many columns."""
    separator = rb"[,:\t]" if re.search(rb"[,:\t]", line) else rb" "
    words = [word.strip() for word in re.split(separator, line) if word.strip()]
    is_banner = len(words) == 1 and not line.strip().endswith(b":")
    if is_banner or len(words) != columns or not all(re.fullmatch(rb"[A-Za-z][\w ()-]*", word) for word in words):
        return None
    return [word.decode() for word in words]


def _measure_rate(port: Port) -> float:
    """Count the lines that come in two seconds, and return their rate in hertz, to three digits."""
    port.discard_input()
    times_s = []
    totals = []
    total = 0
    unfinished = b""
    began_s = time.perf_counter()
    while time.perf_counter() - began_s < _MEASURE_S:
        time.sleep(0.002)
        *lines, unfinished = (unfinished[-_LONGEST_LINE:] + port.read()).split(b"\n")
        arrival_s = time.perf_counter() - began_s
        count = sum(1 for line in lines if parse_line(line))
        if count:
            total += count
            times_s.append(arrival_s)
            totals.append(total)
    if len(times_s) < 5:
        raise InputError(f"{port.name} sends too few lines to measure their rate. Give it with rate=.")
    slope_hz = np.polyfit(times_s, totals, 1)[0]
    return float(f"{slope_hz:.3g}")


def connect(port: Port, options: PortOptions) -> Amplifier:
    """Find the baud rate and the columns of the lines on `port`, and their rate unless `options` gives it.

    Return a description of the amplifier, with its channels, its sampling rate and its decoder.
    """
    for baud in [options.baud] if options.baud else BAUDS:
        probe = port.listen(_probe, options.timeout) if port.use_baud(baud) else None
        if probe:
            break
    else:
        raise port.not_understood("text")

    # A column that goes up by one is a counter, and one that always rises is a time.
    steps = np.diff(np.nan_to_num(probe.rows), axis=0)
    counting = (steps == 1).mean(axis=0) > 0.9
    rising = (steps >= 0).all(axis=0) & ((steps > 0).mean(axis=0) > 0.9)
    several_columns = len(probe.names) > 1
    channels = []
    findings = []
    for column, name in enumerate(probe.names):
        if _ENVELOPE.search(name.replace("_", " ")):
            findings.append(SERIAL_ENVELOPE.warn(name=name))
            channels.append(Channel(name, "other"))
        elif several_columns and kind_from_name(name) == "unknown" and (counting[column] or rising[column]):
            channels.append(Channel(name or ("counter" if counting[column] else "time"), "other"))
        else:
            channels.append(Channel(name or f"ch{column + 1}", "emg" if name.casefold() == "raw" else "unknown"))
    counter = int(counting.argmax()) if counting.any() and several_columns else None
    rate_hz = options.rate or _measure_rate(port)
    new_decoder = partial(TextDecoder, probe.labels, counter)
    return Amplifier(channels, rate_hz, "float64", new_decoder, probe.line_bytes, findings=findings)
