"""Pools, comparisons and norms go into their documents and come back unchanged."""

import json
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import rtcoh
from rtcoh.groups.comparison import compare_records, pool_records
from rtcoh.groups.inputs import Entry
from rtcoh.groups.norms import build_norms
from rtcoh.groups.records import record_of
from rtcoh.groups.results.summaries import NormsSummary, summary_from_dict
from rtcoh.results.document import read_document
from tests.chance.groups import subject

SAMPLES = Path(__file__).parents[1] / "formats"


def study():
    """Six subjects in two groups, seen twice, with two conditions in each run."""
    rng = np.random.default_rng(0)
    records = []
    for n in range(12):
        columns = {"subject": str(n // 2), "visit": str(n % 2), "group": "ab"[n // 6], "age": str(20 + n // 2)}
        whole, weak, strong = (subject(rng, coherence, name=str(n), **columns) for coherence in (0.1, 0, 0.2))
        parts = [
            replace(part, condition=name, subject=str(n // 2)) for name, part in (("weak", weak), ("strong", strong))
        ]
        spectra = replace(whole.pairs["a", "b"], cis=n / 12)
        records.append(replace(whole, pairs={("a", "b"): spectra}, parts=tuple(parts), warnings=("mains",)))
    return records


@pytest.mark.parametrize("against", [None, "age", "cis"])
def test_a_document_loads_into_what_gave_it(against):
    records = study()
    entries = [record.entry for record in records]
    summary = compare_records(entries, records, against=against) if against else pool_records(records)
    assert summary.contrasts
    text = json.dumps(summary.to_dict(), allow_nan=False)
    assert json.dumps(summary_from_dict(json.loads(text)).to_dict()) == text


def test_a_norms_file_names_no_control():
    summary = build_norms(study())
    stored = summary.to_dict(anonymous=True)
    assert summary.to_dict().keys() - stored.keys() == {"streams", "records", "left_out", "failed", "warnings"}
    assert NormsSummary.from_dict(stored).to_dict(anonymous=True) == stored


def test_the_first_formats_load():
    pool, comparison, norms = (
        read_document(SAMPLES / f"{kind}-1.json", kind) for kind in ("pool", "comparison", "norms")
    )
    (pooled,) = summary_from_dict(pool).pairs
    assert pooled.estimate.coherence.tolist() == pool["pairs"][0]["coherence"]
    assert (pooled.bands[0].band.outcome, pooled.bands[0].records) == (None, 3)
    (compared,) = summary_from_dict(comparison).pairs
    assert [group.group for group in compared.bands[0].groups] == ["a", "b"]
    assert compared.band_p == comparison["pairs"][0]["band_p"]
    assert NormsSummary.from_dict(norms).rtcoh_version == "0.1.0"


def test_a_group_result_pickles_as_its_document():
    result = rtcoh.pool(SAMPLES / "result-1.json")
    data = pickle.dumps(result)
    assert b"Summary" not in data
    loaded = pickle.loads(data)
    assert (loaded.to_dict(), loaded.rows) == (result.to_dict(), result.rows)


def test_a_fresh_result_pools_exactly_as_its_file_does():
    result = rtcoh.analyse(
        "sim:cmc?duration=12&rate=500", bands=["beta", "alpha"], conditions={"a": "0-6", "b": "6-12"}
    )
    entry = Entry(Path("a.json"), "")
    stored = rtcoh.Result.from_dict(json.loads(json.dumps(result.to_dict(full=True))))
    assert pool_records([record_of(entry, result)]).to_dict() == pool_records([record_of(entry, stored)]).to_dict()


@pytest.mark.parametrize(
    ("named", "has_outcome", "biases"),
    [
        ([["C3", "FDI"]], False, ["crosstalk"]),
        ([["C3", "Cz"], ["FDI", "APB"]], False, []),
        ([["C3", "Cz", "FDI", "APB"]], True, []),  # as a later release merges those two
    ],
)
def test_crosstalk_is_taken_from_a_warning_only_where_a_result_has_no_outcome(named, has_outcome, biases):
    document = read_document(SAMPLES / "result-1.json", "result")
    if has_outcome:
        document = rtcoh.analyse("sim:cmc?duration=6&rate=500", pairs=[("C3", "FDI")]).to_dict(full=True)
    document["warnings"] = [{"code": "crosstalk", "message": "", "channels": channels} for channels in named]
    record = record_of(Entry(Path("a.json"), ""), rtcoh.Result.from_dict(document))
    assert list(record.pairs["C3", "FDI"].doubts) == biases
