"""Text files: plain tables, and the exports of programs that are known by their first lines."""

from pathlib import Path

from rtcoh.source.contract import Recording
from rtcoh_drivers.files import FileOptions
from rtcoh_drivers.files.text import boards, delsys, labchart, plain, vendors
from rtcoh_drivers.files.text.layout import read_head

_KNOWN = (
    labchart.read,
    delsys.read_emgworks,
    delsys.read_discover,
    vendors.read_vicon,
    vendors.read_opensignals,
    boards.read_openbci,
)


def read(path: Path, options: FileOptions) -> Recording:
    head = read_head(path)
    for reader in _KNOWN:
        if (recording := reader(head)) is not None:
            return recording
    return boards.read_brainflow(head, options) or plain.read(head, options.rate)
