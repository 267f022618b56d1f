"""A calibration has a unit, and is converted to its channel's."""

from pathlib import Path

import numpy as np
import pytest

from rtcoh import Channel, Engine, Stream, load_protocol
from rtcoh.offline.calibration import calibration_from
from rtcoh.protocol.files import protocol_text
from rtcoh_ui.cli.choices import chosen_protocol
from tests.support import codes, protocol

FORMATS = Path(__file__).parent.parent / "formats"
IN_MICROVOLTS = {"mvc": {"FDI": 930}, "mvc_unit": {"FDI": "µV"}}


def held(settings, unit, size, kind="emg"):
    """The reading and the warnings after a hold. The filter passes 93 % of the RMS of this EMG."""
    name, noise = ("FDI", np.random.default_rng(0).standard_normal(4000)) if kind == "emg" else ("Force", np.ones(4000))
    engine = Engine(
        [Stream("amp", 1000, [Channel(name, kind, unit)])], settings.changed(effort={"smoothing_s": 2}), watched=False
    )
    engine.feed_array(size * noise)
    return engine.effort[0], codes(engine.finish())


def test_an_mvc_from_a_file_keeps_its_unit_in_a_saved_protocol():
    sizes = np.repeat([0.03, 1, 0.03], 3000)
    table = np.c_[np.arange(9000) / 1000, sizes * np.random.default_rng(0).standard_normal(9000)]
    np.savetxt("mvc.csv", table, "%.6f", ",", header="time,FDI (mV)", comments="")
    Path("saved.toml").write_text(protocol_text(protocol(effort=calibration_from("mvc.csv", protocol()))), "utf-8")
    for unit, size in (("µV", 153), ("mV", 0.153), ("V", 153e-6)):
        reading, warnings = held(load_protocol("saved.toml"), unit, size)
        assert reading.percent == pytest.approx(14.5, abs=1)
        assert "calibration" not in warnings


def test_an_earlier_recordings_calibration_is_in_the_units_of_its_channels():
    Path("a.xdf").write_bytes((FORMATS / "recording-1.xdf").read_bytes())
    decisions = (FORMATS / "decisions-1.json").read_text()
    Path("a.xdf.decisions.json").write_text(
        decisions.replace('"changes": {', '"changes": {"effort": {"mvc": {"FDI": 930}},')
    )
    assert held(protocol(effort=calibration_from("a.xdf", protocol())), "mV", 0.15)[0].percent == pytest.approx(
        15, abs=1
    )


def test_the_stored_format_and_forces():
    settings = load_protocol(FORMATS / "protocol-1-calibration-units.toml")
    for unit, size in (("N", 7 * 9.80665), ("kg", 7)):
        assert held(settings, unit, size, "force")[0].percent == pytest.approx(15)
    sensor = protocol(effort={"newtons_per_unit": {"Force": 50}, "sensor_unit": {"Force": "V"}})
    assert held(sensor, "mV", 200, "force")[0].newtons == pytest.approx(10)


def test_a_unit_that_cannot_be_converted_gives_a_warning_and_no_percentage():
    reading, warnings = held(protocol(effort=IN_MICROVOLTS), "counts", 150)
    assert (reading.percent, "calibration" in warnings) == (None, True)


@pytest.mark.parametrize(("size", "warned"), [(0.15, True), (4, False), (150, False), (150_000, True)])
def test_with_an_unknown_unit_only_an_implausible_effort_is_warned_of(size, warned):
    for effort, unit in ((IN_MICROVOLTS, ""), ({"mvc": {"FDI": 930}}, "mV")):
        reading, warnings = held(protocol(effort=effort), unit, size)
        assert reading.percent == pytest.approx(size / 10, rel=0.05)
        assert ("calibration" in warnings) == warned


@pytest.mark.parametrize(
    ("given", "options", "unit", "size"),
    [
        ({}, {"mvc": {"FDI": 0.93}}, "mV", 0.15),
        ({}, {"channel_unit": {"FDI": "mV"}}, "µV", 150),
        ({"FDI": "µV"}, {"channel_unit": {"FDI": "mV"}}, "", 150),
        ({}, {"channel_unit": {"FDI": "mV"}, "scale": {"FDI": 1e-3}}, "µV", 150),
        ({}, {"scale": {"FDI": 1000}}, "mV", 0.15),
    ],
    ids=["typed MVC", "source's unit corrected", "own unit corrected", "rescaled", "scaled to the MVC's unit"],
)
def test_options_on_top_of_a_stored_calibration(given, options, unit, size):
    settings = chosen_protocol(protocol(effort=IN_MICROVOLTS, channels={"units": given}), None, **options)
    assert held(settings, unit, size)[0].percent == pytest.approx(15, abs=1)
