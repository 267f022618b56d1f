"""The live commands."""

from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

import click

from rtcoh.errors import RunError
from rtcoh_ui.cli.options import (
    Number,
    analysis_options,
    chosen_protocol,
    json_option,
    rate_option,
    together,
)
from rtcoh_ui.cli.stopping import stop_requests

_live_options = together(
    analysis_options,
    click.option("--publish", is_flag=True, help="Send effort, band coherence, the verdict and cues over LSL."),
    click.option("--record", metavar="FILE.xdf", help="Record the raw samples as they arrive."),
    click.option("--duration", type=Number(), metavar="S", help="End after this many seconds of data."),
    click.option(
        "--speed",
        type=Number(zero=True),
        default=1.0,
        metavar="X",
        help="Pace of a file or simulation; 0 is full speed.",
    ),
    click.option("--headless", is_flag=True, help="Run in the terminal, without a window."),
    json_option,
)


@click.command()
@click.argument("sources", nargs=-1, metavar="[SOURCE]...")
@rate_option
@_live_options
def monitor(**options: Any) -> None:
    """Watch coherence and effort live, and record.

    A SOURCE is a file's path, sim:cmc, or a device as `rtcoh devices` lists it.
    At the end, the result over the whole trial is printed.
    """
    _run(**options)


@click.command()
@_live_options
def demo(**options: Any) -> None:
    """The monitor on a simulated subject."""
    _run(["sim:cmc"], None, **options)


def _run(
    sources: Sequence[str],
    rate: float | None,
    publish: bool,
    record: str | None,
    duration: float | None,
    speed: float,
    headless: bool,
    as_json: bool,
    **choice: Any,
) -> None:
    from rtcoh.live.session import Session, open_sources
    from rtcoh_ui.cli import printing
    from rtcoh_ui.display import why_no_window

    with stop_requests() as stop, ExitStack() as stack:
        opened = open_sources(sources, choice["protocol"], speed, rate)
        for source in opened:
            stack.callback(source.stop)
        protocol = chosen_protocol(opened[0].protocol, **choice)
        session = Session(opened, protocol, record=record, duration_s=duration)
        stack.callback(session.stop)
        if publish:
            from rtcoh_drivers.lsl.publisher import Publisher

            stack.enter_context(Publisher(session))
        if not headless and (reason := why_no_window()):
            click.echo(f"{reason}\nRunning in the terminal instead. Ctrl-C ends.", err=True)
            headless = True
        if headless:
            from rtcoh_ui.cli.terminal import watch

            watch(session, stop)
        else:
            from rtcoh_ui.dashboard.application import show

            show(session, stop, close_at_end=duration is not None)
    printing.print_result(session.result(), as_json)
    if session.failures:
        raise RunError(" ".join(session.failures))
    if (recording := session.view().recording) and not as_json:
        click.echo(f"Recorded to {recording.path}")
