"""Writing the report, the figures or the table of a result from a window, in the background."""

from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace
from pathlib import Path

from PyQt6.QtCore import QUrl
from PyQt6.QtGui import QDesktopServices
from PyQt6.QtWidgets import QFileDialog, QMainWindow

from rtcoh.basics.log import explain
from rtcoh.diagnostics.catalogue.live import PREVIEW
from rtcoh.groups.norms import Norms
from rtcoh.live.operator import Operator
from rtcoh.offline.analysis import analyse
from rtcoh.phrases import phrase
from rtcoh.results.long_table import run_labels, table_rows
from rtcoh.results.result import Result
from rtcoh.results.saving import save_table
from rtcoh_ui.widgets.background import in_background
from rtcoh_ui.widgets.basic import message_box, not_none

EXPORTS = {"report": ".html", "figures": "_figures", "table": "_table.csv"}
"""What can be exported, and what each adds to the recording's name."""

_MESSAGE_MS = 8000


def show_folder(folder: Path) -> None:
    """Open a folder in the system's file manager."""
    _open_with_system(folder)


def _open_with_system(path: Path) -> None:
    """Open a file or folder in the system's default program for it."""
    QDesktopServices.openUrl(QUrl.fromLocalFile(str(path.resolve())))


def export(
    window: QMainWindow, kind: str, result: Callable[[], Result], recording: Path, norms: Norms | None = None
) -> None:
    """Write a result's report, figures or table beside its recording, and open a report in the browser.

    It works in the background, and the program does not end before the file is written.

    Parameters
    ----------
    window : QMainWindow
        Shows the progress in its status bar, and any error.
    kind : str
        A key of `EXPORTS`.
    result : callable
        Returns the result. It is called on the background thread.
    recording : Path
        Gives the folder and the start of the name.
    norms : Norms, optional
        The controls among whom the report gives each pair a centile.
    """
    path = recording.with_name(recording.stem + EXPORTS[kind])
    status_bar = not_none(window.statusBar())

    def write() -> None:
        from rtcoh.report.html.page import write_run_report

        if kind == "table":
            named = replace(result(), source=recording.name)
            save_table(table_rows(named, run_labels(recording, named.protocol)), path)
        elif kind == "report":
            write_run_report(result(), recording.name, report=path, norms=norms)
        else:
            write_run_report(result(), recording.name, figures=path, norms=norms)

    def done(future: Future[None]) -> None:
        error = future.exception()
        status_bar.showMessage("" if error else f"  Wrote {path}", _MESSAGE_MS)
        if error:
            message_box(window, phrase("{file} was not written. {why}", file=path.name, why=explain(error))).open()
        elif kind == "report":
            _open_with_system(path)

    status_bar.showMessage(f"  Writing the {kind}…")
    in_background(window, write, done, outlives=True)


def make_report(window: QMainWindow, operator: Operator, chosen: Path | None, norms: Norms | None) -> None:
    """Write and open the report of the `chosen` run of the `operator`'s visit, or else of the last run.

    Before any run, `window` asks for a file's name, and the report is of the live signals and says so.
    With `norms`, it gives each pair a centile.
    """
    runs = operator.runs
    if runs:
        path = chosen if chosen in runs else runs[-1]
        export(window, "report", lambda: _result_of_run(operator, path), path, norms)
        return
    name, _ = QFileDialog.getSaveFileName(window, "Save the report", "report.html", "HTML (*.html)")
    if name:
        export(window, "report", lambda: _result_of_preview(operator), Path(name), norms)


def _result_of_run(operator: Operator, path: Path) -> Result:
    """Return the result of the run recorded in `path`, with a warning added if much of its planned data is missing."""
    run = operator.run(path, analyse)
    return replace(run.result, warnings=run.warnings)


def _result_of_preview(operator: Operator) -> Result:
    """Return the session's present result, with a note that its signals were not recorded, unless it is a replay."""
    result = operator.session.result()
    if operator.session.replayed:
        return result
    return replace(result, warnings=(PREVIEW.warn(), *result.warnings))
