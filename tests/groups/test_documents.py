"""Pools, comparisons and norms go into their documents and come back unchanged."""

import json
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import rtcoh
from rtcoh.groups.comparison import compare_records, pool_records
from rtcoh.groups.norms import build_norms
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
