"""Printing results on the terminal, as answers and tables or as JSON."""

import math
import shutil
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import click
from rich.text import Text

from rtcoh.basics.text import listing, printable
from rtcoh.diagnostics.catalogue.live import FAILURE
from rtcoh.diagnostics.finding import Finding
from rtcoh.report.sections.coherence.answers import overall_outcome
from rtcoh.report.sections.run import run_answers, run_tables
from rtcoh.report.sections.section import ReportedRun
from rtcoh.report.text import words
from rtcoh.report.text.answers import Sentence, shortened
from rtcoh.report.text.rows import Rows, streams_table
from rtcoh_ui.cli.console import MOST_ROWS, finding_text, print_findings, print_json, print_table, screen

if TYPE_CHECKING:
    from rtcoh.groups.norms import Norms
    from rtcoh.groups.results.summaries import ComparisonSummary, NormsSummary, PoolSummary
    from rtcoh.offline.survey import RecordingContents
    from rtcoh.results.result import Result
    from rtcoh.signals.effort.calibration import Calibration

_SCREEN_ROWS = 22
"""What fits on a terminal of 24 rows, with the last hint and the prompt."""
_LINE_BUDGETS = ((8, 8), (7, 7), (6, 6), (5, 5), (4, 4), (3, 3), (2, 3))
"""How many lines of answers and of warnings are tried in turn. The last are printed even if they do not fit."""
_OUTCOME_COLOURS: dict[str | None, str] = {"coherent": "green", "suspect": "yellow"}
_SEVERITIES = ("error", "warning", "note")


def print_result(result: "Result", as_json: bool, verbose: bool, norms: "Norms | None") -> None:
    """Print the `result` of a run: `as_json`, or else as sentences and warnings, after its tables if `verbose`.

    With `norms`, each pair gets its centile among the controls.
    """
    if as_json:
        document = result.to_dict()
        print_json(norms.annotate(document) if norms else document)
        return
    run = ReportedRun(result, MOST_ROWS, norms)
    if verbose:
        _print_tables([streams_table(result.streams), *run_tables(run)])
        count = len(result.pairs)
        if count > MOST_ROWS:
            click.echo(f"These are {MOST_ROWS} of {count} pairs, the significant ones first; --json gives them all.")
    facts = [overall_outcome(result)]
    if result.task.in_target is not None and not result.protocol.locked.event:
        facts.append(f"In the target {result.task.in_target:.0%} of the time.")
    _print_summary([fact for fact in facts if fact], run_answers(run), result.warnings, verbose)


def print_group(summary: "PoolSummary | ComparisonSummary", as_json: bool, verbose: bool) -> None:
    """Print pooled or compared recordings: `as_json`, or else as sentences, after the tables if `verbose`."""
    from rtcoh.report.sections.groups.answers import group_answers
    from rtcoh.report.sections.groups.tables import group_tables

    if as_json:
        print_json(summary.to_dict())
        return
    if verbose:
        _print_tables(group_tables(summary))
    # Files that failed are named by the error that ends the command.
    warnings = [finding for finding in summary.warnings if finding.diagnostic != FAILURE]
    _print_summary((), group_answers(summary), warnings, verbose)


def print_norms(summary: "NormsSummary", as_json: bool) -> None:
    """Print the controls' reference values and which files went into them, `as_json` or else as tables."""
    from rtcoh.report.sections.groups.tables import group_tables

    if as_json:
        print_json(summary.to_dict())
    else:
        _print_tables(group_tables(summary))


def _print_tables(tables: Iterable[Rows]) -> None:
    """Print each table under its title, with an empty line after it."""
    for title, headings, rows in tables:
        screen().print(Text(printable(title), "dim"))
        print_table(headings, rows)
        click.echo()


