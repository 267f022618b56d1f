"""Where a command's result goes: the terminal, a report, figures and files."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from rtcoh.errors import InputError
from rtcoh.offline.analysis import analyse
from rtcoh.protocol.model import Protocol
from rtcoh.results.long_table import run_labels, table_rows
from rtcoh.results.result import Result
from rtcoh.results.saving import (
    DOCUMENT_SUFFIXES,
    check_discharges_target,
    check_output_path,
    save_discharges,
    save_document,
    save_table,
)
from rtcoh.results.serialise import document_of
from rtcoh.source.contract import Recording
from rtcoh_ui.cli import console, printing

# Groups and reports are imported only when they are needed, so that a plain analysis starts sooner.
if TYPE_CHECKING:
    from rtcoh.groups.norms import Norms
    from rtcoh.groups.study import GroupResult

_OPTIONS = ("report", "figures", "out", "table", "save_discharges", "norms", "as_json", "verbose")


def _read_norms(path: Path) -> "Norms":
    """Return the norms in a file."""
    from rtcoh.groups.norms import Norms

    return Norms(path)


class Outputs:
    """Where a result is to go. The files' names are checked at once, before any work is done.

    Parameters
    ----------
    report : Path or None
        The HTML report.
    figures : Path or None
        A folder for the report's figures.
    out : sequence of Path or None
        Files for the whole result, each in the format of its suffix.
    table : Path or None
        The long table.
    save_discharges : Path or None
        The motor units' discharges.
    norms : Path or None
        A norms file, among whose controls each pair gets a centile.
    as_json, verbose : bool
        Whether to print JSON, or else all the tables too.
    """

    def __init__(
        self,
        *,
        report: Path | None,
        figures: Path | None,
        out: Sequence[Path] | None,
        table: Path | None,
        save_discharges: Path | None,
        norms: Path | None,
        as_json: bool,
        verbose: bool,
    ) -> None:
        self.as_json = as_json
        self.verbose = verbose
        self._report = report
        self._figures = figures
        self._out = out or ()
        self._table = table
        self._discharges = save_discharges
        self.norms = _read_norms(norms) if norms else None
        self._check_targets()

    @classmethod
    def pop_from_options(cls, options: dict[str, Any]) -> "Outputs":
        """Return the outputs that a command's options ask for, and remove those entries from `options`."""
        return cls(**{key: options.pop(key, None) for key in _OPTIONS})

    def _check_targets(self) -> None:
        """Raise an `InputError` if a file has the wrong suffix, must not be replaced, or is named twice."""
        if self._report:
            check_output_path(self._report, (".html",))
        for target in self._out:
            check_output_path(target, DOCUMENT_SUFFIXES)
        if self._table:
            check_output_path(self._table, (".csv",))
        if self._discharges:
            check_discharges_target(self._discharges)
        paths = [*self._out, self._table, self._discharges]
        for path in (self._table, self._discharges):
            if path and paths.count(path) > 1:
                raise InputError(f"Two outputs both name {path}.")

    def check(self, protocol: Protocol) -> None:
        """Raise an `InputError` if discharges are to be saved, but this protocol finds no motor units."""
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
        """Analyse a recording with a spinner on the terminal, and then write and print its result.

        `recording` was opened from `file`. It is analysed with `protocol` from `start` to `stop` seconds after its
        first sample, where None is its beginning or end. `reject` has the numbers of the trials to exclude, and None
        keeps the recording's own rejections.
        """
        self.check(protocol)
        with console.reading_spinner("Analysing") as progress:
            result = analyse(recording, protocol, start_s=start, stop_s=stop, rejected=reject, progress=progress)
        self.write_and_print(result, file)

    def write_and_print(self, result: Result, file: str) -> None:
        """Write the `result` of the recording `file` to the files that were asked for, and print it."""
        path = Path(file)
        if self._discharges:
            save_discharges(result.discharges, self._discharges)
            click.echo(f"Wrote {self._discharges}", err=True)
        if self._table:
            rows = table_rows(replace(result, source=path.name), run_labels(path, result.protocol))
            save_table(rows, self._table)
        if self._out:
            document = document_of(result, path.name)
            if self.norms:
                self.norms.annotate(document)
            for target in self._out:
                save_document(document, target)
        if self._report or self._figures:
            from rtcoh.report.html.page import write_run_report

            write_run_report(result, path.name, self._report, self._figures, self.norms)
        self._name_written_files()
        printing.print_result(result, self.as_json, self.verbose, self.norms)

    def write_and_print_group(self, result: "GroupResult") -> None:
        """Write a pool or a comparison to the files that were asked for, and print it."""
        if self._table:
            save_table(result.rows, self._table)
        for target in self._out:
            save_document(result.to_dict(), target)
        if self._report or self._figures:
            from rtcoh.report.html.page import write_group_report

            write_group_report(result.summary, self._report, self._figures)
        self._name_written_files()
        printing.print_group(result.summary, self.as_json, self.verbose)

    def _name_written_files(self) -> None:
        """Say on standard error which files and folders were written."""
        for path in (*self._out, self._table, self._report, self._figures):
            if path:
                click.echo(f"Wrote {path}", err=True)
