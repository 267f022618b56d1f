"""Formats of which there is no real file, against files that other libraries write or that follow a description."""

import gzip
import io
import json
import struct
import sys
import tarfile
import types
import zipfile
from pathlib import Path

import numpy as np
import pytest
from scipy.io import wavfile

from rtcoh import InputError, analyse
from rtcoh.source.opening import open_source
from tests.support import codes, contents_of, described, markers_in, protocol, samples_of

DATA = np.random.default_rng(0).normal(0, 50, (3, 3000)).round(2)


def test_brainvision_and_fif():
    import mne
    import pybv

    pybv.write_brainvision(
        data=DATA * 1e-6,
        sfreq=1000,
        ch_names=["C3", "FDI", "aux"],
        fname_base="a",
        folder_out=".",
        events=np.array([[1500, 7]]),
    )
    raw = mne.io.RawArray(
        DATA * 1e-6,
        mne.create_info(["C3", "FDI", "aux"], 1000, ["eeg", "emg", "misc"]),
        first_samp=500,
        verbose="error",
    )
    raw.set_annotations(mne.Annotations([1.5], [0], ["S  7"])).save("a_raw.fif", verbose="error")
    for name in ("a.vhdr", "a.eeg", "a_raw.fif"):
        contents = contents_of(name)
        assert [channel.kind for channel in contents.streams[0].channels] == ["eeg", "emg", "unknown"]
        assert [(m.time_s, m.text[-4:]) for m in contents.markers] == [(pytest.approx(1.5), "S  7")]
        np.testing.assert_allclose(samples_of(open_source(name))[0], DATA * 1e-6, rtol=1e-6)


def test_c3d():
    import ezc3d

    file = ezc3d.c3d()
    parameters = file["parameters"]
    parameters["POINT"]["RATE"]["value"], parameters["POINT"]["LABELS"]["value"] = [100], ["knee"]
    parameters["ANALOG"]["RATE"]["value"], parameters["ANALOG"]["LABELS"]["value"] = [1000], ["Fz", "FDI", "APB"]
    parameters["ANALOG"]["UNITS"]["value"] = ["N", "mV", "mV"]
    file["data"]["points"], file["data"]["analogs"] = np.ones((4, 1, 300)), DATA[None]
    file.add_event([0, 1.25], label="Foot Strike")
    file.write("a.c3d")
    assert described("a.c3d") == [(1000, [("Fz", "force", "N"), ("FDI", "emg", "mV"), ("APB", "emg", "mV")])]
    assert [(m.time_s, m.text) for m in contents_of("a.c3d").markers] == [(1.25, "Foot Strike")]
    np.testing.assert_allclose(samples_of(open_source("a.c3d"))[0], DATA, rtol=1e-6)


def test_a_brainflow_file():
    from brainflow.data_filter import DataFilter

    numbers = np.delete(np.arange(3000), range(1000, 1005))
    rows = np.zeros((24, len(numbers)))
    rows[0], rows[1:4], rows[22], rows[23, 500] = numbers % 256, DATA[:, numbers], 1.7e9 + numbers / 250, 3
    DataFilter.write_file(rows, "board.csv", "w")
    contents = contents_of("board.csv")
    (stream,) = contents.streams
    assert (stream.rate, stream.lost_samples, stream.channels[0].name) == (250, 5, "EXG1")
    assert [(round(m.time_s, 3), m.text) for m in contents.markers] == [(2.0, "3")]
    np.testing.assert_array_equal(samples_of(open_source("board.csv"))[0][:3], DATA[:, numbers])
    with pytest.raises(InputError, match=r"\?board=cyton"):
        open_source("board.csv", 4000)
    assert open_source("board.csv?board=cyton_wifi", 4000).streams[0].rate_hz == 4000


