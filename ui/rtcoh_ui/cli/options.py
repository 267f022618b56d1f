"""Options that several commands share."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from rtcoh.errors import InputError

Callback = TypeVar("Callback", bound=Callable[..., Any])


class Number(click.FloatRange):
    """An option's type for a finite number above 0, or from 0 up if `zero` is true."""

    name = "number"

    def __init__(self, zero: bool = False) -> None:
        super().__init__(min=0, min_open=not zero)

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        """Return the typed `value` as a number. `param` and `ctx` are click's, for its error message."""
        number = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value} is not a finite number.", param, ctx)
        return number


def option_group(*options: Callable[[Any], Any]) -> Callable[[Callback], Callback]:
    """Return one decorator that adds all these click options, in this order."""

    def decorate(command: Callback) -> Callback:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def key_values(context: click.Context, parameter: click.Parameter, items: tuple[str, ...]) -> dict[str, str]:
    """Return an option's `items`, each KEY=VALUE, as a dict. The key may hold a further =.

    This is a click callback, which gets its `context` and the option as `parameter`.
    """
    for item in items:
        if "=" not in item:
            raise click.BadParameter(f"'{item}' should be {parameter.metavar}.")
    return dict(item.rsplit("=", 1) for item in items)


def named_texts(context: click.Context, parameter: click.Parameter, items: tuple[str, ...]) -> dict[str, str]:
    """Return an option's `items`, each NAME=TEXT, as a dict. The text may hold a further =, and no name may repeat.

    This is a click callback, which gets its `context` and the option as `parameter`.
    """
    key_values(context, parameter, items)
    texts = dict(item.split("=", 1) for item in items)
    if len(texts) < len(items):
        names = [item.split("=")[0] for item in items]
        raise click.BadParameter(f"'{max(names, key=names.count)}' is given twice.")
    return texts


def key_numbers(context: click.Context, parameter: click.Parameter, items: tuple[str, ...]) -> dict[str, float]:
    """Return an option's `items`, each KEY=NUMBER, as a dict.

    This is a click callback, which gets its `context` and the option as `parameter`.
    """
    try:
        return {key: float(value) for key, value in key_values(context, parameter, items).items()}
    except ValueError:
        raise InputError(f"{parameter.opts[0]} takes {parameter.metavar}, with a number after the =.") from None


def _parse_trials(context: click.Context, parameter: click.Parameter, text: str | None) -> list[int] | None:
    """Return the trial numbers in a text such as "2,5". "none" gives an empty list, and no text gives None."""
    if text is None:
        return None
    if text == "none":
        return []
    try:
        return [int(part) for part in text.split(",")]
    except ValueError:
        raise click.BadParameter("give trial numbers such as 2,5, or none.") from None


def _parse_rates(context: click.Context, parameter: click.Parameter, texts: tuple[str, ...]) -> float | str | None:
    """Return the one sampling rate that was given, or a text "STREAM=HZ;STREAM=HZ" for named streams, or None."""
    parts = (text.rpartition("=") for text in texts)
    rates_hz = {stream: float(Number().convert(rate, parameter, context)) for stream, _, rate in parts}
    if "" in rates_hz and len(rates_hz) > 1:
        raise click.BadParameter("name the stream of each rate: STREAM=HZ.")
    if "" in rates_hz:
        return rates_hz[""]
    return ";".join(f"{stream}={rate_hz!r}" for stream, rate_hz in rates_hz.items()) or None


