"""Tables, warnings and progress on a terminal. Cells are plain text, so a name is never read as markup."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import click
from rich.console import Console
from rich.table import Table
from rich.text import Text

from rtcoh.basics.text import printable
from rtcoh.diagnostics.finding import Finding
from rtcoh.phrases import for_command_line

MOST_ROWS = 30


def screen(stderr: bool = False) -> Console:
    terminal = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not terminal.is_terminal:
        terminal.width = 400
    return terminal


def table(headings: Sequence[str], rows: Iterable[Sequence[str | Text]]) -> Table:
    result = Table(box=None, header_style="bold", pad_edge=False)
    for heading in headings:
        result.add_column(Text(heading), overflow="fold")
    for row in rows:
        result.add_row(*(cell if isinstance(cell, Text) else Text(printable(cell)) for cell in row))
    return result


def print_table(headings: Sequence[str], rows: Sequence[Sequence[str]], most: int = MOST_ROWS) -> None:
    out = screen()
    out.print(table(headings, rows[:most]))
    if len(rows) > most:
        out.print(f"... and {len(rows) - most} more; --json gives them all.")


def print_json(document: dict[str, Any]) -> None:
    click.echo(json.dumps(document, allow_nan=False))


def finding_text(finding: Finding) -> Text:
    return Text.assemble((f"Warning ({finding.code}): ", "yellow"), printable(finding.worded(for_command_line)))


def print_findings(findings: Iterable[Finding]) -> None:
    for finding in findings:
        screen().print(finding_text(finding), soft_wrap=True)


@contextmanager
def seconds_read(doing: str) -> Iterator[Callable[[float], None]]:
    """A spinner on a terminal, and nothing elsewhere."""
    terminal = screen(stderr=True)
    if not terminal.is_terminal:
        yield lambda _: None
        return
    with terminal.status(doing) as status:
        yield lambda seconds: status.update(f"{doing}: {seconds:.0f} s of data")


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float, float | None], None]]:
    """Takes what is being done, how much of it is done, and of how much if that is known. Only on a terminal."""
    from rich.progress import Progress

    terminal = screen(stderr=True)
    with Progress(console=terminal, transient=True, disable=not terminal.is_terminal) as bar:
        task = bar.add_task("", total=None)
        yield lambda doing, done, total: bar.update(task, description=doing, completed=done, total=total)