@pytest.mark.parametrize(
    ("head", "separator"),
    [
        (
            '"type","begin_time","frequency","count"\n"record_with_signals",0,1500,3000\n\n'
            '"time","Activity","Marker","RT BICEPS (uV)","RT TRICEPS (uV)"',
            ",",
        ),
        ("Name\tGrip\nFrequency\t1500\nDate\t1.3.2026\n\nTime,s\tActivity\tMarker\tRT BICEPS,uV\tRT TRICEPS,uV", "\t"),
    ],
)
def test_noraxon(head, separator):
    rows = (
        separator.join([f"{n / 1500:.5f}", "", "push" * (n == 750), str(a), str(b)])
        for n, (a, b, _) in enumerate(DATA.T)
    )
    Path("a.csv").write_text("\n".join([head, *rows]))
    assert described("a.csv") == [(1500, [("RT BICEPS", "emg", "µV"), ("RT TRICEPS", "emg", "µV")])]
    assert [(m.time_s, m.text) for m in contents_of("a.csv").markers] == [(0.5, "push")]
    np.testing.assert_array_equal(samples_of(open_source("a.csv"))[0], DATA[:2])


@pytest.mark.parametrize("with_times", [True, False])
def test_trigno_discover(with_times):
    def line(*pairs):
        return ", ".join(str(cell) for pair in pairs for cell in (pair if with_times else pair[1:]))

    sensors = ["Avanti Sensor 1 (111)", "", "Avanti Sensor 2 (222)"]
    columns = [("EMG 1", "mV", 1259.2593), ("ACC X", "G", 148.1481), ("EMG 1", "mV", 1259.2593)]
    lines = [
        "Application:, Trigno Discover (2.1.0.7)",
        "Date/Time:, 2026/03/01 10:00:00",
        "Collection Length (seconds):, 2.38",
    ]
    lines += [(", , " if with_times else ", ").join(sensors), "sensor mode: 65"]
    lines += [line(*((f"{name} Time Series (s)", f"{name} ({unit})") for name, unit, _ in columns))]
    lines += [
        line(*(("", f"{rate} Hz") for *_, rate in columns)),
        line(*(("", f"{1 / rate} s") for *_, rate in columns)) + ", , Type, Name",
    ]
    lines += [
        line((n, a), (n, b) if n < 353 else ("", ""), (n, c)) + ", , Marker, x" * (n == 0)
        for n, (a, b, c) in enumerate(DATA.T)
    ]
    Path("a.csv").write_text("\n".join(lines) + "\n")
    assert described("a.csv") == [
        (1259.2593, [("Avanti Sensor 1 EMG 1", "emg", "mV"), ("Avanti Sensor 2 EMG 1", "emg", "mV")]),
        (148.1481, [("Avanti Sensor 1 ACC X", "other", "G")]),
    ]
    recording = open_source("a.csv")
    np.testing.assert_array_equal(samples_of(recording)[0], DATA[[0, 2]])
    np.testing.assert_array_equal(samples_of(recording, recording.streams[1].name)[0], DATA[1:2, :353])


def test_wav_with_events_and_cut_short():
    wavfile.write("a.wav", 10_000, DATA[:2].T.astype(np.int16))
    Path("a-events.txt").write_text("# Marker ID,\tTime (in s)\n1,\t0.125\n")
    assert [(m.time_s, m.text) for m in contents_of("a.wav").markers] == [(0.125, "1")]
    Path("cut.wav").write_bytes(Path("a.wav").read_bytes()[:4044])
    np.testing.assert_array_equal(samples_of(open_source("cut.wav"))[0], DATA[:2, :1000].astype(int))
    assert "truncated" in codes(contents_of("cut.wav"))


