"""Tables, warnings and progress on a terminal. Cells are plain text, so a name is never read as markup."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager

import click
from rich.console import Console
from rich.table import Table
from rich.text import Text

from rtcoh.basics.text import printable
from rtcoh.diagnostics.finding import Finding
from rtcoh.phrases import for_command_line
from rtcoh.report.text import words

MOST_ROWS = 30
"""How many rows of a table are printed."""

_PIPED_WIDTH = 400  # so wide that a table in a file or a pipe does not wrap
_SEVERITY_STYLES = {"note": "cyan", "warning": "yellow", "error": "bold red"}


def screen(stderr: bool = False) -> Console:
    """Return a console for standard output, or for standard error, that prints text just as it is given."""
    terminal = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not terminal.is_terminal:
        terminal.width = _PIPED_WIDTH
    return terminal


def table(headings: Sequence[str], rows: Iterable[Sequence[str | Text]]) -> Table:
    """Return a borderless table of `rows` under `headings`, without any control characters in its plain cells."""
    result = Table(box=None, header_style="bold", pad_edge=False)
    for heading in headings:
        result.add_column(Text(heading), overflow="fold")
    for row in rows:
        result.add_row(*(cell if isinstance(cell, Text) else Text(printable(cell)) for cell in row))
    return result


def print_table(headings: Sequence[str], rows: Sequence[Sequence[str]], most: int = MOST_ROWS) -> None:
    """Print at most `most` of the `rows` under `headings`, and then how many more there are."""
    terminal = screen()
    terminal.print(table(headings, rows[:most]))
    if len(rows) > most:
        terminal.print(f"... and {len(rows) - most} more; --json gives them all.")


def print_json(document: Mapping[str, object]) -> None:
    """Print a document as one line of strict JSON, in which NaN is an error."""
    click.echo(json.dumps(document, allow_nan=False))


def finding_text(finding: Finding) -> Text:
    """Return a warning as a line for the terminal: its severity and code in colour, what happened, and the remedy."""
    label = f"{words.warning_label(finding)}: "
    return Text.assemble((label, _SEVERITY_STYLES[finding.severity]), printable(finding.worded(for_command_line)))


def print_findings(findings: Iterable[Finding]) -> None:
    """Print each warning on a line of its own."""
    for finding in findings:
        screen().print(finding_text(finding), soft_wrap=True)


@contextmanager
def reading_spinner(doing: str) -> Iterator[Callable[[float], None]]:
    """Show a spinner that says what it is `doing`, and yield a function that takes the seconds of data read so far.

    Nothing is shown unless standard error is a terminal.
    """
    terminal = screen(stderr=True)
    if not terminal.is_terminal:
        yield lambda _: None
        return
    with terminal.status(doing) as status:
        yield lambda seconds: status.update(f"{doing}: {seconds:.0f} s of data")


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float, float | None], None]]:
    """Show a progress bar, and yield a function that takes what is being done, how much is done, and the total.

    The total is None if it is unknown. Nothing is shown unless standard error is a terminal.
    """
    from rich.progress import Progress

    terminal = screen(stderr=True)
    with Progress(console=terminal, transient=True, disable=not terminal.is_terminal) as bar:
        task = bar.add_task("", total=None)
        yield lambda doing, done, total: bar.update(task, description=doing, completed=done, total=total)
