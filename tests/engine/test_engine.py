import json
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtcoh import Channel, Chunk, Engine, InputError, Stream, analyse
from rtcoh.maths import kernels
from rtcoh.streams import Link
from tests.support import (
    codes,
    coherence_of_segments,
    coupled,
    protocol,
    rectified,
    run_engine,
    stream_of,
    welch_coherence,
)

NAMES = ["C3", "FDI", "APB"]


def conditioned(data, rate_hz=1000):
    return dict(zip(NAMES, [data[0], rectified(data[1], rate_hz), rectified(data[2], rate_hz)], strict=True))


@pytest.mark.parametrize(
    ("rate_hz", "taper", "overlap"),
    [(1000, "hann", 0.5), (2048, "hamming", 0.75), (5000, "none", 0.0), (1259, "hann", 0.5), (201, "hann", 0.5)],
)
def test_whole_trial_equals_scipy(rate_hz, taper, overlap):
    data = coupled(3, 70 * rate_hz + 17)
    result = analyse(data, protocol(segments={"taper": taper, "overlap": overlap}), rate_hz=rate_hz, names=NAMES)
    signals = conditioned(data, rate_hz)
    assert [(pair.x, pair.y) for pair in result.pairs] == [("C3", "FDI"), ("C3", "APB"), ("FDI", "APB")]
    for pair in result.pairs:
        window = "boxcar" if taper == "none" else taper
        expected = welch_coherence(
            signals[pair.x], signals[pair.y], rate_hz, window=window, noverlap=int(overlap * rate_hz)
        )
        np.testing.assert_allclose(pair.coherence, expected, rtol=0, atol=1e-9)
        assert pair.band.mean == pytest.approx(expected[14:30].mean(), abs=1e-9)
        assert pair.band.peak_hz == 15 + expected[14:30].argmax()


def test_sliding_window_equals_scipy_after_many_turns_and_a_huge_artefact():
    data = coupled(3, 400_000)
    data[0, 301_200:301_300] += 1e9
    signals, engine = conditioned(data), Engine([stream_of(NAMES)], protocol(segments={"window_s": 10}))
    for end in range(500, 400_001, 500):
        engine.feed_array(data[:, end - 500 : end])
        if end >= 10_000 and (end % 17_500 == 0 or 311_500 <= end <= 322_000):
            for pair in engine.result(sliding=True).pairs:
                expected = welch_coherence(
                    signals[pair.x][end - 10_000 : end], signals[pair.y][end - 10_000 : end], 1000
                )
                np.testing.assert_allclose(pair.coherence, expected, rtol=0, atol=1e-9)
                assert pair.segments == 19


def test_scattered_pairs_equal_scipy():
    data, names = coupled(16, 40_000), [f"EEG{row}" for row in range(16)]
    data[3, 5200] = np.nan
    result = analyse(data, rate_hz=1000, names=names, pairs=[(names[row], names[15 - row]) for row in range(8)])
    for row, pair in enumerate(result.pairs):
        starts = [start for start in range(0, 39_001, 500) if row != 3 or start not in (4500, 5000)]
        np.testing.assert_allclose(
            pair.coherence, coherence_of_segments(data[row], data[15 - row], starts, 1000), atol=1e-9
        )


def _awkward_input():
    """Two devices with jitter, NaNs, a stated loss and an unstated one."""
    rng = np.random.default_rng(5)
    emg, eeg = coupled(2, 9000, 1), coupled(1, 4500, 2)
    emg[1, 3000:3010] = emg[0, :4] = np.nan
    emg_s = np.arange(9000) / 1000 + 0.007 * (np.arange(9000) >= 6000) + rng.normal(0, 1e-3, 9000)
    eeg_s = np.arange(4500) / 500.1 + 0.1 * (np.arange(4500) >= 1000) + rng.exponential(2e-3, 4500)
    streams = [stream_of(NAMES[1:], 1000, "emg", timing="stamped"), stream_of(NAMES[:1], 500, "eeg", timing="arrival")]
    chunks = [Chunk("emg", emg[:, :6000], emg_s[:6000]), Chunk("emg", emg[:, 6000:], emg_s[6000:], lost=7)]
    return streams, chunks, [Chunk("eeg", eeg, eeg_s)]


