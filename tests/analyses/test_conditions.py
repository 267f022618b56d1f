import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal, stats

from rtcoh import Chunk, Engine, InputError, Marker, Session, Stream, analyse, load_protocol
from rtcoh.commands import (
    RejectTrial,
)
from rtcoh.maths.measures.change import holm
from rtcoh.recording.writer import write_recording
from tests.chance.conditions import conditions_run, contrast_rates
from tests.support import (
    assert_same_numbers,
    codes,
    coherence_of_segments,
    coupled,
    protocol,
    rectified,
    run_engine,
    stream_of,
    welch_coherence,
)

PAIR = protocol(channels={"pairs": [["C3", "C4"]]})
STREAMS = [stream_of(["C3", "C4"], timing="exact"), Stream("cues", 0)]


def of_arrays(data, settings=PAIR, **options):
    return analyse(data, settings, names=["C3", "C4"], rate_hz=1000, **options)


def message_of(result, code):
    return " ".join(each.message for each in result.warnings if each.code == code)


def test_each_condition_is_scipys_coherence_of_its_own_stretches():
    eeg, emg = coupled(2, 60_000)
    conditions = {"one": "3.2-20", "two": [(20, 31), (40.25, 60)]}
    result = analyse({"C3": eeg, "FDI": emg}, rate_hz=1000, conditions=conditions)
    one, two = (result.condition(name).pair("C3", "FDI") for name in conditions)
    emg = rectified(emg, 1000)
    np.testing.assert_allclose(one.coherence, welch_coherence(eeg[3200:20_000], emg[3200:20_000], 1000), atol=1e-9)
    starts = [*range(20_000, 30_001, 500), *range(40_250, 59_001, 500)]
    np.testing.assert_allclose(two.coherence, coherence_of_segments(eeg, emg, starts, 1000), atol=1e-9)
    assert [(each.name, each.trials) for each in result.conditions] == [("one", 1), ("two", 2)]
    assert result.pairs[0].segments == one.segments + two.segments
    assert result.trials[0].band_mean == pytest.approx(one.band.mean)
    assert_same_numbers(pickle.loads(pickle.dumps(result)).to_dict(), result.to_dict())


def test_markers_start_conditions_and_a_rejected_trial_leaves_its_own():
    data, texts = coupled(2, 40_000), ["Stimulus/S  1", "S  2", "S  1", "S  2"]
    packets = [Marker("cues", text, 10 * n) for n, text in enumerate(texts)]
    packets += [Chunk("amp", data, np.arange(40_000) / 1000), RejectTrial(4)]
    marked = PAIR.changed(task={"kind": "markers", "on_s": 8}, conditions={"low": "s 1", "high": "S  2", "no": "S 9"})
    result = run_engine(STREAMS, packets, marked)
    for name, firsts in (("low", (0, 20_000)), ("high", (10_000,))):
        starts = [first + step for first in firsts for step in range(0, 7001, 500)]
        np.testing.assert_allclose(
            result.condition(name).pairs[0].coherence, coherence_of_segments(*data, starts, 1000)
        )
    assert [(t.condition, t.rejected) for t in result.trials][2:] == [("low", False), ("high", True)]
    assert "No marker matches 'S 9' of the condition 'no'" in message_of(result, "conditions")
    assert [each.p is None for each in result.contrasts] == [False, True, True]


@settings(max_examples=8)
@given(st.lists(st.integers(1, 19_999), max_size=12))
def test_chunks_and_looks_change_nothing_and_tests_wait_for_the_end(cuts):
    data = coupled(2, 20_000)
    chosen = PAIR.changed(conditions={"a": [[0, 9]], "b": [[9, 20]]}, band={"further": ["alpha"]})
    engine = Engine(STREAMS[:1], chosen)
    for block in np.split(data, sorted({*cuts}), axis=1)[:-1]:
        engine.feed_array(block)
        assert engine.result().contrasts == ()
        assert {each.pairs[0].band.outcome for each in engine.result().conditions} == {"undecided"}
    engine.feed_array(data[:, max(cuts, default=0) :])
    live, offline = engine.finish().to_dict(), of_arrays(data, chosen).to_dict()
    for key in ("conditions", "contrasts", "trials"):
        assert live[key] == offline[key]


def test_a_live_run_of_named_steps_equals_its_recording():
    steps = load_protocol("levels").changed(
        task={"on_s": 12, "off_s": 1, "countdown_s": 1, "repeats": 2, "shape": "sine"}
    )
    with Session("sim:levels?rate=1000&eeg=1&emg=1&duration=53", steps, record="run.xdf", speed=0) as session:
        session.wait(100)
    live, offline = session.result().to_dict(), analyse("run.xdf").to_dict()
    for key in ("conditions", "contrasts", "trials"):
        assert_same_numbers(live[key], offline[key])
    for trial in live["trials"]:
        assert trial["effort"] == pytest.approx({"low": 10, "high": 20}[trial["condition"]], rel=0.3)
    assert live["contrasts"][0]["difference"] > 0


def test_a_random_order_is_seeded_and_has_every_step_in_each_repeat():
    def order(seed):
        task = {"kind": "timed", "on_s": 1, "countdown_s": 0, "repeats": 3, "levels": [5, 10, 20], "order": "random"}
        return [t.condition for t in of_arrays(coupled(2, 9000), PAIR.changed(task=task | {"seed": seed})).trials]

    assert order(1) == order(1) != order(2)
    assert all(sorted(order(1)[at : at + 3]) == ["10 % MVC", "20 % MVC", "5 % MVC"] for at in (0, 3, 6))


