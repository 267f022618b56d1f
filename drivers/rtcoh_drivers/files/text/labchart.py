"""LabChart's text export: blocks with a header each, and comments at the ends of rows."""

import re
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import groupby, islice

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.diagnostics.transit import legacy
from rtcoh.errors import InputError
from rtcoh.source.contract import Recording
from rtcoh.streams import MICROVOLTS_IN, Channel, Chunk, Marker, Packet, Stream
from rtcoh_drivers.files.text.layout import LONGEST_LINE, Head
from rtcoh_drivers.spellings import SECONDS_IN, loose_number, tidy_unit

_HEADER = re.compile(r"[A-Za-z]+=")
_ROWS = 2000
_SECONDS_PER_DAY = 86_400

Header = dict[str, list[str]]


def read(head: Head) -> Recording | None:
    return LabChartFile(head) if head.lines[0].startswith("Interval=") else None


def _header(lines: Iterable[str]) -> Header:
    return {key.rstrip("="): cells for key, *cells in (line.rstrip("\r\n\t").split("\t") for line in lines)}


def _rate_hz(header: Header) -> float:
    value, unit = header["Interval"][0].split()
    return float(f"{1 / (loose_number(value) * SECONDS_IN[tidy_unit(unit)]):.10g}")


def _units(header: Header) -> list[str]:
    """A channel without a unit of its own, marked *, is in that of its range."""
    count = len(header["ChannelTitle"])
    ranges, names = (header.get(key, []) + [blank] * count for key, blank in (("Range", ""), ("UnitName", "*")))
    return [tidy_unit(ranges[at].partition(" ")[2] if names[at] == "*" else names[at]) for at in range(count)]


class LabChartFile(Recording):
    """A text export of LabChart."""

    def __init__(self, head: Head) -> None:
        self._head = head
        self._first = _header(next(groupby(head.lines, key=lambda line: bool(_HEADER.match(line))))[1])
        if "\t" not in head.lines[0]:
            raise InputError(f"{head.path} is from LabChart, but was saved again without its tabs. Give the original.")
        if "ChannelTitle" not in self._first:
            raise InputError(f"{head.path} names no channels. In LabChart, export it with the block header.")
        channels = tuple(
            Channel(name, unit=unit)
            for name, unit in zip(self._first["ChannelTitle"], _units(self._first), strict=True)
        )
        self.streams = Stream(head.path.stem, _rate_hz(self._first), channels), Stream(f"{head.path.stem} comments", 0)

    def packets(self) -> Iterator[Packet]:
        stream, header, end_s = self.streams[0], self._first, 0.0
        with self._head.file.open() as file:
            lines = filter(str.strip, iter(partial(file.readline, LONGEST_LINE), ""))
            for is_header, part in groupby(lines, key=lambda line: bool(_HEADER.match(line))):
                if is_header:
                    header = _header(part)
                    continue
                if (factors := self._factors(header)) is None:
                    message = f"{self._head.path.name} is read up to {end_s:.0f} s, where its channels or rate change."
                    self.findings = [legacy("truncated", message)]
                    return
                # Blocks are separate recordings, so there is a gap even where their clocks do not show one.
                start_s = max(self._began_s(header) - self._began_s(self._first), end_s + (end_s > 0) / stream.rate_hz)
                count = 0
                while rows := list(islice(part, _ROWS)):
                    samples, comments = self._parse(rows)
                    times_s = start_s + (count + np.arange(samples.shape[1])) / stream.rate_hz
                    count += samples.shape[1]
                    yield from (Marker(self.streams[1].name, text, float(times_s[row])) for row, text in comments)
                    if len(times_s):
                        yield Chunk(stream.name, samples * factors, times_s)
                end_s = start_s + count / stream.rate_hz

    @staticmethod
    def _began_s(header: Header) -> float:
        return loose_number(header.get("ExcelDateTime", ["0"])[0]) * _SECONDS_PER_DAY

    def _factors(self, header: Header) -> Floats | None:
        """To the first block's units, since the range may change between blocks."""
        if (header.get("ChannelTitle"), _rate_hz(header)) != (self._first["ChannelTitle"], self.streams[0].rate_hz):
            return None
        units = zip(_units(header), _units(self._first), strict=True)
        factors = [
            1.0 if now == first else MICROVOLTS_IN.get(now, np.nan) / MICROVOLTS_IN.get(first, np.nan)
            for now, first in units
        ]
        return None if np.isnan(factors).any() else np.array(factors)[:, None]

    def _parse(self, lines: list[str]) -> tuple[Floats, list[tuple[int, str]]]:
        width, rows, comments = len(self.streams[0].channels), [], []
        if not lines[-1].endswith("\n") and lines[-1].count("\t") < lines[0].partition("\t#")[0].count("\t"):
            self.findings = [legacy("truncated", f"{self._head.path.name} is cut short in its last line.")]
            lines = lines[:-1]
        for row, line in enumerate(lines):
            values, _, remark = line.rstrip("\r\n").partition("#")
            cells = values.removesuffix("\t" if remark else "").replace(",", ".").split("\t")
            rows.append([cell or "nan" for cell in cells[-width:]])  # after the date and time, if those were exported
            comments += [(row, text.partition(" ")[2].strip()) for text in re.split(r"\s#(?=[*\d]+ )", remark) if text]
        return np.array(rows, np.float64).reshape(len(rows), width).T, comments
