"""The review window: a recording's traces beside its result, and the commands that decide about it."""

from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from functools import partial
from pathlib import Path

from PyQt6.QtCore import Qt, QTimer
from PyQt6.QtGui import QAction, QCloseEvent
from PyQt6.QtWidgets import QFileDialog, QMainWindow, QSplitter, QWidget

from rtcoh.basics.log import explain
from rtcoh.errors import InputError
from rtcoh.offline.overview import TraceOverview
from rtcoh.offline.review import Review
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.options import with_options
from rtcoh.protocol.selection import Pair
from rtcoh.report.text import words
from rtcoh.results.result import Result
from rtcoh_ui.review.result import ResultPanel
from rtcoh_ui.review.traces import ReviewTraces
from rtcoh_ui.setup.dialog import SetupDialog
from rtcoh_ui.setup.sources import RATE_QUESTION
from rtcoh_ui.widgets.background import in_background
from rtcoh_ui.widgets.basic import (
    Choice,
    Label,
    Signal,
    ask_text,
    call_showing_errors,
    message_box,
    not_none,
    open_once,
    resize_within_screen,
)
from rtcoh_ui.widgets.reporting import EXPORTS, export, show_folder
from rtcoh_ui.widgets.theme import Theme
from rtcoh_ui.widgets.wording import for_window

_REFERENCES = {"As recorded": "none", "Average": "average", "Hjorth": "hjorth"}
_USUAL_BANDS = ("15-30", "8-12", "30-45", "13-30")
_REDRAW_WHILE_READING_MS = 250
_NOTICE = "Changes are kept beside the recording, which stays as it is."


def _band_text(protocol: Protocol) -> str:
    """Return the edges of the protocol's first band in hertz, such as "15-30"."""
    low_hz, high_hz = protocol.band.edges_hz[0]
    return f"{low_hz:g}-{high_hz:g}"


