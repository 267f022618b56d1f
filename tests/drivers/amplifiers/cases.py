"""Each emulated amplifier with the text that opens it, and the check of every value in a recording of it."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from rtcoh import Chunk
from rtcoh.source.opening import open_source
from tests.drivers.amplifiers import otb, servers
from tests.drivers.amplifiers.card import Card
from tests.drivers.amplifiers.emulator import HOST, PERIOD, counts, numbers_of


class Case(NamedTuple):
    """`step` is what the emulator's count is in the stored numbers, and `size` in the first channel's unit."""

    make: Callable
    text: str
    rate_hz: float
    inputs: int
    size: float
    step: float = 1.0

    def source(self, port=0):
        scheme, _, options = self.text.partition("?")
        return self.text if ":" in scheme else f"{scheme}:{HOST}?port={port}&{options}"


CASES = {
    "Quattrocento": Case(otb.Quattrocento, "quattrocento", 2048, 112, 0.50863),
    "Sessantaquattro": Case(otb.Sessantaquattro, "sessantaquattro", 2000, 66, 0.2861),
    "Sessantaquattro+": Case(
        partial(otb.Sessantaquattro, plus=True), "sessantaquattro?bits=24&rate=1000", 1000, 66, 0.2861
    ),
    "Muovi": Case(otb.Muovi, "muovi", 2000, 32, 0.2861),
    "Muovi+": Case(partial(otb.Muovi, plus=True, sign_is_trigger=True), "muovi?mode=eeg", 500, 64, 0.2861),
    "Trigno": Case(servers.Trigno, "trigno", 26 / 0.0135, 3, 0.25, 0.25e-6),
    "NI": Case(Card, "nidaq:Dev1/ai0:3?rate=2048", 20e6 / 9766, 4, 1e-4, 1e-4),
    "RDA": Case(servers.Recorder, "rda", 1000, 4, 0.1),
    "FieldTrip": Case(servers.Buffer, "fieldtrip", 1000, 3, 0.5),
}


def audit(path, case):
    """How many samples there are, how many of them are wrong, and how many are missing at each jump."""
    recording, samples, wrong, missing, last = open_source(path), 0, 0, [], None
    for chunk in recording.packets():
        if isinstance(chunk, Chunk) and chunk.stream == recording.streams[0].name:
            values = chunk.samples[: case.inputs].T / case.step
            numbers = numbers_of(values[:, 0])
            wrong += np.count_nonzero((np.abs(values - counts(numbers, case.inputs)) > 0.01).any(axis=1))
            skipped = (np.diff(numbers, prepend=numbers[0] - 1 if last is None else last) - 1) % PERIOD
            samples, missing, last = samples + len(numbers), [*missing, *skipped[skipped > 0].tolist()], numbers[-1]
    return samples, wrong, missing
