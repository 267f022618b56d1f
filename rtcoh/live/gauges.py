"""Decides what the subject's screen shows: which gauges, on what scale, and when one is withheld.

A gauge holds states and numbers. The window words and draws them.
"""

import math
import time
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.live.preflight import leads_off
from rtcoh.live.view import View
from rtcoh.protocol.tables.feedback import Feedback
from rtcoh.results.snapshot import Snapshot
from rtcoh.segments.schedule import Cue, Trial
from rtcoh.signals.effort.meter import Reading
from rtcoh.signals.effort.scale import Scale

STALE_AFTER_S = 0.3
"""An effort gauge is withheld this long after its stream's last samples arrived.

That is sooner than `View.stale` reports the stream, because the subject steers by the gauge.
"""

TRACE_S = 6.0
"""How far back a trace of effort or raw EMG reaches, and how far ahead a moving target is shown."""

_PATH_STEPS = 241  # odd, so that the middle step is the present
_PEAK_HEADROOM = 1.15  # without a target, the top of a gauge is this multiple of its highest value so far
_TARGET_HEADROOM = 1.6  # with a target, it is this multiple of the trial's highest target
_RAW_QUANTILE = 0.99  # a single spike does not shrink the trace of raw EMG
_LIMITS_AT_TOP = 5  # the top of the coherence gauge, in confidence limits
_COHERENCE_STEPS = 60  # how many updates of the sliding window a trace of coherence shows


class Readout(NamedTuple):
    """The number that stands beside a gauge.

    Attributes
    ----------
    quantity : {"percent", "newton", "amplitude", "coherence"}
        "percent" is of the MVC. "amplitude" is the effort above rest, in the channel's own `unit`.
    value : float
        A coherence is NaN until the sliding window has enough segments.
    unit : str
        The unit of an amplitude.
    """

    quantity: Literal["percent", "newton", "amplitude", "coherence"]
    value: float
    unit: str = ""


@dataclass(frozen=True)
class Gauge:
    """One bar or trace on the subject's screen. All its heights run from 0 at the bottom to 1 at the top.

    Attributes
    ----------
    channels : tuple of str
        The channel whose effort it shows, or the pair whose coherence it shows.
    level : float or None
        The present height. None means that the gauge is withheld, for lack of fresh and usable data.
    readout : Readout or None
        The number to show with it, if any.
    band : (float, float) or None
        The lower and upper edge of the target.
    past : array, shape (steps,) or (steps, 2)
        The recent heights, evenly spaced and oldest first. Raw EMG has the lowest and the highest of each step.
    path : array, shape (steps, 2), or None
        A moving target's lower and upper edge, from `TRACE_S` ago to `TRACE_S` ahead. NaN outside the trial.
    """

    channels: tuple[str, ...]
    level: float | None
    readout: Readout | None = None
    band: tuple[float, float] | None = None
    past: Floats = field(default_factory=lambda: np.empty(0))
    path: Floats | None = None

    @property
    def side(self) -> int | None:
        """Where the level lies: -1 below the target, 0 in it, 1 above it, and None without a level or a target."""
        if self.level is None or self.band is None:
            return None
        if self.level < self.band[0]:
            return -1
        return 1 if self.level > self.band[1] else 0


def shows_traces(view: View, feedback: Feedback) -> bool:
    """Return whether the gauges are drawn as traces and not as bars.

    They are if `feedback` asks for traces or raw EMG, or if the target of the task in `view` moves:
    a bar cannot show where a target is going.
    """
    return feedback.style == "trace" or feedback.signal == "raw" or view.snapshot.protocol.task.has_moving_target


def signal_is_missing(gauges: list[Gauge], cue: Cue) -> bool:
    """Return whether to tell the subject that there is no signal, in place of the `cue`.

    That is so while one of the `gauges` has no level, for lack of fresh and usable data, unless the task is done or
    paused, or the subject is to relax.
    """
    is_withheld = any(gauge.level is None for gauge in gauges)
    return is_withheld and cue.phase not in ("done", "paused", "relax")


