"""Samples of every stored format. They stand for users' files: add to them, and never rewrite one."""

import json
from pathlib import Path

import pytest

from rtcoh import analyse, load_protocol

HERE = Path(__file__).parent


def test_protocol_format_1():
    protocol = load_protocol(HERE / "protocol-1.toml")
    assert (protocol.emg.low_pass_hz, protocol.segments.overlap, protocol.effort.target_percent) == (450, 0.5, (10, 20))


def test_recording_format_1():
    expected, result = json.loads((HERE / "recording-1.json").read_text()), analyse(HERE / "recording-1.xdf")
    assert [[stream.name, stream.samples, stream.lost_samples] for stream in result.streams] == expected["streams"]
    assert result.pairs[0].segments == expected["segments"]
    assert result.pairs[0].band.mean == pytest.approx(expected["band_mean"], abs=1e-6)
