"""The command that writes a recording in another format."""

from pathlib import Path
from typing import Any

import click

from rtcoh_ui.cli.choices import recording_and_protocol
from rtcoh_ui.cli.options import channel_options, json_option, rate_option


@click.command()
@click.argument("file")
@click.argument("out", type=click.Path(path_type=Path))
@channel_options
@rate_option
@click.option("--stream", metavar="NAME", help="Only this stream, with no resampling.")
@click.option("--bids", is_flag=True, help="OUT is a BIDS dataset, to which this run is added.")
@click.option("--subject", help="For BIDS. Default: that of the recording.")
@click.option("--task", help="For BIDS.")
@click.option("--run", type=click.IntRange(min=1), help="For BIDS.")
@json_option
def export(
    file: str, out: Path, rate: float | None, stream: str | None, bids: bool, as_json: bool, **choice: Any
) -> None:
    """Write FILE as OUT.edf, .bdf, .csv, .tsv or .fif, or into a BIDS folder.

    OUT.xdf is a whole copy, which mends a damaged recording.
    """
    from rtcoh.diagnostics.serialise import json_warnings
    from rtcoh.offline.export.formats import export_recording
    from rtcoh_ui.cli import console

    labels = {key: choice.pop(key) for key in ("subject", "task", "run")}
    bench = {key: label for key, label in labels.items() if label}
    recording, protocol = recording_and_protocol(file, rate, choice)
    with console.progress_bar() as progress:
        paths, findings = export_recording(
            recording, out, protocol.changed(bench=bench), progress, stream=stream, bids=bids or not out.suffix
        )
    if as_json:
        console.print_json({"files": list(map(str, paths)), "warnings": json_warnings(findings)})
    else:
        click.echo("\n".join(f"Wrote {path}" for path in paths))
        console.print_findings(findings)
