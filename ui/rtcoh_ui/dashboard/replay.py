"""The toolbar that pauses a file's replay, seeks in it and sets its speed."""

from concurrent.futures import Future

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QMouseEvent
from PyQt6.QtWidgets import QComboBox, QSlider, QToolBar

from rtcoh.live.operator import Operator
from rtcoh.report.text import words
from rtcoh.source.replay import Replay
from rtcoh_ui.widgets.background import in_background
from rtcoh_ui.widgets.basic import Label, not_none

_SPEEDS = (0.25, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0)
_HANDLE_WIDTH = 14  # pixels


class _JumpingSlider(QSlider):
    """A slider whose handle jumps to a click, where Qt's own moves by a page."""

    def mousePressEvent(self, ev: QMouseEvent | None) -> None:
        """Put the handle under the pointer, so that Qt then begins to drag it."""
        if ev and self.maximum():
            share = (ev.position().x() - _HANDLE_WIDTH / 2) / (self.width() - _HANDLE_WIDTH)
            self.setSliderPosition(round(self.maximum() * share))
        super().mousePressEvent(ev)


class ReplayBar(QToolBar):
    """The toolbar of a replay: pause, a slider in whole seconds of the file, and the speed."""

    def __init__(self, operator: Operator, replay: Replay) -> None:
        super().__init__("Replay")
        self.setObjectName("Replay")
        self.setMovable(False)
        self._operator = operator
        self._replay = replay

        self.pause = not_none(self.addAction("Pause"))
        self.pause.setCheckable(True)
        self.pause.setShortcut("Space")
        self.pause.toggled.connect(self._set_paused)

        self.slider = _JumpingSlider(Qt.Orientation.Horizontal)
        self.slider.setToolTip("Seeking restarts the coherence.")
        self.slider.setRange(0, 0)  # until the file's length is known
        self.slider.setTracking(False)  # seek only when the handle is let go
        self.slider.valueChanged.connect(self._seek)
        self.position = Label(tone="dim")

        self._speeds = sorted({*_SPEEDS, replay.speed})
        self.speed = QComboBox()
        self.speed.addItems(f"{speed:g}×" if speed else "full speed" for speed in self._speeds)
        self.speed.setCurrentIndex(self._speeds.index(replay.speed))
        self.speed.currentIndexChanged.connect(self._set_speed)

        for widget in (self.slider, self.position, self.speed):
            self.addWidget(widget)
        in_background(self, replay.measure_duration_s, self._show_duration)

    def _set_paused(self, paused: bool) -> None:
        """Pause or resume the replay, and word the button to match."""
        self._replay.paused = paused
        self.pause.setText("Paused: play" if paused else "Pause")

    def _set_speed(self, index: int) -> None:
        """Set the replay's speed to that at this index of the drop-down list."""
        self._replay.speed = self._speeds[index]

    def _show_duration(self, future: Future[float]) -> None:
        """Extend the slider over the file's length in seconds, if that could be measured."""
        if future.exception() is None and future.result() > 0:
            self.slider.setMaximum(round(future.result()))

    def _seek(self, time_s: int) -> None:
        """Replay from `time_s` seconds after the file's first sample, which begins the result anew."""
        self._operator.dismiss_outcome()
        self._operator.session.seek(time_s)

    def refresh(self) -> None:
        """Move the slider and its clock to the replay's position, unless the user is dragging it."""
        self.slider.setEnabled(not self._operator.session.recording)
        if not self.slider.isSliderDown():
            self.slider.blockSignals(True)  # following the replay is no seek
            self.slider.setValue(round(self._replay.position_s))
            self.slider.blockSignals(False)
        self.position.setText(f"{words.clock(self.slider.sliderPosition())} of {words.clock(self.slider.maximum())}")
