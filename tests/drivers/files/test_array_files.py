"""MATLAB, NumPy and TDMS files as labs' scripts and programs save them."""

import io
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from rtcoh import InputError, analyse
from rtcoh.source.opening import open_source
from tests.support import codes, contents_of, described, markers_in, rtcoh_json, samples_of

DATA = np.random.default_rng(0).normal(0, 50, (3, 3000)).round(2)
NAMES = ["C3", "FDI", "APB"]
TIMES = np.arange(3000) / 1000


def cell(*items):
    cells = np.empty(len(items), object)
    for at, item in enumerate(items):
        cells[at] = item
    return cells


def structs(*rows):
    return np.array([tuple(row.values()) for row in rows], [(key, object) for key in rows[0]])


def save_v73(path, variables):
    """As MATLAB lays it out: transposed, with text as 16-bit codes and cells as references."""

    def put(group, name, value, form="cell"):
        if isinstance(value, dict):
            inner = group.create_group(name)
            return [put(inner, *item) for item in value.items()] and inner
        if isinstance(value, str):
            node = group.create_dataset(name, data=np.array([[ord(each)] for each in value], np.uint16))
            node.attrs["MATLAB_class"] = np.bytes_("char")
            return node
        value = np.atleast_2d(value)
        if value.dtype.names:
            inner = group.create_group(name)
            return [put(inner, key, value[key], form="") for key in value.dtype.names] and inner
        if not value.size:
            node = group.create_dataset(name, data=np.zeros(2, np.uint64))
            node.attrs["MATLAB_empty"] = 1
            return node
        if value.dtype != object:
            return group.create_dataset(name, data=value.T)
        store = group.file.require_group("#refs#")
        places = [[put(store, str(next(numbers)), item).ref for item in column] for column in value.T]
        node = group.create_dataset(name, data=np.array(places, h5py.ref_dtype))
        if form:
            node.attrs["MATLAB_class"] = np.bytes_(form)
        return node

    numbers = iter(range(10**6))
    with h5py.File(path, "w", userblock_size=512) as file:
        for item in variables.items():
            put(file, *item)
    with Path(path).open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


LABELS = cell(*NAMES)
both_versions = pytest.mark.parametrize("save", [savemat, save_v73])


@both_versions
@pytest.mark.parametrize(
    "variables",
    [
        {"data": DATA, "Fs": 1000.0, "labels": LABELS},
        {"rec": {"signal": DATA.T, "srate": 1000.0, "chan": {"names": LABELS}}, "age": 31.0},
        {**dict(zip(NAMES, DATA, strict=True)), "time": TIMES},
        {f"file_Ch{n}": {"title": NAMES[n], "interval": 0.001, "values": DATA[n]} for n in range(3)},
        {"s": {"x": DATA, "frequency": 1000.0, "channels": LABELS, "offset": 0.0}},
        {"EMG": DATA, "fsEMG": 1000.0, "fsVideo": 100.0, "muscles": LABELS, "stim_freq": 10.0},
        {"data": DATA, "Fs_kHz": 1.0, "freq": 20.0, "labels": LABELS},
        {"Data": DATA, "SamplingFactor": 20.0, "Frequency": 1000.0, "Labels": LABELS},
        {"data": DATA, "time": TIMES, "stim": {"frequency": 130.0}, "labels": LABELS},
        {"data": np.column_stack((TIMES, DATA.T)), "names": LABELS},
        {"data": DATA, "dt": 0.001, "isi": 2.0, "hdr": {"label": LABELS}},
        {"data": DATA.T, "isi": 1.0, "isi_units": "ms", "labels": LABELS},
        {"data": DATA, "t_ms": 1000 * TIMES, "labels": LABELS, "onsets": np.arange(60) ** 2.0},
        {"data": np.column_stack((TIMES, DATA.T)), "labels": cell("Time", *NAMES)},
        {"data": cell(*DATA), "samplingRate": np.full(3, 1000.0), "labels": LABELS},
        {"ch": structs(*({"name": name, "data": row, "Fs": 1000.0} for name, row in zip(NAMES, DATA, strict=True)))},
        {"data": DATA, "settings": {"SampleRate": "1000"}, "chans": structs(*({"labels": name} for name in NAMES))},
        {"d": {"label": LABELS, "trial": cell(DATA.T), "time": cell(TIMES), "grad": {"unit": "cm"}}},
        {"EEG": {"data": DATA, "nbchan": 3, "pnts": 3000, "srate": 1000.0}},
    ],
    ids=lambda variables: "+".join(variables),
)
def test_the_signals_the_rate_and_the_names_are_found(save, variables):
    save("a.mat", variables)
    (stream,) = (contents := contents_of("a.mat")).streams
    names = NAMES if "EEG" in variables else [channel.name for channel in stream.channels]
    assert (stream.rate, sorted(names), codes(contents)) == (1000, sorted(NAMES), set())
    assert {channel.unit for channel in stream.channels} <= {"", "µV"}
    np.testing.assert_array_equal(samples_of(open_source("a.mat"))[0], DATA[[*map(NAMES.index, names)]])