cuts = st.lists(st.integers(0, 6000), max_size=60)


@given(cuts, cuts, st.randoms(use_true_random=False))
def test_no_chunking_or_interleaving_changes_any_bit_of_the_result(emg_cuts, eeg_cuts, random):
    streams, emg, eeg = _awkward_input()
    settings = protocol(segments={"window_s": 4})

    def pieces(chunks, at):
        for chunk in chunks:
            edges = [0, *sorted(cut for cut in at if 0 < cut <= len(chunk)), len(chunk)]
            yield from (chunk.cut(start, stop) for start, stop in pairwise(edges))

    def outcome(packets, peek):
        engine = Engine(streams, settings)
        for packet in packets:
            engine.feed(packet)
            if peek and random.random() < 0.1:
                engine.snapshot()
        snapshot = (engine.finish(), engine.snapshot())[1]
        history = snapshot.coherence.history.tobytes()
        return engine.result().to_dict(), engine.result(sliding=True).to_dict(), snapshot.effort, history

    queues = [list(pieces(emg, emg_cuts)), list(pieces(eeg, eeg_cuts))]
    order = [0] * len(queues[0]) + [1] * len(queues[1])
    random.shuffle(order)
    whole = outcome(emg + eeg, peek=False)
    assert all(pair["segments"] >= 5 and pair["left_out"] for pair in whole[0]["pairs"])
    assert outcome([queues[which].pop(0) for which in order], peek=True) == whole


def test_one_sample_at_a_time_equals_all_at_once():
    data = coupled(3, 2600, 3)
    engine = Engine([stream_of(NAMES)])
    for column in data.T:
        engine.feed_array(column[:, None])
    assert engine.finish().to_dict()["pairs"] == analyse(data, rate_hz=1000, names=NAMES).to_dict()["pairs"]


def test_nans_cost_only_the_pairs_they_touch_in_trial_and_window():
    data = coupled(3, 50_000)
    clean = conditioned(data)
    data[0, 40_200:40_210] = np.nan
    engine = Engine([stream_of(NAMES)])
    engine.feed_array(data)
    for sliding, first in ((False, 0), (True, 20_000)):
        result = engine.result(sliding)
        every = range(first, 49_001, 500)
        kept = [start for start in every if start not in (39_500, 40_000)]
        for (x, y), starts in {("C3", "FDI"): kept, ("FDI", "APB"): every}.items():
            pair = result.pair(x, y)
            assert (pair.segments, pair.left_out) == (len(starts), len(every) - len(starts))
            np.testing.assert_allclose(
                pair.coherence, coherence_of_segments(clean[x], clean[y], starts, 1000), atol=1e-9
            )
    assert codes(result) == {"nan", "broadband"}  # the shared noise is white


def test_a_gap_is_left_out_and_shifts_nothing():
    data, times = coupled(2, 20_000), np.arange(20_000) / 1000
    chunks = [Chunk("amp", data[:, :7300], times[:7300]), Chunk("amp", data[:, 7400:], times[7400:])]
    result = run_engine([stream_of(["C3", "C4"])], chunks, protocol(channels={"pairs": [["C3", "C4"]]}))
    starts = [start for start in range(0, 19_001, 500) if start not in (6500, 7000)]
    np.testing.assert_allclose(result.pairs[0].coherence, coherence_of_segments(*data, starts, 1000), atol=1e-9)
    assert result.streams[0].lost_samples == 100
    assert codes(result) == {"gap"}


