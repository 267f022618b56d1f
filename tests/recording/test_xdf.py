"""What is written comes back."""

from pathlib import Path

import numpy as np
import pytest
import pyxdf

from rtcoh import Channel, Chunk, Marker, Stream
from rtcoh.recording.writer import write_recording
from rtcoh.source.opening import open_source
from tests.support import protocol, samples_of


def test_pyxdf_with_its_defaults_keeps_samples_and_gaps():
    source = open_source("sim:cmc?duration=12&losses=10")
    write_recording(Path("run.xdf"), source.streams, None, source.packets())
    stream = pyxdf.load_xdf("run.xdf")[0][0]
    samples, times = samples_of(source)
    np.testing.assert_array_equal(stream["time_series"].T, samples)
    np.testing.assert_allclose(stream["time_stamps"], times, atol=1e-9)


@pytest.mark.parametrize("dtype", ["int8", "int16", "int32", "int64", "float32", "float64"])
def test_any_sample_format_and_any_text_survive_the_file(dtype):
    nasty = "<b>&\"µ\x01'"
    channel = Channel(nasty, "emg", "<µV>", rails=(-1.5, 2.0), skew_s=1e-4, mvc=3.0)
    streams = Stream(nasty, 1259.259, (channel,), dtype, "arrival", "box"), Stream("rtcoh", 0)
    samples = np.random.default_rng(0).integers(0, 120, 80, np.uint8).view(dtype)[None]
    packets = [
        Chunk(streams[0].name, samples, np.arange(samples.size) / 1259.259, 3, 0.5),
        Marker("rtcoh", nasty, 1.0, 2.0),
    ]
    write_recording(Path("odd.xdf"), streams, protocol(name=nasty), packets)
    recording = open_source("odd.xdf")
    assert (recording.streams, recording.protocol.name) == (streams, nasty)
    chunk, marker = recording.packets()
    assert (chunk.samples.tobytes(), chunk.lost, chunk.clock_offset_s, marker) == (
        samples.tobytes(),
        3,
        0.5,
        packets[1],
    )
