"""No false finding, and no true one lost. benchmarks/misleading.py runs the same signals at length."""

import numpy as np
import pytest
from scipy import signal

from rtcoh import Channel, Chunk, Engine, Stream, analyse
from rtcoh.commands import (
    RejectTrial,
)
from tests.chance.misleading import (
    COUPLED,
    MISLEADING,
    Subject,
    crosstalk,
    engine_for,
    leak,
    outcome_rates,
    plus,
    real_nulls,
    run,
    together,
)
from tests.support import codes, protocol, rectified, run_engine, welch_coherence


def many(x, y, **tables):
    names = [f"{side}{n}" for side, rows in (("x", x), ("y", y)) for n in range(len(rows))]
    return analyse([*x, *y], protocol(**tables), names=names, rate_hz=1000, emg="*", pairs=[("x*", "y*")])


@pytest.mark.parametrize(
    "level", [lambda s: s.wander(), lambda s: s.on_and_off(10, 20), lambda s: s.rhythm(1, 4)], ids=range(3)
)
def test_limits_hold_where_levels_vary_together(level):
    s = Subject(0, 40)
    shared = level(s)
    pairs = many(*([shared * s.emg() for _ in range(24)] for _ in "xy")).pairs
    assert 0.035 < np.mean([pair.coherence[14:60] > pair.limit for pair in pairs]) < 0.075
    assert 0.015 < np.mean([pair.band.mean > pair.band.limit for pair in pairs]) < 0.085
    assert min(pair.level_factor for pair in pairs) >= 1 < np.median([pair.level_factor for pair in pairs]) - 0.1


@pytest.mark.parametrize("method", ["shuffle", "phase"])
def test_the_other_limits_hold_too(method):
    s = Subject(1)
    level = s.on_and_off(20, 40, 2)
    measures = {"surrogates": method, "permutations": 59, "partial": "y7"}
    pairs = many(*([level * s.emg() for _ in range(8)] for _ in "xy"), measures=measures).pairs
    pairs = [pair for pair in pairs if pair.y != "y7"]
    shares = [
        np.mean([pair.coherence[14:] > pair.extras.surrogates.limit[14:] for pair in pairs]),
        np.mean([pair.extras.partial.coherence[14:] > pair.extras.partial.limit for pair in pairs]),
    ]
    assert shares == pytest.approx([0.05, 0.05], abs=0.015)
    # The level is itself a correlation at all lags, so what counts is the scatter about it.
    wiggles = [
        signal.detrend(pair.extras.cumulant.values[200:300]) / pair.extras.cumulant.limit[200:300] for pair in pairs
    ]
    assert 0.02 < np.mean(np.abs(wiggles) > 1) < 0.07


def test_the_level_factor_is_the_mean_product_of_band_powers_and_leaves_the_coherence_alone():
    s = Subject(2)
    x, y = together(s, s.on_and_off(20, 40))
    (pair,), (steady,) = run(x, y).pairs, run(*together(s, 1)).pairs
    x, y = rectified(x, 1000), rectified(y, 1000)
    a, b = (signal.spectrogram(each, 1000, "hann", 1000, 500)[2][15:31].sum(axis=0) for each in (x, y))
    assert pair.level_factor == pytest.approx((a * b).mean() / a.mean() / b.mean(), rel=0.015)
    assert pair.effective_segments * pair.level_factor == pytest.approx(steady.effective_segments)
    assert pair.limit == pytest.approx(1 - 0.05 ** (1 / (pair.effective_segments - 1)))
    assert pair.band.detectable > 2.5 * steady.band.detectable
    assert pair.coherence == pytest.approx(welch_coherence(x, y, 1000), abs=1e-9)
    assert steady.level_factor == 1


