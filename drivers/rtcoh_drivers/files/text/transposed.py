"""Tables with a row for each channel, as EEGLAB and MATLAB's writematrix save them."""

from itertools import islice, zip_longest

from rtcoh_drivers.files.text.cells import is_number, split_line
from rtcoh_drivers.files.text.layout import Head, read_head

_FEWEST_SAMPLES = 600
"""More than any amplifier has channels."""
_MOST_NAMES = 2000


def upright(head: Head) -> Head:
    """With a row for each sample. A table that has that already stays as it is."""
    line = max(head.lines[:3], key=len)
    separator = next((each for each in "\t;, " if line.count(each) >= _FEWEST_SAMPLES), None)
    if separator is None:
        return head
    width = len(split_line(line, separator))
    with head.file.open() as file:
        lines = list(islice(filter(str.strip, file), width))
    headed = width <= _MOST_NAMES and not any(map(is_number, split_line(lines[0], separator)))
    if width < _FEWEST_SAMPLES or len(lines) == width or headed:
        return head
    columns = zip_longest(*(split_line(each, separator) for each in lines), fillvalue="")
    return read_head(head.path, "".join("\t".join(cells) + "\n" for cells in columns).encode())