@both_versions
def test_signals_at_their_own_rates_and_a_jump_in_the_times(save):
    save("a.mat", {"EMG": DATA[1:], "fs_emg": 1000.0, "force": DATA[0, :300], "fs_force": 100.0, "EMG_unit": "mV"})
    assert sorted(described("a.mat")) == [
        (100, [("force", "force", "")]),
        (1000, [("EMG1", "emg", "mV"), ("EMG2", "emg", "mV")]),
    ]
    save("b.mat", {"data": DATA, "Fs": 1000.0, "time": TIMES + 0.25 * (TIMES >= 2)})
    assert [(gap.at_s, gap.lost) for gap in contents_of("b.mat").gaps["b"]] == [(2, 250)]


@both_versions
def test_a_choice_is_left_to_the_user_with_the_likeliest_first(save):
    save("a.mat", {"angles": DATA[:2], "clock": TIMES, "raw": DATA, "filtered": 2 * DATA})
    with pytest.raises(InputError, match=r"several arrays: raw \(3 × 3000\), filtered .*\?variable=raw"):
        open_source("a.mat")
    with pytest.raises(InputError, match="no signal called 'row'"):
        open_source("a.mat?variable=row")
    with pytest.raises(InputError, match="states no sampling rate") as refusal:
        open_source("a.mat?variable=raw")
    assert refusal.value.asks_for("rate")
    np.testing.assert_array_equal(samples_of(open_source("a.mat?variable=filtered", 1000))[0], 2 * DATA)


