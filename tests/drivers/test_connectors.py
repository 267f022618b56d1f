"""Imitations of the LSL connectors that labs use, each beside a second amplifier, through liblsl on loopback."""

import threading
import time
from dataclasses import dataclass, field, replace

import numpy as np
import pylsl
import pytest
import pyxdf

from rtcoh import Session, analyse
from tests.planted import DELAY_MS, eeg, emg, seconds
from tests.support import codes, protocol

T0, CUE_EVERY_S = 60, 6


def pulse(t, idle=0, code=7):
    return np.where(t % CUE_EVERY_S < 0.02, code, idle)


def between_changes(t):
    return np.where(np.diff(pulse(t), prepend=7) != 0, pulse(t), -1)


SIGNALS = {
    "eeg": eeg,
    "emg": emg,
    "eeg in V": lambda t: 1e-6 * eeg(t),
    "emg in V": lambda t: 1e-6 * emg(t),
    "eeg counts": lambda t: np.rint(eeg(t) / 0.1),
    "emg counts": lambda t: np.rint(emg(t) / 0.1),
    "noise": lambda t: np.random.default_rng(3).standard_normal(len(t)),
    "count": lambda t: np.arange(len(t)) % 4096,
    "zero": lambda t: 0 * t,
    "pulse": pulse,
    "changes": between_changes,
    "status": lambda t: pulse(t, -8191999, -8191999 + 6),
}


@dataclass
class Connector:
    """`channels` are "label/type/unit/signal/the kind to be found". `muscle` is what the user has to name."""

    name: str
    channels: list[str]
    muscle: str = ""
    type: str = "EEG"
    rate_hz: float = 1000
    stated_hz: float | None = None
    form: str = "float32"
    burst: int = 10
    each_on_arrival: bool = False
    late_s: float = 0.02
    described: bool = True
    label_tag: str = "label"
    desc: dict = field(default_factory=dict)
    text: str = ""
    cue: str = ""
    unit: str = "µV"
    expected: frozenset = frozenset()


