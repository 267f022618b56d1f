"""The main window: a toolbar, and panels in docks."""

from datetime import datetime
from pathlib import Path

from PyQt6.QtCore import Qt, QTimer
from PyQt6.QtGui import QAction
from PyQt6.QtWidgets import QComboBox, QDockWidget, QMainWindow, QToolBar, QToolButton, QWidget

from rtcoh.errors import InputError, RunError
from rtcoh.live.session import Session
from rtcoh_ui import words
from rtcoh_ui.dashboard.coherence import HistoryPanel, SpectrumPanel
from rtcoh_ui.dashboard.effort import EffortPanel
from rtcoh_ui.dashboard.findings import FindingsPanel
from rtcoh_ui.dashboard.traces import TracePanel
from rtcoh_ui.theme import Theme
from rtcoh_ui.widgets import Label, message_box

_FRAME_MS = 33


class Dashboard(QMainWindow):
    def __init__(self, session: Session, theme: Theme) -> None:
        super().__init__()
        self._session = session
        self.setWindowTitle(f"rtcoh – {session.streams[0].name}")
        self.traces, self.effort, self.findings = TracePanel(theme), EffortPanel(theme), FindingsPanel(theme)
        self.spectrum, self.history = (
            SpectrumPanel(theme, session.protocol),
            HistoryPanel(theme, session.protocol),
        )
        self._build_toolbar()
        self._build_docks()
        self._timer = QTimer(self)
        self._timer.timeout.connect(self.refresh)
        self._timer.start(_FRAME_MS)

    def _build_toolbar(self) -> None:
        self.record = QAction("● Record", self)
        self.record.setCheckable(True)
        self.record.setShortcut("Ctrl+R")
        self.record.setToolTip("Record to a new file. The whole-trial result starts anew. (Ctrl+R)")
        self.record.triggered.connect(self._toggle_recording)
        self.record_button = QToolButton()
        self.record_button.setObjectName("record")
        self.record_button.setDefaultAction(self.record)
        self.pair = QComboBox()
        self.pair.addItems(map(words.pair_name, self._session.view().snapshot.pairs))
        self.clock, self.status = Label(size=1.25), Label(tone="dim")
        toolbar = QToolBar("Controls")
        toolbar.setMovable(False)
        for widget in (
            self.record_button,
            Label("  Pair", "dim"),
            self.pair,
            Label(" "),
            self.clock,
            Label(" "),
            self.status,
        ):
            toolbar.addWidget(widget)
        self.addToolBar(toolbar)

    def _build_docks(self) -> None:
        def dock(title: str, panel: QWidget) -> QDockWidget:
            result = QDockWidget(title, self)
            result.setWidget(panel)
            result.setFeatures(QDockWidget.DockWidgetFeature.DockWidgetMovable)
            return result

        across, down = Qt.Orientation.Horizontal, Qt.Orientation.Vertical
        traces, findings = dock("Signals", self.traces), dock("Quality", self.findings)
        spectrum, history = dock("Coherence", self.spectrum), dock("Band coherence over time", self.history)
        effort = dock("Effort", self.effort)
        self.setDockNestingEnabled(True)
        self.addDockWidget(Qt.DockWidgetArea.LeftDockWidgetArea, traces)
        self.splitDockWidget(traces, spectrum, across)
        self.splitDockWidget(spectrum, effort, across)
        self.splitDockWidget(traces, findings, down)
        self.splitDockWidget(spectrum, history, down)
        self.resize(1340, 700)
        self.resizeDocks([traces, spectrum, effort], [580, 540, 200], across)
        self.resizeDocks([traces, findings, spectrum, history], [520, 120, 400, 240], down)

    def refresh(self) -> None:
        view = self._session.view()
        for panel in (self.traces, self.effort, self.findings, self.spectrum, self.history):
            panel.draw(view, self.pair.currentIndex())
        recording = view.recording is not None and not view.recording.closed
        self.record.setChecked(recording)
        self.record.setText("■ Stop" if recording else "● Record")
        self.record.setEnabled(view.running)
        self.clock.setText(words.clock(view.snapshot.time_s) + ("" if view.running else "  ended"))
        self.status.say(words.recording(view.recording), "bad" if view.recording and view.recording.error else "dim")

    def _toggle_recording(self, wanted: bool) -> None:
        try:
            if wanted:
                self._session.start_recording(Path(f"rtcoh_{datetime.now():%Y-%m-%d_%H%M%S}.xdf").absolute())
            else:
                self._session.stop_recording()
        except (InputError, RunError) as error:
            message_box(self, str(error)).open()
        self.refresh()
