"""A page whose numbers take time."""

import time
from abc import abstractmethod
from collections.abc import Callable
from concurrent.futures import Future
from typing import Generic, TypeVar

import pyqtgraph as pg

from rtcoh.basics.log import explain
from rtcoh.live.view import View
from rtcoh_ui.widgets.background import in_background
from rtcoh_ui.widgets.plots import PlotPanel
from rtcoh_ui.widgets.theme import Theme
from rtcoh_ui.widgets.wording import for_window

T = TypeVar("T")
_REST_FACTOR = 3


class SlowPanel(PlotPanel, Generic[T]):
    """Works only while it can be seen, on another thread, and for a quarter of the time at most."""

    def __init__(self, theme: Theme, x_label: str, y_label: str) -> None:
        super().__init__(theme, x_label, y_label)
        self.text = self.legend("", theme.text)
        self.shown: T | None = None
        self._busy, self._free_at_s, self._pair = False, 0.0, -1

    def draw(self, view: View, pair: int) -> bool:
        if pair != self._pair:
            self._pair, self._free_at_s = pair, 0.0
            self.blank("Working…")
        return not self._busy and time.monotonic() >= self._free_at_s and super().draw(view, pair)

    def blank(self, text: str) -> None:
        self.text.setText(text)
        for item in self.plot.getPlotItem().items:
            if isinstance(item, pg.PlotCurveItem):
                item.setData([], [])

    def redraw(self, view: View, pair: int) -> None:
        began_s = time.monotonic()

        def done(future: Future[T]) -> None:
            self._busy, now_s = False, time.monotonic()
            if pair != self._pair:
                return
            self._free_at_s = now_s + _REST_FACTOR * (now_s - began_s)
            self.blank(for_window(explain(error)) if (error := future.exception()) else "")
            if not error:
                self.shown = future.result()
                self.text.setText(self.present(future.result()))

        self._busy = True
        in_background(self, self.job(view, pair), done)

    @abstractmethod
    def job(self, view: View, pair: int) -> Callable[[], T]:
        """What the other thread is to do."""

    @abstractmethod
    def present(self, result: T) -> str:
        """Subclasses draw here, and return a line of text."""
