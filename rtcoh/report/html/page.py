"""Writing a report: one self-contained HTML page, in the order in which a reader asks, and its figures as files."""

import base64
import platform
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

import jinja2

from rtcoh.diagnostics.finding import Finding
from rtcoh.errors import RunError
from rtcoh.groups.norms import Norms
from rtcoh.groups.results.summaries import ComparisonSummary, PoolSummary
from rtcoh.phrases import for_command_line
from rtcoh.protocol.files import protocol_text
from rtcoh.protocol.model import Protocol
from rtcoh.report.figures.overview import overview_plates
from rtcoh.report.figures.plate import Plate
from rtcoh.report.html.methods import group_methods, run_methods
from rtcoh.report.html.references import cited_in
from rtcoh.report.sections.coherence.answers import overall_outcome
from rtcoh.report.sections.groups.answers import group_answers
from rtcoh.report.sections.groups.figures import group_plates
from rtcoh.report.sections.groups.tables import group_tables
from rtcoh.report.sections.run import run_answers, run_plates, run_tables
from rtcoh.report.sections.section import ReportedRun
from rtcoh.report.text import words
from rtcoh.report.text.answers import Sentence, shortened
from rtcoh.report.text.rows import Rows, streams_table
from rtcoh.results.long_table import run_labels
from rtcoh.results.result import Result
from rtcoh.results.saving import check_output_path, write_atomically

_MOST_LISTED_PAIRS = 200
_MOST_ANSWERS = 10
_MOST_OPEN_ROWS = 8
"""A longer table is folded."""


@dataclass(frozen=True, kw_only=True)
class _ReportContent:
    """All that a report says. `page.html` lays it out."""

    title: str
    facts: Mapping[str, str]
    """The line under the title. Empty values are dropped."""
    overall_outcome: str = ""
    answers: Sequence[Sentence]
    warnings: Sequence[Finding]
    quality_plates: Sequence[Plate] = ()
    """The figures that stand with the warnings."""
    plates: Sequence[Plate]
    methods: str
    tables: Sequence[Rows]
    tables_remark: str = ""
    protocol: Protocol
    rtcoh_version: str
    """The version that made the numbers."""
    file_prefix: str
    """The start of the names of the figures' files."""


def write_run_report(
    result: Result, source: str, report: Path | None = None, figures: Path | None = None, norms: Norms | None = None
) -> None:
    """Write the HTML report of one run, its figures as files, or both.

    Parameters
    ----------
    result : Result
    source : str
        The recording's name, which is the report's title.
    report : Path, optional
        The HTML file.
    figures : Path, optional
        A folder for the same figures as SVG and PDF.
    norms : Norms, optional
        The controls among whom each pair gets a centile.
    """
    run = ReportedRun(result, _MOST_LISTED_PAIRS, norms)
    pair_names = result.coherence.pair_names
    best_channels = [name for index in run.first_indexes(_MOST_LISTED_PAIRS) for name in pair_names[index]]
    remark = ""
    if len(pair_names) > _MOST_LISTED_PAIRS:
        remark = (
            f"The tables show {_MOST_LISTED_PAIRS} of {len(pair_names)} pairs, the significant ones first. "
            "A saved result has them all."
        )
    content = _ReportContent(
        title=source,
        facts=_run_facts(run),
        overall_outcome=overall_outcome(result),
        answers=run_answers(run),
        warnings=result.warnings,
        quality_plates=list(overview_plates(result, best_channels)),
        plates=run_plates(run),
        methods=run_methods(result),
        tables=[*run_tables(run), streams_table(result.streams)],
        tables_remark=remark,
        protocol=result.protocol,
        rtcoh_version=result.rtcoh_version,
        file_prefix=_run_file_prefix(source, result.protocol),
    )
    _write(content, report, figures)


def write_group_report(
    summary: PoolSummary | ComparisonSummary, report: Path | None = None, figures: Path | None = None
) -> None:
    """Write the `summary` of a pool or a comparison to the HTML file `report`, and its figures to the folder `figures`.

    Either of the two may be None.
    """
    is_pool = isinstance(summary, PoolSummary)
    content = _ReportContent(
        title="Pooled coherence" if is_pool else "Comparison",
        facts={"Records": str(len(summary.files.records)), "Protocol": summary.protocol.name},
        answers=group_answers(summary),
        warnings=summary.warnings,
        plates=group_plates(summary),
        methods=group_methods(summary),
        tables=group_tables(summary),
        protocol=summary.protocol,
        rtcoh_version=summary.rtcoh_version,
        file_prefix="pool" if is_pool else "comparison",
    )
    _write(content, report, figures)


