"""An analysis from outside the library, which the engine has never heard of."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

from rtcoh import Engine, analyse
from rtcoh.analyses.contract import Report
from rtcoh.commands import RejectTrial
from rtcoh.diagnostics.catalogue.artefacts import ECG
from rtcoh.diagnostics.finding import Diagnostic
from rtcoh.engine.analyses import ANALYSES
from tests.support import protocol, stream_of

STRAIN = Diagnostic("strain", "warning", "strain", "The subject pushed too hard.")


@dataclass(frozen=True)
class Peak:
    newtons: float

    def add_to(self, document):
        document["peak_force"] = self.newtons


class PeakForce:
    def __init__(self, setup):
        self._row = [row.channel.name for row in setup.rows].index("Force")
        self._by_trial = {}
        self._rejected = frozenset()

    def add(self, rows):
        trial = rows.segment.trial
        self._by_trial[trial] = max(self._by_trial.get(trial, 0.0), rows.raw()[self._row].max())
        return rows.good

    def has_decided(self):
        return False

    def reject(self, trials):
        self._rejected = trials

    def report(self, question):
        peak = max((force for trial, force in self._by_trial.items() if trial not in self._rejected), default=0.0)
        return Report(Peak(peak), [STRAIN.warn()] if peak > 80 else [])


def add_peak_force(draft):
    return replace(draft, segmented=draft.segmented | {"Force"}, measures=(*draft.measures, PeakForce))


@pytest.fixture(autouse=True)
def _listed():
    ANALYSES.append(add_peak_force)
    yield
    ANALYSES.remove(add_peak_force)


TASK = {"kind": "timed", "countdown_s": 0, "on_s": 3, "repeats": 3}
FORCE = np.repeat([10.0, 90.0, 30.0], 3000)


def test_it_gets_its_result_its_warning_and_the_rejection_of_trials():
    engine = Engine([stream_of(["Force"])], protocol(task=TASK))
    engine.feed_array(FORCE)
    assert engine.snapshot().parts.of(Peak) == Peak(90)
    assert [finding.code for finding in engine.result().warnings] == ["strain"]
    engine.feed(RejectTrial(2))
    result = engine.finish()
    assert (result.to_dict()["peak_force"], [finding.code for finding in result.warnings]) == (30, ["rejected"])


def test_it_runs_beside_coherence_and_changes_nothing_there():
    signals = dict(zip(["C3", "FDI"], np.random.default_rng(0).standard_normal((2, 9000)), strict=True))
    both = analyse(signals | {"Force": FORCE}, protocol(task=TASK), rate_hz=1000, rejected=[2])
    ANALYSES.remove(add_peak_force)
    alone = analyse(signals, protocol(task=TASK), rate_hz=1000, rejected=[2])
    ANALYSES.append(add_peak_force)
    assert both.parts.of(Peak) == Peak(30)
    np.testing.assert_allclose(both.pairs[0].coherence, alone.pairs[0].coherence, rtol=1e-12)


def test_an_earlier_analysis_can_take_over_its_work():
    ANALYSES.insert(0, lambda draft: replace(draft, taken_over=draft.taken_over | {add_peak_force}))
    try:
        engine = Engine([stream_of(["Force"])], protocol(task=TASK))
    finally:
        del ANALYSES[0]
    assert engine.analyses == ()


class HeartbeatFlagger:
    """A channel maker that makes nothing, and only reports ECG in one channel."""

    rows = ()

    def __init__(self, setup):
        pass

    def pass_on(self, packet):
        return [packet]

    def extend(self, rows):
        return rows

    def reject(self, trials):
        pass

    def report(self, question):
        return Report(None, flagged={ECG.code: frozenset({"FDI"})})


def test_what_a_channel_maker_flags_reaches_the_measures():
    signals = dict(zip(["C3", "FDI"], np.random.default_rng(0).standard_normal((2, 9000)), strict=True))
    signals["Force"] = FORCE
    assert ECG.code not in analyse(signals, rate_hz=1000).pairs[0].band.doubts
    ANALYSES.append(lambda draft: replace(draft, makers=(*draft.makers, HeartbeatFlagger)))
    try:
        assert ECG.code in analyse(signals, rate_hz=1000).pairs[0].band.doubts
    finally:
        del ANALYSES[-1]
