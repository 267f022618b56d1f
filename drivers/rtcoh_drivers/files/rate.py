"""Puts the rate that the user gives, or that the stamps show, in place of the one that a file states."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.basics.text import listing
from rtcoh.diagnostics.finding import Finding
from rtcoh.diagnostics.transit import legacy
from rtcoh.protocol.selection import matching
from rtcoh.source.contract import Recording
from rtcoh.streams import Chunk, Marker, Packet, Stream
from rtcoh_drivers.rates import MEASURED_S, is_placeholder, rate_of, true_rate

_MOST_PACKETS = 50_000
_SAME = 1e-6
_FITTING = 0.02


class Rates:
    """A recording at corrected rates.

    `given` holds rates by stream. One without a name is for the only stream, or the one whose stamps fit.
    """

    def __init__(self, recording: Recording, given: dict[str, float]) -> None:
        self._recording, self.findings = recording, list[Finding]()
        sampled = {stream.name: stream for stream in recording.streams if stream.rate_hz}
        rates_hz, settled = {}, set[Stream]()
        for name, rate_hz in given.items():
            chosen = (
                [sampled[each] for each in matching(name, list(sampled), "stream")] if name else list(sampled.values())
            )
            wrong = [stream for stream in chosen if abs(stream.rate_hz / rate_hz - 1) > _SAME]
            if not name and len(chosen) > 1:
                wrong = self._fitting(wrong, rate_hz, alone=len(wrong) == len(chosen))
            settled.update(chosen if name or len(chosen) == 1 else [s for s in chosen if s.rate_hz == rate_hz], wrong)
            for stream in wrong:
                message = f"'{stream.name}' states {stream.rate_hz:g} Hz. The {rate_hz:g} Hz that you gave is used."
                rates_hz[stream.name] = rate_hz
                self.findings.append(legacy("rate", message))
        for stream in sampled.values():
            if (
                stream not in settled
                and is_placeholder(stream)
                and (found := true_rate(stream, self._first_stamps(stream)))
            ):
                rates_hz[stream.name] = found[0]
                self.findings.append(found[1])
        self.streams = tuple(replace(s, rate_hz=rates_hz.get(s.name, s.rate_hz)) for s in recording.streams)
        # Times that only count samples change with the rate, and so do those of the markers among them.
        self._stretch = {n: sampled[n].rate_hz / hz for n, hz in rates_hz.items() if sampled[n].timing == "exact"}
        self._for_markers = next(iter(self._stretch.values())) if len(self._stretch) == len(sampled) > 0 else 1.0

    def _fitting(self, streams: list[Stream], rate_hz: float, alone: bool) -> list[Stream]:
        fitting = [
            stream
            for stream in streams
            if stream.timing != "exact"
            and abs((rate_of(self._first_stamps(stream)) or 0) / rate_hz - 1) < _FITTING
            and abs(stream.rate_hz / rate_hz - 1) > 2 * _FITTING
        ]
        if alone and not fitting:
            stated = listing(f"'{stream.name}' at {stream.rate_hz:g} Hz" for stream in streams)
            message = (
                f"There are several streams ({stated}), so {rate_hz:g} Hz is not used. Say which: --rate STREAM=HZ."
            )
            self.findings.append(legacy("rate", message))
        return fitting

    def _first_stamps(self, stream: Stream) -> Floats:
        stamps: list[Floats] = []
        for packet in islice(self._recording.packets(), _MOST_PACKETS):
            if isinstance(packet, Chunk) and packet.stream == stream.name:
                stamps.append(packet.times_s)
                if packet.times_s[-1] > stamps[0][0] + MEASURED_S:
                    break
        return np.concatenate([np.empty(0), *stamps])

    def packets(self) -> Iterator[Packet]:
        for packet in self._recording.packets():
            if isinstance(packet, Chunk) and (stretch := self._stretch.get(packet.stream)):
                packet = replace(packet, times_s=stretch * packet.times_s)
            elif isinstance(packet, Marker) and self._for_markers != 1:
                packet = replace(packet, time_s=self._for_markers * packet.time_s)
            yield packet
