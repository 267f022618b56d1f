"""The traces with their controls: time base, scale, and which channels."""

from collections.abc import Collection, Sequence
from typing import Self

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QWheelEvent
from PyQt6.QtWidgets import QDialog, QListWidget, QListWidgetItem, QScrollBar, QWidget

from rtcoh_ui.widgets.basic import Choice, Label, Signal, button, column, not_none, row
from rtcoh_ui.widgets.page import Panel
from rtcoh_ui.widgets.theme import Theme
from rtcoh_ui.widgets.traces.canvas import TraceCanvas
from rtcoh_ui.widgets.traces.gains import MODES

_TICKED = Qt.CheckState.Checked


class TraceView(Panel):
    """`changed` says that the picture must be made anew."""

    changed = Signal()

    def __init__(self, theme: Theme, spans_s: Sequence[float]) -> None:
        super().__init__()
        self.canvas, self._scroll, self.spans_s = TraceCanvas(theme), QScrollBar(Qt.Orientation.Vertical), spans_s
        self.span = Choice((f"{s:g} s" if s < 120 else f"{s / 60:g} min" for s in spans_s), "How much time is shown")
        self.span.setCurrentText("10 s")
        self.scale = Choice(MODES, "Shared: channels of one kind can be compared by eye. Own: each fills its lane.")
        self._order: dict[str, bool] = {}
        self._offered: dict[str, bool] = {}
        self.smaller, self.larger = button("−", lambda: self._zoom(False)), button("+", lambda: self._zoom(True))
        self.bar = row(self.span, self.scale, self.smaller, self.larger, button("Channels…", self._choose), None)
        self.bar.setContentsMargins(6, 0, 6, 0)
        self.bar.setSpacing(4)
        self.setObjectName("traces")
        self.rows = column(self.bar, row(self.canvas, self._scroll))
        self.rows.setContentsMargins(0, 2, 0, 0)
        self.rows.setSpacing(2)
        self.rows.setStretch(1, 1)
        self.setLayout(self.rows)
        self.scale.currentTextChanged.connect(lambda mode: setattr(self.canvas.gains, "mode", mode))
        for signal in (self.span.currentIndexChanged, self.scale.currentIndexChanged, self._scroll.valueChanged):
            signal.connect(lambda _: self.changed.emit())

    @property
    def span_s(self) -> float:
        return self.spans_s[self.span.currentIndex()]

    def wheelEvent(self, a0: QWheelEvent | None) -> None:
        self._scroll.setValue(self._scroll.value() - round(not_none(a0).angleDelta().y() / 60))

    def continue_from(self, old: Self) -> None:
        self._order, self.canvas.gains = old._order, old.canvas.gains
        self.span.setCurrentIndex(old.span.currentIndex())
        self.scale.setCurrentIndex(old.scale.currentIndex())

    def in_view(self, names: Sequence[str], pair: Collection[str], unused: Collection[str]) -> list[str]:
        """The chosen pair is always among them."""
        order = {name: shown for name, shown in self._order.items() if name in names}
        self._offered = order | {name: name not in unused for name in names if name not in order}
        wanted = [name for name, shown in self._offered.items() if shown or name in pair]
        pinned = [name for name in pair if name in self._offered] if len(wanted) > self.canvas.room else []
        others, room = [name for name in wanted if name not in pinned], self.canvas.room - len(pinned)
        self._scroll.setRange(0, max(0, len(others) - room))
        self._scroll.setVisible(self._scroll.maximum() > 0)
        return pinned + others[self._scroll.value() :][:room]

    def _zoom(self, larger: bool) -> None:
        self.canvas.gains.zoom(larger)
        self.scale.setCurrentText(self.canvas.gains.mode)
        self.changed.emit()

    def _choose(self) -> None:
        def take(order: dict[str, bool]) -> None:
            self._order = order
            self.changed.emit()

        dialog = _ChannelChooser(self, self._offered)
        dialog.accepted.connect(lambda: take({item.text(): item.checkState() == _TICKED for item in dialog.items()}))
        dialog.finished.connect(dialog.deleteLater)
        dialog.open()


class _ChannelChooser(QDialog):
    """Which traces are drawn, and in what order."""

    def __init__(self, parent: QWidget, shown: dict[str, bool]) -> None:
        super().__init__(parent)
        self.setWindowTitle("rtcoh – traces")
        self._list = QListWidget()
        self._list.setDragDropMode(QListWidget.DragDropMode.InternalMove)
        for name, ticked in shown.items():
            QListWidgetItem(name, self._list).setCheckState(_TICKED if ticked else Qt.CheckState.Unchecked)
        buttons = row(button("All", lambda: self._tick(True)), button("None", lambda: self._tick(False)), None)
        buttons.addWidget(button("OK", self.accept))
        self.setLayout(column(Label("Tick the traces to draw. Drag to put them in order.", "dim"), self._list, buttons))

    def items(self) -> list[QListWidgetItem]:
        return [not_none(self._list.item(at)) for at in range(self._list.count())]

    def _tick(self, ticked: bool) -> None:
        for item in self.items():
            item.setCheckState(_TICKED if ticked else Qt.CheckState.Unchecked)
