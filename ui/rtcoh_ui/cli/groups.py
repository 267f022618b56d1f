"""The commands over many records: pool, compare and norms."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from rtcoh.errors import RunError
from rtcoh.phrases import joined
from rtcoh_ui.cli.choices import recording_and_protocol
from rtcoh_ui.cli.options import (
    analysis_options,
    option_group,
    printing_options,
    rate_option,
    report_options,
    span_options,
)

# The library is imported within the functions, so that --help is instant.
if TYPE_CHECKING:
    from rtcoh.groups.inputs import Entry
    from rtcoh.groups.records import Record
    from rtcoh.groups.results.summaries import FileAccounts
    from rtcoh.protocol.tables.groups import PoolingMethod
    from rtcoh.results.result import Result

_batch_options = option_group(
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


@click.command()
@_batch_options
@_method_option
@report_options
def pool(inputs: Sequence[str], method: "PoolingMethod | None", **choice: Any) -> None:
    """Pool recordings or result files.

    A TABLE is a CSV of participants with a column `file`. The exit status is 1 if a file could not be read.
    """
    from rtcoh.groups.comparison import pool_records
    from rtcoh.groups.inputs import find_entries
    from rtcoh.groups.study import GroupResult
    from rtcoh_ui.cli.outputs import Outputs

    outputs = Outputs.pop_from_options(choice)
    records = _load_with_progress(find_entries(inputs), **choice)
    summarise = partial(pool_records, pairs=choice["pairs"], method=method)
    result = GroupResult.of(records, summarise)
    outputs.write_and_print_group(result)
    _raise_if_any_failed(result.summary.files)


@click.command()
@_batch_options
@_method_option
@click.option("--by", metavar="COLUMN", help="The table's column of groups. Default: group, else visit.")
@click.option(
    "--against", metavar="COLUMN|cis", help="Correlate band coherence with a column, or with the motor units' CIS."
)
@report_options
def compare(
    inputs: Sequence[str], method: "PoolingMethod | None", by: str | None, against: str | None, **choice: Any
) -> None:
    """Compare groups, visits or conditions, or set coherence against a covariate.

    Each FILE or FOLDER is a group. A TABLE is a CSV with the column `file`, and any of `group`, `subject` with
    `visit` or `condition`, and covariates. A run's conditions get paired tests across subjects.
    """
    from rtcoh.groups.comparison import compare_records
    from rtcoh.groups.inputs import find_entries
    from rtcoh.groups.study import GroupResult
    from rtcoh_ui.cli.outputs import Outputs

    outputs = Outputs.pop_from_options(choice)
    entries = find_entries(inputs)
    records = _load_with_progress(entries, **choice)
    summarise = partial(compare_records, entries, pairs=choice["pairs"], method=method, by=by, against=against)
    result = GroupResult.of(records, summarise)
    outputs.write_and_print_group(result)
    _raise_if_any_failed(result.summary.files)


@click.command()
@_batch_options
@click.option("--out", type=click.Path(path_type=Path), required=True, metavar="FILE.json")
def norms(inputs: Sequence[str], out: Path, as_json: bool, verbose: bool, **choice: Any) -> None:
    """Build norms from the lab's own controls.

    Give the file to --norms of analyse or monitor, to see a new subject's centile.
    """
    from rtcoh.groups.inputs import find_entries
    from rtcoh.groups.norms import build_norms
    from rtcoh.results.saving import check_output_path, save_document
    from rtcoh_ui.cli.printing import print_norms

    check_output_path(out, (".json",))
    summary = build_norms(_load_with_progress(find_entries(inputs), **choice), choice["pairs"])
    save_document(summary.to_dict(anonymous=True), out)  # norms get passed around
    print_norms(summary, as_json)
    _raise_if_any_failed(summary.files)


def _load_with_progress(entries: Sequence["Entry"], jobs: int | None, **choice: Any) -> Iterator["Record"]:
    """Yield the result of each input file in the form for pooling, while a progress bar shows.

    Recordings are analysed with the command's options in `choice`, `jobs` at a time (None: one for each core).
    """
    from rtcoh.groups.batch import load_records
    from rtcoh_ui.cli.console import progress_bar

    settings_given = any(value for option, value in choice.items() if option != "pairs")
    if settings_given and any(entry.is_result for entry in entries):
        click.echo("Result files are used as they are: of the options, only --pair applies to them.", err=True)
    with progress_bar() as progress:
        progress("Analysing", 0, len(entries))
        for done, record in enumerate(load_records(entries, partial(_analyse_file, **choice), jobs), 1):
            progress("Analysing", done, len(entries))
            yield record


def _analyse_file(path: Path, rate: float | None, start: float | None, stop: float | None, **choice: Any) -> "Result":
    """Return the result of one recording with the command's options. It may run in a worker process.

    `rate` is the true sampling rate in Hz, and `start` and `stop` are seconds after the first sample. None stands for
    the file's own rate, beginning or end.
    """
    from rtcoh.offline.analysis import analyse

    recording, protocol = recording_and_protocol(str(path), rate, choice)
    return analyse(recording, protocol, start_s=start, stop_s=stop)


def _raise_if_any_failed(files: "FileAccounts") -> None:
    """Raise a `RunError`, and so exit with status 1, that names each file that could not be read or analysed."""
    if files.failed:
        lines = [f"{failed.file}: " + failed.reason for failed in files.failed]
        raise RunError(joined([f"{len(lines)} of the files could not be used:", *lines], "\n"))
