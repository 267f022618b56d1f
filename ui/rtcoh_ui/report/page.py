"""Puts tables, figures and methods on one page."""

import base64
import platform
import re
from importlib import metadata
from pathlib import Path

import jinja2

from rtcoh.face.basics import RunError
from rtcoh.face.results import Document, check_target, write_whole
from rtcoh.face.settings import parse_protocol, protocol_text
from rtcoh_ui import words
from rtcoh_ui.report.figures import findings_first, plates_of
from rtcoh_ui.report.methods import methods_paragraph
from rtcoh_ui.report.plate import MOST_PLATES
from rtcoh_ui.tables.groups import group_tables
from rtcoh_ui.tables.result import result_tables, streams_table

_MOST_ROWS = 200


def _of_result(document: Document) -> Document:
    pairs, task, bench = document["pairs"], document["task"], document["protocol"]["bench"]
    shown = pairs if len(pairs) <= _MOST_ROWS else sorted(pairs, key=findings_first)[:_MOST_ROWS]
    facts = {
        "Subject": bench["subject"],
        "Task": bench["task"],
        "Protocol": document["protocol"]["name"],
        "Trials": task["trials"] if document["protocol"]["task"]["kind"] != "none" else "",
        "Time in target": "not known" if task["in_target"] is None else f"{100 * task['in_target']:.0f} %",
    }
    return {
        "title": document["source"],
        "verdict": words.all_outcomes(
            document["verdict"]["counts"], 1 + len(document["protocol"]["band"].get("further", ()))
        ),
        "facts": facts,
        "warnings": document["warnings"],
        "tables": [*result_tables(document, shown), streams_table(document["streams"])],
    }


def _of_groups(document: Document) -> Document:
    return {
        "title": "Pooled coherence" if document["format"] == "rtcoh-pool" else "Comparison",
        "facts": {"Records": len(document["records"]), "Protocol": document["protocol"]["name"]},
        "tables": group_tables(document),
    }


def write_report(document: Document, report: Path | None, figures: Path | None) -> None:
    """`figures` is a folder for the same figures as SVG and PDF."""
    plates = [(plate, plate.render(["svg", "pdf"] if figures else ["svg"])) for plate in plates_of(document)]
    if figures:
        try:
            figures.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise RunError(f"Cannot create the folder {figures}: {error.strerror}.") from None
        for number, (plate, files) in enumerate(plates, 1):
            name = re.sub(r"[^A-Za-z0-9]+", "-", plate.title).strip("-")[:60]
            for suffix, data in files.items():
                write_whole(figures / f"{number:02d}-{name}.{suffix}", data)
    if report:
        check_target(report, (".html",))
        templates = jinja2.Environment(loader=jinja2.PackageLoader("rtcoh_ui.report", "."), autoescape=True)
        versions = [f"{name} {metadata.version(name)}" for name in ("numpy", "scipy", "matplotlib")]
        page = templates.get_template("page.html").render(
            **(_of_result if document["format"] == "rtcoh-result" else _of_groups)(document),
            plates=[(plate, base64.b64encode(files["svg"]).decode()) for plate, files in plates],
            most_pairs=MOST_PLATES if len(document["pairs"]) > MOST_PLATES else None,
            methods=methods_paragraph(document),
            protocol=protocol_text(parse_protocol(document["protocol"], "The protocol")),
            versions=", ".join([f"rtcoh {document['rtcoh']}", f"Python {platform.python_version()}", *versions]),
        )
        write_whole(report, page.encode(errors="replace"))