def test_an_excluded_stretch_counts_nowhere():
    data = coupled(2, 20_000)
    data[:, 8000:11_000] *= 3
    starts = [*range(0, 7001, 500), *range(11_000, 19_001, 500)]
    np.testing.assert_allclose(
        of_arrays(data, exclude="8-11").pairs[0].coherence, coherence_of_segments(*data, starts, 1000)
    )


def test_each_band_is_what_it_would_be_alone():
    data = coupled(2, 30_000)
    (pair,) = of_arrays(data, bands=["beta", "alpha", "62-120"]).pairs
    for band in pair.bands:
        alone = of_arrays(data, bands=[(band.low, band.high)]).pairs[0].band
        assert (band.mean, band.limit, band.peak_hz) == pytest.approx((alone.mean, alone.limit, alone.peak_hz))
    hz, coherence = signal.coherence(*data, 1000, nperseg=1000)
    assert pair.bands[1].area == pytest.approx(
        np.maximum(coherence[(hz >= 8) & (hz <= 12)] - pair.limit, 0).sum(), 0.02
    )


def test_the_halves_of_many_trials_are_the_early_and_the_late():
    data = coupled(2, 60_000, shared=0.0)
    data[1, 30_000:] += data[0, 30_000:]
    (pair,) = of_arrays(data, PAIR.changed(task={"kind": "timed", "countdown_s": 0, "on_s": 15, "repeats": 4})).pairs
    early, late = (half.coherence.mean() for half in pair.extras.halves)
    assert early < 0.05
    assert late > 0.4


@pytest.mark.parametrize(("lengths_s", "coherence", "wander"), [((20, 20), 0.0, 0.4), ((8, 80), 0.2, 0.0)])
def test_contrasts_are_seldom_false(lengths_s, coherence, wander):
    assert 0.03 <= contrast_rates(6, lengths_s, [coherence] * 2, wander, pairs=100)["each"] <= 0.07


def test_contrasts_find_a_difference_and_allow_for_their_number():
    contrasts = conditions_run(0, (30, 30, 30), (0.2, 0.05, 0.05)).contrasts
    differences = [each.difference for each in contrasts if each.a == "c0"]
    assert np.mean(differences) == pytest.approx(-0.15, abs=0.015)
    assert np.mean([each.p < 0.05 for each in contrasts if each.a == "c0"]) >= 0.95
    assert all(each.family_p > 0.05 for each in contrasts if each.a == "c1")
    assert [each.p for each in contrasts] == pytest.approx([2 * stats.norm.sf(abs(each.z)) for each in contrasts])
    np.testing.assert_allclose(holm(np.array([0.04, np.nan, 0.01, 0.03])), [0.06, np.nan, 0.03, 0.06])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"conditions": {"a": "0-6", "b": "5-9"}}, "0-6 s of 'a' and 5-9 s of 'b' overlap"),
        ({"conditions": {"a": "6-2"}}, "must end after it begins"),
        ({"conditions": {"a": "0-0.5"}}, "shorter than one segment"),
        ({"conditions": {"a": "0-5", "b": "go"}}, "all conditions in seconds, or all by their markers"),
        ({"bands": ["betta"]}, "or one of theta, alpha"),
        ({"bands": ["beta", "15-30"]}, "given twice"),
        ({"around": (-1, 1)}, "needs an event"),
    ],
)
def test_impossible_options_are_refused_by_name(options, message):
    with pytest.raises(InputError, match=message):
        of_arrays(coupled(2, 10_000), **options)


def test_a_condition_with_no_data_is_named():
    result = of_arrays(coupled(2, 10_000), conditions={"a": "0-9", "late": "50-60"})
    assert "'late' has no result: no whole segment of the recording lies in it" in message_of(result, "conditions")
    assert result.condition("late").pairs[0].band.outcome == "undecided"
    assert "conditions" not in codes(of_arrays(coupled(2, 10_000), conditions={"a": "0-9"}))


@pytest.mark.parametrize("shape", ["hold", "ramp", "trapezoid", "sine"])
def test_tracking_error_and_steadiness_against_a_known_force(shape):
    times_s = np.arange(20_000) / 1000
    course = {
        "hold": np.ones(20_000),
        "ramp": times_s / 20,
        "trapezoid": np.interp(times_s, [0, 3, 17, 20], [0, 1, 1, 0]),
        "sine": 1 + 0.5 * np.sin(2 * np.pi * 0.2 * times_s),
    }[shape]
    force = 10 * course + 0.3 + 0.4 * np.sqrt(2) * np.sin(2 * np.pi * 7 * times_s)
    task = {"kind": "timed", "countdown_s": 0, "on_s": 20, "levels": [10], "level_unit": "newton", "shape": shape}
    chosen = PAIR.changed(task=task, effort={"newtons_per_unit": {"Force": 1}, "rest": {"Force": 0}})
    (trial,) = analyse(np.vstack((coupled(2, 20_000), force)), chosen, names=["C3", "C4", "Force"], rate_hz=1000).trials
    assert (trial.effort, trial.tracking_error) == pytest.approx((force.mean(), 0.5), rel=0.01)
    assert trial.force_cv == pytest.approx(0.4 / force.mean(), rel=0.01)
    assert trial.in_target == 1


def test_another_protocol_cannot_relabel_the_trials_that_were_cued():
    cued = PAIR.changed(task={"kind": "timed", "on_s": 2, "levels": [5, 10, 20], "order": "random", "seed": 3})
    write_recording(Path("a.xdf"), STREAMS[:1], cued, [Chunk("amp", coupled(2, 9000), np.arange(9000) / 1000)])
    own, other = analyse("a.xdf"), analyse("a.xdf", cued.changed(task={"order": "fixed", "on_s": 3}))
    assert other.trials == own.trials
    assert "not as the protocol's order, on_s" in message_of(other, "task")
    assert "changes nothing" in message_of(analyse("a.xdf", exclude=(5000, 6000)), "conditions")
