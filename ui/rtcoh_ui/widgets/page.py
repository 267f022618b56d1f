"""What the dashboard's panels have in common."""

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
    """Has the panels' background."""

    def __init__(self) -> None:
        super().__init__()
        self.setObjectName("panel")
        self.setAttribute(Qt.WidgetAttribute.WA_StyledBackground)


class Page(Panel):
    """A panel that redraws only while it can be seen, and only for a new result or another pair."""

    def __init__(self) -> None:
        super().__init__()
        self._drawn: tuple[object, int] = None, -1

    def draw(self, view: View, pair: int) -> bool:
        """Returns whether there was anything to do."""
        subject = self.subject(view)
        if subject is None or self.visibleRegion().isEmpty() or (subject is self._drawn[0] and pair == self._drawn[1]):
            return False
        self._drawn = subject, pair
        self.redraw(view, pair)
        return True

    def forget(self) -> None:
        """Draw anew at the next chance."""
        self._drawn = None, -1

    def subject(self, view: View) -> object:
        """What is drawn. The page is drawn anew when this is another object."""
        return view.snapshot.coherence

    def continue_from(self, old: Self) -> None:
        """Take over what the same page has gathered in another theme."""

    @abstractmethod
    def redraw(self, view: View, pair: int) -> None: ...


class Look(NamedTuple):
    """What an analysis's pages are made for."""

    snapshot: Snapshot
    theme: Theme
    choose_pair: Callable[[int], None]
    norms: Norms | None
    operator: Operator


class Tab(NamedTuple):
    """A page, and where it goes."""

    dock: Literal["Signals", "Coherence", "Details", "Quality"]
    title: str
    page: Page
    in_front: bool = False
