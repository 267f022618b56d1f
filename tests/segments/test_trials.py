from dataclasses import astuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtcoh import Chunk, Engine, InputError, Marker, Session, Stream, analyse
from rtcoh.commands import (
    Pause,
    RejectTrial,
    RestoreTrial,
    Resume,
)
from rtcoh.source.opening import open_source
from tests.support import (
    assert_same_numbers,
    codes,
    coherence_of_segments,
    coupled,
    protocol,
    run_engine,
    samples_of,
    stream_of,
)

PAIR = {"pairs": [["C3", "C4"]]}
CUED = {"kind": "timed", "countdown_s": 1.25, "on_s": 4, "off_s": 2.2, "repeats": 12, "skip_s": 0.8}


def starts_of(trials):
    return [1250 + 6200 * (trial - 1) + 800 + 500 * step for trial in trials for step in range(5)]


def test_segments_are_locked_to_the_cues_and_overlap_only_within_a_trial():
    data = coupled(2, 80_000)
    engine = Engine([stream_of(["C3", "C4"])], protocol(channels=PAIR, task=CUED, segments={"window_s": 10}))
    engine.feed_array(data)
    (pair,), starts = engine.finish().pairs, starts_of(range(1, 13))
    np.testing.assert_allclose(pair.coherence, coherence_of_segments(*data, starts, 1000), atol=1e-9)
    assert (pair.segments, pair.left_out, pair.good_s) == (60, 0, 36)
    assert pair.effective_segments == pytest.approx(60 / (1 + 2 * 48 / 60 / 36))
    (sliding,) = engine.result(sliding=True).pairs
    np.testing.assert_allclose(
        sliding.coherence, coherence_of_segments(*data, starts[-sliding.segments :], 1000), atol=1e-9
    )
    cues = engine.take_cues()
    assert [(cue.text, round(cue.time_s, 6)) for cue in cues[:3]] == [
        ("hold 1 10-20 percent", 1.25),
        ("rest 1", 5.25),
        ("hold 2 10-20 percent", 7.45),
    ]
    assert (len(cues), engine.cue.phase) == (24, "done")


def test_an_excerpt_keeps_the_tasks_time():
    data = coupled(2, 80_000)
    (pair,) = analyse(data, protocol(channels=PAIR, task=CUED), rate_hz=1000, names=["C3", "C4"], start_s=13).pairs
    np.testing.assert_allclose(pair.coherence, coherence_of_segments(*data, starts_of(range(3, 13)), 1000), atol=1e-9)


def test_rejecting_a_trial_and_undoing_it():
    data = coupled(2, 80_000)
    data[:, 14_000:15_000] += 1e8 * np.random.default_rng(0).standard_normal(1000)
    engine = Engine([stream_of(["C3", "C4"])], protocol(channels=PAIR, task=CUED | {"rejected": [11]}))
    for stop, start, command in (
        (16_500, 0, RejectTrial(3)),
        (29_000, 16_500, RejectTrial(5)),
        (35_000, 29_000, RestoreTrial(5)),
    ):
        engine.feed_array(data[:, start:stop])
        engine.feed(command)
    engine.feed_array(data[:, 35_000:])
    result = engine.finish()
    kept = starts_of(trial for trial in range(1, 13) if trial not in (3, 11))
    np.testing.assert_allclose(result.pairs[0].coherence, coherence_of_segments(*data, kept, 1000), atol=1e-9)
    assert (result.task.rejected, result.pairs[0].left_out) == ((3, 11), 10)


def test_a_verdict_that_rests_on_a_rejected_trial_is_taken_back():
    engine = Engine([stream_of(["C3", "C4"])], protocol(channels=PAIR))
    engine.feed_array(coupled(2, 40_000))
    decided_at_s = engine.result().pairs[0].band.decided_at_s
    engine.feed(RejectTrial(1))
    assert decided_at_s > 0
    assert (engine.result().pairs[0].band.decided_at_s, engine.result().pairs[0].segments) == (None, 0)
    engine.feed(RestoreTrial(1))
    assert engine.result().pairs[0].band.decided_at_s == decided_at_s


@given(st.integers(40, 1200))
def test_cues_from_an_outside_stream_even_if_they_come_late(size):
    data, times = coupled(2, 30_000), 500 + np.arange(30_000) / 1000
    markers = [
        Marker("psychopy", text, 500 + at)
        for at, text in ((2, "Go left"), (4.2, "stop"), (9, "noise"), (12.34, "go right"))
    ]
    packets = [
        (times[min(at + size, 29_999)], Chunk("amp", data[:, at : at + size], times[at : at + size]))
        for at in range(0, 30_000, size)
    ]
    packets += [(marker.time_s + 1, marker) for marker in markers]
    task = {"kind": "markers", "start_marker": "go*", "stop_marker": "stop", "on_s": 5}
    in_order = [packet for _, packet in sorted(packets, key=lambda timed: timed[0])]
    result = run_engine([stream_of(["C3", "C4"]), Stream("psychopy", 0)], in_order, protocol(channels=PAIR, task=task))
    starts = [2000, 2500, 3000, *range(12_340, 16_341, 500)]
    np.testing.assert_allclose(result.pairs[0].coherence, coherence_of_segments(*data, starts, 1000), atol=1e-9)
    assert result.task.trials == 2


def test_a_task_whose_cues_never_come_says_so():
    result = analyse("sim:cmc?duration=5", protocol(task={"kind": "markers", "start_marker": "go"}))
    assert str(result.warnings[0].description) == "No marker matches the cue 'go'. The markers that came: 'hold' (1)."


