"""Publishes a live session's results as LSL streams, for a stimulus program or a stimulator."""

import json
import math
import threading
from typing import Any, Self

import numpy as np

from rtcoh.basics.json_values import finite_or_none
from rtcoh.basics.log import explain
from rtcoh.errors import InputError
from rtcoh.live.session import Session
from rtcoh.live.view import View
from rtcoh.phrases import phrase
from rtcoh.streams import MAX_CHANNELS, Channel, Marker, Stream, start_time_s
from rtcoh_drivers.lsl.library import lsl_to_host_s
from rtcoh_drivers.lsl.outlet import open_outlet

_EFFORT_HZ = 60.0
_COHERENCE_HZ = 2.0
_VALUES_PER_PAIR = ("mean", "limit", "coherent")


class Publisher:
    """A context manager that sends a session's results over LSL for as long as it is entered.

    A thread of its own looks at the session's newest view 60 times a second, so the analysis never waits for it.
    NaN stands for unknown. The names of its three streams begin with `prefix`:

    - ``-effort`` has each effort channel in % MVC and in its own unit.
    - ``-coherence`` has, for each pair, the band's mean coherence in the sliding window, its confidence limit, and
      1 if the outcome is "coherent". It is sent when there is a new estimate.
    - ``-events`` has a JSON text for each change of a pair's outcome, and for each marker.
    """

    def __init__(self, session: Session, prefix: str = "rtcoh") -> None:
        self._session = session
        snapshot = session.view().snapshot
        if len(_VALUES_PER_PAIR) * len(snapshot.pairs) > MAX_CHANNELS:
            raise InputError(
                phrase(
                    "At most {limit} pairs can be published over LSL. Choose some with {option:pair}.",
                    limit=MAX_CHANNELS // len(_VALUES_PER_PAIR),
                )
            )
        effort_channels = []
        for reading in snapshot.effort:
            effort_channels.append(Channel(f"{reading.channel.name} percent", "other", "% MVC"))
            effort_channels.append(Channel(reading.channel.name, "other", reading.channel.unit))
        pair_channels = [
            Channel(f"{x} x {y} {value}", "other") for x, y in snapshot.pairs for value in _VALUES_PER_PAIR
        ]
        self._effort_outlet = _open_values_outlet(f"{prefix}-effort", _EFFORT_HZ, effort_channels[:MAX_CHANNELS])
        self._coherence_outlet = _open_values_outlet(f"{prefix}-coherence", _COHERENCE_HZ, pair_channels)
        self._events_outlet = open_outlet(Stream(f"{prefix}-events", 0))
        self._live = session.sources[0].live

        # What was sent last, so that only changes are sent. Only the publishing thread uses these.
        self._sent_state: object = None
        self._sent_stale: frozenset[str] | None = None
        self._sent_outcomes = ["undecided"] * len(snapshot.pairs)
        self._sent_markers: set[Marker] = set()

        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="rtcoh-publisher", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join()

    def _run(self) -> None:
        """Send the session's newest results over LSL until the context is left, and report any exception to it."""
        try:
            while not self._stopping.wait(1 / _EFFORT_HZ):
                view = self._session.view()
                self._send_effort(view)
                self._send_coherence(view)
                self._send_markers(view)
            self._send_coherence(self._session.view())  # an estimate may have come since the last look
        except Exception as error:
            self._session.report_failure(phrase("Publishing has stopped: {reason}", reason=explain(error)))
            for outlet in (self._effort_outlet, self._coherence_outlet):
                if outlet is not None:  # send NaN, so that no listener goes on with the last values
                    outlet.push_sample([math.nan] * outlet.channel_count)

    def _send_effort(self, view: View) -> None:
        """Send one LSL sample with each effort channel's level in `view`, in % MVC and in its own unit.

        All its values are NaN unless the session is running.
        """
        if self._effort_outlet is None:
            return
        values = [value for reading in view.snapshot.effort for value in (reading.percent, reading.value)]
        sample = [value if value is not None and view.running else math.nan for value in values[:MAX_CHANNELS]]
        self._effort_outlet.push_sample(sample)

    def _send_coherence(self, view: View) -> None:
        """Send one LSL sample of the coherence in `view` if it has changed, and a JSON event for each changed outcome.

        For each channel pair, the sample has the mean coherence in the band, its confidence limit, and 1 if the outcome
        is "coherent". They are NaN for a pair whose estimate is stale.
        """
        state = view.snapshot.coherence
        if state is None or self._coherence_outlet is None:
            return
        if state is self._sent_state and view.stale == self._sent_stale:
            return
        self._sent_state = state
        self._sent_stale = view.stale
        outcomes = state.outcomes
        # The shape is (pairs, 3), with the columns in the order of _VALUES_PER_PAIR.
        values = np.column_stack((state.window.band_mean, state.window.limits.band, outcomes.are("coherent")))
        values[[view.is_stale(pair) for pair in view.snapshot.pairs]] = np.nan
        self._coherence_outlet.push_sample(values.ravel().tolist())
        for pair, (x, y) in enumerate(view.snapshot.pairs):
            outcome = outcomes.word(pair)
            if outcome != self._sent_outcomes[pair]:
                self._sent_outcomes[pair] = outcome
                after_s = finite_or_none(state.verdict.family_decided_at_s[pair]) or view.snapshot.time_s
                event = {"event": outcome, "x": x, "y": y, "after_s": after_s, "because": outcomes.because(pair)}
                self._events_outlet.push_sample([json.dumps(event)])

    def _send_markers(self, view: View) -> None:
        """Send a JSON event over LSL for each marker in `view` that was not there at the last call."""
        for marker in view.snapshot.markers:
            if marker not in self._sent_markers:
                event = json.dumps({"event": "marker", "stream": marker.stream, "text": marker.text})
                # A replay's times are not on this computer's clock. For LSL, a timestamp of 0 means now.
                timestamp_s = start_time_s(marker) - lsl_to_host_s() if self._live else 0.0
                self._events_outlet.push_sample([event], timestamp_s)
        self._sent_markers = set(view.snapshot.markers)


def _open_values_outlet(name: str, rate_hz: float, channels: list[Channel]) -> Any:
    """Return an LSL outlet for float32 values at irregular times, or None if there are no channels."""
    if not channels:
        return None
    return open_outlet(Stream(name, rate_hz, tuple(channels), "float32"), irregular=True)
