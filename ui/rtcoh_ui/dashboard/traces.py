"""The dashboard's live traces."""

import numpy as np

from rtcoh.basics.arrays import Array
from rtcoh.live.scope import SPAN_S
from rtcoh.live.view import View
from rtcoh_ui.widgets.basic import button
from rtcoh_ui.widgets.extremes import column_extremes
from rtcoh_ui.widgets.theme import Theme
from rtcoh_ui.widgets.traces.canvas import Lane, Mark, Picture
from rtcoh_ui.widgets.traces.view import TraceView, unused_channels

_MOST_MARKS = 60


class TracePanel(TraceView):
    """The last seconds of the raw signals. They can be frozen, while all else goes on."""

    def __init__(self, theme: Theme) -> None:
        super().__init__(theme, spans_s=(2, 5, 10, SPAN_S))
        self._theme = theme
        self._shown: View | None = None
        self.freeze = button("Freeze", self._drop_selection)
        self.freeze.setCheckable(True)
        self.freeze.setToolTip("Hold the picture. Recording and analysis go on.")
        self.bar.insertWidget(0, self.freeze)

    def _drop_selection(self) -> None:
        """Forget the interval that the user has selected on the traces."""
        self.canvas.selection = None

    def draw(self, view: View, pair: int) -> None:
        """Show the traces of `view`, or of the frozen view, always with the channels of the chosen `pair`."""
        if self.visibleRegion().isEmpty():
            return
        if self._shown and self.freeze.isChecked():
            view = self._shown  # it is drawn anew, because its span, scale and channels can still be changed
        self._shown = view
        snapshot = view.snapshot

        places: dict[str, tuple[int, int]] = {}  # each channel's stream and its row there
        for stream_index, stream in enumerate(snapshot.streams):
            for row, channel in enumerate(stream.channels):
                places[channel.name] = (stream_index, row)
        all_names = list(places)
        pair_names = snapshot.pairs[pair] if snapshot.pairs else ()
        names = self.channels_in_view(all_names, pair_names, unused_channels(snapshot.protocol, all_names))

        warned = {name for finding in view.findings if finding.active for name in finding.channels}
        lanes = []
        for name in names:
            stream_index, row = places[name]
            stream = snapshot.streams[stream_index]
            lanes.append(Lane(stream.channels[row], silent=stream.silent and view.running, warned=name in warned))
        extremes = self._extremes(view, [places[name] for name in names])
        self.canvas.show_picture(Picture(lanes, extremes, start_s=-self.span_s, stop_s=0.0, marks=self._marks(view)))

    def _extremes(self, view: View, places: list[tuple[int, int]]) -> Array:
        """Return each drawn channel's least and greatest value in each pixel column, as (2, channels, columns).

        `places` has, for each of those channels, its stream's index and its own index in that stream.
        """
        columns = self.canvas.columns
        extremes = np.empty((2, len(places), columns), np.float32)
        for trace_index, trace in enumerate(view.traces):
            rows = {lane: row for lane, (stream_index, row) in enumerate(places) if stream_index == trace_index}
            if rows:
                buckets = round(self.span_s / trace.bucket_s)
                newest = trace.extremes[-buckets:, :, list(rows.values())]
                extremes[:, list(rows)] = column_extremes(newest, buckets, columns)
        return extremes

    def _marks(self, view: View) -> list[Mark]:
        """Return the latest markers, at their times relative to the newest sample."""
        now_s = max(trace.end_s for trace in view.traces)
        marks = []
        for marker in view.snapshot.markers[-_MOST_MARKS:]:
            time_s = marker.time_s + marker.clock_offset_s - now_s
            marks.append(Mark(time_s, time_s, self._theme.purple, marker.text))
        return marks
