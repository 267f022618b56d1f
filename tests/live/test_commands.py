"""The operator's commands reach the engine and the recording, in the form that releases have stored."""

import json
from pathlib import Path

import pytest
import pyxdf

from rtcoh import Engine, InputError, Session, analyse
from rtcoh.commands import (
    ChangeFeedback,
    Command,
    DropUnits,
    Finish,
    Pause,
    RejectTrial,
    RestoreTrial,
    Resume,
    SourcesEnded,
    StoreWarning,
    Supersede,
)
from rtcoh.diagnostics.catalogue.timing import GAP, RATE
from rtcoh.phrases import for_command_line
from rtcoh.recording import writer
from rtcoh.recording.events import decode_commands, encode_command
from rtcoh.recording.xdf import EVENTS_TYPE
from rtcoh.source.opening import open_source
from tests.support import codes, samples_of, stream_of

STORED_FORMS = [
    (Pause(1.5), "pause", {"at_s": 1.5}),
    (Resume(2.5), "resume", {"at_s": 2.5}),
    (RejectTrial(3), "reject", {"trial": 3}),
    (RestoreTrial(3), "restore", {"trial": 3}),
    (ChangeFeedback(smoothing_s=0.25), "setting", {"smoothing_s": 0.25}),
    (ChangeFeedback(signal="raw", sound=False), "setting", {"signal": "raw", "sound": False}),
    (DropUnits(("MU1", "MU4")), "setting", {"dropped_units": ["MU1", "MU4"]}),
    (Supersede(), "superseded", {}),
]
ENGINE_ONLY = [SourcesEnded(), Finish()]
SIMULATION = "sim:cmc?duration=3"


def write_with(commands):
    """Write a short simulation to run.xdf, with the commands among its samples."""
    simulation = open_source(SIMULATION)
    packets = list(simulation.packets())
    middle = len(packets) // 2
    packets[middle:middle] = commands
    writer.write_recording(Path("run.xdf"), simulation.streams, None, packets)


def commands_in(path):
    return [packet for packet in open_source(path).packets() if isinstance(packet, Command)]


def stored_forms_in(path):
    """Return the action and values of each command, as another program reads them."""
    (stream,) = [stream for stream in pyxdf.load_xdf(path)[0] if stream["info"]["type"] == [EVENTS_TYPE]]
    events = [json.loads(text) for (text,) in stream["time_series"]]
    return [(event["action"], event["values"]) for event in events if event["event"] == "command"]


def test_every_type_of_command_is_tested_here():
    tested = [command for command, _, _ in STORED_FORMS] + ENGINE_ONLY
    assert {type(command) for command in tested} | {StoreWarning} == set(Command.__args__)


def test_commands_survive_a_recording_in_the_form_of_earlier_releases():
    commands = [command for command, _, _ in STORED_FORMS]
    write_with(commands)
    assert commands_in("run.xdf") == commands
    assert stored_forms_in("run.xdf") == [(action, values) for _, action, values in STORED_FORMS]


def test_a_warning_survives_a_recording():
    warning = GAP.variant("{channels} lost {count} samples.").warn(["FDI"], count=7)
    write_with([StoreWarning(warning)])
    ((action, values),) = stored_forms_in("run.xdf")
    assert action == "warning"
    assert values.items() >= {"code": "gap", "message": warning.message, "channels": ["FDI"]}.items()
    (read,) = analyse("run.xdf").warnings
    assert (read.code, read.message, read.channels, read.remedy) == ("gap", warning.message, ("FDI",), warning.remedy)


def test_the_combined_setting_and_the_plain_warning_of_earlier_releases_are_read():
    commands = decode_commands("setting", {"dropped_units": ["MU2"], "style": "trace"})
    assert commands == [DropUnits(("MU2",)), ChangeFeedback(style="trace")]
    (command,) = decode_commands("warning", {"code": "silent", "message": "No data.", "channels": []})
    assert (command.finding.code, command.finding.message) == ("silent", "No data.")


@pytest.mark.parametrize("command", ENGINE_ONLY)
def test_a_command_for_the_engine_alone_has_no_stored_form(command):
    with pytest.raises(TypeError, match="cannot be stored"):
        encode_command(command)


@pytest.mark.parametrize("wrong", ["pause", ("reject", {"trial": 1}), Pause, None])
def test_what_is_no_command_is_refused(wrong):
    with Session(SIMULATION) as session, pytest.raises(InputError, match="is no command"):
        session.command(wrong)
    with pytest.raises(InputError, match="feed takes"):
        Engine([stream_of(["FDI"])]).feed(wrong)


@pytest.mark.parametrize(
    ("action", "values", "named"),
    [
        ("stimulate", {"at_s": 1.0}, "stimulate"),
        ("setting", {"colour": "red"}, "colour"),
        ("warning", {"code": "sunspots", "message": "The sun is spotty.", "channels": []}, "sunspots"),
    ],
)
def test_a_recording_of_a_later_version_opens_with_all_its_samples_and_says_so(action, values, named, monkeypatch):
    monkeypatch.setattr(writer, "encode_command", lambda _: (action, values))
    write_with([Supersede()])
    assert samples_of(open_source("run.xdf"))[0].tobytes() == samples_of(open_source(SIMULATION))[0].tobytes()
    result = analyse("run.xdf")
    assert set(codes(result)) == {"unused"}
    assert named in result.warnings[0].message


@pytest.mark.parametrize("recorded_from_start", [False, True])
def test_earlier_choices_reach_a_recording_as_two_commands(recorded_from_start):
    session = Session("sim:cmc?rate=500", record="run.xdf" if recorded_from_start else None)
    session.command(ChangeFeedback(style="trace", sound=True))
    session.command(RejectTrial(1))
    for number in range(1, 101):
        session.command(ChangeFeedback(smoothing_s=number / 100, sound=False))
        session.command(DropUnits((f"MU{number}",)))
    with session:
        if not recorded_from_start:
            session.start_recording("run.xdf")
    assert stored_forms_in("run.xdf") == [
        ("setting", {"style": "trace", "smoothing_s": 1.0, "sound": False}),
        ("setting", {"dropped_units": ["MU100"]}),
    ]


def test_a_new_protocol_ends_earlier_choices():
    with Session("sim:cmc?rate=500") as session:
        session.command(ChangeFeedback(style="trace"))
        session.change_protocol(session.protocol)
        session.start_recording("run.xdf")
    assert stored_forms_in("run.xdf") == []


def test_a_recorded_warning_is_still_worded_for_each_front_end():
    write_with([StoreWarning(RATE.variant("The rate of {{a}} is off.").warn())])
    (read,) = analyse("run.xdf").warnings
    assert read.message == "The rate of {a} is off. If you know the true rate, give it with rate_hz=HZ."
    assert read.worded(for_command_line).endswith("give it with --rate HZ.")


def test_a_recorded_warning_that_names_an_unknown_option_keeps_its_sentence():
    values = {"code": "rate", "message": "Use --new.", "templates": ["", "Use {option:new}."]}
    assert decode_commands("warning", values)[0].finding.message == "Use --new."
