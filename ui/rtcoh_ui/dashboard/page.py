"""What the dashboard's panels have in common."""

from abc import abstractmethod

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QWidget

from rtcoh.live.view import View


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

    def subject(self, view: View) -> object:
        """What is drawn. The page is drawn anew when this is another object."""
        return view.snapshot.coherence

    @abstractmethod
    def redraw(self, view: View, pair: int) -> None: ...
