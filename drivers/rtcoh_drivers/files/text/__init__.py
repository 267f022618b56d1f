"""Text files: plain tables, and the exports of programs that are known by their first lines."""

from pathlib import Path

from rtcoh.errors import InputError
from rtcoh.source.contract import Recording
from rtcoh_drivers.files import FileOptions
from rtcoh_drivers.files.text import boards, delsys, discharges, labchart, plain, vendors
from rtcoh_drivers.files.text.layout import Head, read_head
from rtcoh_drivers.files.text.transposed import upright

_KNOWN = (
    labchart.read,
    delsys.read_emgworks,
    delsys.read_rates_in_header,
    vendors.read_vicon,
    vendors.read_opensignals,
    vendors.read_anc,
    vendors.read_biopac,
    boards.read_openbci,
    discharges.read,
)


def read(path: Path, options: FileOptions) -> Recording:
    return read_table(read_head(path), options)


def read_table(head: Head, options: FileOptions) -> Recording:
    if head.lines[0].startswith('"INFORMATION"'):
        raise InputError(
            f"{head.path} is Spike2's text of whole channels. Give the .smr, or export a spreadsheet text."
        )
    for reader in _KNOWN:
        if (recording := reader(head)) is not None:
            return recording
    return boards.read_brainflow(head, options) or plain.read(upright(head), options.rate)
