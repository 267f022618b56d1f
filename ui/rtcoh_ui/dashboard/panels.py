"""The docks, and their usual places."""

from collections.abc import Callable, Mapping

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QDockWidget, QMainWindow, QTabWidget, QWidget

from rtcoh.groups.norms import Norms
from rtcoh.live.view import View
from rtcoh_ui.dashboard.coherence import HistoryPanel, SpectrumPanel
from rtcoh_ui.dashboard.effort import EffortPanel
from rtcoh_ui.dashboard.maps import GridPanel, ScalpPanel, on_the_scalp
from rtcoh_ui.dashboard.matrix import MatrixPanel
from rtcoh_ui.dashboard.measures import CumulantPanel, GrangerPanel, MixingPanel, PhasePanel
from rtcoh_ui.dashboard.page import Page
from rtcoh_ui.dashboard.quality import DevicePanel, FindingsPanel
from rtcoh_ui.dashboard.spectra import PowerPanel, SpectrogramPanel
from rtcoh_ui.dashboard.traces import TracePanel
from rtcoh_ui.dashboard.trial import TrialPanel
from rtcoh_ui.dashboard.units import UnitsPanel
from rtcoh_ui.theme import Theme

_ACROSS, _DOWN = Qt.Orientation.Horizontal, Qt.Orientation.Vertical


def _tabs(pages: Mapping[str, QWidget]) -> QTabWidget:
    tabs = QTabWidget()
    tabs.setTabBarAutoHide(True)
    tabs.setAttribute(Qt.WidgetAttribute.WA_StyledBackground)
    for title, page in pages.items():
        tabs.addTab(page, title)
    return tabs


class Panels:
    """Made anew for another protocol or theme."""

    def __init__(
        self, window: QMainWindow, view: View, theme: Theme, choose_pair: Callable[[int], None], norms: Norms | None
    ) -> None:
        self._window, protocol = window, view.snapshot.protocol
        self.traces, self.effort, self.findings = TracePanel(theme), EffortPanel(theme), FindingsPanel(theme)
        self.trial, self.devices = TrialPanel(), DevicePanel()
        self.spectrum, self.history = SpectrumPanel(theme, protocol, norms), HistoryPanel(theme, protocol)
        self.spectrogram, self.power = SpectrogramPanel(theme, protocol), PowerPanel(theme, protocol)
        self.matrix = MatrixPanel(theme, view.snapshot.pairs, choose_pair)
        self.docks: dict[str, QDockWidget] = {}

        snapshot, measures = view.snapshot, protocol.measures
        details: dict[str, Page] = {"Over time": self.history, "Spectrogram": self.spectrogram, "Power": self.power}
        details |= {"Pairs": self.matrix, "Phase": PhasePanel(theme, protocol), "Mixing": MixingPanel(theme, protocol)}
        details |= {"Cumulant": CumulantPanel(theme, protocol)} if measures.cumulant_s else {}
        details |= {"Granger": GrangerPanel(theme, protocol)} if measures.granger_order else {}
        places: dict[str, Page] = {"Scalp": ScalpPanel(theme)} if on_the_scalp(snapshot.pairs) else {}
        places |= {"Grid": GridPanel(theme)} if snapshot.grid else {}
        places |= {"Units": UnitsPanel(theme, bool(protocol.units.sort))} if snapshot.units else {}
        self.pages = details | places
        self._plots = [self.spectrum, *self.pages.values()]

        self._tab_widgets = [
            _tabs({"Traces": self.traces, **places}),
            _tabs({"Warnings": self.findings, "Devices": self.devices}),
            _tabs(details),
        ]
        self.bring_up(places.get("Grid") or places.get("Units") or self.traces)
        traces, quality = self._dock("Signals", self._tab_widgets[0]), self._dock("Quality", self._tab_widgets[1])
        spectrum, history = self._dock("Coherence", self.spectrum), self._dock("Details", self._tab_widgets[2])
        effort, trial = self._dock("Effort", self.effort), self._dock("Trial", self.trial)
        window.setDockOptions(QMainWindow.DockOption.AllowNestedDocks)
        window.addDockWidget(Qt.DockWidgetArea.LeftDockWidgetArea, traces)
        window.splitDockWidget(traces, spectrum, _ACROSS)
        window.splitDockWidget(spectrum, effort, _ACROSS)
        for upper, lower in ((traces, quality), (spectrum, history), (effort, trial)):
            window.splitDockWidget(upper, lower, _DOWN)
        window.resizeDocks([traces, spectrum, effort], [540, 560, 230], _ACROSS)
        window.resizeDocks([traces, quality, spectrum, history, effort, trial], [470, 160, 365, 265, 430, 200], _DOWN)

    def _dock(self, title: str, panel: QWidget) -> QDockWidget:
        self.docks[title] = dock = QDockWidget(title, self._window)
        dock.setObjectName(title)
        dock.setWidget(panel)
        dock.setFeatures(
            QDockWidget.DockWidgetFeature.DockWidgetMovable | QDockWidget.DockWidgetFeature.DockWidgetFloatable
        )
        return dock

    def bring_up(self, panel: QWidget) -> None:
        for tabs in self._tab_widgets:
            if tabs.indexOf(panel) >= 0:
                tabs.setCurrentWidget(panel)

    def draw(self, view: View, pair: int, all_at_once: bool = False) -> None:
        for panel in (self.traces, self.effort, self.findings, self.trial, self.devices):
            panel.draw(view, pair)
        # One plot a frame, because the subject's screen shares this thread.
        for plot in list(self._plots):
            if plot.draw(view, pair) and not all_at_once:
                self._plots.append(self._plots.pop(self._plots.index(plot)))
                break

    def continue_from(self, old: "Panels") -> None:
        """For the same result in another theme or layout."""
        self.spectrogram.continue_from(old.spectrogram)
        for tabs, before in zip(self._tab_widgets, old._tab_widgets, strict=True):
            tabs.setCurrentIndex(before.currentIndex())

    def remove(self) -> None:
        for dock in self.docks.values():
            self._window.removeDockWidget(dock)
            dock.setObjectName("")
            dock.deleteLater()
