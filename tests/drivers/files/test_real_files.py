"""Every shared recording, against its README and against a reader that shares no code with rtcoh's."""

import struct

import numpy as np
import pytest
from scipy.io import loadmat

from rtcoh import InputError, analyse
from rtcoh.source.opening import open_source
from tests.support import codes, contents_of, markers_in, rtcoh_json, samples_of

# Per stream: channels, rate, seconds of samples, and its first channel's name, kind and unit. Then the markers.
FACTS = {
    "tremor_kinetic.smr": ([(2, 5000, 44.5, "Flex emg V"), (2, 500, 44.5, "Angle other")], 0),
    "tremor_mvc_ext.smr": ([(2, 5000, 66.5, "Flex emg V")], 0),
    "motor_units.smr": ([(1, 25_000, 13.1, "DIA SMU unknown µV"), (3, 1000, 13.1, "flow unknown L/s")], 112),
    "cycling.smr": ([(14, 2000, 25.6, "R.Tan unknown N")], 0),
    "otb_testfile.mat": ([(75, 2048, 32.5, "Vastus Lateralis 1 emg µV")], 0),
    "minimal.xdf": ([(3, 10, 0.9, "ch1 eeg")], 9),
    "empty_streams.xdf": ([(1, 1, 0, "ch:00 other"), (1, 1, 10, "ch:00 other")], 1),
    "clock_resets.xdf": ([(8, 100, 278.15, "ch1 eeg")], 175),
    "truncated_trigno_sample.csv": ([(2, 1259.259, 2, "EMG 10 emg V"), (12, 148.148, 2, "ACC.X 10 other g")], 0),
    "labchart.txt": ([(9, 100, 360, "PushSWE unknown V")], 312),
    "opensignals.txt": ([(3, 1000, 6.6, "CH1 emg counts")], 0),
    "vicon_analogs.csv": ([(38, 2000, 5.8, "1 emg V")], 0),
    "vicon_analogs.xlsx": ([(2, 2000, 0.5, "A emg V")], 0),
    "openbci_gui_v3.txt": ([(8 + 3, 250, 8, "EXG Channel 0 unknown µV")], 0),  # with the accelerometer
    "openbci_gui_v5.txt": ([(8 + 3, 250, 8, "EXG Channel 0 unknown µV")], 0),
    "openbci_gui_v6.txt": ([(8 + 11, 250, 90, "EXG Channel 0 unknown µV")], 0),  # and the pins
    "spikerbox.wav": ([(1, 44_100, 2.1, "ch1 unknown counts")], 0),
    "biopac_r42.acq": ([(4, 1000, 7.9, "ECG (.05 - 150 Hz) other mV")], 2),
    "running_gbk.asc": ([(8, 1000, 60.6, "右股直肌 emg")], 0),
    "biometrics_gait.txt": ([(5, 1000, 43.665, "Recto Femoral emg mV")], 0),
    "eeg32_emg8_raw.fif": ([(40, 500, 20, "P7 eeg V")], 0),
    "mne_epochs-epo.fif": ([(32, 500, 27 * 2.002, "P7 eeg V")], 3 * 27),
    "motor_unit_pair.csv": ([(2, 10_000, 30, "MU1 spikes")], 0),
    "spike2_int16.mat": ([(5, 17_000, 20, "onset other")], 0),
    "shimmer_consensys.csv": ([(1, 504.12, 2.94, "SEEMOO_PPG_A13_UNCAL other")], 0),
    "motion_analysis_gait.c3d": ([(28, 1000, 4.87, "F1X force N")], 0),
    "opensim.sto": ([(25, 100, 0.92, "thorax_tilt_moment other")], 0),
    "tmsi.Poly5": ([(3, 100, 420, "P unknown cmH2O")], 0),
    "labview.tdms": ([(7, 50_000, 0.04, "First  Channel unknown V")], 0),
    "eeglab_2021.set": ([(3, 128, 10, "ch1 unknown µV")], 6),
    "eeglab_epochs.set": ([(2, 50, 0.64, "FP1 eeg µV")], 2 * 4 + 7),
    "one_channel.gdf": ([(1, 150, 30, "ECG other V")], 0),
    "ant.cnt": ([(88, 1000, 4.025, "Fp1 eeg V")], 0),
    "fieldtrip_epoched.mat": ([(330, 1200, 0.24, "HTRG001 unknown")], 3 * 12),
    "biosemi_status.bdf": ([(4, 500, 10, "C3 eeg µV")], 9),
    "layouts/biopac_export.mat": ([(2, 2000, 5, "EMG A emg mV")], 0),
    "layouts/clock_times.txt": ([(2, 1000, 4, "ch2 unknown")], 0),
    "layouts/delsys_api.csv": ([(2, 1925.926, 4, "Sensor EMG 1 emg"), (2, 148.148, 4, "Sensor ACC X other")], 0),
    "layouts/demuse.mat": ([(4, 2048, 28.5, "MU1 spikes")], 0),
    "layouts/emgworks.mat": (
        [(1, 2148.148, 5, "Biceps: EMG 1 emg"), (2, 1259.259, 5, "EMG 2 emg"), (1, 148.148, 5, "ACC.X 2 other")],
        0,
    ),
    "layouts/fieldtrip_one_trial.mat": ([(3, 1000, 10, "C3 eeg")], 0),
    "layouts/labchart_export.mat": ([(3, 1000, 10, "C3 eeg V")], 0),
    "layouts/muscle_names.csv": ([(20, 1000, 2, "RF emg")], 0),
    "layouts/noraxon_export.mat": ([(2, 2000, 4, "Ultium EMG-TIB.ANT. LT emg µV")], 0),
    "layouts/struct_with_time.mat": ([(3, 1000, 5, "signals1 unknown")], 0),
    "layouts/text_in_late_column.csv": ([(2, 1000, 3, "EMG1 emg")], 1),
    "layouts/title_line_as_header.txt": ([(2, 1000, 3, "Force force")], 0),
    "layouts/trigno_discover_142.csv": (
        [(4, 1259.259, 2.38, "04498 EMG 1 emg"), (24, 148.148, 5, "ACC X other"), (1, 4444.444, 0.67, "I other")],
        0,
    ),
    "layouts/trigno_discover_164.csv": ([(8, 2148.148, 1.39, "EMG 1 emg mV"), (1, 2222.222, 1.35, "1 unknown V")], 0),
}
STATE_NO_RATE = ("running_gbk.asc", "biometrics_gait.txt", "layouts/title_line_as_header.txt")


