"""The warning that a recording carries a protocol of the same name as the one asked for, with other settings."""

import json
from collections.abc import Mapping
from typing import Any

from rtcoh.basics.text import listing, printable
from rtcoh.diagnostics.catalogue.task import PROTOCOL
from rtcoh.diagnostics.finding import Finding
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.tables.effort import UNIT_KEYS

_SET_UP_TABLES = ("bench", "channels", "feedback", "frames")
"""These describe the lab and the subject's screen, not the method."""
_OF_ONE_VISIT = (
    "decomposition.dropped",
    "decomposition.learned",
    *(f"effort.{key}" for key in (*UNIT_KEYS, *UNIT_KEYS.values())),  # the calibration, and its units
    "gate.exclude",
    "grid.bad",
    "task.rejected",
)
_OF_THE_DISPLAY = ("segments.window_s",)
_MOST_NAMED = 20


def namesake_warnings(
    used: Protocol, recorded: Protocol | None, decided: Mapping[str, Mapping[str, Any]] | None = None
) -> list[Finding]:
    """Return a warning if a recording was made under a protocol of the same name, but with other analysis settings.

    `used` is the protocol of the analysis, with its options. `recorded` is the one that the recording carries, if any.
    A setting that was changed after loading, as by an option, differs on purpose and is not named. Nor are those in
    `decided`: the keys, by table, that the recording's .decisions.json has set, which have a warning of their own.
    """
    loaded = used.loaded_settings()
    if recorded is None or loaded is None or loaded["name"] != recorded.name:
        return []
    asked = _analysis_settings(loaded)
    then = _analysis_settings(recorded.to_dict())
    now = _analysis_settings(used.to_dict())
    by_decision = _analysis_settings(decided or {})
    differing = [
        f"{key} is {_as_text(value)} (recorded: {_as_text(then.get(key))})"
        for key, value in now.items()
        if value != then.get(key) and value == asked.get(key) and key not in by_decision
    ]
    if not differing:
        return []
    return [PROTOCOL.warn(name=printable(recorded.name), differences=listing(differing, _MOST_NAMED))]


def _analysis_settings(tables: Mapping[str, Any]) -> dict[str, Any]:
    """Return a protocol's settings of the method, under keys such as "emg.high_pass_hz".

    Those of the lab's set-up, of the display and of one visit, such as the calibration, are left out.
    """
    settings = {}
    for table, values in tables.items():
        if table == "conditions":  # its keys are the user's names, so it is compared whole
            settings[table] = values
        elif isinstance(values, Mapping) and table not in _SET_UP_TABLES:
            settings |= {f"{table}.{key}": value for key, value in values.items()}
    return {key: value for key, value in settings.items() if key not in _OF_ONE_VISIT + _OF_THE_DISPLAY}


def _as_text(value: Any) -> str:
    """Return a setting's value much as a protocol file has it."""
    return f"{value:.12g}" if isinstance(value, float) else printable(json.dumps(value, ensure_ascii=False))
