"""XDF files, as rtcoh and Lab Streaming Layer's recorders write them.

A file is "XDF:" followed by chunks: a file header, a header for each stream, the streams' samples and clock offsets
as they arrived, and at last a footer for each stream. Headers and footers are XML. Boundary chunks come now and then,
so that a reader can find its way again after damage.

`chunks` finds the chunks, `samples` and `decoder` decode them, `offsets` and `stamps` mend other recorders' times,
and `file` puts it all together.
"""

from pathlib import Path

from rtcoh.source.contract import Recording
from rtcoh_drivers.files import FileOptions
from rtcoh_drivers.files.xdf.file import XdfFile


def read(path: Path, options: FileOptions) -> Recording:
    """Open the XDF file at `path`. No `options` apply."""
    return XdfFile(path)