class ReviewWindow(QMainWindow):
    """Shows a whole recording, and analyses it anew after each decision, such as an exclusion or a rejected trial.

    The signal `decided` says that the decisions beside the file may have changed.

    Attributes
    ----------
    review : Review
        The recording and the decisions about it.
    overview : TraceOverview
        The traces, which another thread reads while the window is already open.
    result : Result or None
        None until the analysis of the present decisions has finished.
    """

    decided = Signal()

    def __init__(self, review: Review, theme: Theme, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.review = review
        self.overview = TraceOverview(review.recording)
        self.result: Result | None = None
        self._theme = theme
        self._pairs: tuple[Pair, ...] = ()
        self._latest_analysis = 0  # each analysis has a number, and all but the latest give up
        self._is_closed = False

        self.setWindowTitle(f"rtcoh – review of {review.path.name}")
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.NoContextMenu)
        resize_within_screen(self, 1340, 700)
        self.traces = ReviewTraces(theme, self.overview, review.protocol)
        self.panel = ResultPanel(theme)
        splitter = QSplitter()
        self.setCentralWidget(splitter)
        splitter.addWidget(self.traces)
        splitter.addWidget(self.panel)
        splitter.setSizes([860, 480])
        self._add_file_menu()
        self._add_toolbar()
        self._enable_actions()
        not_none(self.statusBar()).addWidget(Label(f"  Drag over the traces to select an interval. {_NOTICE}", "dim"))

        self.traces.canvas.selected.connect(self._enable_actions)
        self.panel.rejected.connect(lambda trials: self._decide(lambda: review.reject(trials)))
        self.panel.noted.connect(lambda trial, text: call_showing_errors(self, lambda: review.annotate(trial, text)))
        self.panel.wanted.connect(self.traces.go_to)

        self._reading_timer = QTimer(self)
        self._reading_timer.timeout.connect(self.traces.refresh_marks)
        self._reading_timer.start(_REDRAW_WHILE_READING_MS)
        self._show_settings()
        self.panel.wait("Reading…")
        in_background(self, self.overview.read, self._finish_reading)

    # Building the window

    def _action(self, text: str, handler: Callable[[], object], shortcut: str = "", tip: str = "") -> QAction:
        """Return an action that calls `handler`, and shows an error that the user can mend in a message box."""
        action = QAction(text, self)
        action.setShortcut(shortcut)
        action.setToolTip(tip)
        action.triggered.connect(lambda: call_showing_errors(self, handler))
        return action

    def _add_file_menu(self) -> None:
        """Add the menu that opens another recording, exports the result and closes the window."""
        self.exports = {kind: self._action(f"Export the {kind}", partial(self._export, kind)) for kind in EXPORTS}
        menu = not_none(not_none(self.menuBar()).addMenu("File"))
        menu.addAction(self._action("Open…", lambda: choose_and_review(self._theme, self), "Ctrl+O"))
        menu.addActions(self.exports.values())
        menu.addAction(self._action("Show folder", lambda: show_folder(self.review.path.parent)))
        menu.addAction(self._action("Close", self.close, "Ctrl+W"))

    def _add_toolbar(self) -> None:
        """Add the toolbar: the actions on a selected interval, and the choices of band, reference and pair."""
        review = self.review
        set_up = self._action("Set-up", self.set_up, "Ctrl+E")
        self.exclude = self._action(
            "Exclude", lambda: self._decide_on_selection(review.exclude), "Del", "Exclude the selected interval"
        )
        self.name = self._action(
            "Name a condition…", self._name_condition, tip="Put the selected interval into a condition"
        )
        self.clear = self._action(
            "Clear", lambda: self._decide_on_selection(review.remove_overlapping), tip="Take back what was decided here"
        )
        undo = self._action("Undo", lambda: self._decide(review.undo), "Ctrl+Z")

        self.band = Choice(_USUAL_BANDS, "Type any, such as 20-25")
        self.band.setEditable(True)
        self.band.setMinimumContentsLength(7)
        for signal in (self.band.activated, not_none(self.band.lineEdit()).editingFinished):
            signal.connect(lambda *_: self._change_band())
        self.reference = Choice(_REFERENCES)
        self.reference.textActivated.connect(self._change_reference)
        self.pair = Choice()
        self.pair.setMinimumContentsLength(14)
        self.pair.activated.connect(self._show_result)

        toolbar = not_none(self.addToolBar("Review"))
        toolbar.setMovable(False)
        toolbar.addActions([set_up, self.exclude, self.name, self.clear, undo])
        for label, choice in (("Band (Hz)", self.band), ("EEG reference", self.reference), ("Pair", self.pair)):
            toolbar.addWidget(Label(f"   {label}", "dim"))
            toolbar.addWidget(choice)

    def _enable_actions(self) -> None:
        """Enable the actions on an interval while one is selected, and the exports while there is a result."""
        for action in (self.exclude, self.name, self.clear):
            action.setEnabled(self.traces.canvas.selection is not None)
        for action in self.exports.values():
            action.setEnabled(self.result is not None)

    # The user's decisions

    def _decide(self, decision: Callable[[], None]) -> None:
        """Call `decision`, which saves an edit such as an exclusion beside the recording, and then analyse anew.

        The toolbar then shows the settings that hold, and the signal `decided` is emitted.
        """
        call_showing_errors(self, decision)
        self.decided.emit()
        self._show_settings()
        if self.overview.complete:  # otherwise the end of the reading starts the analysis
            self._analyse()

    def _decide_on_selection(self, decision: Callable[[tuple[float, float]], None]) -> None:
        """Call `decision` with the selected start and stop in seconds, drop the selection, and analyse anew."""
        interval = not_none(self.traces.canvas.selection)
        self.traces.canvas.selection = None
        self._decide(lambda: decision(interval))

    def _name_condition(self) -> None:
        """Ask for a condition's name, and add the selected interval to that condition."""

        def add_to_condition(name: str) -> None:
            self._decide_on_selection(lambda interval: self.review.add_to_condition(interval, name))

        ask_text(self, "The condition's name:", add_to_condition)

    def _change_band(self) -> None:
        """Make the band in the toolbar the protocol's first, if it is another one. Further bands stay."""
        protocol = self.review.protocol
        typed = self.band.currentText().strip()
        if typed == _band_text(protocol):
            return
        self.band.setCurrentText(_band_text(protocol))  # a message about it takes the focus, which would ask again
        self._decide(lambda: self.review.change_protocol(with_options(protocol, bands=[typed, *protocol.band.further])))

    def _change_reference(self, text: str) -> None:
        """Re-reference the EEG as this text of the toolbar's list says."""
        self._decide(
            lambda: self.review.change_protocol(self.review.protocol.changed(montage={"eeg": _REFERENCES[text]}))
        )

    def set_up(self) -> None:
        """Open the settings dialog for this recording. What the user applies there is saved beside the recording."""
        review = self.review
        dialog = SetupDialog(review.recording.streams, review.protocol, parent=self, notice=_NOTICE, recorded=True)
        dialog.accepted.connect(lambda: self._decide(lambda: review.change_protocol(dialog.protocol)))
        open_once(dialog)

    def _export(self, kind: str) -> None:
        """Write the result beside the recording, as the `kind` "report", "figures" or "table"."""
        result = not_none(self.result)
        export(self, kind, lambda: result, self.review.path)

    def _show_settings(self) -> None:
        """Show the present protocol in the toolbar and on the traces, without the marks of the old result."""
        protocol = self.review.protocol
        self.band.setCurrentText(_band_text(protocol))
        self.reference.setCurrentIndex(list(_REFERENCES.values()).index(protocol.montage.eeg))
        self.traces.show_result(protocol, None)

    # Reading and analysing

    def _finish_reading(self, future: Future[None]) -> None:
        """Show the whole recording once it has been read, report any error in that, and start the analysis."""
        self._reading_timer.stop()
        self.traces.refresh_marks()
        self.traces.show_whole()
        if self._is_closed:
            return
        error = future.exception()
        if error:
            message_box(self, explain(error)).open()
        self._analyse()

    def _analyse(self) -> None:
        """Analyse the recording on another thread, and show the outcome. An analysis that still runs is cancelled."""
        self._latest_analysis += 1
        number = self._latest_analysis

        def is_wanted() -> bool:
            return number == self._latest_analysis and not self._is_closed

        def cancel_if_unwanted(_progress: float) -> None:
            if not is_wanted():
                raise CancelledError

        def show_outcome(future: Future[Result]) -> None:
            if not is_wanted():
                return
            error = future.exception()
            if error is None:
                self._take_result(future.result())
                return
            self.panel.wait(for_window(explain(error)), "bad")
            # A file that does not state its channel types leads straight to the set-up, but only on opening.
            if number == 1 and isinstance(error, InputError) and error.asks_for("channel_types"):
                self.set_up()

        self.result = None
        self._enable_actions()
        self.panel.wait("Analysing…")
        in_background(self, lambda: self.review.result(cancel_if_unwanted), show_outcome)

    def _take_result(self, result: Result) -> None:
        """List a new result's pairs and show it. The chosen pair stays if it still exists."""
        self.result = result
        self._pairs = result.coherence.pair_names
        chosen_name = self.pair.currentText()
        self.pair.clear()
        self.pair.addItems(map(words.pair_name, self._pairs))
        self.pair.setCurrentText(chosen_name)
        self._show_result()

    def _show_result(self) -> None:
        """Show the result of the chosen pair in the panel and on the traces."""
        self._enable_actions()
        if not self.result:
            return
        if not self._pairs:
            self.panel.wait("There is no pair. Export the report for the rest.")
            return
        index = self.pair.currentIndex()
        notes = {note.trial: note.text for note in self.review.decisions.notes}
        self.panel.show_result(self.result, index, notes)
        self.traces.pair = self._pairs[index]
        self.traces.show_result(self.review.protocol, self.result)

    def closeEvent(self, a0: QCloseEvent | None) -> None:
        """Cancel the reading and any analysis, and free the temporary files that hold the traces."""
        self._is_closed = True
        self._reading_timer.stop()
        self.overview.close()


