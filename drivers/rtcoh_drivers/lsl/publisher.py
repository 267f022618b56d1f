"""The monitor's results as LSL streams, for a stimulus program or a stimulator."""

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
from rtcoh.streams import MAX_CHANNELS, Channel, Marker, Stream, start_time_s
from rtcoh_drivers.lsl.library import lsl_to_host_s
from rtcoh_drivers.lsl.outlet import open_outlet

_EFFORT_HZ = 60.0
_PER_PAIR = ("mean", "limit", "coherent")


class Publisher:
    """Sends a session's results over LSL.

    Runs beside a session for as long as it is entered. NaN stands for unknown.
    """

    def __init__(self, session: Session, prefix: str = "rtcoh") -> None:
        self._session = session
        snapshot = session.view().snapshot
        if len(_PER_PAIR) * len(snapshot.pairs) > MAX_CHANNELS:
            raise InputError(
                f"--publish takes {MAX_CHANNELS // len(_PER_PAIR)} pairs at most. Choose some with --pair."
            )
        efforts = [
            Channel(f"{reading.channel.name}{suffix}", "other", unit or reading.channel.unit)
            for reading in snapshot.effort
            for suffix, unit in ((" percent", "% MVC"), ("", ""))
        ][:MAX_CHANNELS]
        bands = [Channel(f"{x} x {y} {what}", "other") for x, y in snapshot.pairs for what in _PER_PAIR]
        self._effort: Any = efforts and open_outlet(
            Stream(f"{prefix}-effort", _EFFORT_HZ, tuple(efforts), "float32"), irregular=True
        )
        self._bands: Any = bands and open_outlet(
            Stream(f"{prefix}-coherence", 2.0, tuple(bands), "float32"), irregular=True
        )
        self._events = open_outlet(Stream(f"{prefix}-events", 0))
        self._live = session.sources[0].live
        self._state: object = None
        self._stale: frozenset[str] | None = None
        self._told = ["undecided"] * len(snapshot.pairs)
        self._sent: set[Marker] = set()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="rtcoh-publisher", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join()

    def _run(self) -> None:
        try:
            while not self._stopping.wait(1 / _EFFORT_HZ):
                view = self._session.view()
                self._send_effort(view)
                self._send_coherence(view)
                self._send_markers(view)
            self._send_coherence(self._session.view())
        except Exception as error:
            self._session.report_failure(f"Publishing has stopped: {explain(error)}")
            for outlet in filter(None, (self._effort, self._bands)):  # so that no listener keeps the last values
                outlet.push_sample([math.nan] * outlet.channel_count)

    def _send_effort(self, view: View) -> None:
        if self._effort:
            values = [value for reading in view.snapshot.effort for value in (reading.percent, reading.value)]
            self._effort.push_sample([math.nan if v is None or not view.running else v for v in values[:MAX_CHANNELS]])

    def _send_coherence(self, view: View) -> None:
        state = view.snapshot.coherence
        if state is None or not self._bands or (state is self._state and view.stale == self._stale):
            return
        self._state, self._stale = state, view.stale
        outcomes = state.outcomes
        values = np.column_stack((state.window.band_mean, state.window.limits.band, outcomes.are("coherent")))
        values[[view.is_stale(pair) for pair in view.snapshot.pairs]] = np.nan
        self._bands.push_sample(values.ravel().tolist())
        for pair, (x, y) in enumerate(view.snapshot.pairs):
            if (word := outcomes.word(pair)) != self._told[pair]:
                self._told[pair] = word
                after_s = finite_or_none(state.verdict.family_decided_at_s[pair]) or view.snapshot.time_s
                event = {"event": word, "x": x, "y": y, "after_s": after_s, "because": outcomes.because(pair)}
                self._events.push_sample([json.dumps(event)])

    def _send_markers(self, view: View) -> None:
        for marker in view.snapshot.markers:
            if marker not in self._sent:
                event = json.dumps({"event": "marker", "stream": marker.stream, "text": marker.text})
                self._events.push_sample([event], start_time_s(marker) - lsl_to_host_s() if self._live else 0.0)
        self._sent = set(view.snapshot.markers)
