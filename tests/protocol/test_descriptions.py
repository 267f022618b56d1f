import tomllib

import pytest

from rtcoh.protocol.descriptions import describe
from rtcoh.protocol.files import builtin_text
from rtcoh.protocol.model import Protocol

KEYS = [f"{name}.{key}" for name, table in Protocol().to_dict().items() if isinstance(table, dict) for key in table]


def test_every_setting_has_a_label_and_a_sentence_that_the_default_file_shows():
    text = builtin_text("default")
    stated = tomllib.loads(text)
    comments = " ".join(line.removeprefix("# ") for line in text.splitlines() if line.startswith("#"))
    for key in KEYS:
        table, name = key.split(".")
        assert name in stated[table]
        assert describe(key).label not in ("", "None")
        assert describe(key).help.endswith(".")
        assert describe(key).help in comments


def test_tables_of_one_type_have_labels_of_their_own():
    assert [describe(f"{table}.notch_hz").label for table in ("eeg", "emg")] == [
        "EEG notch filter (Hz)",
        "EMG notch filter (Hz)",
    ]


def test_an_unknown_key_has_no_description():
    with pytest.raises(KeyError):
        describe("emg.highpass")
