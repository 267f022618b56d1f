import struct
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import pyxdf

from rtcoh import Channel, Chunk, InputError, Marker, Stream, analyse
from rtcoh.offline.survey import survey
from rtcoh.recording.writer import XdfEncoder
from rtcoh.recording.xdf import BOUNDARY
from rtcoh.source.opening import open_source
from rtcoh_drivers.files.xdf.file import XdfFile
from tests.support import FIXTURES, codes, protocol, rtcoh_json, samples_of

FOUND_BY_FUZZING = sorted(Path(__file__).with_name("fuzzed").glob("*"))


def small_recording():
    encoder = XdfEncoder([Stream("amp", 10, (Channel("FDI"),), "int16"), Stream("cues", 0)], None)
    data = encoder.opening()
    for second in range(8):
        numbers = 10 * second + np.arange(10)
        encoder.add(Chunk("amp", numbers[None].astype(np.int16) + 300, numbers / 10))
        encoder.add(Marker("cues", f"cue {second}", second))
        data += encoder.take()
    return data + encoder.ending()


def cut_everywhere(data):
    """For each length: the packets, or None if the file is refused."""
    for length in range(1, len(data) + 1):
        Path("cut.xdf").write_bytes(data[:length])
        try:
            recording = XdfFile(Path("cut.xdf"))
            yield length, recording, [packet for packet in recording.packets() if isinstance(packet, Chunk | Marker)]
        except InputError:
            assert length < 4


def as_rows(packets):
    rows = {}
    for packet in packets:
        values = (
            zip(packet.times_s, packet.samples.T.tolist(), strict=True) if isinstance(packet, Chunk) else [packet.text]
        )
        rows.setdefault(packet.stream, []).extend(values)
    return rows


@pytest.mark.parametrize("whose", ["ours", "LabRecorder's"])
def test_a_file_cut_at_any_byte_gives_no_wrong_sample(whose, request):
    data = (
        small_recording() if whose == "ours" else (request.getfixturevalue("recordings") / "minimal.xdf").read_bytes()
    )
    cuts = list(cut_everywhere(data))
    whole = as_rows(cuts[-1][2])
    for length, recording, packets in cuts:
        assert all(rows == whole[name][: len(rows)] for name, rows in as_rows(packets).items())
        assert any(f.code == "truncated" for f in recording.findings) == (length < len(data)) or not recording.streams
    assert len({len(packets) for *_, packets in cuts}) > 4


def test_damage_is_skipped_up_to_the_next_boundary_and_export_mends_the_file():
    data = bytearray((FIXTURES / "cmc.xdf").read_bytes())
    middle = data.index(BOUNDARY, len(data) // 2) + 100
    data[middle : middle + 9000] = np.random.default_rng(0).bytes(9000)
    Path("damaged.xdf").write_bytes(data[:-20_000])
    original, times = samples_of(open_source(FIXTURES / "cmc.xdf"))
    samples, kept_s = samples_of(open_source("damaged.xdf"))
    np.testing.assert_array_equal(samples, original[:, np.searchsorted(times, kept_s)])
    assert 0.85 < len(kept_s) / len(times) < 0.99
    assert codes(analyse("damaged.xdf")) == {"truncated", "gap"}

    assert [warning["code"] for warning in rtcoh_json("export", "damaged.xdf", "mended.xdf")["warnings"]] == [
        "truncated"
    ]
    assert codes(analyse("mended.xdf")) == {"gap"}
    np.testing.assert_array_equal(pyxdf.load_xdf("mended.xdf")[0][0]["time_series"].T, samples)


def chunk(tag, content):
    return struct.pack("<BQH", 8, len(content) + 2, tag) + content


def header(count=1):
    xml = f"<info><name>a</name><channel_count>{count}</channel_count><nominal_srate>100</nominal_srate>"
    return chunk(2, struct.pack("<I", 1) + f"{xml}<channel_format>float32</channel_format></info>".encode())


LAUGHS = (
    '<!DOCTYPE a [<!ENTITY a "aaaaaaaaaa">'
    + "".join(f'<!ENTITY {chr(98 + n)} "{f"&{chr(97 + n)};" * 10}">' for n in range(9))
    + "]><info>&j;</info>"
)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (struct.pack("<BQH", 8, 2**62, 2) + bytes(50), "no sampled signal"),
        (header(10**12), "states 1000000000000 channels"),
        (chunk(1, LAUGHS.encode()), "XML entities"),
        (chunk(1, b'<!DOCTYPE a [<!ENTITY a SYSTEM "secret.txt">]><info>&a;</info>'), "XML entities"),
        (header() + chunk(3, struct.pack("<IBQ", 1, 8, 2**60) + bytes(130)), None),
    ],
)
def test_hostile_lengths_and_entities_cost_no_memory(content, message):
    Path("bad.xdf").write_bytes(b"XDF:" + content)
    open_source(FIXTURES / "null.xdf")
    tracemalloc.start()
    try:
        if message:
            with pytest.raises(InputError, match=message):
                open_source("bad.xdf")
        else:
            contents = survey(open_source("bad.xdf"), protocol())
            assert (contents.streams[0].samples, codes(contents)) == (0, {"truncated"})
        assert tracemalloc.get_traced_memory()[1] < 5_000_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("path", FOUND_BY_FUZZING, ids=lambda path: path.name)
def test_what_fuzzing_found_is_read_or_refused(path):
    from tests.drivers.files.fuzz import read_or_refuse

    assert read_or_refuse(path) in ("read", "refused")
