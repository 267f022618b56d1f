"""The report, the figures and the table of a result on show."""

from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace
from pathlib import Path

from PyQt6.QtCore import QUrl
from PyQt6.QtGui import QDesktopServices
from PyQt6.QtWidgets import QFileDialog, QMainWindow

from rtcoh.basics.log import explain
from rtcoh.diagnostics.transit import legacy
from rtcoh.groups.norms import Norms
from rtcoh.live.operator import Operator
from rtcoh.offline.analysis import analyse
from rtcoh.results.long_table import labels_of, rows_of
from rtcoh.results.result import Result
from rtcoh.results.saving import save_table
from rtcoh.results.serialise import document_of
from rtcoh_ui.widgets.background import in_background
from rtcoh_ui.widgets.basic import message_box, not_none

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
        from rtcoh.report.html.page import write_report

        document = document_of(found := result(), recording.name)
        document = norms.annotate(document) if norms else document
        if kind == "table":
            save_table(rows_of(document, labels_of(recording, document)), path)
        else:
            write_report(document, path if kind == "report" else None, path if kind == "figures" else None, found)

    def done(future: Future[None]) -> None:
        error = future.exception()
        not_none(window.statusBar()).showMessage("" if error else f"  Wrote {path}", 8000)
        if error:
            message_box(window, f"{path.name} was not written. {explain(error)}").open()
        elif kind == "report":
            QDesktopServices.openUrl(QUrl.fromLocalFile(str(path.resolve())))

    not_none(window.statusBar()).showMessage(f"  Writing the {kind}…")
    in_background(window, write, done, outlives=True)


def make_report(window: QMainWindow, operator: Operator, chosen: Path | None, norms: Norms | None) -> None:
    """Of the chosen run, or else of the last. Before any run it is of the live signals, and says so."""

    def of_run() -> Result:
        run = operator.run(path, analyse)
        return replace(run.result, warnings=run.warnings)

    def of_preview() -> Result:
        result, note = operator.session.result(), legacy("preview", "These are live signals that were not recorded.")
        return result if operator.session.replayed else replace(result, warnings=(note, *result.warnings))

    if runs := operator.runs:
        export(window, "report", of_run, path := chosen if chosen in runs else runs[-1], norms)
    elif name := QFileDialog.getSaveFileName(window, "Save the report", "report.html", "HTML (*.html)")[0]:
        export(window, "report", of_preview, Path(name), norms)