@pytest.mark.parametrize(("value", "code"), [(3.3, "flat"), (np.nan, "nan"), (np.inf, "nan"), (1e200, "nan")])
def test_a_dead_channel_gives_nulls_and_spares_the_others(value, code):
    data = coupled(3, 10_000)
    data[1] = value
    result = analyse(data, rate_hz=1000, names=NAMES)
    dead, _, _ = json.loads(json.dumps(result.to_dict(), allow_nan=False))["pairs"]
    assert set(dead["coherence"]) == {None}
    assert (dead["segments"], dead["limit"], dead["band"]["mean"], dead["band"]["peak_hz"]) == (0, None, None, None)
    assert result.pair("C3", "APB").segments == 19
    assert [w.channels for w in result.warnings if w.code == code] == [("FDI",)]


def test_a_channel_that_goes_flat_stops_counting():
    data = coupled(3, 20_000)
    data[1, 10_000:] = 5.0
    assert analyse(data, rate_hz=1000, names=NAMES).pair("C3", "FDI").segments == 19  # the next has the step


@pytest.mark.parametrize("count", [0, 1, 999, 1000, 2000])
def test_too_little_data_is_not_yet(count):
    result = analyse(coupled(3, 3000)[:, :count], rate_hz=1000, names=NAMES)
    assert all(np.isnan(pair.coherence).all() and pair.band.mean is None for pair in result.pairs)
    assert "short" in codes(result)


def test_streams_of_different_rates_give_the_coherence_and_delay_of_one_rate():
    rng = np.random.default_rng(0)
    spectrum = np.fft.rfft(rng.standard_normal((3, 60_000)))
    spectrum[:, 60 * 150 :] = 0
    delay = np.exp(-2j * np.pi * np.arange(spectrum.shape[1]) / 60 * 0.012)
    x, y = spectrum[0] + 0.5 * spectrum[1], spectrum[0] * delay + 0.5 * spectrum[2]
    settings = protocol(channels={"pairs": [["C3", "C4"]]})

    def result(rate_hz):
        chunks = [
            Chunk(name, np.fft.irfft(values, 60 * rate)[None], np.arange(60 * rate) / rate)
            for name, values, rate in (("a", x, rate_hz), ("b", y, 2048))
        ]
        return run_engine([stream_of(["C3"], rate_hz, "a"), stream_of(["C4"], 2048, "b")], chunks, settings).pairs[0]

    same, slow, slowest = result(2048), result(500), result(200)
    starts = range(70, 59 * 2048 - 70, 1024)  # the first segment leaves room for the interpolation
    expected = coherence_of_segments(np.fft.irfft(x, 60 * 2048), np.fft.irfft(y, 60 * 2048), starts, 2048)
    np.testing.assert_allclose(slow.coherence, expected, atol=1e-3)
    assert slow.delay_ms == pytest.approx(same.delay_ms, abs=0.1)
    assert slow.delay_ms == pytest.approx(12, abs=1.5)
    assert np.isfinite(slowest.coherence[:80]).all()
    assert np.isnan(slowest.coherence[83:]).all()


@pytest.mark.parametrize("eeg_hz", [500, 2000])
def test_the_others_go_on_without_a_silent_stream(eeg_hz):
    engine = Engine([stream_of(["C3"], eeg_hz, "eeg"), stream_of(NAMES[1:], 1000, "emg")])
    engine.feed_array(coupled(2, 10_100), "emg")
    assert engine.result().pair("FDI", "APB").segments == 0
    engine.feed(Link("eeg", up=False))
    assert [pair.segments for pair in engine.result().pairs] == [0, 0, 19]


def test_a_stream_minutes_behind_is_a_counted_event():
    engine = Engine([stream_of(["C3"], 500, "eeg"), stream_of(["FDI"], 1000, "emg")])
    engine.feed_array(coupled(1, 150_000), "emg")
    engine.feed_array(coupled(1, 75_000), "eeg")
    result = engine.finish()
    assert "overflow" in codes(result)
    assert result.pairs[0].left_out > 40


