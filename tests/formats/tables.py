"""The columns of every table that rtcoh writes, as they are today. tables.json holds what has been promised.

python -m tests.formats.tables    adds new tables, and new last columns, to that file
"""

import csv
import json
import shlex
import tempfile
from contextlib import chdir
from pathlib import Path

from click.testing import CliRunner

import rtcoh
from rtcoh_ui.cli.main import cli

PROMISED = Path(__file__).with_name("tables.json")
_ALL_MEASURES = """
[measures]
partial = "APB"
surrogates = "phase"
granger_order = 2
granger_rate_hz = 250
permutations = 19
"""
_HALVES = "--condition a=0-4 --condition b=4-8"
# A spectrum's table leaves out a value that no pair has. So each run has fixed data, in which the values exist.
_COMMANDS = (
    *(f"simulate {n}.xdf --duration 8 --rate 500 --seed {n} --coupling 0.5 --set eeg=1 --set emg=1" for n in range(4)),
    *(f"analyse {n}.xdf --out {n}.json" for n in range(4)),
    "analyse 0.xdf --out analyse.csv --table analyse-long.csv",
    "analyse sim:cmc?duration=12&rate=500&eeg=1&coupling=0.5 --pair C3 FDI --protocol all.toml --out measures.csv",
    f"analyse 0.xdf {_HALVES} --out conditions.csv",
    "units sim:units?duration=10 --out units.csv --save-discharges discharges.csv",
    "pool participants.csv --jobs 1 --out pool.csv --table pool-long.csv",
    "compare participants.csv --against age --jobs 1 --out compare.csv --table compare-long.csv",
    "simulate cued.xdf --duration 6 --rate 500 --protocol cued.toml --set eeg=1 --set emg=1",
    "export cued.xdf samples.csv",
    "export cued.xdf samples.tsv",
    "export cued.xdf bids --bids --subject 1 --task hold",
)


def run(line):
    done = CliRunner().invoke(cli, shlex.split(line))
    assert done.exit_code == 0, (line, done.output)


def _headings(path):
    with path.open(encoding="utf-8", newline="") as file:
        return next(csv.reader(file, delimiter="\t" if path.suffix == ".tsv" else ","))


def files():
    """Write each kind of table into the present folder, which is empty, and return the headings by file name."""
    Path("all.toml").write_text(_ALL_MEASURES)
    Path("cued.toml").write_text('[task]\nkind = "timed"\non_s = 2\n')
    participants = Path("participants.csv")
    participants.write_text("file,group,age\n" + "".join(f"{n}.json,{'ab'[n // 2]},{20 + n}\n" for n in range(4)))
    for line in _COMMANDS:
        run(line)
    written = sorted(path for path in Path().rglob("*.[ct]sv") if path != participants)
    return {path.as_posix(): _headings(path) for path in written}


def data_frames():
    """Return the columns of each data frame. Call `files` first."""
    results = {
        "Result.to_dataframe()": rtcoh.analyse("0.xdf"),
        "pool().to_dataframe()": rtcoh.pool("participants.csv"),
        "compare().to_dataframe()": rtcoh.compare("participants.csv"),
    }
    return {name: list(result.to_dataframe().columns) for name, result in results.items()}


def today():
    return files() | data_frames()


def promised():
    return {name: columns.split(", ") for name, columns in json.loads(PROMISED.read_text("utf-8")).items()}


def moved(promise, present):
    """Return the names of the tables that no longer begin with their promised columns."""
    return [name for name, columns in promise.items() if present.get(name, [])[: len(columns)] != columns]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        new = today()
    if broken := moved(promised(), new):
        raise SystemExit(f"New columns go at the end. Promised ones have moved in: {', '.join(broken)}")
    PROMISED.write_text(json.dumps({name: ", ".join(columns) for name, columns in new.items()}, indent=2) + "\n")
