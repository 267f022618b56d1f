"""The live commands."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Any

import click

from rtcoh.basics.log import log_crashes
from rtcoh.errors import InputError, RunError
from rtcoh_ui.cli.choices import chosen_protocol, demo_scenario, protocol_to_open_with
from rtcoh_ui.cli.options import (
    Number,
    analysis_options,
    discharges_option,
    norms_option,
    printing_options,
    rate_option,
    together,
)
from rtcoh_ui.cli.stopping import stop_requests

if TYPE_CHECKING:
    from rtcoh.protocol.model import Protocol
    from rtcoh.source.contract import Source

_live_options = together(
    analysis_options,
    click.option("--publish", is_flag=True, help="Send effort, band coherence, outcomes and cues over LSL."),
    click.option("--record", metavar="FILE.xdf", help="Record the raw samples as they arrive."),
    click.option("--spare", metavar="FOLDER", help="Where the recording goes on if its disk fails."),
    click.option("--duration", type=Number(), metavar="S", help="End after this many seconds of data."),
    click.option(
        "--speed",
        type=Number(zero=True),
        default=1.0,
        metavar="X",
        help="Pace of a file or simulation; 0 is full speed.",
    ),
    click.option("--headless", is_flag=True, help="Run in the terminal, without a window."),
    discharges_option,
    norms_option,
    printing_options,
)


@click.command()
@click.argument("sources", nargs=-1, metavar="[SOURCE]...")
@rate_option
@_live_options
def monitor(**options: Any) -> None:
    """Watch coherence and effort live, and record.

    A SOURCE is a file's path, sim:cmc, or a device as `rtcoh devices` lists it. With none,
    the window asks. At the end, the result over the whole run is printed.
    """
    _run(**options)


@click.command()
@_live_options
def demo(**options: Any) -> None:
    """The monitor on a simulated subject."""
    _run([f"sim:{'unit_grid' if options['decompose'] else demo_scenario(options['protocol'])}"], None, **options)


def _set_up(
    sources: Sequence[str],
    rate: float | None,
    speed: float,
    stop: Event | None,
    stack: ExitStack,
    choice: dict[str, Any],
) -> "tuple[list[Source], Protocol, bool] | None":
    """Open sources, their protocol, and whether a subject is there. With `stop`, windows ask for what is lacking."""
    from rtcoh.protocol.files import load_protocol
    from rtcoh.protocol.selection import channels_of, label_streams
    from rtcoh.protocol.tables.channels import Channels
    from rtcoh.source.opening import open_sources
    from rtcoh_ui.widgets import remembered

    given = protocol_to_open_with(choice)
    sources = sources or (given.bench.sources if given else ())
    if stop:
        from rtcoh_ui.dashboard import application as windows
    if stop and not sources:
        given = given and windows.for_this_subject(given, stop)
        chosen = chosen_protocol(None, **choice | {"protocol": given}) if any(choice.values()) else None
        if (setup := windows.ask_for_setup(chosen, stop)) is None:
            return None
        for source in setup[0]:
            stack.callback(source.stop)
        return *setup, bool(setup[1].bench.sources)
    opened = open_sources(sources, given, speed, rate)
    for source in opened:
        stack.callback(source.stop)
    if stop and opened[0].live and choice["protocol"]:
        choice = choice | {"protocol": windows.for_this_subject(load_protocol(choice["protocol"]), stop)}
    protocol = chosen_protocol(opened[0].protocol, **choice)
    protocol = protocol.changed(bench={"sources": list(sources)}) if opened[0].live else protocol
    streams = [stream for source in opened for stream in source.streams]
    kinds = [channel.kind for channel in channels_of(label_streams(streams, protocol.channels)).values()]
    of_units = protocol.units.enabled or protocol.decomposition.grids
    if stop and "unknown" in kinds and len(kinds) - kinds.count("unknown") < 2 and not of_units:
        protocol = remembered.with_own_channels(protocol, streams) if protocol.channels == Channels() else protocol
        named = windows.ask_for_channels(opened, protocol, stop)
        return (opened, named, opened[0].live) if named else None
    return opened, protocol, opened[0].live


@click.command()
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@rate_option
def review(file: Path, rate: float | None) -> None:
    """Look through a whole recording, and decide what counts.

    The decisions are kept beside the file, and `analyse`, `pool` and `compare` honour them.
    """
    from rtcoh.offline.review import Review
    from rtcoh_ui.cli.display import why_no_window

    if reason := why_no_window():
        raise InputError(f"{reason} Without a window, give --exclude, --reject and --condition to `rtcoh analyse`.")
    from rtcoh_ui.dashboard import application

    log_crashes()
    with stop_requests() as stop:
        application.review(Review(file, rate), stop)


def _run(
    sources: Sequence[str],
    rate: float | None,
    publish: bool,
    record: str | None,
    spare: str | None,
    duration: float | None,
    speed: float,
    headless: bool,
    **choice: Any,
) -> None:
    from rtcoh.live.operator import Operator
    from rtcoh.live.session import Session
    from rtcoh_ui.cli.display import why_no_window
    from rtcoh_ui.cli.outputs import Outputs

    log_crashes()
    outputs = Outputs.taken_from(choice)
    if not headless and (reason := why_no_window()):
        click.echo(f"{reason}\nRunning in the terminal instead. Ctrl-C ends.", err=True)
        headless = True
    with stop_requests() as stop, ExitStack() as stack:
        if (setup := _set_up(sources, rate, speed, None if headless else stop, stack, choice)) is None:
            return
        opened, protocol, at_the_bench = setup
        protocol = protocol.changed(bench={"spare_folder": spare}) if spare else protocol
        outputs.check(protocol)
        by_hand = not headless and duration is None and at_the_bench
        session = Session(opened, protocol, record=record, duration_s=duration, task_on_record=by_hand)
        stack.callback(session.stop)
        operator = Operator(session)
        if publish:
            from rtcoh_drivers.lsl.publisher import Publisher

            stack.enter_context(Publisher(session))
        if headless:
            from rtcoh_ui.cli.terminal import watch

            watch(session, stop)
        else:
            from rtcoh_ui.dashboard.application import show

            show(operator, stop, close_at_end=duration is not None, norms=outputs.norms)
    if (recording := session.view().recording) and not recording.error:
        click.echo(f"Recorded to {recording.path}", err=outputs.as_json)
    outputs.give(operator.result(), "")
    if session.failures:
        raise RunError(" ".join(session.failures))
