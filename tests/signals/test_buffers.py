import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtcoh.signals.buffer.history import History
from rtcoh.signals.buffer.ring import Ring

sizes = st.lists(st.integers(0, 8), min_size=1, max_size=30)


@given(sizes, st.none() | st.integers(0, 20))
def test_a_ring_holds_the_newest_samples_and_grows_only_for_a_waiting_reader(counts, keep_from):
    ring, end = Ring(1, 8, most=32), 0
    ring.keep_from = keep_from
    for count in counts:
        ring.write(np.arange(end, end + count)[None])
        end += count
    first = max(0, end - 8) if keep_from is None else min(end, max(keep_from, end - 32))
    assert ring.read(first, end - first)[0].tolist() == list(range(first, end))
    with pytest.raises(IndexError):
        ring.read(end - (9 if keep_from is None else 33), 1)


@given(sizes)
def test_a_history_never_rewrites_what_it_gave_out(counts):
    history, end, given_out = History(5), 0, []
    for count in counts:
        history.extend(np.arange(end, end + count))
        end += count
        given_out.append((end, history.newest()))
    for end, values in given_out:
        assert values.tolist() == list(range(max(0, end - 5), end))
