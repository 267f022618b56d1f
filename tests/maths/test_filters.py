import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from rtcoh.analyses.coherence.artefacts.pulses import PulseFinder
from rtcoh.maths import filters, kernels
from rtcoh.signals.quality.dropouts import has_filled_dropout


@given(st.integers(1, 8), st.sampled_from([(0.5, 0), (20, 0), (0, 45), (0, 450), (20, 450), (5, 55), (18, 22)]))
def test_the_filters_are_scipys(order, edges_hz):
    kind = "bandpass" if all(edges_hz) else "highpass" if edges_hz[0] else "lowpass"
    theirs = signal.butter(order, edges_hz if all(edges_hz) else max(edges_hz), kind, fs=2000, output="sos")
    theirs = np.vstack((theirs, np.concatenate(signal.iirnotch(50, 25, 2000))))
    ours = np.vstack((filters.butterworth(order, *edges_hz, 2000), filters.notch(50, 2, 2000)))
    hz, samples = np.linspace(0.1, 999, 50), np.random.default_rng(0).standard_normal((2, 3000))
    assert filters.response(ours, hz, 2000) == pytest.approx(signal.sosfreqz(theirs, hz, fs=2000)[1], abs=1e-8)
    found = filters.filter_block(ours, samples.copy(), np.zeros((2, len(ours), 2)))
    assert np.abs(found - signal.sosfilt(theirs, samples)).max() < 1e-8


def test_filtering_in_blocks_gives_the_same_bits():
    sections = filters.butterworth(4, 20, 450, 2000)
    samples = np.random.default_rng(0).standard_normal((3, 500))
    state = np.zeros((3, 4, 2))
    blocks = [filters.filter_block(sections, block, state) for block in np.split(samples, [1, 1, 40], axis=1)]
    assert np.array_equal(np.hstack(blocks), signal.sosfilt(sections, samples))


def test_scipys_filters_are_imported_when_the_first_filter_is_designed():
    script = """
import sys
from rtcoh import Engine
from rtcoh.protocol.tables.filters import Filter
from rtcoh.signals.conditioning.design import design_filter
print("scipy.signal" in sys.modules)
assert not len(design_filter(Filter(), 500, "A channel with nothing to filter"))
print("scipy.signal" in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == ["False", "True"]


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_compiled_checks_agree_with_numpy(monkeypatch, dtype):
    rng = np.random.default_rng(0)
    ring = (500 + rng.standard_normal((200, 1500))).astype(dtype)
    for row, (start, count) in enumerate(rng.integers((200, 1), (1200, 20), (150, 2))):
        ring[row, start : start + count] = (0, ring[row, start], np.linspace(499, 501, count))[row % 3]

    def checked():
        finder = PulseFinder(np.ones(200, bool), 1000, 1001, 500)
        return has_filled_dropout(ring[:, 200:1201]), finder._swings(ring.astype(np.float64)[:, 200:1201])

    assert kernels.import_numba_kernels()
    filled, swings = checked()
    monkeypatch.setattr(kernels, "_loaded", None)
    assert 80 < filled.sum() < 150
    assert all(np.array_equal(*both) for both in zip((filled, swings), checked(), strict=True))
