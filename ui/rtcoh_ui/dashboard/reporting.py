"""The report, the figures and the table of a result on show."""

from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace
from pathlib import Path

from PyQt6.QtCore import QUrl
from PyQt6.QtGui import QDesktopServices
from PyQt6.QtWidgets import QFileDialog, QMainWindow

from rtcoh.face.groups import Norms
from rtcoh.face.live import Operator
from rtcoh.face.results import Result, document_of, labels_of, rows_of, save_table
from rtcoh_ui.background import in_background
from rtcoh_ui.widgets import message_box, sure

EXPORTS = {"report": ".html", "figures": "_figures", "table": "_table.csv"}
"""What each adds to the recording's name."""


def show_folder(folder: Path) -> None:
    QDesktopServices.openUrl(QUrl.fromLocalFile(str(folder.resolve())))


def export(
    window: QMainWindow, kind: str, result: Callable[[], Result], recording: Path, norms: Norms | None = None
) -> None:
    """Beside the recording. The program does not end before it is written."""
    path = recording.with_name(recording.stem + EXPORTS[kind])

    def write() -> None:
        from rtcoh_ui.report.page import write_report

        document = document_of(result(), recording.name)
        document = norms.annotate(document) if norms else document
        if kind == "table":
            save_table(rows_of(document, labels_of(recording, document)), path)
        else:
            write_report(document, path if kind == "report" else None, path if kind == "figures" else None)

    def done(future: Future[None]) -> None:
        error = future.exception()
        sure(window.statusBar()).showMessage("" if error else f"  Wrote {path}", 8000)
        if error:
            message_box(window, f"{path.name} was not written. {error}").open()
        elif kind == "report":
            QDesktopServices.openUrl(QUrl.fromLocalFile(str(path.resolve())))

    sure(window.statusBar()).showMessage(f"  Writing the {kind}…")
    in_background(window, write, done, outlives=True)


def make_report(window: QMainWindow, operator: Operator, norms: Norms | None) -> None:
    """It goes beside a saved recording. For anything else, the user is asked where."""
    if operator.outcome and (run := operator.last_run):
        export(window, "report", lambda: replace(run.result, warnings=run.warnings), run.path, norms)
    elif name := QFileDialog.getSaveFileName(window, "Save the report", "report.html", "HTML (*.html)")[0]:
        export(window, "report", operator.session.result, Path(name), norms)
