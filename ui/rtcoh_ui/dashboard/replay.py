"""Pause, seek and speed for a file."""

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


class _Slider(QSlider):
    """The place in a file."""

    def mousePressEvent(self, ev: QMouseEvent | None) -> None:
        """The handle jumps to a click."""
        if ev and self.maximum():
            self.setSliderPosition(round(self.maximum() * (ev.position().x() - 7) / (self.width() - 14)))
        super().mousePressEvent(ev)


class ReplayBar(QToolBar):
    """The toolbar of a replay."""

    def __init__(self, operator: Operator, replay: Replay) -> None:
        super().__init__("Replay")
        self.setObjectName("Replay")
        self.setMovable(False)
        self._operator, self._replay = operator, replay
        self.pause = not_none(self.addAction("Pause"))
        self.pause.setCheckable(True)
        self.pause.setShortcut("Space")
        self.pause.toggled.connect(self._pause)
        self.slider, self.position, self.speed = _Slider(Qt.Orientation.Horizontal), Label(tone="dim"), QComboBox()
        self.slider.setToolTip("Seeking restarts the coherence.")
        self.slider.setRange(0, 0)
        self.slider.setTracking(False)
        self.slider.valueChanged.connect(self._seek)
        speeds = sorted({*_SPEEDS, replay.speed})
        self.speed.addItems(f"{speed:g}×" if speed else "full speed" for speed in speeds)
        self.speed.setCurrentIndex(speeds.index(replay.speed))
        self.speed.currentIndexChanged.connect(lambda at: setattr(replay, "speed", speeds[at]))
        for widget in (self.slider, self.position, self.speed):
            self.addWidget(widget)
        in_background(self, replay.measure, self._measured)

    def _pause(self, paused: bool) -> None:
        self._replay.paused = paused
        self.pause.setText("Paused: play" if paused else "Pause")

    def _measured(self, future: Future[float]) -> None:
        if future.exception() is None and future.result() > 0:
            self.slider.setMaximum(round(future.result()))

    def _seek(self, seconds: int) -> None:
        self._operator.dismiss()
        self._operator.session.seek(seconds)

    def refresh(self) -> None:
        self.slider.setEnabled(not self._operator.session.recording)
        if not self.slider.isSliderDown():
            self.slider.blockSignals(True)
            self.slider.setValue(round(self._replay.position_s))
            self.slider.blockSignals(False)
        self.position.setText(f"{words.clock(self.slider.sliderPosition())} of {words.clock(self.slider.maximum())}")
