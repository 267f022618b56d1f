"""Results as tables or JSON."""

import shutil
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import click
from rich.text import Text

from rtcoh.basics.text import listing, printable
from rtcoh.diagnostics.finding import Finding
from rtcoh.report.sections.answers import answers_of
from rtcoh.report.sections.result_tables import result_tables, streams_table
from rtcoh.report.text.rows import Rows
from rtcoh.report.text.words import all_outcomes, amount
from rtcoh_ui.cli.console import MOST_ROWS, finding_text, print_findings, print_json, print_table, screen

if TYPE_CHECKING:
    from rtcoh.groups.norms import Norms
    from rtcoh.offline.survey import Contents
    from rtcoh.results.document import Document
    from rtcoh.results.result import Result
    from rtcoh.signals.effort.calibration import Calibration

_SCREEN_ROWS = 22
_COLOURS = {"coherent": "green", "suspect": "yellow"}


def print_tables(tables: Iterable[Rows]) -> None:
    for title, headings, rows in tables:
        screen().print(Text(printable(title), "dim"))
        print_table(headings, rows)
        click.echo()


def _rows(lines: Sequence[Text]) -> int:
    return sum(-(-len(line) // shutil.get_terminal_size((100, 24)).columns) for line in lines)


def _brief(document: "Document", facts: Sequence[str], warnings: Sequence[Finding], most: int) -> list[Text]:
    """The first warning of each kind goes first, so that one fault of many channels cannot hide another."""
    lines = [Text(fact) for fact in facts]
    for sentence in answers_of(document, most):
        colour = _COLOURS.get(sentence.outcome, "")
        lines.append(Text.assemble((printable(f"{sentence.about}:"), "bold"), " ", (printable(sentence.text), colour)))
    kinds = {each.code: each for each in reversed(warnings)}
    ordered = sorted(warnings, key=lambda each: kinds[each.code] is not each)
    shown, rest = (warnings, []) if len(warnings) <= most else (ordered[: most - 1], ordered[most - 1 :])
    lines += map(finding_text, shown)
    codes = ", ".join(dict.fromkeys(each.code for each in rest))
    return [*lines, *[Text(f"{len(rest)} more warnings: {codes}.", "yellow")] * bool(rest)]


def print_answer(document: "Document", facts: Sequence[str], warnings: Sequence[Finding], verbose: bool) -> None:
    """As much as fits on a small screen, unless `verbose`."""
    for most in [max(MOST_ROWS, len(warnings))] if verbose else range(8, 2, -1):
        if _rows(lines := _brief(document, facts, warnings, most)) <= _SCREEN_ROWS:
            break
    for line in lines if verbose else [*lines, Text("--verbose prints the tables and every warning.", "dim")]:
        screen().print(line, soft_wrap=True)


def print_result(result: "Result", as_json: bool, verbose: bool, norms: "Norms | None") -> None:
    document, count = result.to_dict(most=None if as_json else MOST_ROWS), len(result.pairs)
    if norms:
        norms.annotate(document)
    if as_json:
        print_json(document)
        return
    if verbose:
        print_tables([streams_table(document["streams"]), *result_tables(document, document["pairs"])])
        if count > len(document["pairs"]):
            click.echo(f"These are {MOST_ROWS} of {count} pairs, the findings first; --json gives them all.")
    facts = []
    if count * (bands := len(result.protocol.band.edges_hz)) > 1:
        facts.append(all_outcomes(document["verdict"]["counts"], bands))
    if result.task.in_target is not None and not result.protocol.locked.event:
        facts.append(f"In the target {result.task.in_target:.0%} of the time.")
    print_answer(document, facts, result.warnings, verbose)


def print_contents(contents: "Contents", as_json: bool) -> None:
    if as_json:
        print_json(contents.to_dict())
        return
    print_tables([streams_table([stream.to_dict() for stream in contents.streams])])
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