TRIAL = {"FDI": DATA[1], "APB": DATA[2]}


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"one": TRIAL, "two": TRIAL, "Fs": 1000.0}, 'variable=one"'),
        ({"trial": structs(TRIAL, TRIAL), "Fs": 1000.0}, r"variable=trial\{1\}"),
        ({"emg": cell(DATA[1], DATA[2]), "Fs": 1000.0}, "several arrays"),
        ({"FDI": DATA[1], "force": DATA[0, :300], "Fs": 1000.0}, "several arrays"),
        ({"data": DATA, "Fs": 2000.0, "Fs_new": 1000.0}, "several sampling rates.*Fs = 2000 Hz, Fs_new = 1000 Hz"),
        ({"data": DATA, "Fs": [1000.0, 500.0]}, "several sampling rates"),
        ({"data": DATA, "Fs": [1000.0, 500.0, 500.0]}, "the slower rows are not shorter"),
        ({"data": DATA.ravel(), "Fs": 1000.0, "titles": LABELS}, "one after another"),
        ({"data": DATA.reshape(3, 100, 30), "Fs": 1000.0}, "3 axes"),
        ({"data": DATA, "filter": {"frequency": 450.0}}, "no sampling rate"),
        ({"EEG": cell(*DATA), "EMG": cell(*DATA), "Fs": 1000.0}, r"variable=EEG\{1\},EMG\{1\}"),
        ({"data": DATA, "isi": 0.5}, "no sampling rate"),
        ({"d": {"label": LABELS[:2], "trial": cell(DATA), "time": cell(TIMES)}}, "names 2 channels"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_is_not_understood_is_not_guessed(variables, message):
    savemat("a.mat", variables)
    with pytest.raises(InputError, match=message) as refusal:
        open_source("a.mat")
    assert refusal.value.asks_for("rate") == ("sampling rate" in message)


@pytest.mark.parametrize(
    ("more", "code"),
    [
        ({"gain": 500.0, "unit": "mV"}, "unit"),
        ({"trial_start": [1.0, 1501.0]}, "layout"),
        ({"labels": LABELS[:2]}, "layout"),
        ({"nTrials": 3.0}, "layout"),
        ({"Events": {"Label": "go", "Time": 1.0}}, "unused"),
        ({"time": 2 * TIMES}, "rate"),
    ],
)
def test_what_is_passed_over_is_said(more, code):
    savemat("a.mat", {"data": DATA, "Fs": 1000.0, **more})
    assert codes(contents_of("a.mat")) == {code}
    assert described("a.mat") == [(1000, [(f"data{n}", "unknown", "") for n in (1, 2, 3)])]


def test_one_array_does_not_take_the_names_or_the_rate_of_another():
    savemat("a.mat", {"eeg": DATA[:2], "emg": DATA[1:], "short": DATA[:2, ::2], "labels": cell("C3", "C4"), "Fs": 1e3})
    assert [name for name, *_ in described("a.mat?variable=eeg,emg")[0][1]] == ["C3", "C4", "emg1", "emg2"]
    assert "rate" in codes(contents_of("a.mat?variable=short"))


def test_labchart_with_blocks_rates_counts_and_comments():
    counts = np.rint(DATA).astype(np.int16)
    pieces = [counts[0, :1000], counts[1, :500], counts[0, 1000:], counts[1, 500:1500]]
    ends = np.cumsum([len(piece) for piece in pieces]).reshape(2, 2).T
    starts = ends - [[999, 1999], [499, 999]]
    variables = {
        "data": np.concatenate(pieces),
        "titles": ["FDI  ", "Force", "Spare"],
        "datastart": [*starts, [-1, -1]],
        "dataend": [*ends, [-1, -1]],
        "samplerate": [[1000, 1000], [500, 500], [0, 0]],
        "unittext": ["V ", "mV", "N "],
        "unittextmap": [[2, 1], [3, 3], [-1, -1]],
        "scaleunits": [[0.1, 0.0001], [2, 2], [0, 0]],
        "scaleoffset": [[0, 0], [5, 5], [0, 0]],
        "blocktimes": [738000, 738000 + 10 / 86_400],
        "tickrate": [1000, 1000],
        "com": [[-1, 2, 250, 1, 1]],
        "comtext": ["push"],
    }
    savemat("a.mat", variables)
    assert described("a.mat") == [(1000, [("FDI", "emg", "mV")]), (500, [("Force", "force", "N")])]
    assert described("a.mat?variable=data") == described("a.mat")
    samples, times = samples_of(open_source("a.mat"))
    np.testing.assert_allclose(samples[0], 0.1 * counts[0])
    np.testing.assert_allclose(times[[999, 1000]], [0.999, 10], atol=1e-4)
    np.testing.assert_allclose(samples_of(open_source("a.mat"), "a 500 Hz")[0][0], 2.0 * (counts[1, :1500] + 5))
    assert markers_in("a.mat") == [(10.25, "push")]


@both_versions
def test_spike2_scales_counts_but_not_floats(save):
    wave = {"interval": 0.001, "scale": 0.5, "offset": 3.0, "units": "mV", "start": 0.0}
    counts = np.rint(DATA[0]).astype(np.int16)
    keys = {"title": "Keyboard", "resolution": 1e-5, "times": [[0.5], [1.5]], "codes": [[65, 0, 0, 0], [66, 0, 0, 0]]}
    floats = wave | {"title": "FDI", "values": DATA[1, 1:], "start": 0.0002}
    save("a.mat", {"a": wave | {"title": "C3", "values": counts}, "b": floats, "keys": keys})
    recording = open_source("a.mat")
    np.testing.assert_array_equal(samples_of(recording)[0], [0.5 * counts[:-1] + 3, DATA[1, 1:]])
    assert [channel.skew_s for channel in recording.streams[0].channels] == [0, 0.0002]
    assert markers_in("a.mat") == [(0.5, "65"), (1.5, "66")]
    np.testing.assert_array_equal(samples_of(open_source("a.mat?variable=a.values"))[0][0], 0.5 * counts + 3)


def test_eeglab_with_a_renamed_data_file_and_a_boundary():
    events = structs({"type": "boundary", "latency": 1500.5}, {"type": 7.0, "latency": 101.0})
    places = structs(*({"labels": name, "type": kind} for name, kind in (("1", "EEG"), ("hand", "EMG"), ("x", ""))))
    fields = {"data": "old.fdt", "nbchan": 3, "pnts": 3000, "trials": 1, "srate": 1000.0}
    savemat("a.set", fields | {"event": events, "chanlocs": places})
    with pytest.raises(InputError, match=r"needs old\.fdt"):
        open_source("a.set")
    DATA.T.astype("<f4").tofile("a.fdt")
    assert described("a.set") == [(1000, [("1", "eeg", "µV"), ("hand", "emg", "µV"), ("x", "unknown", "µV")])]
    assert (markers_in("a.set")[0], [gap.at_s for gap in contents_of("a.fdt").gaps["a"]]) == ((0.1, "7"), [1.5])
    np.testing.assert_allclose(samples_of(open_source("a.set"))[0], DATA, rtol=1e-6)
    Path("a.fdt").write_bytes(Path("a.fdt").read_bytes()[:-4])
    with pytest.raises(InputError, match="does not hold the 3 × 3000 samples"):
        open_source("a.set")


PULSES = [np.cumsum(np.random.default_rng(seed).integers(150, 250, 200)) for seed in range(3)]


@both_versions
def test_muedit_gives_the_edited_units_of_each_grid(save):
    def grids(*trains):
        return cell(*(np.array(train, float) for train in trains)).reshape(2, 2)

    signal = {"data": DATA, "fsamp": 2048.0, "Dischargetimes": grids(PULSES[2], PULSES[2], PULSES[2], [])}
    save("a.mat", {"signal": signal, "edition": {"Dischargetimes": grids([1, 2048], PULSES[0], PULSES[1], [])}})
    recording = open_source("a.mat")
    assert [channel.name for channel in recording.streams[0].channels] == ["grid 1 MU2", "grid 2 MU1"]
    assert [(np.flatnonzero(row) + 1).tolist() for row in samples_of(recording)[0]] == [p.tolist() for p in PULSES[:2]]
    np.testing.assert_array_equal(samples_of(open_source("a.mat?variable=signal.data"))[0], DATA)


def test_a_decomposition_beside_its_recording():
    savemat("units.mat", {"MUPulses": cell(*PULSES[:2]), "fsamp": 2048.0})
    np.savez("emg.npz", FDI=np.tile(DATA[1], 14), fs=2048)
    units = rtcoh_json("units", "emg.npz", "--discharges", "units.mat")["units"]
    assert '"MU2"' in str(units).replace("'", '"')
    assert analyse("units.mat", "johnston2005").pairs[0].segments > 10


def test_numpy():
    np.save("a.npy", DATA.T)
    np.savez_compressed("a.npz", emg=DATA, fs=1000, channel_names=NAMES)
    np.save("b.npy", np.rec.fromarrays([TIMES, *DATA], names=["time", *NAMES]))
    for source in (open_source("a.npy", 1000), open_source("a.npz"), open_source("b.npy")):
        np.testing.assert_array_equal(samples_of(source)[0], DATA)
        assert source.streams[0].rate_hz == 1000
    assert (
        described("a.npz")
        == described("b.npy")
        == [(1000, [("C3", "eeg", ""), ("FDI", "emg", ""), ("APB", "emg", "")])]
    )


class Touches:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


def test_nothing_is_unpickled():
    import pickle

    np.save("a.npy", np.array([Touches()]))
    np.savez("a.npz", data=np.array([Touches()]))
    for name in ("b.npy", "b.pkl"):
        Path(name).write_bytes(pickle.dumps(Touches()))
    for name in ("a.npy", "a.npz", "b.npy", "b.pkl"):
        with pytest.raises(InputError, match="pickle"):
            open_source(name, 1000)
    assert not Path("unpickled").exists()


def test_what_expands_too_far_is_refused(monkeypatch):
    import gzip
    import tarfile

    monkeypatch.setattr("rtcoh_drivers.files.archives._ALWAYS_ALLOWED", 1 << 20)
    zeros = np.zeros(1 << 20)
    np.savez_compressed("a.npz", data=zeros)
    savemat("a.mat", {"data": zeros}, do_compression=True)
    Path("a.json").write_bytes(gzip.compress(zeros.tobytes()))
    with zipfile.ZipFile("a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", zeros.tobytes())
    with tarfile.open("a.otb+", "w:gz") as archive:
        (member := tarfile.TarInfo("a.sig")).size = zeros.nbytes
        archive.addfile(member, io.BytesIO(zeros.tobytes()))
    for suffix in ("npz", "mat", "json", "xlsx", "otb+"):
        with pytest.raises(InputError, match="expands to over 1 MB"):
            open_source(f"a.{suffix}", 1000)


def test_tdms_with_a_time_channel_or_several_runs():
    from nptdms import ChannelObject, TdmsWriter

    with TdmsWriter("a.tdms") as file:
        file.write_segment([ChannelObject("g", *each) for each in zip(["Time", *NAMES], [TIMES, *DATA], strict=True)])
    assert open_source("a.tdms").streams[0].rate_hz == 1000
    np.testing.assert_array_equal(samples_of(open_source("a.tdms"))[0], DATA)
    with TdmsWriter("b.tdms") as file:
        for run in ("first", "second"):
            file.write_segment([ChannelObject(run, n, DATA[at], {"wf_increment": 1e-3}) for at, n in enumerate(NAMES)])
    with pytest.raises(InputError, match=r'\?variable=first"'):
        open_source("b.tdms")
    Path("cut.tdms").write_bytes(Path("a.tdms").read_bytes()[:-4])
    assert "truncated" in codes(contents_of("cut.tdms"))
    np.testing.assert_array_equal(samples_of(open_source("b.tdms?variable=second"))[0], DATA)