def _run_facts(run: ReportedRun) -> dict[str, str]:
    """Return the facts under a report's title, such as the subject, the protocol and the length, by their labels."""
    result = run.result
    protocol = result.protocol
    facts = {
        "Subject": protocol.bench.subject,
        "Task": protocol.bench.task,
        "Protocol": protocol.name,
        "Length": f"{max(stream.duration_s for stream in result.streams):.0f} s",
    }
    if result.pairs:
        facts["Good data"] = f"up to {max(pair.good_s for pair in run.listed_pairs):.0f} s"
    if protocol.task.kind != "none" and result.task.trials:
        facts["Trials"] = str(result.task.trials)
    if result.task.in_target is not None:
        facts["Time in target"] = words.percent(result.task.in_target)
    return facts


def _file_name(text: str) -> str:
    """Return a text as part of a file's name, with a hyphen for all that is no letter, digit or underscore."""
    return re.sub(r"[^\w]+", "-", text).strip("-")[:80]


def _run_file_prefix(source: str, protocol: Protocol) -> str:
    """Return how the names of a run's figure files begin, such as "sub-07_run-01_grip".

    That is the stem of the recording's name `source`, after the protocol's subject and run where it lacks them.
    """
    path = Path(source.partition("?")[0])  # a simulation's options are no part of its name
    bench = protocol.bench
    parts = []
    if bench.subject:
        in_name = run_labels(path)  # without a protocol, these come from the name alone
        if "subject" not in in_name:
            parts.append(f"sub-{bench.subject}")
        if "run" not in in_name:
            parts.append(f"run-{bench.run:02d}")
    return "_".join(map(_file_name, [*parts, path.stem]))


def _write(content: _ReportContent, report: Path | None, figures: Path | None) -> None:
    """Write the HTML page of `content` to the file `report`, and its figures as SVG and PDF to the folder `figures`.

    Either is skipped if it is None. Each figure is drawn only once.
    """
    plates = [*content.quality_plates, *content.plates]
    formats = ["svg", "pdf"] if figures else ["svg"]
    rendered = [plate.render(formats, creator=f"rtcoh {content.rtcoh_version}") for plate in plates]
    if figures:
        try:
            figures.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise RunError(f"Cannot create the folder {figures}: {error.strerror}.") from None
        for number, (plate, files) in enumerate(zip(plates, rendered, strict=True), 1):
            name = f"{content.file_prefix}_{number:02d}-{_file_name(plate.title)[:60]}"
            for suffix, data in files.items():
                write_atomically(figures / f"{name}.{suffix}", data)
    if report:
        check_output_path(report, (".html",))
        page = _page(content, [files["svg"] for files in rendered])
        write_atomically(report, page.encode(errors="replace"))


def _page(content: _ReportContent, svgs: Sequence[bytes]) -> str:
    """Return the HTML of a report. `svgs` are the rendered `content.quality_plates` and then `content.plates`."""
    pictures = [base64.b64encode(svg).decode() for svg in svgs]
    quality_count = len(content.quality_plates)
    warnings = [
        (finding.severity, words.warning_label(finding), finding.worded(for_command_line))
        for finding in content.warnings
    ]
    versions = [f"rtcoh {content.rtcoh_version}", f"Python {platform.python_version()}"]
    versions += [f"{name} {metadata.version(name)}" for name in ("numpy", "scipy", "matplotlib")]
    # The filters of decomposed units are thousands of numbers, which nobody reads.
    protocol = content.protocol.changed(decomposition={"learned": []})

    templates = jinja2.Environment(loader=jinja2.PackageLoader("rtcoh.report.html", "."), autoescape=True)
    return templates.get_template("page.html").render(
        content=content,
        answers=shortened(content.answers, _MOST_ANSWERS),
        warnings=warnings,
        quality_figures=list(zip(content.quality_plates, pictures[:quality_count], strict=True)),
        figures=list(zip(content.plates, pictures[quality_count:], strict=True)),
        references=cited_in(content.methods),
        open_rows=_MOST_OPEN_ROWS,
        protocol=protocol_text(protocol),
        versions=", ".join(versions),
    )