@pytest.mark.parametrize(
    ("row", "code"),
    [
        ("Crosstalk of 25 %", "crosstalk"),
        ("A shared reference with 70 % of the RMS", "crosstalk"),
        ("EMG leaks into EEG at 20 %", "crosstalk"),
        ("A pulse of 20 times the RMS every 5 s in both", "pulses"),
        ("A 25 Hz stimulator, 4 times the RMS", "pulses"),
        ("Wide pulses in EEG and EMG, 3 a second", "broadband"),
        ("A shared 5 Hz tremor", "tremor"),
        ("A shared 9 Hz tremor", "tremor"),
        ("Abrupt bursts, 0.3 s in each 1.1 s", "bursts"),
        ("The heartbeat in both, 20 times the RMS", "ecg"),
    ],
)
def test_what_passes_for_coherence_is_suspect_and_named(row, code):
    result = run(*MISLEADING[row](Subject(0, 120)))
    assert result.outcome == result.pairs[0].band.outcome == "suspect"
    assert code in result.pairs[0].band.because
    assert set(result.pairs[0].band.because) <= codes(result)


@pytest.mark.parametrize("row", COUPLED)
def test_true_coupling_is_not_lost(row):
    assert outcome_rates(COUPLED[row], range(2), 120)["coherent"] == 1


def test_real_emg_that_cannot_be_coupled(recordings):
    found = [outcome_rates(make, range(4))["coherent"] for make in real_nulls(recordings).values()]
    assert np.mean(found) <= 0.11


def test_crosstalk_that_is_too_small_to_explain_a_result_does_not_spoil_it():
    s = Subject(0, 120)
    drive = 1 + 0.15 * s.noise(lambda f: np.exp(-(((f - 21) / 4) ** 2) / 2))
    a, b = together(s, drive)
    result = run(a + 0.12 * b, b + 0.12 * a)
    assert (result.outcome, codes(result)) == ("coherent", {"crosstalk"})


def test_a_leak_is_found_among_many_pairs_and_across_devices():
    s = Subject(0, 30)
    muscles, cortex = [s.emg() for _ in range(36)], [s.eeg() for _ in range(36)]
    cortex[7] += 0.1 * muscles[3]
    streams = [
        Stream(kind, rate_hz, [Channel(f"{kind}{n}", kind) for n in range(36)])
        for kind, rate_hz in (("eeg", 250), ("emg", 1000))
    ]
    chunks = [Chunk("eeg", signal.resample_poly(cortex, 1, 4, axis=1), s.t[::4]), Chunk("emg", np.array(muscles), s.t)]
    result = run_engine(streams, chunks)
    assert [(w.code, w.channels) for w in result.warnings] == [("crosstalk", ("eeg7", "emg3"))]
    assert (result.coherence.test, run(*leak(s, 0)).coherence.test) == ("direction", "templates")


def test_a_rate_that_allows_no_check_is_said():
    x, y = np.random.default_rng(0).standard_normal((2, 128 * 20))
    assert "unchecked" in codes(run(x, y, "eeg", rate_hz=128))
    assert "unchecked" not in codes(run(x, y, "eeg", rate_hz=200))


def test_a_rejected_trial_takes_its_faults_with_it():
    s = Subject(0, 43)
    x, y = np.where(s.t > 23, plus(s, s.pulses(1000, 2)), together(s, 1))
    engine = engine_for(settings=protocol(task={"kind": "timed", "on_s": 20, "repeats": 2}))
    engine.feed_array([x, y])
    assert engine.result().outcome == "suspect"
    engine.feed(RejectTrial(2))
    assert engine.finish().outcome == "not_found"


@pytest.mark.parametrize(("kind", "fault"), [("emg", "pulse"), ("emg", "step"), ("eeg", "pulse"), ("eeg", "step")])
@pytest.mark.parametrize("at_s", [0.3, 0.999, 20.0, 31.37])
def test_a_pulse_or_a_step_is_left_out_counted_and_named(kind, fault, at_s):
    s = Subject(3)
    x, y = s.coupled(2) if kind == "eeg" else s.coupled(2)[::-1]
    spoiled = x + 100 * x.std() * (s.t >= at_s) * (s.t < at_s + (0.002 if fault == "pulse" else 99))
    names = {"C3": spoiled, "FDI": y} if kind == "eeg" else {"C3": y, "FDI": spoiled}
    clean = analyse(names | {"C3" if kind == "eeg" else "FDI": x}, rate_hz=1000).pairs[0]
    result, kept = (analyse(names, protocol(gate={"pulses": on}), rate_hz=1000) for on in (True, False))
    (warning,) = (each for each in result.warnings if each.code == "artefact")
    assert warning.channels == ("C3" if kind == "eeg" else "FDI",)
    assert f"at {at_s:.1f} s" in warning.message
    assert 1 <= result.pairs[0].left_out <= 3
    assert result.pairs[0].band.mean == pytest.approx(clean.band.mean, rel=0.08)
    assert (kept.pairs[0].left_out, "artefact" in codes(kept)) == (0, True)


