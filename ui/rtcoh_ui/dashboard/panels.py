"""The docks, and their usual places."""

from collections.abc import Callable, Iterable, Mapping

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QDockWidget, QMainWindow, QTabWidget, QWidget

from rtcoh.live.view import View
from rtcoh_ui.dashboard.effort import EffortPanel
from rtcoh_ui.dashboard.traces import TracePanel
from rtcoh_ui.dashboard.trial import TrialPanel
from rtcoh_ui.pages.coherence.pages import coherence_pages
from rtcoh_ui.pages.decomposition.pages import decomposition_pages
from rtcoh_ui.pages.grid.pages import grid_pages
from rtcoh_ui.pages.learned.pages import learned_pages
from rtcoh_ui.pages.locked.pages import locked_pages
from rtcoh_ui.pages.units.pages import units_pages
from rtcoh_ui.widgets.page import Look, Page, Tab
from rtcoh_ui.widgets.quality import DevicePanel, FindingsPanel
from rtcoh_ui.widgets.tables import TrialsPanel
from rtcoh_ui.widgets.terms import TERMS

PAGES: list[Callable[[Look], Iterable[Tab]]] = [
    coherence_pages,
    decomposition_pages,
    grid_pages,
    learned_pages,
    locked_pages,
    units_pages,
]
_ACROSS, _DOWN = Qt.Orientation.Horizontal, Qt.Orientation.Vertical


def _tabs(pages: Mapping[str, QWidget]) -> QTabWidget:
    tabs = QTabWidget()
    tabs.setTabBarAutoHide(True)
    tabs.setAttribute(Qt.WidgetAttribute.WA_StyledBackground)
    for title, page in pages.items():
        tabs.setTabToolTip(tabs.addTab(page, title), TERMS.get(title, ""))
    return tabs


class Panels:
    """All of the dashboard's panels. They are made anew for another protocol or theme."""

    def __init__(self, window: QMainWindow, look: Look, runs: Page) -> None:
        self._window, theme = window, look.theme
        self.traces, self.effort, self.findings = TracePanel(theme), EffortPanel(theme), FindingsPanel(theme)
        self.trial, self.devices = TrialPanel(), DevicePanel()
        self.docks: dict[str, QDockWidget] = {}
        tabs = [*(tab for pages in PAGES for tab in pages(look)), Tab("Quality", "Trials", TrialsPanel())]
        tabs += [Tab("Coherence", "Runs", runs)]
        self.pages = {tab.title: tab.page for tab in tabs}
        self._plots = [*self.pages.values()]

        docked: dict[str, dict[str, QWidget]] = {"Signals": {"Traces": self.traces}, "Coherence": {}, "Details": {}}
        docked["Quality"] = {"Warnings": self.findings, "Devices": self.devices}
        for tab in tabs:
            docked[tab.dock][tab.title] = tab.page
        self._tab_widgets = [*map(_tabs, docked.values())]
        for tab in reversed(tabs):
            if tab.in_front:
                self.bring_up(tab.page)
        traces, spectrum, history, quality = map(self._dock, docked, self._tab_widgets)
        effort, trial = self._dock("Effort", self.effort), self._dock("Trial", self.trial)
        window.setDockOptions(QMainWindow.DockOption.AllowNestedDocks)
        window.addDockWidget(Qt.DockWidgetArea.LeftDockWidgetArea, traces)
        window.splitDockWidget(traces, spectrum, _ACROSS)
        window.splitDockWidget(spectrum, effort, _ACROSS)
        for upper, lower in ((traces, quality), (spectrum, history), (effort, trial)):
            window.splitDockWidget(upper, lower, _DOWN)
        window.resizeDocks([traces, spectrum, effort], [540, 560, 230], _ACROSS)
        window.resizeDocks([traces, quality, spectrum, history, effort, trial], [440, 190, 385, 245, 430, 200], _DOWN)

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
        count = sum(finding.active for finding in view.findings)
        if (title := f"Warnings ({count})" if count else "Warnings") != self._tab_widgets[-1].tabText(0):
            self._tab_widgets[-1].setTabText(0, title)
        # One plot a frame, because the subject's screen shares this thread.
        for plot in list(self._plots):
            if plot.draw(view, pair) and not all_at_once:
                self._plots.append(self._plots.pop(self._plots.index(plot)))
                break

    def continue_from(self, old: "Panels", same_result: bool) -> None:
        """The open pages stay open, unless a new one comes to the front."""
        self.traces.continue_from(old.traces)
        for title, page in self.pages.items() if same_result else ():
            page.continue_from(old.pages[title])
        for tabs, before in zip(self._tab_widgets, old._tab_widgets, strict=True):
            titles, earlier = ([each.tabText(at) for at in range(each.count())] for each in (tabs, before))
            if titles[tabs.currentIndex()] in earlier and earlier[before.currentIndex()] in titles:
                tabs.setCurrentIndex(titles.index(earlier[before.currentIndex()]))

    def remove(self) -> None:
        for dock in self.docks.values():
            self._window.removeDockWidget(dock)
            dock.setObjectName("")
            dock.deleteLater()
