"""rtcoh's own folder on this computer."""

import os
from pathlib import Path


def home_folder() -> Path:
    """Return where rtcoh keeps the last set-up, its log, and recordings that had nowhere else to go."""
    import platformdirs  # late, so that `rtcoh --help` stays instant

    return Path(os.environ.get("RTCOH_HOME") or platformdirs.user_data_path("rtcoh", appauthor=False))
