"""A recording's traces, with its markers, trials, gaps and what was left out."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence

import numpy as np
from PyQt6.QtCore import Qt
from PyQt6.QtGui import QResizeEvent, QWheelEvent
from PyQt6.QtWidgets import QScrollBar

from rtcoh.offline.overview import TraceOverview
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.selection import label_streams, left_out
from rtcoh.results.result import Result
from rtcoh_ui.widgets.basic import Label, not_none
from rtcoh_ui.widgets.theme import Theme
from rtcoh_ui.widgets.traces.canvas import Lane, Mark, Picture
from rtcoh_ui.widgets.traces.view import TraceView

_SPANS_S = (0.05, 0.2, 0.5, 1, 2, 5, 10, 20, 30, 60, 120, 300, 600, 900, 1800, 3600, 14_400)
_MOST_MARKS = 300


class ReviewTraces(TraceView):
    """The wheel scrolls the channels, with Shift the time, and with Ctrl it zooms."""

    def __init__(self, theme: Theme, overview: TraceOverview, protocol: Protocol) -> None:
        super().__init__(theme, _SPANS_S)
        self._theme, self._overview = theme, overview
        self.position = QScrollBar(Qt.Orientation.Horizontal)  # in milliseconds
        self.position.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.rows.addWidget(self.position)
        self.bar.addWidget(Label("Red lines: left out of the analysis", "dim"))
        self.pair: Sequence[str] = ()
        self.show_result(protocol, None)
        self.changed.connect(self.redraw)
        self.position.valueChanged.connect(self.redraw)

    def show_result(self, protocol: Protocol, result: Result | None) -> None:
        self._protocol, self._result = protocol, result
        self._streams = label_streams(self._overview.streams, protocol.channels)
        self._places = {c.name: (stream, row) for stream in self._streams for row, c in enumerate(stream.channels)}
        self._unused = left_out(protocol.channels.model_copy(update={"bad": ()}), list(self._places))
        self._warned = {name for each in (result.warnings if result else ()) for name in each.channels}
        self._paired = {name for pair in (result.coherence.pair_names if result else ()) for name in pair}
        self.read_on()

    def read_on(self) -> None:
        """Take in what the overview has read meanwhile."""
        self._marks = sorted(self._all_marks())
        self._ends_s = np.array([each[:2] for each in self._marks]).reshape(-1, 2).T
        self.redraw()

    def _all_marks(self) -> Iterator[Mark]:
        theme, result = self._theme, self._result
        yield from (Mark(time_s, time_s, theme.purple, text) for time_s, text in self._overview.markers())
        yield from (Mark(*gap, theme.orange, "gap", 2) for gap in self._overview.gaps())
        yield from (Mark(*stretch, theme.red, "excluded", 2) for stretch in self._protocol.gate.exclude)
        for row in result.trials if result and (self._protocol.task.kind != "none" or result.conditions) else ():
            text = ", ".join(filter(None, (f"Trial {row.trial}", row.condition, "rejected" * row.rejected)))
            yield Mark(row.start_s, row.stop_s, theme.red if row.rejected else theme.green, text, 1)

    def redraw(self) -> None:
        span_s = self.span_s
        self.position.setRange(0, max(0, round(1000 * (self._overview.duration_s - span_s))))
        self.position.setPageStep(round(1000 * span_s))
        self.position.setSingleStep(round(100 * span_s))
        start_s, names = self.position.value() / 1000, self.in_view(list(self._places), self.pair, self._unused)
        edges_s = np.linspace(start_s, start_s + span_s, self.canvas.columns + 1)
        extremes = np.empty((2, len(names), self.canvas.columns), np.float32)
        for stream in self._streams:
            own = {lane: self._places[name][1] for lane, name in enumerate(names) if self._places[name][0] is stream}
            scales = np.array([stream.channels[row].scale for row in own.values()])[:, None]
            extremes[:, list(own)] = np.sort(
                scales * self._overview.extremes(stream, list(own.values()), edges_s), axis=0
            )
        seen = np.flatnonzero((self._ends_s[1] >= start_s) & (self._ends_s[0] <= edges_s[-1])).tolist()
        marks = [self._marks[at] for at in seen[:: 1 + len(seen) // _MOST_MARKS]]
        for lane, name in enumerate(names):
            spans = self._result.left_out.get(name, ()) if self._result and name in self._paired else ()
            marks += [Mark(a, b, self._theme.red, lane=lane) for a, b in spans if b > start_s and a < edges_s[-1]]
        lanes = [
            Lane(stream.channels[row], warned=name in self._warned)
            for name in names
            for stream, row in [self._places[name]]
        ]
        self.canvas.take(Picture(lanes, extremes, start_s, start_s + span_s, marks))

    def show_whole(self) -> None:
        """Unless the user has begun to look around."""
        if not self.position.value() and self.span.currentText() == "10 s":
            self.span.setCurrentIndex(min(len(_SPANS_S) - 1, bisect_left(_SPANS_S, self._overview.duration_s)))

    def go_to(self, time_s: float) -> None:
        self.position.setValue(round(1000 * (time_s - self.span_s / 10)))

    def resizeEvent(self, a0: QResizeEvent | None) -> None:
        self.redraw()

    def wheelEvent(self, a0: QWheelEvent | None) -> None:
        event = not_none(a0)
        across, steps = event.angleDelta().x() / 120, event.angleDelta().y() / 120
        if event.modifiers() & Qt.KeyboardModifier.ControlModifier and steps:
            at_s = self.canvas.time_at(event.position().x())
            share = (at_s - self.canvas.picture.start_s) / self.span_s
            self.span.setCurrentIndex(min(len(_SPANS_S) - 1, max(0, self.span.currentIndex() - int(np.sign(steps)))))
            self.position.setValue(round(1000 * (at_s - share * self.span_s)))
        elif across or event.modifiers() & Qt.KeyboardModifier.ShiftModifier:
            self.position.setValue(self.position.value() - round((across or steps) * self.position.singleStep()))
        else:
            super().wheelEvent(a0)
