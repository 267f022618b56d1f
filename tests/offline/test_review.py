import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rtcoh
from rtcoh import Chunk, InputError, Marker, Stream, analyse
from rtcoh.commands import (
    Pause,
    RejectTrial,
    Resume,
)
from rtcoh.groups.inputs import find_entries
from rtcoh.offline.export.formats import export_recording
from rtcoh.offline.overview import TraceOverview
from rtcoh.offline.review import Review
from rtcoh.recording.writer import write_recording
from rtcoh.results.saving import save_document
from rtcoh.results.serialise import document_of
from rtcoh.source.opening import open_recording, open_source
from rtcoh.streams import Link
from tests.support import FIXTURES, coherence_of_segments, coupled, protocol, stream_of

DATA = coupled(2, 20_000).astype(np.float32)
TIMES_S = np.arange(20_000) / 1000


def written(*packets, **task):
    chosen = protocol(channels={"pairs": [["C3", "C4"]]}, task=task)
    write_recording(Path("a.xdf"), [stream_of(["C3", "C4"], timing="exact"), Stream("cues", 0)], chosen, packets)
    return Path("a.xdf")


def test_decisions_are_kept_beside_the_file_and_every_analysis_honours_them():
    path = written(Chunk("amp", DATA, TIMES_S), RejectTrial(2), kind="timed", countdown_s=0, on_s=10, repeats=2)
    before, review = path.read_bytes(), Review(path)
    save_document(document_of(analyse(path), "a.xdf"), Path("a.json"))
    review.reject([])
    review.exclude((12.0, 15.0))
    review.change_protocol(review.protocol.changed(band={"low_hz": 8}))
    review.annotate(2, "coughed")
    starts = [*range(0, 9001, 500), *range(10_000, 11_001, 500), *range(15_000, 19_001, 500)]
    result, other = analyse(path), analyse(path, "farmer2007", pairs=[("C3", "C4")])
    np.testing.assert_allclose(
        result.pairs[0].coherence, coherence_of_segments(*DATA.astype(float), starts, 1000), atol=1e-9
    )
    assert result.left_out["C3"] == ((11.5, 15.5),)
    assert "set the band, excluded intervals, rejected trials. Note on trial 2: coughed" in result.warnings[0].message
    assert other.protocol.gate.exclude == ((12, 15),)
    assert any("overrule what a.xdf.decisions.json says of the band" in each.message for each in other.warnings)
    assert [entry.path.name for entry in find_entries(["."])] == ["a.xdf"]
    pooled = rtcoh.pool(".")
    assert (pooled.rows[0]["mean"], pooled.warnings[0].code) == (result.pairs[0].band.mean, "decisions")
    assert path.read_bytes() == before
    with pytest.raises(InputError, match=r"decisions about a\.xdf have changed"):
        rtcoh.pool("a.json")
    save_document(document_of(result, "a.xdf"), Path("a.json"))
    assert [entry.path.name for entry in find_entries(["."])] == ["a.json"]
    assert analyse(path, review.protocol.changed(task={"rejected": [1]})).task.rejected == (1,)
    export_recording(open_recording(path), Path("copy.xdf"), review.protocol, lambda *_: None)
    assert analyse("copy.xdf").pairs[0].band.mean == result.pairs[0].band.mean


def test_conditions_are_named_taken_back_and_undone():
    review = Review(written(Chunk("amp", DATA, TIMES_S)))
    for stretch, name in (((0, 5), "a"), ((5, 10), "b"), ((10, 15), "a")):
        review.add_to_condition(stretch, name)
    with pytest.raises(InputError, match="overlap"):
        review.add_to_condition((14, 18), "c")
    review.remove_overlapping((6, 7))
    assert Review(review.path).protocol.conditions == {"a": ((0, 5), (10, 15))}
    review.undo()
    assert [each.trials for each in review.result().conditions] == [2, 1]


def test_a_rejection_and_its_note_stay_with_their_stretch():
    review = Review(written(Chunk("amp", DATA, TIMES_S)))
    review.add_to_condition((8, 12), "a")
    review.add_to_condition((14, 18), "b")
    review.reject([2])
    review.annotate(2, "sneezed")
    review.add_to_condition((0, 4), "b")
    assert ([t.start_s for t in review.result().trials if t.rejected], review.decisions.notes[0].trial) == ([14], 3)
    with pytest.raises(InputError, match="other trials"):
        review.change_protocol(review.protocol.changed(task={"kind": "timed", "on_s": 5, "repeats": 3}))
    review.remove_overlapping((1, 9))
    assert review.result().task.rejected == (1,)


@pytest.mark.parametrize("start_s", [3, 7, 9.5, 10.5])
def test_a_start_within_or_after_an_outage_finds_the_later_trials_in_their_places(start_s):
    outage = Link("amp", False), Pause(2.5), Link("amp", True)
    packets = Chunk("amp", DATA[:, :2500], TIMES_S[:2500]), *outage
    packets += Chunk("amp", DATA[:, 6000:7500], TIMES_S[6000:7500], lost=3500), Resume(7.5)
    path = written(
        *packets, Chunk("amp", DATA[:, 7500:], TIMES_S[7500:]), kind="timed", countdown_s=0, on_s=5, repeats=2
    )
    whole, part = analyse(path).trials[1:], analyse(path, start_s=start_s).trials[1:]
    assert [(t.start_s, t.good_s) for t in whole] == [(10.5, 2.5), (13, 5)]
    assert [t.band_mean for t in part] == pytest.approx([t.band_mean for t in whole], abs=1e-3)


@pytest.mark.parametrize("damage", ["{", "[]", None])
def test_decisions_that_are_damaged_or_another_files_are_not_passed_over(damage):
    Review(written(Chunk("amp", DATA, TIMES_S))).exclude((1, 2))
    Path("a.xdf.decisions.json").write_text(damage) if damage else shutil.copy(FIXTURES / "null.xdf", "a.xdf")
    with pytest.raises(InputError, match=r"(?i)move it away"):
        analyse("a.xdf")


def test_the_overview_has_every_peak_and_every_gap(request):
    later = Chunk("amp", DATA[:, 9000:], TIMES_S[9000:], lost=2000)
    overview = TraceOverview(
        open_source(written(Chunk("amp", DATA[:, :7000], TIMES_S[:7000]), Marker("cues", "go", 12.5), later))
    )
    request.addfinalizer(overview.close)
    overview.read()
    assert (overview.duration_s, overview.gaps(), overview.markers()) == (20, [(7, 9)], [(12.5, "go")])
    whole = overview.extremes(overview.streams[0], [1], np.linspace(0, 20, 201))
    assert np.flatnonzero(np.isnan(whole[0, 0])).tolist() == list(range(70, 90))

    @settings(max_examples=30)
    @given(st.integers(9000, 12_000), st.sampled_from([1, 3, 8, 50, 64, 700]))
    def extremes_lie_between_those_of_the_column_and_of_its_neighbours(first, step):
        edges = first + step * np.arange(11)
        low, high = overview.extremes(overview.streams[0], [1], (edges + 0.01) / 1000)[:, 0]
        assert low.min() <= DATA[1, edges[0] : edges[-1]].min()
        assert high.max() >= DATA[1, edges[0] : edges[-1]].max()
        stored = np.delete(DATA[1], range(7000, 9000))  # a column's neighbour may lie across the gap
        assert all(top in stored[at - step : at + 2 * step] for top, at in zip(high, edges - 2000, strict=False))

    extremes_lie_between_those_of_the_column_and_of_its_neighbours()
