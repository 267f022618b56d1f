"""A stored or pickled result has the types and the numbers of a fresh one."""

import copy
import io
import json
import pickle
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from zipfile import ZipFile

import numpy as np
import pytest

import rtcoh
from rtcoh import InputError, Result
from rtcoh.analyses.decomposition.result import DecompositionResult
from rtcoh.analyses.grid.result import GridResult
from rtcoh.analyses.learned.result import LearnedResult
from rtcoh.analyses.locked.result import LockedMaps
from rtcoh.analyses.units.synchrony import UnitsResult
from rtcoh.diagnostics.finding import Diagnostic
from rtcoh.phrases import for_command_line, phrase
from rtcoh.results.centiles import NormCentile, NormCentiles
from rtcoh.results.loading import load_result
from rtcoh.results.long_table import table_rows
from rtcoh.results.parts import Parts
from rtcoh.results.saving import save_document
from rtcoh.results.serialise import document_of
from tests.support import assert_same_numbers, protocol, stream_of

HERE = Path(__file__).parent
HALVES = {"a": [(0, 6)], "b": [(6, 12)]}


def with_all_measures():
    measures = {
        "partial": "APB",
        "surrogates": "phase",
        "granger_order": 5,
        "granger_rate_hz": 250,
        "permutations": 19,
        "peak_bands": [[15, 30]],
    }
    source = "sim:cmc?duration=12&rate=500&eeg=1"
    return rtcoh.analyse(source, protocol(measures=measures), conditions=HALVES, bands=["beta", "alpha"])


def of_the_sliding_window():
    engine = rtcoh.Engine([stream_of(["C3", "FDI"])], "default")
    engine.feed_array(np.random.default_rng(0).standard_normal((2, 20_000)))
    return engine.result(sliding=True)


def of_many_pairs():
    noise = np.random.default_rng(0).standard_normal((12, 2000))
    return rtcoh.analyse(noise, names=[f"m{number}" for number in range(12)], emg="*", rate_hz=500)


def with_norms():
    result = fresh("too short")
    centiles = NormCentiles({result.coherence.pair_names[0]: NormCentile(None, "no centile yet")})
    return replace(result, parts=Parts((*result.parts, centiles)))


RUNS = {
    "measures": with_all_measures,
    "sliding": of_the_sliding_window,
    "many": of_many_pairs,
    "norms": with_norms,
    "too short": lambda: rtcoh.analyse("sim:cmc?duration=1&rate=500&eeg=1"),
    "no pairs": lambda: rtcoh.Engine([stream_of(["Force"])], "default").finish(),
    "gait": lambda: rtcoh.analyse(
        "sim:gait?rate=500&eeg=0&duration=30", "gait", conditions={"a": [(0, 20)], "b": [(20, 30)]}
    ),
    "units": lambda: rtcoh.analyse("sim:units?duration=8", "johnston2005"),
    "grid": lambda: rtcoh.analyse(
        "sim:grid?rate=1024&eeg=1&duration=14", protocol(grid={"channels": ["G*"], "layout": "8x8"})
    ),
    "learned": lambda: rtcoh.analyse("sim:cmc?duration=8&rate=500&eeg=8", protocol(montage={"learned": True})),
    "decomposed": lambda: rtcoh.analyse(
        "sim:unit_grid?rate=1024&eeg=0&seed=3&duration=4", HERE / "protocol-1-units.toml"
    ),
}
PARTS = {
    "gait": LockedMaps,
    "units": UnitsResult,
    "grid": GridResult,
    "learned": LearnedResult,
    "decomposed": DecompositionResult,
    "norms": NormCentiles,
}


@cache
def fresh(name):
    return RUNS[name]()


def sample():
    return json.loads((HERE / "result-1.json").read_text())


def saved_by(release, name):
    with ZipFile(HERE / f"pickles-{release}.zip") as archive:
        return json.loads(archive.read(f"{name}.json"))


def assert_keeps(document, saved):
    """All that was saved is there with the same numbers, whatever has been added."""
    if isinstance(saved, dict):
        for key, value in saved.items():
            assert_keeps(document[key], value)
    elif isinstance(saved, list) and saved and isinstance(saved[0], dict):
        for entry, saved_entry in zip(document, saved, strict=True):
            assert_keeps(entry, saved_entry)
    else:
        assert_same_numbers(document, saved)


