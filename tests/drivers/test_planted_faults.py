"""Pauses, steps, losses, and late or early streams, in each format that can hold them."""

from pathlib import Path

import edfio
import mne
import numpy as np
import pybv
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from rtcoh import Chunk, InputError, analyse
from rtcoh.offline.export.formats import export_recording as export
from rtcoh.offline.survey import survey
from rtcoh.source.opening import open_recording
from tests.planted import DELAY_MS, eeg, emg, is_planted, seconds, write_spike2, write_xdf
from tests.support import codes, protocol, rtcoh, rtcoh_json

NAMES = ["C3", "FDI"]


def as_edf(data, joins_s=(), kind=edfio.Edf, signal=edfio.EdfSignal, more=()):
    signals = [signal(row, 1000, label=name, physical_dimension="uV") for name, row in zip(NAMES, data, strict=True)]
    notes = [edfio.EdfAnnotation(time_s, None, "boundary") for time_s in joins_s]
    kind([*signals, *more], annotations=notes or None).write(path := f"a.{kind.__name__.lower()}")
    return path


def as_bdf(data, joins_s=(), triggers=0):
    t, whole = seconds(data.shape[1] / 1000, 1000), (-(2**23), 2**23 - 1)
    begins = np.any([(t >= at_s - 1e-9) & (t < at_s + 0.05) for at_s in (0, *joins_s)], axis=0)
    status = edfio.BdfSignal(2.0**20 + 2**16 * begins + triggers, 1000, label="Status", physical_range=whole)
    return as_edf(data, (), edfio.Bdf, edfio.BdfSignal, [status])


def as_brainvision(data, joins_s=()):
    pybv.write_brainvision(data=1e-6 * data, sfreq=1000, ch_names=NAMES, fname_base="a", folder_out=".", overwrite=True)
    with Path("a.vmrk").open("a") as file:
        file.writelines(f"Mk{n}=New Segment,,{round(1000 * at_s) + 1},1,0\n" for n, at_s in enumerate((0, *joins_s), 1))
    return "a.vhdr"


def as_fif(data, joins_s=()):
    info = mne.create_info(NAMES, 1000, ["eeg", "emg"])
    parts = np.split(1e-6 * data, np.rint(1000 * np.array(joins_s)).astype(int), axis=1)
    raw = mne.concatenate_raws([mne.io.RawArray(part, info, verbose="error") for part in parts], verbose="error")
    raw.save("a_raw.fif", overwrite=True, verbose="error")
    return "a_raw.fif"


def as_mat(data):
    savemat("a.mat", {"C3": data[0], "FDI": data[1], "fs": 1000})
    return "a.mat"


def as_csv(data, t=None):
    t = seconds(data.shape[1] / 1000, 1000) if t is None else t
    np.savetxt("a.csv", np.c_[t, data.T], "%.6f", ",", header="time,C3,FDI", comments="")
    return "a.csv"


def as_xdf(data, t=None, **more):
    t = seconds(data.shape[1] / 1000, 1000) if t is None else t
    return write_xdf(
        "a.xdf", {"name": "amp", "rate": 1000, "stamps": t, "channels": dict(zip(NAMES, data, strict=True)), **more}
    )


def as_spike2(data, t=None):
    t = seconds(data.shape[1] / 1000, 1000) if t is None else t
    cuts = np.union1d(np.flatnonzero(np.diff(t) > 0.0015) + 1, np.arange(4000, len(t), 4000))
    runs = [list(zip(t[np.append(0, cuts)], np.split(row, cuts), strict=True)) for row in data]
    return write_spike2("a.smr", dict(zip(NAMES, runs, strict=True)))


def signals(t, coupled=True):
    return np.array([eeg(t, coupled=coupled), emg(t, coupled=coupled)])


def is_right(result, coupled):
    return is_planted(result.pairs[0], 5) if coupled else result.outcome == "not_found"