def test_heavy_clipping_is_left_out_and_light_clipping_is_not():
    s = Subject(0, 30)
    x, y = together(s, 1)
    x[10_000:15_000] *= 6
    result, kept = (run(x.clip(-140, 140), y, settings=protocol(gate={"pulses": on})) for on in (True, False))
    assert (result.pairs[0].left_out, kept.pairs[0].left_out) == (11, 0)
    assert "excluded for heavy clipping: 11." in next(w.message for w in result.warnings if w.code == "clipping")


def test_a_few_loud_segments_are_named_and_settle_nothing():
    s = Subject(0)
    loud = 1 + 40 * np.exp(-(((s.t - 30) / 0.2) ** 2))
    one = run(loud * s.emg(), s.emg())
    both = run(*plus(s, s.pulses(20_000)), settings=protocol(gate={"pulses": False}))
    assert (one.outcome, "dominated" in codes(one)) == ("undecided", True)
    assert (both.outcome, both.pairs[0].band.because[:1]) == ("suspect", ("dominated",))


def test_hum_in_the_band_is_suspect_and_beside_it_is_harmless():
    s = Subject(0)
    x, y = s.eeg() + s.hum(5), s.emg() + s.hum(20)
    raw = protocol(emg={"rectify": "none"})
    assert run(x, y, "eeg", raw.changed(band={"low_hz": 35, "high_hz": 55})).pairs[0].band.because == ("mains",)
    assert run(x, y, "eeg", raw).outcome == "not_found"


def test_hum_that_rectification_folds_into_the_band_is_suspect():
    x, y = 100 * np.random.default_rng(0).standard_normal((2, 30_000)) + 1000 * np.sin(np.arange(30_000) * 0.24 * np.pi)
    assert "mains" in run(x, y, rate_hz=500).pairs[0].band.because


def test_the_checks_do_not_depend_on_the_spectrum_that_is_shown():
    signals = MISLEADING["A shared 9 Hz tremor"](Subject(0))
    narrow, wide = (
        run(*signals, settings=protocol(spectrum=each)).pairs[0] for each in ({"low_hz": 15, "high_hz": 30}, {})
    )
    assert narrow.band.doubts == pytest.approx(wide.band.doubts)
    assert (narrow.band.because, len(narrow.coherence)) == (("tremor",), 16)


def test_a_strong_line_beside_the_band_is_not_found_in_it():
    s = Subject(0)
    data = {name: s.eeg() + s.hum(150, 33.3) for name in ("C3", "C4")}
    (pair,) = analyse(data, rate_hz=1000, pairs=[("C3", "C4")], protocol=protocol(band={"high_hz": 26})).pairs
    assert pair.band.decided_at_s
    assert pair.band.outcome == "not_found"


def test_coherence_far_above_any_rhythm_is_suspect():
    s = Subject(0)
    result = run(*together(s, 1 + 0.4 * s.noise(lambda f: 1.0 * (f < 150)).clip(-2, 2)))
    assert result.pairs[0].band.because == ("broadband",)


def test_the_outcome_allows_for_the_number_of_pairs():
    s = Subject(0, 40)
    x, y = [s.emg() for _ in range(16)], [s.emg() for _ in range(16)]
    x[5], y[9] = together(s, 1 + 0.2 * s.noise(lambda f: np.exp(-(((f - 21) / 4) ** 2) / 2)))
    result = many(x, y)
    assert sum(pair.band.decided_at_s is not None for pair in result.pairs) > 2
    assert [(pair.x, pair.y) for pair in result.pairs if pair.band.outcome != "not_found"] == [("x5", "y9")]
    assert result.to_dict(most=1)["verdict"]["counts"] == {
        "coherent": 1,
        "suspect": 0,
        "undecided": 0,
        "not_found": 255,
    }


