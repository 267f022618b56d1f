"""The traces with their controls: time base, scale, and which channels."""

from collections.abc import Collection, Sequence
from typing import Self

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QWheelEvent
from PyQt6.QtWidgets import QDialog, QListWidget, QListWidgetItem, QScrollBar, QWidget

from rtcoh.protocol.model import Protocol
from rtcoh.protocol.selection import excluded_channels
from rtcoh_ui.widgets.basic import Choice, Label, Signal, button, check_state, column, not_none, open_once, row
from rtcoh_ui.widgets.page import Panel
from rtcoh_ui.widgets.theme import Theme
from rtcoh_ui.widgets.traces.canvas import TraceCanvas
from rtcoh_ui.widgets.traces.gains import MODES

DEFAULT_SPAN_S = 10.0
WHEEL_NOTCH = 120  # Qt's angle for one notch of a mouse wheel
_LANES_PER_NOTCH = 2


def unused_channels(protocol: Protocol, names: Sequence[str]) -> set[str]:
    """Return those of the channel `names` that `protocol` marks as unused. Their traces start hidden.

    A bad channel is not among them, so that the operator can see whether it recovers.
    """
    return excluded_channels(protocol.channels.model_copy(update={"bad": ()}), list(names))


def _span_text(span_s: float) -> str:
    """Return a length of time as in "30 s", or from two minutes on as in "5 min"."""
    return f"{span_s:g} s" if span_s < 120 else f"{span_s / 60:g} min"


class TraceView(Panel):
    """A trace canvas under a bar of controls. A subclass gives the canvas its pictures.

    The signal `changed` says that the user has changed a control, so that the picture must be made anew.

    Parameters
    ----------
    theme : Theme
    spans_s : sequence of float
        The lengths of time that the user can choose to see.
    """

    changed = Signal()

    def __init__(self, theme: Theme, spans_s: Sequence[float]) -> None:
        super().__init__()
        self.spans_s = spans_s
        # Both say for each channel, in the order of the lanes, whether it is shown.
        self._chosen: dict[str, bool] = {}  # as the user left the chooser
        self._offered: dict[str, bool] = {}  # that, with the defaults for all other channels

        self.canvas = TraceCanvas(theme)
        self._scroll = QScrollBar(Qt.Orientation.Vertical)
        self.span = Choice(map(_span_text, spans_s), "How much time is shown")
        self.span.setCurrentText(_span_text(DEFAULT_SPAN_S))
        self.scale = Choice(MODES, "Shared: channels of one type can be compared by eye. Own: each fills its lane.")
        self.smaller = button("−", lambda: self._zoom(larger=False))
        self.larger = button("+", lambda: self._zoom(larger=True))
        choose_channels = button("Channels…", self._choose_channels)

        self.setObjectName("traces")
        self.bar = row(self.span, self.scale, self.smaller, self.larger, choose_channels)
        self.bar.addStretch()
        self.bar.setContentsMargins(6, 0, 6, 0)
        self.bar.setSpacing(4)
        self.rows = column(self.bar, row(self.canvas, self._scroll))
        self.rows.setContentsMargins(0, 2, 0, 0)
        self.rows.setSpacing(2)
        self.rows.setStretch(1, 1)
        self.setLayout(self.rows)

        self.scale.currentTextChanged.connect(self._set_scale_mode)
        for signal in (self.span.currentIndexChanged, self.scale.currentIndexChanged, self._scroll.valueChanged):
            signal.connect(lambda _: self.changed.emit())

    @property
    def span_s(self) -> float:
        """The length of time that the user has chosen to see."""
        return self.spans_s[self.span.currentIndex()]

    def wheelEvent(self, a0: QWheelEvent | None) -> None:
        """Scroll through the channels."""
        notches = not_none(a0).angleDelta().y() / WHEEL_NOTCH
        self._scroll.setValue(self._scroll.value() - round(_LANES_PER_NOTCH * notches))

    def continue_from(self, old: Self) -> None:
        """Take over the chosen channels, time span and scales from the view that this one replaces."""
        self._chosen = old._chosen
        self.canvas.gains = old.canvas.gains
        self.span.setCurrentIndex(old.span.currentIndex())
        self.scale.setCurrentIndex(old.scale.currentIndex())

    def channels_in_view(self, names: Sequence[str], pair: Collection[str], unused: Collection[str]) -> list[str]:
        """Return the channels to draw, from the top down, and fit the scroll bar to the others.

        Parameters
        ----------
        names : sequence of str
            All channels.
        pair : collection of str
            The chosen pair. It is always in view: if not all channels fit, it stays at the top.
        unused : collection of str
            The channels that are hidden until the user ticks them.
        """
        chosen = {name: shown for name, shown in self._chosen.items() if name in names}
        defaults = {name: name not in unused for name in names if name not in chosen}
        self._offered = chosen | defaults
        wanted = [name for name, shown in self._offered.items() if shown or name in pair]

        pinned = []
        if len(wanted) > self.canvas.most_lanes:
            pinned = [name for name in pair if name in self._offered]
        scrolling = [name for name in wanted if name not in pinned]
        free_lanes = self.canvas.most_lanes - len(pinned)
        self._scroll.setRange(0, max(0, len(scrolling) - free_lanes))
        self._scroll.setVisible(self._scroll.maximum() > 0)
        first = self._scroll.value()
        return pinned + scrolling[first : first + free_lanes]

    def _set_scale_mode(self, mode: str) -> None:
        """Set the vertical scales to `SHARED` within a channel type, each channel's `OWN`, or `FIXED`."""
        self.canvas.gains.mode = mode

    def _zoom(self, larger: bool) -> None:
        """Make the traces one step larger or smaller, which also fixes their scale."""
        self.canvas.gains.zoom(larger)
        self.scale.setCurrentText(self.canvas.gains.mode)
        self.changed.emit()

    def _choose_channels(self) -> None:
        """Open the dialog in which the user ticks and orders the traces."""
        dialog = _ChannelChooser(self, self._offered)

        def apply() -> None:
            self._chosen = dialog.choice()
            self.changed.emit()

        dialog.accepted.connect(apply)
        open_once(dialog)


class _ChannelChooser(QDialog):
    """A dialog that chooses which traces are drawn, and in what order. `shown` is the present choice."""

    def __init__(self, parent: QWidget, shown: dict[str, bool]) -> None:
        super().__init__(parent)
        self.setWindowTitle("rtcoh – traces")
        self._list = QListWidget()
        self._list.setDragDropMode(QListWidget.DragDropMode.InternalMove)
        for name, ticked in shown.items():
            QListWidgetItem(name, self._list).setCheckState(check_state(ticked))
        buttons = row(
            button("All", lambda: self._tick_all(True)),
            button("None", lambda: self._tick_all(False)),
            None,
            button("OK", self.accept),
        )
        hint = Label("Tick the traces to draw. Drag to put them in order.", "dim")
        self.setLayout(column(hint, self._list, buttons))

    def choice(self) -> dict[str, bool]:
        """Return whether each channel is ticked, in the order of the list."""
        return {item.text(): item.checkState() == Qt.CheckState.Checked for item in self._items()}

    def _items(self) -> list[QListWidgetItem]:
        """Return the list's items, one for each channel, in their present order."""
        return [not_none(self._list.item(index)) for index in range(self._list.count())]

    def _tick_all(self, ticked: bool) -> None:
        """Tick all channels, or untick them all."""
        for item in self._items():
            item.setCheckState(check_state(ticked))