def opened(recordings, name):
    return open_source(recordings / name, 1000 if name in STATE_NO_RATE else None)


def test_no_recording_is_left_untested(recordings):
    assert {path.relative_to(recordings).as_posix() for path in recordings.rglob("*.*")} == {*FACTS, "README.md"}


@pytest.mark.parametrize("name", FACTS)
def test_rate_length_names_units_and_events(recordings, name, capfd):
    contents, (streams, markers) = contents_of(opened(recordings, name)), FACTS[name]
    found = [(len(stream.channels), stream.rate, stream.samples / stream.rate) for stream in contents.streams]
    np.testing.assert_allclose(found, [facts[:3] for facts in streams], atol=0.05)
    for stream, (*_, words) in zip(contents.streams, streams, strict=True):
        first = stream.channels[0]
        assert f"{first.name} {first.kind} {first.unit}".strip().endswith(words)
    assert len(contents.markers) == markers
    assert ("truncated" in codes(contents)) == name.startswith("truncated")
    assert "layout" not in codes(contents)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", STATE_NO_RATE)
def test_a_rate_is_never_made_up(recordings, name):
    with pytest.raises(InputError, match="states no sampling rate") as refusal:
        open_source(recordings / name)
    assert refusal.value.asks_for("rate")


def text(**options):
    def read(path):
        lines = path.read_text(options.pop("encoding", "latin-1")).splitlines()
        lines = [line.replace(",", ".") for line in lines] if options.pop("comma", False) else lines
        return np.loadtxt([line for line in lines if line.strip() or "skiprows" in options], ndmin=2, **options).T

    return read


