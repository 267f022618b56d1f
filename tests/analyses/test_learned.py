from pathlib import Path

import numpy as np
import pytest

from rtcoh import InputError, analyse, pool
from rtcoh.analyses.learned.result import LearnedResult
from rtcoh.results.saving import save_document
from rtcoh.results.serialise import document_of
from tests.chance.learned import head, learned, recording, shifted
from tests.support import protocol

LEARNED = protocol(montage={"learned": True})


def test_a_source_in_the_sulcus_is_found_and_drawn_as_its_field():
    result = learned(recording("tangential, twice as strong", 0.25, 120, 0))
    ours, laplacian = (result.pair(x, "FDI").band for x in ("learned", "C3"))
    assert (ours.outcome, laplacian.outcome) == ("coherent", "not_found")
    assert ours.mean > 5 * laplacian.mean
    field = head()[1]["tangential"]
    assert abs(np.corrcoef(result.parts.of(LearnedResult).patterns[0].pattern, field)[0, 1]) > 0.85


def test_a_radial_source_loses_nothing():
    result = learned(recording("radial", 0.25, 120, 1))
    assert result.pair("learned", "FDI").band.mean > 0.9 * result.pair("C3", "FDI").band.mean


def test_its_limit_holds():
    names, over = [*(f"EEG{n}" for n in range(12)), *(f"EMG{n}" for n in range(50))], []
    for seed in range(12):
        samples = np.random.default_rng(seed).standard_normal((len(names), 25 * 250))
        result = analyse(samples, LEARNED, names=names, rate_hz=250, pairs=[("learned", "EMG*")])
        over += [pair.band.mean > pair.band.limit for pair in result.pairs]
    assert len(over) == 600
    assert 0.03 <= np.mean(over) <= 0.07


def test_a_leak_makes_it_suspect():
    signals = recording("radial", 0, 40, 2)
    signals["C5"] = signals["C5"] + 0.3 * signals["C5"].std() * (signals["FDI"] + 0.3 * signals["FDI"] ** 2)
    signals["FDI"] = signals["FDI"] + 0.3 * signals["FDI"] ** 2
    band = learned(signals).pair("learned", "FDI").band
    assert (band.outcome, band.because) == ("suspect", ("crosstalk",))


def test_a_dead_electrode_costs_no_segment():
    signals = recording("radial", 0.25, 30, 3)
    whole = learned(signals).pair("learned", "FDI")
    signals["FC1"][8000:] = np.nan
    assert learned(signals).pair("learned", "FDI").segments == whole.segments


def test_it_is_quiet_on_real_signals_that_do_not_belong_together(recordings):
    assert "coherent" not in {band.outcome for band in shifted(recordings / "eeg32_emg8_raw.fif", (5, 9, 13))}


def test_each_muscle_has_its_own_map_around_events():
    result = analyse(
        "sim:gait?eeg=4&duration=30&rate=500", LEARNED, event="*Strike*", pairs=[("Cz", "*A"), ("Cz", "EDL")]
    )
    assert [(pair.x, pair.y) for pair in result.pairs[2:]] == [("learned", "TA"), ("learned", "EDL")]
    assert result.locked("learned", "EDL").events > 10


@pytest.mark.parametrize(
    ("source", "pairs", "message"),
    [("sim:cmc?eeg=2", [], "3 or more EEG"), ("sim:cmc?eeg=3", [("learned", "C3")], "cortical channel")],
)
def test_what_cannot_be_learned_is_refused(source, pairs, message):
    with pytest.raises(InputError, match=message):
        analyse(f"{source}&duration=1", LEARNED, pairs=pairs)


def test_a_faint_heartbeat_makes_it_suspect():
    rng, count, wave = np.random.default_rng(0), 60_000, np.arange(-50, 50) / 8
    beats = np.bincount(np.cumsum(rng.normal(850, 40, 65)).astype(int), minlength=count)
    heart = np.convolve(beats, (1 - wave**2) * np.exp(-(wave**2) / 2), "same")
    samples = rng.standard_normal((13, count)) + np.outer([*rng.normal(0, 0.4, 12), 3.0], heart)
    result = analyse(
        samples, LEARNED, names=[*(f"EEG{n}" for n in range(12)), "FDI"], rate_hz=1000, pairs=[("learned", "FDI")]
    )
    assert result.pairs[0].band.outcome == "suspect"


def test_records_whose_signs_differ_do_not_cancel_in_a_pool():
    for name, sign in (("a", 1), ("b", -1)):
        signals = recording("radial", 0.25, 30, 5)
        rows = np.array([*signals.values()]) * np.append(np.full(64, sign), [1, 1])[:, None]
        result = analyse(rows, LEARNED, names=[*signals], rate_hz=500, pairs=[("C3", "FDI")])
        save_document(document_of(result, name), Path(f"{name}.json"))
    rows = pool(["a.json", "b.json"], pairs=[("C3", "FDI")]).to_dict()["pairs"]
    assert rows[1]["band"]["mean"] == pytest.approx(result.pair("learned", "FDI").band.mean)
