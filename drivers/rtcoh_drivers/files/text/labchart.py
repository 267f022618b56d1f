"""LabChart's text export.

It has a block for each time that sampling was started. A block has a header of lines such as "Interval=", whose values
follow after tabs, and then a row for each sample. A row may begin with the date and time, and end in comments, each as
"#", a channel's number or "*", and a text.
"""

import re
from collections.abc import Iterable, Iterator
from itertools import groupby, islice, takewhile

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.diagnostics.catalogue.files import TRUNCATED_AT_CHANGE, TRUNCATED_LAST_LINE
from rtcoh.errors import InputError
from rtcoh.source.contract import Recording
from rtcoh.streams import Channel, Chunk, Marker, Packet, Stream
from rtcoh_drivers.files.signals import unit_factor
from rtcoh_drivers.files.text.layout import TextHead, bounded_lines
from rtcoh_drivers.spellings import SECONDS_IN, loose_number, tidy_unit

_HEADER_KEY = re.compile(r"[A-Za-z]+=")
_NEXT_COMMENT = re.compile(r"\s#(?=[*\d]+ )")
_ROWS_PER_CHUNK = 2000
_SECONDS_PER_DAY = 86_400

BlockHeader = dict[str, list[str]]
"""The cells of each line of a block's header, by its key."""


def read_labchart(head: TextHead) -> Recording | None:
    """Open a text export of LabChart, or return None if it is none."""
    return LabChartFile(head) if head.lines[0].startswith("Interval=") else None


def _is_header_line(line: str) -> bool:
    """Return whether a line belongs to a block's header, by beginning with a key such as "Interval="."""
    return bool(_HEADER_KEY.match(line))


def _parse_block_header(lines: Iterable[str]) -> BlockHeader:
    """Return the cells of each of a header's lines, by its key without the "="."""
    header = {}
    for line in lines:
        key, *cells = line.rstrip("\r\n\t").split("\t")
        header[key.rstrip("=")] = cells
    return header


def _block_rate_hz(header: BlockHeader) -> float:
    """Return a block's sampling rate, from an interval such as "0.001 s"."""
    value, unit = header["Interval"][0].split()
    period_s = loose_number(value) * SECONDS_IN[tidy_unit(unit)]
    return float(f"{1 / period_s:.10g}")


def _block_date_s(header: BlockHeader) -> float:
    """Return a block's date and time in seconds since Excel's epoch, or 0 if it states none."""
    return loose_number(header.get("ExcelDateTime", ["0"])[0]) * _SECONDS_PER_DAY


def _block_units(header: BlockHeader) -> list[str]:
    """Return each channel's unit in a block. One without a unit of its own, marked *, is in that of its range."""
    count = len(header["ChannelTitle"])
    ranges = header.get("Range", []) + [""] * count  # such as "10.000 V"
    unit_names = header.get("UnitName", []) + ["*"] * count
    units = []
    for name, input_range in zip(unit_names[:count], ranges, strict=False):
        units.append(tidy_unit(input_range.partition(" ")[2] if name == "*" else name))
    return units


class LabChartFile(Recording):
    """A text export of LabChart as a recording, with one stream of samples and one of comments."""

    def __init__(self, head: TextHead) -> None:
        self._head = head
        self._first_header = _parse_block_header(takewhile(_is_header_line, head.lines))
        if "\t" not in head.lines[0]:
            raise InputError(f"{head.path} is from LabChart, but was saved again without its tabs. Give the original.")
        if "ChannelTitle" not in self._first_header:
            raise InputError(f"{head.path} names no channels. In LabChart, export it with the block header.")
        described = zip(self._first_header["ChannelTitle"], _block_units(self._first_header), strict=True)
        channels = tuple(Channel(name, unit=unit) for name, unit in described)
        self._sampled = Stream(head.path.stem, _block_rate_hz(self._first_header), channels)
        self._comments = Stream(f"{head.path.stem} comments", 0)
        self.streams = (self._sampled, self._comments)

    def packets(self) -> Iterator[Packet]:
        """Yield the samples and comments of all blocks, up to the first whose channels or sampling rate differ."""
        rate_hz = self._sampled.rate_hz
        header = self._first_header
        end_s = 0.0
        with self._head.file.open() as file:
            for is_header, lines in groupby(filter(str.strip, bounded_lines(file)), key=_is_header_line):
                if is_header:
                    header = _parse_block_header(lines)
                    continue
                factors = self._unit_factors(header)
                if factors is None:
                    self.findings = [TRUNCATED_AT_CHANGE.warn(file=self._head.path.name, end_s=end_s)]
                    return
                # Blocks are separate recordings, so there is a gap even where their clocks do not show one.
                earliest_s = end_s + 1 / rate_hz if end_s > 0 else end_s
                start_s = max(_block_date_s(header) - _block_date_s(self._first_header), earliest_s)
                count = 0
                while rows := list(islice(lines, _ROWS_PER_CHUNK)):
                    samples, comments = self._parse_rows(rows)
                    times_s = start_s + (count + np.arange(samples.shape[1])) / rate_hz
                    count += samples.shape[1]
                    yield from (Marker(self._comments.name, text, float(times_s[row])) for row, text in comments)
                    if len(times_s):
                        yield Chunk(self._sampled.name, samples * factors, times_s)
                end_s = start_s + count / rate_hz

    def _unit_factors(self, header: BlockHeader) -> Floats | None:
        """Return the factors (channels, 1) from a block's units to the first block's, since ranges may change.

        The result is None if the block has other channels, another sampling rate, or a unit that cannot be converted.
        """
        first = self._first_header
        if _block_rate_hz(header) != self._sampled.rate_hz or header.get("ChannelTitle") != first["ChannelTitle"]:
            return None
        units = zip(_block_units(header), _block_units(first), strict=True)
        factors = np.array([unit_factor(unit, first_unit) for unit, first_unit in units])
        return None if np.isnan(factors).any() else factors[:, None]

    def _parse_rows(self, lines: list[str]) -> tuple[Floats, list[tuple[int, str]]]:
        """Return the samples (channels, samples) in some lines, and the row and the text of each comment.

        A last line that is cut short is dropped, with a warning.
        """
        width = len(self._sampled.channels)
        usual_tabs = lines[0].partition("\t#")[0].count("\t")
        if not lines[-1].endswith("\n") and lines[-1].count("\t") < usual_tabs:
            self.findings = [TRUNCATED_LAST_LINE.warn(file=self._head.path.name)]
            lines = lines[:-1]
        rows = []
        comments = []
        for row, line in enumerate(lines):
            values, _, remarks = line.rstrip("\r\n").partition("#")
            if remarks:
                values = values.removesuffix("\t")
                comments += [(row, text.partition(" ")[2].strip()) for text in _NEXT_COMMENT.split(remarks) if text]
            cells = values.replace(",", ".").split("\t")
            rows.append([cell or "nan" for cell in cells[-width:]])  # after the date and time, if those were exported
        return np.array(rows, np.float64).reshape(len(rows), width).T, comments