def write_c3d(path, counts, **analog):
    """16-bit words, with each parameter written twice as Vicon's Plug-in Gait does with some."""

    def record(group, name, body):
        return struct.pack("<bb", len(name), group) + name.encode() + struct.pack("<h", len(body) + 2) + body

    def parameter(group, name, values):
        values = np.array(values)
        size = {"S": -1, "i": 2, "f": 4}[values.dtype.kind]
        shape = ([values.itemsize] if size < 0 else []) + list(values.shape[::-1])
        data = (
            values.tobytes().replace(b"\0", b" ")
            if size < 0
            else values.astype(f"<{values.dtype.kind}{size}").tobytes()
        )
        return record(group, name, bytes([size % 256, len(shape), *shape]) + data + b"\0")

    frames = counts.shape[1] // 10
    groups = {
        "POINT": {"USED": 0, "SCALE": 1.0, "RATE": 100.0, "DATA_START": 6, "FRAMES": frames},
        "ANALOG": {"USED": 2, "RATE": 1000.0, "GEN_SCALE": 2.0, "SCALE": [0.5, 0.25], "LABELS": [b"RTA", b"LTA"]}
        | analog,
        "EVENT": {
            "USED": 2,
            "LABELS": [b"Foot Strike"] * 2,
            "CONTEXTS": [b"Left", b"Right"],
            "TIMES": [[0, 1.5], [0, 2.0]],
        },
    }
    body = b"".join(
        record(-number, name, b"\0") + b"".join(2 * parameter(number, *item) for item in group.items())
        for number, (name, group) in enumerate(groups.items(), 1)
    )
    head = struct.pack("<BBHHHHHfHHf", 2, 0x50, 0, 20, 101, 100 + frames, 0, 1.0, 6, 10, 100.0).ljust(512, b"\0")
    Path(path).write_bytes(
        head + (bytes([1, 0x50, 4, 84]) + body).ljust(2048, b"\0") + counts.T.astype("<u2").tobytes()
    )


COUNTS = np.rint(DATA[:2]).astype(int)


def test_c3d_with_sides_repeated_parameters_and_unsigned_words():
    write_c3d("a.c3d", COUNTS + 32_768, FORMAT=b"UNSIGNED", OFFSET=[-32_768, 32_767])
    np.testing.assert_array_equal(samples_of(open_source("a.c3d"))[0], np.add(COUNTS, [[0], [1]]) * [[1], [0.5]])
    assert markers_in("a.c3d") == [(0.5, "Left/Foot Strike"), (1.0, "Right/Foot Strike")]
    for cue, trials in (("Foot Strike", 2), ("Left Foot Strike", 1), ("right*", 1)):
        assert analyse("a.c3d", protocol(task={"kind": "markers", "start_marker": cue})).task.trials == trials
    Path("cut.c3d").write_bytes(Path("a.c3d").read_bytes()[:-4000])
    cut = contents_of("cut.c3d")
    assert (cut.streams[0].samples, codes(cut)) == (2000, {"truncated"})


def test_a_brainvision_header_that_names_other_files():
    import pybv

    pybv.write_brainvision(data=DATA * 1e-6, sfreq=1000, ch_names=["C3", "FDI", "x"], fname_base="old", folder_out=".")
    for suffix in (".vhdr", ".vmrk", ".eeg"):
        Path(f"new{suffix}").write_bytes(Path(f"old{suffix}").read_bytes())
    assert "names old.eeg, which is read" in contents_of("new.vhdr").warnings[0].message
    for suffix in (".vmrk", ".eeg"):
        Path(f"old{suffix}").unlink()
    assert not contents_of("new.vhdr").warnings
    np.testing.assert_allclose(samples_of(open_source("new.vhdr"))[0], DATA * 1e-6, rtol=1e-6)
    with pytest.raises(InputError, match=r"old\.vhdr names old\.eeg"):
        open_source("old.vhdr")


def write_archive(path, members, mode="w"):
    if mode == "zip":
        with zipfile.ZipFile(path, "w") as archive:
            return [archive.writestr(*member) for member in members.items()]
    with tarfile.open(path, mode) as archive:
        for name, data in members.items():
            (member := tarfile.TarInfo(name)).size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return None


RAMP = np.delete(np.arange(31_000, 34_100), range(2000, 2100))
FRAMES = np.vstack((np.rint(DATA), RAMP)).T.astype(int)


