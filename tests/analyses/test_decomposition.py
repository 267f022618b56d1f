from itertools import combinations
from pathlib import Path

import numpy as np
import pytest

from rtcoh import Channel, Chunk, Engine, InputError, Session, Stream, analyse, load_protocol
from rtcoh.analyses.decomposition.result import DecompositionResult
from rtcoh.commands import (
    DropUnits,
)
from rtcoh.protocol.files import protocol_text
from rtcoh.results.saving import save_discharges
from rtcoh.source.opening import open_recording
from tests.chance.decomposition import group_outcomes, known_units, matches, trains
from tests.support import codes, protocol, rtcoh_json, run_engine, samples_of

GRID = "sim:unit_grid?rate=1024&eeg=0&seed=3"
QUICK = protocol(decomposition={"grids": ["G*"], "learn_s": 6})


@pytest.fixture(scope="module")
def learned():
    return QUICK.changed(decomposition=analyse(f"{GRID}&duration=9", QUICK).parts.of(DecompositionResult).settings)


def test_a_real_grid_gives_its_reference_units_in_any_order_and_on_later_data(recordings):
    signals, known = known_units(recordings / "otb_testfile.mat")
    samples, names = np.random.default_rng(0).permutation([*signals.values()]), [f"ch{n}" for n in range(64)]
    settings = protocol(decomposition={"from_s": 7, "learn_s": 10})
    result = analyse(samples, settings, names=names, rate_hz=2048, decompose="*")
    assert result.parts.of(DecompositionResult).scored_from_s == 17
    for span_s in ((), (17, 27)):
        assert len({name for share, name in matches(result.discharges, known, *span_s).values() if share >= 0.8}) >= 4


def test_units_that_two_grids_see_are_kept_once():
    source = f"{GRID}&duration=12"
    signals, known = known_units(source)
    rows = np.array([*signals.values()])
    rows[5], rows[40], rows[41] = 0, np.nan, np.random.default_rng(0).normal(0, 100, rows.shape[1])
    names = [f"{'AB'[n % 2]}_{n}" for n in range(64)]
    result = analyse(rows, QUICK, names=names, rate_hz=1024, decompose=["A*", "B*"])
    found = matches(result.discharges, known)
    assert len(found) >= 5
    assert np.mean([share >= 0.9 for share, _ in found.values()]) >= 0.9
    assert not any(a[1] == b[1] for a, b in combinations(found.values(), 2))
    assert [grid.bad for grid in result.parts.of(DecompositionResult).grids] == [("A_40",), ("B_5", "B_41")]


def test_noise_a_stimulator_and_too_little_give_no_unit():
    rng, names = np.random.default_rng(0), [f"ch{n}" for n in range(16)]
    noise = rng.standard_normal((16, 16)) @ rng.standard_normal((16, 8000))
    noise[:, ::100] += 40 * rng.standard_normal((16, 1))
    for samples, message in ((noise, "No motor unit"), (noise[:, :3000], "Too little")):
        result = analyse(samples, QUICK, names=names, rate_hz=1000, decompose="*")
        assert not result.discharges
        assert any(message in warning.message for warning in result.warnings)


def test_a_replay_gives_the_live_discharges():
    with Session(f"{GRID}&known_units=false", QUICK, record="run.xdf", duration_s=14, speed=0) as session:
        session.wait(200)
    live = session.result().discharges
    document = rtcoh_json("analyse", "run.xdf", "--save-discharges", "units.csv", "--report", "run.html")
    assert len(live) >= 4
    assert {unit["name"]: unit["times_s"] for unit in document["units"]} == {n: t.tolist() for n, t in live.items()}
    assert document["unit_groups"][0]["units"] == len(live) // 2
    assert document["unit_groups"] == session.result().to_dict()["unit_groups"]
    again = rtcoh_json("units", "units.csv")["units"]
    assert {unit["name"]: unit["discharges"] for unit in again} == {name: len(t) for name, t in live.items()}


