"""A recording's traces, with its markers, trials, gaps and excluded intervals."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence

import numpy as np
from PyQt6.QtCore import Qt
from PyQt6.QtGui import QResizeEvent, QWheelEvent
from PyQt6.QtWidgets import QScrollBar

from rtcoh.basics.arrays import Array, Floats
from rtcoh.offline.overview import TraceOverview
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.selection import label_streams
from rtcoh.results.result import Result
from rtcoh.streams import Stream
from rtcoh_ui.widgets.basic import Label, not_none
from rtcoh_ui.widgets.theme import Theme
from rtcoh_ui.widgets.traces.canvas import Lane, Mark, Picture
from rtcoh_ui.widgets.traces.view import DEFAULT_SPAN_S, WHEEL_NOTCH, TraceView, unused_channels

_SPANS_S = (0.05, 0.2, 0.5, 1, 2, 5, 10, 20, 30, 60, 120, 300, 600, 900, 1800, 3600, 14_400)
_MOST_MARKS = 300
_MS_PER_S = 1000
# The lines of text at the top of the picture. Markers have the first.
_TRIAL_LINE = 1
_GAP_LINE = 2


class ReviewTraces(TraceView):
    """The traces of a whole recording. The wheel scrolls the channels, with Shift the time, and with Ctrl it zooms.

    Attributes
    ----------
    position : QScrollBar
        The time of the picture's left edge, in milliseconds.
    pair : sequence of str
        The chosen pair, which is always in view.
    """

    def __init__(self, theme: Theme, overview: TraceOverview, protocol: Protocol) -> None:
        super().__init__(theme, _SPANS_S)
        self._theme = theme
        self._overview = overview
        self.pair: Sequence[str] = ()
        self.position = QScrollBar(Qt.Orientation.Horizontal)
        self.position.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.rows.addWidget(self.position)
        self.bar.addWidget(Label("Red lines: excluded from the analysis", "dim"))
        self.show_result(protocol, None)
        self.changed.connect(self.redraw)
        self.position.valueChanged.connect(self.redraw)

    def show_result(self, protocol: Protocol, result: Result | None) -> None:
        """Label the traces by `protocol`, and mark the trials and exclusions of `result`, which None removes."""
        self._protocol = protocol
        self._result = result
        self._streams = label_streams(self._overview.streams, protocol.channels)
        self._places: dict[str, tuple[Stream, int]] = {}  # each channel's stream and its row there
        for stream in self._streams:
            for row, channel in enumerate(stream.channels):
                self._places[channel.name] = (stream, row)
        self._unused = unused_channels(protocol, list(self._places))

        self._warned: set[str] = set()
        self._paired: set[str] = set()
        if result:
            self._warned = {name for finding in result.warnings for name in finding.channels}
            self._paired = {name for pair in result.coherence.pair_names for name in pair}
        self.refresh_marks()

    def refresh_marks(self) -> None:
        """Collect the markers, gaps, exclusions and trials anew and redraw, as more of the file has been read."""
        self._marks = sorted(self._all_marks())
        self._mark_starts_s = np.array([mark.start_s for mark in self._marks])
        self._mark_stops_s = np.array([mark.stop_s for mark in self._marks])
        self.redraw()

    def _all_marks(self) -> Iterator[Mark]:
        """Yield what is marked across all channels' traces: markers, gaps, the user's exclusions, and trials."""
        theme = self._theme
        for time_s, text in self._overview.markers():
            yield Mark(time_s, time_s, theme.purple, text)
        for start_s, stop_s in self._overview.gaps():
            yield Mark(start_s, stop_s, theme.orange, "gap", _GAP_LINE)
        for start_s, stop_s in self._protocol.gate.exclude:
            yield Mark(start_s, stop_s, theme.red, "excluded", _GAP_LINE)

        result = self._result
        # Without a task or conditions, the only trial is the whole recording.
        if not result or (self._protocol.task.kind == "none" and not result.conditions):
            return
        for trial in result.trials:
            parts = [f"Trial {trial.trial}"]
            if trial.condition:
                parts.append(trial.condition)
            if trial.rejected:
                parts.append("rejected")
            colour = theme.red if trial.rejected else theme.green
            yield Mark(trial.start_s, trial.stop_s, colour, ", ".join(parts), _TRIAL_LINE)

    def redraw(self) -> None:
        """Make the picture for the present position, time span and channels, and fit the scroll bar to the span."""
        span_s = self.span_s
        self.position.setRange(0, max(0, round(_MS_PER_S * (self._overview.duration_s - span_s))))
        self.position.setPageStep(round(_MS_PER_S * span_s))
        self.position.setSingleStep(round(_MS_PER_S * span_s / 10))
        start_s = self.position.value() / _MS_PER_S
        stop_s = start_s + span_s

        names = self.channels_in_view(list(self._places), self.pair, self._unused)
        lanes = []
        for name in names:
            stream, row = self._places[name]
            lanes.append(Lane(stream.channels[row], warned=name in self._warned))
        extremes = self._extremes(names, edges_s=np.linspace(start_s, stop_s, self.canvas.columns + 1))
        marks = self._marks_between(start_s, stop_s) + self._underlines(names, start_s, stop_s)
        self.canvas.show_picture(Picture(lanes, extremes, start_s, stop_s, marks))

    def _extremes(self, names: Sequence[str], edges_s: Floats) -> Array:
        """Return these channels' least and greatest values between each two edges, as (2, channels, columns)."""
        places = [self._places[name] for name in names]
        extremes = np.empty((2, len(names), len(edges_s) - 1), np.float32)
        for stream in self._streams:
            rows = {lane: row for lane, (its_stream, row) in enumerate(places) if its_stream is stream}
            stored = self._overview.extremes(stream, list(rows.values()), edges_s)
            scales = np.array([stream.channels[row].scale for row in rows.values()])
            # A negative scale swaps the least and the greatest value.
            extremes[:, list(rows)] = np.sort(scales[:, None] * stored, axis=0)
        return extremes

    def _marks_between(self, start_s: float, stop_s: float) -> list[Mark]:
        """Return the marks that touch an interval, evenly thinned if there are too many to draw."""
        indices = np.flatnonzero((self._mark_stops_s >= start_s) & (self._mark_starts_s <= stop_s)).tolist()
        stride = 1 + len(indices) // _MOST_MARKS
        return [self._marks[index] for index in indices[::stride]]

    def _underlines(self, names: Sequence[str], start_s: float, stop_s: float) -> list[Mark]:
        """Return a red line under each analysed channel wherever it was excluded within an interval."""
        marks = []
        for lane, name in enumerate(names):
            if not self._result or name not in self._paired:
                continue
            for from_s, to_s in self._result.left_out.get(name, ()):
                if to_s > start_s and from_s < stop_s:
                    marks.append(Mark(from_s, to_s, self._theme.red, lane=lane))
        return marks

    def show_whole(self) -> None:
        """Zoom out to the whole recording, unless the user has begun to scroll or zoom."""
        if self.position.value() == 0 and self.span_s == DEFAULT_SPAN_S:
            self._choose_span(bisect_left(_SPANS_S, self._overview.duration_s))

    def _choose_span(self, index: int) -> None:
        """Show the time span at this index of the drop-down list, or the nearest if the index is beyond its ends."""
        self.span.setCurrentIndex(min(len(_SPANS_S) - 1, max(0, index)))

    def go_to(self, time_s: float) -> None:
        """Scroll so that this time lies a tenth of the picture's width from its left edge."""
        self.position.setValue(round(_MS_PER_S * (time_s - self.span_s / 10)))

    def resizeEvent(self, a0: QResizeEvent | None) -> None:
        """Make the picture anew for the new number of pixel columns and lanes."""
        self.redraw()

    def wheelEvent(self, a0: QWheelEvent | None) -> None:
        """Zoom with Ctrl, scroll in time with Shift or a sideways wheel, and otherwise scroll the channels."""
        event = not_none(a0)
        sideways = event.angleDelta().x() / WHEEL_NOTCH
        notches = event.angleDelta().y() / WHEEL_NOTCH
        if event.modifiers() & Qt.KeyboardModifier.ControlModifier and notches:
            self._zoom_time(around_s=self.canvas.time_at(event.position().x()), closer=notches > 0)
        elif sideways or event.modifiers() & Qt.KeyboardModifier.ShiftModifier:
            shift_ms = round((sideways or notches) * self.position.singleStep())
            self.position.setValue(self.position.value() - shift_ms)
        else:
            super().wheelEvent(a0)

    def _zoom_time(self, around_s: float, closer: bool) -> None:
        """Take the next shorter or longer time span, and keep the time `around_s` where it is on the screen."""
        share = (around_s - self.canvas.picture.start_s) / self.span_s
        self._choose_span(self.span.currentIndex() + (-1 if closer else 1))
        self.position.setValue(round(_MS_PER_S * (around_s - share * self.span_s)))
