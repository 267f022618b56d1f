"""Commands that find and check devices, and that serve one to other computers."""

from dataclasses import asdict, replace
from threading import Event
from typing import TYPE_CHECKING, Any

import click

from rtcoh.diagnostics.finding import Finding
from rtcoh.diagnostics.serialise import json_warnings
from rtcoh.errors import RunError
from rtcoh_ui.cli.choices import chosen_protocol
from rtcoh_ui.cli.options import Number, channel_options, json_option, rate_option
from rtcoh_ui.cli.stopping import stop_requests

if TYPE_CHECKING:
    from rtcoh.live.acquisition import Acquisition


@click.command()
@click.option(
    "--wait", type=Number(), default=1.0, show_default=True, metavar="S", help="How long to listen for LSL streams."
)
@json_option
def devices(wait: float, as_json: bool) -> None:
    """List LSL streams, serial ports, amplifiers and BrainFlow boards, each with its text as a source."""
    from rtcoh_drivers.discovery import discover
    from rtcoh_ui.cli import console

    devices_found, problems = discover(wait)
    if as_json:
        console.print_json(
            {"devices": [asdict(device) for device in devices_found], "warnings": json_warnings(problems)}
        )
        return
    for kind, title in (
        ("brainflow", "BrainFlow boards (supported, not detected)"),
        ("amplifier", "Amplifiers (give their address; they are not searched for)"),
        ("serial", "Serial ports"),
        ("lsl", "LSL streams"),
    ):
        rows = [[f'"{device.source}"', device.description] for device in devices_found if device.kind == kind]
        console.print_table([title, ""], rows or [["none", ""]], most=len(rows) + 1)
        click.echo()
    console.print_findings(problems)


@click.command()
@click.argument("sources", metavar="SOURCE...", nargs=-1, required=True)
@click.option("--duration", type=Number(), default=10.0, show_default=True, metavar="S")
@click.option("--ttl", multiple=True, metavar="CHANNEL", help="The TTL channel of one device; repeatable.")
@channel_options
@json_option
def check(sources: tuple[str, ...], duration: float, as_json: bool, **choice: Any) -> None:
    """Try devices out: sampling rate, losses, jitter, amplitudes, line noise and synchronisation.

    Nothing is recorded. The text is made for pasting into a bug report.
    """
    from rtcoh.basics import json_values
    from rtcoh.live.check import check as check_devices
    from rtcoh.report.text.check import check_text
    from rtcoh.source.opening import open_sources
    from rtcoh_ui.cli import console

    protocol = chosen_protocol(None, **choice)
    with stop_requests() as stop:
        outcome = check_devices(open_sources(sources, protocol, 1.0, None), protocol, duration, stop)
    if as_json:
        document = json_values.as_json(replace(outcome, warnings=()))
        console.print_json({"sources": sources, **document, "warnings": json_warnings(outcome.warnings)})
    else:
        click.echo(check_text(outcome, sources))


@click.command()
@click.argument("source")
@click.option("--name", help="The LSL name. Default: the stream's own.")
@click.option("--protocol", metavar="NAME|FILE", help="For a serial frame that a protocol describes.")
@click.option("--duration", type=Number(), metavar="S", help="End after this many seconds of data.")
@click.option("--wait", is_flag=True, help="Begin only when every signal stream has a listener.")
@rate_option
@json_option
def stream(
    source: str,
    name: str | None,
    protocol: str | None,
    duration: float | None,
    wait: bool,
    rate: float | None,
    as_json: bool,
) -> None:
    """Serve any SOURCE over LSL, until it ends or Ctrl-C."""
    from rtcoh.live.acquisition import Acquisition, drain
    from rtcoh.source.opening import open_sources
    from rtcoh_drivers.lsl.server import Server
    from rtcoh_ui.cli import console

    with stop_requests() as stop:
        (opened,) = open_sources(source, protocol, 1.0, rate)
        try:
            server = Server(opened, name)
            reader = Acquisition(opened, duration, server.send)
            for text in server.sources:
                click.echo(f'Serving "{text}"', err=True)
            while wait and not server.has_listeners() and not stop.wait(0.02):
                pass
            opened.start()
            reader.start()
            _print_warnings_until_end(reader, stop)
            drain([reader])
            reader.stop()
            server.close()
        finally:
            opened.stop()
    if as_json:
        console.print_json({"streams": [{"name": name, "samples": count} for name, count in server.sent.items()]})
    if reader.error:
        raise RunError(reader.error)


def _print_warnings_until_end(reader: "Acquisition", stop: Event) -> None:
    """Print each of a device's warnings as it arises, until the device ends or the user stops it."""
    from rtcoh_ui.cli import console

    shown: list[Finding] = []
    while reader.running and not stop.wait(0.1):
        active = [finding for finding in reader.findings if finding.active]
        for finding in active:
            if finding not in shown:
                console.screen(stderr=True).print(console.finding_text(finding), soft_wrap=True)
        shown = active