C3, FDI = "C3/EEG/microvolts/eeg/eeg", "EMG FDI/EEG/microvolts/emg/emg"
UNNAMED = ["ch1///emg in V/emg", "ch2///zero/emg"]
CONNECTORS = [
    Connector(
        "actiCHamp-1",
        [
            C3,
            "AUX_1/AUX/microvolts/emg/emg",
            "AUX_2/AUX/microvolts/noise/unknown",
            "SampleCounter/SampleCounter//count/other",
            "Markers/Markers//changes/other",
        ],
        "AUX_1",
        text="7",
        cue="7",
        late_s=-0.02,
    ),
    Connector(
        "LiveAmpSN-1",
        [
            C3,
            "AUX_1/AUX/microvolts/emg/emg",
            "ACC_X/ACC/milliGs/noise/other",
            "DeviceTrigger/Trigger/integer/changes/other",
            "STESync/SyncPulse/integer/zero/other",
        ],
        "AUX_1",
        burst=50,
        late_s=0.04,
        cue="7",
    ),
    Connector(
        "BrainAmpSeries",
        ["C3/EEG/INT_16/eeg counts/eeg", "FDI/ExG/INT_16/emg counts/emg", "triggerStream/AUX/code/changes/other"],
        form="int16",
        burst=50,
        cue="7",
    ),
    Connector(
        "BrainVision RDA",
        [C3, FDI, "VEOG/EEG/microvolts/noise/other", "MkIdx/Marker//zero/other"],
        burst=20,
        text="mk12=S  1",
        cue="S  1",
    ),
    Connector(
        "BioSemi",
        [
            "Trig1/Trigger/microvolts/status/other",
            "A1/EEG/microvolts/eeg/eeg",
            "EX1/EXG/microvolts/emg/emg",
            "EX2/EXG/microvolts/noise/unknown",
            "AIB1/Analog/microvolts/noise/unknown",
        ],
        "EX1",
        rate_hz=2048,
        burst=27,
        cue="7",
        desc={"reference": {"subtracted": "No"}},
        expected={"reference"},
    ),
    Connector(
        "g.HIamp",
        [
            "C3/EEG/uV/eeg/eeg",
            "Channel 2/EEG/uV/emg/emg",
            "Counter/Counter//count/other",
            "Link Quality/LinkQuality//zero/other",
            "Valid/ValidationIndicator//zero/other",
            "Digital IOs/DigitalIOs//pulse/other",
        ],
        "Channel 2",
        rate_hz=1200,
        cue="7",
    ),
    Connector("g.USBamp", [C3, FDI, "Force/EEG/microvolts/noise/force"], rate_hz=1200, text="7", cue="7"),
    Connector(
        "eegoSports 1",
        ["Ch0/EEG/microvolts/eeg in V/eeg", "Ch1/EEG/microvolts/emg in V/emg"],
        "Ch1",
        text="7",
        cue="7",
        unit="V",
    ),
    Connector(
        "SAGA",
        [
            "C3/EEG/µVolt/eeg/eeg",
            "CREF/UNI/µVolt/noise/unknown",
            "BIP 01/BIP/μVolt/emg/emg",
            "TRIGGERS/status//pulse/other",
            "COUNTER/counter//count/other",
        ],
        "BIP 01",
        late_s=0.0335,
        cue="7",
        desc={"synchronization": {"offset_mean": "0.0335"}},
    ),
    Connector(
        "obci_eeg1",
        ["ch1///eeg/eeg", "ch2///emg/emg"],
        "ch2",
        rate_hz=250,
        described=False,
        unit="",
        expected={"bandwidth"},
    ),
    Connector(
        "OpenSignals", ["nSeq///count/other", "EMG0//mV/emg/emg"], type="00:07:80:0F:31:5C", burst=150, unit="mV"
    ),
    Connector(
        "OpenSignals 2",
        ["nSeq///count/other", "EMG//mV/emg/emg"],
        type="00:07:80:0F:31:5C",
        label_tag="sensor",
        unit="mV",
    ),
    Connector(
        "Delsys Trigno Base",
        UNNAMED,
        type="EMG",
        rate_hz=2000,
        burst=27,
        each_on_arrival=True,
        described=False,
        unit="",
        expected={"flat", "short", "alignment"},
    ),
    Connector(
        "Cometa",
        UNNAMED[:1],
        type="EMG",
        rate_hz=2000,
        stated_hz=100,
        form="double64",
        burst=100,
        each_on_arrival=True,
        described=False,
        unit="",
        expected={"rate", "alignment"},
    ),
    Connector(
        "NI-DAQ",
        ["ch1///emg in V/emg", "ch2///noise/unknown"],
        "ch1",
        type="Analog",
        burst=100,
        described=False,
        unit="",
    ),
    Connector(
        "MNE-LSL-Player",
        ["C3/eeg/0/eeg in V/eeg", "M1/emg/0/emg in V/emg", "STI 014/stim/0/pulse/other"],
        type="",
        form="double64",
        late_s=0,
        cue="7",
        unit="V",
    ),
    Connector(
        "MNE-LSL-Player 2",
        ["M1/emg/0/emg in V/emg"],
        type="emg",
        form="double64",
        late_s=0,
        text="annotations",
        cue="go",
        unit="V",
    ),
]
PARTNER = Connector("partner", ["Cz/EEG/microvolts/eeg/eeg"], rate_hz=500, late_s=0)


