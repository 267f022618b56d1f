import json
import shutil
import subprocess
import sys
from pathlib import Path

import mne
import numpy as np
import pytest

from rtcoh import Channel, Chunk, InputError, Marker, Stream, analyse
from rtcoh.offline.export.formats import export_recording as export
from rtcoh.recording.writer import write_recording
from rtcoh.source.opening import open_source
from tests.support import FIXTURES, protocol, rtcoh, rtcoh_json, samples_of


def exported(source, out, **options):
    _, findings = export(open_source(source), Path(out), protocol(), lambda *_: None, **options)
    return {finding.code for finding in findings}


def read_back(path):
    return mne.io.read_raw(path, preload=True, verbose="error")


@pytest.mark.parametrize("rate", [2000, 1259.259])
@pytest.mark.parametrize(("name", "bits"), [("a.edf", 16), ("a.bdf", 24), ("a_raw.fif", 50)])
def test_mne_reads_it_back_within_the_quantisation(name, bits, rate):
    source = f"sim:mvc?duration=9.3&rate={rate}&losses=5"
    notes = exported(source, name)
    samples, times = samples_of(open_source(source))
    raw, numbers = read_back(name), np.rint(times * rate).astype(int)
    assert raw.info["sfreq"] == pytest.approx(
        np.float32(rate) if "fif" in name else rate, rel=1e-8
    )  # FIF has a float32
    assert raw.ch_names == ["C3", "Cz", "C4", "FDI", "APB", "Force"]
    errors = np.abs(raw.get_data()[:, numbers] * ([[1e6]] * 5 + [[1]]) - samples).max(axis=1)
    assert (errors <= 0.51 * np.ptp(samples, axis=1).astype(float) / 2**bits + 1e-12).all()
    events = [(round(each["onset"], 2), round(each["duration"], 2), each["description"]) for each in raw.annotations]
    assert events[:4] == [(0, 0, "rest"), (1, 0.05, "BAD_gap"), (5, 0, "mvc"), (8, 0, "rest")]
    assert ("precision" in notes) == (bits < 50)


def test_counts_stay_exact_and_awkward_names_stay_apart():
    names = ["Vastus lateralis left 1", "Vastus lateralis right 1", "Vastus medialis left 1", "=1+1 é"]
    stream = Stream("amp", 500, tuple(Channel(name, "emg", "counts") for name in names), "int16")
    counts = np.random.default_rng(0).integers(-30_000, 30_000, (4, 1000)).astype(np.int16)
    packets = [Marker("cues", '=cmd, "x"', 0.5), Chunk("amp", counts, np.arange(1000) / 500)]
    write_recording(Path("a.xdf"), [stream, Stream("cues", 0)], None, packets)
    assert exported("a.xdf", "a.edf") == {"names"}
    raw = read_back("a.edf")
    np.testing.assert_allclose(raw.get_data(), counts, rtol=0, atol=1e-6)
    assert len(set(raw.ch_names)) == 4
    exported("a.xdf", "a.csv")
    lines = Path("a.csv").read_text(encoding="utf-8").splitlines()
    assert lines[0].endswith(",'=1+1 é (counts),marker")
    assert lines[251].endswith(',"\'=cmd, ""x"""')


def test_csv_keeps_every_digit_and_the_gaps():
    source = "sim:cmc?duration=6&losses=5&rate=2048"
    assert exported(source, "a.csv") == set()
    np.testing.assert_array_equal(
        samples_of(open_source("a.csv"))[0].astype(np.float32), samples_of(open_source(source))[0]
    )
    assert analyse("a.csv").streams[0].lost_samples == analyse(source).streams[0].lost_samples > 0


def test_two_devices_come_out_on_one_clock():
    source = "sim:cmc?duration=100&eeg=1&coupling=0.5&eeg_rate=500&drift_ppm=2000&jitter_ms=1"
    assert "resampled" in exported(source, "a_raw.fif")
    direct, via_file = (analyse(each).pair("C3", "FDI") for each in (source, "a_raw.fif"))
    assert via_file.band.mean == pytest.approx(direct.band.mean, rel=0.05)
    assert via_file.delay_ms == pytest.approx(direct.delay_ms, abs=1)
    assert exported(source, "b_raw.fif", stream="sim-eeg") <= {"markers"}
    assert read_back("b_raw.fif").info["sfreq"] == 500


