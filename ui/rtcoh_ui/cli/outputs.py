"""Where a command's result goes: the terminal, a report, figures and files."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from rtcoh.face.offline import analyse
from rtcoh.face.results import TABLES, Document, check_target, document_of, save
from rtcoh.face.settings import Protocol
from rtcoh.face.sources import Recording
from rtcoh_ui.cli import console, printing


class Outputs:
    """Where a result is to go. The names are checked at once, before any work is done."""

    def __init__(
        self, report: Path | None, figures: Path | None, out: Sequence[Path], norms: Path | None, as_json: bool
    ) -> None:
        self._report, self._figures, self._out, self.as_json = report, figures, out, as_json
        self._norms = None
        if norms:
            from rtcoh.face.groups import Norms

            self._norms = Norms(norms)
        if report:
            check_target(report, (".html",))
        for path in out:
            check_target(path, TABLES)

    def analyse(
        self,
        file: str,
        recording: Recording,
        protocol: Protocol,
        start: float | None,
        stop: float | None,
        reject: list[int] | None,
    ) -> None:
        with console.seconds_read("Analysing") as progress:
            result = analyse(recording, protocol, start_s=start, stop_s=stop, rejected=reject, progress=progress)
        if self._report or self._figures or self._out:
            document = document_of(result, Path(file).name)
            self.write(self._norms.annotate(document) if self._norms else document)
        printing.print_result(result, self.as_json, self._norms)

    @classmethod
    def taken_from(cls, options: dict[str, Any]) -> "Outputs":
        """Removes its own from a command's options."""
        return cls(*(options.pop(key, None) for key in ("report", "figures", "out", "norms", "as_json")))

    def write(self, document: Document) -> None:
        for path in self._out:
            save(document, path)
        if self._report or self._figures:
            from rtcoh_ui.report.page import write_report

            write_report(document, self._report, self._figures)
        for written in filter(None, (*self._out, self._report, self._figures)):
            click.echo(f"Wrote {written}", err=True)
