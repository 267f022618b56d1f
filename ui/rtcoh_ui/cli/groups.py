"""Commands over many records."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from rtcoh.diagnostics.transit import legacy
from rtcoh.errors import RunError
from rtcoh_ui.cli.choices import recording_and_protocol
from rtcoh_ui.cli.options import analysis_options, printing_options, rate_option, report_options, span_options, together

if TYPE_CHECKING:
    from rtcoh.groups.inputs import Entry
    from rtcoh.groups.records import Record
    from rtcoh.protocol.tables.groups import PoolingMethod
    from rtcoh.results.result import Result

_batch_options = together(
    click.argument("inputs", nargs=-1, required=True, metavar="FILE|FOLDER|TABLE..."),
    analysis_options,
    rate_option,
    span_options,
    click.option("--jobs", type=click.IntRange(1), help="Recordings analysed at once. Default: one per core."),
    printing_options,
)
_method_option = click.option(
    "--method", type=click.Choice(["coherency", "spectra", "mean"]), help="Default: the protocol's groups.method."
)


def _analyse(path: Path, rate: float | None, start: float | None, stop: float | None, **choice: Any) -> "Result":
    from rtcoh.offline.analysis import analyse

    return analyse(*recording_and_protocol(str(path), rate, choice), start_s=start, stop_s=stop)


def _records(entries: Sequence["Entry"], jobs: int | None, **choice: Any) -> Iterator["Record"]:
    from rtcoh.groups.batch import load_records
    from rtcoh_ui.cli.console import progress_bar

    settings = any(value for key, value in choice.items() if key != "pairs")
    if settings and any(entry.path.suffix.lower() == ".json" for entry in entries):
        click.echo("Result files are used as they are: of the options, only --pair applies to them.", err=True)
    with progress_bar() as progress:
        progress("Analysing", 0, len(entries))
        for done, record in enumerate(load_records(entries, partial(_analyse, **choice), jobs), 1):
            progress("Analysing", done, len(entries))
            yield record


def _finish(document: dict[str, Any], as_json: bool, verbose: bool) -> None:
    from rtcoh.report.sections.groups.tables import group_tables
    from rtcoh_ui.cli.console import print_json
    from rtcoh_ui.cli.printing import print_answer, print_tables

    if as_json:
        print_json(document)
    elif document["format"] == "rtcoh-norms":
        print_tables(group_tables(document))
    else:
        print_tables(group_tables(document) if verbose else ())
        notes = [legacy(each["code"], each["message"]) for each in document["warnings"] if each["code"] != "failure"]
        print_answer(document, (), notes, verbose)
    if failed := document["failed"]:
        raise RunError(
            "\n".join(
                [
                    f"{len(failed)} of the files could not be used:",
                    *(f"{each['file']}: {each['reason']}" for each in failed),
                ]
            )
        )


@click.command()
@_batch_options
@_method_option
@report_options
def pool(inputs: Sequence[str], method: "PoolingMethod | None", **choice: Any) -> None:
    """Pool recordings or result files.

    A TABLE is a CSV of participants with a column `file`. The exit status is 1 if a file could not be read.
    """
    from rtcoh.groups.comparison import pool as pool_records
    from rtcoh.groups.inputs import find_entries
    from rtcoh.groups.study import GroupResult
    from rtcoh_ui.cli.outputs import Outputs

    outputs = Outputs.taken_from(choice)
    records = _records(find_entries(inputs), **choice)
    result = GroupResult.of(records, lambda each: pool_records(each, choice["pairs"], method))
    outputs.write(result.to_dict(), result.rows)
    _finish(result.to_dict(), outputs.as_json, outputs.verbose)


@click.command()
@_batch_options
@_method_option
@click.option("--by", metavar="COLUMN", help="The table's column of groups. Default: group, else visit.")
@click.option("--against", metavar="COLUMN|cis", help="Correlate band coherence with this.")
@report_options
def compare(
    inputs: Sequence[str], method: "PoolingMethod | None", by: str | None, against: str | None, **choice: Any
) -> None:
    """Compare groups, visits or conditions, or set coherence against a covariate.

    Each FILE or FOLDER is a group. A TABLE is a CSV with the column `file`, and any of `group`, `subject` with
    `visit` or `condition`, and covariates. A run's conditions get paired tests across subjects.
    """
    from rtcoh.groups.comparison import compare as compare_records
    from rtcoh.groups.inputs import find_entries
    from rtcoh.groups.study import GroupResult
    from rtcoh_ui.cli.outputs import Outputs

    outputs, entries = Outputs.taken_from(choice), find_entries(inputs)
    records = _records(entries, **choice)
    result = GroupResult.of(records, lambda each: compare_records(entries, each, choice["pairs"], method, by, against))
    outputs.write(result.to_dict(), result.rows)
    _finish(result.to_dict(), outputs.as_json, outputs.verbose)


@click.command()
@_batch_options
@click.option("--out", type=click.Path(path_type=Path), required=True, metavar="FILE.json")
def norms(inputs: Sequence[str], out: Path, as_json: bool, verbose: bool, **choice: Any) -> None:
    """Build norms from the lab's own controls.

    Give the file to --norms of analyse or monitor, to see a new subject's centile.
    """
    from rtcoh.groups.inputs import find_entries
    from rtcoh.groups.norms import build_norms
    from rtcoh.results.saving import check_target, save

    check_target(out, (".json",))
    document = build_norms(_records(find_entries(inputs), **choice), choice["pairs"])
    save(
        {
            key: value
            for key, value in document.items()
            if key not in ("records", "left_out", "failed", "warnings", "streams")
        },
        out,
    )
    _finish(document, as_json, verbose)