def test_nothing_is_overwritten():
    Path("a.edf").write_text("precious")
    with pytest.raises(InputError, match="not overwritten"):
        exported("sim:cmc?duration=1", "a.edf")
    assert Path("a.edf").read_text() == "precious"


def test_the_bids_validator_accepts_two_runs():
    for run, name in enumerate(("cmc", "two_devices"), 1):
        files = rtcoh_json("export", FIXTURES / f"{name}.xdf", "study", "--bids", "--subject", "P-07", "--run", run)[
            "files"
        ]
    assert [Path(file).name for file in files] == [
        "sub-P07_task-hold_run-02_eeg.bdf",
        "sub-P07_task-hold_run-02_emg.bdf",
    ]
    assert [read_back(file).ch_names for file in files] == [["C3"], ["FDI", "APB", "Force"]]
    assert Path("study/sub-P07/emg/sub-P07_task-hold_run-01_events.tsv").read_text().endswith("0.000000\t0\thold\n")
    validator = shutil.which("bids-validator-deno", path=Path(sys.executable).parent)
    run = subprocess.run([validator, "study", "--format", "json"], capture_output=True, text=True, timeout=120)
    report = json.loads(run.stdout)
    assert [issue for issue in report["issues"]["issues"] if issue["severity"] == "error"] == []
    assert (run.returncode, sorted(report["summary"]["dataTypes"])) == (0, ["eeg", "emg"])


def test_what_edf_had_to_fill_is_left_out_again():
    assert rtcoh("simulate", "in.xdf", "--duration", 20.3, "--set", "losses=20").returncode == 0
    assert rtcoh("export", "in.xdf", "out.bdf").returncode == 0
    original, exported = analyse("in.xdf"), analyse("out.bdf")
    assert original.pairs[0].left_out > 0
    assert exported.pairs[0].segments == original.pairs[0].segments
    assert exported.streams[0].duration_s == original.streams[0].duration_s


@pytest.mark.parametrize("burst_s", [0, 30, 59.4])
def test_a_burst_of_markers_keeps_its_times_and_does_not_bloat_the_file(burst_s):
    stream = Stream("amp", 500, (Channel("FDI", "emg"),), timing="exact")
    samples = np.random.default_rng(0).standard_normal((1, 30_000)).astype(np.float32)
    marks = sorted([(10.25, "go"), (45.5, "é"), *((burst_s + n / 1000, f"setting {n}") for n in range(500))])
    packets = [Chunk("amp", samples, np.arange(30_000) / 500), *(Marker("cues", text, at_s) for at_s, text in marks)]
    write_recording(Path("a.xdf"), [stream, Stream("cues", 0)], None, packets)
    exported("a.xdf", "a.bdf")
    assert Path("a.bdf").stat().st_size < 1.25 * 3 * samples.size
    annotations = read_back("a.bdf").annotations
    assert list(annotations.description) == [text for _, text in marks]
    np.testing.assert_allclose(annotations.onset, [at_s for at_s, _ in marks], rtol=0, atol=2e-6)
    for packet in open_source("a.bdf").packets():  # each comes with its own second, wherever it is stored
        if isinstance(packet, Chunk):
            second = packet.times_s[0]
        else:
            assert second <= packet.time_s < second + 1


def test_no_cell_of_bids_is_a_formula_and_the_names_are_those_of_the_bdf():
    channels = tuple(Channel(name, "emg", "=2+2") for name in ["=1+1", "П@SUM(A1)", "a\t-b", "FDI"])
    packets = [Marker("cues", "+cmd", 0.1), Chunk("amp", np.eye(4, 500, dtype=np.float32), np.arange(500) / 500)]
    write_recording(Path("a.xdf"), [Stream("amp", 500, channels), Stream("cues", 0)], None, packets)
    exported("a.xdf", "study", bids=True)
    table, events = (
        [line.split("\t") for line in path.read_text("utf-8").splitlines()[1:]]
        for path in sorted(Path("study").rglob("*.tsv"))
    )
    assert not any(cell.startswith(tuple("=+-@")) for row in (*table, *events) for cell in row)
    assert [row[0] for row in table] == read_back(next(Path("study").rglob("*.bdf"))).ch_names
