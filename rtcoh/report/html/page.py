"""Puts a report on one page, in the order in which a reader asks."""

import base64
import platform
import re
from importlib import metadata
from pathlib import Path

import jinja2

from rtcoh.errors import RunError
from rtcoh.protocol.files import protocol_text
from rtcoh.protocol.model import parse_protocol
from rtcoh.report.figures.trust import trust_plates
from rtcoh.report.html.figures import findings_first, plates_of
from rtcoh.report.html.methods import methods_paragraph
from rtcoh.report.html.references import cited_in
from rtcoh.report.sections.answers import answers_of
from rtcoh.report.sections.groups.tables import group_tables
from rtcoh.report.sections.result_tables import result_tables, streams_table
from rtcoh.report.text import words
from rtcoh.results.document import Document, version_of
from rtcoh.results.long_table import labels_of
from rtcoh.results.result import Result
from rtcoh.results.saving import check_target, write_whole

_MOST_ROWS, _OPEN_ROWS, _MOST_ANSWERS = 200, 8, 10


def _of_result(document: Document, shown: list[Document]) -> Document:
    task, protocol, streams = document["task"], document["protocol"], document["streams"]
    seconds = max((each["samples"] + each["lost_samples"]) / each["rate"] for each in streams)
    facts = {
        "Subject": protocol["bench"]["subject"],
        "Task": protocol["bench"]["task"],
        "Protocol": protocol["name"],
        "Length": f"{seconds:.0f} s",
        "Good data": f"up to {max(pair['good_s'] for pair in shown):.0f} s" if shown else "",
        "Trials": task["trials"] if protocol["task"]["kind"] != "none" else "",
        "Time in target": "" if task["in_target"] is None else f"{100 * task['in_target']:.0f} %",
    }
    return {
        "title": document["source"],
        "verdict": words.all_outcomes(document["verdict"]["counts"], 1 + len(protocol["band"]["further"])),
        "facts": facts,
        "tables": [*result_tables(document, shown), streams_table(streams)],
    }


def _of_groups(document: Document) -> Document:
    return {
        "title": "Pooled coherence" if document["format"] == "rtcoh-pool" else "Comparison",
        "facts": {"Records": len(document["records"]), "Protocol": document["protocol"]["name"]},
        "tables": group_tables(document),
    }


def _file_name(text: str) -> str:
    return re.sub(r"[^\w]+", "-", text).strip("-")[:80]


def _whose(document: Document) -> str:
    """For the names of exported figures: the subject and the run, where the recording's own name lacks them."""
    if "source" not in document:
        return str(document["format"]).removeprefix("rtcoh-")
    name, bench = document["source"].partition("?")[0], document["protocol"]["bench"]
    named = labels_of(Path(name), {"protocol": {}})
    parts = {"subject": f"sub-{bench['subject']}", "run": f"run-{bench['run']:02d}"} if bench["subject"] else {}
    return "_".join([*(_file_name(t) for key, t in parts.items() if key not in named), _file_name(Path(name).stem)])


def write_report(document: Document, report: Path | None, figures: Path | None, result: Result | None = None) -> None:
    """`figures` is a folder for the same figures as SVG and PDF. `result` is what a run's document was made from."""
    shown = sorted(document["pairs"], key=findings_first)[:_MOST_ROWS]
    trust = [*trust_plates(document, result, [pair[side] for pair in shown for side in "xy"])] if result else []
    made_by = f"rtcoh {version_of(document)}"
    formats = ["svg", "pdf"] if figures else ["svg"]
    plates = [(plate, plate.render(formats, creator=made_by)) for plate in (*trust, *plates_of(document))]
    if figures:
        try:
            figures.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise RunError(f"Cannot create the folder {figures}: {error.strerror}.") from None
        for number, (plate, files) in enumerate(plates, 1):
            for suffix, data in files.items():
                write_whole(figures / f"{_whose(document)}_{number:02d}-{_file_name(plate.title)[:60]}.{suffix}", data)
    if report:
        check_target(report, (".html",))
        templates = jinja2.Environment(loader=jinja2.PackageLoader("rtcoh.report.html", "."), autoescape=True)
        versions = [f"{name} {metadata.version(name)}" for name in ("numpy", "scipy", "matplotlib")]
        pictures = [(plate, base64.b64encode(files["svg"]).decode()) for plate, files in plates]
        methods = methods_paragraph(document, result.overview.span_s[0] if result else 0.0)
        protocol = parse_protocol(document["protocol"], "The protocol").changed(decomposition={"learned": []})
        in_order = shown if len(document["pairs"]) > _OPEN_ROWS else document["pairs"]
        page = templates.get_template("page.html").render(
            **(_of_result(document, in_order) if document["format"] == "rtcoh-result" else _of_groups(document)),
            answers=answers_of(document, _MOST_ANSWERS),
            warnings=document["warnings"],
            trust=pictures[: len(trust)],
            plates=pictures[len(trust) :],
            open_rows=_OPEN_ROWS,
            pairs=len(document["pairs"]),
            most_rows=_MOST_ROWS,
            methods=methods,
            references=cited_in(methods),
            protocol=protocol_text(protocol),
            rtcoh_version=version_of(document),
            versions=", ".join([made_by, f"Python {platform.python_version()}", *versions]),
        )
        write_whole(report, page.encode(errors="replace"))