def open_review(
    path: Path,
    theme: Theme,
    parent: QWidget,
    then: Callable[[ReviewWindow], object] | None = None,
    rate_hz: str | None = None,
) -> None:
    """Open a recording on another thread, and then show it in a new review window.

    Parameters
    ----------
    path : Path
    theme : Theme
    parent : QWidget
        Owns the new window, and any message that the file cannot be opened.
    then : callable, optional
        Gets the new window.
    rate_hz : str, optional
        The sampling rate as the user has typed it. Without it, the user is asked if the file states none.
    """

    def show_window(future: Future[Review]) -> None:
        error = future.exception()
        if isinstance(error, InputError) and error.asks_for("rate") and rate_hz is None:
            ask_text(parent, RATE_QUESTION, lambda typed: open_review(path, theme, parent, then, rate_hz=typed))
            return
        window = ReviewWindow(future.result(), theme, parent)  # this raises any other error
        window.show()
        if then:
            then(window)

    in_background(
        parent, lambda: Review(path, rate_hz), lambda future: call_showing_errors(parent, lambda: show_window(future))
    )


def choose_and_review(theme: Theme, parent: QWidget, then: Callable[[ReviewWindow], object] | None = None) -> None:
    """Ask for a recording in a dialog over `parent`, and open it in a review window of this `theme`.

    `then` gets the new window.
    """
    name, _ = QFileDialog.getOpenFileName(parent, "Review a recording")
    if name:
        open_review(Path(name), theme, parent, then)
