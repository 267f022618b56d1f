"""The live view for a terminal. It writes to standard error, which leaves standard output to the result."""

import re
import threading
import time
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from rich.console import Group, RenderableType
from rich.live import Live
from rich.text import Text

from rtcoh.analyses.decomposition.result import DecompositionResult
from rtcoh.basics.arrays import Floats
from rtcoh.live.session import Session
from rtcoh.live.view import View
from rtcoh.report.sections.decomposition.tables import decomposition_state
from rtcoh.report.text import words
from rtcoh.segments.schedule import Cue
from rtcoh.signals.effort.meter import Reading
from rtcoh_ui.cli.console import finding_text, screen, table

_ROWS = 8
_BAR_CELLS = 40
_SPARK_CELLS = 25
_LEVELS = " ▁▂▃▄▅▆▇█"
_REDRAW_S = 0.1
_LOG_EVERY_S = 2.0


def watch(session: Session, stop: threading.Event) -> None:
    session.start()
    terminal = screen(stderr=True)
    with suppress(OSError):  # the terminal has gone, and the run goes on without it
        if terminal.is_terminal and not terminal.is_dumb_terminal:
            with Live(console=terminal, auto_refresh=False, transient=True) as live:
                while not (session.wait(_REDRAW_S) or stop.is_set()):
                    live.update(_live_view(session.view()), refresh=True)
        else:
            _log(session, stop)
    while not (stop.is_set() or session.wait(_REDRAW_S)):
        pass


def _log(session: Session, stop: threading.Event) -> None:
    terminal, logged_s = screen(stderr=True), time.perf_counter() - _LOG_EVERY_S / 2
    told: set[str] = set()
    while not (session.wait(_REDRAW_S) or stop.is_set()):
        view = session.view()
        # A warning is the same one while only its figures change.
        active = {re.sub(r"(?<![\w'-])\d[\d.]*", "", each.message): each for each in view.findings if each.active}
        for key in (key for key in active if key not in told):
            terminal.print(finding_text(active[key]), soft_wrap=True)
        told = set(active)
        if time.perf_counter() - logged_s >= _LOG_EVERY_S:
            logged_s = time.perf_counter()
            parts = [f"{words.clock(view.snapshot.time_s)} {words.task_state(view.cue)}".strip()]
            parts += [f"{reading.channel.name} {words.effort(reading)}" for reading in view.snapshot.effort[:3]]
            parts += [f"{name} {mean} (limit {limit}), {word}" for name, _, mean, limit, word in _pair_rows(view)[:1]]
            terminal.print(" | ".join([*parts, *_units(view)]), soft_wrap=True)


def _live_view(view: View) -> RenderableType:
    snapshot = view.snapshot
    band, spectrum, target = snapshot.protocol.band, snapshot.protocol.spectrum, view.cue.target
    unit = "N" if target and target.unit == "newton" else "% MVC"
    parts: list[RenderableType] = [
        Text.assemble(
            (f"rtcoh {words.clock(snapshot.time_s)}", "bold"),
            f"   {words.task_state(view.cue)}   {words.recording(view.recording)}   Ctrl-C ends\n",
        ),
        table(
            ["Effort", "", f"Target {target.low:.3g}–{target.high:.3g} {unit}" if target else ""],
            ([r.channel.name, f"{words.effort(r):>9}", _bar(r, view.cue)] for r in snapshot.effort[:_ROWS]),
        ),
    ]
    if rows := _pair_rows(view):
        window = f"Last {snapshot.protocol.segments.window_s:g} s, {spectrum.low_hz:g}–{spectrum.high_hz:g} Hz"
        parts += [
            Text(),
            table(["Pair", window, f"{band.low_hz:g}–{band.high_hz:g}", "Limit", "Outcome"], rows),
        ]
    if snapshot.coherence and (conditions := snapshot.coherence.conditions.each[:_ROWS]):
        first = ((each.name, each.pairs.estimate) for each in conditions)
        apart: Iterator[list[str | Text]] = (
            [
                name,
                _spark(e.coherence[0]),
                f"{e.limits.good_s[0]:.0f}",
                *map(words.number, (e.band_mean[0], e.limits.band[0])),
            ]
            for name, e in first
        )
        parts += [Text(), table(["Condition", words.pair_name(snapshot.pairs[0]), "Good (s)", "Mean", "Limit"], apart)]
    parts += [
        Text(),
        *map(Text, _units(view)),
        *(Text(words.health(stream), style="dim") for stream in snapshot.streams),
    ]
    return Group(*parts, *(finding_text(finding) for finding in view.findings if finding.active))


def _units(view: View) -> list[str]:
    return [decomposition_state(found)] if (found := view.snapshot.parts.of(DecompositionResult)) else []


def _pair_rows(view: View) -> list[list[str | Text]]:
    state = view.snapshot.coherence
    if state is None:
        return []
    count = len(view.snapshot.pairs)
    shown = np.arange(count) if count <= _ROWS else state.outcomes.ranked(state.whole_run.band_mean)[:_ROWS]
    return [
        [
            words.pair_name(view.snapshot.pairs[pair]),
            _spark(state.window.coherence[pair]),
            words.number(state.window.band_mean[pair]),
            words.number(state.window.limits.band[pair]),
            words.live_outcome(state, pair),
        ]
        for pair in shown.tolist()
    ]


def _spark(coherence: Floats) -> Text:
    parts = np.array_split(np.nan_to_num(coherence), min(_SPARK_CELLS, len(coherence)))
    heights = np.array([part.mean() for part in parts])
    levels = np.rint(heights / max(heights.max(), 0.2) * (len(_LEVELS) - 1)).astype(int)
    return Text("".join(_LEVELS[level] for level in levels), style="cyan")


def _bar(reading: Reading, cue: Cue) -> Text:
    if (target := cue.target) is None or reading.value is None:
        return Text("")
    if (amount := reading.percent if target.unit == "percent" else reading.newtons) is None:
        return Text("no MVC; give --mvc" * (target.unit == "percent"), style="dim")
    step = 2 * (cue.highest or 1.0) / _BAR_CELLS
    cells = ["█" if cell * step < amount else "·" for cell in range(_BAR_CELLS)]
    for edge, mark in zip((target.low, target.high), "[]", strict=True):
        cells[max(0, round(edge / step))] = mark
    return Text("".join(cells), style="green" if target.low <= amount <= target.high else "yellow")
