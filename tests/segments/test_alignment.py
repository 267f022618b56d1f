import numpy as np
import pytest

from rtcoh import InputError, analyse
from rtcoh.signals.clock.pulses import rising_edges
from tests.support import codes, protocol
from tests.two_clocks import EEG_HZ, TwoClocks


@pytest.fixture(scope="module")
def ten_minutes():
    signals = TwoClocks(600)
    return signals, signals.one_clock().pairs[0]


@pytest.mark.parametrize(("drift", "per_chunk"), [(200e-6, False), (200e-6, True), (0.005, True)])
def test_two_drifting_jittering_clocks_give_the_coherence_of_one(ten_minutes, drift, per_chunk):
    signals, single = ten_minutes
    result, errors = signals.run(drift, per_chunk=per_chunk)
    assert single.band.mean > 0.2
    assert result.pairs[0].band.mean == pytest.approx(single.band.mean, rel=0.05)
    assert errors[errors[:, 0] > 30, 1].max() < 1e-3
    assert result.streams[1].measured_rate == pytest.approx(EEG_HZ * (1 + drift), rel=1e-5)
    assert 0 < result.streams[1].alignment_error_ms < 1
    assert codes(result) == ({"rate"} if drift > 0.003 else set())


@pytest.mark.parametrize("missing", [None, slice(30_000, 30_137)])
@pytest.mark.parametrize("drift", [200e-6, 3e-6, -0.005])
def test_a_ttl_pulse_aligns_to_under_a_sample_whatever_the_stamps_say(drift, missing):
    result, errors = TwoClocks(90).run(drift, per_chunk=True, late_s=0.08, missing=missing, ttl=["TTL*"])
    assert len(errors) > 165
    assert errors[errors[:, 0] > 5, 1].max() < 1 / EEG_HZ
    assert result.streams[1].alignment == "ttl"


def test_a_fixed_latency_is_taken_out():
    _, errors = TwoClocks(40).run(0, 0.0005, late_s=0.03, latency_ms={"eeg": 30})
    assert errors[10:, 1].max() < 2e-4


def test_a_ttl_channel_without_pulses_is_reported():
    result = analyse("sim:cmc?eeg_rate=500&duration=10", protocol(clock={"ttl": ["Cz", "Force"]}))
    assert "ttl" in codes(result)
    assert result.pairs[0].segments > 15
    with pytest.raises(InputError, match="one channel from each of two"):
        analyse("sim:cmc?eeg_rate=500&duration=1", protocol(clock={"ttl": ["Cz"]}))


def test_edges_of_a_slow_noisy_pulse():
    t = np.arange(2000.0)
    pulse = np.clip((t % 500 - 100.3) / 4 + 0.5, 0, 1) * (t % 500 < 200)
    noise = np.random.default_rng(0).standard_normal(2000)
    assert rising_edges(5 * pulse + 0.05 * noise) == pytest.approx(100.3 + 500 * np.arange(4), abs=0.15)
    assert not len(rising_edges(noise))
