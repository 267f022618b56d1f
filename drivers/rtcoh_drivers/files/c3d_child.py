"""A program that reads a C3D file with ezc3d, and writes its contents to standard output as a NumPy .npz.

The C3D reader runs it as a child process, so that a crash of the library does not take rtcoh with it.
"""

import os
import sys
from contextlib import suppress
from io import BytesIO
from pathlib import Path

import ezc3d
import numpy as np
import psutil

# The process may grow by this much, and by so many times the file's size.
_SPARE_BYTES = 1 << 29
_MOST_GROWTH = 200


def main(path: Path) -> None:
    """Write the file's parameters, as "GROUP:NAME", and its analog samples and header fields to standard output."""
    _limit_memory(path)
    os.chdir(path.parent)  # on Windows the library cannot spell a folder such as Müller
    file = ezc3d.c3d(path.name)
    header = file["header"]
    arrays = {}
    for group in file["parameters"]:
        for name, parameter in file["parameters"][group].items():
            if "value" in parameter:
                arrays[f"{group.upper()}:{name.upper()}"] = parameter["value"]
    arrays |= {
        "analogs": file["data"]["analogs"][0],
        "rate_hz": header["analogs"]["frame_rate"],
        "frame_hz": header["points"]["frame_rate"],
        "first_frame": header["points"]["first_frame"],
        "header_labels": header["events"]["events_label"],
        "header_times_s": header["events"]["events_time"],
    }
    output = BytesIO()
    np.savez(output, **arrays)
    sys.stdout.buffer.write(output.getbuffer())


def _limit_memory(path: Path) -> None:
    """Limit this process's memory by the file's size, so that a damaged count cannot exhaust the computer's."""
    if sys.platform == "linux":  # Windows and macOS have no such limit
        import resource

        limit = psutil.Process().memory_info().vms + _SPARE_BYTES + _MOST_GROWTH * path.stat().st_size
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_AS, (limit, limit))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