def matlab(pick):
    return lambda path: np.atleast_2d(pick(loadmat(path, simplify_cells=True)))


def by_mne(reader, scale=1.0):
    def read(path):
        import mne

        data = scale * getattr(mne.io if "raw" in reader else mne, reader)(path, verbose="error").get_data()
        return np.hstack(data) if data.ndim == 3 else data

    return read


def by_c3d(path):
    import c3d

    with path.open("rb") as file:
        return np.hstack([analog for _, _, analog in c3d.Reader(file).read_frames()])


def by_neo(path):
    import neo

    signals = neo.Spike2IO(str(path), try_signal_grouping=False).read_segment().analogsignals
    return np.array([signal.magnitude.ravel()[:51_162] for signal in signals])


def by_nptdms(path):
    from nptdms import TdmsFile

    return np.array([channel[:] for channel in TdmsFile.read(path).groups()[0].channels()])


def poly5_by_hand(path):
    """Three channels, in blocks of 2730 samples that each begin with 86 bytes."""
    data = path.read_bytes()[217 + 6 * 136 :]
    return np.array([*struct.iter_unpack("<86x8190f", data)]).reshape(-1, 3)[:42_000].T


def the_same_as_csv(path):
    return text(delimiter=",", skiprows=5, usecols=(2, 3), max_rows=994)(path.with_suffix(".csv"))


def noraxon(file):
    signals = file["record_2024_01_01_10_00_walk"]["movements"]["sources"]["signals"]
    return [signal["data"] for signal in signals.values()]


ORACLES = {
    "vicon_analogs.csv": text(delimiter=",", skiprows=5, usecols=range(2, 40)),
    "vicon_analogs.xlsx": the_same_as_csv,
    "opensignals.txt": text(usecols=(2, 3, 4)),
    "openbci_gui_v3.txt": text(delimiter=",", skiprows=6, usecols=range(1, 12)),
    "openbci_gui_v5.txt": text(delimiter=",", skiprows=5, usecols=range(1, 12)),
    "openbci_gui_v6.txt": text(delimiter=",", skiprows=5, usecols=range(1, 12)),
    "truncated_trigno_sample.csv": text(delimiter=",", skiprows=18, usecols=(1, 15)),
    "running_gbk.asc": text(skiprows=1),
    "biometrics_gait.txt": text(skiprows=7, max_rows=43_665),
    "shimmer_consensys.csv": text(skiprows=3, usecols=1),
    "opensim.sto": text(delimiter=",", skiprows=7, usecols=range(1, 26)),
    "otb_testfile.mat": matlab(lambda file: file["Data"].T),
    "fieldtrip_epoched.mat": matlab(lambda file: np.hstack(file["data"]["trial"])),
    "eeg32_emg8_raw.fif": by_mne("read_raw_fif"),
    "mne_epochs-epo.fif": by_mne("read_epochs"),
    "eeglab_2021.set": by_mne("read_raw_eeglab", 1e6),
    "eeglab_epochs.set": by_mne("read_epochs_eeglab", 1e6),
    "one_channel.gdf": by_mne("read_raw_gdf"),
    "ant.cnt": by_mne("read_raw_ant"),
    "biosemi_status.bdf": lambda path: by_mne("read_raw_bdf", 1e6)(path)[:3],
    "motion_analysis_gait.c3d": by_c3d,
    "cycling.smr": by_neo,
    "labview.tdms": by_nptdms,
    "tmsi.Poly5": poly5_by_hand,
    "layouts/biopac_export.mat": matlab(lambda file: file["data"].T),
    "layouts/emgworks.mat": matlab(lambda file: file["Data"][0]),
    "layouts/fieldtrip_one_trial.mat": matlab(lambda file: file["data"]["trial"]),
    "layouts/labchart_export.mat": matlab(lambda file: file["data"].reshape(3, -1)),
    "layouts/noraxon_export.mat": matlab(noraxon),
    "layouts/struct_with_time.mat": matlab(lambda file: file["data"]["signals"].T),
    "layouts/clock_times.txt": text(comma=True, usecols=(1, 2)),
    "layouts/delsys_api.csv": text(delimiter=",", skiprows=2, usecols=(0, 2)),
    "layouts/muscle_names.csv": text(delimiter=",", skiprows=1, usecols=range(1, 21)),
    "layouts/text_in_late_column.csv": text(delimiter=",", skiprows=1, usecols=(1, 2)),
    "layouts/title_line_as_header.txt": text(skiprows=3),
    "layouts/trigno_discover_142.csv": text(delimiter=",", skiprows=6, usecols=(0, 7, 14, 21)),
    "layouts/trigno_discover_164.csv": text(delimiter=",", skiprows=7, usecols=(0, 1, 2, 3, 4, 5, 7, 8)),
}


