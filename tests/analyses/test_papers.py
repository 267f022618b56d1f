"""The papers' protocols and signal chains. Kanazawa's is in test_granger.py."""

import numpy as np
import pytest
from scipy import signal

from rtcoh import InputError, analyse
from tests.support import coupled, protocol, welch_coherence


def test_farmer_has_120_segments_of_one_second():
    (pair,) = analyse("sim:farmer2007?wander=0", "farmer2007").pairs
    assert (pair.segments, pair.frequencies[0]) == (120, 1)
    assert pair.limit == pytest.approx(1 - 0.05 ** (1 / 119))
    assert (pair.extras.cumulant.values > 2 * pair.extras.cumulant.limit).any()


def test_farmer_takes_out_what_lies_below_150_hz():
    x, y = coupled(2, 20_000)
    sections = signal.butter(4, [150, 450], "bandpass", fs=1000, output="sos")
    expected = welch_coherence(
        *abs(signal.sosfilt(sections, [x - x[0], y - y[0]]))[:, 3000:], 1000, window="boxcar", noverlap=0
    )
    assert analyse({"APB": x, "FDI": y}, "farmer2007", rate_hz=1000).pairs[0].coherence == pytest.approx(expected)


def test_jaiser_has_200_segments_and_12_bins():
    (pair,) = analyse("sim:jaiser2016?emg=2", "jaiser2016").pairs
    assert pair.segments == 200
    assert np.diff(pair.frequencies) == pytest.approx(1.22, abs=0.001)
    assert ((pair.frequencies >= pair.band.low) & (pair.frequencies <= pair.band.high)).sum() == 12
    assert abs(pair.extras.split_half_z) < 3


NAMES = ["C3", "FC3", "CP3", "C1", "C5", "Oz", "M"]


@pytest.mark.parametrize(
    ("montage", "weights"),
    [
        ({"eeg": "hjorth"}, [1, -0.25, -0.25, -0.25, -0.25, 0]),
        ({"eeg": "average"}, np.eye(6)[0] - 1 / 6),
        ({"references": {"C3": ["Oz"]}}, [1, 0, 0, 0, 0, -1]),
    ],
)
def test_a_montage_is_its_weighted_sum(montage, weights):
    data = coupled(7, 20_000) * np.arange(1, 8)[:, None]
    result = analyse(data, protocol(montage=montage), names=NAMES, rate_hz=1000, other="M", pairs=[("C3", "M")])
    assert result.pairs[0].coherence == pytest.approx(welch_coherence(weights @ data[:6], data[6], 1000), abs=1e-9)


def test_hjorth_without_neighbours_is_refused():
    with pytest.raises(InputError, match="too few neighbours"):
        analyse(
            coupled(7, 9000),
            protocol(montage={"eeg": "hjorth"}),
            names=NAMES,
            rate_hz=1000,
            other="M",
            pairs=[("Oz", "M")],
        )


@pytest.mark.parametrize(("rectify", "shape"), [("none", lambda v: v), ("hilbert", lambda v: abs(signal.hilbert(v)))])
def test_emg_can_stay_raw_or_become_its_envelope(rectify, shape):
    x, y = coupled(2, 60_000)
    passed = signal.sosfilt(signal.butter(4, [20, 450], "bandpass", fs=1000, output="sos"), y - y[0])
    result = analyse({"C3": x, "EMG": y}, protocol(emg={"rectify": rectify}), rate_hz=1000)
    assert result.pairs[0].coherence[10:] == pytest.approx(welch_coherence(x, shape(passed), 1000)[10:], abs=0.01)


def test_a_trial_can_end_at_its_verdict():
    task = {"kind": "timed", "on_s": 200, "stop_when_decided": True}
    result = analyse("sim:cmc?rate=1000&coupling=0.3", protocol(task=task))
    assert 3 < result.decided_at_s < 40
    assert result.pairs[0].good_s <= result.decided_at_s
