"""Tables with a row for each channel, as EEGLAB and MATLAB's writematrix save them."""

from itertools import islice, zip_longest

from rtcoh_drivers.files.text.cells import is_number, split_line
from rtcoh_drivers.files.text.layout import TextHead, read_head

_FEWEST_SAMPLES = 600
"""A row with so many cells may hold one channel's samples, since it is more than any amplifier has channels."""
_MOST_NAMES = 2000
"""A first row without numbers is a header of channel names, unless it is longer than this."""


def transpose_if_wide(head: TextHead) -> TextHead:
    """Return a table that has a row for each channel transposed, in memory, and any other table as it is.

    It has a row for each channel if it is very wide, has fewer rows than columns, and has no header of names.
    """
    longest_line = max(head.lines[:3], key=len)
    separator = next((mark for mark in "\t;, " if longest_line.count(mark) >= _FEWEST_SAMPLES), None)
    if separator is None:
        return head
    width = len(split_line(longest_line, separator))
    with head.file.open() as file:
        lines = list(islice(filter(str.strip, file), width))
    has_header = width <= _MOST_NAMES and not any(map(is_number, split_line(lines[0], separator)))
    if width < _FEWEST_SAMPLES or len(lines) == width or has_header:
        return head
    columns = zip_longest(*(split_line(line, separator) for line in lines), fillvalue="")
    return read_head(head.path, "".join("\t".join(cells) + "\n" for cells in columns).encode())
