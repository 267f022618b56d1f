"""What the subject's gauges show, and when they are withheld."""

import math
import time
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from rtcoh import Session
from rtcoh.diagnostics.catalogue import CATALOGUE
from rtcoh.diagnostics.finding import Finding, Occurrence
from rtcoh.live.gauges import STALE_AFTER_S, Gauge, GaugeMaker, shows_traces, signal_is_missing
from rtcoh.protocol.tables.feedback import Feedback
from rtcoh.segments.schedule import Cue
from tests.support import protocol

COUPLED = "sim:cmc?coupling=0.5&duration=30&rate=1000"
COHERENCE = Feedback(signal="coherence")


def frozen_view(source, settings):
    """Return the last view of a run, made to look as if its data had just arrived."""
    with Session(source, settings, speed=0) as session:
        session.wait(60)
    view = session.view()
    return replace(view, running=True, arrived_s=dict.fromkeys(view.arrived_s, time.perf_counter() + 10_000))


@cache
def coherence_view(source=COUPLED, channel="FDI"):
    return frozen_view(source, protocol(feedback={"signal": "coherence", "channels": [channel]}))


def only_gauge(view, feedback):
    (gauge,) = GaugeMaker().make(view, feedback)
    return gauge


@pytest.mark.parametrize(("effort", "side"), [(5, -1), (15, 0), (28, 1)])
def test_an_effort_is_placed_against_the_target(effort, side):
    settings = protocol(feedback={"channels": ["FDI", "Force"], "unit": "newton"})
    view = frozen_view(f"sim:cmc?effort={effort}&wander=0&duration=3", settings)
    muscle, force = GaugeMaker().make(view, settings.feedback)
    assert (muscle.side, force.side) == (side, side)
    assert (muscle.readout.quantity, force.readout.quantity) == ("percent", "newton")
    assert muscle.band == pytest.approx((10 / 32, 20 / 32))
    assert muscle.level == pytest.approx(muscle.readout.value / 32)


def test_without_an_mvc_there_is_an_amplitude_and_no_target(recordings):
    view = frozen_view(recordings / "tremor_kinetic.smr", protocol(channels={"emg": ["Flex", "Ext"]}))
    gauge = only_gauge(view, Feedback())
    assert (gauge.readout.quantity, gauge.band, gauge.side) == ("amplitude", None, None)
    assert gauge.level == pytest.approx(1 / 1.15)


@pytest.mark.parametrize("signal", ["effort", "raw"])
def test_an_effort_is_withheld_when_it_is_stale_or_its_lead_is_off(signal):
    view = coherence_view()
    feedback = Feedback(signal=signal)
    assert only_gauge(view, feedback).level is not None

    late = dict.fromkeys(view.arrived_s, time.perf_counter() - STALE_AFTER_S)
    lead_off = Finding(CATALOGUE["flat"], (Occurrence("Flat.", "", ("FDI",), {}),))
    for changes in ({"arrived_s": late}, {"running": False}, {"findings": (lead_off,)}):
        gauge = only_gauge(replace(view, **changes), feedback)
        assert (gauge.channels, gauge.level, gauge.readout) == (("FDI",), None, None)
    for changes in ({"findings": (replace(lead_off, active=False),)}, {"findings": (lead_off,), "activity": "saved"}):
        assert only_gauge(replace(view, **changes), feedback).level is not None


def test_raw_emg_is_a_centred_trace():
    feedback = Feedback(signal="raw")
    gauge = only_gauge(coherence_view(), feedback)
    assert shows_traces(coherence_view(), feedback)
    assert not shows_traces(coherence_view(), Feedback())
    assert gauge.past.shape[1] == 2
    assert np.nanmean(gauge.past) == pytest.approx(0.5)


def test_coherence_is_shown_only_if_the_protocol_says_so_and_never_in_a_calibration():
    assert only_gauge(coherence_view(), COHERENCE).channels == ("C3", "FDI")
    assert only_gauge(replace(coherence_view(), activity="calibrating"), COHERENCE).channels == ("FDI",)
    assert only_gauge(frozen_view("sim:cmc?duration=3", protocol()), COHERENCE).channels == ("FDI",)


def test_coherence_is_that_of_the_feedback_channel():
    assert only_gauge(coherence_view("sim:cmc?duration=3", "APB"), COHERENCE).channels == ("C3", "APB")


@pytest.mark.parametrize(("source", "side"), [(COUPLED, 0), ("sim:null?eeg=1&duration=30&rate=1000", -1)])
def test_coherence_is_on_target_above_its_confidence_limit(source, side):
    view = coherence_view(source)
    window = view.snapshot.coherence.window
    gauge = only_gauge(view, COHERENCE)
    assert gauge.readout.value == window.band_mean[0]
    assert gauge.level == min(1, window.band_mean[0] / window.limits.band[0] / 5)
    assert (gauge.band, gauge.side) == ((0.2, 1.0), side)
    assert len(gauge.past) == 60


def test_coherence_stays_at_the_bottom_until_there_are_segments():
    gauge = only_gauge(coherence_view("sim:cmc?duration=0.5"), COHERENCE)
    assert (gauge.level, gauge.band) == (0.0, None)
    assert math.isnan(gauge.readout.value)


def test_coherence_is_withheld_when_either_channel_is_stale():
    view = coherence_view()
    for changes in ({"stale": frozenset({"C3"})}, {"stale": frozenset({"FDI"})}, {"running": False}):
        gauge = only_gauge(replace(view, **changes), COHERENCE)
        assert (gauge.level, gauge.readout) == (None, None)
    assert only_gauge(replace(view, stale=frozenset({"APB"})), COHERENCE).level is not None


@pytest.mark.parametrize(("phase", "missing"), [("hold", True), ("rest", True), ("paused", False), ("done", False)])
def test_a_withheld_gauge_means_no_signal_unless_there_is_nothing_to_do(phase, missing):
    shown = Gauge(("FDI",), level=0.5)
    withheld = Gauge(("APB",), level=None)
    assert signal_is_missing([shown, withheld], Cue(phase)) == missing
    assert not signal_is_missing([shown], Cue(phase))