class GaugeMaker:
    """Makes the subject's gauges. It remembers each channel's highest value, to scale a gauge that has no target."""

    def __init__(self) -> None:
        self._highest: dict[tuple[str, str], float] = {}  # by the kind of signal and the channel's name

    def make(self, view: View, feedback: Feedback) -> list[Gauge]:
        """Return the bars or traces for the subject's screen: one for each feedback channel, or one of coherence.

        `feedback` is the operator's present choice. It gets coherence only if the protocol too asks for that, and never
        during a calibration.
        """
        snapshot = view.snapshot
        wants_coherence = feedback.signal == "coherence" and snapshot.protocol.feedback.signal == "coherence"
        if wants_coherence and view.activity != "calibrating":
            return _coherence_gauges(view)

        fresh_streams = _fresh_streams(view)
        # After a run the warnings are those of the saved recording, and say nothing of the leads as they are.
        detached = set() if view.saved else leads_off(view)
        gauges = []
        for reading in snapshot.effort:
            name = reading.channel.name
            if name not in snapshot.progress.feedback:
                continue
            if reading.value is None or reading.stream not in fresh_streams or name in detached:
                gauges.append(Gauge((name,), level=None))
            elif feedback.signal == "raw":
                gauges.append(self._raw_gauge(view, reading))
            else:
                gauges.append(self._effort_gauge(view, reading, feedback))
        return gauges

    def _growing_top(self, signal: str, channel: str, value: float) -> float:
        """Note a channel's value, and return the top of a scale that holds the size of all its values so far.

        `signal` is "effort" or "raw", each of which has a scale of its own. The top is in the unit of `value`.
        """
        highest = max(self._highest.get((signal, channel), 0.0), abs(value))
        self._highest[signal, channel] = highest
        return _PEAK_HEADROOM * highest or 1.0

    def _effort_gauge(self, view: View, reading: Reading, feedback: Feedback) -> Gauge:
        """Return the subject's bar or trace of a channel's effort.

        It has the target if the channel is calibrated in the target's unit. Otherwise it is scaled to the channel's
        highest effort so far.
        """
        name = reading.channel.name
        scale, past = _scale_and_past(view.snapshot, reading, with_past=shows_traces(view, feedback))
        readout = _calibrated_readout(reading, feedback)
        target = view.cue.target
        amounts = {"percent": reading.percent, "newton": reading.newtons}
        amount = None if target is None else amounts[target.unit]

        if target is None or amount is None:
            value = scale.above_rest(reading.value or 0.0)
            top = self._growing_top("effort", name, value)
            if target is None or readout is None:
                readout = Readout("amplitude", value, reading.channel.unit)
            return Gauge((name,), abs(value) / top, readout, past=np.abs(scale.above_rest(past)) / top)

        top = _top_for_task(view)
        path = None
        trial = view.cue.about
        if trial and view.snapshot.protocol.task.has_moving_target:
            # The smoothed effort is late, so the path is drawn as late. A subject who is on it is then on target.
            now_s = view.cue.time_s - view.snapshot.smoothing_s / 2
            target = trial.target_at(now_s)
            path = _target_path(trial, now_s, target.reach) / top
        return Gauge(
            channels=(name,),
            level=amount / top,
            readout=readout,
            band=(target.low / top, target.high / top),
            past=scale.in_unit(past, target.unit) / top,
            path=path,
        )

    def _raw_gauge(self, view: View, reading: Reading) -> Gauge:
        """Return the gauge of a channel's raw signal over the last seconds, centred on its mean."""
        name = reading.channel.name
        streams = view.snapshot.streams
        index = [stream.name for stream in streams].index(reading.stream)
        trace = view.traces[index]
        column = streams[index].channels.index(reading.channel)

        bucket_count = round(TRACE_S / trace.bucket_s)
        newest = trace.extremes[-bucket_count:, :, column]
        extremes = np.full((bucket_count, 2), np.nan)
        extremes[bucket_count - len(newest) :] = newest
        known = extremes[np.isfinite(extremes)]
        if not len(known):
            return Gauge((name,), level=None)

        centre = float(known.mean())
        top = self._growing_top("raw", name, float(np.quantile(np.abs(known - centre), _RAW_QUANTILE)))
        return Gauge((name,), level=0.5, past=0.5 + 0.5 * (extremes - centre) / top)