def otb_plus(device="QUATTROCENTO"):
    grid = "".join(f'<Channel ID="GR08MM1305" Muscle="Soleus" Index="{n}"/>' for n in (0, 1))
    xml = f"""<Device Name="{device}" SampleFrequency="2048" ad_bits="16" DeviceTotalChannels="4"><Channels>
    <Adapter ID="AD64F" ChannelStartIndex="0">{grid}</Adapter>
    <Adapter ID="Direct connection" ChannelStartIndex="2"><Channel ID="AUX Force" Index="0"/></Adapter>
    <Adapter ID="AdapterControl" ChannelStartIndex="3"><Channel ID="Ramp" Index="0"/></Adapter></Channels></Device>"""
    return {"../1.sig": FRAMES.astype("<i2").tobytes(), "1.xml": xml.encode(), "patient.xml": b"<a/>"}


def otb_4():
    shared = {"TotalChannelsInFile": 4, "SampleSize": 4, "SamplingFrequency": 2000, "SignalStreamPath": "1.sig"}
    shared |= {"ADC_Range": 4.8, "ADC_Nbits": 24, "Gain": 2, "UnitOfMeasurement": "mV", "UnitOfMeasurementFactor": 1000}
    tracks = [("IN1", 2, 0, "false"), ("AUX 1", 1, 2, "false"), ("Counter", 1, 3, "true")]
    keys = ("Title", "NumberOfChannels", "AcquisitionChannel", "IsControl")
    fields = ([*shared.items(), *zip(keys, track, strict=True)] for track in tracks)
    xml = "".join(f"<TrackInfo>{''.join(f'<{k}>{v}</{k}>' for k, v in own)}</TrackInfo>" for own in fields)
    return {"1.sig": FRAMES.astype("<i4").tobytes(), "Tracks_000.xml": f"<Array>{xml}</Array>".encode()}


@pytest.mark.parametrize("mode", ["w", "w:gz", "zip"])
def test_ot_biolab_archives_with_a_jump_in_their_counter(mode):
    write_archive("a.otb+", otb_plus(), mode)
    write_archive("a.otb4", otb_4(), mode)
    plus = [("Soleus 1", "emg", "µV"), ("Soleus 2", "emg", "µV"), ("AUX Force 1", "force", "µV")]
    assert described("a.otb+") == [(2048, [*plus, ("Ramp 1", "other", "counts")])]
    assert [kind for _, kind, _ in described("a.otb4")[0][1]] == ["emg", "emg", "unknown", "other"]
    for name, factors in (("a.otb+", [[0.50863], [0.50863], [152.59]]), ("a.otb4", 4800 / 2**25)):
        np.testing.assert_allclose(samples_of(open_source(name))[0][:3], FRAMES.T[:3] * factors)
        assert contents_of(name).streams[0].lost_samples == 100
    assert {path.name for path in Path().iterdir()} == {"a.otb+", "a.otb4"}
    write_archive("b.otb+", otb_plus("NEW DEVICE"), mode)
    assert described("b.otb+")[0][1][0] == ("Soleus 1", "emg", "counts")


def write_poly5(path, per_block=128):
    head = b"POLY SAMPLE FILEversion 2.03\r\n\x1a", 203, b"a", 2048, 2048, 0, 8, 3000, *[1] * 7, 24, per_block, 0, 0
    parts = [struct.pack("<31sH81phhBHi4x7HiHHH64x", *head)]
    for name in (b"C3", b"FDI", b"APB", b"COUNTER"):
        parts += [struct.pack("<41p4x11p80x", half + name, "µVolt".encode()) for half in (b"(Lo) ", b"(Hi) ")]
    parts += [bytes(86) + FRAMES[at : at + per_block].astype("<f4").tobytes() for at in range(0, 3000, per_block)]
    Path(path).write_bytes(b"".join(parts))


def test_poly5_with_a_short_last_block_a_counter_and_cut_short():
    write_poly5("a.poly5")
    np.testing.assert_array_equal(samples_of(open_source("a.poly5"))[0], FRAMES.T)
    assert described("a.poly5")[0][1][1] == ("FDI", "emg", "µV")
    assert contents_of("a.poly5").streams[0].lost_samples == 100
    Path("cut.poly5").write_bytes(Path("a.poly5").read_bytes()[:-100])
    assert "truncated" in codes(contents_of("cut.poly5"))
    np.testing.assert_array_equal(samples_of(open_source("cut.poly5"))[0], FRAMES.T[:, :-7])


