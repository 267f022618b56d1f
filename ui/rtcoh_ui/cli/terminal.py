"""The live view for a terminal. It writes to standard error, which leaves standard output to the result."""

import re
import threading
import time
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from rich.console import Group, RenderableType
from rich.live import Live
from rich.table import Table
from rich.text import Text

from rtcoh.analyses.coherence.result import CoherenceState
from rtcoh.analyses.decomposition.result import DecompositionResult
from rtcoh.basics.arrays import Floats
from rtcoh.diagnostics.finding import Finding, Occurrence
from rtcoh.live.session import Session
from rtcoh.live.view import View
from rtcoh.phrases import Phrase
from rtcoh.report.sections.decomposition.text import decomposition_state
from rtcoh.report.text import words
from rtcoh.results.snapshot import Snapshot
from rtcoh.segments.schedule import Cue
from rtcoh.signals.effort.meter import Reading
from rtcoh_ui.cli.console import finding_text, screen, table

_MOST_ROWS = 8
_MOST_LOGGED_EFFORTS = 3
_BAR_CELLS = 40
_SPARKLINE_CELLS = 25
_SPARKLINE_LEVELS = " ▁▂▃▄▅▆▇█"
_LEAST_SPARKLINE_TOP = 0.2
"""The coherence that fills a sparkline's height, unless the spectrum goes higher."""
_REDRAW_S = 0.1
_FIGURES = re.compile(r"(?<![\w'-])\d[\d.]*")
_LOG_EVERY_S = 2.0


class _PairRow(NamedTuple):
    """The cells of one pair. All but the outcome are of the sliding window."""

    name: str
    spectrum: Text
    mean: str
    limit: str
    outcome: str


def watch(session: Session, stop: threading.Event) -> None:
    """Start the `session`, and show its progress until it ends or `stop` is set.

    A terminal gets a view that is redrawn in place. A file or a pipe gets a log.
    """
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
    """Print each warning when it arises, and a line on the state every two seconds, until the session ends."""
    terminal = screen(stderr=True)
    logged_s = time.perf_counter() - _LOG_EVERY_S / 2  # the first line comes early
    printed: set[Hashable] = set()
    while not (session.wait(_REDRAW_S) or stop.is_set()):
        view = session.view()
        active = [finding for finding in view.findings if finding.active]
        for finding in active:
            new = tuple(
                occurrence for occurrence in finding.occurrences if _identity(finding, occurrence) not in printed
            )
            if new:
                terminal.print(finding_text(replace(finding, occurrences=new)), soft_wrap=True)
        # What has passed is forgotten, so that it is printed again if it returns.
        printed = {_identity(finding, occurrence) for finding in active for occurrence in finding.occurrences}

        if time.perf_counter() - logged_s >= _LOG_EVERY_S:
            logged_s = time.perf_counter()
            terminal.print(_log_line(view), soft_wrap=True)


def _identity(finding: Finding, occurrence: Occurrence) -> Hashable:
    """Return a key for an occurrence of a warning that stays the same while only its times and sizes change."""
    names = [str(value) for value in occurrence.data.values() if isinstance(value, str | Path)]
    # A reason is another error's message, whose own counts may grow.
    reasons = [_FIGURES.sub("", str(value)) for value in occurrence.data.values() if isinstance(value, Phrase)]
    return finding.code, occurrence.text, occurrence.channels, *names, *reasons


def _log_line(view: View) -> str:
    """Return one line with the time, the task, the first efforts, the first pair and any decomposition."""
    snapshot = view.snapshot
    parts = [f"{words.clock(snapshot.time_s)} {words.task_state(view.cue)}".strip()]
    parts += [f"{reading.channel.name} {words.effort(reading)}" for reading in snapshot.effort[:_MOST_LOGGED_EFFORTS]]
    parts += [f"{row.name} {row.mean} (limit {row.limit}), {row.outcome}" for row in _pair_rows(snapshot)[:1]]
    return " | ".join([*parts, *_decomposition_lines(snapshot)])


def _live_view(view: View) -> RenderableType:
    """Return one frame of the view: a heading, efforts, pairs, conditions, the streams and the active warnings."""
    snapshot = view.snapshot
    heading = Text.assemble(
        (f"rtcoh {words.clock(snapshot.time_s)}", "bold"),
        f"   {words.task_state(view.cue)}   {words.recording(view.recording)}   Ctrl-C ends\n",
    )
    parts: list[RenderableType] = [heading, _effort_table(view)]
    if snapshot.coherence and snapshot.pairs:
        parts += [Text(), _pairs_table(snapshot)]
        if snapshot.coherence.conditions.each:
            parts += [Text(), _conditions_table(snapshot, snapshot.coherence)]
    parts.append(Text())
    parts += map(Text, _decomposition_lines(snapshot))
    parts += [Text(words.stream_status(stream), style="dim") for stream in snapshot.streams]
    parts += [finding_text(finding) for finding in view.findings if finding.active]
    return Group(*parts)


