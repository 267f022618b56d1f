"""Fuzzes the XDF or the text reader. Needs atheris; what it finds belongs in fuzzed/.

python -m tests.drivers.files.fuzz xdf|csv CORPUS_FOLDER -max_total_time=120
"""

import json
import sys
import tempfile
import warnings
from pathlib import Path


def read_or_refuse(path):
    """Anything but a result that JSON can hold, or a message for the user, is a fault."""
    from rtcoh import InputError, load_protocol
    from rtcoh.offline.survey import survey
    from rtcoh_drivers.files import open_file

    protocol = load_protocol()
    try:
        with warnings.catch_warnings(action="error"):
            json.dumps(survey(open_file(str(path), {}, protocol), protocol).to_dict(), allow_nan=False)
    except InputError as refusal:
        if isinstance(refusal.__cause__, MemoryError | RecursionError | Warning):
            raise
        return "refused"
    return "read"


if __name__ == "__main__":
    import atheris

    with atheris.instrument_imports(include=["rtcoh", "rtcoh_drivers"]):
        import rtcoh_drivers.files.text
        import rtcoh_drivers.files.xdf  # noqa: F401

    target = Path(tempfile.mkdtemp()) / f"input.{sys.argv.pop(1)}"
    atheris.Setup(sys.argv, lambda data: (target.write_bytes(data), read_or_refuse(target)))
    atheris.Fuzz()
