"""Random stalls, stops, signals, reconnections and file faults. RTCOH_MISHAPS=N plays N sequences."""

import os
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.mishaps import play

SEQUENCES, AT_ONCE = int(os.environ.get("RTCOH_MISHAPS", 4)), 4


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
@pytest.mark.parametrize("first", range(0, SEQUENCES, AT_ONCE))
def test_every_sample_is_in_some_file_or_its_loss_is_counted_and_named(first, tmp_path):
    with ThreadPoolExecutor(AT_ONCE) as threads:  # they mostly wait
        played = list(threads.map(lambda seed: play(seed, tmp_path / str(seed)), range(first, first + AT_ONCE)))
    print(*played, sep="\n")
    for _, devices in played:
        for books in devices:
            books.check()
