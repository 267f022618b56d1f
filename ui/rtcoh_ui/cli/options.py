"""Options that several commands share."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

import click

from rtcoh.errors import InputError

if TYPE_CHECKING:
    from rtcoh.protocol.model import Protocol
    from rtcoh.source.contract import Recording

Command = TypeVar("Command", bound=Callable[..., Any])


class Number(click.FloatRange):
    """A finite number from 0 up."""

    name = "number"

    def __init__(self, zero: bool = False) -> None:
        super().__init__(min=0, min_open=not zero)

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value} is not a finite number.", param, ctx)
        return number


def together(*options: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def key_values(context: click.Context, parameter: click.Parameter, items: tuple[str, ...]) -> dict[str, str]:
    for item in items:
        if "=" not in item:
            raise click.BadParameter(f"'{item}' should be {parameter.metavar}.")
    return dict(item.rsplit("=", 1) for item in items)


def key_numbers(context: click.Context, parameter: click.Parameter, items: tuple[str, ...]) -> dict[str, float]:
    try:
        return {key: float(value) for key, value in key_values(context, parameter, items).items()}
    except ValueError:
        raise InputError(f"{parameter.opts[0]} takes {parameter.metavar}, with a number after the =.") from None


json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON document and nothing else.")
rate_option = click.option("--rate", type=Number(), metavar="HZ", help="Sampling rate of a file that states none.")
kind_options = together(
    click.option("--protocol", metavar="NAME|FILE", help="Default: a recording's own protocol, else `default`."),
    *(
        click.option(f"--{kind}", multiple=True, metavar="CHANNEL", help=f"{text} A name or glob; repeatable.")
        for kind, text in (
            ("eeg", "An EEG channel."),
            ("emg", "An EMG channel."),
            ("force", "A force channel."),
            ("other", "A channel to use unfiltered, and only in a --pair."),
        )
    ),
)
analysis_options = together(
    kind_options,
    click.option(
        "--pair",
        "pairs",
        nargs=2,
        multiple=True,
        metavar="X Y",
        help="Names or globs; repeatable. Default: every EEG x EMG and EMG x EMG pair.",
    ),
    click.option(
        "--ttl", multiple=True, metavar="CHANNEL", help="Align devices on this pulse channel; one per device."
    ),
    click.option(
        "--latency",
        multiple=True,
        metavar="STREAM=MS",
        callback=key_numbers,
        help="How late a stream's timestamps are.",
    ),
    click.option("--cue", metavar="MARKER", help="Begin a trial at each marker with this text; a glob."),
    click.option("--mvc-from", metavar="FILE", help="Take the calibration from an earlier recording."),
    click.option(
        "--mvc",
        multiple=True,
        metavar="CHANNEL=VALUE",
        callback=key_numbers,
        help="RMS or force at MVC, in the channel's unit.",
    ),
)


def chosen_protocol(stored: "Protocol | None", protocol: str | None, **choice: Any) -> "Protocol":
    """Takes the values of `kind_options` or `analysis_options`."""
    from rtcoh.protocol.files import choose_protocol

    clock = {
        key: value for key, option in (("ttl", "ttl"), ("latency_ms", "latency")) if (value := choice.pop(option, None))
    }
    mvc, mvc_from, cue = choice.pop("mvc", {}), choice.pop("mvc_from", None), choice.pop("cue", None)
    task = {"kind": "markers", "start_marker": cue} if cue else {}
    chosen = choose_protocol(protocol, stored, **choice).changed(clock=clock, task=task)
    if mvc_from:
        from rtcoh.offline.calibration import calibration_from

        chosen = chosen.changed(effort=calibration_from(mvc_from, chosen))
    return chosen.changed(effort={"mvc": mvc})


def recording_and_protocol(file: str, rate_hz: float | None, choice: dict[str, Any]) -> tuple["Recording", "Protocol"]:
    from rtcoh.protocol.files import load_protocol
    from rtcoh.source.registry import open_recording

    recording = open_recording(file, rate_hz, load_protocol(choice["protocol"]) if choice["protocol"] else None)
    return recording, chosen_protocol(recording.protocol, **choice)
