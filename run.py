"""Sets up a virtual environment beside this file and runs rtcoh, or its tests, in it.

python run.py demo    any rtcoh command
python run.py test    the tests; further arguments go to pytest
"""

import hashlib
import os
import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def set_up(extra: str) -> None:
    """Install once, and again when pyproject.toml has changed."""
    stamp = VENV / f"installed-{extra or 'plain'}"
    wanted = hashlib.sha256(bytes(ROOT) + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    if stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"Installing into {VENV}; this takes a minute, once.", file=sys.stderr)
    has_pip = PYTHON.exists() and not subprocess.call([PYTHON, "-c", "import pip"], stderr=subprocess.DEVNULL)
    if not has_pip and subprocess.call([sys.executable, "-m", "venv", VENV]):
        sys.exit("Cannot make a virtual environment. On Debian or Ubuntu: sudo apt install python3-venv")
    target = f".[{extra}]" if extra else "."
    if subprocess.call([PYTHON, "-m", "pip", "install", "--quiet", "-e", target], cwd=ROOT, stdout=sys.stderr):
        sys.exit("The installation failed; pip's message is above.")
    stamp.write_text(wanted)


def main(arguments: list[str]) -> int:
    """Install rtcoh if need be, and run the command or the tests that the arguments ask for."""
    if sys.version_info < (3, 11):  # noqa: UP036 (any Python may start this file)
        sys.exit("rtcoh needs Python 3.11 or later.")
    testing = arguments[:1] == ["test"]
    set_up("test" if testing else "")
    module = ["pytest", "-n", "auto", "--dist", "worksteal", *arguments[1:]] if testing else ["rtcoh_ui", *arguments]
    command = [str(PYTHON), "-m", *module]
    if testing:
        os.chdir(ROOT)
        os.environ["PYTHONUTF8"] = "1"  # the tests write files without naming an encoding
    if os.name != "nt":
        os.execv(PYTHON, command)
    signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C is for the child, which closes its recording
    return subprocess.call(command)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