few = settings(max_examples=5, phases=[Phase.generate])
moments = st.lists(st.integers(2000, 18_000), min_size=1, max_size=3, unique_by=lambda at: at // 2500).map(sorted)


@pytest.mark.parametrize("write", [as_edf, as_bdf, as_brainvision, as_fif])
@few
@given(moments, st.floats(-3000, 3000), st.booleans())
def test_a_pause_is_a_gap(write, at, step_uv, coupled):
    t, pauses = seconds(20, 1000), np.searchsorted(at, np.arange(20_000), "right")
    path = write(signals(t + 7.3 * pauses, coupled) + step_uv * pauses, np.array(at) / 1000)
    result = analyse(path, protocol(gate={"pulses": False}))
    (gaps,) = survey(open_recording(path), protocol()).gaps.values()
    assert [round(1000 * gap.at_s) for gap in gaps] == at
    assert is_right(result, coupled)
    assert codes(result) == {"gap"}


@pytest.mark.parametrize("write", [as_csv, as_xdf, as_spike2])
@few
@given(moments, st.integers(5, 900), st.floats(-1000, 1000), st.booleans())
def test_a_loss_is_a_gap_of_its_length(write, at, lost, step_uv, coupled):
    losses = np.searchsorted(at, np.arange(20_000), "right")
    t = seconds(20, 1000) + lost / 1000 * losses
    result = analyse(write(signals(t, coupled) + step_uv * losses / 3, t))
    assert result.streams[0].lost_samples == lost * len(at)
    assert is_right(result, coupled)
    assert "gap" in codes(result)


@pytest.mark.parametrize("write", [as_edf, as_bdf, as_brainvision, as_fif, as_mat, as_csv, as_xdf, as_spike2])
@few
@given(moments, st.integers(20, 400), st.sampled_from(["zeros", "held", "line", "step"]), st.booleans())
def test_a_filled_drop_out_or_a_step_is_left_out_and_named(write, at, length, fill, coupled):
    data = signals(seconds(20, 1000), coupled) + 200
    for start in at:
        first, last = data[:, start - 1], data[:, start + length]
        if fill == "step":
            data[:, start:] += 2900 * (-1) ** at.index(start)
            continue
        ends = {"zeros": (0 * first, 0 * first), "held": (first, first), "line": (first, last)}[fill]
        data[:, start - 1 : start + length + 1] = np.linspace(*ends, length + 2, axis=1)
    result = analyse(write(data))
    assert is_right(result, coupled)
    assert ("artefact" if fill == "step" else "gap") in codes(result)
    assert result.pairs[0].left_out >= 1


def two_devices(fast_t, slow_t, **more):
    return write_xdf(
        "a.xdf",
        {"name": "slow", "rate": 1000, "stamps": slow_t, "channels": dict(zip(NAMES, signals(slow_t), strict=True))},
        {"name": "fast", "rate": 2000, "stamps": fast_t, "channels": {"APB": emg(fast_t, 1)}} | more,
    )


@settings(max_examples=12)
@given(st.sampled_from([-1.7e9, -900, -30, -8, 0, 6, 12, 45, 900, 7e5]), st.sampled_from([0, 4, 14, 40]))
def test_no_stream_rules_the_others(start_s, length_s):
    slow_t = seconds(25, 1000, 1.7e9)
    result = analyse(two_devices(seconds(length_s, 2000, 1.7e9 + start_s), slow_t))
    shared_s = min(25, start_s + length_s) - max(0, start_s)
    assert is_planted(result.pair("C3", "FDI"))
    assert result.pair("C3", "FDI").segments >= 47
    assert result.pair("C3", "APB").good_s == pytest.approx(max(0, shared_s), abs=1.6)
    assert ("alignment" if length_s and shared_s < -2 else "span") in codes(result)


@pytest.mark.parametrize("out", ["o.bdf", "o.csv", "o_raw.fif"])
def test_an_export_covers_every_stream(out):
    path = two_devices(seconds(8, 2000, 10), seconds(25, 1000))
    _, findings = export(open_recording(path), Path(out), protocol(), lambda *_: None)
    result = analyse(out, emg=["FDI", "APB"])
    assert result.streams[0].duration_s == pytest.approx(25, abs=0.04)  # resampling needs 16 samples each side
    assert is_planted(result.pair("C3", "FDI"))
    assert result.pair("C3", "FDI").segments >= 45 > 16 > result.pair("C3", "APB").segments > 10
    assert "span" in {finding.code for finding in findings}


def test_an_export_keeps_a_pause_and_the_triggers():
    t = seconds(20, 1000)
    path = as_bdf(signals(t), [7.0], 5 * (abs(t - 3.005) < 0.0051))
    for out in ("o.xdf", "o.edf", "o_raw.fif"):
        export(open_recording(path), Path(out), protocol(), lambda *_: None)
        contents = survey(open_recording(out), protocol())
        assert [gap.at_s for gap in next(iter(contents.gaps.values()))] == [7]
        assert ("5", 3) in [(marker.text, round(marker.time_s, 6)) for marker in contents.markers]


def test_the_padding_of_a_last_record_is_no_data():
    data = (signals(seconds(20, 1000), coupled=False) + 2000) * (np.arange(20_000) < 19_400)
    result = analyse(as_edf(data))
    assert (result.streams[0].samples, result.outcome, result.warnings) == (19_400, "not_found", ())


@pytest.mark.parametrize("first", NAMES)
def test_spike2_channels_keep_their_own_pauses_and_events_within_them(first):
    t = seconds(20, 1000, 2)
    x, y = signals(t)
    waves = {"C3": [(2, x)], "FDI": [(2, y[:5000]), (7.5, y[5500:])]}
    path = write_spike2("a.smr", {first: waves[first]} | waves, [1.5, 7.2, 30])
    assert is_planted(analyse(path).pairs[0])
    assert [marker.time_s for marker in survey(open_recording(path), protocol()).markers] == pytest.approx(
        [-0.5, 5.2, 28]
    )


def across(**more):
    t = seconds(40, 2000)
    return analyse(two_devices(t, seconds(40, 1000), **more), pairs=[("C3", "APB")])


@few
@given(st.sets(st.integers(0, 7), max_size=2), st.floats(-0.5, 0.5), st.floats(-100e-6, 100e-6))
def test_bad_clock_offsets_are_passed_over(bad, miss_s, drift):
    t, at_s = seconds(40, 2000), np.arange(2, 40, 5)
    offsets = [(500 + s * (1 + drift), -500 - s * drift + miss_s * (n in bad)) for n, s in enumerate(at_s)]
    result = across(stamps=500 + t * (1 + drift), offsets=offsets)
    assert is_planted(result.pairs[0]) or "alignment" in codes(result)
    assert is_planted(result.pairs[0], 6)


def test_a_copy_does_not_trust_a_delay_that_its_original_could_not():
    original = two_devices(seconds(40, 2000), seconds(40, 1000), offsets=[])
    assert rtcoh("export", original, "copy.xdf").returncode == 0
    given = protocol(clock={"latency_ms": {"C3": 0.5}})
    assert [analyse(each, given, pairs=[("C3", "APB")]).pairs[0].delay_trusted for each in (original, "copy.xdf")] == [
        False
    ] * 2


def test_missing_and_wild_offsets_are_named_and_a_computers_own_are_borrowed():
    wild = [(5.0 * n, offset) for n, offset in enumerate(np.random.default_rng(0).normal(0, 0.05, 8))]
    assert "no clock offsets" in across(offsets=[]).warnings[0].message
    assert "scatter" in across(offsets=wild).warnings[0].message
    t = seconds(20, 1000)
    streams = [
        {"name": name, "rate": 1000, "stamps": t + 70, "channels": {name: row}, "host": "lab", "offsets": offsets}
        for name, row, offsets in zip(NAMES, signals(t), ([(75, -70)], []), strict=True)
    ]
    result = analyse(write_xdf("a.xdf", *streams))
    assert (is_planted(result.pairs[0]), result.warnings) == (True, ())


@pytest.mark.parametrize("stray", [slice(0, 1), slice(7000, 7001), slice(7000, 7300)])
@pytest.mark.parametrize("miss_s", [-1000, 5])
def test_stamps_that_leap_away_and_come_back_cost_nothing(stray, miss_s):
    stamps = seconds(40, 2000)
    stamps[stray] += miss_s
    result = across(stamps=stamps, offsets=[(1, 0), (30, 0)])
    assert (is_planted(result.pairs[0]), result.pairs[0].left_out, codes(result)) == (True, 0, {"clock"})


@pytest.mark.parametrize("jump_s", [500, -500, 0.008])
def test_a_clock_that_is_set_anew_is_followed(jump_s):
    t = seconds(40, 2000)
    offsets = [(s + jump_s * (s > 20), -jump_s * (s > 20)) for s in np.arange(2.5, 40, 5)]
    assert is_planted(across(stamps=t + jump_s * (t >= 20), offsets=offsets).pairs[0])


def test_a_latency_does_not_make_up_for_missing_offsets():
    path = two_devices(seconds(20, 2000), seconds(20, 1000), offsets=[])
    assert "offset" in analyse(path, protocol(clock={"latency_ms": {"fast": 0}})).pair("C3", "APB").delay_doubt


def test_each_stream_can_be_given_its_rate():
    t = seconds(20, 1000)
    streams = [
        {"name": name, "rate": 400, "stamps": t, "channels": {name: row}}
        for name, row in zip(NAMES, signals(t), strict=True)
    ]
    found = rtcoh_json("analyse", write_xdf("a.xdf", *streams), "--rate", "C3=1000", "--rate", "FDI=1000")
    assert [stream["rate"] for stream in found["streams"]] == [1000, 1000]
    with pytest.raises(InputError, match="'FDI' states no sampling rate"):
        analyse(write_xdf("a.xdf", streams[0], streams[1] | {"rate": 0, "type": "EMG"}))


def test_an_export_keeps_codes_whole_and_latencies_out_and_says_what_it_hides():
    slow, fast = seconds(30, 500), seconds(30, 1000)
    path = write_xdf(
        "a.xdf",
        {"name": "E", "rate": 500, "stamps": slow, "channels": {"C3": eeg(slow), "Trigger": 7.0 * (slow % 5 > 4.9)}},
        {"name": "M", "rate": 1000, "stamps": fast, "channels": {"FDI": emg(fast, late_ms=48)}},
    )
    assert "alignment" in {warning["code"] for warning in rtcoh_json("export", path, "doubted.csv")["warnings"]}
    _, notes = export(open_recording(path), Path("b.fif"), protocol(clock={"latency_ms": {"FDI": 48}}), lambda *_: None)
    assert "alignment" not in {note.code for note in notes}
    assert is_planted(analyse("b.fif").pairs[0])
    assert {marker.text for marker in survey(open_recording("b.fif"), protocol()).markers} <= {"7", "BAD_gap"}


def test_a_few_zeros_in_a_signal_with_an_offset_are_a_drop_out():
    data = signals(seconds(20, 1000), coupled=False) + 3000
    data[:, 7200:7203] = 0
    result = analyse(as_csv(data))
    assert (result.pairs[0].left_out, "gap" in codes(result)) == (2, True)


@pytest.mark.parametrize("burst", [8, 60, 900])
def test_stamps_made_on_arrival_are_recognised(burst):
    t = seconds(40, 2000)
    result = across(stamps=t[np.minimum(np.arange(len(t)) // burst * burst + burst - 1, len(t) - 1)] + t % 0.001 / 100)
    assert is_planted(result.pairs[0])
    assert (result.pairs[0].delay_doubt, codes(result)) == ("only arrival times link the devices", {"alignment"})


@pytest.mark.parametrize("repeated", [60, 400, 5000])
def test_samples_sent_twice_are_named(repeated):
    order = np.r_[:30_000, 30_000 - repeated : 80_000]
    t = seconds(40, 2000)
    result = across(stamps=t[order], channels={"APB": emg(t, 1)[order]})
    assert (is_planted(result.pairs[0]), "gap" in codes(result)) == (True, True)


def test_a_delay_across_devices_is_trusted_only_with_a_latency_from_the_user():
    t = seconds(30, 2000)
    path = two_devices(t, seconds(30, 1000), stamps=t + 0.03)
    plain, given = (analyse(path, protocol(clock={"latency_ms": each})) for each in ({}, {"fast": 30}))
    assert [(pair.delay_trusted, pair.delay_doubt) for pair in plain.pairs[:2]] == [
        (True, None),
        (False, "only timestamps link the devices"),
    ]
    assert is_planted(plain.pair("C3", "APB"), 33) and not is_planted(plain.pair("C3", "APB"), 27)  # noqa: PT018
    assert (is_planted(given.pair("C3", "APB")), given.pair("C3", "APB").delay_trusted) == (True, True)
    stated = across(
        stamps=seconds(40, 2000) + 0.03, desc="<synchronization><offset_mean>0.03</offset_mean></synchronization>"
    )
    assert (is_planted(stated.pairs[0]), stated.pairs[0].delay_trusted) == (True, False)


@pytest.mark.parametrize("late_ms", [48, 312.5, -20])
def test_one_channel_can_have_a_latency_of_its_own(late_ms):
    t = seconds(40, 1000)
    clean, (pair,) = (
        analyse(
            {"C3": eeg(t), "FDI": emg(t, late_ms=ms)}, protocol(clock={"latency_ms": {"FDI": ms}}), rate_hz=1000
        ).pairs
        for ms in (0, late_ms)
    )
    assert pair.band.mean == pytest.approx(clean[0].band.mean, abs=0.04)
    assert pair.delay_ms == pytest.approx(DELAY_MS, abs=2)


@pytest.mark.parametrize("write", [as_edf, as_brainvision, as_fif, as_mat, as_csv, as_spike2])
def test_a_rate_from_the_user_corrects_any_file(write):
    result = analyse(write(signals(seconds(16, 1250))), rate_hz=1250)
    assert (is_planted(result.pairs[0]), result.streams[0].rate, codes(result)) == (True, 1250, {"rate"})


def test_a_rate_goes_to_the_stream_that_is_named_or_whose_stamps_fit():
    path = two_devices(seconds(20, 2000), seconds(20, 1000), rate="500,0")
    for option, rates in (("fast=2000", [1000, 2000]), ("2000", [1000, 2000]), ("3000", [1000, 500])):
        found = rtcoh_json("info", path, "--rate", option)
        assert [stream["rate"] for stream in found["streams"]] == rates
    assert "--rate STREAM=HZ" in found["warnings"][0]["message"]
    with pytest.raises(InputError, match="No stream matches 'other'"):
        open_recording(f"{path}?rate=other=100")


@pytest.mark.parametrize("burst", [4, 30, 200])
@pytest.mark.parametrize("rate_hz", [None, 1000])
def test_a_table_of_arrival_times_opens_with_and_without_a_rate(burst, rate_hz):
    t = seconds(30, 1000)
    arrived_s = (t[burst - 1 :: burst] + np.random.default_rng(0).exponential(0.0005, len(t) // burst)).repeat(burst)
    result = analyse(
        as_csv(signals(t), 1.7e9 + np.maximum.accumulate(arrived_s) + 3e-6 * (np.arange(len(t)) % burst)),
        rate_hz=rate_hz,
    )
    assert (is_planted(result.pairs[0]), result.streams[0].rate, result.pairs[0].left_out) == (True, 1000, 0)


def test_rows_that_are_missing_at_a_steady_pace_are_not_taken_for_a_lower_rate():
    def read(true_hz, rate_hz=None):
        t = np.delete(seconds(10, true_hz), np.s_[9::10])
        return analyse(as_csv(signals(t), t), rate_hz=rate_hz)

    assert (read(1600).streams[0].rate, read(1600).streams[0].lost_samples) == (1600, 1599)
    assert "1000 Hz with rows missing" in read(1000).warnings[0].message
    assert read(1000, 1000).streams[0].lost_samples == 999


def test_a_chunk_after_a_pause_keeps_that_when_it_is_cut():
    chunk = Chunk("a", np.zeros((1, 4)), np.arange(4.0), after_pause=True)
    assert (chunk.cut(0, 2).after_pause, chunk.cut(2).after_pause) == (True, False)
