"""A built-in protocol's name stands for its settings: the same command must give the same numbers in every release.

builtin_settings.json has every setting of `default`, and for each other protocol those that differ from it.
Add to it, and never change a value. Other settings need another name.
"""

import json
from pathlib import Path

import pytest

from rtcoh import load_protocol
from rtcoh.protocol.files import builtin_names
from rtcoh.protocol.model import Protocol

PINNED = json.loads(Path(__file__).with_name("builtin_settings.json").read_text("utf-8"))


def settings_of(protocol):
    """Return all but the description, under keys such as "emg.high_pass_hz"."""
    settings = {}
    for table, values in protocol.to_dict().items():
        if isinstance(values, dict) and table not in ("conditions", "frames"):
            settings |= {f"{table}.{key}": value for key, value in values.items()}
        elif table != "description":
            settings[table] = values
    return settings


def changed_keys(settings, pinned, defaults):
    """Return the keys that have left their pinned value. A key that is newer than the pin must have its default."""
    wanted = defaults | pinned
    return sorted(key for key in wanted | settings if settings.get(key) != wanted.get(key))


def test_every_built_in_protocol_is_pinned():
    assert sorted(PINNED) == builtin_names()


@pytest.mark.parametrize("name", PINNED)
def test_a_built_in_protocol_keeps_its_settings(name):
    pinned = PINNED["default"] | PINNED[name]
    assert changed_keys(settings_of(load_protocol(name)), pinned, settings_of(Protocol())) == []


def test_the_pin_lets_only_a_new_key_with_its_default_pass():
    pinned, defaults = {"old": 1}, {"old": 2, "new": 3}
    assert changed_keys({"old": 1, "new": 3}, pinned, defaults) == []
    assert changed_keys({"old": 1, "new": 4}, pinned, defaults) == ["new"]
    assert changed_keys({"old": 2, "new": 3}, pinned, defaults) == ["old"]
    assert changed_keys({"new": 3}, pinned, defaults) == ["old"]
