"""Text files: plain tables, and the exports of programs that are known by their first lines.

A reader of a known export (`labchart`, `delsys`, `vendors`, `boards`, `discharges`) looks at the first lines, and
returns None if the file is not its own. For any other table, `plain` works the layout out with `detection`, `header`
and `titles`. Nearly all readers end in a `TableFile` (`table`), which takes its numbers from `rows`.
"""

from pathlib import Path

from rtcoh.errors import InputError
from rtcoh.source.contract import Recording
from rtcoh_drivers.files import FileOptions
from rtcoh_drivers.files.text import boards, delsys, discharges, labchart, plain, vendors
from rtcoh_drivers.files.text.layout import TextHead, read_head
from rtcoh_drivers.files.text.transposed import transpose_if_wide

_KNOWN_EXPORTS = (
    labchart.read_labchart,
    delsys.read_emgworks,
    delsys.read_rates_in_header,
    vendors.read_vicon,
    vendors.read_opensignals,
    vendors.read_anc,
    vendors.read_biopac,
    boards.read_openbci,
    discharges.read_discharge_table,
)


def read(path: Path, options: FileOptions) -> Recording:
    """Open the text file at `path`. The `options` may give its sampling rate, and a BrainFlow file's board."""
    return read_table(read_head(path), options)


def read_table(head: TextHead, options: FileOptions) -> Recording:
    """Open the text that begins with `head` as a known export, or else as a plain table, with the user's `options`."""
    if head.lines[0].startswith('"INFORMATION"'):
        raise InputError(
            f"{head.path} is Spike2's text of whole channels. Give the .smr, or export a spreadsheet text."
        )
    for reader in _KNOWN_EXPORTS:
        recording = reader(head)
        if recording is not None:
            return recording
    return boards.read_brainflow(head, options) or plain.read_plain_table(transpose_if_wide(head), options.rate)
