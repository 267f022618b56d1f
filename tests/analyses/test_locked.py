import pickle

import numpy as np
import pytest
from scipy import signal

from rtcoh import Channel, Chunk, Engine, InputError, Marker, Stream, analyse
from rtcoh.analyses.locked import layout
from tests.chance.locked import MODELS, cluster_rates, locked_run, real_rates, walk
from tests.support import assert_same_numbers, protocol, rectified

JITTER = MODELS["gain, 10 ms of jitter"]


def said(result):
    return " ".join(each.message for each in result.warnings if each.code == "event")


def test_the_conventional_map_is_the_coherence_of_one_window_for_each_event():
    signals, strikes_s = walk(0, 40, drive=0.3, **JITTER)
    found = locked_run(signals, strikes_s).locked("m0", "m1")
    taper = signal.get_window("hann", 250)
    middles = np.rint(1000 * (strikes_s[:, None] + found.times_s)).astype(int)
    x, y = (np.fft.rfft(taper * rectified(each, 1000)[middles[..., None] + np.arange(-125, 125)]) for each in signals)
    expected = abs((x.conj() * y).sum(0)) ** 2 / (abs(x) ** 2).sum(0) / (abs(y) ** 2).sum(0)
    assert (found.events, found.frequencies.tolist()) == (40, list(range(8, 61, 4)))
    np.testing.assert_allclose(found.conventional, expected[:, 2:16], atol=0.04)
    assert found.times_s[found.envelopes["m0"].argmax()] == pytest.approx(0.3)


def test_bursts_that_share_their_timing_fool_only_the_conventional_map():
    rates = cluster_rates(2, pairs=15, strides=50, **MODELS["and abrupt edges"])
    assert rates["conventional"] > 0.9
    assert rates["cluster"] <= 4 / 30
    assert 0.5 < rates["testable"] < 0.95


def test_a_drive_is_found_at_its_frequency():
    result = locked_run(*walk(1, 100, drive=0.1, **JITTER))
    found = result.locked("m0", "m1")
    assert found.outcome == "coherent"
    assert any(each.low_hz <= 24 <= each.high_hz < 40 for each in found.clusters)
    assert np.array_equal(np.isnan(found.coherence), ~found.testable)
    assert pickle.loads(pickle.dumps(result)).locked("m0", "m1").clusters == found.clusters


def test_crosstalk_makes_a_map_suspect():
    signals, strikes_s = walk(2, 60, **JITTER)
    found = locked_run(signals + 0.5 * signals[::-1], strikes_s).locked("m0", "m1")
    assert (found.outcome, found.because[-1]) == ("suspect", "broadband")


def test_real_muscles_of_other_cycles_are_seldom_coherent(recordings):
    assert real_rates(recordings / "running_gbk.asc", [5])["cluster"] <= 4 / 28


def test_the_walker_is_driven_in_the_swing_by_markers_and_by_the_footswitch():
    source = "sim:gait?rate=1000&eeg=0&duration=70"
    by_marker = analyse(source, "gait").locked("TA", "EDL")
    by_switch = analyse(source, "gait", event="footswitch>2.5").locked("TA", "EDL")
    for found in (by_marker, by_switch):
        time, hz = np.unravel_index(np.nanargmax(found.coherence), found.coherence.shape)
        assert 0.6 <= found.cycle_share[time] <= 0.9
        assert 16 <= found.frequencies[hz] <= 28
        assert (found.outcome, found.events) == ("coherent", by_marker.events)


def test_late_markers_chunks_and_looks_change_nothing():
    signals, strikes_s = walk(3, 20, drive=0.3, **JITTER)
    whole = locked_run(signals, strikes_s, locked={"cycle": True})
    streams = [Stream("amp", 1000, (Channel("m0", "emg"), Channel("m1", "emg")), timing="exact"), Stream("events", 0)]
    engine, waiting = Engine(streams, whole.protocol), list(strikes_s)
    for start in range(0, signals.shape[1], 777):
        block = signals[:, start : start + 777]
        engine.feed(Chunk("amp", block, (start + np.arange(block.shape[1])) / 1000))
        while waiting and waiting[0] < start / 1000 - 4:
            engine.feed(Marker("events", "strike", waiting.pop(0)))
    assert engine.result().locked("m0", "m1").outcome == "undecided"
    for time_s in waiting:
        engine.feed(Marker("events", "strike", time_s))
    assert_same_numbers(engine.finish().to_dict()["pairs"][0]["locked"], whole.to_dict()["pairs"][0]["locked"], 0)


def test_each_condition_has_its_own_events_and_gaps_cost_theirs():
    signals, _ = walk(4, 40)
    signals[0, 10_300] = np.nan
    result = locked_run(signals, np.arange(2, 41, 2.0), conditions={"a": [[0, 29]], "b": [[29, 46]]})
    assert [result.locked("m0", "m1", name).events for name in (None, "a", "b")] == [19, 13, 6]
    assert "'b' has 6 events. A map needs 10" in said(result)
    assert result.locked("m0", "m1", "b").outcome == "undecided"


def test_a_switch_that_bounces_gives_one_event_and_a_missed_event_no_cycle():
    times_s = np.arange(30_000) / 1000
    switch = 5.0 * ((times_s % 1 > 0.5) & ~np.isin(np.arange(30_000) % 1000, [505, 520]) & (times_s // 1 != 15))
    signals = dict(zip(("TA", "SOL", "switch"), (*walk(5, 30)[0][:, :30_000], switch), strict=True))
    assert analyse(signals, rate_hz=1000, event="switch>1", around=(-0.2, 0.2)).locked("TA", "SOL").events == 29
    assert analyse(signals, rate_hz=1000, event="switch>1", cycle=True).locked("TA", "SOL").events == 27
    assert "never rises above 9. It lies between 0 and 5" in said(analyse(signals, rate_hz=1000, event="switch>9"))
    with pytest.raises(InputError, match="No channel matches 'swich'"):
        analyse(signals, rate_hz=1000, event="swich>1")


def test_events_that_never_come_or_come_too_close_are_told_of(monkeypatch):
    signals, strikes_s = walk(6, 20)
    assert "'toe' never occurs, so there is no map. The markers that came: 'strike' (20)" in said(
        locked_run(signals, strikes_s, locked={"event": "toe"})
    )
    assert "20 events came within 0.37 s" in said(locked_run(signals, np.sort([*strikes_s, *strikes_s + 0.2])))
    monkeypatch.setattr(layout, "MOST_BYTES", 300_000)
    bounded = locked_run(signals, strikes_s)
    assert f"the first {bounded.locked('m0', 'm1').events} events" in said(bounded)
    with pytest.raises(InputError, match="No event was named"):
        analyse({"TA": signals[0], "SOL": signals[1]}, protocol(), rate_hz=1000).locked("TA", "SOL")