class Sender:
    def __init__(self, connector):
        self.connector, self.sent, self.cues = connector, 0, 0
        rows = [each.split("/") for each in connector.channels]
        rate_hz = connector.stated_hz or connector.rate_hz
        info = pylsl.StreamInfo(connector.name, connector.type, len(rows), rate_hz, connector.form, connector.name)
        listed = info.desc().append_child("channels") if connector.described else None
        for label, kind, unit, _, _ in rows[connector.label_tag == "sensor" :] if listed else ():
            channel = listed.append_child("channel").append_child_value(connector.label_tag, label)
            channel.append_child_value("type", kind).append_child_value("unit", unit).append_child_value("mine", "kept")
            if unit == "INT_16":
                channel.append_child_value("scalingfactor", "0.1")
        for tag, values in connector.desc.items():
            info.desc().append_child(tag).append_child_value(*next(iter(values.items())))
        self.outlet, self.texts = pylsl.StreamOutlet(info, max_buffered=3600), None
        self.t = seconds(T0, connector.rate_hz)
        self.values = np.array([SIGNALS[row[3]](self.t) for row in rows]).T.astype(
            connector.form.replace("double", "float")
        )
        if connector.text == "annotations":
            info = pylsl.StreamInfo(f"{connector.name} texts", "annotations", 2, 0, "double64", "MNE-LSL")
            info.set_channel_labels(["stop", "go"])
            self.texts = pylsl.StreamOutlet(info)
        elif connector.text:
            self.texts = pylsl.StreamOutlet(pylsl.StreamInfo(f"{connector.name} texts", "Markers", 1, 0, "string", "t"))

    def send(self, began_s, until_s, rng):
        each = self.connector
        while (stop := self.sent + each.burst) <= min(len(self.t), until_s * each.rate_hz):
            arrived_s = began_s + self.t[stop - 1] + each.late_s + rng.exponential(0.001)
            stamps = (arrived_s + 1e-5 * np.arange(each.burst)).tolist() if each.each_on_arrival else arrived_s
            self.outlet.push_chunk(self.values[self.sent : stop], stamps)
            self.sent = stop
        if self.texts and until_s >= (cue_s := CUE_EVERY_S * (self.cues + 1)):
            self.texts.push_sample([0, -1] if each.text == "annotations" else [each.text], began_s + cue_s)
            self.cues += 1


@pytest.mark.parametrize("connector", CONNECTORS, ids=lambda each: each.name)
def test_naming_the_muscle_is_all_that_a_user_has_to_add(connector):
    senders, hurry, done = (
        [Sender(connector), Sender(replace(PARTNER, name=f"beside {connector.name}"))],
        threading.Event(),
        threading.Event(),
    )

    def send():
        began_s, sent_s, rng = pylsl.local_clock(), 0.0, np.random.default_rng(0)
        while not done.wait(0.01):
            sent_s = sent_s + 0.1 if hurry.is_set() else pylsl.local_clock() - began_s
            for sender in senders:
                sender.send(began_s, sent_s, rng)

    task = {"kind": "markers", "start_marker": connector.cue, "on_s": 5} if connector.cue else {}
    settings = protocol(channels={"emg": [connector.muscle] * bool(connector.muscle)}, task=task)
    names = [connector.name, f"beside {connector.name}", *[f"{connector.name} texts"] * bool(connector.text)]
    (thread := threading.Thread(target=send)).start()
    try:
        with Session([f"lsl:{name}?timeout=20" for name in names], settings, record="r.xdf", duration_s=24) as session:
            time.sleep(0.5)
            hurry.set()
            assert session.wait(60)
    finally:
        done.set()
        thread.join()

    result, rows = session.result(), [each.split("/") for each in connector.channels]
    stream = result.streams[0]
    assert [(c.name, c.kind) for c in stream.channels] == [(row[0], row[4]) for row in rows]
    assert (stream.rate, stream.lost_samples) == (connector.rate_hz, 0)
    (muscle,) = (row[0] for row in rows if row[3].startswith("emg"))
    (reading,) = (each for each in session.effort if each.channel.name == muscle)
    in_volts = any(row[3] == "emg in V" for row in rows)
    assert (reading.channel.unit, reading.value * (1e6 if in_volts else 1)) == (
        connector.unit,
        pytest.approx(75, rel=0.4),
    )
    assert result.task.trials in ((4, 5) if connector.cue else (1,))
    assert codes(result) - {"unused", "silent"} == set(connector.expected)

    for cortex in ["Cz", *(row[0] for row in rows if row[4] == "eeg")]:
        pair = result.pair(cortex, muscle)
        assert (pair.band.outcome, pair.delay_trusted) == ("coherent", cortex != "Cz")
        if pair.delay_trusted or connector.name == "SAGA":
            assert pair.delay_ms == pytest.approx(DELAY_MS, abs=8)

    again = analyse("r.xdf")
    assert codes(again) == codes(result)
    assert again.pair("Cz", muscle).band.mean == pytest.approx(result.pair("Cz", muscle).band.mean, abs=1e-9)
    info = pyxdf.load_xdf("r.xdf")[0][0]["info"]
    assert info["type"] == [connector.type or "EEG"]
    assert ("kept" in str(info["desc"][0]["channels"])) == connector.described
    assert all(tag in info["desc"][0] for tag in connector.desc)
    assert "can_drop_samples" not in str(info)
