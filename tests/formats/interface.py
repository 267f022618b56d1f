"""What programs may rely on, as it is today. interface.json holds what has been promised.

python -m tests.formats.interface    adds what is new to that file
"""

import inspect
import json
import re
import tempfile
from contextlib import chdir
from pathlib import Path

from click.testing import CliRunner

import rtcoh
from rtcoh_ui.cli.main import cli
from tests.support import FIXTURES, ROOT

PROMISED = Path(__file__).with_name("interface.json")
_NAMED_BY_USERS = ("median_hz", "mvc", "rest", "rest_sd", "peaks", "faults", "delay_ms", "doubts", "envelopes")
_NAMED_BY_USERS += ("mvc_unit", "rest_unit", "sensor_unit")
_ALL_MEASURES = """
[measures]
partial = "APB"
surrogates = "phase"
granger_order = 5
granger_rate_hz = 250
permutations = 19
peak_bands = [[15, 30]]
"""


def _arguments(function):
    """Each with its position, if it has one, and its default."""
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    for place, each in enumerate(parameters):
        default = "" if each.default is each.empty else f"={each.default!r}"
        yield f"{'*' if each.kind is each.KEYWORD_ONLY else place} {each.name}{default}"


def python():
    """The names in __all__, and the members that the manual's table lists."""
    stream = rtcoh.Stream("amp", 1000, [rtcoh.Channel("C3"), rtcoh.Channel("FDI")])
    session, result = rtcoh.Session("sim:cmc"), rtcoh.analyse(FIXTURES / "null.xdf")
    objects = {"Engine": rtcoh.Engine([stream]), "Session": session, "Result": result, "pair": result.pairs[0]}
    objects |= {"reading": session.effort[0], "protocol": rtcoh.load_protocol(), "Source": session.sources[0]}
    objects["condition"] = rtcoh.analyse(FIXTURES / "null.xdf", conditions={"a": [(0, 5)]}).conditions[0]
    objects["GroupResult"] = rtcoh.pool(FIXTURES / "null.xdf")
    found = {"python": rtcoh.__all__}
    for name in set(rtcoh.__all__) - {"InputError", "RunError", "Result", "GroupResult", "Source"}:
        found[f"python {name}()"] = list(_arguments(getattr(rtcoh, name)))
    manual = (ROOT / "docs/reference/python.md").read_text(encoding="utf-8")
    for owner, cell in re.findall(rf"^\| (?:An? )?`?({'|'.join(objects)})\b[^|]*\|(.*)\|$", manual, re.MULTILINE):
        found[f"python {owner}"] = members = re.findall(r"`(\w+)", cell)
        for member in members:
            if inspect.ismethod(value := getattr(objects[owner], member)):
                found[f"python {owner}.{member}()"] = list(_arguments(value))
    session.stop()
    return found


def commands():
    return {
        f"rtcoh {name}": [flag for parameter in command.params for flag in parameter.opts]
        for name, command in cli.commands.items()
    }


def _keys(value, path=""):
    if isinstance(value, list):
        for item in value:
            yield from _keys(item, path)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}{key}"
            yield from () if key in (*_NAMED_BY_USERS, "protocol") else _keys(item, f"{path}{key}.")


def json_keys():
    """Run this in an empty folder."""

    def keys(line):
        arguments = [FIXTURES / word if word in ("cmc.xdf", "two_devices.xdf") else word for word in line.split()]
        run = CliRunner().invoke(cli, [*map(str, arguments), "--json"])
        assert run.exit_code == 0, run.output
        return set(_keys(json.loads(run.stdout)))

    Path("all.toml").write_text(_ALL_MEASURES)
    Path("grid.toml").write_text("[grid]\nchannels = ['*']\ncalibration_s = 3")
    Path("t.csv").write_text(
        "file,subject,visit,age\n" + "".join(f"{n}.xdf,{n // 2},{n % 2},{n // 2}\n" for n in range(10))
    )
    for n in range(10):
        simulated = keys(f"simulate {n}.xdf --duration 8 --rate 500 --seed {n} --set eeg=0")
    lines = {
        "pool": ["pool t.csv --jobs 1 --condition a=0-4 --condition b=4-8"],
        "compare": ["compare t.csv --against age --jobs 1 --condition a=0-4 --condition b=4-8"],
        "norms": ["norms t.csv --out norms.json --jobs 1"],
        "a result": [
            "analyse cmc.xdf --pair C3 FDI --protocol all.toml --norms norms.json",
            "analyse sim:grid?rate=1000&eeg=1&duration=8 --protocol grid.toml",
            "monitor two_devices.xdf --headless --speed 0 --duration 9",
            "analyse sim:gait?rate=500&eeg=0&duration=60 --protocol gait --condition a=0-9 --condition b=9-60",
            "units sim:units?duration=10",
            "analyse sim:unit_grid?rate=1024&duration=9 --decompose G* --set decomposition.learn_s=5 "
            "--set montage.learned=true",
        ],
        "check": ["check two_devices.xdf --duration 0.5"],
        "info": ["info two_devices.xdf"],
        "calibrate": ["calibrate sim:mvc?duration=12&rate=1000"],
        "export": ["export cmc.xdf a.edf"],
        "protocols": ["protocols", "protocols default"],
    }
    found = {name: set().union(*map(keys, each)) for name, each in lines.items()} | {"simulate": simulated}
    return {f"json of {name}": each for name, each in found.items()}


def today():
    return {name: set(items) for name, items in (python() | commands() | json_keys()).items()}


def promised():
    return {name: set(items.split(", ")) - {""} for name, items in json.loads(PROMISED.read_text()).items()}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        new, old = today(), promised()
    joined = {name: ", ".join(sorted(new.get(name, set()) | old.get(name, set()))) for name in sorted({*new, *old})}
    PROMISED.write_text(json.dumps(joined, indent=2) + "\n")
