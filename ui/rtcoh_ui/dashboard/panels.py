"""The dashboard's docks: which panels and pages they hold, where they start, and when they are drawn."""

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
from rtcoh_ui.widgets.page import Page, PageContext, Tab
from rtcoh_ui.widgets.quality import DevicePanel, FindingsPanel
from rtcoh_ui.widgets.tables import TrialsPanel
from rtcoh_ui.widgets.terms import TERMS

PAGES: list[Callable[[PageContext], Iterable[Tab]]] = [
    coherence_pages,
    decomposition_pages,
    grid_pages,
    learned_pages,
    locked_pages,
    units_pages,
]
"""For each analysis, the function that yields its tabs. It yields none if the protocol has no use for them."""

_ACROSS = Qt.Orientation.Horizontal
_DOWN = Qt.Orientation.Vertical


def _tab_widget(pages: Mapping[str, QWidget]) -> QTabWidget:
    """Return these pages as tabs under their titles, each with its tooltip. A single page gets no tab bar."""
    tabs = QTabWidget()
    tabs.setTabBarAutoHide(True)
    tabs.setAttribute(Qt.WidgetAttribute.WA_StyledBackground)
    for title, page in pages.items():
        index = tabs.addTab(page, title)
        tabs.setTabToolTip(index, TERMS.get(title, ""))
    return tabs


def _tab_titles(tabs: QTabWidget) -> list[str]:
    """Return the titles of the tabs, from left to right."""
    return [tabs.tabText(index) for index in range(tabs.count())]


class Panels:
    """All of the dashboard's panels, docked into its window. They are made anew for another protocol or theme.

    Parameters
    ----------
    window : QMainWindow
    look : PageContext
        What the analyses make their pages from.
    runs : Page
        The list of the visit's runs, which the window makes because it takes the list's commands.

    Attributes
    ----------
    pages : dict of Page
        By the titles of their tabs.
    docks : dict of QDockWidget
        By their titles.
    """

    def __init__(self, window: QMainWindow, look: PageContext, runs: Page) -> None:
        self._window = window
        self.traces = TracePanel(look.theme)
        self.effort = EffortPanel(look.theme)
        self.findings = FindingsPanel(look.theme)
        self.trial = TrialPanel()
        self.devices = DevicePanel()

        tabs = [tab for make_tabs in PAGES for tab in make_tabs(look)]
        tabs.append(Tab("Quality", "Trials", TrialsPanel()))
        tabs.append(Tab("Coherence", "Runs", runs))
        self.pages = {tab.title: tab.page for tab in tabs}
        self._drawing_order = list(self.pages.values())

        contents: dict[str, dict[str, QWidget]] = {
            "Signals": {"Traces": self.traces},
            "Coherence": {},
            "Details": {},
            "Quality": {"Warnings": self.findings, "Devices": self.devices},
        }
        for tab in tabs:
            contents[tab.dock][tab.title] = tab.page
        self._tab_widgets = {dock: _tab_widget(pages) for dock, pages in contents.items()}
        for tab in reversed(tabs):  # where several of a dock ask for the front, the first gets it
            if tab.in_front:
                self.bring_to_front(tab.page)

        docked: dict[str, QWidget] = {**self._tab_widgets, "Effort": self.effort, "Trial": self.trial}
        self.docks = {title: self._make_dock(title, widget) for title, widget in docked.items()}
        self._arrange_docks()

    def _make_dock(self, title: str, panel: QWidget) -> QDockWidget:
        """Return a dock around a panel. It can be moved and floated, but not closed."""
        dock = QDockWidget(title, self._window)
        dock.setObjectName(title)  # by which Qt saves and restores its place
        dock.setWidget(panel)
        features = QDockWidget.DockWidgetFeature
        dock.setFeatures(features.DockWidgetMovable | features.DockWidgetFloatable)
        return dock

    def _arrange_docks(self) -> None:
        """Put the docks into their usual places: three columns, each of a tall dock above a low one."""
        window = self._window
        upper = [self.docks[title] for title in ("Signals", "Coherence", "Effort")]
        lower = [self.docks[title] for title in ("Quality", "Details", "Trial")]
        window.setDockOptions(QMainWindow.DockOption.AllowNestedDocks)
        window.addDockWidget(Qt.DockWidgetArea.LeftDockWidgetArea, upper[0])
        window.splitDockWidget(upper[0], upper[1], _ACROSS)
        window.splitDockWidget(upper[1], upper[2], _ACROSS)
        for upper_dock, lower_dock in zip(upper, lower, strict=True):
            window.splitDockWidget(upper_dock, lower_dock, _DOWN)
        window.resizeDocks(upper, [540, 560, 230], _ACROSS)
        window.resizeDocks([*upper, *lower], [440, 385, 430, 190, 245, 200], _DOWN)

    def bring_to_front(self, panel: QWidget) -> None:
        """Bring a panel's tab to the front of its dock."""
        for tabs in self._tab_widgets.values():
            if tabs.indexOf(panel) >= 0:
                tabs.setCurrentWidget(panel)

    def draw(self, view: View, pair: int, all_at_once: bool = False) -> None:
        """Draw one frame of `view` for the pair with the index `pair`.

        Of the visible analysis tabs that have a new result, only one is drawn unless `all_at_once`: the subject's
        screen shares this thread.
        """
        for panel in (self.traces, self.effort, self.findings, self.trial, self.devices):
            panel.draw(view, pair)
        self._show_warning_count(view)
        for page in list(self._drawing_order):
            was_drawn = page.draw(view, pair)
            if was_drawn and not all_at_once:
                # It goes to the back of the queue, so that the pages take turns.
                self._drawing_order.remove(page)
                self._drawing_order.append(page)
                break

    def _show_warning_count(self, view: View) -> None:
        """Put the number of active warnings into the title of their tab."""
        count = sum(finding.active for finding in view.findings)
        title = f"Warnings ({count})" if count else "Warnings"
        tabs = self._tab_widgets["Quality"]
        index = tabs.indexOf(self.findings)
        if title != tabs.tabText(index):
            tabs.setTabText(index, title)

    def continue_from(self, old: "Panels", same_result: bool) -> None:
        """Take over the trace settings and the open tabs of the `old` panels, which these replace.

        If they show the `same_result`, each tab also keeps the history that it has gathered, such as the spectrogram.
        """
        self.traces.continue_from(old.traces)
        if same_result:
            for title, page in self.pages.items():
                page.continue_from(old.pages[title])
        for dock, tabs in self._tab_widgets.items():
            old_tabs = old._tab_widgets[dock]
            titles = _tab_titles(tabs)
            old_titles = _tab_titles(old_tabs)
            was_open = old_titles[old_tabs.currentIndex()]
            new_page_is_in_front = titles[tabs.currentIndex()] not in old_titles
            if was_open in titles and not new_page_is_in_front:
                tabs.setCurrentIndex(titles.index(was_open))

    def remove(self) -> None:
        """Take all docks out of the window, and have Qt delete them."""
        for dock in self.docks.values():
            self._window.removeDockWidget(dock)
            dock.setObjectName("")  # until it is deleted, Qt must not take it for its successor
            dock.deleteLater()
