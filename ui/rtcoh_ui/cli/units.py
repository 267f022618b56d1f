"""The command for motor units."""

from pathlib import Path
from typing import Any

import click

from rtcoh_ui.cli.choices import chosen_protocol
from rtcoh_ui.cli.options import analysis_options, output_options, printing_options, rate_option, span_options


@click.command()
@click.argument("file")
@click.option("--discharges", type=click.Path(path_type=Path), help="A table of discharges that go with FILE.")
@analysis_options
@rate_option
@span_options
@output_options
@printing_options
def units(file: str, discharges: Path | None, rate: float | None, reject: list[int] | None, **choice: Any) -> None:
    """Measure the discharge rates, synchrony and coherence of motor units.

    FILE is a table of discharge times, a recording with sorted units, intramuscular EMG with --sort, or a
    surface grid with --decompose.
    The default protocol is johnston2005.
    """
    from rtcoh.offline.units import with_learned_units
    from rtcoh_drivers.files.motor_units import open_units
    from rtcoh_ui.cli import console
    from rtcoh_ui.cli.outputs import Outputs

    outputs = Outputs.pop_from_options(choice)
    start = choice.pop("start")
    stop = choice.pop("stop")
    recording, unit_names = open_units(file, discharges, rate, sorting=bool(choice["sort"] or choice["decompose"]))
    stored = recording.protocol
    stored_has_units = stored and (stored.units.enabled or stored.decomposition.grids)
    if not choice["protocol"]:
        choice["protocol"] = None if stored_has_units else "johnston2005"
    protocol = chosen_protocol(stored, **choice)
    if protocol.decomposition.grids and not discharges:  # the file's own units give way to those that we find
        unit_names = ()
    protocol = protocol.changed(units={"enabled": True, "names": protocol.units.names or unit_names})
    if protocol.decomposition.grids:
        with console.reading_spinner("Decomposing") as progress:
            protocol = with_learned_units(recording, protocol, start, stop, progress)
    outputs.analyse(file, recording, protocol, start, stop, reject)
