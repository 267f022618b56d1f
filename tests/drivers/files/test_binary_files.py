from pathlib import Path

import edfio
import neo
import numpy as np
import pytest
import pyxdf

from rtcoh import Chunk, InputError, Marker, analyse
from rtcoh.source.opening import open_source
from tests.support import codes, coupled, rectified, samples_of, welch_coherence


def markers_of(recording):
    return [(packet.time_s, packet.text) for packet in recording.packets() if isinstance(packet, Marker)]


def test_the_tremor_recording_gives_its_reference_values(recordings):
    path = recordings / "tremor_kinetic.smr"
    (pair,) = analyse(path, emg=["Flex", "Ext"]).pairs
    assert pair.segments == 87
    assert pair.highest() == (pytest.approx(0.518, abs=5e-4), 7)
    assert pair.band.mean == pytest.approx(0.050, abs=5e-4)
    signals = neo.Spike2IO(str(path), try_signal_grouping=False).read_segment().analogsignals
    flex, ext = (rectified(signal.magnitude.ravel().astype(float), 5000) for signal in signals[:2])
    np.testing.assert_allclose(pair.coherence, welch_coherence(flex, ext, 5000), atol=1e-6)  # neo gives float32


@pytest.mark.parametrize("name", ["minimal.xdf", "empty_streams.xdf", "clock_resets.xdf"])
def test_other_recorders_xdf_equals_pyxdf(recordings, name):
    recording = open_source(recordings / name)
    raw = pyxdf.load_xdf(recordings / name, synchronize_clocks=False, dejitter_timestamps=False)[0]
    synced = pyxdf.load_xdf(recordings / name, dejitter_timestamps=False)[0]
    assert {stream.name for stream in recording.streams} == {stream["info"]["name"][0] for stream in raw}
    for stream, on_one_clock in zip(raw, synced, strict=True):
        packets = [
            p for p in recording.packets() if p.stream == stream["info"]["name"][0] and isinstance(p, Chunk | Marker)
        ]
        if packets and isinstance(packets[0], Chunk):
            samples, times = samples_of(recording, packets[0].stream)
            np.testing.assert_array_equal(samples.T, stream["time_series"])
            np.testing.assert_allclose(times, stream["time_stamps"], rtol=0, atol=1e-9)
            times = np.concatenate([p.times_s + p.clock_offset_s for p in packets])
        else:
            assert [[p.text] for p in packets] == list(stream["time_series"])
            times = [p.time_s + p.clock_offset_s for p in packets]
        np.testing.assert_allclose(times, on_one_clock["time_stamps"], rtol=0, atol=2e-3)


def write_edf(path):
    make, signal = (edfio.Bdf, edfio.BdfSignal) if path.endswith("bdf") else (edfio.Edf, edfio.EdfSignal)
    signals = [
        signal(coupled(1, 20 * rate, ord(label[0]))[0] - 100, rate, label=label, physical_dimension="uV")
        for label, rate in (("EEG C3", 500), ("FDI", 2000), ("APB", 2000))
    ]
    make(signals, annotations=[edfio.EdfAnnotation(1.5, 2.0, "go µ"), edfio.EdfAnnotation(7.25, None, "stop")]).write(
        path
    )
    return (edfio.read_bdf if path.endswith("bdf") else edfio.read_edf)(path)


@pytest.mark.parametrize("path", ["a.edf", "a.bdf"])
def test_edf_and_bdf_equal_edfio(path):
    eeg, *emg = write_edf(path).signals
    recording = open_source(path)
    assert [(s.rate_hz, [c.unit for c in s.channels]) for s in recording.streams] == [
        (500, ["µV"]),
        (2000, ["µV"] * 2),
        (0, []),
    ]
    np.testing.assert_allclose(samples_of(recording, "a 500 Hz")[0][0], eeg.data, atol=1e-9)
    np.testing.assert_allclose(samples_of(recording, "a 2000 Hz")[0], [signal.data for signal in emg], atol=1e-9)
    assert markers_of(recording) == [(1.5, "go µ"), (7.25, "stop")]
    assert [(pair.segments, pair.left_out) for pair in analyse(path).pairs] == [(38, 0)] * 3


def test_a_cut_edf_is_read_up_to_its_last_record():
    write_edf("a.edf")
    data = Path("a.edf").read_bytes()
    Path("cut.edf").write_bytes(data[: len(data) // 2])
    result = analyse("cut.edf")
    assert (result.streams[0].samples, codes(result)) == (4500, {"truncated"})


def test_a_pause_in_a_discontinuous_edf_is_a_gap():
    write_edf("a.edf")
    data = Path("a.edf").read_bytes().replace(b"EDF+C", b"EDF+D")
    for second in range(19, 11, -1):
        data = data.replace(b"+%d\x14\x14" % second, b"+%d\x14\x14" % (second + 30))
    Path("paused.edf").write_bytes(data)
    assert [stream.lost_samples for stream in analyse("paused.edf").streams] == [15_000, 60_000]


@pytest.mark.parametrize("suffix", ["xdf", "edf", "bdf", "smr", "csv", "mat", "wav", "acq", "c3d", "fif", "docx"])
@pytest.mark.parametrize(
    "content", [b"", b"XDF:", b"0       junk" * 40, bytes(range(256)) * 9, b"\x06\x00(C) CED 87" + bytes(40)]
)
def test_junk_is_refused_with_the_files_name(suffix, content):
    Path(f"junk.{suffix}").write_bytes(content)
    with pytest.raises(InputError, match=f"junk.{suffix}"):
        analyse(f"junk.{suffix}")