@pytest.mark.parametrize("name", RUNS)
def test_a_saved_result_loads_as_it_was(name):
    result = fresh(name)
    save_document(document_of(result, "a.xdf"), Path("a.json"))
    loaded = load_result("a.json")
    assert json.dumps(document_of(loaded, loaded.source)) == Path("a.json").read_text()
    assert loaded.to_dict(full=True, most=2) == result.to_dict(full=True, most=2)
    assert table_rows(loaded) == table_rows(replace(result, source="a.xdf"))
    assert loaded.unknown == {"left_out", "overview"}
    assert len(loaded.parts) == len(result.parts)
    if name in PARTS:
        assert loaded.parts.of(PARTS[name]) is not None


def test_a_loaded_result_has_the_types_of_a_fresh_one():
    result = fresh("measures")
    loaded = Result.from_dict(result.to_dict())
    pair, expected = (one.condition("b").pair("c3", "FDI") for one in (loaded, result))
    assert (type(pair), pair.bands, type(pair.extras.granger)) == (
        type(expected),
        expected.bands,
        type(expected.extras.granger),
    )
    np.testing.assert_array_equal(pair.coherency, expected.coherency)
    for member in ("contrasts", "trials", "answers", "task", "protocol", "outcome"):
        assert getattr(loaded, member) == getattr(result, member)


def test_the_parts_answer_as_fresh_ones_do():
    gait, units, learned = (Result.from_dict(fresh(name).to_dict()) for name in ("gait", "units", "learned"))
    pair = gait.coherence.pair_names[0]
    assert gait.locked(*pair, "a").clusters == fresh("gait").locked(*pair, "a").clusters
    np.testing.assert_equal(units.discharges, fresh("units").discharges)
    assert (learned.unsigned_channels, gait.unsigned_channels) == ({"learned"}, set())


@pytest.mark.parametrize(
    ("release", "name"),
    [
        *(("first", name) for name in ("measures", "units", "grid", "many")),
        *(("second", name) for name in ("measures", "units", "grid", "many", "gait", "decomposed")),
    ],
)
def test_a_document_of_an_earlier_release_loads_whole(release, name):
    saved = saved_by(release, name)
    loaded = Result.from_dict(saved)
    document = document_of(loaded, loaded.source)
    # A document has one warning for each code, where those releases had several.
    assert [(warning.code, warning.message) for warning in loaded.warnings] == [
        (warning["code"], warning["message"]) for warning in saved.pop("warnings")
    ]
    assert_keeps(document, saved)
    assert Result.from_dict(document).to_dict(full=True) == loaded.to_dict(full=True)


def test_what_the_first_release_did_not_store_is_unknown():
    result = load_result(HERE / "result-1.json")
    (pair,) = result.pairs
    assert (result.rtcoh_version, result.outcome, pair.band.outcome, pair.band.family_limit) == ("0.1.0", *[None] * 3)
    assert np.isnan(pair.level_factor)
    assert result.unknown == {"answers", "trials", "left_out", "overview"}
    assert not result.to_dict().keys() & {"answers", "trials"}
    assert "outcome unknown" in repr(result)
    for times_s in Result.from_dict(saved_by("first", "units")).discharges.values():
        assert len(times_s) > 0
        assert np.isnan(times_s).all()


