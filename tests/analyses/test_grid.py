import numpy as np
import pytest
from scipy import io, signal

from rtcoh import InputError, analyse
from rtcoh.analyses.grid.result import GridResult
from rtcoh.source.opening import open_recording
from tests.chance.power import grid_run
from tests.support import protocol, samples_of

BASES = ["BIP", "LAP", "MONr", "RECTr", "PCA", "PCAr"]


def direct_montages(emg, calibration):
    """A 13 x 5 grid, wired down the first column and up the second, with the first place empty."""
    columns = np.vstack((np.full(emg.shape[1], np.nan), emg)).reshape(5, 13, -1)
    g = np.array([column[::-1] if at % 2 else column for at, column in enumerate(columns)])
    laplace = 4 * g[1:-1, 1:-1] - g[:-2, 1:-1] - g[2:, 1:-1] - g[1:-1, :-2] - g[1:-1, 2:]
    referenced = emg[1:] - emg[0]

    def cleaned(rows):
        rest = np.linalg.svd(rows[:, calibration], full_matrices=False)[0][:, 3:]
        return abs(rest @ rest.T @ rows)

    found = abs(np.diff(g, axis=1)), abs(laplace), referenced, abs(referenced), cleaned(emg), cleaned(referenced)
    flat = [each.reshape(-1, emg.shape[1]) for each in found]
    return {base: rows[np.isfinite(rows[:, 0])] for base, rows in zip(BASES, flat, strict=True)}


def test_each_montage_equals_numpy_on_a_real_grid(recordings):
    raw = io.loadmat(recordings / "otb_testfile.mat")["Data"][0, 0][7 * 2048 : 26 * 2048, :64].T.astype(float)
    cortex = abs(raw[20] - raw[21]) / raw.std() + np.random.default_rng(0).standard_normal(raw.shape[1])
    grid = {"channels": ["e*"], "layout": "13x5", "components": 3, "calibration_s": 4}
    settings = protocol(grid=grid | {"montages": BASES + [f"m{base}" for base in BASES]}, segments={"overlap": 0})
    names = ["C3", *(f"e{n}" for n in range(64))]
    result = analyse(np.vstack((cortex, raw)), settings, names=names, rate_hz=2048, emg="e*")
    assert result.parts.of(GridResult).bad == ()

    emg = signal.sosfilt(signal.butter(4, [20, 450], "bandpass", fs=2048, output="sos"), raw - raw[:, :1])
    direct, scored = direct_montages(emg, slice(4 * 2048)), slice(4 * 2048, None)
    assert len(result.parts.of(GridResult).montages) == 12
    for montage in result.parts.of(GridResult).montages:
        rows = direct[montage.name.removeprefix("m")][:, scored]
        rows = rows.mean(axis=0, keepdims=True) if montage.name.startswith("m") else rows
        expected = signal.coherence(cortex[scored], rows, 2048, nperseg=2048, noverlap=0)[1].mean(axis=0)[1:101]
        assert montage.coherence == pytest.approx(expected, abs=1e-6), montage.name


def test_the_bipolar_reference_value_comes_out(recordings):
    """The reference has a zero-phase high-pass. A causal one reshapes the potentials before they are rectified."""
    raw = io.loadmat(recordings / "otb_testfile.mat")["Data"][0, 0][:, [2, 3, 59, 60]].T.astype(float)
    sections = signal.butter(4, 10, "highpass", fs=2048, output="sos")

    def highest(data, high_pass_hz):
        emg, montage = {"high_pass_hz": high_pass_hz, "low_pass_hz": 0}, {"references": {"a": ["b"], "c": ["d"]}}
        settings = protocol(emg=emg, segments={"overlap": 0}, montage=montage)
        options = {
            "names": list("abcd"),
            "rate_hz": 2048,
            "emg": "*",
            "pairs": [("a", "c")],
            "start_s": 7,
            "stop_s": 26,
        }
        return analyse(data, settings, **options).pairs[0].highest()

    assert highest(signal.sosfiltfilt(sections, raw), 0) == (pytest.approx(0.397, abs=0.001), 13)
    assert highest(raw, 10) == (pytest.approx(0.333, abs=0.001), 13)


def test_the_coupled_channel_is_chosen_on_data_that_are_not_scored():
    result = grid_run(0.3, seed=0, seconds=50)
    pair = result.pair("cortex", "mPCA")
    assert result.parts.of(GridResult).cortical[0] == "C3"
    assert pair.good_s == pytest.approx(30)
    assert pair.band.mean > 2 * pair.band.limit
    assert np.isfinite(result.parts.of(GridResult).coherence_map).all()


def test_choosing_makes_no_coherence_out_of_nothing():
    pairs = [grid_run(0, seed, 35, ["mPCA"]).pair("cortex", "mPCA") for seed in range(4)]
    assert np.mean([pair.band.mean * pair.effective_segments for pair in pairs]) < 1.35


def test_bad_electrodes_are_found_and_left_out():
    recording = open_recording("sim:grid?rate=1024&eeg=1&duration=30")
    data, names = samples_of(recording)[0], [channel.name for channel in recording.streams[0].channels]
    data[10], data[30] = 0, np.random.default_rng(0).normal(0, data[30].std(), data.shape[1])
    result = analyse(data, protocol(grid={"channels": ["*"]}), names=names, rate_hz=1024, emg=names[1:65])
    assert result.parts.of(GridResult).bad == (names[10], names[30])
    assert np.isnan(result.parts.of(GridResult).rms_map).sum() == 2
    assert result.pairs[0].band.mean is not None


def test_a_layout_of_another_size_is_refused():
    with pytest.raises(InputError, match=r"has 64 electrodes, but grid\.channels matches 2"):
        analyse("sim:cmc?duration=5", protocol(grid={"channels": ["*"]}))


def test_van_de_steeg_aligns_meg_on_the_pulses():
    result = analyse("sim:vandesteeg2014?eeg=8", "vandesteeg2014", stop_s=60)
    assert {stream.alignment for stream in result.streams} == {"reference", "ttl"}
    assert len(result.parts.of(GridResult).montages) == 12
    assert result.parts.of(GridResult).segments > 30
