"""The live commands."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click

from rtcoh.face.basics import RunError
from rtcoh_ui.cli.choices import chosen_protocol, demo_scenario, protocol_to_open_with
from rtcoh_ui.cli.options import Number, analysis_options, json_option, norms_option, rate_option, together
from rtcoh_ui.cli.stopping import stop_requests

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
    norms_option,
    json_option,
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
    _run([f"sim:{demo_scenario(options['protocol'])}"], None, **options)


def _run(
    sources: Sequence[str],
    rate: float | None,
    publish: bool,
    record: str | None,
    spare: str | None,
    duration: float | None,
    speed: float,
    headless: bool,
    norms: Path | None,
    as_json: bool,
    **choice: Any,
) -> None:
    from rtcoh.face.groups import Norms
    from rtcoh.face.live import Operator, Session
    from rtcoh.face.sources import open_sources
    from rtcoh_ui.cli import printing
    from rtcoh_ui.display import why_no_window

    controls = Norms(norms) if norms else None
    if not headless and (reason := why_no_window()):
        click.echo(f"{reason}\nRunning in the terminal instead. Ctrl-C ends.", err=True)
        headless = True
    with stop_requests() as stop, ExitStack() as stack:
        given = protocol_to_open_with(choice)
        sources = sources or (given.bench.sources if given else ())
        if asked := not sources and not headless:
            from rtcoh_ui.dashboard.application import ask_for_setup

            if (
                setup := ask_for_setup(chosen_protocol(None, **choice) if any(choice.values()) else None, stop)
            ) is None:
                return
            opened, protocol = setup
        else:
            opened = open_sources(sources, given, speed, rate)
        for source in opened:
            stack.callback(source.stop)
        if not asked:
            protocol = chosen_protocol(opened[0].protocol, **choice)
            if opened[0].live:
                protocol = protocol.changed(bench={"sources": list(sources)})
        protocol = protocol.changed(bench={"spare_folder": spare}) if spare else protocol
        by_hand = not headless and duration is None and bool(opened[0].live or (asked and protocol.bench.sources))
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

            show(operator, stop, close_at_end=duration is not None, norms=controls)
    if (recording := session.view().recording) and not recording.error:
        click.echo(f"Recorded to {recording.path}", err=as_json)
    result = operator.result()
    printing.print_result(result, as_json, controls)
    if session.failures:
        raise RunError(" ".join(session.failures))
