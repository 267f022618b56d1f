"""Epochs are trials: each is filtered and cut into segments by itself."""

import mne
import numpy as np
import pytest
from eeglabio.epochs import export_set
from scipy.io import savemat

from rtcoh import analyse
from rtcoh.source.opening import open_source
from tests.drivers.files.test_array_files import cell
from tests.support import codes, coherence_of_segments, coupled, protocol, rectified, rtcoh_json

NAMES = ["C3", "FDI"]


def as_mne(epochs, codes=None):
    events = np.column_stack((5000 * np.arange(len(epochs)), np.zeros(len(epochs)), codes or [1] * len(epochs)))
    info = mne.create_info(NAMES, 1000, ["eeg", "emg"])
    return mne.EpochsArray(epochs, info, events.astype(int), baseline=None, verbose="error")


def fif(epochs):
    as_mne(epochs).save("a-epo.fif", fmt="double", verbose="error")
    return "a-epo.fif"


def eeglab(epochs):
    events = np.array([[n * epochs.shape[2], 0, 1] for n in range(len(epochs))])
    export_set("a.set", epochs * 1e-6, 1000, events, 0, (epochs.shape[2] - 1) / 1000, NAMES, {"go": 1})
    return "a.set"


def fieldtrip(epochs):
    times = cell(*(np.arange(epoch.shape[1]) / 1000 for epoch in epochs))
    savemat("a.mat", {"data": {"label": cell(*NAMES), "trial": cell(*epochs), "time": times, "fsample": 1000.0}})
    return "a.mat"


def oracle(epochs):
    ends = np.cumsum([epoch.shape[1] for epoch in epochs])
    starts = [at for end, epoch in zip(ends, epochs, strict=True) for at in range(end - epoch.shape[1], end - 999, 500)]
    eeg, emg = np.hstack([e[0] for e in epochs]), np.hstack([rectified(e[1], 1000) for e in epochs])
    return len(starts), coherence_of_segments(eeg, emg, starts, 1000)


@pytest.mark.parametrize("save", [fif, eeglab, fieldtrip, as_mne])
@pytest.mark.parametrize("length", [1000, 2301])
def test_no_segment_spans_two_epochs_and_none_is_lost(save, length):
    epochs = np.array([coupled(2, length, seed) + 40 * (seed % 3) for seed in range(20)])
    result, (segments, coherence) = analyse(save(epochs)), oracle(epochs)
    assert (result.task.trials, result.pairs[0].segments) == (20, segments)
    np.testing.assert_allclose(result.pairs[0].coherence, coherence, atol=1e-4)
    assert "gap" not in codes(result)


def test_trials_of_unlike_length_and_a_task_that_ignores_them():
    epochs = [coupled(2, length, length) for length in (700, 3000, 1499, 2600, 5000)]
    result, (segments, coherence) = analyse(fieldtrip(epochs)), oracle(epochs)
    assert result.pairs[0].segments == segments
    np.testing.assert_allclose(result.pairs[0].coherence, coherence, atol=1e-9)
    timed = analyse("a.mat", protocol(task={"kind": "timed", "countdown_s": 0}))
    assert timed.pairs[0].segments == 4 + 1 + 3 + 8  # of those that begin at each half second, the ones inside an epoch


def test_a_cue_chooses_the_epochs_of_one_event():
    epochs = np.array([coupled(2, 2000, seed) for seed in range(12)])
    as_mne(epochs, [1, 2, 2] * 4).save("a-epo.fif", fmt="double", verbose="error")
    (pair,) = rtcoh_json("analyse", "a-epo.fif", "--cue", "1")["pairs"]
    np.testing.assert_allclose(pair["coherence"], oracle(epochs[::3])[1], atol=1e-6)


def test_what_overlapping_epochs_share_counts_once():
    whole = coupled(2, 22_000)
    epochs = np.array([whole[:, at : at + 3000] - whole[:, [at]] for at in range(0, 19_001, 1000)])
    result = analyse(fif(epochs))
    assert result.pairs[0].segments == 19 + 5
    assert "19 overlap" in result.warnings[0].message


@pytest.mark.parametrize("noise", [0, 1e-3, 1])
def test_hum_is_no_overlap(noise):
    hum = 100 * np.sin(2 * np.pi * 50 * np.arange(2000) / 1000 + 0.3)
    epochs = np.array([hum + noise * coupled(2, 2000, seed) for seed in range(30)])
    assert "overlap" not in open_source(fieldtrip(epochs)).findings[0].message


def test_the_events_of_epochs_can_be_conditions():
    epochs = np.array([coupled(2, 2000, seed) for seed in range(12)])
    result = analyse(as_mne(epochs, [1, 2, 2] * 4), conditions={"one": "1", "two": "2"})
    np.testing.assert_allclose(result.condition("one").pairs[0].coherence, oracle(epochs[::3])[1], atol=1e-6)
    assert result.condition("two").trials == 8
    later = analyse(as_mne(epochs, [1, 2, 2] * 4).shift_time(-0.7), conditions={"one": "1", "two": "2"}, rejected=[4])
    assert (later.task.trials, later.condition("one").trial_numbers) == (12, (1, 7, 10))
    assert later.condition("one").pairs[0].segments == 3
