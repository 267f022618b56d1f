"""A report of the result on show."""

from concurrent.futures import Future
from pathlib import Path

from PyQt6.QtCore import QUrl
from PyQt6.QtGui import QDesktopServices
from PyQt6.QtWidgets import QFileDialog, QMainWindow

from rtcoh.face.groups import Norms
from rtcoh.face.live import Operator
from rtcoh.face.results import document_of
from rtcoh_ui.background import in_background
from rtcoh_ui.widgets import message_box, sure


def make_report(window: QMainWindow, operator: Operator, norms: Norms | None) -> None:
    """It goes beside a saved recording. For anything else, the user is asked where."""
    outcome, saved = operator.outcome, operator.session.view().recording
    if outcome and saved:
        path, source = saved.path.with_suffix(".html"), saved.path.name
    elif name := QFileDialog.getSaveFileName(window, "Save the report", "report.html", "HTML (*.html)")[0]:
        path, source = Path(name).with_suffix(".html"), operator.session.streams[0].name
    else:
        return

    def write() -> None:
        from rtcoh_ui.report.page import write_report

        result = outcome.result if outcome else operator.session.result()
        document = document_of(result, source)
        write_report(norms.annotate(document) if norms else document, path, None)

    def done(future: Future[None]) -> None:
        error = future.exception()
        sure(window.statusBar()).showMessage("" if error else f"  Wrote {path}", 8000)
        if error:
            message_box(window, f"No report was written. {error}").open()
        else:
            QDesktopServices.openUrl(QUrl.fromLocalFile(str(path.resolve())))

    sure(window.statusBar()).showMessage("  Writing the report…")
    in_background(window, write, done)
