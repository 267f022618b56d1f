"""Kinds, units, triggers and references as real devices state them."""

from itertools import pairwise

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtcoh import Channel, Chunk, Engine, Stream, analyse
from rtcoh.offline.survey import survey
from rtcoh.protocol.kinds import kind_from_name, settled_kind
from rtcoh.protocol.scalp import hjorth_neighbours
from rtcoh.protocol.selection import label_streams
from rtcoh.source.opening import open_recording
from rtcoh.source.triggers import Triggers
from tests.planted import beta, eeg, emg, seconds, write_xdf
from tests.support import codes, protocol, rtcoh_json, run_engine


@pytest.mark.parametrize(
    ("name", "declared", "kind"),
    [
        ("A7", "", "eeg"),
        ("A7", "AUX", "unknown"),
        ("EX1", "EXG", "unknown"),
        ("Aux 2", "EEG", "unknown"),
        ("N", "SampleCounter", "other"),
        ("EMG_FDI", "EEG", "emg"),
        ("leftEMG", "EEG", "emg"),
        ("HEOGL", "EEG", "other"),
        ("Force", "EEG", "force"),
        ("FDI", "AUX", "emg"),
        ("C3", "EMG", "emg"),
        ("FCz", "EEG", "eeg"),
    ],
)
def test_the_kind_of_a_channel_in_a_stream_of_type_eeg(name, declared, kind):
    assert settled_kind(name, declared, "EEG") == kind


def test_biosemis_bundles_are_eeg_but_no_10_20_sites():
    names = [f"{bundle}{n}" for bundle in "ABCDEF" for n in range(1, 33)]
    engine = Engine([Stream("cap", 512, [Channel(name) for name in (*names, "FDI")])])
    assert (len(engine.pairs), hjorth_neighbours([*names, "Cz", "FC3", "CP3"])) == (192, {})


def with_force(**tables):
    t = seconds(30, 1000)
    data = {f"EEG{n}": eeg(t, n, coupled=False) for n in range(7)} | {"EEG7": 200 * beta(t), "FDI": emg(t)}
    return analyse(data, protocol(**tables), rate_hz=1000, pairs=[("EEG0", "FDI")])


def test_a_channel_that_is_unlike_the_rest_stays_out_of_the_average():
    result = with_force(montage={"eeg": "average"})
    assert (result.outcome, [(w.code, w.channels) for w in result.warnings if w.code == "reference"]) == (
        "not_found",
        [("reference", ("EEG7",))],
    )
    assert with_force(montage={"references": {"EEG0": ["EEG*"]}}).outcome == "coherent"


def test_eeg_without_a_reference_is_named_until_it_has_one():
    t = seconds(10, 1000)
    data = {f"EEG{n}": eeg(t, n) + 30 * eeg(t, 99) + 1000 * n for n in range(8)} | {"FDI": emg(t)}
    assert "reference" in codes(analyse(data, rate_hz=1000))
    assert "reference" not in codes(analyse(data, protocol(montage={"eeg": "average"}), rate_hz=1000))


@pytest.mark.parametrize(
    ("factor", "unit", "wrong"), [(1e-6, "µV", True), (1, "V", True), (1e-6, "V", False), (0.01, "V", False)]
)
def test_a_size_that_contradicts_the_unit_is_named(factor, unit, wrong):
    t = seconds(5, 1000)
    stream = Stream("amp", 1000, [Channel("C3", unit="µV"), Channel("FDI", unit=unit)])
    chunk = Chunk("amp", np.array([eeg(t), factor * emg(t)]), t)
    assert [w.channels for w in run_engine([stream], [chunk]).warnings if w.code == "unit"] == [("FDI",)] * wrong
    mended = protocol(channels={"units": {"FDI": "µV"}, "scales": {"FDI": 1 / factor}})
    engine = Engine([stream], mended)
    engine.feed(chunk)
    assert (engine.effort[0].value, engine.finish().warnings) == (pytest.approx(80, rel=0.2), ())


def test_a_unit_and_a_scale_reach_an_export():
    t = seconds(2, 1000)
    write_xdf("a.xdf", {"name": "amp", "rate": 1000, "stamps": t, "channels": {"FDI": emg(t)}})
    rtcoh_json("export", "a.xdf", "a.csv", "--channel-unit", "FDI=millivolts", "--scale", "FDI=0.001")
    assert open_recording("a.csv").streams[0].channels[0].unit == "mV"
    assert np.loadtxt("a.csv", delimiter=",", skiprows=1)[:, 1] == pytest.approx(emg(t) / 1000)


def coded(idle, *runs):
    values = np.full(300, float(idle))
    for start, stop, value in runs:
        values[start:stop] = value
    return values