def test_printed_output_loads_unless_it_lacks_spectra():
    Path("printed.json").write_text(json.dumps(fresh("measures").to_dict()))
    assert load_result("printed.json").source == "printed.json"
    with pytest.raises(InputError, match="lacks the spectra"):
        Result.from_dict(fresh("many").to_dict())


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("pairs.0.x", 1),
        ("pairs.0.segments", 1.5),
        ("pairs.0.real", [1]),
        ("pairs.0.coherence", ["0.1"]),
        ("pairs.0.band", None),
        ("pairs.0.band.low", None),
        ("pairs.0.band.mean", float("inf")),
        ("pairs.0.band.outcome", "great"),
        ("pairs.0.cumulant.values", [[1], [2, 3]]),
        ("pairs.0.history.mean", []),
        ("streams.0.rate", 0),
        ("streams.0.channels.0.kind", "brain"),
        ("warnings.0.code", "strain"),
        ("task.rejected", "none"),
        ("protocol", {"band": {"low_hz": "low"}}),
    ],
)
def test_damage_is_named_by_its_key(key, value):
    document = holder = sample()
    *parents, last = [int(step) if step.isdigit() else step for step in key.split(".")]
    for step in parents:
        holder = holder[step]
    if last == "outcome":  # a band that has one has all later keys
        holder |= fresh("measures").pairs[0].to_dict()["band"]
    holder[last] = value
    Path("a.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=f"a.json is a damaged result file, at '{key}'"):
        load_result("a.json")


def places_in(value):
    """Yield each object or list with each of its keys. Of a list, only the first item is visited."""
    keys = list(value) if isinstance(value, dict) else range(len(value[:1]))
    for key in keys:
        yield value, key
        if isinstance(value[key], dict | list) and key != "protocol":
            yield from places_in(value[key])


@pytest.mark.parametrize("name", ["measures", "gait", "units"])
def test_no_edit_gives_another_error_than_an_input_error(name):
    document = json.loads(json.dumps(fresh(name).to_dict(most=1)))
    for holder, key in places_in(document):
        original = holder[key]
        for wrong in (None, "a", [], 10**400):
            holder[key] = wrong
            try:
                Result.from_dict(document)
            except InputError:
                continue
        holder[key] = original


class RecordingUnpickler(pickle.Unpickler):
    def __init__(self, data):
        super().__init__(io.BytesIO(data))
        self.named = set()

    def find_class(self, module, name):
        if module.startswith("rtcoh"):
            self.named.add(f"{module}.{name}")
        return super().find_class(module, name)


@pytest.mark.parametrize("name", RUNS)
def test_a_pickle_loses_nothing_and_names_one_function(name):
    result = fresh(name)
    unpickler = RecordingUnpickler(pickle.dumps(result))
    again = unpickler.load()
    assert unpickler.named == {"rtcoh.results.pickling.unpickle_result"}
    assert again.to_dict() == result.to_dict()
    assert document_of(again, "") == document_of(result, "")
    for member in ("warnings", "streams", "protocol", "left_out", "decisions", "source", "unknown"):
        assert getattr(again, member) == getattr(result, member)
    np.testing.assert_equal(again.coherence.history, result.coherence.history)
    assert repr(again.overview) == repr(result.overview)


@dataclass(frozen=True)
class OutsidePart:
    newtons: float


def test_a_pickle_keeps_an_outside_analysis_and_each_front_ends_words():
    strain = Diagnostic("strain", "warning", "strain", "", "{channels} gave {force_n:.0f} N. {advice}")
    warning = strain.warn(["Force"], force_n=90.2, advice=phrase("Use {option:pair}."), active=False)
    result = replace(fresh("no pairs"), warnings=(warning,), parts=Parts([OutsidePart(90.2)]))
    again = pickle.loads(pickle.dumps(result))
    assert (again.warnings, again.parts) == (result.warnings, result.parts)
    assert again.warnings[0].worded(for_command_line) == "Force gave 90 N. Use --pair."


def test_a_pickle_keeps_what_a_later_run_needs_of_a_decomposition():
    result = fresh("decomposed")
    part = replace(result.parts.of(DecompositionResult), settings=result.protocol.decomposition)
    again = pickle.loads(pickle.dumps(replace(result, parts=Parts([part])))).parts.of(DecompositionResult)
    assert again.settings == part.settings
    np.testing.assert_array_equal(again.surface[0].potentials, part.surface[0].potentials)
    np.testing.assert_array_equal(again.correlograms, part.correlograms)


def test_copies_and_lone_pairs_and_conditions():
    result = fresh("measures")
    assert copy.copy(result).parts is result.parts
    assert copy.deepcopy(result).to_dict() == replace(result).to_dict() == result.to_dict()
    pair, condition = pickle.loads(pickle.dumps((result.pairs[0], result.conditions[0])))
    assert pair.to_dict() == result.pairs[0].to_dict()
    assert condition.pairs[0].to_dict() == result.conditions[0].pairs[0].to_dict()


def test_pickle_format_1():
    """The sample stands for users' pickles of 0.2.0. Never rewrite it."""
    with ZipFile(HERE / "pickle-1.zip") as archive:
        results = pickle.loads(archive.read("results.pkl"))
        saved = json.loads(archive.read("results.json"))
    for name, result in results.items():
        assert_keeps(document_of(result, name), saved[name])
    gait = results["gait"]
    assert (gait.rtcoh_version, gait.unknown) == ("0.2.0", set())
    assert gait.overview.span_s == (0, 20)
    assert [len(courses) for courses in (gait.overview.efforts, gait.overview.raw)] == [3, 3]
    assert gait.overview.raw[0].values.shape == gait.overview.raw[0].times_s.shape
    assert gait.left_out["TA"]
    (warning,) = results["decomposed"].warnings[:1]
    assert (warning.message, warning.worded(for_command_line)) == ("Use rate_hz=HZ for G1.", "Use --rate HZ for G1.")
    assert results["decomposed"].parts.of(DecompositionResult).surface[0].pulses.size
