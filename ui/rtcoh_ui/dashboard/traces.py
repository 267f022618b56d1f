"""The live traces."""

import numpy as np

from rtcoh.live.scope import SPAN_S
from rtcoh.live.view import View
from rtcoh.protocol.selection import left_out
from rtcoh_ui.widgets.basic import button
from rtcoh_ui.widgets.extremes import column_extremes
from rtcoh_ui.widgets.theme import Theme
from rtcoh_ui.widgets.traces.canvas import Lane, Mark, Picture
from rtcoh_ui.widgets.traces.view import TraceView

_MOST_MARKS = 60


class TracePanel(TraceView):
    """The last seconds of the raw signals. They can be frozen, while all else goes on."""

    def __init__(self, theme: Theme) -> None:
        super().__init__(theme, (2, 5, 10, SPAN_S))
        self._theme, self.freeze = theme, button("Freeze", lambda: setattr(self.canvas, "selection", None))
        self.freeze.setCheckable(True)
        self.freeze.setToolTip("Hold the picture. Recording and analysis go on.")
        self.bar.insertWidget(0, self.freeze)
        self._view: View | None = None

    def draw(self, view: View, pair: int) -> None:
        if self.visibleRegion().isEmpty():
            return
        self._view = view = self._view if self._view and self.freeze.isChecked() else view
        snapshot, span_s = view.snapshot, self.span_s
        places = {
            c.name: (at, row) for at, stream in enumerate(snapshot.streams) for row, c in enumerate(stream.channels)
        }
        unused = left_out(snapshot.protocol.channels.model_copy(update={"bad": ()}), list(places))
        names = self.in_view(list(places), snapshot.pairs[pair] if snapshot.pairs else (), unused)
        warned = {name for each in view.findings if each.active for name in each.channels}
        extremes = np.empty((2, len(names), self.canvas.columns), np.float32)
        for at, trace in enumerate(view.traces):
            if own := [lane for lane, name in enumerate(names) if places[name][0] == at]:
                buckets, rows = round(span_s / trace.bucket_s), [places[names[lane]][1] for lane in own]
                extremes[:, own] = column_extremes(trace.extremes[-buckets:, :, rows], buckets, self.canvas.columns)
        lanes = [
            Lane(snapshot.streams[at].channels[row], snapshot.streams[at].silent and view.running, name in warned)
            for name in names
            for at, row in [places[name]]
        ]
        now_s = max(trace.end_s for trace in view.traces)
        times_s = [(m.time_s + m.clock_offset_s - now_s, m.text) for m in snapshot.markers[-_MOST_MARKS:]]
        marks = [Mark(time_s, time_s, self._theme.purple, text) for time_s, text in times_s]
        self.canvas.take(Picture(lanes, extremes, -span_s, 0.0, marks))
