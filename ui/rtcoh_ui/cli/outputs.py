"""Where a command's result goes: the terminal, a report, figures and files."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from rtcoh.errors import InputError
from rtcoh.offline.analysis import analyse
from rtcoh.protocol.model import Protocol
from rtcoh.results.document import Document
from rtcoh.results.long_table import labels_of, rows_of
from rtcoh.results.result import Result
from rtcoh.results.saving import TABLES, check_discharges_target, check_target, save, save_discharges, save_table
from rtcoh.results.serialise import document_of
from rtcoh.source.contract import Recording
from rtcoh_ui.cli import console, printing


class Outputs:
    """Where a result is to go. The names are checked at once, before any work is done."""

    def __init__(
        self,
        report: Path | None,
        figures: Path | None,
        out: Sequence[Path] | None,
        table: Path | None,
        save_discharges: Path | None,
        norms: Path | None,
        as_json: bool,
        verbose: bool,
    ) -> None:
        out, self.verbose = out or (), verbose
        self._report, self._figures, self._out, self.as_json = report, figures, out, as_json
        self._table, self._discharges, self.norms = table, save_discharges, None
        if norms:
            from rtcoh.groups.norms import Norms

            self.norms = Norms(norms)
        if report:
            check_target(report, (".html",))
        for path in out:
            check_target(path, TABLES)
        if table:
            check_target(table, (".csv",))
        if save_discharges:
            check_discharges_target(save_discharges)
        if twice := [
            path for path in (table, save_discharges) if path and [*out, table, save_discharges].count(path) > 1
        ]:
            raise InputError(f"Two outputs both name {twice[0]}.")

    def check(self, protocol: Protocol) -> None:
        if self._discharges and not (protocol.units.enabled or protocol.decomposition.grids):
            raise InputError("There are no motor units to save. Find them with --decompose or --sort.")

    def analyse(
        self,
        file: str,
        recording: Recording,
        protocol: Protocol,
        start: float | None,
        stop: float | None,
        reject: list[int] | None,
    ) -> None:
        self.check(protocol)
        with console.seconds_read("Analysing") as progress:
            result = analyse(recording, protocol, start_s=start, stop_s=stop, rejected=reject, progress=progress)
        self.give(result, file)

    def give(self, result: Result, file: str) -> None:
        if self._discharges:
            save_discharges(result.discharges, self._discharges)
            click.echo(f"Wrote {self._discharges}", err=True)
        if self._report or self._figures or self._out or self._table:
            document = document_of(result, Path(file).name)
            rows = rows_of(document, labels_of(Path(file), document)) if self._table else ()
            self.write(self.norms.annotate(document) if self.norms else document, rows, result)
        printing.print_result(result, self.as_json, self.verbose, self.norms)

    @classmethod
    def taken_from(cls, options: dict[str, Any]) -> "Outputs":
        """Removes its own from a command's options."""
        return cls(
            *(
                options.pop(key, None)
                for key in ("report", "figures", "out", "table", "save_discharges", "norms", "as_json", "verbose")
            )
        )

    def write(self, document: Document, rows: Sequence[Document], result: Result | None = None) -> None:
        if self._table:
            save_table(rows, self._table)
        for path in self._out:
            save(document, path)
        if self._report or self._figures:
            from rtcoh.report.html.page import write_report

            write_report(document, self._report, self._figures, result)
        for written in filter(None, (*self._out, self._table, self._report, self._figures)):
            click.echo(f"Wrote {written}", err=True)
