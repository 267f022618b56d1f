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
    """Rates, synchrony and coherence of motor units.

    FILE is a table of discharge times, a recording with sorted units, intramuscular EMG with --sort, or a
    surface grid with --decompose.
    The default protocol is johnston2005.
    """
    from rtcoh.offline.units import with_learned_units
    from rtcoh_drivers.files.units import open_units
    from rtcoh_ui.cli import console
    from rtcoh_ui.cli.outputs import Outputs

    outputs, start, stop = Outputs.taken_from(choice), choice.pop("start"), choice.pop("stop")
    recording, found = open_units(file, discharges, rate, sorting=bool(choice["sort"] or choice["decompose"]))
    own = recording.protocol and (recording.protocol.units.enabled or recording.protocol.decomposition.grids)
    protocol = chosen_protocol(
        recording.protocol, **choice | {"protocol": choice["protocol"] or (None if own else "johnston2005")}
    )
    found = () if protocol.decomposition.grids and not discharges else found
    protocol = protocol.changed(units={"enabled": True, "names": protocol.units.names or found})
    if protocol.decomposition.grids:
        with console.seconds_read("Learning") as progress:
            protocol = with_learned_units(recording, protocol, start, stop, progress)
    outputs.analyse(file, recording, protocol, start, stop, reject)
