"""What a page of the dashboard is, and what an analysis needs to make its pages."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Literal, NamedTuple, Self

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QWidget

from rtcoh.groups.norms import Norms
from rtcoh.live.operator import Operator
from rtcoh.live.view import View
from rtcoh.results.snapshot import Snapshot
from rtcoh_ui.widgets.theme import Theme


class Panel(QWidget):
    """A widget with the theme's background for panels."""

    def __init__(self) -> None:
        super().__init__()
        self.setObjectName("panel")
        self.setAttribute(Qt.WidgetAttribute.WA_StyledBackground)


class Page(Panel):
    """A tab of the dashboard. It redraws only while it can be seen, and only for a new result or another pair."""

    def __init__(self) -> None:
        super().__init__()
        self._drawn_subject: object = None
        self._drawn_pair = -1

    def draw(self, view: View, pair: int) -> bool:
        """Redraw if the page is visible and its result in `view` or the index `pair` is new. Return whether it was."""
        subject = self.shown_part(view)
        if subject is None or self.visibleRegion().isEmpty():
            return False
        if subject is self._drawn_subject and pair == self._drawn_pair:
            return False
        self._drawn_subject = subject
        self._drawn_pair = pair
        self.redraw(view, pair)
        return True

    def invalidate(self) -> None:
        """Make the next `draw` redraw the page, even if its result is the same."""
        self._drawn_subject = None
        self._drawn_pair = -1

    def shown_part(self, view: View) -> object:
        """Return the part of the view that this page shows, or None while there is nothing to show.

        The page is redrawn whenever this is another object. By default it is the coherence.
        """
        return view.snapshot.coherence

    def continue_from(self, old: Self) -> None:
        """Take over any history that the `old` page has gathered, when this one replaces it, as for a new theme.

        By default there is none.
        """

    @abstractmethod
    def redraw(self, view: View, pair: int) -> None:
        """Show the result in `view` for the pair whose index is `pair`."""


class PageContext(NamedTuple):
    """What an analysis needs to decide which pages it has, and to make them.

    Attributes
    ----------
    snapshot : Snapshot
        The state when the pages are made. They are made anew if its pairs or its analysis settings change.
    theme : Theme
    choose_pair : callable
        Makes the pair with this index the dashboard's chosen one.
    norms : Norms or None
        Reference values to draw beside the result.
    operator : Operator
        Takes a page's commands.
    """

    snapshot: Snapshot
    theme: Theme
    choose_pair: Callable[[int], None]
    norms: Norms | None
    operator: Operator


class Tab(NamedTuple):
    """A page with its title, the dock that holds it, and whether it starts in front of that dock's other pages."""

    dock: Literal["Signals", "Coherence", "Details", "Quality"]
    title: str
    page: Page
    in_front: bool = False