@pytest.mark.filterwarnings("ignore::UserWarning:c3d")
@pytest.mark.parametrize("name", ORACLES)
def test_values(recordings, name):
    expected, found = ORACLES[name](recordings / name), samples_of(opened(recordings, name))[0]
    np.testing.assert_allclose(found[: len(expected)], expected, rtol=1e-6, atol=1e-6 * np.abs(expected).max())


def test_facts_that_no_other_reader_gives(recordings):
    def first(name):
        return samples_of(open_source(recordings / name))[0]

    assert first("otb_testfile.mat")[64:69].sum(axis=1).tolist() == [137, 154, 197, 293, 292]
    assert first("labchart.txt")[:3, 1].tolist() == [3.202531, -42.37696, 0.1035156]
    assert first("spike2_int16.mat")[4].std() == pytest.approx(0.165, abs=5e-4)
    pulses = loadmat(recordings / "layouts/demuse.mat", simplify_cells=True)["MUPulses"]
    assert [(np.flatnonzero(row) + 1).tolist() for row in first("layouts/demuse.mat")] == [p.tolist() for p in pulses]
    assert len(contents_of(recordings / "labchart.txt").gaps["labchart"]) == 5
    assert markers_in(recordings / "labchart.txt")[0] == (1.93, "INSPI")
    assert markers_in(recordings / "layouts/text_in_late_column.csv") == [(1.5, "heel")]
    assert {marker.stream for marker in contents_of(recordings / "motor_units.smr").markers} == {"MU1", "MU2"}
    assert 1.71 <= rtcoh_json("units", recordings / "motor_unit_pair.csv")["pairs"][0]["cis"] <= 2.16


def test_eeglab_events_equal_those_of_mne(recordings):
    import mne

    notes = mne.io.read_raw_eeglab(recordings / "eeglab_2021.set", verbose="error").annotations
    expected = [(round(note["onset"], 4), note["description"]) for note in notes]
    assert markers_in(recordings / "eeglab_2021.set") == expected


def test_the_muscles_and_the_meg_are_known(recordings):
    def kinds(name):
        return [channel.kind for channel in contents_of(opened(recordings, name)).streams[0].channels]

    muscles = {"cycling.smr": 7, "running_gbk.asc": 8, "biometrics_gait.txt": 4, "layouts/muscle_names.csv": 20}
    assert {name: kinds(name).count("emg") for name in muscles} == muscles
    channels = contents_of(recordings / "fieldtrip_epoched.mat").streams[0].channels
    assert {(c.kind, c.unit) for c in channels if c.name.startswith(("ML", "MR"))} == {("meg", "T")}


def test_real_epochs_are_trials(recordings):
    result = analyse(recordings / "mne_epochs-epo.fif", pairs=[("C3", "C4")], rejected=[2])
    assert (result.task.trials, result.pairs[0].segments) == (27, 26 * 3)
    (message,) = [w.message for w in contents_of(recordings / "fieldtrip_epoched.mat").warnings if w.code == "epochs"]
    bounds = loadmat(recordings / "fieldtrip_epoched.mat", simplify_cells=True)["data"]["sampleinfo"].astype(int)
    assert f"{(bounds[:-1, 1] - bounds[1:, 0] + 1 >= 14).sum()} overlap" in message
