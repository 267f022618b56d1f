"""Results as tables or JSON. Cells are plain text, so a channel's name is never read as markup."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import click
from rich.console import Console
from rich.table import Table
from rich.text import Text

from rtcoh.errors import Finding, listing
from rtcoh.streams import printable

if TYPE_CHECKING:
    from rtcoh.effort.calibration import Calibration
    from rtcoh.engine.result import Result, StreamSummary
    from rtcoh.offline.survey import Contents
    from rtcoh_ui.tables import Rows

_MOST_ROWS = 30


def console(stderr: bool = False) -> Console:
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


def print_table(headings: Sequence[str], rows: Sequence[Sequence[str]], most: int = _MOST_ROWS) -> None:
    out = console()
    out.print(table(headings, rows[:most]))
    if len(rows) > most:
        out.print(f"... and {len(rows) - most} more; --json gives them all.")


def print_json(document: dict[str, Any]) -> None:
    click.echo(json.dumps(document, allow_nan=False))


def finding_text(finding: Finding) -> Text:
    return Text.assemble((f"Warning ({finding.code}): ", "yellow"), printable(finding.message))


def print_findings(findings: Iterable[Finding]) -> None:
    for finding in findings:
        console().print(finding_text(finding), soft_wrap=True)


@contextmanager
def seconds_read(doing: str) -> Iterator[Callable[[float], None]]:
    """A spinner on a terminal, and nothing elsewhere."""
    terminal = console(stderr=True)
    if not terminal.is_terminal:
        yield lambda _: None
        return
    with terminal.status(doing) as status:
        yield lambda seconds: status.update(f"{doing}: {seconds:.0f} s of data")


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float, float | None], None]]:
    """Takes what is being done, how much of it is done, and of how much if that is known. Only on a terminal."""
    from rich.progress import Progress

    terminal = console(stderr=True)
    with Progress(console=terminal, transient=True, disable=not terminal.is_terminal) as bar:
        task = bar.add_task("", total=None)
        yield lambda doing, done, total: bar.update(task, description=doing, completed=done, total=total)


def _print_streams(streams: Sequence["StreamSummary"]) -> None:
    from rtcoh_ui.words import alignment, number

    print_table(
        ["Stream", "Channels", "Rate (Hz)", "Measured", "Length (s)", "Samples", "Lost", "Clock"],
        [
            [
                s.name,
                str(len(s.channels)),
                f"{s.rate:.7g}",
                number(s.measured_rate, ".2f"),
                f"{s.duration_s:.1f}",
                str(s.samples),
                str(s.lost_samples),
                alignment(s),
            ]
            for s in streams
        ],
    )
    click.echo()


def print_tables(tables: Iterable["Rows"]) -> None:
    for title, headings, rows in tables:
        console().print(Text(printable(title), "dim"))
        print_table(headings, rows)
        click.echo()


def print_result(result: "Result", as_json: bool, centiles: Sequence[dict[str, Any]] = ()) -> None:
    from rtcoh_ui.tables import result_tables
    from rtcoh_ui.words import family_verdict

    document, count = result.to_dict(most=None if as_json or centiles else _MOST_ROWS), len(result.pairs)
    for pair, centile in zip(document["pairs"], centiles, strict=False):
        pair["norms"] = centile
    if as_json:
        print_json(document)
        return
    _print_streams(result.streams)
    print_tables(result_tables(document, document["pairs"]))
    if count > len(document["pairs"]):
        click.echo(f"These are the {_MOST_ROWS} most coherent of {count} pairs; --json gives them all.")
    if count > 1:
        click.echo(family_verdict(result.decided_at_s, count))
    if result.task.in_target is not None:
        click.echo(f"In the target {result.task.in_target:.0%} of the time.")
    print_findings(result.warnings)


def print_contents(contents: "Contents", as_json: bool) -> None:
    if as_json:
        print_json(contents.to_dict())
        return
    _print_streams(contents.streams)
    alike: dict[tuple[str, str, str], list[str]] = {}
    for stream in contents.streams:
        for channel in stream.channels:
            alike.setdefault((stream.name, channel.kind, channel.unit or "–"), []).append(channel.name)
    print_table(["Stream", "Kind", "Unit", "Channels"], [[*key, listing(names, 1024)] for key, names in alike.items()])
    gaps = [
        [name, f"{gap.at_s:.3f}", str(gap.lost or "unknown")] for name, found in contents.gaps.items() for gap in found
    ]
    markers = [[marker.stream, f"{marker.time_s:.3f}", marker.text[:80]] for marker in contents.markers]
    for headings, rows in (
        (["Gap in", "At (s)", "Samples lost"], gaps),
        (["Marker from", "At (s)", "Text"], markers),
    ):
        if rows:
            click.echo()
            print_table(headings, rows)
    print_findings(contents.warnings)


def print_calibration(calibration: "Calibration", as_json: bool) -> None:
    from rtcoh_ui.words import amount

    attempts, mvc = calibration.attempts, calibration.mvc()
    if as_json:
        efforts = [
            {
                "start_s": attempt.start_s,
                "stop_s": attempt.stop_s,
                "peaks": dict(attempt.peaks),
                "faults": {name: calibration.fault(attempt, name) for name in calibration.rest},
            }
            for attempt in attempts
        ]
        print_json({"efforts": efforts, **calibration.settings()})
        return
    rows = []
    for name, scale in calibration.rest.items():
        unit = scale.channel.unit
        peaks = [f"{amount(a.peaks.get(name, 0.0), unit)} {calibration.fault(a, name) or ''}" for a in attempts]
        rows.append([name, amount(scale.rest, unit), amount(mvc[name], unit) if name in mvc else "–", *peaks])
    print_table(["Channel", "Rest", "MVC", *(f"{a.start_s:.1f}–{a.stop_s:.1f} s" for a in attempts)], rows)
