"""One line per sample, as Arduino's Serial Plotter takes it."""

import re
import time
from collections import Counter
from functools import partial

import numpy as np

from rtcoh.errors import InputError
from rtcoh.protocol.kinds import kind_from_name
from rtcoh.streams import Channel
from rtcoh_drivers.serial.decoding import Decoder, SampleRun
from rtcoh_drivers.serial.link import Amplifier, Port, PortOptions

BAUDS = (115_200, 9600, 230_400, 500_000)

_NUMBER = rb"[-+]?(?:\d+\.?\d*(?:[eE][-+]?\d+)?|\.\d+|nan|inf|ovf)"
_FIELD = re.compile(rb"[,\s>]*(?:([A-Za-z_][\w ()./-]*):\s*)?(" + _NUMBER + rb")(?![^,\s])")
_PLAIN = re.compile(rb"[-\d., \t\r]*")
_LONGEST_LINE = 4096
_PROBE_LINES = 40
_MEASURE_S = 2.0
_LONGEST_LOSS = 1_000_000

Line = tuple[tuple[bytes, ...], list[float]]


def parse_line(line: bytes) -> Line | None:
    """Labels and values, or None for anything else."""
    if len(line) > _LONGEST_LINE:
        return None
    try:
        if _PLAIN.fullmatch(line):
            values = list(map(float, line.replace(b",", b" ").split()))
            return ((b"",) * len(values), values) if values else None
    except ValueError:
        return None
    labels, values, at, line = [], [], 0, line.rstrip(b", \t\r")
    while at < len(line):
        if (field := _FIELD.match(line, at)) is None:
            return None
        labels.append((field[1] or b"").strip())
        values.append(float(field[2].replace(b"ovf", b"nan")))
        at = field.end()
    return (tuple(labels), values) if values else None


class TextDecoder(Decoder):
    """Decodes lines of numbers.

    A damaged line is one lost sample. A column that counts the lines reveals the others too.
    """

    def __init__(self, labels: tuple[bytes, ...], counter: int | None = None) -> None:
        self._labels, self._counter = labels, counter
        self._rest: bytes | None = None  # None until a line's beginning has been seen
        self._bad = 0
        self._begun = False
        self._last: float | None = None
        self._doubted: list[float] | None = None

    def feed(self, data: bytes) -> list[SampleRun | str]:
        *lines, rest = ((self._rest or b"") + data).split(b"\n")
        if self._rest is None and not lines:
            return []
        lines, self._rest = lines[self._rest is None :], rest[: _LONGEST_LINE + 1]
        runs: list[tuple[int, list[list[float]]]] = []
        for line in lines:
            parsed = parse_line(line)
            if parsed is None or parsed[0] != self._labels:
                self._bad += bool(re.search(rb"\d", line))  # a banner or a blank line is no sample
                continue
            for lost, values in self._counted(parsed[1]):
                if lost or not runs:
                    runs.append((lost, []))
                runs[-1][1].append(values)
        return [SampleRun(np.array(rows).T, lost) for lost, rows in runs]

    def flush(self) -> list[SampleRun | str]:
        return []

    def _counted(self, values: list[float]) -> list[tuple[int, list[float]]]:
        """The samples that this line settles, each with the loss before it."""
        lost, settled = self._bad if self._begun else 0, [values]
        if self._counter is not None and self._last is not None:
            count, doubted = values[self._counter], self._doubted
            if count == self._last + 1:
                lost = 0
            elif doubted is not None and count == doubted[self._counter] + 1:
                # The jump was no damaged digit. Backwards, it is the counter's turn or a restart.
                jump = count - self._last - 2
                lost, settled = int(jump) if 0 < jump < _LONGEST_LOSS else self._bad - 1, [doubted, values]
            else:
                self._doubted, self._bad = values, self._bad + 1
                return []
        self._last = None if self._counter is None else values[self._counter]
        self._bad, self._doubted, self._begun = 0, None, True
        return [(lost if row == 0 else 0, sample) for row, sample in enumerate(settled)]


def _study(heard: bytes) -> tuple[tuple[bytes, ...], list[str], list[list[float]], float] | None:
    """The labels of a data line, the channels' names, some rows, and the bytes per line."""
    lines = heard.split(b"\n")[:-1]
    parsed = list(map(parse_line, lines))
    shapes = Counter(found[0] for found in parsed[1:][-_PROBE_LINES:] if found)
    if not shapes or shapes.most_common(1)[0][1] < 0.9 * _PROBE_LINES:
        return None
    labels = shapes.most_common(1)[0][0]
    names = [label.decode() for label in labels]
    for line, found in zip(lines, parsed, strict=True) if not any(labels) else ():
        words = [
            word.strip()
            for word in re.split(rb"[,:\t]" if re.search(rb"[,:\t]", line) else rb" ", line)
            if word.strip()
        ]
        is_sentence = len(words) == 1 and not line.strip().endswith(b":")
        if (
            not found
            and not is_sentence
            and len(words) == len(labels)
            and all(re.fullmatch(rb"[A-Za-z][\w ()-]*", w) for w in words)
        ):
            names = [word.decode() for word in words]
    rows = [found[1] for found in parsed[1:] if found and found[0] == labels]
    return labels, names, rows[-_PROBE_LINES:], sum(len(line) + 1 for line in lines[-_PROBE_LINES:]) / _PROBE_LINES


def _measure_rate(port: Port) -> float:
    port.discard_input()
    times_s, counts, began_s, rest = [], [0], time.perf_counter(), b""
    while time.perf_counter() - began_s < _MEASURE_S:
        time.sleep(0.002)
        *whole, rest = (rest[-_LONGEST_LINE:] + port.read()).split(b"\n")
        heard_s = time.perf_counter() - began_s
        if lines := sum(1 for line in whole if parse_line(line)):
            times_s.append(heard_s)
            counts.append(counts[-1] + lines)
    if len(times_s) < 5:
        raise InputError(f"{port.name} sends too few lines to measure their rate. Give it with rate=.")
    return float(f"{np.polyfit(times_s, counts[1:], 1)[0]:.3g}")


def connect(port: Port, options: PortOptions) -> Amplifier:
    for baud in [options.baud] if options.baud else BAUDS:
        if port.use_baud(baud) and (found := port.listen(_study, options.timeout)):
            break
    else:
        raise port.not_understood("text")
    labels, names, rows, line_bytes = found
    steps = np.diff(np.nan_to_num(rows), axis=0)
    counting, rising = (steps == 1).mean(axis=0) > 0.9, (steps >= 0).all(axis=0) & ((steps > 0).mean(axis=0) > 0.9)
    channels, notes = [], []
    for column, name in enumerate(names):
        if re.search(r"(?i)\b(env|envelope|rect|rectified)\b", name.replace("_", " ")):
            notes.append(f"'{name}' is an envelope or is rectified already, and is not used as EMG.")
            channels.append(Channel(name, "other"))
        elif len(names) > 1 and kind_from_name(name) == "unknown" and (counting[column] or rising[column]):
            channels.append(Channel(name or ("counter" if counting[column] else "time"), "other"))
        else:
            channels.append(Channel(name or f"ch{column + 1}", "emg" if name.casefold() == "raw" else "unknown"))
    counter = int(counting.argmax()) if counting.any() and len(names) > 1 else None
    rate_hz = options.rate or _measure_rate(port)
    return Amplifier(channels, rate_hz, "float64", partial(TextDecoder, labels, counter), line_bytes, notes=notes)