def test_stored_filters_follow_whatever_the_chunks_and_keep_time_across_a_gap(learned, tmp_path):
    (tmp_path / "units.toml").write_text(protocol_text(learned))
    recording = open_recording(f"{GRID}&duration=12", None)
    samples, times_s = samples_of(recording)
    whole = Chunk("sim", samples, times_s)
    plain = run_engine(recording.streams, [whole], load_protocol("units.toml")).discharges
    cut = run_engine(recording.streams, [whole.cut(n, n + 333) for n in range(0, len(whole), 333)], learned).discharges
    assert all(np.array_equal(plain[name], cut[name]) for name in plain)
    holed = run_engine(recording.streams, [whole.cut(0, 4000), whole.cut(5500)], learned).discharges
    excerpt = analyse(f"{GRID}&duration=12", learned, start_s=5.5).discharges
    for found in (holed, excerpt):
        assert found["MU1"][found["MU1"] > 6] == pytest.approx(plain["MU1"][plain["MU1"] > 6], abs=1e-6)
    assert not learned.for_study().decomposition.learned


def test_a_grid_that_slips_is_warned_of(learned):
    steady, slipped = (analyse(f"{GRID}&duration=16{more}", learned) for more in ("", "&slip_s=8"))
    shares = [
        np.mean([u.fell_at_s is not None for u in r.parts.of(DecompositionResult).surface]) for r in (steady, slipped)
    ]
    assert shares[0] < 0.1 < 0.5 < shares[1]
    assert "unit_quality" in codes(slipped)


def test_a_dropped_unit_leaves_the_result(learned):
    recording = open_recording(f"{GRID}&duration=3", None)
    packets = [DropUnits(("MU2",)), *recording.packets()]
    by_key = analyse(recording, learned.changed(decomposition={"dropped": ["MU2"]}))
    assert run_engine(recording.streams, packets, learned).discharges.keys() == by_key.discharges.keys()
    assert {"MU1", "MU2", "MU3"} - by_key.discharges.keys() == {"MU2"}


def test_groups_find_a_common_drive_but_neither_chance_nor_a_duplicate():
    assert sum(group_outcomes(trains(seed, 6, 20, wander=0.2)) == ["coherent"] for seed in range(20)) <= 1
    assert group_outcomes(trains(0, drive=0.5)) == ["coherent"]
    assert group_outcomes(trains(0, 4, twice=2)) == ["suspect"]


@pytest.mark.parametrize(
    ("channels", "rate_hz", "grids", "message"),
    [(4, 2048, ["*"], "matches 4 EMG"), (16, 500, ["*"], "1000 Hz or more"), (16, 2048, ["*", "E*"], "in two")],
)
def test_what_cannot_be_decomposed_is_refused(channels, rate_hz, grids, message):
    stream = Stream("amp", rate_hz, [Channel(f"E{n}", "emg") for n in range(channels)])
    with pytest.raises(InputError, match=message):
        Engine([stream], protocol(decomposition={"grids": grids}))


def test_filters_of_another_set_up_are_refused(learned):
    with pytest.raises(InputError, match="learned at 1024 Hz"):
        analyse("sim:unit_grid?duration=1", learned)
    damaged = learned.to_dict()["decomposition"]["learned"]
    damaged[0]["units"][0]["packed"] = "AAAA"
    with pytest.raises(InputError, match="damaged"):
        learned.changed(decomposition={"learned": damaged})


def test_faults_of_an_electrode_are_faults_of_the_trains(learned):
    recording = open_recording(f"{GRID}&duration=12", None)
    samples, times_s = samples_of(recording)
    counts = []
    for fault in (np.s_[:0], np.s_[:64, 3000:3040], np.s_[7, 6 * 1024 :]):
        spoiled = samples.copy()
        spoiled[fault] = 0
        result = run_engine(recording.streams, [Chunk("sim", spoiled, times_s)], learned)
        counts.append(result.parts.of(DecompositionResult).groups[0].segments)
    assert counts[0] - counts[1] in (2, 3)
    assert counts[2] <= 11
    assert any(warning.code == "decomposition" and warning.channels == ("G8",) for warning in result.warnings)


def test_nothing_is_learned_on_excluded_time():
    result = analyse(f"{GRID}&duration=9", QUICK, exclude=[(2, 7)])
    assert any("Too little" in warning.message for warning in result.warnings)


def test_a_table_of_someone_elses_is_not_replaced():
    save_discharges({"MU1": np.array([0.1, 0.2])}, path := Path("units.csv"))
    save_discharges({"MU1": np.array([0.1])}, path)
    path.write_text(edited := f"{path.read_text()}MU1,0.3\n")
    with pytest.raises(InputError, match="exists"):
        save_discharges({}, path)
    assert path.read_text() == edited
