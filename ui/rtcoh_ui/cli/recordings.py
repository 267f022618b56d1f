"""Commands that read or write a whole recording."""

from pathlib import Path
from typing import Any

import click

from rtcoh_ui.cli.choices import demo_scenario, recording_and_protocol
from rtcoh_ui.cli.options import (
    Number,
    analysis_options,
    channel_options,
    json_option,
    named_texts,
    output_options,
    printing_options,
    rate_option,
    span_options,
)


@click.command()
@click.argument("file")
@analysis_options
@rate_option
@span_options
@output_options
@printing_options
def analyse(
    file: str, rate: float | None, start: float | None, stop: float | None, reject: list[int] | None, **choice: Any
) -> None:
    """Measure coherence over a whole file, at full speed.

    The numbers are those of the live monitor. Also spelled `analyze`.
    """
    from rtcoh_ui.cli.outputs import Outputs

    outputs = Outputs.pop_from_options(choice)
    recording, protocol = recording_and_protocol(file, rate, choice)
    outputs.analyse(file, recording, protocol, start, stop, reject)


@click.command()
@click.argument("file")
@channel_options
@rate_option
@json_option
def info(file: str, rate: float | None, as_json: bool, **choice: Any) -> None:
    """List a file's streams, channels, sampling rates, gaps and markers."""
    from rtcoh.offline.survey import survey
    from rtcoh_ui.cli import printing

    printing.print_contents(survey(*recording_and_protocol(file, rate, choice)), as_json)


@click.command()
@click.argument("file")
@channel_options
@rate_option
@json_option
def calibrate(file: str, rate: float | None, as_json: bool, **choice: Any) -> None:
    """Find the rest level and the maximal efforts in a file.

    To use them, give the same file to --mvc-from.
    """
    from rtcoh.offline.calibration import calibrate as find_efforts
    from rtcoh_ui.cli import printing

    recording, protocol = recording_and_protocol(file, rate, choice)
    printing.print_calibration(find_efforts(recording, protocol), as_json)
    if protocol.effort.mvc:
        click.echo(
            "These are the efforts in the signals. --mvc-from takes the calibration that the file carries.", err=True
        )


@click.command()
@click.argument("out", type=click.Path(dir_okay=False, path_type=Path))
@click.option(
    "--scenario",
    help="cmc, null, mvc, faulty, levels, gait, grid, unit_grid or units. Default: the one that suits the protocol.",
)
@click.option("--duration", type=Number(), metavar="S", help="Default: the length of the task, else 60.")
@click.option("--protocol", metavar="NAME|FILE", help="The subject follows its task, and the file carries it.")
@click.option("--seed", type=int, help="The same seed gives the same samples.")
@click.option("--rate", type=Number(), metavar="HZ", help="Default: 2000.")
@click.option("--coupling", type=float, help="Peak coherence, 0 to 0.5. Default: 0.15.")
@click.option(
    "--set",
    "more",
    multiple=True,
    metavar="KEY=VALUE",
    callback=named_texts,
    help="Any option of sim:, such as mains=50, or key of the protocol, such as task.shape=sine.",
)
@json_option
def simulate(
    out: Path, scenario: str | None, protocol: str | None, more: dict[str, str], as_json: bool, **given: float | None
) -> None:
    """Write a simulated recording to OUT.xdf.

    With --json, print the true values.
    """
    from rtcoh.protocol.files import load_protocol
    from rtcoh.protocol.options import with_options
    from rtcoh.recording.writer import write_recording
    from rtcoh_drivers.simulator import open_simulator
    from rtcoh_ui.cli import console

    options = {key: value for key, value in given.items() if value is not None}
    chosen = load_protocol(protocol) if protocol else None
    settings = {key: more.pop(key) for key in list(more) if "." in key}  # the rest are the simulator's options
    if settings:
        chosen = with_options(chosen or load_protocol(), settings=settings)
    task_s = chosen.task.duration_s if chosen else None
    options.setdefault("duration", task_s or 60.0)
    simulation = open_simulator(scenario or demo_scenario(protocol), {**options, **more}, chosen or load_protocol())
    write_recording(out, simulation.streams, chosen, simulation.packets())
    if as_json:
        console.print_json({"file": str(out), **simulation.truth()})
    else:
        click.echo(f"Wrote {out}: {simulation.settings.duration:g} s.")