def _print_summary(
    facts: Sequence[str], answers: Sequence[Sentence], warnings: Sequence[Finding], verbose: bool
) -> None:
    """Print a result's `facts` about the whole run, its `answers` on single pairs or measures, and its warnings.

    Answers and warnings are cut to fit a terminal of 24 rows. With `verbose`, many more are printed.
    """
    if verbose:
        lines = [*map(Text, facts), *_answer_lines(answers, MOST_ROWS), *map(finding_text, warnings)]
    else:
        for most_answers, most_warnings in _LINE_BUDGETS:
            lines = [*map(Text, facts), *_answer_lines(answers, most_answers), *_warning_lines(warnings, most_warnings)]
            if _rows_on_screen(lines) <= _SCREEN_ROWS:
                break
        lines.append(Text("--verbose prints the tables and every warning.", "dim"))
    for line in lines:
        screen().print(line, soft_wrap=True)


def _answer_lines(answers: Sequence[Sentence], most: int) -> list[Text]:
    """Return at most `most` of a result's summary sentences as lines: green if coherent, and yellow if suspect."""
    lines = []
    for answer in shortened(answers, most):
        about = printable(f"{answer.about}:"), "bold"
        text = printable(answer.text), _OUTCOME_COLOURS.get(answer.outcome, "")
        lines.append(Text.assemble(about, " ", text))
    return lines


def _warning_lines(warnings: Sequence[Finding], most: int) -> list[Text]:
    """Return at most `most` lines of warnings. Where there are more, the last line names the codes of the rest."""
    if len(warnings) <= most:
        return [finding_text(finding) for finding in warnings]
    # Where not all fit, a note must not displace a warning or an error.
    by_severity = sorted(warnings, key=lambda finding: _SEVERITIES.index(finding.severity))
    lines = [finding_text(finding) for finding in by_severity[: most - 1]]
    codes = [finding.code for finding in by_severity[most - 1 :]]
    return [*lines, Text(f"{len(codes)} more warnings: {', '.join(codes)}.", "yellow")]


def _rows_on_screen(lines: Sequence[Text]) -> int:
    """Return how many rows of the terminal these lines fill, once they have wrapped."""
    columns = shutil.get_terminal_size((100, 24)).columns
    return sum(math.ceil(len(line) / columns) for line in lines)


def print_contents(contents: "RecordingContents", as_json: bool) -> None:
    """Print the `contents` of a recording, `as_json` or else as tables of its streams, channels, gaps and markers."""
    if as_json:
        print_json(contents.to_dict())
        return
    _print_tables([streams_table(contents.streams)])

    # Channels of one stream, type and unit share a row.
    alike: dict[tuple[str, str, str], list[str]] = {}
    for stream in contents.streams:
        for channel in stream.channels:
            alike.setdefault((stream.name, channel.kind, channel.unit or words.UNKNOWN), []).append(channel.name)
    print_table(["Stream", "Type", "Unit", "Channels"], [[*key, listing(names, 1024)] for key, names in alike.items()])

    gaps = []
    for name, stream_gaps in contents.gaps.items():
        gaps += [[name, f"{gap.at_s:.3f}", str(gap.lost or "unknown")] for gap in stream_gaps]
    if gaps:
        click.echo()
        print_table(["Gap in", "At (s)", "Samples lost"], gaps)
    if contents.markers:
        click.echo()
        markers = [[marker.stream, f"{marker.time_s:.3f}", marker.text[:80]] for marker in contents.markers]
        print_table(["Marker from", "At (s)", "Text"], markers)
    print_findings(contents.warnings)


def print_calibration(calibration: "Calibration", as_json: bool) -> None:
    """Print a `calibration`, `as_json` or else as a table of each channel's rest, MVC and peak in each effort."""
    attempts = calibration.attempts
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
    mvc = calibration.mvc()
    rows = []
    for name, scale in calibration.rest.items():
        unit = scale.channel.unit
        cells = [name, words.amount(scale.rest, unit), words.amount(mvc[name], unit) if name in mvc else words.UNKNOWN]
        for attempt in attempts:
            peak = words.amount(attempt.peaks.get(name, 0.0), unit)
            cells.append(f"{peak} {calibration.fault(attempt, name) or ''}")
        rows.append(cells)
    times = [f"{attempt.start_s:.1f}–{attempt.stop_s:.1f} s" for attempt in attempts]
    print_table(["Channel", "Rest", "MVC", *times], rows)
