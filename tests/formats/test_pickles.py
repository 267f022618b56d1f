"""Results that the two releases called 0.1.0 pickled themselves. They stand for users' files: never rewrite one.

In each archive, NAME.json is what that release saved of the result in NAME.pkl.
To keep them small, the second release's results were pickled without the raw signals that its report draws.
"""

import json
import pickle
from pathlib import Path
from zipfile import ZipFile

import pytest
from click.testing import CliRunner

import rtcoh
from rtcoh_ui.cli.main import cli
from tests.support import assert_same_numbers

IN_BOTH = ("measures", "units", "grid", "many")


def stored(release, name):
    with ZipFile(Path(__file__).with_name(f"pickles-{release}.zip")) as archive:
        return archive.read(name)


def convert(data, out="new.json", name="old.pkl"):
    Path(name).write_bytes(data)
    return CliRunner().invoke(cli, ["convert", name, out])


def converted(release, name, as_name):
    done = convert(stored(release, name), name=as_name)
    assert done.exit_code == 0, done.output
    return json.loads(Path("new.json").read_text())


def assert_holds(document, saved):
    """Later releases may add keys at the top, but all that was saved is there, with the same numbers."""
    assert document["rtcoh_version"] == "0.1.0"
    assert_same_numbers({key: document[key] for key in saved}, saved)


@pytest.mark.parametrize(
    ("release", "name"),
    [*(("first", name) for name in IN_BOTH), *(("second", name) for name in (*IN_BOTH, "gait", "decomposed", "pool"))],
)
def test_a_pickle_gives_all_that_its_release_saved(release, name):
    assert_holds(converted(release, f"{name}.pkl", f"{name}.pkl"), json.loads(stored(release, f"{name}.json")))


@pytest.mark.parametrize("number", [0, 5])
def test_any_of_pickles_protocols(number):
    document = converted("first", f"measures-protocol{number}.pkl", "measures.pkl")
    assert_holds(document, json.loads(stored("first", "measures.json")))


@pytest.mark.parametrize("release", ["first", "second"])
def test_a_converted_result_can_be_pooled(release):
    (pair,) = converted(release, "measures.pkl", "old.pkl")["pairs"]
    assert rtcoh.pool("new.json").to_dict()["pairs"][0]["coherence"] == pytest.approx(pair["coherence"])


def test_a_dict_of_results_gives_a_file_for_each():
    assert convert(stored("first", "several.pkl"), "new.csv").exit_code == 0
    assert sorted(path.name for path in Path().glob("new*")) == ["new-sub-1.csv", "new-sub-2.csv"]
    assert Path("new-sub-2.csv").read_text().splitlines()[1].endswith(",old.pkl sub 2,0.1.0")


class Touches:
    def __reduce__(self):
        return Path.touch, (Path("touched"),)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (lambda: pickle.dumps(Touches()), "no part of a result"),
        (lambda: pickle.dumps({"age": 3}), "Only results"),
        (lambda: pickle.dumps([]), "holds no results"),
        (lambda: stored("first", "measures.pkl")[:3000], "no whole pickle"),
        (lambda: stored("first", "measures.pkl") * 2, "more than one pickle"),
        (lambda: stored("first", "measures.pkl").replace(b"power_x", b"power_z"), "not as rtcoh 0.1.0 pickled it"),
        (lambda: pickle.dumps(rtcoh.analyse("sim:cmc?duration=2&rate=500&eeg=1")), f"rtcoh {rtcoh.__version__},"),
    ],
)
def test_anything_else_is_refused_and_nothing_is_run_or_written(data, message):
    done = convert(data())
    assert (done.exit_code, message in done.output) == (2, True), done.output
    assert [path.name for path in Path().iterdir() if path.is_file()] == ["old.pkl"]


def test_no_other_command_opens_a_pickle(monkeypatch):
    monkeypatch.setattr("rtcoh.results.pickles.conversion.read_pickle", lambda path: pytest.fail("It was opened."))
    Path("old.pkl").write_bytes(stored("first", "measures.pkl"))
    done = CliRunner().invoke(cli, ["analyse", "old.pkl"])
    assert (done.exit_code, "rtcoh convert" in done.output) == (2, True), done.output


def test_loading_a_pickle_of_the_second_release_names_the_command_that_converts_it():
    with pytest.raises(rtcoh.InputError, match="rtcoh convert"):
        pickle.loads(stored("second", "measures.pkl"))