@pytest.mark.filterwarnings("ignore:The inplace keyword")  # wfdb's own use of pandas
def test_wfdb_with_two_rates_and_annotations(monkeypatch):
    import wfdb

    signals = [np.rint(DATA[0]).astype(int), np.rint(DATA[1, :1500]).astype(int)]
    scale = {"fmt": ["16"] * 2, "adc_gain": [10, 2], "baseline": [0, 1], "samps_per_frame": [2, 1]}
    wfdb.wrsamp("a", 500, ["uV", "N"], ["FDI", "Force"], e_d_signal=signals, **scale)
    wfdb.wrann("a", "atr", np.array([250]), ['"'], aux_note=["go"])
    assert (
        described("a.hea") == described("a.dat") == [(1000, [("FDI", "emg", "µV")]), (500, [("Force", "force", "N")])]
    )
    np.testing.assert_allclose(samples_of(open_source("a.hea"))[0][0], signals[0] / 10)
    np.testing.assert_allclose(samples_of(open_source("a.hea"), "a 500 Hz")[0][0], (signals[1] - 1) / 2)
    assert markers_in("a.hea") == [(0.5, "go")]
    monkeypatch.setitem(sys.modules, "wfdb", None)
    monkeypatch.delitem(sys.modules, "rtcoh_drivers.files.wfdb")
    with pytest.raises(InputError, match=r'pip install "\.\[wfdb\]"'):
        open_source("a.hea")


class SonFile:
    """Answers as CED's library does: one wave with a pause, at 10 ticks a sample, and one channel of events."""

    ticks = 10 * np.delete(np.arange(3100), range(1000, 1100))

    def __init__(self, *_):
        self.GetOpenError, self.MaxChannels, self.GetTimeBase = lambda: 0, lambda: 3, lambda: 1e-4
        self.ChannelType, self.GetChannelTitle = ["wave", "off", "rise"].__getitem__, ["FDI", "", "go"].__getitem__
        self.ChannelDivide, self.GetChannelUnits = lambda _: 10, lambda _: "mV"
        self.GetChannelScale, self.GetChannelOffset = lambda _: 6553.6 / 2, lambda _: 1.0
        self.ChannelMaxTime = lambda _: self.ticks[-1]
        self.FirstTime = lambda _, start, end: next(iter(self.ticks[self.ticks >= start].tolist()), -1)
        self.ReadEvents = lambda _, most, start, end: [tick for tick in (5000, 7000) if tick >= start]

    def ReadInts(self, channel, most, start, end):
        at = np.searchsorted(self.ticks, start)
        return COUNTS[0, at : min(at + most, 1000 if at < 1000 else 3000)]


def test_smrx_through_a_stand_in_for_its_library(monkeypatch):
    Path("a.smrx").write_bytes(b"S64\0")
    monkeypatch.setitem(sys.modules, "sonpy", None)
    with pytest.raises(InputError, match=r"\[smrx\].*export it as \.smr"):
        open_source("a.smrx")
    kinds = dict.fromkeys(("RealWave", "EventFall", "EventBoth", "TextMark", "AdcMark", "Marker"))
    library = types.SimpleNamespace(Adc="wave", Off="off", EventRise="rise", **kinds)
    monkeypatch.setitem(sys.modules, "sonpy", types.SimpleNamespace(SonFile=SonFile, DataType=library))
    samples, times = samples_of(open_source("a.smrx"))
    np.testing.assert_allclose([samples[0], times], [COUNTS[0] / 2 + 1, SonFile.ticks / 1e4])
    assert markers_in("a.smrx") == [(0.5, "go"), (0.7, "go")]


PULSES = [np.cumsum(np.random.default_rng(seed).integers(150, 250, 100)) for seed in range(2)]


def openhdemg_json():
    return json.dumps({"MUPULSES": json.dumps([train.tolist() for train in PULSES]), "FSAMP": "2048.0"}).encode()


