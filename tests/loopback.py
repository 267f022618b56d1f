"""Keeps all LSL traffic of this process and its children on this machine."""

import atexit
import os
import shutil
import tempfile
import uuid
from pathlib import Path

from rtcoh_drivers.lsl.library import check_configuration


def keep_lsl_on_loopback():
    """Call before anything loads liblsl. A session id of its own hides the streams of parallel runs."""
    settings = {
        "multicast": {"ResolveScope": "machine", "ListenAddress": "127.0.0.1", "MachineAddresses": "{127.0.0.1}"},
        "lab": {"KnownPeers": "{127.0.0.1}", "SessionID": uuid.uuid4().hex},
        "ports": {"IPv6": "disable"},
        "log": {"level": -2},
    }
    path = Path(tempfile.mkdtemp(prefix="rtcoh-lsl-")) / "lsl_api.cfg"
    atexit.register(shutil.rmtree, path.parent, ignore_errors=True)
    sections = (f"[{name}]\n" + "".join(f"{k} = {v}\n" for k, v in keys.items()) for name, keys in settings.items())
    path.write_text("".join(sections))
    check_configuration(path)
    os.environ["LSLAPICFG"] = str(path)
