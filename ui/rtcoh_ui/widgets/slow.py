"""The base of the pages whose numbers are too slow to compute on the windows' thread."""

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
_REST_FACTOR = 3  # after a job, the page rests for this many times as long as the job took


class SlowPanel(PlotPanel, Generic[T]):
    """A plot that is computed on another thread: only while it can be seen, and for a quarter of the time at most.

    A subclass provides `make_job` and `draw_result`.

    Attributes
    ----------
    text : Label
        The line above the plot.
    shown : object or None
        The result of the latest job that was drawn.
    """

    def __init__(self, theme: Theme, x_label: str, y_label: str) -> None:
        super().__init__(theme, x_label, y_label)
        self.text = self.add_legend("", theme.text)
        self.shown: T | None = None
        self._busy = False
        self._rest_until_s = 0.0
        self._chosen_pair = -1

    def draw(self, view: View, pair: int) -> bool:
        """Start to compute the plot in the background if that is due, and return whether it was started.

        It is due if the page is visible, its result in `view` or the index `pair` is new, and the last computation and
        the pause after it are over.
        """
        if pair != self._chosen_pair:  # the old pair's curves must not pass for the new one's
            self._chosen_pair = pair
            self._rest_until_s = 0.0
            self.blank("Working…")
        if self._busy or time.monotonic() < self._rest_until_s:
            return False
        return super().draw(view, pair)

    def blank(self, text: str) -> None:
        """Empty all curves, and show this text above the plot."""
        self.text.setText(text)
        for item in self.plot.getPlotItem().items:
            if isinstance(item, pg.PlotCurveItem):
                item.setData([], [])

    def redraw(self, view: View, pair: int) -> None:
        """Start to compute the plot in the background, from `view` for the pair with the index `pair`.

        Its result or error is shown later, if that pair is still chosen.
        """
        started_s = time.monotonic()

        def show_outcome(future: Future[T]) -> None:
            self._busy = False
            if pair != self._chosen_pair:
                return
            now_s = time.monotonic()
            self._rest_until_s = now_s + _REST_FACTOR * (now_s - started_s)
            error = future.exception()
            if error:
                self.blank(for_window(explain(error)))
                return
            self.blank("")
            self.shown = future.result()
            self.text.setText(self.draw_result(future.result()))

        self._busy = True
        in_background(self, self.make_job(view, pair), show_outcome)

    @abstractmethod
    def make_job(self, view: View, pair: int) -> Callable[[], T]:
        """Return the function that computes the page's result from `view` for `pair`. It runs on another thread."""

    @abstractmethod
    def draw_result(self, result: T) -> str:
        """Draw what the function from `make_job` has computed, and return the line of text that goes above the plot."""