CODINGS = [
    (coded(0, (50, 55, 7), (200, 201, 12)), [(50, "7"), (200, "12")]),
    (coded(-1, (50, 51, 7), (55, 56, 0), (200, 201, 7)), [(50, "7"), (200, "7")]),
    (coded(1, (50, 120, 2), (120, 200, 3), (200, 300, 0)), [(50, "2"), (120, "3")]),
    (coded(0x10FF00, (20, 40, 0x11FF00), (50, 60, 0x10FF07)), [(50, "7")]),
    (coded(-8191999, (50, 60, -8191999 + 4)), [(50, "5")]),
    (np.random.default_rng(0).integers(0, 30, 300).astype(float), []),
]


@pytest.mark.parametrize(("values", "expected"), CODINGS)
@given(st.lists(st.integers(0, 300), max_size=8))
def test_trigger_codes_become_markers_however_they_are_cut(values, expected, cuts):
    triggers = Triggers(Stream("amp", 1000, [Channel("Trig", "other", trigger=True)]))
    chunk = Chunk("amp", values[None], np.arange(300.0))
    found = [m for a, b in pairwise(sorted([0, *cuts, 300])) for m in triggers.markers(chunk.cut(a, b))]
    assert [(marker.time_s, marker.text) for marker in found] == expected


def test_a_real_status_channel_has_nine_triggers(recordings):
    events = mne.find_events(
        mne.io.read_raw_bdf(recordings / "biosemi_status.bdf", verbose="error"), shortest_event=1, verbose="error"
    )
    markers = survey(open_recording(recordings / "biosemi_status.bdf"), protocol()).markers
    assert [(round(500 * m.time_s), int(m.text)) for m in markers] == [(at, code) for at, _, code in events.tolist()]
    assert len(markers) == 9


@pytest.mark.parametrize("steady", [False, True])
def test_a_numeric_marker_stream_cues_trials_and_a_cue_that_never_comes_lists_the_others(steady):
    t = seconds(20, 1000)
    stamps = seconds(20, 250) if steady else np.array([2.0, 12.0])
    cues = {
        "name": "cues",
        "type": "Markers",
        "rate": 250,
        "stamps": stamps,
        "channels": {"code": 7.0 * (abs(stamps % 10 - 2.02) < 0.021)},
    }
    path = write_xdf(
        "a.xdf", {"name": "amp", "rate": 1000, "stamps": t, "channels": {"C3": eeg(t), "FDI": emg(t)}}, cues
    )
    found, missed = (analyse(path, protocol(task={"kind": "markers", "start_marker": cue, "on_s": 5})) for cue in "78")
    assert (found.task.trials, found.pairs[0].segments, found.warnings) == (2, 18, ())
    assert "The markers that came: '7' (2)." in next(w.message for w in missed.warnings if w.code == "cue")


@pytest.mark.parametrize("form", ["{}", "R{}", "{}_l", "Left {}", "L.{}", "{}R", "EMG{}", "{}emg", "rt{}"])
def test_muscles_with_a_side_or_glued_to_emg(form):
    muscles = ["RF", "BF", "ST", "GMax", "GMed", "GasM", "MG", "LG", "TiAn", "Flex", "Ext", "TFL", "PL", "SOL", "VM"]
    names = {name for muscle in muscles for name in (form.format(muscle), form.format(muscle).upper())}
    assert {name for name in names if kind_from_name(name) != "emg"} == names & {"RST", "STR"}  # words of their own


def test_the_seniam_muscles_in_full():
    names = """Trapezius descendens, Deltoideus medius, Biceps brachii, Triceps brachii, Abductor pollicis brevis,
    Erector spinae, Longissimus, Iliocostalis, Multifidus, Gluteus maximus, Tensor fasciae latae, Rectus femoris,
    Vastus medialis, Semitendinosus, Tibialis anterior, Peroneus longus, Soleus, GastrocnemiusLateralis"""
    assert {kind_from_name(name) for name in names.split(",")} == {"emg"}


def test_no_scalp_site_and_no_other_input_passes_for_a_muscle():
    sites = mne.channels.make_standard_montage("brainproducts-RNP-BA-128").ch_names
    others = [
        "TP",
        "Ext1",
        "EXT 2",
        "Delta",
        "REF",
        "Rest",
        "Resp",
        "LT",
        "PD",
        "Trapezoid",
        "Flex angle",
        "Knee Flex",
        "TA onset",
        "EMG_time",
        "Ext trigger",
    ]
    assert [name for name in (*sites, *others) if kind_from_name(name) == "emg"] == []


def test_a_unit_or_a_force_plate_overrules_a_name():
    units = {"Flex": "deg", "Biceps": "N", "Fx": "V", "Fz": "V", "Cz": "V"}
    stream = Stream("a", 1000, tuple(Channel(name, unit=unit) for name, unit in units.items()))
    (labelled,) = label_streams([stream], protocol().channels)
    assert [channel.kind for channel in labelled.channels] == ["other", "force", "unknown", "other", "eeg"]