def emg_at(levels, seconds_each, seed=0):
    envelope = np.repeat(levels, np.multiply(seconds_each, 1000).astype(int))
    return np.random.default_rng(seed).standard_normal((2, len(envelope))) * envelope


def test_the_gate_on_the_target_and_the_time_in_it():
    emg = emg_at([15, 30, 15], [20, 10, 10])
    settings = protocol(effort={"mvc": {"*": 93}}, gate={"target": True})  # the band-pass keeps 93 % of white noise
    result = analyse(emg, settings, rate_hz=1000, names=["FDI", "APB"])
    assert result.task.in_target == pytest.approx(0.75, abs=0.02)
    assert result.pairs[0].good_s == pytest.approx(30, abs=0.6)
    with pytest.raises(InputError, match="Calibrate first"):
        analyse(emg, protocol(gate={"target": True}), rate_hz=1000, names=["FDI", "APB"])


@pytest.mark.parametrize("effort", [{}, {"rest": {"FDI": 0.93}, "rest_sd": {"FDI": 0.1}}])
def test_the_gate_on_contractions_drops_short_ones_and_trims_the_others(effort):
    emg = emg_at([1, 10, 1, 10, 1, 10, 1], [3.2, 6, 3, 1.5, 3, 4, 3])[0]
    segments = {"length_s": 0.5, "overlap": 0}
    settings = protocol(gate={"contraction": True}, segments=segments, effort=effort)
    eeg = coupled(1, len(emg))[0]
    (pair,) = analyse({"C3": eeg, "FDI": emg}, settings, rate_hz=1000).pairs
    assert pair.segments == 9 + 5  # 4.0 to 8.5 s, and 17.5 to 20.0 s


def test_the_gate_on_artefacts_spares_the_other_channels():
    source = "sim:cmc?duration=30&eeg=4&blinks=12"
    result = analyse(source, protocol(gate={"artefacts": True}))
    assert 10 <= result.pair("Fp1", "FDI").left_out <= 22
    assert result.pair("C4", "FDI").left_out == 0


def test_a_task_ends_when_it_has_its_segments():
    result = analyse("sim:cmc?losses=6", protocol(task={"most_segments": 40}))
    assert {pair.segments for pair in result.pairs} == {40}


def test_levels_in_newtons_live_and_from_the_file():
    task = {
        "kind": "timed",
        "on_s": 8,
        "off_s": 2,
        "levels": [4, 10],
        "level_unit": "newton",
        "skip_s": 1,
        "tolerance": 0.3,
    }
    with Session("sim:cmc?wander=0.03", protocol(task=task), record="run.xdf", speed=20) as session:
        assert session.wait(30)
    live = session.result()
    assert (live.task.trials, live.pairs[0].segments) == (2, 26)
    assert live.task.in_target > 0.95
    assert_same_numbers(live.to_dict(), analyse("run.xdf").to_dict())
    force = samples_of(open_source("run.xdf"))[0][-1]
    assert [force[10_000:22_000].mean(), force[30_000:42_000].mean()] == pytest.approx([4, 10], rel=0.1)


def test_a_timed_task_on_a_file_that_was_not_cued_is_pointed_out():
    assert "task" in codes(analyse(coupled(2, 9000), protocol(task=CUED), rate_hz=1000, names=["FDI", "APB"]))


def test_fatigue_shows_as_a_falling_median_frequency():
    rng, frequencies = np.random.default_rng(0), np.fft.rfftfreq(20_000, 1 / 1000)
    halves = [
        np.fft.irfft(np.fft.rfft(rng.standard_normal((2, 20_000))) * (abs(frequencies - hz) < 40)) for hz in (120, 90)
    ]
    result = analyse(np.hstack(halves), rate_hz=1000, names=["FDI", "APB"])
    assert astuple(result.task.median_hz["FDI"]) == pytest.approx((120, 90), abs=4)


def test_the_countdown_is_that_of_the_segments_still_lacking_and_the_target_stays_at_the_end():
    engine = Engine([stream_of(["FDI", "APB"])], "farmer2007")
    engine.feed_array(coupled(2, 103_000))
    assert engine.cue.remaining_s == pytest.approx(20, abs=2)
    engine.feed_array(coupled(2, 23_000))
    assert (engine.cue.phase, engine.cue.target.high) == ("done", 20)


@pytest.mark.parametrize(("shape", "again_s"), [("hold", 6), ("sine", 10)])
def test_a_pause_makes_up_what_it_cut_off_after_a_countdown(shape, again_s):
    task = {"kind": "timed", "countdown_s": 0, "on_s": 10, "off_s": 2, "levels": [10, 20], "shape": shape}
    data, engine = coupled(2, 45_000), Engine([stream_of(["C3", "C4"])], protocol(channels=PAIR, task=task))
    engine.feed_array(data[:, :4000])
    engine.feed(Pause(3.9))
    engine.feed_array(data[:, 4000:17_000])
    assert (engine.cue.phase, engine.cue.trials) == ("paused", 3)
    engine.feed(Resume(17.0))
    assert engine.cue.remaining_s == 3
    engine.feed_array(data[:, 17_000:])
    result, spans = engine.finish(), [(0, 4), (20, 20 + again_s), (22 + again_s, 32 + again_s)]
    assert [(t.start_s, t.stop_s) for t in result.trials] == spans
    assert [t.condition for t in result.trials] == ["10 % MVC", "10 % MVC", "20 % MVC"]
    starts = [at for start, stop in spans for at in range(1000 * start, 1000 * stop - 999, 500)]
    np.testing.assert_allclose(result.pairs[0].coherence, coherence_of_segments(*data, starts, 1000), atol=1e-9)