_PATH = click.Path(path_type=Path)
span_options = option_group(
    click.option(
        "--start", type=Number(zero=True), metavar="S", help="Begin this many seconds after the first sample."
    ),
    click.option("--stop", type=Number(), metavar="S", help="End this many seconds after the first sample."),
)
norms_option = click.option("--norms", type=_PATH, metavar="FILE", help="Show centiles; see `rtcoh norms`.")
discharges_option = click.option(
    "--save-discharges", type=_PATH, metavar="FILE.csv", help="Save the motor units' discharges as unit,time."
)
report_options = option_group(
    click.option("--report", type=_PATH, metavar="FILE.html", help="Write a report that needs no other file."),
    click.option("--figures", type=_PATH, metavar="FOLDER", help="Save the report's figures as SVG and PDF."),
    click.option("--out", type=_PATH, multiple=True, metavar="FILE", help="Save as .csv, .mat or .json; repeatable."),
    click.option("--table", type=_PATH, metavar="FILE.csv", help="Save a row for each condition, pair and band."),
)
output_options = option_group(
    click.option(
        "--reject",
        metavar="N,N|none",
        callback=_parse_trials,
        help="The trials to exclude, in place of the recording's own.",
    ),
    report_options,
    discharges_option,
    norms_option,
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON document and nothing else.")
printing_options = option_group(
    json_option, click.option("--verbose", "-v", is_flag=True, help="Print the tables too.")
)
rate_option = click.option(
    "--rate",
    metavar="[STREAM=]HZ",
    multiple=True,
    callback=_parse_rates,
    help="The true sampling rate, where a file states none or a wrong one. Repeatable with STREAM.",
)
channel_options = option_group(
    click.option("--protocol", metavar="NAME|FILE", help="Default: a recording's own protocol, else `default`."),
    *(
        click.option(f"--{kind}", multiple=True, metavar="CHANNEL", help=f"{text} A name or glob; repeatable.")
        for kind, text in (
            ("eeg", "An EEG channel."),
            ("meg", "A MEG channel."),
            ("emg", "An EMG channel."),
            ("force", "A force channel."),
            ("other", "A channel to use unfiltered, and only in a --pair."),
        )
    ),
    click.option(
        "--channel-unit", multiple=True, metavar="CHANNEL=UNIT", callback=key_values, help="Such as FDI=mV; repeatable."
    ),
    click.option(
        "--scale", multiple=True, metavar="CHANNEL=FACTOR", callback=key_numbers, help="Multiply a channel's numbers."
    ),
    click.option(
        "--set",
        "settings",
        multiple=True,
        metavar="TABLE.KEY=VALUE",
        callback=named_texts,
        help="Any key of the protocol; repeatable.",
    ),
    click.option("--notch", "notch_hz", type=Number(zero=True), metavar="HZ", help="Filter out line noise: 50 or 60."),
)
analysis_options = option_group(
    channel_options,
    click.option(
        "--pair",
        "pairs",
        nargs=2,
        multiple=True,
        metavar="X Y",
        help="Names or globs; repeatable. Default: every EEG x EMG and EMG x EMG pair.",
    ),
    click.option(
        "--band",
        "bands",
        multiple=True,
        metavar="LOW-HIGH|NAME",
        help="In hertz, or theta, alpha, beta or gamma; repeatable.",
    ),
    click.option(
        "--condition",
        "conditions",
        multiple=True,
        metavar="NAME=0-40,80-120|NAME=MARKER",
        callback=named_texts,
        help="Its seconds, or the marker that starts its trials; repeatable.",
    ),
    click.option("--exclude", multiple=True, metavar="START-STOP", help="Exclude these seconds; repeatable."),
    click.option(
        "--event", metavar='MARKER|"CHANNEL>LEVEL"', help="Event-related coherence at this marker or crossing."
    ),
    click.option("--around", nargs=2, type=float, metavar="START STOP", help="The epoch's seconds. Default: -0.5 0.5."),
    click.option("--cycle", is_flag=True, help="Map from each event to the next, as a share of that cycle."),
    click.option(
        "--ttl", multiple=True, metavar="CHANNEL", help="Synchronise devices by this TTL channel; one per device."
    ),
    click.option(
        "--latency",
        multiple=True,
        metavar="NAME=MS",
        callback=key_numbers,
        help="How late a stream or a channel is.",
    ),
    click.option("--unit", multiple=True, metavar="NAME", help="A marker stream or text that is a motor unit."),
    click.option("--sort", metavar="CHANNEL", help="Sort this intramuscular channel into motor units."),
    click.option(
        "--decompose", multiple=True, metavar="GLOB", help="Find motor units in these surface electrodes; one per grid."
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
