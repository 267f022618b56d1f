"""The real recordings against their README, and the other formats against files that other libraries write."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import savemat, wavfile

from rtcoh import InputError
from rtcoh.offline.survey import survey
from rtcoh.source.opening import open_source
from tests.support import codes, protocol, samples_of

DATA = np.random.default_rng(0).normal(0, 50, (3, 3000)).round(2)
NAMES = ["C3", "FDI", "APB"]

# Per stream: channels, rate and seconds of samples.
REAL = {
    "tremor_kinetic.smr": [(2, 5000, 44.5), (2, 500, 44.5)],
    "tremor_mvc_ext.smr": [(2, 5000, 66.5)],
    "motor_units.smr": [(1, 25_000, 13.1), (3, 1000, 13.1)],
    "otb_testfile.mat": [(75, 2048, 32.5)],
    "minimal.xdf": [(3, 10, 0.9)],
    "empty_streams.xdf": [(1, 1, 0), (1, 1, 10)],
    "clock_resets.xdf": [(8, 100, 278.15)],
    "truncated_trigno_sample.csv": [(2, 1259.259, 2.0), (12, 148.148, 2.0)],
    "labchart.txt": [(9, 100, 360)],
    "opensignals.txt": [(3, 1000, 6.6)],
    "vicon_analogs.csv": [(38, 2000, 5.8)],
    "openbci_gui_v6.txt": [(8 + 11, 250, 90)],  # with the accelerometer and the pins
    "spikerbox.wav": [(1, 44_100, 2.1)],
    "biopac_r42.acq": [(4, 1000, 7.9)],
}
# Files whose values no test holds yet. Some are of formats that rtcoh does not read.
UNPINNED = [
    "ant.cnt",
    "biometrics_gait.txt",
    "biosemi_status.bdf",
    "cycling.smr",
    "eeg32_emg8_raw.fif",
    "eeglab_2021.set",
    "eeglab_epochs.set",
    "fieldtrip_epoched.mat",
    "labview.tdms",
    "mne_epochs-epo.fif",
    "motion_analysis_gait.c3d",
    "motor_unit_pair.csv",
    "one_channel.gdf",
    "openbci_gui_v3.txt",
    "openbci_gui_v5.txt",
    "opensim.sto",
    "running_gbk.asc",
    "shimmer_consensys.csv",
    "spike2_int16.mat",
    "tmsi.Poly5",
    "vicon_analogs.xlsx",
]


def contents_of(source, rate_hz=None):
    return survey(open_source(source, rate_hz), protocol())


def described(source, rate_hz=None):
    return [(s.rate, [(c.name, c.kind, c.unit) for c in s.channels]) for s in contents_of(source, rate_hz).streams]


@pytest.mark.parametrize("name", REAL)
def test_every_real_recording(recordings, name):
    contents = contents_of(recordings / name)
    found = [(len(stream.channels), stream.rate, stream.samples / stream.rate) for stream in contents.streams]
    np.testing.assert_allclose(found, REAL[name], atol=0.05)
    assert ("truncated" in codes(contents)) == name.startswith("truncated")


def test_no_real_recording_is_left_untested(recordings):
    assert {path.name for path in recordings.iterdir()} == {*REAL, *UNPINNED, "README.md", "layouts"}


@pytest.mark.parametrize("name", UNPINNED)
def test_the_other_real_recordings_open_or_are_refused_in_words(recordings, name):
    try:
        words = [stream.name for stream in contents_of(recordings / name).streams]
    except InputError as error:
        words = [str(error)]
    assert any(Path(name).stem in each for each in words)


def test_values_and_markers_of_the_real_recordings(recordings):
    def first(name):
        return samples_of(open_source(recordings / name))[0]

    for name, options in {
        "vicon_analogs.csv": {"delimiter": ",", "skiprows": 5, "usecols": range(2, 40)},
        "opensignals.txt": {"usecols": (2, 3, 4)},
        "openbci_gui_v6.txt": {"delimiter": ",", "skiprows": 5, "usecols": range(1, 12)},
        "truncated_trigno_sample.csv": {"delimiter": ",", "skiprows": 18, "usecols": (1, 15)},
    }.items():
        expected = np.loadtxt(recordings / name, encoding="utf-8", **options).T
        np.testing.assert_array_equal(first(name)[: len(expected)], expected)
    assert first("otb_testfile.mat")[64:69].sum(axis=1).tolist() == [137, 154, 197, 293, 292]
    assert first("labchart.txt")[:3, 1].tolist() == [3.202531, -42.37696, 0.1035156]
    labchart = contents_of(recordings / "labchart.txt")
    assert len(labchart.gaps["labchart"]) == 5
    assert len(labchart.markers) == (recordings / "labchart.txt").read_text().count("#")
    assert (labchart.markers[0].text, labchart.markers[0].time_s) == ("INSPI", pytest.approx(1.93))
    assert len(contents_of(recordings / "clock_resets.xdf").markers) == 175
    assert {marker.stream for marker in contents_of(recordings / "motor_units.smr").markers} == {"MU1", "MU2"}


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


def save_v73(path, variables):
    """As MATLAB lays it out: transposed, with text as 16-bit codes and cells as references."""

    def put(group, name, value):
        if isinstance(value, dict):
            inner = group.create_group(name)
            return [put(inner, *item) for item in value.items()] and inner
        if isinstance(value, str):
            node = group.create_dataset(name, data=np.array([[ord(each)] for each in value], np.uint16))
            node.attrs["MATLAB_class"] = np.bytes_("char")
            return node
        if np.asarray(value).dtype == object:
            store = group.file.require_group("#refs#")
            value = np.array([[put(store, str(len(store)), item).ref] for item in value], h5py.ref_dtype)
            return group.create_dataset(name, data=value)
        return group.create_dataset(name, data=np.atleast_2d(value).T)

    with h5py.File(path, "w", userblock_size=512) as file:
        for item in variables.items():
            put(file, *item)
    with Path(path).open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


LABELS = np.array(NAMES, object)


@pytest.mark.parametrize("save", [savemat, save_v73])
@pytest.mark.parametrize(
    "variables",
    [
        {"data": DATA, "Fs": 1000.0, "labels": LABELS},
        {"rec": {"signal": DATA.T, "srate": 1000.0, "chan": {"names": LABELS}}, "age": 31.0},
        {**dict(zip(NAMES, DATA, strict=True)), "time": np.arange(3000) / 1000},
        {f"file_Ch{n}": {"title": NAMES[n], "interval": 0.001, "values": DATA[n]} for n in range(3)},
    ],
)
def test_matlab(save, variables):
    save("a.mat", variables)
    recording = open_source("a.mat")
    order = [NAMES.index(channel.name) for channel in recording.streams[0].channels]
    assert (recording.streams[0].rate_hz, sorted(order)) == (1000, [0, 1, 2])
    np.testing.assert_array_equal(samples_of(recording)[0], DATA[order])


@pytest.mark.parametrize("save", [savemat, save_v73])
def test_matlab_asks_where_it_is_ambiguous(save):
    save("a.mat", {"raw": DATA, "filtered": 2 * DATA})
    with pytest.raises(InputError, match=r"several arrays.*\?variable="):
        open_source("a.mat")
    with pytest.raises(InputError, match="no signal called 'row'"):
        open_source("a.mat?variable=row")
    with pytest.raises(InputError, match="--rate"):
        open_source("a.mat?variable=raw")
    np.testing.assert_array_equal(samples_of(open_source("a.mat?variable=filtered", 1000))[0], 2 * DATA)


def test_wav_with_events_and_cut_short():
    wavfile.write("a.wav", 10_000, DATA[:2].T.astype(np.int16))
    Path("a-events.txt").write_text("# Marker ID,\tTime (in s)\n1,\t0.125\n")
    assert [(m.time_s, m.text) for m in contents_of("a.wav").markers] == [(0.125, "1")]
    Path("cut.wav").write_bytes(Path("a.wav").read_bytes()[:4044])
    np.testing.assert_array_equal(samples_of(open_source("cut.wav"))[0], DATA[:2, :1000].astype(int))
    assert "truncated" in codes(contents_of("cut.wav"))