def _fresh_streams(view: View) -> set[str]:
    """Return the names of the streams whose last samples arrived less than `STALE_AFTER_S` ago."""
    if not view.running:
        return set()
    now_s = time.perf_counter()
    return {name for name, arrived_s in view.arrived_s.items() if now_s - arrived_s < STALE_AFTER_S}


def _scale_and_past(snapshot: Snapshot, reading: Reading, with_past: bool) -> tuple[Scale, Floats]:
    """Return a channel's calibration, and its smoothed effort over the last `TRACE_S` (empty unless `with_past`)."""
    ticks = next(ticks for ticks in snapshot.ticks if ticks.stream == reading.stream)
    column = [scale.channel.name for scale in ticks.scales].index(reading.channel.name)
    if not with_past:
        return ticks.scales[column], np.empty(0)
    first_tick = ticks.end - round(TRACE_S / ticks.tick_s)
    levels = ticks.levels(first_tick, ticks.end, snapshot.smoothing_s)
    return ticks.scales[column], levels[:, column]


def _calibrated_readout(reading: Reading, feedback: Feedback) -> Readout | None:
    """Return the effort in newtons if they are wanted and known, else in % MVC, and None without an MVC."""
    if feedback.unit == "newton" and reading.newtons is not None:
        return Readout("newton", reading.newtons)
    if reading.percent is not None:
        return Readout("percent", reading.percent)
    return None


def _top_for_task(view: View) -> float:
    """Return the top of an effort gauge, in the target's unit.

    One scale serves all levels of a task, so that a higher target is drawn higher.
    """
    task = view.snapshot.protocol.task
    upper_edges = [(step.level or 0.0) * (1 + task.tolerance) for step in task.all_steps]
    return _TARGET_HEADROOM * max([view.cue.highest or 0.0, *upper_edges])


def _target_path(trial: Trial, now_s: float, half_width: float) -> Floats:
    """Return a moving target's lower and upper edge from `TRACE_S` before `now_s` to as long after, as (steps, 2).

    The edges lie `half_width` from the target's centre, all in % MVC or newtons. They are NaN outside the trial.
    """
    times_s = now_s + np.linspace(-TRACE_S, TRACE_S, _PATH_STEPS)
    in_trial = (times_s >= trial.start_s) & (times_s <= trial.stop_s)
    centres = np.where(in_trial, trial.aim(times_s), np.nan)
    return np.column_stack([centres - half_width, centres + half_width])


def _coherence_gauges(view: View) -> list[Gauge]:
    """Return one gauge of the band's mean coherence in the sliding window, or none while there is no analysis.

    It shows the first pair that has a feedback channel, or else the first pair. Its heights are multiples of the
    confidence limit, so that the high chance coherence of the first few segments is no reward.
    The target is all that lies above the limit.
    """
    snapshot = view.snapshot
    coherence = snapshot.coherence
    if coherence is None:
        return []
    feedback_channels = set(snapshot.progress.feedback)
    index = next((index for index, pair in enumerate(snapshot.pairs) if feedback_channels.intersection(pair)), 0)
    pair = snapshot.pairs[index]
    if view.is_stale(pair) or not view.running:
        return [Gauge(pair, level=None)]

    mean = coherence.window.band_mean[index]
    readout = Readout("coherence", mean)
    if math.isnan(mean):
        return [Gauge(pair, level=0.0, readout=readout)]

    limit = coherence.window.limits.band[index]
    past_means, past_limits = coherence.history[-_COHERENCE_STEPS:, :, index].T
    past = past_means / past_limits / _LIMITS_AT_TOP
    gauge = Gauge(
        channels=pair,
        level=min(mean / limit / _LIMITS_AT_TOP, 1.0),
        readout=readout,
        band=(1 / _LIMITS_AT_TOP, 1.0),
        past=np.pad(past, (_COHERENCE_STEPS - len(past), 0), constant_values=np.nan),
    )
    return [gauge]
