"""Replaces the sampling rate that a file states with the one that the user gives, or that its timestamps show."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.diagnostics.catalogue.timing import RATE_FOR_WHICH_STREAM, RATE_OVERRIDDEN
from rtcoh.diagnostics.finding import Finding
from rtcoh.protocol.selection import matching_names
from rtcoh.source.contract import Recording
from rtcoh.streams import Chunk, Marker, Packet, Stream
from rtcoh_drivers.rates import MEASURED_S, estimate_rate_hz, has_placeholder_rate, replacement_rate

_MOST_PACKETS = 50_000
"""How far into a file the first timestamps of a stream are looked for."""
_SAME_RATE = 1e-6
"""Rates that differ by no more than this share are equal."""
_FITTING_RATE = 0.02
"""Timestamps fit a rate if theirs is within this share of it."""


class RateCorrection:
    """The streams and packets of a recording, at corrected sampling rates.

    Parameters
    ----------
    recording : Recording
    given_hz : dict of float
        The user's rates, by a stream's name or glob. A rate under "" is for the only stream, or for those whose
        timestamps fit it.

    Attributes
    ----------
    streams : tuple of Stream
    findings : list of Finding
        A warning for each rate that was replaced, and for a given one that could not be used.
    """

    def __init__(self, recording: Recording, given_hz: dict[str, float]) -> None:
        self._recording = recording
        self._sampled = {stream.name: stream for stream in recording.streams if stream.rate_hz}
        self._corrected_hz: dict[str, float] = {}
        self.findings: list[Finding] = []

        settled: set[Stream] = set()
        for name, rate_hz in given_hz.items():
            settled.update(self._apply_given_rate(name, rate_hz))
        for stream in self._sampled.values():
            if stream not in settled and has_placeholder_rate(stream):
                self._apply_measured_rate(stream)
        self.streams = tuple(
            replace(stream, rate_hz=self._corrected_hz.get(stream.name, stream.rate_hz)) for stream in recording.streams
        )

        # Times that only count samples change with the rate. If all streams' do, so do the times of the markers.
        self._time_factors = {
            name: self._sampled[name].rate_hz / rate_hz
            for name, rate_hz in self._corrected_hz.items()
            if self._sampled[name].timing == "exact"
        }
        all_rescaled = len(self._time_factors) == len(self._sampled) > 0
        self._marker_factor = next(iter(self._time_factors.values())) if all_rescaled else 1.0

    def _apply_given_rate(self, name: str, rate_hz: float) -> list[Stream]:
        """Set the user's `rate_hz` for the streams that `name` means, with a warning for each whose rate that changes.

        An empty `name` means the only stream, or among several those whose timestamps favour that rate. Return the
        streams whose rate is thereby settled, and needs no measuring.
        """
        names = matching_names(name, list(self._sampled), "stream") if name else self._sampled
        chosen = [self._sampled[stream_name] for stream_name in names]
        differing = [stream for stream in chosen if abs(stream.rate_hz / rate_hz - 1) > _SAME_RATE]
        if name or len(chosen) <= 1:
            corrected = differing
            settled = chosen
        else:
            # The rate names none of several streams, so their timestamps must show which is meant.
            corrected = [stream for stream in differing if self._timestamps_favour(stream, rate_hz)]
            settled = [stream for stream in chosen if stream.rate_hz == rate_hz] + corrected
            if not corrected and len(differing) == len(chosen):
                streams = [f"'{stream.name}' at {stream.rate_hz:g} Hz" for stream in chosen]
                self.findings.append(RATE_FOR_WHICH_STREAM.warn(streams=streams, given_hz=rate_hz))
        for stream in corrected:
            self._corrected_hz[stream.name] = rate_hz
            self.findings.append(RATE_OVERRIDDEN.warn(stream=stream.name, stated_hz=stream.rate_hz, given_hz=rate_hz))
        return settled

    def _apply_measured_rate(self, stream: Stream) -> None:
        """Give a stream the rate of its timestamps, if that is far above the one that it states."""
        measured = replacement_rate(stream, self._first_timestamps(stream))
        if measured:
            rate_hz, finding = measured
            self._corrected_hz[stream.name] = rate_hz
            self.findings.append(finding)

    def _timestamps_favour(self, stream: Stream, rate_hz: float) -> bool:
        """Return whether a stream's timestamps fit `rate_hz`, while the rate that it states clearly does not."""
        if stream.timing == "exact":  # its times were counted from the stated rate
            return False
        measured_hz = estimate_rate_hz(self._first_timestamps(stream)) or 0
        return abs(measured_hz / rate_hz - 1) < _FITTING_RATE and abs(stream.rate_hz / rate_hz - 1) > 2 * _FITTING_RATE

    def _first_timestamps(self, stream: Stream) -> Floats:
        """Read the timestamps of a stream's first few seconds from the file."""
        times_s: list[Floats] = []
        for packet in islice(self._recording.packets(), _MOST_PACKETS):
            if isinstance(packet, Chunk) and packet.stream == stream.name:
                times_s.append(packet.times_s)
                if packet.times_s[-1] > times_s[0][0] + MEASURED_S:
                    break
        return np.concatenate([np.empty(0), *times_s])

    def packets(self) -> Iterator[Packet]:
        """Yield the recording's packets, with the times that were counted from a wrong rate rescaled."""
        for packet in self._recording.packets():
            if isinstance(packet, Chunk):
                factor = self._time_factors.get(packet.stream)
                if factor:
                    packet = replace(packet, times_s=factor * packet.times_s)
            elif isinstance(packet, Marker) and self._marker_factor != 1:
                packet = replace(packet, time_s=self._marker_factor * packet.time_s)
            yield packet
