"""What the subject's screen shows, worked out from a view without any drawing."""

import math
import time
from dataclasses import dataclass, field

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.basics.text import printable
from rtcoh.live.preflight import leads_off
from rtcoh.live.view import View
from rtcoh.protocol.tables.feedback import Feedback
from rtcoh.report.text import words
from rtcoh.segments.schedule import Cue
from rtcoh.signals.effort.meter import Reading

STALE_AFTER_S = 0.3
TRACE_S = 6.0

_HEADINGS = {
    "free": "",
    "ready": "Get ready",
    "hold": "Hold",
    "rest": "Rest",
    "paused": "Pause. Relax",
    "relax": "Relax",
    "push": "As hard as you can!",
    "done": "Done. Thank you!",
}
_COUNTED_S = 3.0
_PATH_STEPS = 241


@dataclass(frozen=True)
class Gauge:
    """One bar on the subject's screen.

    Heights run from 0 at the bottom to 1 at the top. A level of None means no fresh data.
    """

    name: str
    text: str
    level: float | None
    band: tuple[float, float] | None = None
    past: Floats = field(default_factory=lambda: np.empty(0))
    """Evenly spaced over the last seconds. For raw EMG, (steps, 2): the lowest and the highest."""
    path: Floats | None = None
    """(steps, 2): a moving target's lower and upper edge, from as long before now as after. NaN outside the trial."""

    @property
    def side(self) -> int | None:
        """-1 below the band, 0 in it, 1 above."""
        if self.level is None or self.band is None:
            return None
        if self.level < self.band[0]:
            return -1
        return 1 if self.level > self.band[1] else 0


def heading(cue: Cue) -> str:
    counting = cue.phase in ("ready", "rest") and cue.remaining_s is not None and cue.remaining_s <= _COUNTED_S
    instruction = printable(cue.about.instruction) if cue.about else ""
    if counting:
        return f"Get ready{': ' * bool(instruction)}{instruction}   {math.ceil(cue.remaining_s or 0)}"
    if cue.phase == "hold" and cue.about and (instruction or cue.about.course):
        return instruction or "Follow the path"
    return _HEADINGS[cue.phase]


def as_traces(view: View, feedback: Feedback) -> bool:
    """A bar cannot show where a target is going."""
    return feedback.style == "trace" or feedback.signal == "raw" or view.snapshot.protocol.task.moves


class Gauges:
    """Makes the gauges. It remembers the largest values, which scale whatever has no target."""

    def __init__(self) -> None:
        self._highest: dict[tuple[str, str], float] = {}

    def of(self, view: View, feedback: Feedback) -> list[Gauge]:
        snapshot, now_s = view.snapshot, time.perf_counter()
        fresh = {name for name, at_s in view.arrived_s.items() if now_s - at_s < STALE_AFTER_S and view.running}
        calibrating = view.activity == "calibrating"
        if feedback.signal == "coherence" and snapshot.protocol.feedback.signal == "coherence" and not calibrating:
            return self._coherence(view)
        gauges, off = [], leads_off(view) if not view.saved else ()
        for reading in snapshot.effort:
            if reading.channel.name in snapshot.progress.feedback:
                if reading.value is None or reading.stream not in fresh or reading.channel.name in off:
                    gauges.append(Gauge(reading.channel.name, "", None))
                else:
                    gauges.append(
                        self._raw(view, reading) if feedback.signal == "raw" else self._effort(view, reading, feedback)
                    )
        return gauges

    def _top(self, kind: str, name: str, value: float) -> float:
        self._highest[kind, name] = max(self._highest.get((kind, name), 0.0), abs(value))
        return 1.15 * self._highest[kind, name] or 1.0

    def _effort(self, view: View, reading: Reading, feedback: Feedback) -> Gauge:
        name, target = reading.channel.name, view.cue.target
        ticks = next(each for each in view.snapshot.ticks if each.stream == reading.stream)
        column = [scale.channel.name for scale in ticks.scales].index(name)
        scale, past = ticks.scales[column], np.empty(0)
        if as_traces(view, feedback):
            past = ticks.levels(ticks.end - round(TRACE_S / ticks.tick_s), ticks.end, view.snapshot.smoothing_s)[
                :, column
            ]
        amounts = {"percent": reading.percent, "newton": reading.newtons}
        shown = feedback.unit if amounts[feedback.unit] is not None else "percent"
        number = amounts[shown]
        text = "" if number is None else f"{number:z.0f} %" if shown == "percent" else f"{number:z.2f} N"
        if target is None or (amount := amounts[target.unit]) is None:
            value = scale.above_rest(reading.value or 0.0)
            top = self._top("effort", name, value)
            text = text if target is not None and text else words.amount(value, reading.channel.unit)
            return Gauge(name, text, abs(value) / top, None, np.abs(scale.above_rest(past)) / top)
        # One scale serves all levels of a task, so that a higher target is drawn higher.
        task, trial, path = view.snapshot.protocol.task, view.cue.about, None
        levels = ((step.level or 0.0) * (1 + task.tolerance) for step in task.all_steps)
        top = 1.6 * max([view.cue.highest or 0.0, *levels])
        if trial and task.moves:
            # The smoothed effort is late, so the path is drawn as late. A subject who is on it is then on target.
            now_s = view.cue.time_s - view.snapshot.smoothing_s / 2
            times_s, target = now_s + np.linspace(-TRACE_S, TRACE_S, _PATH_STEPS), trial.target_at(now_s)
            middles = np.where((times_s >= trial.start_s) & (times_s <= trial.stop_s), trial.aim(times_s), np.nan)
            path = (middles[:, None] + np.array([-target.reach, target.reach])) / top
        return Gauge(
            name,
            text,
            amount / top,
            (target.low / top, target.high / top),
            scale.in_unit(past, target.unit) / top,
            path,
        )

    def _raw(self, view: View, reading: Reading) -> Gauge:
        stream, trace = next(
            (s, t) for s, t in zip(view.snapshot.streams, view.traces, strict=True) if s.name == reading.stream
        )
        count = round(TRACE_S / trace.bucket_s)
        extremes = np.full((count, 2), np.nan)
        newest = trace.extremes[-count:, :, stream.channels.index(reading.channel)]
        extremes[count - len(newest) :] = newest
        seen = extremes[np.isfinite(extremes)]
        if not len(seen):
            return Gauge(reading.channel.name, "", None)
        centre = float(seen.mean())
        top = self._top("raw", reading.channel.name, float(np.quantile(np.abs(seen - centre), 0.99)))
        return Gauge(reading.channel.name, "", 0.5, None, 0.5 + 0.5 * (extremes - centre) / top)

    def _coherence(self, view: View) -> list[Gauge]:
        snapshot, state = view.snapshot, view.snapshot.coherence
        if state is None:
            return []
        pair = next((at for at, names in enumerate(snapshot.pairs) if set(names) & set(snapshot.progress.feedback)), 0)
        mean, limit, name = (
            state.window.band_mean[pair],
            state.window.limits.band[pair],
            words.pair_name(snapshot.pairs[pair]),
        )
        if view.is_stale(snapshot.pairs[pair]) or not view.running:
            return [Gauge(name, "", None)]
        if math.isnan(mean):
            return [Gauge(name, "…", 0.0)]
        # In units of the limit, so that the first few segments' chance coherence is no reward.
        past = state.history[-60:, 0, pair] / state.history[-60:, 1, pair] / 5
        return [
            Gauge(
                name,
                f"{mean:.2f}",
                min(mean / limit / 5, 1.0),
                (0.2, 1.0),
                np.pad(past, (60 - len(past), 0), constant_values=np.nan),
            )
        ]
