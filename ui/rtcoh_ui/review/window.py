"""The review window: its commands, and the work behind it."""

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
from rtcoh.protocol.options import with_options
from rtcoh.protocol.selection import Pair
from rtcoh.report.text import words
from rtcoh.results.result import Result
from rtcoh_ui.review.result import ResultPanel
from rtcoh_ui.review.traces import ReviewTraces
from rtcoh_ui.setup.dialog import SetupDialog
from rtcoh_ui.widgets.background import in_background
from rtcoh_ui.widgets.basic import Choice, Label, Signal, ask_text, attempt, fit, message_box, not_none
from rtcoh_ui.widgets.reporting import EXPORTS, export, show_folder
from rtcoh_ui.widgets.theme import Theme
from rtcoh_ui.widgets.wording import for_window

_REFERENCES = {"As recorded": "none", "Average": "average", "Hjorth": "hjorth"}
_BANDS = ("15-30", "8-12", "30-45", "13-30")
_READ_EVERY_MS = 250
_KEPT = "Changes are kept beside the recording, which stays as it is."


class ReviewWindow(QMainWindow):
    """`decided` says that the decisions beside the file have changed."""

    decided = Signal()

    def __init__(self, review: Review, theme: Theme, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.review, self.overview, self._theme = review, TraceOverview(review.recording), theme
        self.result: Result | None = None
        self._asked = 0
        self._pairs: tuple[Pair, ...] = ()
        self.setWindowTitle(f"rtcoh – review of {review.path.name}")
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.NoContextMenu)
        fit(self, 1340, 700)
        self.traces, self.panel = ReviewTraces(theme, self.overview, review.protocol), ResultPanel(theme)
        self.setCentralWidget(splitter := QSplitter())
        splitter.addWidget(self.traces)
        splitter.addWidget(self.panel)
        splitter.setSizes([860, 480])
        self._add_commands()
        self.traces.canvas.selected.connect(self._offer)
        self.panel.rejected.connect(lambda trials: self._decide(lambda: review.reject(trials)))
        self.panel.noted.connect(lambda trial, text: attempt(self, lambda: review.annotate(trial, text)))
        self.panel.wanted.connect(self.traces.go_to)
        not_none(self.statusBar()).addWidget(Label(f"  Drag over the traces to choose a stretch. {_KEPT}", "dim"))
        self._timer = QTimer(self)
        self._timer.timeout.connect(self.traces.read_on)
        self._timer.start(_READ_EVERY_MS)
        self._show_settings()
        self.panel.wait("Reading…")
        in_background(self, self.overview.read, self._read)

    def _action(self, text: str, deed: Callable[[], object], shortcut: str = "", tip: str = "") -> QAction:
        action = QAction(text, self)
        action.setShortcut(shortcut)
        action.setToolTip(tip)
        action.triggered.connect(lambda: attempt(self, deed))
        return action

    def _add_commands(self) -> None:
        review, menu, bar = (
            self.review,
            not_none(not_none(self.menuBar()).addMenu("File")),
            not_none(self.addToolBar("Review")),
        )
        self.exports = {kind: self._action(f"Export the {kind}", partial(self._export, kind)) for kind in EXPORTS}
        menu.addAction(self._action("Open…", lambda: choose_and_review(self._theme, self), "Ctrl+O"))
        menu.addActions(self.exports.values())
        menu.addAction(self._action("Show folder", lambda: show_folder(review.path.parent)))
        menu.addAction(self._action("Close", self.close, "Ctrl+W"))
        self.exclude = self._action(
            "Exclude", lambda: self._with_stretch(review.exclude), "Del", "Leave the stretch out"
        )
        self.name = self._action("Name a condition…", self._name, tip="Put the stretch into a condition")
        self.clear = self._action(
            "Clear", lambda: self._with_stretch(review.take_back), tip="Take back what was decided here"
        )
        undo = self._action("Undo", lambda: self._decide(review.undo), "Ctrl+Z")
        self.band, self.reference, self.pair = Choice(_BANDS, "Type any, such as 20-25"), Choice(_REFERENCES), Choice()
        self.band.setEditable(True)
        self.band.setMinimumContentsLength(7)
        self.pair.setMinimumContentsLength(14)
        bar.setMovable(False)
        bar.addActions([self._action("Set-up", self.set_up, "Ctrl+E"), self.exclude, self.name, self.clear, undo])
        for label, box in (("Band (Hz)", self.band), ("EEG reference", self.reference), ("Pair", self.pair)):
            bar.addWidget(Label(f"   {label}", "dim"))
            bar.addWidget(box)
        for signal in (self.band.activated, not_none(self.band.lineEdit()).editingFinished):
            signal.connect(lambda *_: self._change_band())
        self.reference.textActivated.connect(lambda text: self._decide(lambda: self._change_reference(text)))
        self.pair.activated.connect(self._show_result)
        self._offer()

    def _change_band(self) -> None:
        text, protocol = self.band.currentText().strip(), self.review.protocol
        if text != (shown := "{:g}-{:g}".format(*protocol.band.edges_hz[0])):
            self.band.setCurrentText(shown)  # a message about it takes the focus, which would ask again
            self._decide(lambda: self.review.change(with_options(protocol, bands=[text, *protocol.band.further])))

    def _change_reference(self, text: str) -> None:
        self.review.change(self.review.protocol.changed(montage={"eeg": _REFERENCES[text]}))

    def _offer(self) -> None:
        for action in (self.exclude, self.name, self.clear):
            action.setEnabled(self.traces.canvas.selection is not None)
        for action in self.exports.values():
            action.setEnabled(self.result is not None)

    def _with_stretch(self, deed: Callable[[tuple[float, float]], None]) -> None:
        stretch, self.traces.canvas.selection = not_none(self.traces.canvas.selection), None
        self._decide(lambda: deed(stretch))

    def _name(self) -> None:
        ask_text(self, "The condition's name:", lambda name: self._with_stretch(lambda s: self.review.name(s, name)))

    def set_up(self) -> None:
        dialog = SetupDialog(self.review.recording.streams, self.review.protocol, self, _KEPT, recorded=True)
        dialog.accepted.connect(lambda: self._decide(lambda: self.review.change(dialog.protocol)))
        dialog.finished.connect(dialog.deleteLater)
        dialog.open()

    def _export(self, kind: str) -> None:
        result = not_none(self.result)
        export(self, kind, lambda: result, self.review.path)

    def _decide(self, deed: Callable[[], None]) -> None:
        attempt(self, deed)
        self.decided.emit()
        self._show_settings()
        if self.overview.complete:
            self._analyse()

    def _show_settings(self) -> None:
        protocol = self.review.protocol
        self.band.setCurrentText("{:g}-{:g}".format(*protocol.band.edges_hz[0]))
        self.reference.setCurrentIndex(list(_REFERENCES.values()).index(protocol.montage.eeg))
        self.traces.show_result(protocol, None)

    def _read(self, future: Future[None]) -> None:
        self._timer.stop()
        self.traces.read_on()
        self.traces.show_whole()
        if self._asked >= 0:
            if error := future.exception():
                message_box(self, explain(error)).open()
            self._analyse()

    def _analyse(self) -> None:
        self._asked = asked = self._asked + 1

        def progress(_: float) -> None:
            if asked != self._asked:
                raise CancelledError

        def done(future: Future[Result]) -> None:
            if asked != self._asked:
                return
            if error := future.exception():
                self.panel.wait(for_window(explain(error)), "bad")
                if asked == 1 and isinstance(error, InputError) and error.asks_for("channel_types"):
                    self.set_up()
                return
            self.result, chosen = future.result(), self.pair.currentText()
            self._pairs = self.result.coherence.pair_names
            self.pair.clear()
            self.pair.addItems(map(words.pair_name, self._pairs))
            self.pair.setCurrentText(chosen)
            self._show_result()

        self.result = None
        self._offer()
        self.panel.wait("Analysing…")
        in_background(self, lambda: self.review.result(progress), done)

    def _show_result(self) -> None:
        self._offer()
        if self.result and not self._pairs:
            self.panel.wait("There is no pair. Export the report for the rest.")
        elif self.result:
            notes = {each.trial: each.text for each in self.review.decisions.notes}
            self.panel.show_result(self.result, self.pair.currentIndex(), notes)
            self.traces.pair = self._pairs[self.pair.currentIndex()]
            self.traces.show_result(self.review.protocol, self.result)

    def closeEvent(self, a0: QCloseEvent | None) -> None:
        self._asked = -1
        self._timer.stop()
        self.overview.close()


def open_review(
    path: Path, theme: Theme, parent: QWidget, then: Callable[[ReviewWindow], object] = id, rate_hz: str | None = None
) -> None:
    """Asks for the rate where the file states none."""

    def opened(future: Future[Review]) -> None:
        if "--rate HZ" in str(future.exception()) and rate_hz is None:
            ask_text(
                parent, "The file's sampling rate (Hz):", lambda text: open_review(path, theme, parent, then, text)
            )
            return
        window = ReviewWindow(future.result(), theme, parent)
        window.show()
        then(window)

    in_background(parent, lambda: Review(path, rate_hz), lambda future: attempt(parent, lambda: opened(future)))


def choose_and_review(theme: Theme, parent: QWidget, then: Callable[[ReviewWindow], object] = id) -> None:
    if name := QFileDialog.getOpenFileName(parent, "Review a recording")[0]:
        open_review(Path(name), theme, parent, then)