def test_a_run_is_undecided_until_it_ends_and_does_not_stop_for_a_suspect_result():
    s, engine = Subject(1, 40), engine_for()
    engine.feed_array(together(s, 1))
    assert (engine.result().outcome, engine.finish().outcome) == ("undecided", "not_found")
    result = run(*crosstalk(s, 0.4), settings=protocol(task={"stop_when_decided": True}))
    assert (result.outcome, result.pairs[0].segments) == ("suspect", 79)


@pytest.mark.parametrize("seed", range(3))
def test_no_chunking_changes_what_the_checks_find(seed):
    s = Subject(seed, 30)
    level, shared = s.on_and_off(4, 2), s.pulses(700, 2) + s.pulses(20_000)
    data = np.array([level * each + shared for each in crosstalk(s, 0.2)]).clip(-2e4, 2e4)
    engine = engine_for()
    for block in np.split(data, np.sort(s.rng.integers(0, data.shape[1], 200)), axis=1):
        engine.feed_array(block)
        engine.snapshot()
    result = engine.finish()
    assert {"artefact", "crosstalk"} <= codes(result)
    assert result.to_dict() == run(*data).to_dict()


@pytest.mark.parametrize("sharpness", [4, 20])
def test_bursts_are_neither_a_heartbeat_nor_pulses(sharpness):
    for seed in range(3):
        s = Subject(seed)
        assert not codes(run(*together(s, s.rhythm(1.1, sharpness, 0.01)))) & {"ecg", "artefact", "pulses"}


def test_single_motor_units_are_no_pulses():
    assert "artefact" not in codes(analyse("sim:cmc?effort=1.5&duration=60"))


@pytest.mark.parametrize(("rate_hz", "hz"), [(1000, 50), (250, 49.9), (2048, 60.1), (512, 50.05)])
def test_hum_is_no_blink_and_costs_no_segment(rate_hz, hz):
    t = np.arange(20 * rate_hz) / rate_hz
    x, y = 10 * np.random.default_rng(0).standard_normal((2, len(t))) + 2000 * np.sin(2 * np.pi * hz * t)
    result = run(x, y, "eeg", protocol(gate={"artefacts": True}), rate_hz)
    assert codes(result) - {"bandwidth"} == {"mains"}
    assert result.pairs[0].left_out == 0


def test_the_gate_judges_what_the_montage_leaves():
    s = Subject(0, 20)
    sway = 300 * np.sin(2 * np.pi * 2 * s.t)
    channels = [Channel(name, unit="µV") for name in ("C3", "Cz", "FDI")]
    chunk = Chunk("amp", np.array([s.eeg() + sway, s.eeg() + sway, s.emg()]), s.t)
    engine = Engine(
        [Stream("amp", 1000, channels)], protocol(gate={"artefacts": True}, montage={"references": {"C3": ["Cz"]}})
    )
    engine.feed(chunk)
    assert [pair.segments for pair in engine.finish().pairs] == [39, 0]


@pytest.mark.parametrize(
    ("options", "pair", "code"),
    [
        ("crosstalk=0.3", 2, "crosstalk"),
        ("reference_uv=100", 2, "crosstalk"),
        ("leak=0.1", 0, "crosstalk"),
        ("pulses=12", 0, "artefact"),
        ("pulses=30&pulse_uv=1000", 2, "pulses"),
        ("tremor_hz=5", 2, "tremor"),
    ],
)
def test_the_simulators_faults_are_found(options, pair, code):
    result = analyse(f"sim:null?eeg=1&rate=1000&duration=60&{options}")
    assert code in codes(result)
    assert result.pairs[pair].band.outcome != "coherent"


def test_the_simulators_bursts_and_wander_raise_the_limits():
    steady, *varied = (
        analyse(f"sim:null?eeg=0&rate=1000&duration=60&{options}").pairs[0].band.limit
        for options in ("wander=0", "wander=0.4", "wander=0&bursts_hz=0.8")
    )
    assert min(varied) > 1.15 * steady
