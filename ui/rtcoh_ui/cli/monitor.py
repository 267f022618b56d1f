"""The commands that open a window: the live monitor, its demo, and the review of a recording."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from rtcoh.basics.log import log_crashes
from rtcoh.errors import InputError, RunError
from rtcoh.phrases import joined
from rtcoh_ui.cli.choices import chosen_protocol, demo_scenario, protocol_to_open_with
from rtcoh_ui.cli.options import (
    Number,
    analysis_options,
    discharges_option,
    norms_option,
    option_group,
    printing_options,
    rate_option,
)
from rtcoh_ui.cli.stopping import stop_requests

if TYPE_CHECKING:
    from rtcoh.protocol.model import Protocol
    from rtcoh.source.contract import Source
    from rtcoh.streams import Stream

_live_options = option_group(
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
    """Run the monitor on a simulated subject."""
    scenario = "unit_grid" if options["decompose"] else demo_scenario(options["protocol"])
    _run(sources=[f"sim:{scenario}"], rate=None, **options)


class _LiveSetup(NamedTuple):
    """The open sources, their protocol, and whether they are devices on a subject and no file or simulation."""

    sources: "list[Source]"
    protocol: "Protocol"
    has_subject: bool


def _set_up(
    sources: Sequence[str],
    choice: dict[str, Any],
    stack: ExitStack,
    *,
    rate: float | None,
    speed: float,
    stop: Event | None,
) -> _LiveSetup | None:
    """Open the sources, and return them with their protocol, or None if the user cancels.

    `choice` has the command's options, `rate` is a file's true sampling rate in Hz, and `speed` that of its replay.
    `stack` stops the sources when it closes. Unless `stop` is None, windows ask for missing sources or channel types,
    and setting it closes them.
    """
    from rtcoh.protocol.files import load_protocol
    from rtcoh.protocol.tables.channels import Channels
    from rtcoh.source.opening import open_sources
    from rtcoh_ui.widgets import remembered

    if stop:
        from rtcoh_ui.dashboard import application as windows
    given = protocol_to_open_with(choice)
    sources = sources or (given.bench.sources if given else ())
    if stop and not sources:
        return _ask_for_sources(given, choice, stack, stop)

    opened = open_sources(sources, given, speed, rate)
    for source in opened:
        stack.callback(source.stop)
    is_live = opened[0].live
    if stop and is_live and choice["protocol"]:
        choice = choice | {"protocol": windows.confirm_subject(load_protocol(choice["protocol"]), stop)}
    protocol = chosen_protocol(opened[0].protocol, **choice)
    if is_live:
        protocol = protocol.changed(bench={"sources": list(sources)})

    streams = [stream for source in opened for stream in source.streams]
    if _lacks_channel_types(streams, protocol) and stop:
        if protocol.channels == Channels():
            protocol = remembered.with_remembered_channels(protocol, streams)
        named = windows.ask_for_channels(opened, protocol, stop)
        return _LiveSetup(opened, named, is_live) if named else None
    return _LiveSetup(opened, protocol, is_live)


def _ask_for_sources(
    given: "Protocol | None", choice: dict[str, Any], stack: ExitStack, stop: Event
) -> _LiveSetup | None:
    """Let the user choose the sources in the set-up window, and return them with their protocol, or None on Cancel.

    It starts from the protocol that was `given` on the command line, if any, and the options in `choice`. `stack` stops
    the sources when it closes, and setting `stop` closes the window.
    """
    from rtcoh_ui.dashboard import application as windows

    if given:
        given = windows.confirm_subject(given, stop)
    chosen = chosen_protocol(None, **choice | {"protocol": given}) if any(choice.values()) else None
    answer = windows.ask_for_setup(chosen, stop)
    if answer is None:
        return None
    opened, protocol = answer
    for source in opened:
        stack.callback(source.stop)
    return _LiveSetup(opened, protocol, has_subject=bool(protocol.bench.sources))


def _lacks_channel_types(streams: "Sequence[Stream]", protocol: "Protocol") -> bool:
    """Return whether too few channels have a known type to make a pair, while others might be given one."""
    from rtcoh.protocol.selection import channels_of, label_streams

    kinds = [channel.kind for channel in channels_of(label_streams(streams, protocol.channels)).values()]
    known = len(kinds) - kinds.count("unknown")
    pairs_motor_units = protocol.units.enabled or protocol.decomposition.grids
    return "unknown" in kinds and known < 2 and not pairs_motor_units


@click.command()
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@rate_option
def review(file: Path, rate: float | None) -> None:
    """Look through a whole recording, and decide what counts.

    The decisions are kept beside the file, and `analyse`, `pool` and `compare` honour them.
    """
    from rtcoh.offline.review import Review
    from rtcoh_ui.cli.display import why_no_window

    reason = why_no_window()
    if reason:
        raise InputError(f"{reason} Without a window, give --exclude, --reject and --condition to `rtcoh analyse`.")
    from rtcoh_ui.dashboard import application

    log_crashes()
    with stop_requests() as stop:
        application.run_review(Review(file, rate), stop)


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
    """Run a live session in a window or in the terminal, and then print and save its result.

    The arguments are the values of the options of `rtcoh monitor`. RunError is raised at the end if a source, the
    recording or the analysis broke off.
    """
    from rtcoh.live.operator import Operator
    from rtcoh.live.session import Session
    from rtcoh_ui.cli.display import why_no_window
    from rtcoh_ui.cli.outputs import Outputs

    log_crashes()
    outputs = Outputs.pop_from_options(choice)
    reason = None if headless else why_no_window()
    if reason:
        click.echo(f"{reason}\nRunning in the terminal instead. Ctrl-C ends.", err=True)
        headless = True
    with stop_requests() as stop, ExitStack() as stack:
        setup = _set_up(sources, choice, stack, rate=rate, speed=speed, stop=None if headless else stop)
        if setup is None:
            return
        opened, protocol, has_subject = setup
        if spare:
            protocol = protocol.changed(bench={"spare_folder": spare})
        outputs.check(protocol)
        operator_starts_task = not headless and duration is None and has_subject
        session = Session(opened, protocol, record=record, duration_s=duration, task_on_record=operator_starts_task)
        stack.callback(session.stop)
        operator = Operator(session)
        if publish:
            from rtcoh_drivers.lsl.publisher import Publisher

            stack.enter_context(Publisher(session))
        if headless:
            from rtcoh_ui.cli.terminal import watch

            watch(session, stop)
        else:
            from rtcoh_ui.dashboard.application import run_dashboard

            run_dashboard(operator, stop, close_at_end=duration is not None, norms=outputs.norms)
    recording = session.view().recording
    if recording and not recording.error:
        click.echo(f"Recorded to {recording.path}", err=outputs.as_json)
    outputs.write_and_print(operator.result(), "")
    if session.failures:
        raise RunError(joined(session.failure_phrases))