def _effort_table(view: View) -> Table:
    """Return a table of the first channels' efforts, each with a bar against the target."""
    target = view.cue.target
    heading = ""
    if target:
        unit = "N" if target.unit == "newton" else "% MVC"
        heading = f"Target {target.low:.3g}–{target.high:.3g} {unit}"
    rows = [
        (reading.channel.name, f"{words.effort(reading):>9}", _effort_bar(reading, view.cue))
        for reading in view.snapshot.effort[:_MOST_ROWS]
    ]
    return table(["Effort", "", heading], rows)


def _pairs_table(snapshot: Snapshot) -> Table:
    """Return a table of the pairs' coherence in the sliding window, and their outcomes."""
    protocol = snapshot.protocol
    spectrum = words.band(protocol.spectrum.low_hz, protocol.spectrum.high_hz)
    headings = [
        "Pair",
        f"Last {protocol.segments.window_s:g} s, {spectrum}",
        words.band(protocol.band.low_hz, protocol.band.high_hz),
        words.short_limit(protocol.band.alpha),
        "Outcome",
    ]
    return table(headings, _pair_rows(snapshot))


def _conditions_table(snapshot: Snapshot, state: CoherenceState) -> Table:
    """Return a table of the first pair's coherence in each condition."""
    rows = []
    for condition in state.conditions.each[:_MOST_ROWS]:
        estimate = condition.pair_results.estimate
        mean = words.number(estimate.band_mean[0])
        limit = words.number(estimate.limits.band[0])
        rows.append(
            (condition.name, _sparkline(estimate.coherence[0]), f"{estimate.limits.good_s[0]:.0f}", mean, limit)
        )
    limit_heading = words.short_limit(snapshot.protocol.band.alpha)
    return table(["Condition", words.pair_name(snapshot.pairs[0]), "Good data (s)", "Mean", limit_heading], rows)


def _decomposition_lines(snapshot: Snapshot) -> list[str]:
    """Return the line on the state of a decomposition, or no line if there is none."""
    decomposition = snapshot.parts.of(DecompositionResult)
    return [decomposition_state(decomposition)] if decomposition else []


def _pair_rows(snapshot: Snapshot) -> list[_PairRow]:
    """Return each pair's name, spectrum, mean coherence in the band, confidence limit and outcome, as table cells.

    All but the outcome are of the sliding window. Where not all pairs fit, the best ranked are given.
    """
    state = snapshot.coherence
    if state is None:
        return []
    indexes = list(range(len(snapshot.pairs)))
    if len(indexes) > _MOST_ROWS:
        indexes = state.outcomes.ranked(state.whole_run.band_mean)[:_MOST_ROWS].tolist()
    return [
        _PairRow(
            name=words.pair_name(snapshot.pairs[index]),
            spectrum=_sparkline(state.window.coherence[index]),
            mean=words.number(state.window.band_mean[index]),
            limit=words.number(state.window.limits.band[index]),
            outcome=words.live_outcome(state, index),
        )
        for index in indexes
    ]


def _sparkline(coherence: Floats) -> Text:
    """Return a coherence spectrum as a short line of block characters, each the mean of a few bins."""
    groups = np.array_split(np.nan_to_num(coherence), min(_SPARKLINE_CELLS, len(coherence)))
    heights = np.array([group.mean() for group in groups])
    top = max(heights.max(), _LEAST_SPARKLINE_TOP)
    levels = np.rint(heights / top * (len(_SPARKLINE_LEVELS) - 1)).astype(int)
    return Text("".join(_SPARKLINE_LEVELS[level] for level in levels), style="cyan")


def _effort_bar(reading: Reading, cue: Cue) -> Text:
    """Return a bar of a channel's effort, with brackets at the target's edges. It is green within the target."""
    target = cue.target
    if target is None or reading.value is None:
        return Text("")
    effort = reading.percent if target.unit == "percent" else reading.newtons
    if effort is None:
        return Text("no MVC; give --mvc" if target.unit == "percent" else "", style="dim")
    # The bar is twice as long as the trial's highest target.
    step = 2 * (cue.highest or 1.0) / _BAR_CELLS
    cells = ["█" if cell * step < effort else "·" for cell in range(_BAR_CELLS)]
    for edge, bracket in ((target.low, "["), (target.high, "]")):
        cells[max(0, round(edge / step))] = bracket
    return Text("".join(cells), style="green" if target.low <= effort <= target.high else "yellow")