def test_openhdemg_counts_from_zero():
    Path("a.json").write_bytes(gzip.compress(openhdemg_json()))
    Path("module/files").mkdir(parents=True)
    Path("module/files/m.gz").write_bytes(gzip.compress(np.concatenate(PULSES).astype(">i4").tobytes()))
    entry = {"data_file_path": "files\\m.gz", "compression": "gzip", "lengths": [100, 100], "offsets": [0, 400]}
    manifest = {"FSAMP": {"value": 2048.0}, "MUPULSES": entry | {"endian_dtypes": [">i4"] * 2}}
    Path("module/manifest.json").write_text(json.dumps(manifest))
    for name in ("a.json", "module", "module/manifest.json"):
        trains = samples_of(open_source(name))[0]
        assert [np.flatnonzero(row).tolist() for row in trains] == [train.tolist() for train in PULSES]
    Path("module/manifest.json").write_text(json.dumps(manifest).replace("files\\\\m.gz", "../a.json"))
    with pytest.raises(InputError, match="outside that folder"):
        open_source("module")


def test_a_workbook_with_notes_and_with_several_tables():
    from openpyxl import Workbook

    book = Workbook()
    book.active.append(["Subject", 7])
    for name in ("left", "right"):
        sheet = book.create_sheet(name)
        for row in [["Grip"], [], ["Time (ms)", "FDI", "Marker"], *([n, x] for n, x in enumerate(DATA[0, :200]))]:
            sheet.append([None, *row])
        sheet["D54"] = "go"
        book.save(f"{name}.xlsx")
    for source in ("left.xlsx", "right.xlsx?sheet=right"):
        assert (described(source), markers_in(source)) == ([(1000, [("FDI", "emg", "")])], [(0.05, "go")])
        np.testing.assert_array_equal(samples_of(open_source(source))[0], DATA[:1, :200])
    with pytest.raises(InputError, match=r"several sheets: left \(203 rows\), right"):
        open_source("right.xlsx")


def rows_of(separator, *columns):
    return "".join(separator.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


TIMES = np.arange(3000) / 1000
ANC = "File_Type:\tAnalog R/C ASCII\nBitDepth:\t16\tPreciseRate:\t1000.000\n\nName\tRTA\tLTA\t\nRate\t1000\t1000\t\n"
ANC += "Range\t5000\t5000\t\n" + rows_of("\t", TIMES, *COUNTS)
BIOPAC = "a.acq\n1 msec/sample\n2 channels\nRTA\nmV\nLTA\nmV\nsec\tCH1\tCH5\t\n\t3000\t3000\t\n" + rows_of(
    "\t", TIMES, *COUNTS
)


@pytest.mark.parametrize(
    ("name", "text", "unit"), [("a.anc", ANC, "counts"), ("a.txt", BIOPAC, "mV")], ids=["anc", "biopac"]
)
def test_headers_with_rows_of_numbers(name, text, unit):
    Path(name).write_text(text)
    assert described(name) == [(1000, [("RTA", "emg", unit), ("LTA", "emg", unit)])]
    np.testing.assert_array_equal(samples_of(open_source(name))[0], COUNTS)


@pytest.mark.parametrize(("name", "words"), [("a.hpf", "Delsys File Utility"), ("a.adicht", "In LabChart, export")])
def test_a_closed_format_is_named_with_its_way_out(name, words):
    Path(name).write_bytes(bytes(range(256)))
    with pytest.raises(InputError, match=words):
        open_source(name)


def test_vicon_events_count_from_frame_one():
    events = "Events\n100\nSubject,Context,Name,Time (s),Description\nS,Left,Foot Strike,2.5,\n\n"
    devices = "Devices\n1000\n,,EMG,\nFrame,Sub Frame,RTA,LTA\n,,V,V\n"
    Path("a.csv").write_text(
        events + devices + rows_of(",", 101 + np.arange(3000) // 10, np.arange(3000) % 10, *COUNTS)
    )
    assert markers_in("a.csv") == [(1.5, "Left/Foot Strike")]