def test_effort_is_the_rms_of_the_filtered_emg_and_the_mean_force():
    data = coupled(3, 3000)
    channels = Channel("FDI", mvc=4.0), Channel("APB"), Channel("Force")
    engine = Engine([Stream("amp", 1000, channels)], protocol(effort={"mvc": {"For*": 500}}))
    assert [reading.value for reading in engine.snapshot().effort] == [None] * 3
    engine.feed_array(data)
    fdi, apb, force = engine.snapshot().effort
    assert fdi.percent == pytest.approx(25 * np.sqrt(np.mean(rectified(data[0], 1000)[-400:] ** 2)))
    assert apb.value > 0
    assert apb.percent is None
    assert force.percent == pytest.approx(data[2, -400:].mean() / 5)
    engine.feed(Link("amp", up=False))
    assert [reading.value for reading in engine.snapshot().effort] == [None] * 3


def test_a_snapshot_never_changes():
    engine = Engine([stream_of(NAMES)])
    engine.feed_array(coupled(3, 10_000))
    state = engine.snapshot().coherence
    arrays = state.window.coherence, state.whole_run.coherence, state.history, state.verdict.log_evidence
    before = [array.copy() for array in arrays]
    engine.feed_array(coupled(3, 1_300_000, 1))
    for array, copy in zip(arrays, before, strict=True):
        np.testing.assert_array_equal(array, copy)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Engine([stream_of(NAMES)]).feed_array(np.zeros((50, 3))), r"\(channels, samples\)"),
        (lambda: Engine([stream_of(NAMES)]).feed(Chunk("amp", np.zeros((3, 1)), np.array([np.nan]))), "timestamp"),
        (lambda: Engine([stream_of(NAMES, 40)]), "too slowly for a high-pass"),
        (lambda: Engine([stream_of(NAMES, 55)]), "too low for the band"),
        (lambda: stream_of(NAMES, 60_000), "up to 50000 Hz"),
        (lambda: Engine([stream_of([f"EMG{n}" for n in range(500)])]), "124750 pairs"),
        (
            lambda: Engine(
                [stream_of([f"EMG{n}" for n in range(400)], 5000)],
                protocol(segments={"window_s": 86_400}, spectrum={"high_hz": 2000}),
            ),
            "GB of memory.*window_s",
        ),
    ],
)
def test_impossible_input_is_refused_by_name(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_the_compiled_kernels_change_no_number(monkeypatch):
    names, data = [f"{kind}{n}" for kind in ("EEG", "EMG") for n in range(32)], coupled(64, 9000)
    data[3, 700] = np.nan

    def sliding():
        engine = Engine([stream_of(names, 500)], protocol(segments={"window_s": 5}))
        engine.feed_array(data)
        return engine.snapshot().coherence.window.coherence

    assert kernels.import_numba_kernels() is not None
    compiled = sliding()
    monkeypatch.setattr(kernels, "import_numba_kernels", lambda: None)
    monkeypatch.setattr(kernels, "_loaded", None)
    np.testing.assert_allclose(compiled, sliding(), rtol=0, atol=1e-12)


@pytest.mark.parametrize("dtype", ["int16", "float32"])
def test_a_narrow_number_format_changes_no_result(dtype):
    data = 100 * coupled(3, 25_000)
    data[:, :20_000] = narrowed = np.asfortranarray(data[:, :20_000].astype(dtype))

    def result(first):
        engine = Engine([stream_of(NAMES, dtype=dtype)])
        engine.feed_array(first)
        engine.feed_array(data[:, 20_000:])  # wider than the stream says
        return engine.finish().to_dict()

    narrow = result(narrowed)
    assert narrow["task"]["median_hz"]["FDI"]["end"]
    assert narrow == result(data[:, :20_000])
